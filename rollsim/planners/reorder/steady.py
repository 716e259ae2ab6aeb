"""The best (s,S) and (s,Q) in the long run,
for demand that is the same in every period and waits when it is short.
"""

import numpy as np
from scipy.signal import lfilter

from rollsim.inputs.values import Array
from rollsim.planners.reorder.grid import Grid
from rollsim.planners.reorder.rules import Levels
from rollsim.planners.reorder.scarf import GridTooSmall


def steady_levels(grid: Grid, lowest: Array, penalty: float, useful: Array) -> Levels:
    """The search of Zheng and Federgruen, on the grid's steps."""
    cost, chances = _one_period(grid, 0, lowest, penalty)
    best = level = int(cost.argmin())
    point = best - 1
    if chances[0] < 1 - 1e-12:
        # The expected periods that a cycle spends so many steps below its level.
        stay = lfilter([1.0], np.append(1 - chances[0], -chances[1:]), np.arange(len(cost)) == 0)

        def rate(point: int, level: int) -> float:
            periods = stay[: level - point]
            return (grid.setup_cost[0] + periods @ cost[level:point:-1]) / periods.sum()

        point = max(point, 0)
        while point and rate(point, best) > cost[point]:
            point -= 1
        least = rate(point, best) if best > point else cost[best]
        while (level := level + 1) < len(cost) and cost[level] <= least:
            if rate(point, level) < least:
                best = level
                while point + 1 < best and rate(point, best) <= cost[point + 1]:
                    point += 1
                least = rate(point, best)
    _check_room(grid, point, level, useful)
    return Levels(*np.tile(grid.positions[[max(point, 0), best], None], grid.periods))


def steady_lots(grid: Grid, lowest: Array, penalty: float, useful: Array) -> Levels:
    """For each period as if it lasted.

    The position after ordering is then spread evenly over one lot above s.
    """
    reorder_point, lot = np.empty((2, grid.periods))
    for period in range(grid.periods):
        cost, chances = _one_period(grid, period, lowest, penalty)
        cheapest, steps = np.argsort(cost, kind="stable"), np.arange(1, len(cost) + 1)
        beyond = np.pad(1 - np.cumsum(chances), (0, len(cost)))[: len(cost)]
        # An order is placed if demand takes the position to s or below, however many lots it needs.
        size = (
            int(
                np.argmin(
                    (grid.setup_cost[period] * np.cumsum(beyond) + np.cumsum(cost[cheapest]))
                    / steps
                )
            )
            + 1
        )
        point = cheapest[:size].min() - 1
        _check_room(grid, point, point + size + 1, useful)
        reorder_point[period], lot[period] = grid.positions[max(point, 0)], size * grid.step
    return Levels(reorder_point, lot, in_lots=True)


def _one_period(grid: Grid, period: int, lowest: Array, penalty: float) -> tuple[Array, Array]:
    """Its cost by the position after ordering, and the chances of its demand from 0 steps on."""
    cost = np.where(
        grid.positions < lowest[period] - 1e-9 * grid.step,
        np.inf,
        grid.period_cost(period, penalty),
    )
    return cost, np.pad(grid.law(period)[1], (grid.law(period)[0], 0))


def _check_room(grid: Grid, point: int, level: int, useful: Array) -> None:
    if level >= len(grid.positions) and grid.positions[-1] < useful[0]:
        raise GridTooSmall(above=True)
    if point <= 0 and grid.positions[0] > -useful[0]:
        raise GridTooSmall(above=False)
