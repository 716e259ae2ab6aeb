"""A rule's numbers, and what playing them is expected to bring."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.shop import RAREST_CYCLE
from rollsim.planners.reorder.grid import HAIR, Grid, backlog

MakingCost = Callable[[int, Array], Array]  # of lots in a period; infinite where they do not fit
_RAREST_JUDGED = 0.9 * RAREST_CYCLE  # a run's sample may lift a rarer cycle over the metric's limit


class Ordering(Protocol):
    def after_order(self, period: int, positions: Array) -> Array:
        """The position y after ordering, for each position x before."""


class Levels(NamedTuple):
    """A rule's numbers, by period. An order is placed at or below the reorder point."""

    reorder_point: Array  # s; NaN where nothing is ordered
    size: Array  # the level S to fill up to, or the lot Q if `in_lots`
    in_lots: bool = False
    least_cost: float = np.nan  # of any policy at all, from the first order on

    def after_order(self, period: int, positions: Array) -> Array:
        point = self.reorder_point[period]
        size = self.size[period]
        filled = size
        if self.in_lots:
            lots = np.floor((point - positions) / size + HAIR) + 1
            filled = positions + lots * size
        return np.where(positions <= point, filled, positions)


class Outcome(NamedTuple):
    cost: float
    missed: dict[str, float]  # the shortage that each target for the whole run counts
    arriving: list[Array]  # the position's chances before each period's order
    spilled: float  # the chance that the position left the grid


def sunk_cost(grid: Grid) -> float:
    """The cost of the periods before an order can arrive."""
    shop = grid.opening.shop
    cost = 0.0
    lost_earlier = 0.0
    for period in range(grid.lead_time):
        law = grid.demand.total(0, period + 1)
        demand = grid.step * (law.lowest + np.arange(len(law.chances)))
        net_stock = grid.opening.net_stock[0, grid.item] - demand
        cost += float(law.chances @ grid.closing_cost(period, net_stock))
        if shop.loses_sales[grid.item]:  # each lost sale is paid for once
            cost -= lost_earlier * shop.keeping.shortage_cost[period, grid.item]
            lost_earlier = float(law.chances @ backlog(net_stock))
    return cost


def play(grid: Grid, levels: Ordering) -> Outcome:
    """Carry the position's distribution through the run."""
    positions = grid.positions
    chances = grid.opening_chances()
    cost = sunk_cost(grid)
    backlogged = 0.0
    unserved = 0.0
    spilled = 0.0
    arriving = []
    for period in range(grid.periods):
        arriving.append(chances)
        filled = levels.after_order(period, positions)
        setup_cost = np.where(filled > positions, grid.setup_cost[period], 0.0)
        cost += chances @ (setup_cost + grid.unit_cost[period] * (filled - positions))
        chances = grid.placed(filled, chances)

        # The period in which that order arrives.
        arrival = period + grid.lead_time
        net_stock, net_chances = grid.less(chances, grid.lead_law(period))
        cost += net_chances @ grid.closing_cost(arrival, net_stock)
        if arrival >= _first_judged(grid):
            closing_backlog = float(net_chances @ backlog(net_stock))
            net_stock, net_chances = grid.less(chances, grid.law_until_arrival(period))
            opening_backlog = float(net_chances @ backlog(net_stock))
            backlogged += closing_backlog
            unserved = unserved + closing_backlog - opening_backlog

        # The position that opens the next period.
        left, left_chances = grid.less(chances, grid.law(period))
        left = grid.carried(period, left)
        if period + 1 < grid.periods:
            spilled += left_chances[left < positions[0]].sum()
        chances = grid.placed(left, left_chances)
    return Outcome(float(cost), {"fill_rate": unserved, "delta": backlogged}, arriving, spilled)


def worst_cycle(grid: Grid, levels: Ordering, arriving: list[Array]) -> float:
    """The unserved share of demand in the worst cycle: 1 less the metric `cycle_fill_rate`."""
    positions = grid.positions
    first = _first_judged(grid) - grid.lead_time
    means = grid.opening.forecast.mean(grid.opening.remaining)[0, grid.item, grid.lead_time :]
    # By position: what is expected from this period until the next order.
    unserved: Array = np.zeros(len(positions))
    demand: Array = np.zeros(len(positions))
    worst = 0.0
    for period in reversed(range(first, grid.periods)):
        unserved = grid.expected_next(period, unserved) + grid.unserved(period)
        demand = grid.expected_next(period, demand) + means[period]
        filled = levels.after_order(period, positions)
        orders = filled > positions

        # A cycle starts with each order, and with the run.
        starts = arriving[period] if period == 0 else np.where(orders, arriving[period], 0.0)
        cycle_unserved, cycle_demand = np.array([unserved, demand]) @ grid.placed(filled, starts)
        if starts.sum() >= _RAREST_JUDGED and cycle_demand > 0:
            worst = max(worst, cycle_unserved / cycle_demand)
        unserved[orders] = 0.0
        demand[orders] = 0.0
    return worst


def _first_judged(grid: Grid) -> int:
    """The first period whose service counts, and that an order can reach."""
    shop = grid.opening.shop
    return max(shop.warm_up, int(shop.lead_time[grid.item]))


def at_stake(grid: Grid, measure: str) -> float:
    """The demand that a target's shortage is a share of."""
    opening = grid.opening
    demand = opening.forecast.mean(opening.remaining)[0, grid.item].copy()
    demand[: opening.shop.warm_up] = 0.0
    if measure == "delta":
        demand = np.cumsum(demand)
    return float(demand[_first_judged(grid) :].sum())
