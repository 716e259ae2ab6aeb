"""The conic planner: one solver call for each distinct problem of a batch."""

import math
from collections import OrderedDict
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PrivateAttr

from rollsim.model.errors import InputError, SolverError
from rollsim.model.values import Array, Positive, Switch, one_of
from rollsim.planners.cones.job import Answer, Job
from rollsim.planners.cones.process import SOLVER_PROCESS
from rollsim.planners.features import RISKS, Feature
from rollsim.planners.planner import Planner, Solution
from rollsim.planners.problem import Problem
from rollsim.planners.timing import Stopwatch

SOLVERS = ("HIGHS", "SCIP", "GUROBI", "CPLEX")
FORMULATIONS = ("plain", "perspective", "facility-location", "shortest-path")
MAX_SETUPS = 5_000
MAX_PAIRS = 50_000  # of periods, over all items, in the two formulations that have a variable for each
_REMEMBERED_LOTS = 500_000


SolverName = Annotated[str, one_of("solver", SOLVERS, str.upper)]
Formulation = Annotated[str, one_of("formulation", FORMULATIONS)]


class Memory(OrderedDict[bytes, Answer]):
    """Recent answers, which the batches of one process share."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class Conic(Planner):
    """A mixed-integer conic model: capacity, overtime, compression (Koca et al. 2015) and convex costs."""

    kind = "conic"
    models = frozenset(Feature) - RISKS - {Feature.INTERRUPTED_YIELD}
    effort = 100
    batched = False

    solver: SolverName | None = None
    time_limit: Positive = 60.0  # seconds for each plan
    formulation: Formulation = "perspective"
    cuts: Switch = True
    _memory: Memory = PrivateAttr(default_factory=Memory)

    def fitted(self, features: frozenset[Feature]) -> Planner:
        super().fitted(features)
        return type(self)(**dict(self))  # each run starts with no memory

    def solve(self, problem: Problem) -> Solution:
        replications, groups = len(problem.demand), item_groups(problem, self.formulation)
        lots, bound, overhead = np.zeros(problem.demand.shape), problem.sunk_cost.copy(), 0.0
        flags: dict[str, Any] = {}
        for replication in range(replications):
            for group in groups:
                answer = self._recall(problem.part(replication, group))
                lots[replication, group], overhead = answer.lots, overhead + answer.overhead
                bound[replication] += answer.bound
                for flag in answer.flags:
                    flags.setdefault(flag, np.zeros(replications, dtype=bool))[replication] = True
        return Solution(lots, bound=bound, flags=flags, overhead=overhead)

    def _recall(self, problem: Problem) -> Answer:
        key, memory = problem.fingerprint(), self._memory
        answer = memory.pop(key, None) or self._search(problem)
        memory[key] = answer._replace(overhead=0.0)
        if len(memory) > _REMEMBERED_LOTS // max(answer.lots.size, 50):
            memory.popitem(last=False)
        return answer

    def _search(self, problem: Problem) -> Answer:
        loading = Stopwatch()
        start = twins_plan(problem, loading)
        job = Job(problem, self.formulation, self.cuts, self.solver, self.time_limit, start)
        try:
            with loading:
                SOLVER_PROCESS.start()
            answer: Answer = SOLVER_PROCESS.call("cones.search.search", job, self.time_limit)
        except SolverError as error:
            instead = "ordered lot for lot" if start is None else "took the plan of dp"
            lots = problem.requirements[0] / problem.yield_rate[:, None] if start is None else start
            answer = Answer(lots, math.nan, (f"met an error ({error}), and {instead}",))
        return answer._replace(overhead=answer.overhead + loading.seconds)


def twins_plan(problem: Problem, loading: Stopwatch) -> Array | None:
    """None on a shared machine."""
    if problem.demand.shape[1] > 1:
        return None
    with loading:
        from rollsim.planners.twin.solving import best_lots
    return best_lots(problem).lots[0]


def item_groups(problem: Problem, formulation: str) -> list[slice]:
    """The items that are solved together. Only the machine ties them."""
    items, periods = problem.demand.shape[1], problem.full_horizon
    groups = [slice(None)] if problem.capacity else [slice(item, item + 1) for item in range(items)]
    if (setups := periods * items // len(groups)) > MAX_SETUPS:
        raise InputError(
            f"'conic' would have {setups:,} setups to decide, and its limit is {MAX_SETUPS:,}. "
            "Roll with a shorter horizon, or use a classical rule.",
            "planner",
        )
    if formulation in FORMULATIONS[2:] and (pairs := setups * (periods + 1) // 2) > MAX_PAIRS:
        raise InputError(
            f"{formulation!r} would have {pairs:,} pairs of periods, and its limit is {MAX_PAIRS:,}. "
            "Plan fewer periods at once, or use 'perspective'.",
            "formulation",
        )
    return groups
