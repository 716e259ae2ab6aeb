"""Finds a tree's setups: by branching on the periods, or by a solver if each node has its own."""

import heapq
import itertools
import time
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.shop import DUST
from rollsim.model.solves import OPTIMALITY_GAP, time_limit
from rollsim.planners.planner import UNPROVEN
from rollsim.planners.trees.problem import TreePlan, TreeProblem
from rollsim.planners.trees.tidying import NOISE, tidied
from rollsim.planners.trees.tree_model import TreeModel
from rollsim.solvers import cvxpy_calls
from rollsim.solvers.relaxations import least_cost

_WHOLE = 1e-4  # a relaxed setup this near to 0 or 1 is that
_UNCLEAR = 0.05  # one that is further from both is in real doubt
_ROUNDED_UP = 0.3  # the least fraction of a setup that a first plan makes whole
_ROUNDING = 1e-9  # of the problem's unit, by which the capacity may seem to fall short
_NO_BOUND = 1e19  # SCIP's infinity is 1e20
_NO_TIME = 1e-9  # seconds; a solver's limit must be above 0


class _Branch(NamedTuple):
    """A part of the search, in which some periods' setups are settled."""

    bound: float
    order: int  # of equal bounds, the older is taken first
    may: Mask  # by period: there can be a setup
    must: Mask  # by period: there surely is one


class _Relaxed(NamedTuple):
    bound: float
    setups: Array
    plan: TreePlan | None  # if all setups are settled


def search(job: tuple[TreeProblem, float]) -> TreePlan:
    """The best plan that is found for the problem in so many seconds."""
    problem, seconds = job
    deadline = time.perf_counter() + seconds
    if not problem.needed.any():
        idle = problem.worst_case_plan()
        return idle._replace(bound=idle.cost)

    plan, finished = _branch_and_bound(replace(problem, setups_by_node=False), deadline)
    if problem.setups_by_node:
        # A plan with setups by period is one with setups by node too.
        cost = problem.cost(plan.lots, plan.promised, plan.setups)
        plan, finished = _by_node(problem, plan._replace(cost=cost, bound=np.nan), deadline)

    cost_of_dust = DUST * problem.unit * problem.unit_cost.max()
    gap = (plan.cost - plan.bound) / (abs(plan.cost) + cost_of_dust or 1.0)
    # A bound well above a plan's cost is wrong.
    plan = plan._replace(bound=min(plan.bound, plan.cost) if gap >= -OPTIMALITY_GAP else np.nan)
    if abs(gap) <= OPTIMALITY_GAP:
        return plan
    return plan._replace(flags=(UNPROVEN if finished else time_limit(gap),))


def _branch_and_bound(problem: TreeProblem, deadline: float) -> tuple[TreePlan, bool]:
    """Search the setups by period, best bound first.

    Returns the best plan, and whether the search ran to its end.
    """
    order = itertools.count()
    has_room = problem.room > DUST * problem.unit
    waiting = [_Branch(-np.inf, next(order), may=has_room, must=np.zeros_like(has_room))]
    best = problem.worst_case_plan()
    closed_bound = np.inf  # the least of the branches that are done with
    has_rounded = False

    while waiting and waiting[0].bound < _cutoff(best):
        if time.perf_counter() > deadline:
            bound = min(closed_bound, waiting[0].bound)
            return best._replace(bound=bound if waiting[0].bound > -np.inf else np.nan), False

        _, _, may, must = heapq.heappop(waiting)
        bound, setups, plan = _relax(problem, may, must)
        free = may & ~must
        doubt = np.where(free, np.minimum(setups, 1 - setups), 0.0)
        # Rounding gives a first plan, and a new one whenever a relaxation is all but whole.
        if not plan and bound < best.cost and (not has_rounded or doubt.max() < _WHOLE):
            rounded = _rounded(setups, may)
            plan = _relax(problem, rounded, rounded).plan
            has_rounded = True
        if plan and plan.cost < best.cost:
            best = plan

        if not free.any() or bound >= _cutoff(best):
            closed_bound = min(closed_bound, bound)
            continue
        chosen = np.arange(problem.periods) == _to_branch_on(doubt, free)
        heapq.heappush(waiting, _Branch(bound, next(order), may & ~chosen, must))
        heapq.heappush(waiting, _Branch(bound, next(order), may, must | chosen))

    open_bound = waiting[0].bound if waiting else np.inf
    return best._replace(bound=min(closed_bound, open_bound)), True


def _cutoff(best: TreePlan) -> float:
    """The bound from which a branch cannot improve on this plan by enough to matter."""
    return best.cost - OPTIMALITY_GAP / 2 * abs(best.cost)


def _to_branch_on(doubt: Array, free: Mask) -> int:
    """The last period in real doubt, or else the most doubtful.

    The last has the most nodes: once it is settled, relaxations are quicker.
    """
    unclear = np.flatnonzero(doubt > _UNCLEAR)
    if len(unclear):
        return int(unclear[-1])
    return int(np.where(free, doubt, -1).argmax())


def _rounded(setups: Array, may: Mask) -> Mask:
    """A setup wherever the relaxed setups to date pass a whole number."""
    to_date = np.ceil(np.cumsum(setups) - _ROUNDED_UP)
    return may & (np.diff(to_date, prepend=0) > 0)


def _relax(problem: TreeProblem, may: Mask, must: Mask) -> _Relaxed:
    """Solve the model with the setups that are not settled between 0 and 1."""
    most_supply = np.cumsum(np.where(may, problem.room, 0.0))
    if (most_supply < problem.needed.max(axis=0) - _ROUNDING * problem.unit).any():
        return _Relaxed(np.inf, may.astype(float), None)
    if not may.any():
        plan = tidied(problem, np.zeros(len(problem.period)), np.zeros(problem.periods), may)
        return _Relaxed(plan.cost, may.astype(float), plan)

    free = np.flatnonzero(may & ~must)
    if len(free):
        shares = cp.Variable(len(free), bounds=[0, 1])
        setups = must + np.eye(problem.periods)[:, free] @ shares
        bound = _solve(TreeModel(problem, setups, may, must), roughly=True)
        return _Relaxed(bound, setups.value, None)

    model = TreeModel(problem, cp.Constant(must.astype(float)), may, must)
    bound = _solve(model)
    plan = tidied(problem, model.lots(), model.promised.value, must)
    return _Relaxed(bound, must.astype(float), plan)


def _solve(model: TreeModel, roughly: bool = False) -> float:
    """Solve a model without integers. Returns its cost, or a little less if that is in doubt."""
    relaxation = cp.Problem(cp.Minimize(model.cost), model.rules)
    least = least_cost(relaxation, roughly)
    return float(least * model.cost_scale + model.problem.fixed_cost)


def _by_node(problem: TreeProblem, best: TreePlan, deadline: float) -> tuple[TreePlan, bool]:
    """Hand the setups by node to a solver, which starts from the `best` plan so far.

    Returns the best plan, and whether the search ran to its end.
    """

    def seconds_left(_: float) -> float:
        return max(deadline - time.perf_counter(), _NO_TIME)

    every = np.ones(problem.periods, dtype=bool)
    setups = cp.Variable(len(problem.period), boolean=True)
    model = TreeModel(problem, setups, may=every, must=~every)
    whole = cp.Problem(cp.Minimize(model.cost), model.rules)
    solver = "HIGHS" if whole.is_lp() else "SCIP"
    outcome = cvxpy_calls.solve_integer(whole, solver, seconds_left, (best.lots > 0).astype(float))

    if outcome.found:
        # A setup of 1e-6 can carry a real lot, so they are rounded and the lots sized again.
        made = (setups.value > 0.5) | (model.lot.value > NOISE)
        sized = TreeModel(problem, cp.Constant(made.astype(float)), may=every, must=every)
        _solve(sized)
        plan = tidied(problem, np.where(made, sized.lots(), 0.0), sized.promised.value, every)
        if plan.cost < best.cost:
            best = plan

    bound = np.nan
    if abs(outcome.bound) < _NO_BOUND:
        bound = outcome.bound * model.cost_scale + problem.fixed_cost
    return best._replace(bound=bound), not outcome.timed_out
