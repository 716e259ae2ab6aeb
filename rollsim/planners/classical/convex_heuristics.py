"""Kian's (2016) planners for convex production cost, which split demand among several lots."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.values import whole
from rollsim.model.notices import Approximation, Notice
from rollsim.model.shop import Shop
from rollsim.planners.features import Feature
from rollsim.planners.planner import Planner, Solution, check_horizon
from rollsim.planners.problem.dust import swept
from rollsim.planners.problem.level import Problem
from rollsim.solvers.stopwatch import Stopwatch


class _ByGenerations(Planner):
    models = frozenset({Feature.CONVEX_PRODUCTION, Feature.CHANGING_UNIT_COSTS})
    method: ClassVar[str]
    longest_horizon: ClassVar[int]

    def solve(self, problem: Problem) -> Solution:
        check_horizon(self, problem, self.longest_horizon)
        with Stopwatch() as loading:
            from rollsim.planners.classical.kernels import generations

        lots, working = np.zeros(problem.demand.shape), Stopwatch()
        method, tries = getattr(generations, self.method), getattr(self, "tries", 0)
        for item, periods in enumerate(problem.reachable.sum(axis=1)):
            making, rate = problem.making[item, :periods], problem.yield_rate[item]
            holding = problem.holding_rate[item, :periods] * rate
            # With holding to the end of the horizon no cost is negative, so ties can be told by a
            # relative tolerance.
            unit_cost = making.linear_cost + np.cumsum(holding[::-1])[::-1]
            costs = np.array(
                [making.setup_cost, unit_cost, making.convex_scale, making.production_power]
            )
            needed, sized = np.zeros((len(lots), periods + 1)), np.zeros((len(lots), periods))
            np.cumsum(problem.requirements[:, item, :periods] / rate, axis=1, out=needed[:, 1:])
            with working:
                generations.generation_lots(
                    needed, costs, problem.dust[item] * 1e-3, method, tries, sized
                )
            lots[:, item, :periods] = swept(sized, problem.dust[item])
        exact = self.method == "MERGING"
        return Solution(
            lots, optimal=exact, overhead=loading.seconds, seconds_each=working.seconds / len(lots)
        )


class NoSetup(_ByGenerations):
    """The best lots at a convex production cost, if setups are free (Kian 2016)."""

    kind = "no-setup"
    method = "MERGING"
    longest_horizon = 10_000

    def caveats(self, shop: Shop) -> list[Notice]:
        return [Approximation("ignores_setup_costs")] if shop.making.setup_cost.any() else []


class PseudoWagnerWhitin(_ByGenerations):
    """Wagner-Whitin, but a stretch's demand may be split among its first few
    periods (Kian 2016).
    """

    kind = "pseudo-wagner-whitin"
    method = "LEADING"
    longest_horizon = 400


class InclusionExclusion(_ByGenerations):
    """Searches each stretch's setups by adding and dropping them one at a time (Kian 2016)."""

    kind = "inclusion-exclusion"
    method = "INCLUSION_EXCLUSION"
    longest_horizon = 400

    tries: Annotated[int, PlainValidator(whole(1, 400).one)] = 5
    """The random setups that it tries to drop, or to add."""
