"""Lays a grid for one item, and finds the rule's numbers that keep its target."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollsim.model.observation import Observation
from rollsim.model.values import Array
from rollsim.planners.levels.grid import Grid, demand_quantiles
from rollsim.planners.levels.rules import Levels, Outcome, at_stake, play, sunk_cost, worst_cycle
from rollsim.planners.levels.scarf import GridTooSmall
from rollsim.planners.planner import OPTIMALITY_GAP
from rollsim.planners.safety_stock import sure_losses, weighs_shortages

Method = Callable[[Grid, Array, float, Array], Levels]

_EOQS = 2.5  # above the peak of demand, where the first grid ends


class Optimised(NamedTuple):
    levels: Levels  # for the periods whose orders arrive within the run
    cost: float
    bound: float
    proven: bool  # the grid holds every possible position, and no policy on it is cheaper
    coarse: bool  # the grid is wider than it should be
    short_of_target: bool


def optimise(opening: Observation, item: int, method: Method) -> Optimised:
    # Sales that are sure to be lost before the first arrival are never made up, as if they were on order.
    shop, lost = opening.shop, sure_losses(opening, item)
    opening = replace(opening, on_order=opening.on_order + lost[0] * (np.arange(len(shop.names)) == item))
    least, *_, most = np.array([demand_quantiles(opening, item, period) for period in range(shop.periods)]).T
    stock, peak = opening.position[0, item], most.max() * (shop.lead_time[item] + 1)
    useful = np.cumsum(most[::-1])[::-1] + max(-stock, 0.0)
    lowest = _lowest_positions(opening, item)

    low = min(stock, 0.0) - max((peak or 1.0) / 2, (most - least).max())
    high = max(stock, 0.0) + (peak or 1.0) + min(_EOQS * economic_quantity(opening, item), useful[0])
    while True:
        grid = Grid.across(opening, item, low, high, [stock])
        try:
            levels, outcome, reached = _keeping_target(grid, method, lowest, useful)
            if outcome.spilled > 1e-9 and low > -useful[0]:
                raise GridTooSmall(above=False)
            break
        except GridTooSmall as small:
            low, high = (low, 2 * high) if small.above else (2 * low, high)

    exact = grid.exact and not grid.decay.any()
    bound = sunk_cost(grid) + levels.least_cost
    proven = exact and abs(outcome.cost - bound) <= OPTIMALITY_GAP * outcome.cost
    if not exact:  # a point of the grid stands for the positions within half a step of it
        levels = levels._replace(reorder_point=np.maximum(levels.reorder_point + grid.step / 2, lowest))
    ahead = lost[: grid.periods]
    size = levels.size - ahead * (not levels.in_lots)
    levels = levels._replace(reorder_point=_tidy(levels.reorder_point - ahead), size=_tidy(size))
    return Optimised(levels, outcome.cost, min(bound, outcome.cost), bool(proven), grid.coarse, not reached)


def economic_quantity(opening: Observation, item: int) -> float:
    shop = opening.shop
    setups = 2 * shop.making.setup_cost[:, item].max() * opening.forecast.mean(shop.periods)[0, item].max()
    return math.sqrt(setups / (shop.keeping.carrying_cost[:, item].mean() or math.inf))


def _tidy(numbers: Array) -> Array:
    """Without the last digits that multiplying by a step leaves."""
    return np.array([float(f"{each:.12g}") for each in numbers])


def _lowest_positions(opening: Observation, item: int) -> Array:
    """After ordering, by period: the alpha quantile of demand until the order has served, or the forecast."""
    shop, target = opening.shop, opening.shop.targets[item]
    reach = shop.lead_time[item] + 1
    later = [opening.forecast.later(period) for period in range(shop.periods + 1 - reach)]
    if weighs_shortages(shop)[item] or (target and target[0] != "alpha"):
        return np.full(len(later), -np.inf)
    means = np.array([forecast.mean(reach)[0, item].sum() for forecast in later])
    return means + [forecast.errors(item, np.array(target[1:]), reach)[0, -1] if target else 0.0 for forecast in later]


def _keeping_target(grid: Grid, method: Method, lowest: Array, useful: Array) -> tuple[Levels, Outcome, bool]:
    """A fill rate or delta is reached by the least penalty on shortage that does it."""

    def tried(penalty: float) -> tuple[Levels, Outcome, bool]:
        levels = method(grid, lowest, penalty, useful) if grid.periods else Levels(lowest, lowest, least_cost=0.0)
        outcome = play(grid, levels)
        reached = outcome.missed.get(measure.removeprefix("cycle_"), 0.0) <= (1 - target) * at_stake(grid, measure)
        if reached and measure == "cycle_fill_rate":
            reached = worst_cycle(grid, levels, outcome.arriving) <= 1 - target
        return levels, outcome, reached

    measure, target = grid.opening.shop.targets[grid.item] or ("", 0.0)
    if measure in ("", "alpha") or not grid.periods:
        return tried(0.0)
    keeping = grid.opening.shop.keeping[:, grid.item]
    costs = (keeping.carrying_cost.max(), grid.unit_cost.max(), grid.setup_cost.max() / useful[0] if useful[0] else 0)
    low, high = 0.0, (max(costs) or 1.0) / (1 - target)
    for _ in range(10):
        if (best := tried(high))[2]:
            break
        low, high = high, 10 * high
    for _ in range(14 * best[2]):
        middle = math.sqrt(low * high) if low else high / 4
        trial = tried(middle)
        low, high, best = (low, middle, trial) if trial[2] else (middle, high, best)
    return best
