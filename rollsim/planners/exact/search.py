"""Solves one problem with the conic model, and takes nothing that a solver says on trust."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from rollsim.model.errors import SolverError
from rollsim.model.values import Array
from rollsim.planners.exact import solvers
from rollsim.planners.exact.conic_model import ConicModel, Shape
from rollsim.planners.exact.scaling import Scaled, scale
from rollsim.planners.planner import FELL_SHORT, NO_PLAN, OPTIMALITY_GAP
from rollsim.planners.problem import Problem

TIMED_OUT = "hit the solver's time limit, so another run may give other numbers"
UNPROVEN = "could not prove its plan optimal"


class Answer(NamedTuple):
    lots: Array  # by (item, period)
    bound: float
    flags: tuple[str, ...] = ()
    overhead: float = 0.0


def search(problem: Problem, models: dict[Any, ConicModel], named_solver: str | None, seconds: float) -> Answer:
    """The cheapest plan; failing that, the cheapest of those with the least shortfall."""
    started, shape = time.perf_counter(), Shape.of(problem)
    solver = solvers.choose(named_solver, shape.has_cones)
    needs = problem.requirements
    if not needs.any():
        return Answer(needs[0], problem.price(needs).cost[0])
    model = models.get(shape) or models.setdefault(shape, ConicModel(shape))
    overhead = time.perf_counter() - started

    scaled = scale(problem)
    model.load(scaled.numbers)
    model.allowed_shortfall.value = 0.0
    outcome = solvers.solve_integer(model.cheapest, solver, seconds)
    overhead += outcome.compiling
    found, timed_out = outcome.found, outcome.timed_out
    bound = max(outcome.bound, 0.0) * scaled.currency + scaled.fixed_cost if found else math.nan
    if not found:
        # With no regard to cost, a plan is quick to find. It stands if the second search finds none.
        outcome = solvers.solve_integer(model.least_shortfall, named_solver or "HIGHS", seconds)
        found, timed_out = outcome.found, timed_out or outcome.timed_out
        if found and not timed_out:
            model.allowed_shortfall.value = max(model.least_shortfall.value, 0.0) * (1 + 1e-9) + 1e-9
            timed_out = solvers.solve_integer(model.cheapest, solver, seconds).timed_out
        elif found:
            model.allowed_shortfall.value = max(model.least_shortfall.value, 0.0) + 1e-9
    if not found:
        if not timed_out:
            raise SolverError(f"{solver} found no plan, though making nothing is one. Try another solver.")
        return Answer(needs[0] / problem.yield_rate[:, None], math.nan, (TIMED_OUT, NO_PLAN), overhead)

    lots = _polish(problem, model, scaled)
    price = problem.price(lots[None])
    cost, flags = price.cost[0], [TIMED_OUT] if timed_out else []
    if abs(cost - bound) <= 1e-7 * scaled.currency:
        bound = cost  # rounding alone, which no relative gap forgives at a cost of 0
    if price.shortfall.any():
        flags.append(UNPROVEN if timed_out else FELL_SHORT)
        bound = math.nan
    elif not timed_out and not abs(cost - bound) <= OPTIMALITY_GAP * cost:
        flags.append(UNPROVEN)
        bound = bound if bound < cost else math.nan  # a bound above a real plan's cost proves nothing
    return Answer(lots - price.cut[0], float(np.minimum(bound, cost)), tuple(flags), overhead)


def _polish(problem: Problem, model: ConicModel, scaled: Scaled) -> Array:
    """Round the setups, fix them and size the lots again: a setup of 1e-6 can carry a real lot."""
    periods = problem.demand.shape[2]
    rough = model.lot.value.copy()
    rounded = model.setup.value > 0.5
    for setups in (rounded, rounded | (rough > 1e-8)):
        model.fixed_setup.value = setups.astype(float)
        if solvers.solve_continuous(model.best_quantities, model.shape.has_cones):
            rough = model.lot.value * setups
            break
    lots = np.clip(rough[:, :periods], 0.0, scaled.numbers["largest_lot"]) * scaled.unit
    return np.where(lots >= problem.dust[:, None], lots, 0.0)
