"""The deterministic lot-sizing problem that a planner is given."""

import hashlib
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from rollsim.model.capacity import Capacity
from rollsim.model.costs import Keeping, Making, money
from rollsim.model.values import Array, Mask


class Price(NamedTuple):
    cost: Array  # by replication
    shortfall: Array  # below the safety stock, where that is not allowed, by (replication, item, period)
    cut: Array  # what the machine could not make, by (replication, item, period)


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
    must_clear: Mask  # its backlog in the last period, since the run goes on and the units must still be made
    dust: Array
    full_horizon: int  # the number of columns before the end of the run cuts it short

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
        """The good units that each period needs beyond what is in stock and on order, shaped like `demand`."""
        return self._lot_for_lot[0]

    @property
    def least_stock(self) -> Array:
        """The closing stock if every requirement arrives just in time."""
        return self._held(self._lot_for_lot[1])

    def _held(self, closing: Array) -> Array:
        """Holding is charged on expected net stock, which a negative safety stock takes below zero."""
        return np.maximum(closing, np.minimum(self.safety_stock, 0.0)) * self.reachable

    @property
    def must_cover(self) -> Mask:
        """Where a shortage is a shortfall, by (item, period)."""
        must_cover = self.reachable & ~self.may_run_short[:, None]
        must_cover[:, -1] |= self.must_clear
        return must_cover

    def price(self, lots: Array) -> Price:
        """Play lots against the forecast, with the engine's formulas."""
        cost, started = 0 * lots, lots
        if self.capacity:
            shift = self.capacity.run(lots.swapaxes(1, 2), self.making.setup_time.T, self.making.unit_time.T, self.dust)
            cost, started = money(shift.columns).swapaxes(1, 2), shift.started.swapaxes(1, 2)
        closing, stock = np.empty(self.demand.shape), self.opening_stock
        for period in range(self.demand.shape[2]):
            stock = stock + started[..., period] * self.yield_rate - self.demand[..., period]
            closing[..., period] = stock
            stock = self.keeping[:, period].carried(stock, self.loses_sales)
        short = (self.safety_stock - closing) * self.reachable
        short = np.where(short >= self.dust[:, None], short, 0.0)
        kept = self.keeping.charges(self._held(closing), short * self.may_run_short[:, None])
        cost = cost + money(self.making.charges(started)) + money(kept)
        return Price(self.sunk_cost + cost.sum(axis=(1, 2)), short * self.must_cover, lots - started)

    def part(self, replication: int, items: slice) -> Self:
        """One replication's problem for some items, without the sunk cost."""
        rows = slice(replication, replication + 1)
        by_item = "safety_stock reachable making keeping yield_rate may_run_short loses_sales must_clear dust"
        return replace(
            self,
            demand=self.demand[rows, items],
            opening_stock=self.opening_stock[rows, items],
            sunk_cost=np.zeros(1),
            **{name: getattr(self, name)[items] for name in by_item.split()},
        )

    def fingerprint(self) -> bytes:
        """The same for identical problems."""
        return hashlib.sha256(_bytes(self)).digest()


def _bytes(value: Any) -> bytes:
    if is_dataclass(value):
        return b"|".join(_bytes(getattr(value, field.name)) for field in fields(value))
    return b"" if value is None else np.asarray(value).tobytes()
