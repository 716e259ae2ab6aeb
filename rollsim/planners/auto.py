"""The planner that chooses another."""

from rollsim.inputs.values import Positive, Switch
from rollsim.planners.features import RISKS, Feature
from rollsim.planners.mip.conic import Formulation, SolverName
from rollsim.planners.mip.presets import MachinePlanner
from rollsim.planners.planner import PLANNERS, Planner, Solution
from rollsim.planners.problem.level import Problem

_UP_TO_CONIC = ("wagner-whitin", "zangwill", "conic")
# Only these call for the machine's planners. Elsewhere a recursion is exact or far quicker.
_OF_THE_MACHINE = frozenset({Feature.SHARED_MACHINE, Feature.RANDOM_SETUP_TIMES})
# With only these, `lagrangian` gives `fix-and-optimize` a good plan to begin with.
_LINEAR = RISKS | {
    Feature.CAPACITY,
    Feature.SHARED_MACHINE,
    Feature.CHANGING_UNIT_COSTS,
    Feature.PLANNED_SHORTAGES,
    Feature.INTERRUPTED_YIELD,
}


class Auto(Planner):
    """The quickest exact planner that models the most of the scenario."""

    kind = "auto"
    solver: SolverName | None = None
    """For the integers. With ECOS, HiGHS keeps those, and ECOS solves the continuous cones."""
    time_limit: Positive | None = None
    """Seconds for each plan."""
    formulation: Formulation | None = None
    """The form of the model."""
    cuts: Switch | None = None
    """False gives the papers' models as they stand."""

    def fitted(self, features: frozenset[Feature]) -> Planner:
        options = {key: value for key, value in self if value is not None}
        exact = [each for each in PLANNERS.known().values() if each.effort is not None]
        if options.keys() - {"time_limit"}:  # who names a solver or a formulation wants `conic`
            exact = [each for each in exact if each.kind in _UP_TO_CONIC]
        if not features & _OF_THE_MACHINE:
            exact = [each for each in exact if not issubclass(each, MachinePlanner)]
        if features - _LINEAR:
            features -= {Feature.MANY_SETUPS}

        def rank(planner: type[Planner]) -> tuple[int, int, int | None]:
            missed = features - (planner.models - planner.inexact_for)
            return len(missed - RISKS), len(missed), planner.effort

        best = min(exact, key=rank)
        return best(**{key: value for key, value in options.items() if key in best.model_fields})

    def solve(self, problem: Problem) -> Solution:
        raise TypeError("'auto' only chooses a planner: call fitted() first")
