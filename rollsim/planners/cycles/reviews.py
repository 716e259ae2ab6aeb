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
    """By the shortest path, or by the mixed-integer model if it is given time."""
    model, loading, notices = (
        CycleModel(problem, opening, item, adapts=True),
        Stopwatch(),
        list[Notice](),
    )
    search = Search(model, float(problem.opening_stock[0, item]))
    found = (
        _by_mip(search, mip_seconds, notices, loading)
        if mip_seconds and model.periods
        else search.best()
    )
    sunk_cost = model.sunk_cost(opening)
    cost, bound, reached = (
        found.outcome.cost + sunk_cost,
        found.bound + sunk_cost,
        search.reaches(found),
    )
    levels = levels_of(model, opening, found.supply)

    if not reached:
        notices.append(OUT_OF_REACH)
    is_plain = _has_plain_keeping(opening, item)
    if not (refine and _model_can_err(model, opening)):
        return Reviews(levels, cost, bound, notices, is_plain, loading.seconds)

    with loading:
        from rollsim.planners.reorder import refining
        from rollsim.planners.reorder.demand_steps import DemandShape
    shape = DemandShape(opening, item)
    # The grid knows nothing of how long a backlog has waited, nor of sales lost while an order is
    # on its way.
    improvable = (
        model.periods > 0 and not model.patience and not (model.loses_sales and model.delay)
    )
    if improvable:
        levels = _refined(search, found, shape)
    cost = refining.cost_of_reviews(shape, levels)
    weighs_keeping = is_plain or (improvable and not model.by_run)
    return Reviews(levels, cost, np.nan, notices, weighs_keeping, loading.seconds)


def _has_plain_keeping(opening: Observation, item: int) -> bool:
    """Whether stock costs what the model of cycles takes it to:
    the same for each unit, and none decays.
    """
    keeping = opening.shop.keeping[:, item]
    return not (keeping.decay.any() or keeping.convex_scale.any())


def _model_can_err(model: CycleModel, opening: Observation) -> bool:
    """Whether the rule's true cost can be worked out,
    and may differ from what the model of cycles is meant to be.
    """
    shop = opening.shop
    item = model.item
    if not opening.forecast.has_fixed_law(item):
        return False
    if (
        shop.yields[item]
        or shop.making.convex_scale[:, item].any()
        or not _has_plain_keeping(opening, item)
    ):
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

        def true_shortage(found: Found) -> float:
            return refining.play_reviews(grid, levels_of(model, opening, found.supply)).missed[
                model.measure
            ]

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
    """A level is a position, so it includes the demand of the lead time,
    unless that is sure to be lost.
    """
    to_date = np.append(0.0, np.cumsum(opening.forecast.mean(opening.remaining)[0, model.item]))
    reviews, lead_time = np.arange(model.periods), min(model.delay, opening.remaining)
    levels = (
        supply + to_date[lead_time] - to_date[reviews] - sure_losses(opening, model.item)[reviews]
    )
    return np.array([float(f"{level:.12g}") for level in levels])


def _by_mip(search: Search, seconds: float, notices: list[Notice], loading: Stopwatch) -> Found:
    model = search.model
    with loading:
        SOLVER_PROCESS.start()
    try:
        solved = SOLVER_PROCESS.call(
            "cycles.extended_model.solve", (model, search.opening, seconds), seconds
        )
    except SolverError as error:
        notices.append(solver_error(error, "shortest_path"))
        return search.best()
    supply, bound, stopped, overhead = solved
    loading.seconds += overhead
    if supply is None:
        notices.append(Notice("no_plan_by_mip"))
    found = search.best() if supply is None else search.priced(supply)
    if stopped:
        notices.append(time_limit(1 - bound / (found.outcome.cost or 1.0)))
    if model.delay and (
        model.measure == "fill_rate" or (model.loses_sales and not model.is_linear)
    ):
        notices.append(Approximation("shortage_counted_twice"))
        bound = np.nan
    return found._replace(bound=bound if np.isfinite(bound) else np.nan)
