"""The law of cumulative demand where it has no closed form: convolution on a lattice.

A law with steps is rounded up to the lattice, which is exact unless it is too wide for its own
steps. A continuous law is rounded to the nearest point, and moved so that its mean stays right.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rollsim.inputs.values import Array, ByPeriod
from rollsim.model.demand.loss import Loss

_RANGE = np.array([1e-10, 1 - 1e-10])
_POINTS = 2_000  # across a period of a continuous law
# Across a period of a continuous law, or its sum, before the lattice is made coarser.
_MOST_POINTS = 8_000
_MOST_STEPS = 20_000  # across a period of a law with steps
_MOST_LEVELS_KEPT = 500  # more are a sample of one period, which would only fill the cache


class _Lattice(NamedTuple):
    lowest: float
    step: float
    chances: Array

    @property
    def mean(self) -> float:
        return (
            self.lowest
            + self.step * (np.arange(len(self.chances)) * self.chances).sum() / self.chances.sum()
        )

    def centred(self, mean: float) -> "_Lattice":
        return self._replace(lowest=self.lowest + mean - self.mean)

    def coarsened(self, step: float, stepped: bool) -> "_Lattice":
        places = np.arange(len(self.chances)) * (self.step / step)
        points = np.ceil(places - 1e-9) if stepped else np.floor(places + 0.5)
        coarse = _Lattice(
            self.lowest, step, np.bincount(points.astype(int), self.chances).astype(float)
        )
        return coarse if stepped else coarse.centred(self.mean)

    def plus(self, other: "_Lattice") -> "_Lattice":
        from scipy.signal import fftconvolve

        chances = np.maximum(fftconvolve(self.chances, other.chances), 0.0)
        cumulative = np.cumsum(chances)
        first, last = np.searchsorted(cumulative, [1e-13, cumulative[-1] - 1e-13])
        return _Lattice(
            self.lowest + other.lowest + first * self.step, self.step, chances[first : last + 1]
        )

    def quantiles(self, levels: Array, stepped: bool) -> Array:
        cumulative = np.cumsum(self.chances)
        # The margin absorbs rounding where a level falls exactly on a step of the law.
        point = np.minimum(np.searchsorted(cumulative, levels - 1e-12), len(cumulative) - 1)
        within = (
            0
            if stepped
            else 0.5 - (cumulative[point] - levels) / np.maximum(self.chances[point], 1e-300)
        )
        return self.lowest + self.step * np.clip(point + within, 0, len(cumulative) - 1)


def totals(law: Any, levels: Array, start: int, stop: int) -> Array:
    """Quantiles, by (level, period), of a `Distribution` summed from `start`
    through each period.
    """
    if stop == start + 1 and len(levels) > _MOST_LEVELS_KEPT:
        return np.asarray(law.quantile(levels, start), dtype=float)[:, None]
    return _quantiles(law, tuple(levels), *_span(law, start, stop))[:, : stop - start]


def losses(law: Any, start: int, stop: int) -> list[Loss]:
    """Of the same sums."""
    return _losses(law, *_span(law, start, stop))[: stop - start]


def _span(law: Any, start: int, stop: int) -> tuple[int, int]:
    periods = max((len(value) for _, value in law if isinstance(value, ByPeriod)), default=0)
    # Rounding the length up lets nearby questions share an answer; so do all starts of a steady
    # law.
    length = 1 << int(stop - start - 1).bit_length()
    return (start, min(start + length, periods)) if periods else (0, length)


@lru_cache(maxsize=1024)
def _quantiles(law: Any, levels: tuple[float, ...], start: int, stop: int) -> Array:
    wanted, quantiles, certain = np.array(levels), np.empty((len(levels), stop - start)), 0.0
    for column, total in enumerate(_sums(law, start, stop)):
        # The first random period needs no lattice.
        first = not np.isnan(certain)
        quantiles[:, column] = (
            certain + law.quantile(wanted, start + column)
            if first
            else total.quantiles(wanted, law.step > 0)
        )
        certain = total.lowest if first and len(total.chances) == 1 else np.nan
    return quantiles


@lru_cache(maxsize=128)
def _losses(law: Any, start: int, stop: int) -> list[Loss]:
    return [
        Loss.of(total.step * np.arange(len(total.chances)), total.chances, law.step > 0)
        for total in _sums(law, start, stop)
    ]


def _sums(law: Any, start: int, stop: int) -> Iterator[_Lattice]:
    total, stepped = _Lattice(0.0, law.step, np.ones(1)), law.step > 0
    for period in range(start, stop):
        low, high = law.quantile(_RANGE, period)
        if high - low > total.step * (_MOST_STEPS if stepped else _MOST_POINTS):
            total = total.coarsened((high - low) / (_MOST_STEPS if stepped else _POINTS), stepped)
        elif not stepped and len(total.chances) > _MOST_POINTS:
            total = total.coarsened(3 * total.step, stepped)
        total = total.plus(_one_period(law, period, low, high, total.step))
        yield total


@lru_cache(maxsize=512)
def _one_period(law: Any, period: int, low: float, high: float, step: float) -> _Lattice:
    if high <= low:
        return _Lattice(low, step, np.ones(1))
    edges = low + step * (
        np.arange(np.ceil((high - low) / step - 1e-6)) + (1e-6 if law.step else 0.5)
    )
    lattice = _Lattice(low, step, np.diff(law.cdf(edges, period), prepend=0.0, append=1.0))
    return lattice if law.step else lattice.centred(law.means(period, period + 1)[0])
