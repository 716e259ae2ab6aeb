"""One item's demand in whole steps, for one period or summed over several."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import convolve

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation

_STEPS_A_DEVIATION = 25
_SLICES = 8  # of a step, over which a law's cumulative chance is averaged
NEGLIGIBLE = 1e-13  # the chance that is cut from each tail of a sum
STEP_DIGITS = 9  # a number of steps is rounded to so many decimals, to drop rounding errors
_TAIL = 1e-10  # the chance of a demand below the least, or above the most
_HEAVY_TAIL = 1e-4  # in its place for a sales history, whose forecast errors have heavy tails
_A_DEVIATION_BELOW = 0.1587  # the normal law's chance of less
_A_DEVIATION_ABOVE = 0.8413
_CERTAIN_SPREAD = 40  # a certain demand gets the step of one that is so many deviations large
_MOST_SPREAD = 50  # a rare demand's middle two deviations count as at least its range over this
_ZERO = 1_000  # a least demand under dust over this is 0 with a rounding error
_CHANCE_ROUNDING = 1e-10


class Law(NamedTuple):
    lowest: int  # in steps
    chances: Array  # of that demand, and of each step above it


def demand_quantiles(opening: Observation, item: int, period: int) -> Array:
    """One period's least demand, those a deviation below and above its middle, and its most."""
    tail = _HEAVY_TAIL if opening.shop.replayed_demand else _TAIL
    chances = np.array([tail, _A_DEVIATION_BELOW, _A_DEVIATION_ABOVE, 1 - tail])
    forecast = opening.forecast.later(period)
    errors = forecast.errors(item, chances, 1)[:, 0]
    return np.maximum(forecast.mean(1)[0, item, 0] + errors, 0.0)


class DemandShape:
    """What the choice of a step depends on. Arrays are by period."""

    def __init__(self, opening: Observation, item: int) -> None:
        self.opening = opening
        self.item = item
        self.means = opening.forecast.mean(opening.remaining)[0, item]
        self.quantiles = np.array(
            [demand_quantiles(opening, item, period) for period in range(opening.remaining)]
        )
        self.least = self.quantiles[:, 0]
        self.most = self.quantiles[:, -1]
        self.is_random = self.most - self.least > opening.shop.dust[item]

    @cached_property
    def fine_step(self) -> float:
        """A step that is small beside every period's spread."""
        if not self.is_random.any():
            return float(self.least.mean() or 1.0) / _CERTAIN_SPREAD / _STEPS_A_DEVIATION
        least, under, over, most = self.quantiles[self.is_random].T
        deviations = np.maximum(over - under, (most - least) / _MOST_SPREAD) / 2
        return float(deviations.min()) / _STEPS_A_DEVIATION

    def grain(self, given: Iterable[float] = ()) -> float:
        """The largest step that divides every possible demand and the `given` quantities.

        For a continuous law it is 0.
        """
        spacing = self.opening.forecast.step(self.item)
        if self.is_random.any() and not spacing:
            return 0.0
        least = np.where(self.least < self.opening.shop.dust[self.item] / _ZERO, 0.0, self.least)
        exact = [Fraction(f"{each:.12g}") for each in {*given, *least, spacing}]
        denominator = math.lcm(*(each.denominator for each in exact))
        numerator = math.gcd(*(int(each * denominator) for each in exact))
        return numerator / denominator or 1.0

    @cached_property
    def first_alike(self) -> list[int]:
        """By period: the first one that has the same law."""
        if not self.opening.forecast.has_fixed_law(self.item):
            return list(range(len(self.means)))
        firsts: dict[tuple[float, ...], int] = {}
        traits = np.column_stack([self.means, self.quantiles]).tolist()
        return [firsts.setdefault(tuple(each), period) for period, each in enumerate(traits)]


class DemandSteps:
    """The laws of demand in whole steps. Periods count from 0, and are taken as independent."""

    def __init__(self, shape: DemandShape, step: float) -> None:
        self.shape = shape
        self.step = step
        self._is_steady = not any(shape.first_alike)
        self._sums: dict[tuple[int, int], Law] = {}

    def total(self, start: int, periods: int) -> Law:
        """The law of the demand in so many periods from `start`."""
        if not periods:
            return Law(0, np.ones(1))
        if periods == 1 or self._is_steady:
            start = self.shape.first_alike[start]
        if (start, periods) not in self._sums:
            law = self._one_period(start) if periods == 1 else self._sum(start, periods)
            self._sums[start, periods] = law
        return self._sums[start, periods]

    def _sum(self, start: int, periods: int) -> Law:
        """The convolution of the laws of two shorter spans.

        The cut is at the roundest binary number in the span, so that neighbours share most parts.
        """
        last = start + periods - 1
        block = 2 ** ((start ^ last).bit_length() - 1)  # the highest bit in which they differ
        cut = last - last % block
        early = self.total(start, cut - start)
        late = self.total(cut, last + 1 - cut)

        chances = np.maximum(convolve(early.chances, late.chances), 0.0)
        cumulative = np.cumsum(chances)
        first, final = np.searchsorted(cumulative, [NEGLIGIBLE, cumulative[-1] - NEGLIGIBLE])
        lowest = early.lowest + late.lowest + int(first)
        return Law(lowest, chances[first : final + 1] / cumulative[-1])

    def _one_period(self, period: int) -> Law:
        """One period's law. A negative draw counts as 0.

        Demand between two points is shared between them, which keeps its mean.
        """
        low = self.shape.least[period]
        high = self.shape.most[period]
        if high - low < 10.0**-STEP_DIGITS * self.step:  # it is certain
            steps, share = divmod(round(low / self.step, STEP_DIGITS), 1)
            return Law(int(steps), np.array([1 - share, share]))
        first = int(low / self.step)
        slices = np.arange(first * _SLICES, (int(high / self.step) + 1) * _SLICES) + 0.5
        forecast = self.shape.opening.forecast.later(period)
        at_most = forecast.cdf(self.shape.item, slices * self.step / _SLICES)
        at_most = at_most.reshape(-1, _SLICES).mean(axis=1)
        return Law(first, np.diff(at_most, prepend=0.0, append=1.0))

    def quantile(self, start: int, periods: int, level: float) -> float:
        """The least multiple of the step that the summed demand stays within with this chance."""
        law = self.total(start, periods)
        steps = np.searchsorted(np.cumsum(law.chances), level - _CHANCE_ROUNDING)
        return self.step * (law.lowest + int(steps))
