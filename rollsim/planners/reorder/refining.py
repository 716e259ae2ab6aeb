"""Improves an (R,S) rule on its true expected cost, which the model of cycles only approximates.

Levels are by period, and NaN between reviews.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.reorder.cover import least_levels
from rollsim.planners.reorder.demand_steps import DemandShape
from rollsim.planners.reorder.grid import Grid
from rollsim.planners.reorder.margin import tidy
from rollsim.planners.reorder.rules import Levels, Outcome, play
from rollsim.planners.reorder.sampling import position_says_too_little, sampled_cost

_TOP_QUANTILE = 1 - 1e-6  # of a cycle's demand, which the grid must hold
_GROWTH = 1.25  # the factor by which a level, or the longest cycle, has room to grow
_SPARE_PERIODS = 2  # by which the longest cycle may grow beyond that
_MOST_ROOM = 4  # times the usual height of the grid, where stock decays
_NEARLY_A_STEP = 0.999  # a review orders from the first point below its level
_CLOSE = 2  # steps between the stock and a level, within which the grid cannot tell the higher
_SWEEPS = 40
_SETTLED = 1e-4  # of the cost: a sweep that gains less is the last
_TIE = 1e-9  # of a cost: choices that differ by less are equally good, and the first is taken
_NEAR_ENOUGH = 0.005  # of the shortage that a target allows
_BISECTIONS = 12
_WHOLE = 1e-6  # of a step: a level that is so little above a whole one is not rounded up
_MOST_ROUNDED = 100  # levels that are tried a step lower


def _reviews(levels: Array) -> list[int]:
    return np.flatnonzero(~np.isnan(levels)).tolist()


def _cycle_ends(levels: Array) -> list[int]:
    """The periods between which the cycles lie. The first cycle lives on the opening stock."""
    return [0, *_reviews(levels), len(levels)]


def grid_for_reviews(shape: DemandShape, levels: Array) -> Grid:
    """A grid that holds the positions which these levels, or somewhat better ones, can lead to."""
    opening = shape.opening
    item = shape.item
    lead_time = int(opening.shop.lead_time[item])
    tops = [opening.position[0, item], *levels[_reviews(levels)]]  # by cycle
    demands = []
    for start, stop in pairwise(_cycle_ends(levels)):
        periods = stop - start + 1 + lead_time  # with room for the cycle to last a period longer
        demands.append(opening.forecast.later(start).quantile(_TOP_QUANTILE, periods)[0, item, -1])

    stays_above_zero = opening.shop.loses_sales[item] and not lead_time
    low = 0.0 if stays_above_zero else min(0.0, *np.subtract(tops, demands))
    high = max(_GROWTH * max(tops), *demands)
    if not lead_time:  # room for what decays in a cycle
        longest = np.diff(_cycle_ends(levels)).max()
        survives = (1 - opening.shop.keeping.decay[:, item].max()) ** longest
        high /= max(survives, 1 / _MOST_ROOM)
    return Grid.across(shape, low, high, tops)


def play_reviews(grid: Grid, levels: Array) -> Outcome:
    return play(grid, Levels(levels - _NEARLY_A_STEP * grid.step, levels))


def cost_of_reviews(shape: DemandShape, levels: Array) -> float:
    """The expected cost of the run, as it is really played."""
    if len(levels) and not position_says_too_little(shape.opening, shape.item):
        grid = grid_for_reviews(shape, levels)
        stock = shape.opening.position[0, shape.item]
        first_order_in_doubt = abs(levels[0] - stock) < _CLOSE * grid.step
        if grid.exact or (grid.smooth and not first_order_in_doubt):
            return play_reviews(grid, levels).cost
    return sampled_cost(shape, Levels(levels, levels))


def better_reviews(shape: DemandShape, levels: Array, covers: bool = False) -> Array:
    """Move reviews and levels while the true cost falls.

    With `covers`, the result keeps the item's target for each period or cycle, whether `levels`
    did or not.
    """
    grid = grid_for_reviews(shape, levels)
    least = cache(partial(least_levels, grid)) if covers else None
    if least:
        levels = _sweep(grid, levels, play_reviews(grid, levels).arriving, least)
    outcome = play_reviews(grid, levels)
    for _ in range(_SWEEPS):
        new_levels = _sweep(grid, levels, outcome.arriving, least)
        new_outcome = play_reviews(grid, new_levels)
        gain = outcome.cost - new_outcome.cost
        if gain > _TIE * outcome.cost:
            levels = new_levels
            outcome = new_outcome
        if gain <= _SETTLED * outcome.cost:
            break
    return levels


def lifted_levels(shape: DemandShape, levels: Array, measure: str, allowed: float) -> Array:
    """Raise all levels by one factor until the true shortage is allowed, if any factor does that.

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
        if keeps_target(middle):
            high = middle
        else:
            low = middle
    return lifted(high)


def whole_levels(shape: DemandShape, levels: Array, measure: str, allowed: float) -> Array:
    """Round the levels to demand's whole steps: up, or down where that pays and keeps the target.

    Levels that differ by a fraction would cause tiny orders, each with a setup.
    """
    step = shape.grain()
    levels = step * np.ceil(levels / step - _WHOLE)
    grid = grid_for_reviews(shape, levels - step)
    if grid.step > step or measure not in ("", "fill_rate", "delta"):
        return levels
    cost = play_reviews(grid, levels).cost
    for review in reversed(_reviews(levels)[-_MOST_ROUNDED:]):
        lower = levels.copy()
        lower[review] -= step
        outcome = play_reviews(grid, lower)
        if outcome.cost < cost * (1 - _TIE) and outcome.missed.get(measure, 0.0) <= allowed:
            levels = lower
            cost = outcome.cost
    return levels


def _first_cheapest(costs: Array) -> int:
    """The place of the first least cost, in the flattened array."""
    least = costs.min()
    return int(np.argmax(costs <= least + _TIE * abs(least)))


def _sweep(
    grid: Grid, levels: Array, arriving: list[Array], least: Callable[[int], list[Array]] | None
) -> Array:
    """Go backwards, and choose for each period the best level and the best next review.

    They are the best for the positions that `levels` lead to, whose chances are `arriving`, so no
    sweep makes the rule dearer. `least` gives the least levels, for cycles of up to some length.
    """
    positions = grid.positions
    longest = int(_GROWTH * np.diff(_cycle_ends(levels)).max()) + _SPARE_PERIODS
    little_stock = np.zeros(len(positions))  # the chances that a new review is taken to find
    little_stock[0] = 1.0
    level_in = np.empty(grid.periods)
    next_review = np.empty(grid.periods, dtype=int)

    # These tables are by (periods until the next review, position).
    to_go = np.zeros((1, len(positions)))
    for period in reversed(range(grid.periods)):
        later = np.array([grid.expected_next(period, row) for row in to_go])
        without_order = grid.period_cost(period, 0.0) + later
        bought = grid.unit_cost[period] * positions
        filled = without_order + bought  # H(t, y)

        # At a level, the positions below it pay a setup and rise to it, and the others stay.
        chances = little_stock if np.isnan(levels[period]) else arriving[period]
        chance_below = np.cumsum(chances) - chances
        of_those_above = np.cumsum((chances * filled)[:, ::-1], axis=1)[:, ::-1]
        by_level = chance_below * (grid.setup_cost[period] + filled) + of_those_above
        if least:
            by_level[positions < least(longest + 1)[period][:, None]] = np.inf

        # The lowest point is no level, since nothing on the grid lies below it.
        wait, place = divmod(_first_cheapest(by_level[:, 1:]), len(positions) - 1)
        level = place + 1
        level_in[period] = positions[level]
        next_review[period] = period + 1 + wait
        with_order = grid.setup_cost[period] + filled[wait, level]
        with_review = np.where(positions < positions[level], with_order, filled[wait]) - bought
        to_go = np.vstack([with_review, without_order[:longest]])

    by_first_review = to_go @ arriving[0]
    if least:
        stock = grid.opening.position[0, grid.item]
        runs_out = stock < least(longest + 1)[0][: len(to_go) - 1]
        by_first_review[1:][runs_out] = np.inf

    new_levels = np.full(len(levels), np.nan)
    review = _first_cheapest(by_first_review)
    while review < grid.periods:
        new_levels[review] = level_in[review]
        review = int(next_review[review])
    return tidy(new_levels)
