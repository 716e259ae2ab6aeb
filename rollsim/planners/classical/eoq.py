"""The economic order quantity, as a rule for demand that varies."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.classical.base import ClassicalRule
from rollsim.planners.planner import Solution
from rollsim.planners.problem.level import Problem


class EconomicOrderQuantity(ClassicalRule):
    """The economic order quantity whenever stock runs out;
    more if the period needs it, less at the end.
    """

    kind = "eoq"

    def apply(self, problem: Problem) -> Solution:
        needs, size = problem.requirements, _economic_size(problem)
        to_come = np.cumsum(needs[..., ::-1], axis=-1)[..., ::-1]
        lots, spare = np.empty(needs.shape), np.zeros(size.shape)
        for period in range(needs.shape[2]):
            missing = needs[..., period] - spare
            lot = np.minimum(np.maximum(missing, size), to_come[..., period] - spare)
            lots[..., period] = np.where(missing >= problem.dust, lot, 0.0)
            spare = lots[..., period] - missing
        return Solution(lots / problem.yield_rate[:, None])


def _economic_size(problem: Problem) -> Array:
    """In good units, by (replication, item), for the horizon's mean demand and costs."""
    making, periods = problem.making, np.maximum(problem.reachable.sum(axis=1), 1)

    def mean(values: Array) -> Array:
        return np.cumsum(values * problem.reachable, axis=-1)[..., -1] / periods

    demand, holding = mean(problem.demand), mean(problem.keeping.holding_cost)
    ordering = mean(making.setup_cost) * demand
    if not problem.has_convex_costs:
        return np.sqrt(
            np.divide(2 * ordering, holding, out=np.full(ordering.shape, np.inf), where=holding > 0)
        )

    # Kian's equation 3.21, with the mean of a convex holding cost over a cycle in place of h x size
    # / 2.
    power, holding_power = making.production_power, problem.keeping.holding_power[:, 0]
    low, high = (
        problem.dust + 0 * demand,
        np.cumsum(problem.requirements, axis=2)[..., -1] + problem.dust,
    )
    for _ in range(60):
        size = np.sqrt(low * high)
        crowding = mean(
            (power - 1) * making.convex_scale * (size / problem.yield_rate)[..., None] ** power
        )
        too_large = (
            holding * holding_power / (holding_power + 1) * size ** (holding_power + 1)
            + demand * crowding
        )
        low, high = np.where(too_large > ordering, (low, size), (size, high))
    return low
