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
    apart_cost: Array | float = 0.0  # the same, if each of its periods had a lot of its own

    @property
    def cost(self) -> Array:
        return self.setup_cost + self.holding_cost + self.convex_cost

    @property
    def pooling_cost(self) -> Array:
        return self.holding_cost + (self.convex_cost - self.apart_cost)


class GrowingRule(ClassicalRule):
    """A lot starts at the first uncovered requirement,
    and takes in whole periods while the rule agrees.
    """

    @abstractmethod
    def prefers(self, longer: Lot, lot: Lot) -> Mask: ...

    def apply(self, problem: Problem) -> Solution:
        needs = problem.requirements.transpose(2, 0, 1)
        starts = np.empty(needs.shape, dtype=bool)
        zero = carrying_cost = np.zeros(needs.shape[1:])
        lot, is_open = Lot(zero, zero, zero, zero), zero > 0
        curved = _ConvexPricing(problem) if problem.has_convex_costs else None
        for period, need in enumerate(needs):
            longer = Lot(
                lot.setup_cost,
                lot.holding_cost + need * carrying_cost,
                lot.units + need,
                lot.periods + 1,
            )
            if curved and period:
                lot, longer = curved.price(lot, period), curved.price(longer, period + 1)
            grows = is_open & self.prefers(longer, lot)
            starts[period] = ~grows & (need > 0)
            is_open = grows | starts[period]
            kept = grows.astype(float)
            lot = Lot(
                kept * lot.setup_cost + (1 - kept) * problem.making.setup_cost[:, period],
                kept * longer.holding_cost,
                kept * lot.units + need,
                kept * lot.periods + 1,
            )
            carrying_cost = kept * carrying_cost + problem.keeping.holding_cost[:, period]

        lots, gathered = np.empty(needs.shape), zero
        for period in reversed(range(len(needs))):
            gathered = gathered + needs[period]
            lots[period] = gathered * starts[period]
            gathered = gathered - lots[period]
        return Solution((lots / problem.yield_rate).transpose(1, 2, 0))


class _ConvexPricing:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.scale, self.power = (
            problem,
            problem.making.convex_scale,
            problem.making.production_power,
        )
        self.holds_convex = problem.keeping.convex_scale.any()
        apart = convex(self.scale, problem.requirements / problem.yield_rate[:, None], self.power)
        self.apart_before = np.cumsum(np.concatenate([0 * apart[..., :1], apart], axis=2), axis=2)
        self.needed, self.least_stock = np.cumsum(problem.requirements, axis=2), problem.least_stock

    def price(self, lot: Lot, end: int) -> Lot:
        """The lot whose last period is the one before `end`."""
        first = end - lot.periods.astype(int)
        rows, items = np.indices(first.shape, sparse=True)
        lot = lot._replace(
            convex_cost=convex(
                self.scale[items, first],
                lot.units / self.problem.yield_rate,
                self.power[items, first],
            ),
            apart_cost=self.apart_before[..., end] - self.apart_before[rows, items, first],
        )
        if not self.holds_convex:
            return lot
        span = np.arange(first.min(), end)
        surplus = (self.needed[..., end - 1, None] - self.needed[..., span]) * (
            span >= first[..., None]
        )
        keeping, least = self.problem.keeping[:, span], self.least_stock[..., span]
        more, less = (
            convex(keeping.holding_cost, stock, keeping.holding_power)
            for stock in (least + surplus, least)
        )
        return lot._replace(holding_cost=np.cumsum(more - less, axis=2)[..., -1])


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
        return (
            abs(longer.pooling_cost - lot.setup_cost)
            <= abs(lot.pooling_cost - lot.setup_cost) + rounding
        )


class LotForLot(ClassicalRule):
    """Each period's requirement, just in time."""

    kind = "lot-for-lot"

    def caveats(self, shop: Shop) -> list[Notice]:
        ignored = not self.rebalance and features_of(shop) & CONVEX_COSTS
        return (
            [Approximation("planner_ignores", planner=self.kind, features=codes(ignored))]
            if ignored
            else []
        )

    def apply(self, problem: Problem) -> Solution:
        return Solution(problem.requirements / problem.yield_rate[:, None])
