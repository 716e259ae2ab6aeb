"""The least levels of (R,S) that keep a target for each period or cycle, where stock may decay.

Levels are by the period of the review, and then by the periods until the next one, from 1 on.
"""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.reorder.grid import Grid
from rollsim.planners.reorder.sampling import Futures

_SMALLEST_SHARE = 1e-12  # of the stock that is taken to survive


def least_levels(grid: Grid, longest: int) -> list[Array]:
    """The levels for cycles of up to `longest` periods. With no target they cover the forecast."""
    shop = grid.opening.shop
    shape = grid.demand.shape
    measure, target = shop.targets[grid.item] or ("", 1.0)
    if measure == "cycle_fill_rate":
        levels = _for_cycle_fill_rate(grid, longest, target)
    elif measure == "alpha":
        futures = Futures(shape)
        demand = np.array([futures.demand(period) for period in range(shop.periods)])
        levels = _for_quantile(grid, longest, demand, target)
    else:
        levels = _for_quantile(grid, longest, shape.means[:, None], target)
    return [each - shop.dust[grid.item] / 2 for each in levels]


def _for_quantile(grid: Grid, longest: int, demand: Array, share: float) -> list[Array]:
    """The levels that last in this share of the futures. `demand` is by (period, future)."""
    levels = []
    for start in range(grid.periods):
        stop = min(start + longest, grid.periods) + grid.lead_time
        survives = np.cumprod(np.append(1.0, 1 - grid.decay[start : stop - 1]))
        survives = np.maximum(survives, _SMALLEST_SHARE)
        used = np.cumsum(demand[start:stop] / survives[:, None], axis=0)
        levels.append(np.quantile(used[grid.lead_time :], share, axis=1, method="inverted_cdf"))
    return levels


def _for_cycle_fill_rate(grid: Grid, longest: int, target: float) -> list[Array]:
    """The levels that keep the target in each first part of a cycle, and clear any backlog."""
    shape = grid.demand.shape
    dust = grid.opening.shop.dust[grid.item]
    levels = []
    unserved: Array = np.zeros((0, len(grid.positions)))  # by (length of the cycle, position)
    for start in reversed(range(grid.periods)):
        later = [grid.expected_next(start, row) for row in unserved[: longest - 1]]
        unserved = grid.unserved(start) + np.array([np.zeros(len(grid.positions)), *later])
        demand = np.cumsum(shape.means[start + grid.lead_time :][: len(unserved)])
        keeps = (unserved <= (1 - target) * demand[:, None] + dust) & (grid.positions >= 0)
        least = np.where(keeps.any(axis=1), grid.positions[keeps.argmax(axis=1)], np.inf)
        levels.append(np.maximum.accumulate(least))
    return levels[::-1]
