"""The conic planner: the one model at mean setup times, solved once for each distinct problem."""

import math
from collections import OrderedDict
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PrivateAttr

from rollsim.inputs.errors import InputError, SolverError
from rollsim.inputs.values import Array, Mask, Positive, Switch, one_of
from rollsim.model.notices import Notice
from rollsim.model.solves import solver_error
from rollsim.planners.features import RISKS, Feature
from rollsim.planners.mip.job import Answer, Job
from rollsim.planners.planner import OVER_BUDGET, Planner, Solution
from rollsim.planners.problem.level import Problem
from rollsim.solvers.process import SOLVER_PROCESS
from rollsim.solvers.stopwatch import Stopwatch

SOLVERS = ("HIGHS", "SCIP", "ECOS", "GUROBI", "CPLEX")
_ON_PAIRS = ("facility-location", "shortest-path")  # with a variable for each pair of periods
FORMULATIONS = ("plain", "perspective", *_ON_PAIRS)
MAX_SETUPS = 5_000
MAX_PAIRS = 50_000  # of periods, over all items
MAX_CAP_TERMS = 250_000  # the periods in all windows of a cap, times the items
_REMEMBERED_LOTS = 500_000
_LOTS_AN_ANSWER = 50  # what even the smallest answer counts as, for the memory that it takes
_BRANCHINGS = 10  # of dp under a cap: the solver closes the rest of the gap

SolverName = Annotated[str, one_of("solver", SOLVERS, str.upper)]
Formulation = Annotated[str, one_of("formulation", FORMULATIONS)]


class Memory(OrderedDict[bytes, Answer]):
    """Recent answers, which the batches of one process share."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class Conic(Planner):
    """A mixed-integer conic model, with convex costs and compression (Koca et al. 2015)."""

    kind = "conic"
    models = frozenset(Feature) - RISKS - {Feature.INTERRUPTED_YIELD} | {Feature.ORDER_SIZES}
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
        """It does so through the plan of dp, which wins a tie with the solver's."""
        shares_machine = problem.capacity is not None and len(problem.dust) > 1
        return not (shares_machine or problem.budget or problem.order_sizes)

    def solve(self, problem: Problem) -> Solution:
        replications, _, periods = problem.demand.shape
        groups = item_groups(problem, self.formulation)
        lots = np.zeros(problem.demand.shape)
        prices: Array = np.zeros((replications, periods))
        bound = problem.sunk_cost.copy()
        overhead = 0.0
        flags: dict[Notice, Mask] = {}
        for replication in range(replications):
            for group in groups:
                answer = self._recall(problem.part(replication, group))
                lots[replication, group] = answer.lots
                prices[replication] = answer.carbon_prices
                bound[replication] += answer.bound
                overhead += answer.overhead
                for flag in answer.flags:
                    flags.setdefault(flag, np.zeros(replications, dtype=bool))[replication] = True
        if not problem.budget:
            return Solution(lots, bound=bound, flags=flags, overhead=overhead)

        prices = problem.fitted_prices(lots, prices)  # for a plan that no solver made
        is_over = problem.price(lots, prices).excess > 0
        if is_over.any():
            flags[OVER_BUDGET] = is_over
            bound[is_over] = np.nan
        return Solution(lots, bound=bound, flags=flags, overhead=overhead, carbon_prices=prices)

    def _recall(self, problem: Problem) -> Answer:
        key = problem.fingerprint()
        answer = self._memory.pop(key, None) or self._search(problem)
        self._memory[key] = answer._replace(overhead=0.0)
        if len(self._memory) > _REMEMBERED_LOTS // max(answer.lots.size, _LOTS_AN_ANSWER):
            self._memory.popitem(last=False)
        return answer

    def _search(self, problem: Problem) -> Answer:
        loading = Stopwatch()
        start = plan_of_dp(problem, loading)
        job = Job(problem, self.formulation, self.cuts, self.solver, self.time_limit, start)
        try:
            with loading:
                SOLVER_PROCESS.start()
            answer: Answer = SOLVER_PROCESS.call("mip.search.priced.search", job, self.time_limit)
        except SolverError as error:
            if start is None:
                lot_for_lot = problem.requirements[0] / problem.yield_rate[:, None]
                answer = Answer(lot_for_lot, math.nan, (solver_error(error, "lot_for_lot"),))
            else:
                answer = Answer(start, math.nan, (solver_error(error, "dp"),))
        return answer._replace(overhead=answer.overhead + loading.seconds)


def plan_of_dp(problem: Problem, loading: Stopwatch) -> Array | None:
    """The plan to begin with, rounded to any order sizes. There is none on a shared machine.

    It ignores a cap of several windows.
    """
    _, items, periods = problem.demand.shape
    if problem.capacity and items > 1:
        return None
    with loading:
        from rollsim.planners.dp.carbon_branching import capped_lots
        from rollsim.planners.dp.solving import best_lots
    sizes = problem.order_sizes
    budget = problem.budget
    problem = replace(problem, order_sizes=None) if sizes else problem
    if budget and len(budget.start) == 1 and budget.stop[0] - budget.start[0] >= periods:
        lots = capped_lots(problem, "adjustive", branchings=_BRANCHINGS).lots
    else:
        lots = best_lots(problem).lots
    return sizes.carried(lots, decay=problem.keeping.decay.T)[0] if sizes else lots[0]


def item_groups(problem: Problem, formulation: str) -> list[slice]:
    """The items that are solved together. Only the machine and a carbon cap tie them."""
    items = problem.demand.shape[1]
    if problem.capacity or problem.budget:
        _check_size(problem, items, formulation)
        return [slice(None)]
    _check_size(problem, 1, formulation)
    return [slice(item, item + 1) for item in range(items)]


def _check_size(problem: Problem, items: int, formulation: str) -> None:
    setups = problem.full_horizon * items
    if setups > MAX_SETUPS:
        raise InputError(
            f"'conic' would have {setups:,} setups to decide, and its limit is {MAX_SETUPS:,}. "
            "Roll with a shorter horizon, or use a classical rule.",
            "planner",
        )
    pairs = setups * (problem.full_horizon + 1) // 2
    if formulation in _ON_PAIRS and pairs > MAX_PAIRS:
        raise InputError(
            f"{formulation!r} would have {pairs:,} pairs of periods, and its limit is"
            f" {MAX_PAIRS:,}. Plan fewer periods at once, or use 'perspective'.",
            "formulation",
        )
    budget = problem.budget
    terms = items * int((budget.stop - budget.start).sum()) if budget else 0
    if terms > MAX_CAP_TERMS:
        raise InputError(
            f"the cap's windows would hold {terms:,} item-periods, and the limit of 'conic' is"
            f" {MAX_CAP_TERMS:,}. Roll with a shorter horizon.",
            "planner",
        )
