"""A rule's numbers, and what playing them is expected to bring."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.shop import RAREST_CYCLE
from rollsim.planners.reorder.grid import Grid

MakingCost = Callable[[int, Array], Array]  # of lots in a period; infinite where they do not fit


class Ordering(Protocol):
    def after_order(self, period: int, positions: Array) -> Array: ...


class Levels(NamedTuple):
    """By period. At or below the reorder point, which is NaN where nothing is ordered,
    an order is placed.
    """

    reorder_point: Array
    size: Array  # the level to fill up to, or else the lot
    in_lots: bool = False
    least_cost: float = np.nan  # of any policy at all, from the first order on

    def after_order(self, period: int, positions: Array) -> Array:
        point, size = self.reorder_point[period], self.size[period]
        filled = (
            positions + (np.floor((point - positions) / size + 1e-9) + 1) * size
            if self.in_lots
            else size
        )
        return np.where(positions <= point, filled, positions)


class Outcome(NamedTuple):
    cost: float
    missed: dict[str, float]  # the shortage that each target for the whole run counts
    arriving: list[Array]  # the position's chances before each period's order
    spilled: float  # the chance that the position left the grid


def sunk_cost(grid: Grid) -> float:
    """Of the periods before an order can arrive."""
    shop, cost, short = grid.opening.shop, 0.0, 0.0
    for period in range(grid.lead_time):
        first, chances = grid.total(0, period + 1)
        net_stock = grid.opening.net_stock[0, grid.item] - grid.step * (
            first + np.arange(len(chances))
        )
        cost += float(chances @ grid.closing_cost(period, net_stock))
        if shop.loses_sales[grid.item]:  # each is paid for once
            cost -= short * shop.keeping.shortage_cost[period, grid.item]
            short = float(chances @ np.maximum(-net_stock, 0.0))
    return cost


def play(grid: Grid, levels: Ordering) -> Outcome:
    """Carry the position's distribution through the run."""
    positions, cost = grid.positions, sunk_cost(grid)
    chances = grid.opening_chances()
    backlog = unserved = spilled = 0.0
    arriving = []
    for period in range(grid.periods):
        arriving.append(chances)
        filled = levels.after_order(period, positions)
        cost += chances @ (
            grid.setup_cost[period] * (filled > positions)
            + grid.unit_cost[period] * (filled - positions)
        )
        chances = grid.placed(filled, chances)

        net_stock, after = grid.less(chances, grid.lead_law(period))
        cost += after @ grid.closing_cost(period + grid.lead_time, net_stock)
        short = float(after @ np.maximum(-net_stock, 0.0))
        net_stock, after = grid.less(chances, grid.total(period, grid.lead_time))
        if period + grid.lead_time >= _first_judged(grid):
            backlog, unserved = (
                backlog + short,
                unserved + short - float(after @ np.maximum(-net_stock, 0.0)),
            )

        net_stock, after = grid.less(chances, grid.law(period))
        net_stock = grid.carried(period, net_stock)
        spilled += after[net_stock < positions[0]].sum() * (period + 1 < grid.periods)
        chances = grid.placed(net_stock, after)
    return Outcome(float(cost), {"fill_rate": unserved, "delta": backlog}, arriving, spilled)


def worst_cycle(grid: Grid, levels: Ordering, arriving: list[Array]) -> float:
    """1 less the metric `cycle_fill_rate`."""
    positions, first = grid.positions, _first_judged(grid) - grid.lead_time
    means = grid.opening.forecast.mean(grid.opening.remaining)[0, grid.item, grid.lead_time :]
    # Unserved and all demand until the next order, by position.
    rest, worst = np.zeros((2, len(positions))), 0.0
    for period in reversed(range(first, grid.periods)):
        rest = np.array([grid.expected_next(period, row) for row in rest])
        rest[0] += grid.unserved(period)
        rest[1] += means[period]
        filled = levels.after_order(period, positions)
        starts = arriving[period] * ((filled > positions) | (period == first == 0))
        unserved, demand = rest @ grid.placed(filled, starts)
        if starts.sum() >= 0.9 * RAREST_CYCLE and demand > 0:
            worst = max(worst, unserved / demand)
        rest *= filled <= positions
    return worst


def _first_judged(grid: Grid) -> int:
    shop = grid.opening.shop
    return max(shop.warm_up, int(shop.lead_time[grid.item]))


def at_stake(grid: Grid, measure: str) -> float:
    """What a target's shortage is a share of."""
    opening = grid.opening
    means = opening.forecast.mean(opening.remaining)[0, grid.item] * (
        np.arange(opening.remaining) >= opening.shop.warm_up
    )
    return float((np.cumsum(means) if measure == "delta" else means)[_first_judged(grid) :].sum())
