"""One item's inventory position on a grid, and what demand does to it."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.signal import convolve

from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.model.values import Array

_SLICES = 8  # of a step, over which a law's cumulative chance is averaged


def demand_quantiles(opening: Observation, item: int, period: int) -> Array:
    """One period's least demand, those a deviation below and above its middle, and its most."""
    tail = 1e-4 if opening.shop.replayed_demand else 1e-10  # a forecast's errors have heavy tails
    forecast = opening.forecast.later(period)
    errors = forecast.errors(item, np.array([tail, 0.1587, 0.8413, 1 - tail]), 1)[:, 0]
    return np.maximum(forecast.mean(1)[0, item, 0] + errors, 0.0)


class Grid:
    """Periods count from 0, and are those in which an order is placed. A law is its lowest step and its chances."""

    def __init__(self, opening: Observation, item: int, step: float, low: float, high: float) -> None:
        self.opening, self.item, self.step, shop = opening, item, step, opening.shop
        self.first = int(np.floor(low / step))
        self.positions = step * np.arange(self.first, np.ceil(high / step) + 1)
        self.lead_time = int(shop.lead_time[item])
        self.periods = shop.periods - self.lead_time
        self.setup_cost, self.unit_cost = shop.making.setup_cost[:, item], shop.making.linear_cost[:, item]
        # With a lead time, what is lost or spoils depends on more than the position.
        self.loses_sales = bool(shop.loses_sales[item]) and not self.lead_time
        self.decay = shop.keeping.decay[:, item] * (not self.lead_time)
        self.law: Callable[[int], tuple[int, Array]] = cache(self._law)
        self.lead_law: Callable[[int], tuple[int, Array]] = cache(lambda period: self.total(period, self.lead_time + 1))

    def _law(self, period: int) -> tuple[int, Array]:
        """Demand between two points is shared between them, which keeps its mean. A negative draw counts as 0."""
        forecast = self.opening.forecast.later(period)
        low, _, _, high = demand_quantiles(self.opening, self.item, period)
        if high - low < 1e-9 * self.step:
            steps, share = divmod(round(low / self.step, 9), 1)
            return int(steps), np.array([1 - share, share])
        first = int(low / self.step)
        slices = np.arange(first * _SLICES, (int(high / self.step) + 1) * _SLICES) + 0.5
        at_most = forecast.cdf(self.item, slices * self.step / _SLICES).reshape(-1, _SLICES).mean(axis=1)
        return first, np.diff(at_most, prepend=0.0, append=1.0)

    def total(self, start: int, periods: int) -> tuple[int, Array]:
        first, chances = 0, np.ones(1)
        for period in range(start, start + periods):
            lowest, law = self.law(period)
            first, chances = first + lowest, convolve(chances, law)
        return first, chances

    def expected(self, function: Callable[[Array], Array], law: tuple[int, Array]) -> Array:
        """Of a function of the position less demand, for each position."""
        lowest, chances = law
        left = self.first - lowest + np.arange(1 - len(chances), len(self.positions))
        return convolve(function(left * self.step), chances, "valid")

    def less(self, chances: Array, law: tuple[int, Array]) -> tuple[Array, Array]:
        """The net stocks that demand leaves of positions with these chances, and their chances."""
        after = convolve(chances, law[1][::-1])
        return self.step * (self.first - law[0] + 1 - len(law[1]) + np.arange(len(after))), after

    def carried(self, period: int, net_stock: Array) -> Array:
        return np.where(net_stock > 0, net_stock * (1 - self.decay[period]), 0.0 if self.loses_sales else net_stock)

    def closing_cost(self, period: int, net_stock: Array, penalty: float = 0.0) -> Array:
        """`penalty` adds to the cost of each unit that is short."""
        keeping, short = self.opening.shop.keeping[period, self.item], np.maximum(-net_stock, 0.0)
        return money(keeping.charges(np.maximum(net_stock, 0.0), short)) + penalty * short

    def period_cost(self, period: int, penalty: float) -> Array:
        """Of the period in which the order arrives, for each position after ordering."""
        return self.expected(
            lambda net: self.closing_cost(period + self.lead_time, net, penalty), self.lead_law(period)
        )

    def placed(self, positions: Array, chances: Array) -> Array:
        """The chances on the grid. Each is shared between the points on its two sides."""
        steps = np.clip(np.round(positions / self.step - self.first, 9), 0, len(self.positions) - 1)
        below, size = steps.astype(int), len(self.positions) + 1
        above = chances * (steps - below)
        return (np.bincount(below, chances - above, size) + np.bincount(below + 1, above, size))[:-1].astype(float)
