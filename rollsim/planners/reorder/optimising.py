"""Lays a grid for one item, and finds the rule's numbers that keep its target."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation
from rollsim.model.shop import Shop
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.problem.safety_stock import sure_losses, weighs_shortages
from rollsim.planners.reorder.demand_steps import DemandShape, DemandSteps
from rollsim.planners.reorder.grid import Grid, round_down
from rollsim.planners.reorder.margin import margin
from rollsim.planners.reorder.rules import Levels, Outcome, at_stake, play, sunk_cost, worst_cycle
from rollsim.planners.reorder.sampling import position_says_too_little, sampled_cost
from rollsim.planners.reorder.scarf import GridTooSmall
from rollsim.solvers.stopwatch import Stopwatch

Method = Callable[[Grid, Array, float, Array], Levels]

_EOQS = 2.5  # above the peak of demand, where the first grid ends
_BISECTIONS = 14  # of the penalty that keeps a target
# Periods. Beyond it, the forecast takes too long to sum demand afresh from every period.
_LONG_REACH = 32
_MOST_STEPS = 2_000  # across one period's demand, in such sums
_PASSES = 8  # over the grid, to find and to play one period's numbers
_LONG_SECONDS = 20


class Optimised(NamedTuple):
    levels: Levels  # for the periods whose orders arrive within the run
    cost: float
    bound: float
    proven: bool  # the grid holds every possible position, and no policy on it is cheaper
    coarse: bool  # the grid is wider than it should be
    short_of_target: bool


def optimise(opening: Observation, item: int, method: Method, tops_up: bool = False) -> Optimised:
    """A rule that `tops_up` orders at any position below its level, however close."""
    shop = opening.shop
    # Sales that are sure to be lost before the first arrival are never made up, as if they were on
    # order.
    lost = sure_losses(opening, item)
    credited = replace(
        opening, on_order=opening.on_order + lost[0] * (np.arange(len(shop.names)) == item)
    )
    shape = DemandShape(credited, item)
    lowest = _lowest_positions(shape)
    grid, levels, outcome, reached = _on_a_grid_with_room(shape, method, lowest)

    cost = outcome.cost
    bound = sunk_cost(grid) + levels.least_cost
    proven = grid.exact and abs(cost - bound) <= OPTIMALITY_GAP * cost
    levels = _for_any_position(grid, levels, lowest, lost[: grid.periods])

    # The grid cannot tell a tiny order, which pays a setup, from none.
    tiny_orders = tops_up and grid.setup_cost.any()
    grid_tells_cost = grid.exact or (grid.smooth and not tiny_orders)
    if opening.forecast.has_fixed_law(item) and (
        position_says_too_little(opening, item) or not grid_tells_cost
    ):
        point = levels.size if tops_up else levels.reorder_point + margin(shop)[item]
        cost = sampled_cost(shape, levels._replace(reorder_point=point))
    return Optimised(levels, cost, min(bound, cost), bool(proven), grid.coarse, not reached)


def _on_a_grid_with_room(
    shape: DemandShape, method: Method, lowest: Array
) -> tuple[Grid, Levels, Outcome, bool]:
    """The grid is widened until no better numbers can lie outside it."""
    opening = shape.opening
    stock = opening.position[0, shape.item]
    useful = np.cumsum(shape.most[::-1])[::-1] + max(-stock, 0.0)
    # Over several periods the means add up, and the spreads only as their root.
    reach = opening.shop.lead_time[shape.item] + 1
    peak = (reach * shape.means + math.sqrt(reach) * (shape.most - shape.means)).max() or 1.0

    low = min(stock, 0.0) - max(peak / 2, (shape.most - shape.least).max())
    high = max(stock, 0.0) + peak + min(_EOQS * economic_quantity(opening, shape.item), useful[0])
    high = max(high, lowest.max(initial=0.0))
    grid = Grid.across(shape, low, high, [stock])
    if shape.item == opening.shop.lead_time.argmax():
        _announce_if_long(grid)
    while True:
        try:
            levels, outcome, reached = _keeping_target(grid, method, lowest, useful)
            if outcome.spilled > 1e-9 and low > -useful[0]:
                raise GridTooSmall(above=False)
            return grid, levels, outcome, reached
        except GridTooSmall as small:
            low, high = (low, 2 * high) if small.above else (2 * low, high)
            grid = Grid.across(shape, low, high, [stock])


def _announce_if_long(grid: Grid) -> None:
    """From the time of one pass over the grid of the item with the longest lead time,
    which is the widest.
    """
    shop = grid.opening.shop
    if not grid.periods:
        return
    grid.period_cost(0, 0.0)  # the first pass also sums demand
    with Stopwatch() as one_pass:
        grid.period_cost(0, 0.0)
    searches = [
        _BISECTIONS + 1 if target and target[0] != "alpha" else 1 for target in shop.targets
    ]
    seconds = one_pass.seconds * _PASSES * float(np.dot(searches, shop.periods - shop.lead_time))
    if seconds > _LONG_SECONDS:
        about = (
            f"{seconds / 60:.0f} minutes" if seconds >= 90 else f"{round(seconds, -1):.0f} seconds"
        )
        logging.getLogger("rollsim").warning(
            f"Optimising the reorder rule may need about {about}. "
            "Fewer periods or items, a shorter lead_time or given numbers make it quicker."
        )


def _for_any_position(grid: Grid, levels: Levels, lowest: Array, still_lost: Array) -> Levels:
    """The numbers for the real position, which may lie between two points and knows of no sales
    still to be lost.
    """
    shop = grid.opening.shop
    point = levels.reorder_point
    if not grid.exact:
        # A position that is just at `lowest` needs no order.
        just_short = lowest - round_down(shop.dust[grid.item] / 2)
        point = np.where(point < just_short, just_short, point + grid.overhang)
    point = _tidy(point - still_lost)
    size = _tidy(levels.size if levels.in_lots else levels.size - still_lost)
    # The position never gets to a reorder point below 0.
    if shop.loses_sales[grid.item] and grid.lead_time:
        point = np.where(size > 0, np.maximum(point, 0.0), point)
    return levels._replace(reorder_point=point, size=size)


def economic_quantity(opening: Observation, item: int) -> float:
    shop = opening.shop
    setups = (
        2
        * shop.making.setup_cost[:, item].max()
        * opening.forecast.mean(shop.periods)[0, item].max()
    )
    return math.sqrt(setups / (_carrying_rates(shop, item).mean() or math.inf))


def _carrying_rates(shop: Shop, item: int) -> Array:
    """By period: the cost of closing with one more unit, at a usual demand's stock."""
    return shop.keeping[:, item].carrying_rate(shop.scale[item])


def _tidy(numbers: Array) -> Array:
    """Without the last digits that multiplying by a step leaves."""
    return np.array([float(f"{each:.12g}") for each in numbers])


def _lowest_positions(shape: DemandShape) -> Array:
    """After ordering, by period: the alpha quantile of demand until the order has served,
    or the forecast.
    """
    shop = shape.opening.shop
    forecast = shape.opening.forecast
    item = shape.item
    target = shop.targets[item]
    reach = int(shop.lead_time[item]) + 1
    starts = range(shop.periods + 1 - reach)
    if weighs_shortages(shop)[item] or (target and target[0] != "alpha"):
        return np.full(len(starts), -np.inf)
    means = np.array([shape.means[start : start + reach].sum() for start in starts])
    if not target:
        return means
    if reach > _LONG_REACH and forecast.is_independent(item):
        step = shape.grain()
        if step * _MOST_STEPS < (shape.most - shape.least).max():
            step = max(shape.fine_step, (shape.most - shape.least).max() / _MOST_STEPS)
        demand = DemandSteps(shape, step)
        return np.array([demand.quantile(start, reach, target[1]) for start in starts])
    level = np.array([target[1]])
    return means + [forecast.later(start).errors(item, level, reach)[0, -1] for start in starts]


def _keeping_target(
    grid: Grid, method: Method, lowest: Array, useful: Array
) -> tuple[Levels, Outcome, bool]:
    """A fill rate or delta is reached by the least penalty on shortage that does it."""

    def tried(penalty: float) -> tuple[Levels, Outcome, bool]:
        levels = (
            method(grid, lowest, penalty, useful)
            if grid.periods
            else Levels(lowest, lowest, least_cost=0.0)
        )
        outcome = play(grid, levels)
        reached = outcome.missed.get(measure.removeprefix("cycle_"), 0.0) <= (
            1 - target
        ) * at_stake(grid, measure)
        if reached and measure == "cycle_fill_rate":
            reached = worst_cycle(grid, levels, outcome.arriving) <= 1 - target
        return levels, outcome, reached

    measure, target = grid.opening.shop.targets[grid.item] or ("", 0.0)
    if measure in ("", "alpha") or not grid.periods:
        return tried(0.0)
    carrying = _carrying_rates(grid.opening.shop, grid.item).max()
    costs = (carrying, grid.unit_cost.max(), grid.setup_cost.max() / useful[0] if useful[0] else 0)
    low, high = 0.0, (max(costs) or 1.0) / (1 - target)
    for _ in range(10):
        if (best := tried(high))[2]:
            break
        low, high = high, 10 * high
    for _ in range(_BISECTIONS if best[2] else 0):
        middle = math.sqrt(low * high) if low else high / 4
        trial = tried(middle)
        low, high, best = (low, middle, trial) if trial[2] else (middle, high, best)
    return best
