"""The planner `dp`, which finds the optimum of the conic model without a solver."""

from typing import Annotated

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.values import one_of, whole
from rollsim.planners.features import RISKS, STEP_KEYS, Feature
from rollsim.planners.planner import (
    FELL_SHORT,
    OVER_BUDGET,
    UNPROVEN,
    Planner,
    Solution,
    check_horizon,
)
from rollsim.planners.problem.level import Problem
from rollsim.planners.proof import checked_bound
from rollsim.solvers.stopwatch import Stopwatch

MAX_HORIZON = 5_000


class DynamicProgram(Planner):
    """The conic model's proven optimum by a compiled recursion, if no items share a machine."""

    kind = "dp"
    models = (
        frozenset(Feature)
        - RISKS
        - STEP_KEYS
        - {Feature.SHARED_MACHINE, Feature.INTERRUPTED_YIELD, Feature.CAP_WINDOWS}
    )
    effort = 10

    pricing: Annotated[str, one_of("method", ("adjustive", "bisection"))] = "adjustive"
    """How the price of carbon is sought, under a cap."""
    branchings: Annotated[int, PlainValidator(whole(0, 100_000).one)] = 200
    """The most setups that are decided to close the gap, under a cap."""

    def weighs_setups(self, problem: Problem) -> bool:
        return True

    def solve(self, problem: Problem) -> Solution:
        check_horizon(self, problem, MAX_HORIZON)
        with Stopwatch() as loading:
            from rollsim.planners.dp.carbon_branching import capped_lots
            from rollsim.planners.dp.solving import best_lots

        prices = None
        details = {}
        if problem.budget:
            capped = capped_lots(problem, self.pricing, self.branchings)
            lots = capped.lots
            bound = capped.bound
            seconds = capped.seconds
            prices = capped.prices
            details["shadow_price"] = float(capped.shadow_price[0])
        else:
            lots, bound, seconds = best_lots(problem)

        # The plan is priced with the simulation's own formulas, and set against the bound.
        price = problem.price(lots, prices)
        bound, proven = checked_bound(price.fined(), bound)
        short = price.shortfall.sum(axis=(1, 2)) > 0
        over = price.excess > 0
        flags = {FELL_SHORT: short, OVER_BUDGET: over, UNPROVEN: ~proven & ~short}
        return Solution(
            lots,
            bound=np.where(short | over, np.nan, bound),
            flags={flag: raised for flag, raised in flags.items() if raised.any()},
            overhead=loading.seconds,
            seconds_each=seconds / len(bound),
            details=details,
            carbon_prices=prices,
        )
