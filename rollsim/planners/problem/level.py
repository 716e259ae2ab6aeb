"""The deterministic lot-sizing problem that a planner is given."""

import hashlib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.model.capacity import Capacity
from rollsim.model.costs import Keeping, Making, Table, money
from rollsim.model.durations import Duration
from rollsim.model.network import DUST, Network
from rollsim.model.observation import Observation
from rollsim.model.order_sizes import OrderSizes
from rollsim.model.state import NOTHING, Chance, State
from rollsim.model.steps.lost_sales import lose_sales
from rollsim.model.steps.step import Phase
from rollsim.model.transition import Transition
from rollsim.planners.problem.budget import Budget, total
from rollsim.planners.problem.pricing import Price, closing_stock_of, price_of
from rollsim.planners.problem.remedies import TIE, ClosingValue, PreviousPlan, Revision

__all__ = ["Price", "Problem", "Risk"]


class Risk(NamedTuple):
    """What a planner needs that weighs random shortages itself."""

    now: Observation
    # If it plans again, or for each future: by item, on the shortage that a target counts.
    penalties: Array | None
    yield_items: tuple[int, ...] = ()  # those that are sized from the distribution of their yield
    # The yield items' tables, if it plans again; the planner fills them in at the opening.
    tables: dict[int, Any] | None = None
    matters: bool = True  # false if every item only covers a quantile or known demand


@dataclass(frozen=True)
class Problem:
    """A batch of problems that differ in demand and opening stock.

    It is the view of one level on a `CalendarProblem`, so lead times are already taken out: a
    column holds the period in which a lot is made (`making`, `capacity`) together with the period
    in which it arrives (`demand`, `safety_stock`, `keeping`).
    """

    demand: Array  # by (replication, item, period)
    opening_stock: Array  # net, before the first arrival, by (replication, item)
    sunk_cost: Array  # of the periods before the first arrival, by replication
    safety_stock: Array  # by (item, period)
    reachable: Mask  # by (item, period); false once a lot would arrive after the run
    making: Making  # by (item, period)
    keeping: Keeping  # by (item, period)
    capacity: Capacity | None  # by (period, 1)
    yield_rate: Array  # by item
    may_run_short: Mask  # by item, at the shortage cost; other items must keep their safety stock
    loses_sales: Mask  # by item
    # By item: it must end without backlog, since the run goes on and the units must still be made.
    must_clear: Mask
    scale: Array  # a usual quantity, by item
    full_horizon: int  # the number of columns before the end of the run cuts it short
    revision: Revision | None = None
    closing_value: ClosingValue | None = None
    firm_periods: int = 0  # before the first column
    risk: Risk | None = None
    first_period: int = 0  # of the run, in which the first column's lots are made
    setup_laws: tuple[Duration | None, ...] = ()  # by item
    # Of stock before the first arrival, by (replication, period from now).
    sunk_emissions: Array | None = None
    budget: Budget | None = None
    previous: PreviousPlan | None = None
    order_sizes: OrderSizes | None = None  # if the planner models them
    # The keys that steps declare and some item gives, each by (item, period).
    item_keys: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def dust(self) -> Array:
        """The quantity below which nothing counts as a lot or a shortage, by item."""
        return DUST * self.scale

    @cached_property
    def transition(self) -> Transition:
        """The steps of a period, on a network that has this problem's columns for its periods."""
        network = Network(
            scale=self.scale,
            loses_sales=self.loses_sales,
            keeping=self.keeping.transposed(),
            lead_time=np.zeros(len(self.scale), dtype=np.int64),
            making=self.making.transposed(),
            capacity=self.capacity,
            item_keys={key: table.T for key, table in self.item_keys.items()},
        )
        return Transition(network)

    @cached_property
    def _lot_for_lot(self) -> tuple[Array, Array]:
        """The `requirements` and the `least_net_stock`."""
        transition = self.transition
        if transition.network.has_lost_sales:  # whether to lose a sale is the planner's choice
            transition = Transition(transition.network, without=[lose_sales])
        replications, items, periods = self.demand.shape
        needs = np.empty((periods, replications, items))
        closing = np.empty((periods, replications, items))
        least_need = np.where(self.reachable, self.dust[:, None], np.inf)
        state = State(self.opening_stock)
        chance = Chance(NOTHING)
        for period in range(periods):
            chance.demand = self.demand[..., period]
            unsupplied = state.net_stock - chance.demand
            need = self.safety_stock[:, period] - unsupplied
            is_needed = need >= least_need[:, period]
            needs[period] = need * is_needed + 0.0  # the sum turns -0.0 into 0.0
            state.period = period
            state.net_stock = unsupplied + needs[period]
            closing[period] = state.net_stock
            transition.run(state, chance, Phase.CLOSE)
        return needs.transpose(1, 2, 0), closing.transpose(1, 2, 0)

    @property
    def requirements(self) -> Array:
        """The good units that each period needs beyond stock and orders, shaped like `demand`."""
        return self._lot_for_lot[0]

    @property
    def least_net_stock(self) -> Array:
        """The closing net stock if every requirement arrives just in time."""
        return self._lot_for_lot[1]

    @property
    def least_stock(self) -> Array:
        """The part of the `least_net_stock` on which holding is charged."""
        return np.maximum(self.least_net_stock, self.holding_floor) * self.reachable

    @property
    def holding_floor(self) -> Array:
        """The least stock on which holding is charged, by (item, period).

        Holding is charged on expected net stock, which a negative safety stock takes below zero.
        """
        return np.minimum(self.safety_stock, 0.0)

    @cached_property
    def must_cover(self) -> Mask:
        """Where a shortage is a shortfall, by (item, period)."""
        must_cover = self.reachable & ~self.may_run_short[:, None]
        must_cover[:, -1] |= self.must_clear
        return must_cover

    @property
    def has_convex_costs(self) -> bool:
        return bool(self.making.convex_scale.any() or self.keeping.convex_scale.any())

    @property
    def usual_demand(self) -> Array:
        """The run's mean demand in a period, by (item, 1)."""
        return self.scale[:, None]

    @property
    def holding_rate(self) -> Array:
        """A linear holding cost, taken at a usual demand, by (item, period)."""
        return self.keeping.holding_rate(self.usual_demand)

    @property
    def setup_weights(self) -> Array:
        """Factors on setup costs that tip a tie towards the previous setups, like `demand`."""
        weights = np.ones(self.demand.shape)
        if self.previous:
            had_setup = self.previous.lots > 0
            weights[..., : self.previous.periods] = np.where(had_setup, 1 - TIE, 1 + TIE)
        return weights

    @property
    def unavoidable_cost(self) -> Array:
        """The cost of the least stock and of the time before the first arrival, by replication."""
        charges = self.keeping.charges(self.least_stock, np.zeros_like(self.demand))
        return self.sunk_cost + total(money(charges))

    @property
    def is_repeated(self) -> bool:
        """Whether several replications all pose the same problem, as they do without chance."""
        tables: list[Array | Mask] = [self.sunk_cost, self.opening_stock, self.demand]
        if self.revision:
            tables.append(self.revision.previous)
        if self.budget:
            tables.append(self.budget.room)
        if self.previous:
            tables += [self.previous.lots, self.previous.foreseen]
        return len(self.demand) > 1 and all((table == table[0]).all() for table in tables)

    def closing_stock(self, started: Array) -> Array:
        """The net stock at each close, if these lots are made and demand comes as forecast."""
        return closing_stock_of(self, started * self.yield_rate[:, None])

    def price(self, lots: Array, carbon_prices: Array | None = None) -> Price:
        """Play lots against the forecast, with the engine's steps."""
        return price_of(self, lots, carbon_prices)

    def fitted_prices(self, lots: Array, at_least: Array | None = None) -> Array:
        """The carbon prices whose mix brings these lots within the budget, as far as a mix can."""
        prices = np.zeros(lots[:, 0].shape) if at_least is None else at_least
        if self.budget and self.budget.inputs:
            return self.budget.fitted(lots, self.price(lots).emissions, prices)
        return prices

    def part(self, replication: int | slice | NDArray[np.int64], items: slice) -> Self:
        """The problem of some replications and some items, without the sunk cost."""
        rows = slice(replication, replication + 1) if isinstance(replication, int) else replication
        part = replace(
            self,
            demand=self.demand[rows, items],
            opening_stock=self.opening_stock[rows, items],
            sunk_cost=np.zeros_like(self.sunk_cost[rows]),
            safety_stock=self.safety_stock[items],
            reachable=self.reachable[items],
            making=self.making[items],
            keeping=self.keeping[items],
            yield_rate=self.yield_rate[items],
            may_run_short=self.may_run_short[items],
            loses_sales=self.loses_sales[items],
            must_clear=self.must_clear[items],
            scale=self.scale[items],
            revision=self.revision and self.revision[rows, items],
            closing_value=self.closing_value and self.closing_value[rows, items],
            setup_laws=self.setup_laws[items],
            sunk_emissions=None,
            budget=self.budget and self.budget.part(rows, items),
            previous=self.previous and self.previous[rows, items],
            order_sizes=self.order_sizes and self.order_sizes[items],
            item_keys={key: table[items] for key, table in self.item_keys.items()},
        )
        # The part takes over what is already worked out.
        vars(part)["_lot_for_lot"] = tuple(table[rows, items] for table in self._lot_for_lot)
        return part

    def copy(self) -> Self:
        """The same problem with arrays of its own, which may be changed without harm."""
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        tables: dict[str, Any] = {
            name: part for name, part in parts.items() if isinstance(part, np.ndarray | Table)
        }
        return replace(self, **deepcopy(tables))

    def fingerprint(self) -> bytes:
        """A digest that is the same for identical problems."""
        return hashlib.sha256(_bytes(replace(self, first_period=0, setup_laws=()))).digest()


def _bytes(value: Any) -> bytes:
    if is_dataclass(value):
        return b"|".join(_bytes(getattr(value, each.name)) for each in fields(value))
    if isinstance(value, Mapping):
        return b"|".join(key.encode() + _bytes(table) for key, table in value.items())
    return b"" if value is None else np.asarray(value).tobytes()
