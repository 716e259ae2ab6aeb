"""The conic planner: one solver call for each distinct problem of a batch."""

import math
from collections import OrderedDict
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PrivateAttr

from rollsim.inputs.errors import InputError, SolverError
from rollsim.inputs.values import Array, Positive, Switch, one_of
from rollsim.model.notices import Notice
from rollsim.model.solves import solver_error
from rollsim.planners.features import RISKS, Feature
from rollsim.planners.mip.cones.job import Answer, Job
from rollsim.planners.planner import OVER_BUDGET, Planner, Solution
from rollsim.planners.problem.level import Problem
from rollsim.solvers.process import SOLVER_PROCESS
from rollsim.solvers.stopwatch import Stopwatch

SOLVERS = ("HIGHS", "SCIP", "ECOS", "GUROBI", "CPLEX")
FORMULATIONS = ("plain", "perspective", "facility-location", "shortest-path")
MAX_SETUPS = 5_000
# Of periods, over all items, in the two formulations that have a variable for each.
MAX_PAIRS = 50_000
MAX_CAP_TERMS = 250_000  # the periods in all windows of a cap, times the items
_REMEMBERED_LOTS = 500_000


SolverName = Annotated[str, one_of("solver", SOLVERS, str.upper)]
Formulation = Annotated[str, one_of("formulation", FORMULATIONS)]


class Memory(OrderedDict[bytes, Answer]):
    """Recent answers, which the batches of one process share."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class Conic(Planner):
    """A mixed-integer conic model: capacity, overtime,
    compression (Koca et al. 2015) and convex costs.
    """

    kind = "conic"
    models = frozenset(Feature) - RISKS - {Feature.INTERRUPTED_YIELD}
    effort = 100
    batched = False

    solver: SolverName | None = None
    """For the integers. With ECOS, HiGHS keeps those, and ECOS solves the continuous cones."""
    time_limit: Positive = 60.0
    """Seconds for each plan."""
    formulation: Formulation = "perspective"
    """The form of the model."""
    cuts: Switch = True
    """False gives the papers' models as they stand."""
    _memory: Memory = PrivateAttr(default_factory=Memory)

    def fitted(self, features: frozenset[Feature]) -> Planner:
        super().fitted(features)
        return type(self)(**dict(self))  # each run starts with no memory

    def weighs_setups(self, problem: Problem) -> bool:
        """Through the plan of dp, which wins a tie with the solver's."""
        shares_machine = problem.capacity is not None and len(problem.dust) > 1
        return not shares_machine and problem.budget is None

    def solve(self, problem: Problem) -> Solution:
        replications, groups = len(problem.demand), item_groups(problem, self.formulation)
        lots, bound, overhead = np.zeros(problem.demand.shape), problem.sunk_cost.copy(), 0.0
        flags: dict[Notice, Any] = {}
        prices = 0 * problem.demand[:, 0]
        for replication in range(replications):
            for group in groups:
                answer = self._recall(problem.part(replication, group))
                lots[replication, group], overhead = answer.lots, overhead + answer.overhead
                bound[replication] += answer.bound
                prices[replication] = answer.carbon_prices
                for flag in answer.flags:
                    flags.setdefault(flag, np.zeros(replications, dtype=bool))[replication] = True
        if not problem.budget:
            return Solution(lots, bound=bound, flags=flags, overhead=overhead)
        prices = problem.fitted_prices(lots, prices)  # for a plan that no solver made
        if (over := problem.price(lots, prices).excess > 0).any():
            flags[OVER_BUDGET], bound[over] = over, np.nan
        return Solution(lots, bound=bound, flags=flags, overhead=overhead, carbon_prices=prices)

    def _recall(self, problem: Problem) -> Answer:
        key, memory = problem.fingerprint(), self._memory
        answer = memory.pop(key, None) or self._search(problem)
        memory[key] = answer._replace(overhead=0.0)
        if len(memory) > _REMEMBERED_LOTS // max(answer.lots.size, 50):
            memory.popitem(last=False)
        return answer

    def _search(self, problem: Problem) -> Answer:
        loading = Stopwatch()
        start = plan_of_dp(problem, loading)
        job = Job(problem, self.formulation, self.cuts, self.solver, self.time_limit, start)
        try:
            with loading:
                SOLVER_PROCESS.start()
            answer: Answer = SOLVER_PROCESS.call("mip.cones.search.search", job, self.time_limit)
        except SolverError as error:
            instead = "lot_for_lot" if start is None else "dp"
            lots = problem.requirements[0] / problem.yield_rate[:, None] if start is None else start
            answer = Answer(lots, math.nan, (solver_error(error, instead),))
        return answer._replace(overhead=answer.overhead + loading.seconds)


def plan_of_dp(problem: Problem, loading: Stopwatch) -> Array | None:
    """None on a shared machine. It ignores a cap of several windows."""
    if problem.capacity and problem.demand.shape[1] > 1:
        return None
    with loading:
        from rollsim.planners.dp.carbon_branching import capped_lots
        from rollsim.planners.dp.solving import best_lots
    if (
        (budget := problem.budget)
        and len(budget.start) == 1
        and budget.stop[0] - budget.start[0] >= problem.demand.shape[2]
    ):
        return capped_lots(problem, "adjustive", branchings=10).lots[0]
    return best_lots(problem).lots[0]


def item_groups(problem: Problem, formulation: str) -> list[slice]:
    """The items that are solved together. Only the machine and a carbon cap tie them."""
    items, periods = problem.demand.shape[1], problem.full_horizon
    groups = (
        [slice(None)]
        if problem.capacity or problem.budget
        else [slice(item, item + 1) for item in range(items)]
    )
    if (setups := periods * items // len(groups)) > MAX_SETUPS:
        raise InputError(
            f"'conic' would have {setups:,} setups to decide, and its limit is {MAX_SETUPS:,}. "
            "Roll with a shorter horizon, or use a classical rule.",
            "planner",
        )
    if formulation in FORMULATIONS[2:] and (pairs := setups * (periods + 1) // 2) > MAX_PAIRS:
        raise InputError(
            f"{formulation!r} would have {pairs:,} pairs of periods, and its limit is"
            f" {MAX_PAIRS:,}. Plan fewer periods at once, or use 'perspective'.",
            "formulation",
        )
    if (
        problem.budget
        and (terms := items * int((problem.budget.stop - problem.budget.start).sum()))
        > MAX_CAP_TERMS
    ):
        raise InputError(
            f"the cap's windows would hold {terms:,} item-periods, and the limit of 'conic' is"
            f" {MAX_CAP_TERMS:,}. Roll with a shorter horizon.",
            "planner",
        )
    return groups
