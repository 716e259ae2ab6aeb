"""The conic planner: one solver call for each distinct problem of a batch."""

import time
from collections import OrderedDict
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, PrivateAttr

from rollsim.model.errors import InputError, shown, suggest
from rollsim.model.values import Positive
from rollsim.planners.features import Feature
from rollsim.planners.planner import Planner, Solution
from rollsim.planners.problem import Problem

SOLVERS = ("HIGHS", "SCIP", "GUROBI", "CPLEX")
MAX_SETUPS = 5_000
_REMEMBERED_LOTS = 500_000


def _solver(name: Any) -> str:
    if not isinstance(name, str) or name.upper() not in SOLVERS:
        raise InputError(f"{shown(name)} is not a known solver. {suggest(name, SOLVERS)}")
    return name.upper()


SolverName = Annotated[str, PlainValidator(_solver)]


class Memory:
    """Built models and recent answers. The batches of one process share them; no model is pickled."""

    def __init__(self) -> None:
        self.models: dict[Any, Any] = {}
        self.answers: OrderedDict[bytes, Any] = OrderedDict()

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {"models": {}, "answers": self.answers}


class Conic(Planner):
    """A mixed-integer conic model: capacity, overtime, compression (Koca et al. 2015) and convex costs."""

    kind = "conic"
    models = frozenset(Feature) - {Feature.INTERRUPTED_YIELD}
    effort = 100
    batched = False

    solver: SolverName | None = None
    time_limit: Positive = 60.0  # seconds for each solve
    _memory: Memory = PrivateAttr(default_factory=Memory)

    def fitted(self, features: frozenset[Feature]) -> Planner:
        super().fitted(features)
        return type(self)(**dict(self))  # each run starts with no memory

    def solve(self, problem: Problem) -> Solution:
        replications, items, _ = problem.demand.shape
        # Only the machine ties items together.
        groups = [slice(None)] if problem.capacity else [slice(item, item + 1) for item in range(items)]
        if (setups := problem.full_horizon * items // len(groups)) > MAX_SETUPS:
            raise InputError(
                f"'conic' would have {setups:,} setups to decide, and its limit is {MAX_SETUPS:,}. "
                "Roll with a shorter horizon, or use a classical rule.",
                "planner",
            )
        started = time.perf_counter()
        from rollsim.planners.exact.search import search

        overhead = time.perf_counter() - started
        lots, bound = np.zeros(problem.demand.shape), problem.sunk_cost.copy()
        flags: dict[str, Any] = {}
        answers = self._memory.answers
        for replication in range(replications):
            for group in groups:
                part = problem.part(replication, group)
                if (key := part.fingerprint()) not in answers:
                    answers[key] = search(part, self._memory.models, self.solver, self.time_limit)
                    overhead += answers[key].overhead
                answers.move_to_end(key)
                answer = answers[key]
                lots[replication, group] = answer.lots
                bound[replication] += answer.bound
                for flag in answer.flags:
                    flags.setdefault(flag, np.zeros(replications, dtype=bool))[replication] = True
                if len(answers) > _REMEMBERED_LOTS // max(setups, 50):
                    answers.popitem(last=False)
        return Solution(lots, bound=bound, flags=flags, overhead=overhead)
