"""Improves a frozen plan on its true expected cost, which the model of cycles only approximates."""

from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation
from rollsim.planners.reorder.demand_steps import DemandShape
from rollsim.planners.reorder.grid import Grid
from rollsim.planners.reorder.rules import MakingCost, play

_TAIL = 1e-7  # the chance of demand beyond each end of the grid
_HEADROOM = 1.25  # for lots to grow in
_SWEEPS = 40
_SETTLED = 1e-5  # of the cost: a sweep that gains less is the last
_TIE = 1e-12  # of a cost: a smaller gain is rounding


class Arrivals(NamedTuple):
    """A frozen plan, as a rule that orders its lots at any position."""

    good: Array  # by the period in which they arrive

    def after_order(self, period: int, positions: Array) -> Array:
        return positions + self.good[period]


def grid_for_lots(opening: Observation, item: int, good: Array) -> Grid:
    """A grid that holds the stock which these arrivals, or somewhat larger ones, can lead to."""
    periods = opening.remaining
    position = opening.position[0, item]
    demand = opening.forecast.mean(periods)[0, item]
    stock = position + np.cumsum(good) - np.cumsum(demand)
    least_error, most_error = opening.forecast.errors(item, np.array([_TAIL, 1 - _TAIL]), periods)
    low = 0.0 if opening.shop.loses_sales[item] else min((stock - most_error).min(), 0.0)
    # Lost sales leave more stock than the lots and demand alone would.
    high = (stock - least_error).max() + demand.max() + max(-stock.min(), 0.0)
    high = max(_HEADROOM * high, position)
    return Grid.across(DemandShape(opening, item), low, high, None, arrivals=True)


def better_lots(grid: Grid, good: Array, making_cost: MakingCost) -> Array:
    """Make each lot in turn the best for all the others, from the last to the first.

    `making_cost` is that of the lots which would arrive in a period.
    """
    positions = grid.positions
    good = good.copy()
    lots = grid.step * np.arange(len(positions))
    lot_costs = [making_cost(period, lots) for period in range(grid.periods)]
    reachable = positions[0] + np.append(lots, lots[-1] + lots[1:])  # by any lot from any position
    cost = np.inf
    for _ in range(_SWEEPS):
        arriving = play(grid, Arrivals(good)).arriving
        to_go = np.zeros(len(positions))
        for period in reversed(range(grid.periods)):
            on_grid = grid.period_cost(period, 0.0) + grid.expected_next(period, to_go)
            slope = max(on_grid[-1] - on_grid[-2], 0.0)
            after_lot = np.append(on_grid, on_grid[-1] + slope * np.arange(1, len(positions)))

            keeping = correlate(after_lot, arriving[period], "valid")  # by lot
            by_lot = keeping + lot_costs[period]
            as_it_is = np.interp(good[period], lots, keeping)
            as_it_is += making_cost(period, good[[period]])[0]
            if by_lot.min() < as_it_is * (1 - _TIE):
                good[period] = lots[by_lot.argmin()]

            to_go = np.interp(positions + good[period], reachable, after_lot)
            to_go += making_cost(period, good[[period]])[0]
        previous = cost
        cost = float(to_go @ arriving[0])
        if previous - cost <= _SETTLED * cost:
            break
    return good
