"""The economic order quantity, as a rule for demand that varies."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.classical.base import ClassicalRule
from rollsim.planners.planner import Solution
from rollsim.planners.problem.level import Problem

_HALVINGS = 60  # of the bracket on a logarithmic scale, which leaves only rounding error


class EconomicOrderQuantity(ClassicalRule):
    """The economic order quantity whenever stock runs out; more if needed, less at the end."""

    kind = "eoq"

    def apply(self, problem: Problem) -> Solution:
        needs = problem.requirements
        size = _economic_size(problem)
        to_come = np.cumsum(needs[..., ::-1], axis=-1)[..., ::-1]
        lots = np.empty(needs.shape)
        spare = np.zeros(size.shape)
        for period in range(needs.shape[2]):
            missing = needs[..., period] - spare
            lot = np.minimum(np.maximum(missing, size), to_come[..., period] - spare)
            lots[..., period] = np.where(missing >= problem.dust, lot, 0.0)
            spare = lots[..., period] - missing
        return Solution(lots / problem.yield_rate[:, None])


def _economic_size(problem: Problem) -> Array:
    """Q in good units, by (replication, item), for the horizon's mean demand D and mean costs.

    It solves equation 3.21 of Kian (2016), extended to a holding cost h I^g:

        K D = h g Q^(g+1) / (g + 1) + (r - 1) w D Q^r
    """
    making = problem.making
    periods = np.maximum(problem.reachable.sum(axis=1), 1)

    def mean(values: Array) -> Array:
        return np.cumsum(np.where(problem.reachable, values, 0.0), axis=-1)[..., -1] / periods

    demand = mean(problem.demand)
    holding_cost = mean(problem.keeping.holding_cost)
    setups_term = mean(making.setup_cost) * demand
    if not problem.has_convex_costs:  # then Q = sqrt(2 K D / h)
        endless = np.full(setups_term.shape, np.inf)
        squared = np.divide(2 * setups_term, holding_cost, out=endless, where=holding_cost > 0)
        return np.sqrt(squared)

    power = making.production_power
    holding_power = problem.keeping.holding_power[:, 0]
    holding_scale = holding_cost * holding_power / (holding_power + 1)
    low = np.broadcast_to(problem.dust, demand.shape)
    high = np.cumsum(problem.requirements, axis=2)[..., -1] + problem.dust
    for _ in range(_HALVINGS):
        size = np.sqrt(low * high)
        started = (size / problem.yield_rate)[..., None]
        holding_term = holding_scale * size ** (holding_power + 1)
        production_term = demand * mean((power - 1) * making.convex_scale * started**power)
        too_large = holding_term + production_term > setups_term
        low = np.where(too_large, low, size)
        high = np.where(too_large, size, high)
    return low
