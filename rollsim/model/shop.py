"""A scenario's numbers as read-only arrays, without its demand:
all that a policy may know of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.values import Array, Mask, Varying, between, read_only
from rollsim.model.accounts import Accounts
from rollsim.model.capacity import Capacity
from rollsim.model.carbon import Cap
from rollsim.model.costs import Keeping, Making
from rollsim.model.durations import Duration
from rollsim.model.item import Item
from rollsim.model.order_sizes import OrderSizes
from rollsim.model.production_function import Inputs
from rollsim.model.scenario import Scenario
from rollsim.model.yields import Yield

Value = TypeVar("Value")

DUST = 1e-6  # of an item's scale
_SCALE_WITHOUT_DEMAND = 1e-3
# Of the futures; a cycle that starts in fewer is judged only together with all others.
RAREST_CYCLE = 0.1


@dataclass(frozen=True)
class Shop:
    """Arrays are by item, and those of `making` and `keeping` by (period, item), counted from 0."""

    periods: int
    warm_up: int
    names: tuple[str, ...]
    lead_time: NDArray[np.int64]
    loses_sales: Mask
    making: Making  # any price of carbon is part of its costs, like those of the next two
    keeping: Keeping
    inputs: Inputs | None
    accounts: Accounts
    cap: Cap | None
    capacity: Capacity | None
    targets: tuple[tuple[str, float] | None, ...]
    patience: NDArray[np.int64]  # the periods that a fill rate target lets demand wait
    yields: tuple[Yield | None, ...]
    random_demand: bool  # in truth, or in the planners' belief
    replayed_demand: bool
    without_forecast: tuple[str, ...]  # the names of such items
    setup_laws: tuple[Duration | None, ...]
    loses_time: bool  # to breakdowns or other processes
    scale: Array  # a usual quantity: the mean demand in a period
    nervousness_window: int
    order_sizes: OrderSizes | None = None  # if any item has a minimum order or a pack size
    inexact_forecast: bool = False  # if what a planner expects a plan to cost is not what it does
    correlated_items: bool = False

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        items, periods = scenario.items, scenario.periods
        accounts = _accounts(scenario)
        making, keeping, inputs = accounts.weighed()
        mean_demand = np.array(
            [item.demand.outlook(0, periods).means(0, periods).mean() for item in items]
        )
        scale = read_only(np.where(mean_demand > 0, mean_demand, _SCALE_WITHOUT_DEMAND))
        return cls(
            periods=periods,
            warm_up=scenario.warm_up,
            names=tuple(str(item.name) for item in items),
            lead_time=read_only(np.array([min(item.lead_time, periods) for item in items])),
            loses_sales=read_only(np.array([item.lost_sale_cost is not None for item in items])),
            making=making,
            keeping=keeping,
            inputs=inputs,
            accounts=accounts,
            cap=scenario.carbon.windows(periods) if scenario.carbon else None,
            capacity=Capacity.of(scenario.machine, periods) if scenario.machine else None,
            targets=tuple(item.service.target if item.service else None for item in items),
            patience=read_only(
                np.array(
                    [getattr(item.service and item.service.waiting, "periods", 0) for item in items]
                )
            ),
            yields=tuple(item.lot_yield for item in items),
            random_demand=any(item.demand.random or item.belief.random for item in items),
            replayed_demand=scenario.replayed,
            without_forecast=tuple(
                str(item.name) for item in items if not item.demand.has_forecast(periods)
            ),
            setup_laws=tuple(
                item.setup_time if isinstance(item.setup_time, Duration) else None for item in items
            ),
            loses_time=scenario.loses_time,
            scale=scale,
            nervousness_window=scenario.nervousness_window,
            order_sizes=OrderSizes.of(items, DUST * scale),
            inexact_forecast=any(
                item.forecast_bias
                or item.believed_demand
                or not item.demand.has_exact_errors(periods)
                for item in items
            ),
            correlated_items=sum(bool(item.factor_loading) and item.demand.random for item in items)
            > 1,
        )

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @cached_property
    def dust(self) -> Array:
        """The quantity below which nothing counts as a lot or a shortage."""
        return read_only(DUST * self.scale)

    @property
    def random_setup_times(self) -> bool:
        return any(self.setup_laws)

    @cached_property
    def lead_times(self) -> list[int]:
        """Each once."""
        return np.unique(self.lead_time).tolist()

    @cached_property
    def keeps_count(self) -> bool:
        """Whether the position moves by just the order and the demand:
        no sale is lost, nor any unit.
        """
        return not (self.loses_sales.any() or self.keeping.decay.any() or any(self.yields))

    def orderable(self, lots: Array) -> Array:
        """Lots by (replication, item), rounded up to each item's minimum order and
        to whole packs.
        """
        return self.order_sizes.up(lots) if self.order_sizes else lots

    def expected_good(self, started: Array) -> Array:
        """The mean good units of lots by (replication, item)."""
        if not any(self.yields):
            return started
        lots = zip(self.yields, started.T, strict=True)
        return np.stack([law.expected(lot) if law else lot for law, lot in lots], axis=1)

    def by_item(self, value: Value | dict[str, Value], key: str) -> list[Value]:
        """A policy's option for each item, from one value or a table by name."""
        if not isinstance(value, dict):
            return [value] * len(self.names)
        for name in value.keys() - set(self.names):
            raise InputError(f"there is no item {shown(name)}. {suggest(name, self.names)}", key)
        for name in self.names:
            if name not in value:
                raise InputError(f"item {name!r} is missing. Give an entry for every item.", key)
        return [value[name] for name in self.names]

    def spread(self, value: Varying | dict[str, Varying], key: str) -> Array:
        """A policy's option by (period, item)."""
        values: list[Varying] = self.by_item(value, key)
        return np.stack([between(each, 0, self.periods) for each in values], axis=1)


def _accounts(scenario: Scenario) -> Accounts:
    items, periods, carbon = scenario.items, scenario.periods, scenario.carbon

    def table(key: str | Callable[[Item], Varying]) -> Array:
        values = np.empty((periods, len(items)))
        for place, item in enumerate(items):
            values[:, place] = getattr(item, key) if isinstance(key, str) else key(item)
        return read_only(values)

    zero = table(lambda _: 0.0)
    return Accounts(
        making=Making(
            setup_cost=table("setup_cost"),
            unit_cost=table("unit_cost"),
            production_scale=table(lambda item: getattr(item.production_cost, "scale", 0.0)),
            production_power=table(lambda item: getattr(item.production_cost, "power", 1.0)),
            setup_time=table(lambda item: getattr(item.setup_time, "mean", item.setup_time)),  # type: ignore[arg-type]
            unit_time=table("unit_time"),
            setup_emission=table("setup_emission"),
            unit_emission=table("unit_emission"),
            input_emission=zero,
        ),
        keeping=Keeping(
            holding_cost=table("holding_cost"),
            holding_power=table("holding_power"),
            shortage_cost=table(lambda item: item.lost_sale_cost or item.backlog_cost),
            decay=table("decay"),
            decay_cost=table("decay_cost"),
            holding_emission=table("holding_emission"),
            holding_surcharge=zero,
        ),
        inputs=Inputs.of(items, periods) if any(item.inputs for item in items) else None,
        input_names=tuple(tuple(str(each.name) for each in item.inputs) for item in items),
        carbon_price=read_only(between((carbon and carbon.price) or 0.0, 0, periods)[:, None]),
        allowance=((carbon and carbon.allowance) or 0.0) / zero.size,
    )
