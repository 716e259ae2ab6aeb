"""The classical lot-sizing rules.

They weigh setup against holding and convex production cost, and nothing else.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.costs import convex
from rollsim.model.notices import Approximation, Notice
from rollsim.model.shop import Shop
from rollsim.planners.classical.base import ClassicalRule
from rollsim.planners.features import CONVEX_COSTS, codes, features_of
from rollsim.planners.planner import Solution
from rollsim.planners.problem.level import Problem

_TIE = 1 + 1e-10  # a cost that rises by rounding alone does not rise


class Lot(NamedTuple):
    """The lot that is being built, by (replication, item)."""

    setup_cost: Array
    holding_cost: Array
    units: Array
    periods: Array
    convex_cost: Array | float = 0.0  # of making it
    apart_cost: Array | float = 0.0  # the convex cost if each of its periods had a lot of its own

    @property
    def cost(self) -> Array:
        return self.setup_cost + self.holding_cost + self.convex_cost

    @property
    def pooling_cost(self) -> Array:
        """What one lot costs more than a lot for each period, leaving setups aside."""
        return self.holding_cost + (self.convex_cost - self.apart_cost)


class GrowingRule(ClassicalRule):
    """A lot starts at the first uncovered requirement, and grows by whole periods."""

    @abstractmethod
    def prefers(self, longer: Lot, lot: Lot) -> Mask:
        """Where the lot should take in the next period, and become `longer`."""

    def apply(self, problem: Problem) -> Solution:
        needs = problem.requirements.transpose(2, 0, 1)  # by (period, replication, item)
        starts = self._starts(problem, needs)
        lots = np.empty(needs.shape)
        gathered = np.zeros(needs.shape[1:])
        for period in reversed(range(len(needs))):
            gathered += needs[period]
            lots[period] = gathered * starts[period]  # quicker than np.where
            gathered -= lots[period]
        return Solution((lots / problem.yield_rate).transpose(1, 2, 0))

    def _starts(self, problem: Problem, needs: Array) -> Mask:
        """Where a lot starts, by (period, replication, item)."""
        starts = np.empty(needs.shape, dtype=bool)
        zero = np.zeros(needs.shape[1:])
        lot = Lot(zero, zero, zero, zero)
        is_open = np.zeros(zero.shape, dtype=bool)
        carrying_cost = zero  # of holding a unit from the lot's period until this one
        curved = _ConvexPricing(problem) if problem.has_convex_costs else None
        for period, need in enumerate(needs):
            longer = Lot(
                setup_cost=lot.setup_cost,
                holding_cost=lot.holding_cost + need * carrying_cost,
                units=lot.units + need,
                periods=lot.periods + 1,
            )
            if curved and period:
                lot = curved.price(lot, period)
                longer = curved.price(longer, period + 1)
            grows = is_open & self.prefers(longer, lot)
            starts[period] = ~grows & (need > 0)
            is_open = grows | starts[period]

            # 1 where the lot grows, and 0 where a new one takes its place. On such unpredictable
            # masks, multiplying is quicker than np.where.
            kept = grows.astype(float)
            new_setup_cost = problem.making.setup_cost[:, period]
            lot = Lot(
                setup_cost=kept * lot.setup_cost + (1 - kept) * new_setup_cost,
                holding_cost=kept * longer.holding_cost,
                units=kept * lot.units + need,
                periods=kept * lot.periods + 1,
            )
            carrying_cost = kept * carrying_cost + problem.keeping.holding_cost[:, period]
        return starts


class _ConvexPricing:
    """Adds convex production and holding to the cost of a lot (Kian 2016, section 3.5)."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.scale = problem.making.convex_scale
        self.power = problem.making.production_power
        self.holds_convex = problem.keeping.convex_scale.any()
        self.least_stock = problem.least_stock
        self.needed = np.cumsum(problem.requirements, axis=2)
        # The convex cost of lot for lot, summed over the periods before each one.
        apart = convex(self.scale, problem.requirements / problem.yield_rate[:, None], self.power)
        nothing = np.zeros_like(apart[..., :1])
        self.apart_before = np.cumsum(np.concatenate([nothing, apart], axis=2), axis=2)

    def price(self, lot: Lot, end: int) -> Lot:
        """The lot with its convex costs, if its last period is the one before `end`."""
        first = end - lot.periods.astype(int)
        rows, items = np.indices(first.shape, sparse=True)
        started = lot.units / self.problem.yield_rate
        lot = lot._replace(
            convex_cost=convex(self.scale[items, first], started, self.power[items, first]),
            apart_cost=self.apart_before[..., end] - self.apart_before[rows, items, first],
        )
        if not self.holds_convex:
            return lot

        span = np.arange(first.min(), end)
        still_needed = self.needed[..., end - 1, None] - self.needed[..., span]
        surplus = np.where(span >= first[..., None], still_needed, 0.0)
        keeping = self.problem.keeping[:, span]
        least = self.least_stock[..., span]
        with_lot = convex(keeping.holding_cost, least + surplus, keeping.holding_power)
        without = convex(keeping.holding_cost, least, keeping.holding_power)
        return lot._replace(holding_cost=np.cumsum(with_lot - without, axis=2)[..., -1])


class SilverMeal(GrowingRule):
    """A lot grows while its cost per period does not rise."""

    kind = "silver-meal"

    def prefers(self, longer: Lot, lot: Lot) -> Mask:
        return longer.cost * lot.periods <= lot.cost * longer.periods * _TIE


class LeastUnitCost(GrowingRule):
    """A lot grows while its cost per unit does not rise."""

    kind = "least-unit-cost"

    def prefers(self, longer: Lot, lot: Lot) -> Mask:
        return longer.cost * lot.units <= lot.cost * longer.units * _TIE


class PartPeriod(GrowingRule):
    """A lot grows while its holding cost gets no further from the setup cost."""

    kind = "part-period"

    def prefers(self, longer: Lot, lot: Lot) -> Mask:
        # A difference carries the rounding error of its terms, however small it is itself.
        rounding = (_TIE - 1) * longer.cost
        distance = abs(lot.pooling_cost - lot.setup_cost)
        return abs(longer.pooling_cost - lot.setup_cost) <= distance + rounding


class LotForLot(ClassicalRule):
    """Each period's requirement, just in time."""

    kind = "lot-for-lot"

    def caveats(self, shop: Shop) -> list[Notice]:
        ignored = features_of(shop) & CONVEX_COSTS
        if self.rebalance or not ignored:
            return []
        return [Approximation("planner_ignores", planner=self.kind, features=codes(ignored))]

    def apply(self, problem: Problem) -> Solution:
        return Solution(problem.requirements / problem.yield_rate[:, None])
