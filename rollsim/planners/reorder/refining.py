"""Improves an (R,S) rule or a frozen plan on its true expected cost,
which the model of cycles only approximates.

Each sweep goes backwards, and takes in each period what is best for the positions that the last
plan leads to. So no sweep makes the plan dearer.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation
from rollsim.planners.reorder.cover import least_levels
from rollsim.planners.reorder.demand_steps import DemandShape
from rollsim.planners.reorder.grid import Grid
from rollsim.planners.reorder.rules import Levels, Outcome, play
from rollsim.planners.reorder.sampling import position_says_too_little, sampled_cost

_SWEEPS = 40
_MOST_ROUNDED = 100  # levels that are tried a step lower
_MOST_ROOM = 4  # times the usual height of the grid, where stock decays
_TIE = 1e-9  # of a cost: choices that differ by less are equally good, and the first is taken
_NEAR_ENOUGH = 0.005  # of the shortage that a target allows
_BISECTIONS = 12
_SETTLED = 1e-5  # of the cost, as the gain of a sweep


def grid_for_reviews(shape: DemandShape, levels: Array) -> Grid:
    opening = shape.opening
    item = shape.item
    stock, reviews = opening.position[0, item], np.flatnonzero(~np.isnan(levels)).tolist()
    given, lead_time = [stock, *levels[reviews]], int(opening.shop.lead_time[item])
    # Room for each cycle to last a period longer.
    demands = [
        opening.forecast.later(start).quantile(1 - 1e-6, stop - start + 1 + lead_time)[0, item, -1]
        for start, stop in zip([0, *reviews], [*reviews, len(levels)], strict=True)
    ]
    low = min(0.0, *np.subtract(given, demands)) * (
        not opening.shop.loses_sales[item] or lead_time > 0
    )
    high = max(1.25 * max(given), *demands)
    if not lead_time:  # and for what decays in it
        longest = np.diff([0, *reviews, len(levels)]).max()
        survives = (1 - opening.shop.keeping.decay[:, item].max()) ** longest
        high /= max(survives, 1 / _MOST_ROOM)
    return Grid.across(shape, low, high, given)


def play_reviews(grid: Grid, levels: Array) -> Outcome:
    return play(grid, Levels(levels - 0.999 * grid.step, levels))


def cost_of_reviews(shape: DemandShape, levels: Array) -> float:
    """The expected cost of the run, as it is really played."""
    if len(levels) and not position_says_too_little(shape.opening, shape.item):
        grid = grid_for_reviews(shape, levels)
        # The grid cannot tell whether a first level that is this close to the stock brings an
        # order.
        is_close = abs(levels[0] - shape.opening.position[0, shape.item]) < 2 * grid.step
        if grid.exact or (grid.smooth and not is_close):
            return play_reviews(grid, levels).cost
    return sampled_cost(shape, Levels(levels, levels))


def better_reviews(shape: DemandShape, levels: Array, covers: bool = False) -> Array:
    """With `covers`, the result keeps the item's target for each period or cycle,
    whether `levels` did or not.
    """
    grid = grid_for_reviews(shape, levels)
    least = cache(partial(least_levels, grid)) if covers else None
    if least:
        levels = _sweep_reviews(grid, levels, play_reviews(grid, levels).arriving, least)
    outcome = play_reviews(grid, levels)
    for _ in range(_SWEEPS):
        changed = _sweep_reviews(grid, levels, outcome.arriving, least)
        new = play_reviews(grid, changed)
        gain = outcome.cost - new.cost
        if gain > _TIE * outcome.cost:
            levels, outcome = changed, new
        if gain <= 10 * _SETTLED * outcome.cost:
            break
    return levels


def lifted_levels(shape: DemandShape, levels: Array, measure: str, allowed: float) -> Array:
    """All are raised by one factor until the true shortage is allowed.

    They stay as they are if none does that.

    The model of cycles cannot ask for more than would serve all demand if nothing decayed.
    """
    grid = grid_for_reviews(shape, levels)

    def lifted(share: float) -> Array:
        return levels + share * np.maximum(levels, 0.0)

    def keeps_target(share: float) -> bool:
        return play_reviews(grid, lifted(share)).missed[measure] <= allowed * (1 + _NEAR_ENOUGH)

    highest = np.nanmax(levels, initial=0.0)
    if not highest or keeps_target(0.0):
        return levels
    low = 0.0
    high = grid.positions[-1] / highest - 1
    if not keeps_target(high):
        return levels
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if keeps_target(middle) else (middle, high)
    return lifted(high)


def whole_levels(shape: DemandShape, levels: Array, measure: str, allowed: float) -> Array:
    """For demand in whole steps.

    Levels that differ by a fraction would cause tiny orders, each with a setup.
    """
    step = shape.grain()
    levels = step * np.ceil(levels / step - 1e-6)
    grid = grid_for_reviews(shape, levels - step)
    if grid.step > step or measure not in ("", "fill_rate", "delta"):
        return levels
    cost = play_reviews(grid, levels).cost
    for review in np.flatnonzero(~np.isnan(levels))[::-1][:_MOST_ROUNDED]:
        lower = levels - step * (np.arange(len(levels)) == review)
        outcome = play_reviews(grid, lower)
        if outcome.cost < cost * (1 - _TIE) and outcome.missed.get(measure, 0.0) <= allowed:
            levels, cost = lower, outcome.cost
    return levels


def _first_cheapest(costs: Array) -> int:
    """Its place in the flattened array."""
    least = costs.min()
    return int(np.argmax(costs <= least + _TIE * abs(least)))


def _sweep_reviews(
    grid: Grid, levels: Array, arriving: list[Array], least: Callable[[int], list[Array]] | None
) -> Array:
    """`least` gives the least levels, for cycles up to some length."""
    positions, reviews = grid.positions, np.flatnonzero(~np.isnan(levels))
    longest = int(1.25 * np.diff([0, *reviews, grid.periods]).max()) + 2
    # By the periods until the next review, then position.
    to_go, chosen = np.zeros((1, len(positions))), {}
    for period in reversed(range(grid.periods)):
        waiting = grid.period_cost(period, 0.0) + np.array(
            [grid.expected_next(period, row) for row in to_go]
        )
        bought = grid.unit_cost[period] * positions
        filled = waiting + bought
        # A review that is new will find little stock.
        chances = arriving[period] if period in reviews else 1.0 * (positions == positions[0])
        stays = np.cumsum((chances * filled)[:, ::-1], axis=1)[:, ::-1]
        cost = (np.cumsum(chances) - chances) * (grid.setup_cost[period] + filled) + stays
        if least:
            cost[positions < least(longest + 1)[period][:, None]] = np.inf
        wait, level = np.unravel_index(_first_cheapest(cost[:, 1:]), cost[:, 1:].shape)
        chosen[period] = period + 1 + int(wait), positions[level + 1]
        ordering = np.where(
            positions < positions[level + 1],
            grid.setup_cost[period] + filled[wait, level + 1],
            filled[wait],
        )
        to_go = np.vstack([ordering - bought, waiting[:longest]])

    by_first_review = to_go @ arriving[0]
    if least:
        stock = grid.opening.position[0, grid.item]
        by_first_review[1:][stock < least(longest + 1)[0][: len(to_go) - 1]] = np.inf
    period = _first_cheapest(by_first_review)
    changed = np.full(len(levels), np.nan)
    while period < grid.periods:
        following, level = chosen[period]
        changed[period], period = float(f"{level:.12g}"), following
    return changed


class Arrivals(NamedTuple):
    good: Array  # by the period in which they arrive

    def after_order(self, period: int, positions: Array) -> Array:
        return positions + self.good[period]


def grid_for_lots(opening: Observation, item: int, good: Array) -> Grid:
    forecast, periods = opening.forecast, opening.remaining
    stock = opening.position[0, item] + np.cumsum(good) - np.cumsum(forecast.mean(periods)[0, item])
    lowest, highest = forecast.errors(item, np.array([1e-7, 1 - 1e-7]), periods)
    low = 0.0 if opening.shop.loses_sales[item] else min((stock - highest).min(), 0.0)
    # Lost sales leave more stock than the lots and demand alone would.
    high = (stock - lowest).max() + forecast.mean(periods)[0, item].max() + max(-stock.min(), 0.0)
    high = max(1.25 * high, opening.position[0, item])
    return Grid.across(DemandShape(opening, item), low, high, None, arrivals=True)


def better_lots(grid: Grid, good: Array, making_cost: Callable[[int, Array], Array]) -> Array:
    """`making_cost` is that of the lots which would arrive in a period."""
    positions, good = grid.positions, good.copy()
    lots, spent = grid.step * np.arange(len(positions)), np.inf
    costs = [making_cost(period, lots) for period in range(grid.periods)]
    for _ in range(_SWEEPS):
        arriving, to_go = play(grid, Arrivals(good)).arriving, np.zeros(len(positions))
        for period in reversed(range(grid.periods)):
            filled = grid.period_cost(period, 0.0) + grid.expected_next(period, to_go)
            beyond = filled[-1] + max(filled[-1] - filled[-2], 0.0) * np.arange(1, len(positions))
            expected = correlate(np.append(filled, beyond), arriving[period], "valid")
            kept = np.interp(good[period], lots, expected) + making_cost(period, good[[period]])[0]
            if (expected + costs[period]).min() < kept * (1 - 1e-12):
                good[period] = lots[(expected + costs[period]).argmin()]
            to_go = np.interp(
                positions + good[period],
                positions[0] + np.append(lots, lots[-1] + lots[1:]),
                np.append(filled, beyond),
            )
            to_go += making_cost(period, good[[period]])[0]
        if spent - (spent := float(to_go @ arriving[0])) <= _SETTLED * spent:
            break
    return good
