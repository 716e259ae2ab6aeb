"""The law of cumulative demand where it has no closed form: convolution on a lattice.

A law with steps is rounded up to the lattice, which is exact unless it is too wide for its own
steps. A continuous law is rounded to the nearest point, and moved so that its mean stays right.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.demand.loss import LEVEL_ROUNDING, TINY, Loss

if TYPE_CHECKING:
    from rollsim.model.demand.law import Distribution

MOST_STEPS = 20_000  # across a period of a law with steps
_POINTS = 2_000  # across a period of a continuous law
_MOST_POINTS = 8_000  # across a sum of such periods, before its lattice is made coarser
_COARSER = 3  # the factor on the step then
_MOST_LEVELS_KEPT = 500  # more are a sample of one period, which would only fill the cache
_NOISE = 1e-13  # the chance at each end of a convolution that is the transform's rounding
_ON_A_POINT = 1e-9  # the share of a step within which a value is not rounded up
_PAST_A_POINT = 1e-6  # the share of a step that takes an edge clear of a possible value


class _Lattice(NamedTuple):
    lowest: float
    step: float
    chances: Array

    @property
    def mean(self) -> float:
        points = np.arange(len(self.chances))
        return self.lowest + self.step * (points * self.chances).sum() / self.chances.sum()

    def centred(self, mean: float) -> "_Lattice":
        return self._replace(lowest=self.lowest + mean - self.mean)

    def coarsened(self, step: float, stepped: bool) -> "_Lattice":
        places = np.arange(len(self.chances)) * (self.step / step)
        points = np.ceil(places - _ON_A_POINT) if stepped else np.floor(places + 0.5)
        chances = np.bincount(points.astype(int), self.chances).astype(float)
        coarse = _Lattice(self.lowest, step, chances)
        return coarse if stepped else coarse.centred(self.mean)

    def plus(self, other: "_Lattice") -> "_Lattice":
        from scipy.signal import fftconvolve

        chances = np.maximum(fftconvolve(self.chances, other.chances), 0.0)
        cumulative = np.cumsum(chances)
        first, last = np.searchsorted(cumulative, [_NOISE, cumulative[-1] - _NOISE])
        lowest = self.lowest + other.lowest + first * self.step
        return _Lattice(lowest, self.step, chances[first : last + 1])

    def quantiles(self, levels: Array, stepped: bool) -> Array:
        cumulative = np.cumsum(self.chances)
        last = len(cumulative) - 1
        point = np.minimum(np.searchsorted(cumulative, levels - LEVEL_ROUNDING), last)
        if stepped:
            return self.lowest + self.step * point
        # A point's chance is spread evenly over the half steps on either side of it.
        within = 0.5 - (cumulative[point] - levels) / np.maximum(self.chances[point], TINY)
        return self.lowest + self.step * np.clip(point + within, 0, last)


def totals(law: "Distribution", levels: Array, start: int, stop: int) -> Array:
    """Quantiles of demand summed from `start` through each period, by (level, period)."""
    if stop == start + 1 and len(levels) > _MOST_LEVELS_KEPT:
        return np.asarray(law.quantile(levels, start), dtype=float)[:, None]
    return _quantiles(law, tuple(levels), *_span(law, start, stop))[:, : stop - start]


def losses(law: "Distribution", start: int, stop: int) -> list[Loss]:
    """The loss functions of demand summed from `start` through each period."""
    return _losses(law, *_span(law, start, stop))[: stop - start]


def _span(law: "Distribution", start: int, stop: int) -> tuple[int, int]:
    """The periods to work out, so that nearby questions share an answer.

    The length is rounded up to a power of 2, and a steady law always starts from 0.
    """
    length = 1 << int(stop - start - 1).bit_length()
    periods = law.changing_periods
    return (start, min(start + length, periods)) if periods else (0, length)


@lru_cache(maxsize=1024)
def _quantiles(law: "Distribution", levels: tuple[float, ...], start: int, stop: int) -> Array:
    wanted = np.array(levels)
    quantiles = np.empty((len(levels), stop - start))
    certain: float | None = 0.0  # the demand so far, until a period is random
    for column, total in enumerate(_sums(law, start, stop)):
        if certain is None:
            quantiles[:, column] = total.quantiles(wanted, law.step > 0)
        else:  # the first random period needs no lattice
            quantiles[:, column] = certain + law.quantile(wanted, start + column)
            certain = total.lowest if len(total.chances) == 1 else None
    return quantiles


@lru_cache(maxsize=128)
def _losses(law: "Distribution", start: int, stop: int) -> list[Loss]:
    return [
        Loss.of(total.step * np.arange(len(total.chances)), total.chances, law.step > 0)
        for total in _sums(law, start, stop)
    ]


def _sums(law: "Distribution", start: int, stop: int) -> Iterator[_Lattice]:
    stepped = law.step > 0
    ends = np.array([law.tail, 1 - law.tail])
    total = _Lattice(0.0, law.step, np.ones(1))
    for period in range(start, stop):
        low, high = law.quantile(ends, period)
        if high - low > total.step * (MOST_STEPS if stepped else _MOST_POINTS):
            total = total.coarsened((high - low) / (MOST_STEPS if stepped else _POINTS), stepped)
        elif not stepped and len(total.chances) > _MOST_POINTS:
            total = total.coarsened(_COARSER * total.step, stepped)
        total = total.plus(_one_period(law, period, low, high, total.step))
        yield total


@lru_cache(maxsize=512)
def _one_period(law: "Distribution", period: int, low: float, high: float, step: float) -> _Lattice:
    if high <= low:
        return _Lattice(low, step, np.ones(1))
    points = np.arange(np.ceil((high - low) / step - _PAST_A_POINT))
    edges = low + step * (points + (_PAST_A_POINT if law.step else 0.5))
    lattice = _Lattice(low, step, np.diff(law.cdf(edges, period), prepend=0.0, append=1.0))
    return lattice if law.step else lattice.centred(law.means(period, period + 1)[0])
