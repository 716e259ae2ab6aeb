"""All that a policy may know of a scenario: its numbers as read-only arrays, without its demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.values import Array, Varying, between, read_only
from rollsim.model.accounts import Accounts
from rollsim.model.capacity import Capacity
from rollsim.model.carbon import Cap
from rollsim.model.durations import Duration
from rollsim.model.item import Item
from rollsim.model.network import DUST, Network
from rollsim.model.order_sizes import OrderSizes
from rollsim.model.production_function import Inputs
from rollsim.model.scenario import Scenario
from rollsim.model.transition import Transition, item_keys_of
from rollsim.model.yields import Yield

__all__ = ["DUST", "RAREST_CYCLE", "Shop"]

Value = TypeVar("Value")

_SCALE_WITHOUT_DEMAND = 1e-3
# Of the futures; a cycle that starts in fewer is judged only together with all others.
RAREST_CYCLE = 0.1


@dataclass(frozen=True, kw_only=True)
class Shop(Network):
    """The network, with the run's length, its targets and what is random in it.

    Arrays and tuples are by item.
    """

    periods: int
    warm_up: int
    nervousness_window: int
    names: tuple[str, ...]
    accounts: Accounts
    inputs: Inputs | None  # their costs include any price of carbon
    cap: Cap | None
    targets: tuple[tuple[str, float] | None, ...]
    patience: NDArray[np.int64]  # the periods that a fill rate target lets demand wait
    yields: tuple[Yield | None, ...]
    setup_laws: tuple[Duration | None, ...]
    loses_time: bool  # to breakdowns or other processes
    random_demand: bool  # in truth, or in the planners' belief
    replayed_demand: bool
    without_forecast: tuple[str, ...]  # the names of the items that have none
    inexact_forecast: bool = False  # if what a planner expects a plan to cost is not what it does
    correlated_items: bool = False

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        items = scenario.items
        periods = scenario.periods
        machine = scenario.machine
        accounts = Accounts.of(scenario)
        making, keeping, inputs = accounts.weighed()
        scale = read_only(np.array([_scale(item, periods) for item in items]))
        unforecast = [item for item in items if not item.demand.has_forecast(periods)]
        correlated = [item for item in items if item.factor_loading and item.demand.random]
        return cls(
            scale=scale,
            loses_sales=read_only(np.array([item.lost_sale_cost is not None for item in items])),
            keeping=keeping,
            lead_time=read_only(np.array([min(item.lead_time, periods) for item in items])),
            making=making,
            order_sizes=OrderSizes.of(items, DUST * scale),
            capacity=Capacity.of(machine, periods) if machine else None,
            shares_fairly=machine is not None and machine.sharing == "fair",
            item_keys=item_keys_of(items, periods),
            periods=periods,
            warm_up=scenario.warm_up,
            nervousness_window=scenario.nervousness_window,
            names=tuple(str(item.name) for item in items),
            accounts=accounts,
            inputs=inputs,
            cap=scenario.carbon.windows(periods) if scenario.carbon else None,
            targets=tuple(item.service.target if item.service else None for item in items),
            patience=read_only(np.array([_patience(item) for item in items])),
            yields=tuple(item.lot_yield for item in items),
            setup_laws=tuple(_setup_law(item) for item in items),
            loses_time=scenario.loses_time,
            random_demand=any(item.demand.random or item.belief.random for item in items),
            replayed_demand=scenario.replayed,
            without_forecast=tuple(str(item.name) for item in unforecast),
            inexact_forecast=any(_has_inexact_forecast(item, periods) for item in items),
            correlated_items=len(correlated) > 1,
        )

    @cached_property
    def random_setup_times(self) -> bool:
        return any(self.setup_laws)

    @cached_property
    def has_yield(self) -> bool:
        return any(self.yields)

    @cached_property
    def look_ahead(self) -> Transition:
        """The steps of a period in which every order is made in full."""
        return Transition(self.as_planned().without_machine())

    @cached_property
    def keeps_count(self) -> bool:
        """Whether the position moves by just the order and the demand, as nothing is lost."""
        return self.look_ahead.keeps_count and not self.has_yield

    def orderable(self, lots: Array) -> Array:
        """Lots by (replication, item), rounded up to minimum orders and whole packs."""
        return self.order_sizes.up(lots) if self.order_sizes else lots

    def expected_good(self, started: Array) -> Array:
        """The mean good units of lots by (replication, item)."""
        if not self.has_yield:
            return started
        lots = zip(self.yields, started.T, strict=True)
        return np.stack([law.expected(lot) if law else lot for law, lot in lots], axis=1)

    def by_item(self, value: Value | dict[str, Value], key: str) -> list[Value]:
        """A policy's option for each item, from one value or a table by name."""
        if not isinstance(value, dict):
            return [value] * len(self.names)
        known = set(self.names)
        unknown = [name for name in value if name not in known]
        if unknown:
            name = unknown[0]
            raise InputError(f"there is no item {shown(name)}. {suggest(name, self.names)}", key)
        for name in self.names:
            if name not in value:
                raise InputError(f"item {name!r} is missing. Give an entry for every item.", key)
        return [value[name] for name in self.names]

    def spread(self, value: Varying | dict[str, Varying], key: str) -> Array:
        """A policy's option by (period, item)."""
        values: list[Varying] = self.by_item(value, key)
        return np.stack([between(each, 0, self.periods) for each in values], axis=1)


def _scale(item: Item, periods: int) -> float:
    mean_demand = float(item.demand.outlook(0, periods).means(0, periods).mean())
    return mean_demand if mean_demand > 0 else _SCALE_WITHOUT_DEMAND


def _patience(item: Item) -> int:
    return item.service.waiting.periods if item.service and item.service.waiting else 0


def _setup_law(item: Item) -> Duration | None:
    return item.setup_time if isinstance(item.setup_time, Duration) else None


def _has_inexact_forecast(item: Item, periods: int) -> bool:
    if item.forecast_bias or item.believed_demand:
        return True
    return not item.demand.has_exact_errors(periods)
