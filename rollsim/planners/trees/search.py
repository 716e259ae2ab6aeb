"""Finds a tree's setups: by branching on the few periods,
or by a solver where each node has its own.
"""

import heapq
import itertools
import time
import warnings
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array, Mask
from rollsim.model.shop import DUST
from rollsim.model.solves import OPTIMALITY_GAP, time_limit
from rollsim.planners.planner import UNPROVEN
from rollsim.planners.trees.problem import TreePlan, TreeProblem
from rollsim.planners.trees.tree_model import TreeModel
from rollsim.solvers import cvxpy_calls

_WHOLE = 1e-4  # a relaxed setup this near to 0 or 1 is that
_ROUGHLY = {
    "tol_gap_rel": 1e-6,
    "tol_gap_abs": 1e-6,
    "tol_feas": 1e-7,
    "iterative_refinement_enable": False,
}


def search(job: tuple[TreeProblem, float]) -> TreePlan:
    problem, deadline = job[0], time.perf_counter() + job[1]
    if not problem.needed.any():
        return (idle := problem.worst_case_plan())._replace(bound=idle.cost)
    # A plan with setups by period is one with setups by node too.
    plan, finished = _branch(replace(problem, setups_by_node=False), deadline)
    if problem.setups_by_node:
        plan, finished = _by_node(
            problem, plan._replace(cost=problem.cost(*plan[:3]), bound=np.nan), deadline
        )
    gap = (plan.cost - plan.bound) / (
        abs(plan.cost) + 1e-6 * problem.unit * problem.unit_cost.max() or 1.0
    )
    flags = () if abs(gap) <= OPTIMALITY_GAP else (UNPROVEN,) if finished else (time_limit(gap),)
    return plan._replace(
        bound=min(plan.bound, plan.cost) if gap >= -OPTIMALITY_GAP else np.nan, flags=flags
    )


class _Relaxed(NamedTuple):
    bound: float
    setups: Array
    plan: TreePlan | None  # if the setups are whole


def _relax(problem: TreeProblem, may: Mask, must: Mask) -> _Relaxed:
    if (
        np.cumsum(np.where(may, problem.room, 0.0))
        < problem.needed.max(axis=0) - 1e-9 * problem.unit
    ).any():
        return _Relaxed(np.inf, 1.0 * may, None)
    if not may.any():
        plan = _tidied(problem, np.zeros(len(problem.period)), np.zeros(problem.periods), may)
        return _Relaxed(plan.cost, 1.0 * may, plan)
    free = np.flatnonzero(may & ~must)
    shares = cp.Variable(len(free) or 1, bounds=[0, 1])
    setups = (
        must + np.eye(problem.periods)[:, free] @ shares if len(free) else cp.Constant(1.0 * must)
    )
    model = TreeModel(problem, setups, may, must)
    bound = _solve(model, **_ROUGHLY if len(free) else {})
    if len(free):
        return _Relaxed(bound, setups.value, None)
    return _Relaxed(bound, setups.value, _tidied(problem, model.lots(), model.promised.value, must))


def _solve(model: TreeModel, **options: float) -> float:
    """Returns the least cost, or a little less if the solver is in doubt."""
    relaxation = cp.Problem(cp.Minimize(model.cost), model.rules)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        relaxation.solve("CLARABEL", **options)
    if relaxation.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"Clarabel ended with the status {relaxation.status!r}")
    # Clarabel's reduced tolerance.
    doubt = 5e-5 * abs(relaxation.value) * (relaxation.status != cp.OPTIMAL)
    return float((relaxation.value - doubt) * model.cost_scale + model.problem.fixed_cost)


def _branch(problem: TreeProblem, deadline: float) -> tuple[TreePlan, bool]:
    """Best first, after a dive for a first plan.

    Returns the best plan, and whether the search ran to its end.
    """
    fits, order = problem.room > 1e-6 * problem.unit, itertools.count()
    best = problem.worst_case_plan()
    waiting, least, diving = [(-np.inf, next(order), fits, 0 * fits > 0)], np.inf, True
    while waiting and waiting[0][0] < best.cost - OPTIMALITY_GAP / 2 * abs(best.cost):
        if time.perf_counter() > deadline:
            return best._replace(
                bound=min(least, waiting[0][0]) if waiting[0][0] > -np.inf else np.nan
            ), False
        *_, may, must = heapq.heappop(waiting)
        bound, setups, plan = _relax(problem, may, must)
        doubt = np.minimum(setups, 1 - setups) * (may & ~must)
        if not plan and bound < best.cost and (diving or doubt.max() < _WHOLE):
            rounded = _rounded(problem, setups, may)
            plan, diving = _relax(problem, rounded, rounded).plan, False
        best = plan if plan and plan.cost < best.cost else best
        if (may == must).all() or bound >= best.cost - OPTIMALITY_GAP / 2 * abs(best.cost):
            least = min(least, bound)
            continue
        chosen = np.arange(problem.periods) == _to_branch_on(doubt, may & ~must)
        heapq.heappush(waiting, (bound, next(order), may & ~chosen, must))
        heapq.heappush(waiting, (bound, next(order), may, must | chosen))
    return best._replace(bound=min([least, *(each[0] for each in waiting[:1])])), True


def _to_branch_on(doubt: Array, free: Mask) -> int:
    """The last period in real doubt, since it has the most nodes:
    once it is settled, relaxations are quicker.
    """
    unclear = np.flatnonzero(doubt > 0.05)
    return int(unclear[-1] if len(unclear) else np.where(free, doubt, -1).argmax())


def _rounded(problem: TreeProblem, setups: Array, may: Mask) -> Mask:
    """A setup wherever their sum to date passes a whole number."""
    return may & (np.diff(np.ceil(np.cumsum(setups) - 0.3), prepend=0) > 0)


def _by_node(problem: TreeProblem, best: TreePlan, deadline: float) -> tuple[TreePlan, bool]:
    every = np.ones(problem.periods, dtype=bool)
    setups = cp.Variable(len(problem.period), boolean=True)
    model = TreeModel(problem, setups, every, ~every)
    whole = cp.Problem(cp.Minimize(model.cost), model.rules)
    outcome = cvxpy_calls.solve_integer(
        whole,
        "HIGHS" if whole.is_lp() else "SCIP",
        lambda _: max(deadline - time.perf_counter(), 1e-9),
        1.0 * (best.lots > 0),
    )
    if outcome.found:
        # A setup of 1e-6 can carry a real lot, so they are rounded and the lots sized again.
        made = (setups.value > 0.5) | (model.lot.value > 1e-5)
        sized = TreeModel(problem, cp.Constant(1.0 * made), every, every)
        _solve(sized)
        plan = _tidied(problem, sized.lots() * made, sized.promised.value, every)
        best = plan if plan.cost < best.cost else best
    bound = outcome.bound * model.cost_scale + problem.fixed_cost
    return best._replace(
        bound=bound if abs(outcome.bound) < 1e19 else np.nan
    ), not outcome.timed_out


def _tidied(problem: TreeProblem, lots: Array, promised: Array | None, setups: Mask) -> TreePlan:
    """Without the solver's noise.

    Of equally good promises, it makes the one nearest to the expected lot.
    """
    promise, noise, first = (
        problem.promise,
        1e-5 * problem.unit,
        [level.start for level in problem.levels],
    )
    lots = np.where(lots > noise, np.minimum(lots, problem.room[problem.period]), 0.0)
    supply = np.zeros(len(lots) + 1)
    for period, level in enumerate(problem.levels):
        through = period + (
            0 if problem.setups_by_node else np.append(setups[period + 1 :], True).argmax()
        )
        lacking = problem.needed[level, through] - supply[problem.parent[level]]
        if setups[period]:
            lots[level] = np.maximum(
                lots[level],
                np.minimum(lacking * (lacking >= DUST * problem.unit), problem.room[period]),
            )
        supply[level] = supply[problem.parent[level]] + lots[level]

    least, most = np.minimum.reduceat(lots, first), np.maximum.reduceat(lots, first)
    expected = np.add.reduceat(problem.probability * lots, first)

    def within(low: float, high: float) -> tuple[Array, Array]:
        return most / high, least / low if low else least + np.inf

    free = np.clip(expected, *within(promise.low, promise.high))
    below, above = map(np.any, promise.scale)
    costless = within(
        promise.free_low if below else promise.low, promise.free_high if above else promise.high
    )
    if (below or above) and promised is not None:
        free = np.where(
            costless[0] <= costless[1], np.clip(expected, *costless), promised * problem.unit
        )
    return TreePlan(lots, free, most > 0, problem.cost(lots, free, most > 0))
