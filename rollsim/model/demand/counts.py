"""Demand in whole units: Poisson and negative binomial."""

from abc import abstractmethod
from functools import lru_cache
from typing import Any

import numpy as np

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Amounts, Array, at, between
from rollsim.model.demand.law import Distribution

_LONGEST_TABLE = 100_000
_TABLE_TAIL = 1e-15  # the chance at each end that a table leaves out
_HIGHEST_MEAN = 1e9
_ROUNDING = 1e-9  # the share by which a variance may miss the mean and still be Poisson's


@lru_cache(maxsize=4096)
def _law(mean: float, variance: float) -> Any:
    from scipy import stats

    if variance <= mean * (1 + _ROUNDING):
        return stats.poisson(mean)
    return stats.nbinom(mean**2 / (variance - mean), mean / variance)


@lru_cache(maxsize=256)
def _table(mean: float, variance: float) -> tuple[float, Array] | None:
    """The lowest count, and the cumulative chances from it on. SciPy's inverse is far slower."""
    law = _law(mean, variance)
    low, high = (law.ppf(_TABLE_TAIL), law.isf(_TABLE_TAIL)) if mean else (0.0, 0.0)
    return (low, law.cdf(np.arange(low, high))) if high - low <= _LONGEST_TABLE else None


class _Counts(Distribution):
    mean: Amounts
    """Mean demand in a period."""

    @abstractmethod
    def variance(self, period: int) -> float: ...

    @property
    def step(self) -> float:
        return 1.0

    def check(self, periods: int) -> None:
        most = np.max(self.mean)
        if most > _HIGHEST_MEAN:
            raise InputError(
                f"{most:g} is too many to count. Stay below 1e9, or use normal demand.", "mean"
            )

    def means(self, start: int, stop: int) -> Array:
        return between(self.mean, start, stop)

    def quantile(self, level: Array, period: int) -> Array:
        moments = at(self.mean, period), self.variance(period)
        table = _table(*moments)
        if table is None:
            return _law(*moments).ppf(level)
        lowest, cumulative = table
        return lowest + np.searchsorted(cumulative, level)

    def cdf(self, demand: Array, period: int) -> Array:
        return _law(at(self.mean, period), self.variance(period)).cdf(np.floor(demand))


class Poisson(_Counts):
    """Whole units, from many independent customers."""

    kind = "poisson"

    def variance(self, period: int) -> float:
        return at(self.mean, period)


class NegativeBinomial(_Counts):
    """Whole units, lumpier than Poisson."""

    kind = "negative_binomial"
    sd: Amounts
    """Its standard deviation, whose square is at least the mean."""

    def variance(self, period: int) -> float:
        return at(self.sd, period) ** 2 if at(self.mean, period) else 0.0

    def check(self, periods: int) -> None:
        super().check(periods)
        for period in range(periods):
            mean = at(self.mean, period)
            if self.variance(period) < mean * (1 - _ROUNDING):
                raise InputError(
                    f"{at(self.sd, period):g} is too small for the mean of {mean:g} in period"
                    f" {period + 1}. Give more than its square root, {mean**0.5:.4g}, or use"
                    " poisson demand.",
                    "sd",
                )
