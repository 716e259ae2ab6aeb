"""The classical lot-sizing rules. They weigh setup against linear holding cost, and nothing else."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from rollsim.model.values import Array, Mask
from rollsim.planners.planner import Planner
from rollsim.planners.problem import Problem

_TIE = 1 + 1e-10  # a cost that rises by rounding alone does not rise


class Lot(NamedTuple):
    """The lot that is being built, by (replication, item)."""

    setup_cost: Array
    holding_cost: Array
    units: Array
    periods: Array

    @property
    def cost(self) -> Array:
        return self.setup_cost + self.holding_cost


class GrowingRule(Planner):
    """A lot starts at the first uncovered requirement, and takes in whole periods while the rule agrees."""

    @abstractmethod
    def prefers(self, longer: Lot, lot: Lot) -> Mask: ...

    def solve(self, problem: Problem) -> Array:
        needs = problem.requirements.transpose(2, 0, 1)
        starts = np.empty(needs.shape, dtype=bool)
        zero = carrying_cost = np.zeros(needs.shape[1:])
        lot, is_open = Lot(zero, zero, zero, zero), zero > 0
        for period, need in enumerate(needs):
            longer = Lot(lot.setup_cost, lot.holding_cost + need * carrying_cost, lot.units + need, lot.periods + 1)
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
        return (lots / problem.yield_rate).transpose(1, 2, 0)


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
        return abs(longer.holding_cost - lot.setup_cost) <= abs(lot.holding_cost - lot.setup_cost) * _TIE


class LotForLot(Planner):
    """Each period's requirement, just in time."""

    kind = "lot-for-lot"

    def solve(self, problem: Problem) -> Array:
        return problem.requirements / problem.yield_rate[:, None]


class EconomicOrderQuantity(Planner):
    """The economic order quantity whenever stock runs out; more if the period needs it, less at the end."""

    kind = "eoq"

    def solve(self, problem: Problem) -> Array:
        def mean(values: Array) -> Array:
            periods = np.maximum(problem.reachable.sum(axis=1), 1)
            return np.cumsum(values * problem.reachable, axis=-1)[..., -1] / periods

        needs = problem.requirements
        ordering = 2 * mean(problem.making.setup_cost) * mean(problem.demand)
        holding = mean(problem.keeping.holding_cost)
        size = np.sqrt(np.divide(ordering, holding, out=np.full(ordering.shape, np.inf), where=holding > 0))
        to_come = np.cumsum(needs[..., ::-1], axis=-1)[..., ::-1]
        lots, spare = np.empty(needs.shape), np.zeros(size.shape)
        for period in range(needs.shape[2]):
            missing = needs[..., period] - spare
            lot = np.minimum(np.maximum(missing, size), to_come[..., period] - spare)
            lots[..., period] = np.where(missing >= problem.dust, lot, 0.0)
            spare = lots[..., period] - missing
        return lots / problem.yield_rate[:, None]
