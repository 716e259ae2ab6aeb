"""Planners whose lots each cover whole periods, which is best at linear costs with no capacity."""

from typing import Any

import numpy as np

from rollsim.planners.classical.base import ClassicalRule
from rollsim.planners.features import CONVEX_COSTS, Feature
from rollsim.planners.planner import Planner, Solution
from rollsim.planners.problem.level import Problem
from rollsim.solvers.stopwatch import Stopwatch


class WagnerWhitin(ClassicalRule):
    """The cheapest lots that each cover whole periods (Wagner and Whitin 1958)."""

    kind = "wagner-whitin"
    models = CONVEX_COSTS | {Feature.CHANGING_UNIT_COSTS}
    inexact_for = CONVEX_COSTS
    effort = 0

    def fitted(self, features: frozenset[Feature]) -> Planner:
        return self  # a classical rule too, so it runs on anything

    def weighs_setups(self, problem: Problem) -> bool:
        return True

    def apply(self, problem: Problem) -> Solution:
        return _at_convex_costs(problem) if problem.has_convex_costs else _at_linear_costs(problem)


class Zangwill(Planner):
    """Wagner-Whitin with decay and, for known demand, planned backlog or lost sales."""

    kind = "zangwill"
    models = frozenset({Feature.CHANGING_UNIT_COSTS, Feature.DECAY, Feature.PLANNED_SHORTAGES})
    effort = 1

    def weighs_setups(self, problem: Problem) -> bool:
        return True

    def solve(self, problem: Problem) -> Solution:
        return _at_linear_costs(problem)


def _for_kernel(*tables: Any) -> list[Any]:
    """The tables as contiguous, writable arrays. Those that are so already are not copied."""
    return [np.require(table, requirements=("C", "W")) for table in tables]


def _at_linear_costs(problem: Problem) -> Solution:
    with Stopwatch() as loading:
        from rollsim.planners.classical.kernels.shortest_path import cheapest_lots

    rate = problem.yield_rate[:, None]
    keeping = problem.keeping
    reach = problem.reachable.sum(axis=1, dtype=np.int64)
    may_wait = problem.may_run_short & ~problem.loses_sales
    tables = (
        problem.requirements,
        problem.making.setup_cost * problem.setup_weights,
        problem.making.linear_cost / rate,
        keeping.carrying_cost,
        keeping.decay,
        keeping.shortage_cost,
        reach,
        may_wait,
        problem.loses_sales,
        problem.must_clear,
    )
    good = np.zeros(problem.demand.shape)
    cheapest_lots(*_for_kernel(*tables, good))
    return Solution(good / rate, optimal=True, overhead=loading.seconds)


def _at_convex_costs(problem: Problem) -> Solution:
    with Stopwatch() as loading:
        from rollsim.planners.classical.kernels.whole_periods import cheapest_whole_lots

    lots = np.zeros(problem.demand.shape)
    setup_costs = problem.making.setup_cost * problem.setup_weights
    for item, rate in enumerate(problem.yield_rate):
        making = problem.making[item]
        keeping = problem.keeping[item]
        costs = (
            making.linear_cost / rate,
            making.convex_scale / rate**making.production_power,
            making.production_power,
            keeping.holding_cost,
            keeping.holding_power,
        )
        tables = (
            problem.requirements[:, item],
            problem.least_stock[:, item],
            setup_costs[:, item],
            costs,
        )
        good = np.zeros(lots[:, item].shape)
        cheapest_whole_lots(*_for_kernel(*tables, good))
        lots[:, item] = good / rate
    return Solution(lots, overhead=loading.seconds)
