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
    """The plan of least expected cost from this opening stock."""
    search = Search(model, stock)
    found = search.best()
    if model.periods and model.counts_lost_sales and opening.forecast.is_independent(model.item):
        return _with_sales_lost(search, opening, found)
    sunk_cost = model.sunk_cost(opening)
    return Frozen(
        good=found.outcome.good,
        cost=found.outcome.cost + sunk_cost,
        bound=found.bound + sunk_cost,
        reaches_target=search.reaches(found),
    )


def _with_sales_lost(search: Search, opening: Observation, found: Found) -> Frozen:
    """Correct the plan on the exact distribution of its stock.

    Where sales are lost, stock depends on more than cumulative demand.
    """
    from rollsim.planners.reorder import arrivals, rules

    model = search.model
    delay = model.delay
    reaches_target = search.reaches(found)

    def by_arrival(plan: Found) -> Array:
        return np.pad(plan.outcome.good, (delay, 0))

    good = by_arrival(found)
    grid = arrivals.grid_for_lots(opening, model.item, good)

    def making_cost(arrival: int, lots: Array) -> Array:
        period = arrival - delay
        if period < 0:
            return np.where(lots > 0, np.inf, 0.0)
        cost = np.where(lots > 0, model.lot_cost(period, lots), 0.0)
        return np.where(lots <= model.largest_lots[period], cost, np.inf)

    def true_shortage(plan: Found) -> float:
        return rules.play(grid, arrivals.Arrivals(by_arrival(plan))).missed[model.measure]

    if model.by_run and reaches_target:
        good = by_arrival(search.calibrated(found, true_shortage))
    elif not model.measure:
        good = arrivals.better_lots(grid, good, making_cost)
    making = sum(making_cost(period, good[[period]])[0] for period in range(len(good)))
    keeping = rules.play(grid, arrivals.Arrivals(good)).cost
    return Frozen(good[delay:], keeping + making, np.nan, reaches_target)
