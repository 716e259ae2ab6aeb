"""What the classical lot-sizing rules share."""

from abc import abstractmethod
from dataclasses import replace

from rollsim.inputs.values import Switch
from rollsim.planners.features import CONVEX_COSTS
from rollsim.planners.planner import Planner, Solution
from rollsim.planners.problem.level import Problem
from rollsim.solvers.stopwatch import Stopwatch


class ClassicalRule(Planner):
    """A lot-sizing rule that runs on any scenario.

    With `rebalance`, it is one of the G-heuristics of Kian (2016, section 3.5).
    """

    models = CONVEX_COSTS

    rebalance: Switch = False
    """Keep its setups, and find the best lots for them."""

    @abstractmethod
    def apply(self, problem: Problem) -> Solution:
        """The rule's own lots, before any rebalancing."""

    def solve(self, problem: Problem) -> Solution:
        solution = self.apply(problem)
        if not self.rebalance or solution.optimal:
            return solution
        with Stopwatch() as loading:
            from rollsim.planners.dp.solving import best_lots

        found = best_lots(problem, setups=solution.lots >= problem.dust[:, None])
        return replace(solution, lots=found.lots, overhead=solution.overhead + loading.seconds)
