"""One item's inventory position on a grid, and what demand does to it."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Self

import numpy as np
from scipy.signal import convolve

from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.model.values import Array

_MOST_POINTS = 20_000
_STEPS_A_DEVIATION = 25
_SLICES = 8  # of a step, over which a law's cumulative chance is averaged


def demand_quantiles(opening: Observation, item: int, period: int) -> Array:
    """One period's least demand, those a deviation below and above its middle, and its most."""
    tail = 1e-4 if opening.shop.replayed_demand else 1e-10  # a forecast's errors have heavy tails
    forecast = opening.forecast.later(period)
    errors = forecast.errors(item, np.array([tail, 0.1587, 0.8413, 1 - tail]), 1)[:, 0]
    return np.maximum(forecast.mean(1)[0, item, 0] + errors, 0.0)


class Grid:
    """Periods count from 0, and are those in which an order is placed. A law is its lowest step and its chances."""

    def __init__(self, opening: Observation, item: int, step: float, low: float, high: float, arrivals: bool) -> None:
        self.opening, self.item, self.step, shop = opening, item, step, opening.shop
        self.first = int(np.floor(low / step))
        self.positions = step * np.arange(self.first, np.ceil(high / step) + 1)
        self.lead_time = int(shop.lead_time[item]) * (not arrivals)
        self.exact = self.coarse = False
        self.periods = shop.periods - self.lead_time
        self.setup_cost, self.unit_cost = (
            costs[:, item] * (not arrivals) for costs in (shop.making.setup_cost, shop.making.linear_cost)
        )
        # With a lead time, what is lost or spoils depends on more than the position.
        self.loses_sales = bool(shop.loses_sales[item]) and not self.lead_time
        self.decay = shop.keeping.decay[:, item] * (not self.lead_time)
        self.law: Callable[[int], tuple[int, Array]] = cache(self._law)
        self.lead_law: Callable[[int], tuple[int, Array]] = cache(lambda period: self.total(period, self.lead_time + 1))

    @classmethod
    def across(
        cls, opening: Observation, item: int, low: float, high: float, given: list[float] | None, arrivals: bool = False
    ) -> Self:
        """It is exact if it holds all that demand can leave of the `given` positions.

        With `arrivals`, periods are those in which lots arrive, and making them is left out of the cost.
        """
        shop, forecast = opening.shop, opening.forecast
        least, under, over, most = np.array(
            [demand_quantiles(opening, item, period) for period in range(shop.periods)]
        ).T
        spread = np.maximum(over - under, (most - least) / 50)[most - least > shop.dust[item]] / 2
        grain = (
            _grain([*given, *least, forecast.step(item)]) if given and (forecast.step(item) or not len(spread)) else 0.0
        )
        fine = (spread.min() if len(spread) else (least.mean() or 1.0) / 40) / _STEPS_A_DEVIATION
        exact = 0 < (high - low) / _MOST_POINTS <= grain
        step = grain if exact else round_down(max(fine, 2.5 * (high - low) / _MOST_POINTS))
        grid = cls(opening, item, step, low - step, high + step, arrivals)
        grid.exact, grid.coarse = bool(exact), bool(not exact and step > 8 * fine)
        return grid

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

    def expected_next(self, period: int, to_go: Array) -> Array:
        """Of the next period's cost to the end, for each position after ordering."""
        positions, slope = self.positions, (to_go[1] - to_go[0]) / self.step

        def value(net_stock: Array) -> Array:
            opening = self.carried(period, net_stock)
            # Below the grid, each further unit of backlog costs the same.
            return np.interp(opening, positions, to_go) + slope * np.minimum(opening - positions[0], 0.0)

        return self.expected(value, self.law(period))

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


def _grain(quantities: list[float]) -> float:
    """The largest step that divides them all."""
    exact = [Fraction(f"{each:.12g}") for each in set(quantities)]
    unit = math.lcm(*(each.denominator for each in exact))
    return math.gcd(*(int(each * unit) for each in exact)) / unit or 1.0


def round_down(step: float) -> float:
    """To 1, 2 or 5 times a power of ten, so that the levels are pleasant to read."""
    decade = 10.0 ** math.floor(math.log10(step))
    return decade * max(each for each in (1, 2, 5) if each * decade <= step * (1 + 1e-9))
