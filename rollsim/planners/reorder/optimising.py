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
from rollsim.planners.reorder.margin import margin, tidy
from rollsim.planners.reorder.rules import Levels, Outcome, at_stake, play, sunk_cost, worst_cycle
from rollsim.planners.reorder.sampling import position_says_too_little, sampled_cost
from rollsim.planners.reorder.scarf import GridTooSmall
from rollsim.solvers.stopwatch import Stopwatch

# Takes the arguments of `scarf.best_levels`: grid, lowest, penalty and useful.
Method = Callable[[Grid, Array, float, Array], Levels]

_EOQS = 2.5  # above the peak of demand, where the first grid ends
_MOST_SPILLED = 1e-9  # the chance that the position falls below the grid
_RAISES = 10  # of the penalty, tenfold each, until it keeps the target
_BISECTIONS = 14  # of that penalty
_FALL = 4  # the factor by which it is lowered, until one is found that misses the target
# Periods. Beyond it, the forecast takes too long to sum demand afresh from every period.
_LONG_REACH = 32
_MOST_STEPS = 2_000  # across one period's demand, in such sums
_PASSES = 8  # over the grid, to find and to play one period's numbers
_LONG_SECONDS = 20
_TOLD_IN_MINUTES = 90  # seconds


class Optimised(NamedTuple):
    levels: Levels  # for the periods whose orders arrive within the run
    cost: float
    bound: float
    proven: bool  # the grid holds every possible position, and no policy on it is cheaper
    coarse: bool  # the grid is wider than it should be
    short_of_target: bool


class _Trial(NamedTuple):
    levels: Levels
    outcome: Outcome
    keeps_target: bool


def optimise(opening: Observation, item: int, method: Method, tops_up: bool = False) -> Optimised:
    """Find one item's numbers. A rule that `tops_up` orders at any position below its level."""
    shop = opening.shop
    # Sales that are sure to be lost before the first arrival are never made up, as if they were on
    # order.
    lost = sure_losses(opening, item)
    credit = np.zeros(len(shop.names))
    credit[item] = lost[0]
    shape = DemandShape(replace(opening, on_order=opening.on_order + credit), item)
    lowest = _lowest_positions(shape)
    grid, trial = _on_a_grid_with_room(shape, method, lowest)

    cost = trial.outcome.cost
    bound = sunk_cost(grid) + trial.levels.least_cost
    proven = grid.exact and abs(cost - bound) <= OPTIMALITY_GAP * cost
    levels = _for_any_position(grid, trial.levels, lowest, lost[: grid.periods])

    # The grid cannot tell a tiny order, which pays a setup, from none.
    tiny_orders = tops_up and grid.setup_cost.any()
    is_fine_enough = grid.exact or (grid.smooth and not tiny_orders)
    grid_tells_cost = is_fine_enough and not position_says_too_little(opening, item)
    if not grid_tells_cost and opening.forecast.has_fixed_law(item):
        point = levels.size if tops_up else levels.reorder_point + margin(shop)[item]
        cost = sampled_cost(shape, levels._replace(reorder_point=point))
    return Optimised(
        levels=levels,
        cost=cost,
        bound=min(bound, cost),
        proven=bool(proven),
        coarse=grid.coarse,
        short_of_target=not trial.keeps_target,
    )


def _on_a_grid_with_room(shape: DemandShape, method: Method, lowest: Array) -> tuple[Grid, _Trial]:
    """Widen the grid until no better numbers can lie outside it."""
    opening = shape.opening
    stock = opening.position[0, shape.item]
    # By period: the position that serves the most that can still be asked for.
    useful = np.cumsum(shape.most[::-1])[::-1] + max(-stock, 0.0)
    # Over several periods the means add up, and the spreads only as their root.
    reach = opening.shop.lead_time[shape.item] + 1
    peak = (reach * shape.means + math.sqrt(reach) * (shape.most - shape.means)).max() or 1.0
    largest_lot = min(_EOQS * economic_quantity(opening, shape.item), useful[0])

    low = min(stock, 0.0) - max(peak / 2, (shape.most - shape.least).max())
    high = max(max(stock, 0.0) + peak + largest_lot, lowest.max(initial=0.0))
    grid = Grid.across(shape, low, high, [stock])
    if shape.item == opening.shop.lead_time.argmax():  # that item has the widest grid
        _announce_if_long(grid)
    while True:
        try:
            trial = _keeping_target(grid, method, lowest, useful)
            if trial.outcome.spilled > _MOST_SPILLED and low > -useful[0]:
                raise GridTooSmall(above=False)
            return grid, trial
        except GridTooSmall as too_small:
            if too_small.above:
                high *= 2
            else:
                low *= 2
            grid = Grid.across(shape, low, high, [stock])


def _announce_if_long(grid: Grid) -> None:
    """Warn of a long search for all items, judged by the time of one pass over this grid."""
    shop = grid.opening.shop
    if not grid.periods:
        return
    grid.period_cost(0, 0.0)  # the first pass also sums demand
    with Stopwatch() as one_pass:
        grid.period_cost(0, 0.0)
    searches = [
        _BISECTIONS + 1 if _needs_penalty(shop, item) else 1 for item in range(len(shop.names))
    ]
    seconds = one_pass.seconds * _PASSES * float(np.dot(searches, shop.periods - shop.lead_time))
    if seconds <= _LONG_SECONDS:
        return
    if seconds >= _TOLD_IN_MINUTES:
        about = f"{seconds / 60:.0f} minutes"
    else:
        about = f"{round(seconds, -1):.0f} seconds"
    logging.getLogger("rollsim").warning(
        f"Optimising the reorder rule may need about {about}. "
        "Fewer periods or items, a shorter lead_time or given numbers make it quicker."
    )


def _for_any_position(grid: Grid, levels: Levels, lowest: Array, still_lost: Array) -> Levels:
    """Turn the grid's numbers into those for the real position.

    That may lie between two points, and knows of no sales that are still to be lost.
    """
    shop = grid.opening.shop
    point = levels.reorder_point
    if not grid.exact:
        # A position that is just at `lowest` needs no order.
        just_short = lowest - round_down(shop.dust[grid.item] / 2)
        point = np.where(point < just_short, just_short, point + grid.overhang)
    point = tidy(point - still_lost)
    size = tidy(levels.size if levels.in_lots else levels.size - still_lost)
    # Where sales are lost, the position never gets to a reorder point below 0.
    if shop.loses_sales[grid.item] and grid.lead_time:
        point = np.where(size > 0, np.maximum(point, 0.0), point)
    return levels._replace(reorder_point=point, size=size)


def economic_quantity(opening: Observation, item: int) -> float:
    """The EOQ at the highest setup cost and demand, or 0 if stock costs nothing."""
    shop = opening.shop
    setup_cost = shop.making.setup_cost[:, item].max()
    demand = opening.forecast.mean(shop.periods)[0, item].max()
    carrying = _carrying_rates(shop, item).mean()
    return math.sqrt(2 * setup_cost * demand / carrying) if carrying else 0.0


def _carrying_rates(shop: Shop, item: int) -> Array:
    """By period: the cost of closing with one more unit, at a usual demand's stock."""
    return shop.keeping[:, item].carrying_rate(shop.scale[item])


def _needs_penalty(shop: Shop, item: int) -> bool:
    """Whether the item has a target that counts units short."""
    measure, _ = shop.targets[item] or ("", 0.0)
    return measure not in ("", "alpha")


def _lowest_positions(shape: DemandShape) -> Array:
    """By period: the least position after ordering.

    That is the alpha quantile of demand until the order has served, or else its forecast. There is
    none where shortages have a price.
    """
    shop = shape.opening.shop
    forecast = shape.opening.forecast
    item = shape.item
    reach = int(shop.lead_time[item]) + 1
    starts = range(shop.periods + 1 - reach)
    if weighs_shortages(shop)[item] or _needs_penalty(shop, item):
        return np.full(len(starts), -np.inf)
    means = np.array([shape.means[start : start + reach].sum() for start in starts])
    target = shop.targets[item]
    if not target:
        return means

    _, alpha = target
    if reach > _LONG_REACH and forecast.is_independent(item):
        widest = (shape.most - shape.least).max()
        step = shape.grain()
        if step * _MOST_STEPS < widest:
            step = max(shape.fine_step, widest / _MOST_STEPS)
        demand = DemandSteps(shape, step)
        return np.array([demand.quantile(start, reach, alpha) for start in starts])
    level = np.array([alpha])
    return means + [forecast.later(start).errors(item, level, reach)[0, -1] for start in starts]


def _keeping_target(grid: Grid, method: Method, lowest: Array, useful: Array) -> _Trial:
    """Find the numbers at the least penalty on shortage that keeps a fill rate or delta."""
    shop = grid.opening.shop
    measure, target = shop.targets[grid.item] or ("", 0.0)
    allowed = (1 - target) * at_stake(grid, measure)

    def tried(penalty: float) -> _Trial:
        if grid.periods:
            levels = method(grid, lowest, penalty, useful)
        else:
            levels = Levels(lowest, lowest, least_cost=0.0)
        outcome = play(grid, levels)
        keeps_target = outcome.missed.get(measure.removeprefix("cycle_"), 0.0) <= allowed
        if keeps_target and measure == "cycle_fill_rate":
            keeps_target = worst_cycle(grid, levels, outcome.arriving) <= 1 - target
        return _Trial(levels, outcome, keeps_target)

    if not grid.periods or not _needs_penalty(shop, grid.item):
        return tried(0.0)

    setup_a_unit = grid.setup_cost.max() / useful[0] if useful[0] else 0.0
    cost_a_unit = max(_carrying_rates(shop, grid.item).max(), grid.unit_cost.max(), setup_a_unit)
    low = 0.0
    high = (cost_a_unit or 1.0) / (1 - target)
    for _ in range(_RAISES):
        best = tried(high)
        if best.keeps_target:
            break
        low = high
        high *= 10
    if not best.keeps_target:
        return best

    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high) if low else high / _FALL
        trial = tried(middle)
        if trial.keeps_target:
            high = middle
            best = trial
        else:
            low = middle
    return best
