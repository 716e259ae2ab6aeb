"""Scarf's backward recursion, equations (1) and (2): the best (s,S) in each period."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.reorder.grid import HAIR, Grid
from rollsim.planners.reorder.rules import Levels

_TIE = 1e-11  # of the largest cost: the noise of a convolution by Fourier transform


class GridTooSmall(Exception):
    """Better numbers may lie beyond one of the grid's ends."""

    def __init__(self, above: bool) -> None:
        self.above = above


def best_levels(
    grid: Grid, lowest: Array, penalty: float, useful: Array, weighs_setups: bool = True
) -> Levels:
    """Find s and S for each period, with this `penalty` added to the shortage cost.

    No position after ordering is below `lowest`, and none above `useful` is of any use. Both are
    by period. The recursion is over all policies. Where the best one is no (s,S) rule, the nearest
    rule costs more than it.
    """
    positions = grid.positions
    setup_cost = grid.setup_cost if weighs_setups else np.zeros_like(grid.setup_cost)
    reorder_point = np.full(grid.periods, np.nan)
    level = np.full(grid.periods, np.nan)
    to_go = np.zeros(len(positions))  # V(t + 1, x)
    for period in reversed(range(grid.periods)):
        bought = grid.unit_cost[period] * positions
        cost = bought + grid.period_cost(period, penalty) + grid.expected_next(period, to_go)  # (1)
        tie = _TIE * abs(cost).max()
        cost[positions < lowest[period] - HAIR * grid.step] = np.inf

        best = int(np.argmax(cost <= cost.min() + tie))
        worth_ordering = np.flatnonzero(cost[:best] > cost[best] + setup_cost[period] + tie)
        orders = len(worth_ordering) > 0
        if orders:
            reorder_point[period] = positions[worth_ordering[-1]]
            level[period] = positions[best]

        # The cost is K-convex: once it is a setup above its least, it never comes below that again.
        may_fall_again = cost[-1] < cost[best] + setup_cost[period:].max() + tie
        if may_fall_again and positions[-1] < useful[period]:
            raise GridTooSmall(above=True)
        may_order_lower = not orders and not grid.loses_sales and cost[0] > cost[1] + tie
        if may_order_lower and positions[0] > -useful[0]:
            raise GridTooSmall(above=False)

        least_above = np.minimum.accumulate(cost[::-1])[::-1]
        to_go = np.minimum(cost, setup_cost[period] + least_above) - bought  # (2)
    least_cost = np.interp(grid.opening.position[0, grid.item], positions, to_go)
    return Levels(reorder_point, level, least_cost=float(least_cost))
