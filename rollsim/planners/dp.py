"""The fast twin of the conic planner."""

import numpy as np

from rollsim.planners.features import RISKS, Feature
from rollsim.planners.planner import FELL_SHORT, UNPROVEN, Planner, Solution, check_horizon
from rollsim.planners.problem import Problem
from rollsim.planners.proof import checked_bound
from rollsim.planners.timing import Stopwatch

MAX_HORIZON = 5_000


class DynamicProgram(Planner):
    """The conic model's optimum by a compiled recursion, with a proof, if no items share a machine."""

    kind = "dp"
    models = frozenset(Feature) - RISKS - {Feature.SHARED_MACHINE, Feature.INTERRUPTED_YIELD}
    effort = 10

    def solve(self, problem: Problem) -> Solution:
        check_horizon(self, problem, MAX_HORIZON)
        with Stopwatch() as loading:
            from rollsim.planners.twin.solving import best_lots

        found = best_lots(problem)
        price = problem.price(found.lots)
        bound, proven = checked_bound(price, found.bound)
        short = price.shortfall.sum(axis=(1, 2)) > 0
        flags = {flag: raised for flag, raised in ((FELL_SHORT, short), (UNPROVEN, ~proven & ~short)) if raised.any()}
        return Solution(
            found.lots,
            bound=np.where(short, np.nan, bound),
            flags=flags,
            overhead=loading.seconds,
            seconds_each=found.seconds / len(bound),
        )
