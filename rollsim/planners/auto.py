from rollsim.model.values import Positive
from rollsim.planners.conic import SolverName
from rollsim.planners.features import Feature
from rollsim.planners.planner import PLANNERS, Planner, Solution
from rollsim.planners.problem import Problem


class Auto(Planner):
    """The quickest exact planner that models the most of the scenario."""

    kind = "auto"
    solver: SolverName | None = None
    time_limit: Positive | None = None

    def fitted(self, features: frozenset[Feature]) -> Planner:
        exact = [each for each in PLANNERS.known().values() if each.effort is not None]
        best = min(exact, key=lambda each: (len(features - each.models), each.effort))
        return best(**{key: value for key, value in self if value is not None and key in best.model_fields})

    def solve(self, problem: Problem) -> Solution:
        raise TypeError("'auto' only chooses a planner: call fitted() first")
