"""The deterministic lot-sizing problem that a planner is given."""

import hashlib
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.model.capacity import Capacity
from rollsim.model.costs import Keeping, Making, money
from rollsim.model.durations import Duration
from rollsim.model.observation import Observation
from rollsim.model.order_sizes import OrderSizes
from rollsim.model.shop import DUST
from rollsim.planners.problem.budget import Budget, total
from rollsim.planners.problem.remedies import TIE, ClosingValue, PreviousPlan, Revision


class Price(NamedTuple):
    cost: Array  # by replication
    # Below the safety stock, where that is not allowed, by (replication, item, period).
    shortfall: Array
    cut: Array  # what the machine could not make, by (replication, item, period)
    gross: Array  # the cost, with the credit for closing stock added and not taken off
    negligible: Array  # a cost that rounding alone can explain
    emissions: Array  # by (replication, window of the carbon budget)
    excess: Array  # over that budget, by replication
    fine: Array

    def fined(self) -> "Price":
        return self._replace(cost=self.cost + self.fine, gross=self.gross + self.fine)


class Risk(NamedTuple):
    """For a planner that weighs random shortages itself."""

    now: Observation
    # If it plans again, or for each future: by item, on the shortage that a target counts.
    penalties: Array | None
    yield_items: tuple[int, ...] = ()  # those that are sized from the distribution of their yield
    # Theirs, if it plans again; the planner fills them in at the opening.
    tables: dict[int, Any] | None = None
    matters: bool = True  # false if every item only covers a quantile or known demand


@dataclass(frozen=True)
class Problem:
    """A batch of problems that differ in demand and opening stock.

    Lead times are already taken out: a column holds the period in which a lot is made (`making`,
    `capacity`) together with the period in which it arrives (`demand`, `safety_stock`, `keeping`).
    """

    demand: Array  # by (replication, item, period)
    opening_stock: Array  # net, before the first arrival, by (replication, item)
    sunk_cost: Array  # of the periods before the first arrival, by replication
    safety_stock: Array  # by (item, period), like the next three
    reachable: Mask  # false, to the last column, once a lot would arrive after the run
    making: Making
    keeping: Keeping
    capacity: Capacity | None  # by (period, 1)
    yield_rate: Array  # by item, like the next four
    may_run_short: Mask  # at the shortage cost; other items must keep their safety stock
    loses_sales: Mask
    # Its backlog in the last period, since the run goes on and the units must still be made.
    must_clear: Mask
    scale: Array  # a usual quantity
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

    @cached_property
    def dust(self) -> Array:
        """The quantity below which nothing counts as a lot or a shortage, by item."""
        return DUST * self.scale

    @cached_property
    def _lot_for_lot(self) -> tuple[Array, Array]:
        replications, items, periods = self.demand.shape
        needs, closing = np.empty((2, periods, replications, items))
        stock, spoils = self.opening_stock, self.keeping.decay.any()
        for period in range(periods):
            stock = stock - self.demand[..., period]
            need = self.safety_stock[:, period] - stock
            needs[period] = need * ((need >= self.dust) & self.reachable[:, period]) + 0.0
            stock = closing[period] = stock + needs[period]
            if spoils:
                stock = self.keeping[:, period].carried(stock, loses_sales=np.False_)
        return needs.transpose(1, 2, 0), closing.transpose(1, 2, 0)

    @property
    def requirements(self) -> Array:
        """The good units that each period needs beyond what is in stock and on order,
        shaped like `demand`.
        """
        return self._lot_for_lot[0]

    @property
    def least_stock(self) -> Array:
        """The closing stock if every requirement arrives just in time."""
        return self._held(self._lot_for_lot[1])

    def _held(self, closing: Array) -> Array:
        """Holding is charged on expected net stock,
        which a negative safety stock takes below zero.
        """
        return np.maximum(closing, np.minimum(self.safety_stock, 0.0)) * self.reachable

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
        """For a planner that takes holding as linear:
        the cost for each unit of a usual demand, by (item, period).
        """
        return self.keeping.holding_rate(self.usual_demand)

    @property
    def setup_weights(self) -> Array:
        """Factors on the setup costs that tip a tie towards the previous setups,
        by (replication, item, period).
        """
        weights = np.ones(self.demand.shape)
        if self.previous:
            weights[..., : self.previous.periods] = np.where(
                self.previous.lots > 0, 1 - TIE, 1 + TIE
            )
        return weights

    @property
    def unavoidable_cost(self) -> Array:
        """Of the least stock and the periods before the first arrival, by replication."""
        return self.sunk_cost + total(
            money(self.keeping.charges(self.least_stock, 0 * self.demand))
        )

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
        """Net, if demand comes as forecast."""
        closing, stock = np.empty(self.demand.shape), self.opening_stock
        flow = started * self.yield_rate[:, None] - self.demand
        leaks = self.keeping.decay.any() or self.loses_sales.any()
        for period in range(self.demand.shape[2]):
            stock = closing[..., period] = stock + flow[..., period]
            if leaks:
                stock = self.keeping[:, period].carried(stock, self.loses_sales)
        return closing

    def price(self, lots: Array, carbon_prices: Array | None = None) -> Price:
        """Play lots against the forecast, with the engine's formulas."""
        cost, started = 0 * lots, lots
        if self.capacity:
            shift = self.capacity.run(
                lots.swapaxes(1, 2), self.making.setup_time.T, self.making.unit_time.T, self.dust
            )
            cost, started = money(shift.columns).swapaxes(1, 2), shift.started.swapaxes(1, 2)
        closing = self.closing_stock(started)
        short = (self.safety_stock - closing) * self.reachable
        short = np.where(short >= self.dust[:, None], short, 0.0)
        kept = self.keeping.charges(self._held(closing), short * self.may_run_short[:, None])
        made = self.making.charges(started)
        cost, emissions = cost + money(made) + money(kept), lots[:, 0, :0]
        excess = fine = np.zeros_like(lots[:, 0, 0])
        if budget := self.budget:
            dearer, cleaner = (
                (0.0, 0 * lots) if carbon_prices is None else budget.remixed(started, carbon_prices)
            )
            emissions = budget.by_window(
                made.get("emissions", 0.0) + cleaner, kept.get("emissions", 0 * lots)
            )
            cost, excess = cost + dearer, budget.excess(emissions)
            fine = budget.penalty * excess
        credit = 0 * self.sunk_cost
        negligible = credit + self._negligible_cost
        if self.revision:
            cost += self.revision.charges(lots, self.dust)
            # What token lots cost.
            negligible += 10 * DUST * total(self.revision.charges(0 * lots, self.dust))
        if self.closing_value:
            credit = total(
                self.closing_value.credit(closing[..., -1] - self._lot_for_lot[1][..., -1])
            )
        spent = self.sunk_cost + total(cost)
        shortfall, gross = short * self.must_cover, abs(spent) + credit
        return Price(
            spent - credit, shortfall, lots - started, gross, negligible, emissions, excess, fine
        )

    def fitted_prices(self, lots: Array, at_least: Array | None = None) -> Array:
        """The carbon prices whose mix brings these lots within the budget, as far as a mix can."""
        prices = np.zeros(lots[:, 0].shape) if at_least is None else at_least
        if self.budget and self.budget.inputs:
            return self.budget.fitted(lots, self.price(lots).emissions, prices)
        return prices

    @property
    def _negligible_cost(self) -> float:
        typical = self.usual_demand + 0 * self.safety_stock
        costs = np.array(
            [
                *self.making.charges(typical).values(),
                *self.keeping.charges(typical, typical).values(),
            ]
        )
        return DUST * float(costs[costs > 0].min() if costs.any() else 1.0)

    def part(self, replication: int | slice | NDArray[np.int64], items: slice) -> Self:
        """The problem of some replications and some items, without the sunk cost."""
        rows = slice(replication, replication + 1) if isinstance(replication, int) else replication
        by_item = (
            "safety_stock reachable making keeping yield_rate may_run_short loses_sales must_clear"
            " scale"
        )
        part = replace(
            self,
            demand=self.demand[rows, items],
            opening_stock=self.opening_stock[rows, items],
            sunk_cost=0 * self.sunk_cost[rows],
            setup_laws=self.setup_laws[items],
            sunk_emissions=None,
            order_sizes=self.order_sizes and self.order_sizes[items],
            budget=self.budget and self.budget.part(rows, items),
            revision=self.revision and self.revision[rows, items],
            previous=self.previous and self.previous[rows, items],
            closing_value=self.closing_value and self.closing_value[rows, items],
            **{name: getattr(self, name)[items] for name in by_item.split()},
        )
        vars(part)["_lot_for_lot"] = tuple(table[rows, items] for table in self._lot_for_lot)
        return part

    def fingerprint(self) -> bytes:
        """The same for identical problems."""
        return hashlib.sha256(_bytes(replace(self, first_period=0, setup_laws=()))).digest()


def _bytes(value: Any) -> bytes:
    if is_dataclass(value):
        return b"|".join(_bytes(getattr(value, field.name)) for field in fields(value))
    return b"" if value is None else np.asarray(value).tobytes()
