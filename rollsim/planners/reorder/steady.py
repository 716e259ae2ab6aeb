"""The best (s,S) and (s,Q) in the long run, equations (3) and (4).

Demand has one law in every period, and waits when it is short.
"""

import numpy as np
from scipy.signal import lfilter

from rollsim.inputs.values import Array
from rollsim.planners.reorder.grid import HAIR, Grid
from rollsim.planners.reorder.rules import Levels
from rollsim.planners.reorder.scarf import GridTooSmall

_CERTAIN = 1 - 1e-12  # a chance that is 1 but for rounding


def steady_levels(grid: Grid, lowest: Array, penalty: float, useful: Array) -> Levels:
    """Find one s and S for all periods. The arguments are those of `scarf.best_levels`."""
    cost = _period_cost(grid, 0, lowest, penalty)
    chances = _chances_from_zero(grid, 0)
    if chances[0] < _CERTAIN:
        point, level, highest_tried = _zheng_federgruen(cost, chances, grid.setup_cost[0])
    else:  # there is no demand
        level = int(cost.argmin())
        point = level - 1
        highest_tried = level
    _check_room(grid, point, highest_tried, useful)
    return Levels(
        reorder_point=np.full(grid.periods, grid.positions[max(point, 0)]),
        size=np.full(grid.periods, grid.positions[level]),
    )


def _zheng_federgruen(cost: Array, chances: Array, setup_cost: float) -> tuple[int, int, int]:
    """The places of s and S on the grid, and of the level at which the search ended.

    `cost` is G(y), and `chances` are those of a demand of 0, 1, 2, ... steps.
    """
    # m(j) = [j = 0] + Σ chances(k) m(j - k) is a linear filter's answer to an impulse.
    impulse = np.arange(len(cost)) == 0
    visits = lfilter([1.0], np.append(1 - chances[0], -chances[1:]), impulse)

    def cost_a_period(point: int, level: int) -> float:
        periods = visits[: level - point]
        return (setup_cost + periods @ cost[level:point:-1]) / periods.sum()  # (3)

    # Begin with S at the least of G, and lower s for as long as that pays.
    level = int(cost.argmin())
    point = max(level - 1, 0)
    while point and cost_a_period(point, level) > cost[point]:
        point -= 1
    least = cost_a_period(point, level) if level > point else cost[level]

    # Raise S until G alone is dearer than the best pair. A better S may raise s.
    tried = level + 1
    while tried < len(cost) and cost[tried] <= least:
        if cost_a_period(point, tried) < least:
            level = tried
            while point + 1 < level and cost_a_period(point, level) <= cost[point + 1]:
                point += 1
            least = cost_a_period(point, level)
        tried += 1
    return point, level, tried


def steady_lots(grid: Grid, lowest: Array, penalty: float, useful: Array) -> Levels:
    """Find s and Q for each period, as if that period lasted.

    The position after ordering is then spread evenly over one lot above s, so a lot of Q steps
    best covers the Q cheapest positions.
    """
    reorder_point = np.empty(grid.periods)
    lot = np.empty(grid.periods)
    size = len(grid.positions)
    lot_steps = np.arange(1, size + 1)
    for period in range(grid.periods):
        cost = _period_cost(grid, period, lowest, penalty)
        cheapest_first = np.argsort(cost, kind="stable")
        # An order is placed if demand takes the position to s or below, however many lots it needs.
        chance_of_more = np.pad(1 - np.cumsum(_chances_from_zero(grid, period)), (0, size))[:size]
        setups = grid.setup_cost[period] * np.cumsum(chance_of_more)  # K E min(D, Q)
        cost_a_period = (setups + np.cumsum(cost[cheapest_first])) / lot_steps  # (4)

        steps = int(lot_steps[cost_a_period.argmin()])
        point = cheapest_first[:steps].min() - 1
        _check_room(grid, point, point + steps + 1, useful)
        reorder_point[period] = grid.positions[max(point, 0)]
        lot[period] = steps * grid.step
    return Levels(reorder_point, lot, in_lots=True)


def _period_cost(grid: Grid, period: int, lowest: Array, penalty: float) -> Array:
    """G(t, y), which is infinite below the lowest position that is allowed."""
    too_low = grid.positions < lowest[period] - HAIR * grid.step
    return np.where(too_low, np.inf, grid.period_cost(period, penalty))


def _chances_from_zero(grid: Grid, period: int) -> Array:
    """The chances that the period's demand is 0, 1, 2, ... steps."""
    law = grid.law(period)
    return np.pad(law.chances, (law.lowest, 0))


def _check_room(grid: Grid, point: int, level: int, useful: Array) -> None:
    if level >= len(grid.positions) and grid.positions[-1] < useful[0]:
        raise GridTooSmall(above=True)
    if point <= 0 and grid.positions[0] > -useful[0]:
        raise GridTooSmall(above=False)
