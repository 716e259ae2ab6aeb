"""A planner with its own CVXPY model, for `rolling` or `static`.

[[policy]]
kind = "rolling"
planner = "level_production.py:LevelProduction"
horizon = 6
smoothing = 2
"""

import cvxpy as cp
import numpy as np

import rollsim as rs


class LevelProduction(rs.Planner):
    """Covers the requirements, weighing stock against changes of output between periods."""

    batched = False  # one solve for each replication, so a long run is announced
    smoothing: float = 2.0  # an option: the cost of changing output by one unit

    def solve(self, problem):
        _, items, periods = problem.requirements.shape
        needed = cp.Parameter((items, periods))
        lots = cp.Variable((items, periods), nonneg=True)
        surplus = cp.cumsum(lots - needed, axis=1)
        cost = cp.sum(cp.multiply(problem.keeping.holding_cost, surplus))
        if periods > 1:
            cost += self.smoothing * cp.sum(cp.abs(cp.diff(lots, axis=1)))
        model = cp.Problem(
            cp.Minimize(cost), [surplus >= 0, cp.multiply(~problem.reachable, lots) == 0]
        )

        plans = []
        for requirements in problem.requirements:
            needed.value = requirements
            # A warm start would carry over between futures.
            model.solve(solver="HIGHS", warm_start=False)
            plans.append(lots.value)
        return np.array(plans)
