"""Scarf's backward recursion: the best (s,S) in each period."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.reorder.grid import Grid
from rollsim.planners.reorder.rules import Levels


class GridTooSmall(Exception):
    """Better numbers may lie beyond one of its ends."""

    def __init__(self, above: bool) -> None:
        self.above = above


def best_levels(
    grid: Grid, lowest: Array, penalty: float, useful: Array, weighs_setups: bool = True
) -> Levels:
    """No position after ordering is below `lowest`, and none above `useful` is of any use.

    Both are by period.

    The recursion is over all policies. Where the best one is no (s,S) rule, the nearest rule costs
    more than it.
    """
    positions, setup_cost = grid.positions, grid.setup_cost * weighs_setups
    reorder_point, level = np.full((2, grid.periods), np.nan)
    to_go = np.zeros(len(positions))
    for period in reversed(range(grid.periods)):
        bought = grid.unit_cost[period] * positions
        cost = bought + grid.period_cost(period, penalty) + grid.expected_next(period, to_go)
        tie = 1e-11 * abs(cost).max()
        cost[positions < lowest[period] - 1e-9 * grid.step] = np.inf
        best = int(np.argmax(cost <= cost.min() + tie))
        worth_ordering = np.flatnonzero(cost[:best] > cost[best] + setup_cost[period] + tie)
        if len(worth_ordering):
            reorder_point[period], level[period] = positions[[worth_ordering[-1], best]]

        # The cost is K-convex: once it is a setup above its least, it never comes below that again.
        if (
            positions[-1] < useful[period]
            and cost[-1] < cost[best] + setup_cost[period:].max() + tie
        ):
            raise GridTooSmall(above=True)
        if (
            not (len(worth_ordering) or grid.loses_sales)
            and cost[0] > cost[1] + tie
            and positions[0] > -useful[0]
        ):
            raise GridTooSmall(above=False)
        to_go = (
            np.minimum(cost, setup_cost[period] + np.minimum.accumulate(cost[::-1])[::-1]) - bought
        )
    least_cost = np.interp(grid.opening.position[0, grid.item], positions, to_go)
    return Levels(reorder_point, level, least_cost=float(least_cost))
