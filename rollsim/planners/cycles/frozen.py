"""One item's frozen plan under random demand."""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.cycles.solving import Found, Search


class Frozen(NamedTuple):
    good: Array  # by the period of the order
    cost: float
    bound: float
    reaches_target: bool


def best_lots(model: CycleModel, opening: Observation, stock: float) -> Frozen:
    search = Search(model, stock)
    found, sunk_cost = search.best(), model.sunk_cost(opening)
    plan = Frozen(
        found.outcome.good,
        found.outcome.cost + sunk_cost,
        found.bound + sunk_cost,
        search.reaches(found),
    )
    if (
        model.periods
        and model.loses_sales
        and not model.is_linear
        and opening.forecast.is_independent(model.item)
    ):
        return _with_sales_lost(search, opening, found, plan)
    return plan


def _with_sales_lost(search: Search, opening: Observation, found: Found, plan: Frozen) -> Frozen:
    """Stock then depends on more than cumulative demand,
    so the plan is corrected on its exact distribution.
    """
    from rollsim.planners.reorder import refining, rules

    model, delay = search.model, search.model.delay
    arrivals = np.pad(plan.good, (delay, 0))
    grid = refining.grid_for_lots(opening, model.item, arrivals)

    def making_cost(arrival: int, good: Array) -> Array:
        if arrival < delay:
            return np.where(good > 0, np.inf, 0.0)
        fits = good <= model.largest_lots[arrival - delay]
        return np.where(fits, model.lot_cost(arrival - delay, good) * (good > 0), np.inf)

    def true_shortage(found: Found) -> float:
        return rules.play(grid, refining.Arrivals(np.pad(found.outcome.good, (delay, 0)))).missed[
            model.measure
        ]

    if model.by_run and plan.reaches_target:
        arrivals[delay:] = search.calibrated(found, true_shortage).outcome.good
    elif not model.measure:
        arrivals = refining.better_lots(grid, arrivals, making_cost)
    made = sum(making_cost(period, arrivals[[period]])[0] for period in range(len(arrivals)))
    return Frozen(
        arrivals[delay:],
        rules.play(grid, refining.Arrivals(arrivals)).cost + made,
        np.nan,
        plan.reaches_target,
    )
