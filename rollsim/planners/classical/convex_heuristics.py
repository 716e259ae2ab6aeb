"""Kian's (2016) planners for convex production cost, which split demand among several lots."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.values import Array, whole
from rollsim.model.notices import Approximation, Notice
from rollsim.model.shop import Shop
from rollsim.planners.features import Feature
from rollsim.planners.planner import Planner, Solution, check_horizon
from rollsim.planners.problem.dust import swept
from rollsim.planners.problem.level import Problem
from rollsim.solvers.stopwatch import Stopwatch

_SPECK = 1e-3  # of an item's dust: a quantity that rounding alone can explain


class _ByGenerations(Planner):
    """Splits the horizon into generations, and gives each one class G lots."""

    models = frozenset({Feature.CONVEX_PRODUCTION, Feature.CHANGING_UNIT_COSTS})
    method: ClassVar[str]  # the name of its constant in kernels/generations.py
    longest_horizon: ClassVar[int]

    def solve(self, problem: Problem) -> Solution:
        check_horizon(self, problem, self.longest_horizon)
        with Stopwatch() as loading:
            from rollsim.planners.classical.kernels import generations

        method = getattr(generations, self.method)
        tries = getattr(self, "tries", 0)
        replications = len(problem.demand)
        lots = np.zeros(problem.demand.shape)
        working = Stopwatch()
        for item, periods in enumerate(problem.reachable.sum(axis=1)):
            needs = problem.requirements[:, item, :periods] / problem.yield_rate[item]
            needed_before = np.zeros((replications, periods + 1))
            np.cumsum(needs, axis=1, out=needed_before[:, 1:])
            costs = _costs(problem, item, periods)
            dust = problem.dust[item]
            sized = np.zeros((replications, periods))
            with working:
                generations.generation_lots(
                    needed_before, costs, _SPECK * dust, method, tries, sized
                )
            lots[:, item, :periods] = swept(sized, dust)
        return Solution(
            lots,
            optimal=method == generations.MERGING,
            overhead=loading.seconds,
            seconds_each=working.seconds / replications,
        )


def _costs(problem: Problem, item: int, periods: int) -> Array:
    """The four costs of a `Horizon`, for units started."""
    making = problem.making[item, :periods]
    holding = problem.holding_rate[item, :periods] * problem.yield_rate[item]
    # With holding to the end of the horizon no cost is negative, so ties can be told by a relative
    # tolerance.
    unit_cost = making.linear_cost + np.cumsum(holding[::-1])[::-1]
    return np.array([making.setup_cost, unit_cost, making.convex_scale, making.production_power])


class NoSetup(_ByGenerations):
    """The best lots at a convex production cost, if setups are free (Kian 2016)."""

    kind = "no-setup"
    method = "MERGING"
    longest_horizon = 10_000

    def caveats(self, shop: Shop) -> list[Notice]:
        return [Approximation("ignores_setup_costs")] if shop.making.setup_cost.any() else []


class PseudoWagnerWhitin(_ByGenerations):
    """Wagner-Whitin, but a stretch's demand may be split among its first periods (Kian 2016)."""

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
