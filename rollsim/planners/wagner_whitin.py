"""The exact planners for linear costs and no capacity."""

import time

import numpy as np

from rollsim.planners.features import Feature
from rollsim.planners.planner import Planner, Solution
from rollsim.planners.problem import Problem


class WagnerWhitin(Planner):
    """The cheapest lots that cover every requirement, at linear costs (Wagner and Whitin 1958)."""

    kind = "wagner-whitin"
    models = frozenset({Feature.CHANGING_UNIT_COSTS})
    effort = 0

    def fitted(self, features: frozenset[Feature]) -> Planner:
        return self  # a classical rule too, so it runs on anything

    def solve(self, problem: Problem) -> Solution:
        started = time.perf_counter()
        from rollsim.planners.exact.cycles import cheapest_lots

        overhead = time.perf_counter() - started
        rate, keeping = problem.yield_rate[:, None], problem.keeping
        tables = (
            problem.requirements,
            problem.making.setup_cost,
            problem.making.linear_cost / rate,
            keeping.carrying_cost,
            keeping.decay,
            keeping.shortage_cost,
            problem.reachable.sum(axis=1, dtype=np.int64),
            problem.may_run_short & ~problem.loses_sales,
            problem.loses_sales,
            problem.must_clear,
        )
        good = cheapest_lots(*(np.array(table, order="C") for table in tables))
        return Solution(good / rate, optimal=True, overhead=overhead)


class Zangwill(WagnerWhitin):
    """Wagner-Whitin with decay and, for known demand, planned backlog or lost sales."""

    kind = "zangwill"
    models = WagnerWhitin.models | {Feature.DECAY, Feature.PLANNED_SHORTAGES}
    effort = 1

    def fitted(self, features: frozenset[Feature]) -> Planner:
        return Planner.fitted(self, features)
