"""The law of cumulative demand where it has no closed form: convolution on a lattice."""

from functools import lru_cache
from typing import Any

import numpy as np

from rollsim.model.values import Array, ByPeriod

_TAIL = 1e-10
_POINTS = 2_000  # across the narrowest period of a continuous law
_MOST_POINTS = 20_000  # across the widest period of any law


def totals(law: Any, levels: Array, start: int, stop: int) -> Array:
    """Quantiles, by (level, period), of a `Distribution` summed from `start` through each period."""
    periods = max((len(value) for _, value in law if isinstance(value, ByPeriod)), default=0)
    # Rounding the length up lets nearby questions share an answer; so do all starts of a steady law.
    length = 1 << (stop - start - 1).bit_length()
    first, last = (start, min(start + length, periods)) if periods else (0, length)
    return _convolve(law, tuple(levels), first, last, periods or 1)[:, : stop - start]


@lru_cache(maxsize=256)
def _spacing(law: Any, periods: int) -> tuple[float, bool]:
    """The distance between lattice points, and whether they hold every possible value."""
    widths = np.array([np.ptp(law.quantile(np.array([_TAIL, 1 - _TAIL]), t)) for t in range(periods)])
    if not widths.any():
        return 1.0, True
    finest = widths.max() / _MOST_POINTS
    if law.step >= finest:
        return law.step, True
    return max(widths[widths > 0].min() / _POINTS, finest), False


@lru_cache(maxsize=4096)
def _convolve(law: Any, levels: tuple[float, ...], start: int, stop: int, periods: int) -> Array:
    from scipy.signal import fftconvolve

    step, exact = _spacing(law, periods)
    wanted = np.array(levels)
    quantiles = np.empty((len(wanted), stop - start))
    lowest, chances = 0.0, np.ones(1)
    for column, period in enumerate(range(start, stop)):
        low, high = law.quantile(np.array([_TAIL, 1 - _TAIL]), period)
        edges = low + step * (np.arange(round((high - low) / step)) + 0.5)
        own = np.diff(law.cdf(edges, period), prepend=0.0, append=1.0) if len(edges) else np.ones(1)
        alone = len(chances) == 1
        chances = np.maximum(fftconvolve(chances, own), 0.0)
        cumulative = np.cumsum(chances)
        # The margin absorbs rounding where a level falls exactly on a step of the law.
        point = np.minimum(np.searchsorted(cumulative, wanted - 1e-12), len(chances) - 1)
        if alone:
            quantiles[:, column] = lowest + law.quantile(wanted, period)
        else:
            within = 0 if exact else 0.5 - (cumulative[point] - wanted) / np.maximum(chances[point], 1e-300)
            quantiles[:, column] = lowest + low + step * np.clip(point + within, 0, len(chances) - 1)
        first, last = np.searchsorted(cumulative, [1e-13, cumulative[-1] - 1e-13])
        lowest, chances = lowest + low + first * step, chances[first : last + 1]
    return quantiles
