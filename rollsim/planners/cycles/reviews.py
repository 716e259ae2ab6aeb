"""The review periods and levels of (R,S) for one item."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array
from rollsim.model.notices import Approximation, Notice
from rollsim.model.observation import Observation
from rollsim.model.solves import solver_error, time_limit
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.cycles.solving import OUT_OF_REACH, Found, Search
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.safety_stock import sure_losses
from rollsim.planners.reorder.margin import tidy
from rollsim.solvers.process import SOLVER_PROCESS
from rollsim.solvers.stopwatch import Stopwatch

if TYPE_CHECKING:
    from rollsim.planners.reorder.demand_steps import DemandShape


class Reviews(NamedTuple):
    levels: Array  # by period; NaN between reviews
    cost: float
    bound: float
    notices: list[Notice]
    weighs_keeping: bool  # the levels allow for any decay and convex holding cost
    overhead: float  # seconds spent on imports and compiling


def best_reviews(
    problem: Problem, opening: Observation, item: int, refine: bool, mip_seconds: float | None
) -> Reviews:
    """Plan by the shortest path, or by the mixed-integer model if that is given time."""
    model = CycleModel(problem, opening, item, adapts=True)
    search = Search(model, float(problem.opening_stock[0, item]))
    loading = Stopwatch()
    notices: list[Notice] = []
    if mip_seconds and model.periods:
        found = _by_mip(search, mip_seconds, notices, loading)
    else:
        found = search.best()
    if not search.reaches(found):
        notices.append(OUT_OF_REACH)

    levels = levels_of(model, opening, found.supply)
    is_plain = _has_plain_keeping(opening, item)
    if not (refine and _model_can_err(model, opening)):
        sunk_cost = model.sunk_cost(opening)
        cost = found.outcome.cost + sunk_cost
        return Reviews(levels, cost, found.bound + sunk_cost, notices, is_plain, loading.seconds)

    with loading:
        from rollsim.planners.reorder import refining
        from rollsim.planners.reorder.demand_steps import DemandShape
    shape = DemandShape(opening, item)
    # The grid knows nothing of how long a backlog has waited, nor of sales lost while an order is
    # on its way.
    beyond_grid = model.patience or (model.loses_sales and model.delay)
    improvable = model.periods > 0 and not beyond_grid
    if improvable:
        levels = _refined(search, found, shape)
    cost = refining.cost_of_reviews(shape, levels)
    weighs_keeping = is_plain or (improvable and not model.by_run)
    return Reviews(levels, cost, np.nan, notices, weighs_keeping, loading.seconds)


def _has_plain_keeping(opening: Observation, item: int) -> bool:
    """Whether each unit costs the same to hold and none decays, as the model of cycles assumes."""
    keeping = opening.shop.keeping[:, item]
    return not (keeping.decay.any() or keeping.convex_scale.any())


def _model_can_err(model: CycleModel, opening: Observation) -> bool:
    """Whether the rule's true cost can be worked out, and may differ from the model's."""
    shop = opening.shop
    item = model.item
    if not opening.forecast.has_fixed_law(item):
        return False
    has_plain_making = not (shop.yields[item] or shop.making.convex_scale[:, item].any())
    if not (has_plain_making and _has_plain_keeping(opening, item)):
        return True
    return opening.forecast.is_independent(item) and not model.is_linear


def _refined(search: Search, found: Found, shape: "DemandShape") -> Array:
    """The levels, corrected on their true cost or service."""
    from rollsim.planners.reorder import refining

    model = search.model
    opening = shape.opening
    decays = opening.shop.keeping.decay[:, model.item].any()
    levels = levels_of(model, opening, found.supply)
    if model.by_run and search.reaches(found):
        grid = refining.grid_for_reviews(shape, levels)

        def true_shortage(plan: Found) -> float:
            played = refining.play_reviews(grid, levels_of(model, opening, plan.supply))
            return played.missed[model.measure]

        levels = levels_of(model, opening, search.calibrated(found, true_shortage).supply)
        if decays:
            levels = refining.lifted_levels(shape, levels, model.measure, model.allowed)
    elif not model.measure:
        levels = refining.better_reviews(shape, levels)
    elif not model.by_run and not _has_plain_keeping(opening, model.item):
        levels = refining.better_reviews(shape, levels, covers=True)
    # Stock that decays is never whole, so whole levels would only be worse ones.
    if opening.forecast.step(model.item) and not (decays or model.is_linear):
        levels = refining.whole_levels(shape, levels, model.measure, model.allowed)
    return levels


def levels_of(model: CycleModel, opening: Observation, supply: Array) -> Array:
    """The level S for each supply.

    A level is a position, so it includes the lead time's demand, unless that is sure to be lost.
    """
    demand = opening.forecast.mean(opening.remaining)[0, model.item]
    to_date = np.append(0.0, np.cumsum(demand))
    lead_time_demand = to_date[min(model.delay, opening.remaining)]
    still_lost = sure_losses(opening, model.item)[: model.periods]
    return tidy(supply + lead_time_demand - to_date[: model.periods] - still_lost)


def _by_mip(search: Search, seconds: float, notices: list[Notice], loading: Stopwatch) -> Found:
    """Solve the mixed-integer model, or fall back on the shortest path with a notice."""
    model = search.model
    with loading:
        SOLVER_PROCESS.start()
    job = (model, search.opening, seconds)
    try:
        solved = SOLVER_PROCESS.call("cycles.extended_model.solve", job, seconds)
    except SolverError as error:
        notices.append(solver_error(error, "shortest_path"))
        return search.best()

    supply, bound, timed_out, overhead = solved
    loading.seconds += overhead
    if supply is None:
        notices.append(Notice("no_plan_by_mip"))
        found = search.best()
    else:
        found = search.priced(supply)
    if timed_out:
        notices.append(time_limit(1 - bound / (found.outcome.cost or 1.0)))
    if model.delay and (model.measure == "fill_rate" or model.counts_lost_sales):
        notices.append(Approximation("shortage_counted_twice"))
        bound = np.nan
    return found._replace(bound=bound if np.isfinite(bound) else np.nan)
