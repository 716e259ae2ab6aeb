"""Demand in any amount: normal, gamma and uniform."""

from functools import cached_property

import numpy as np
from scipy import special

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Amounts, Array, at, between
from rollsim.model.demand.law import Distribution, Outlook
from rollsim.model.demand.loss import Loss
from rollsim.model.demand.spread import NOTABLE_LIFT, MeanAndSpread, mean_cut_at_zero
from rollsim.model.notices import Notice


def _cdf_of_constant(demand: Array, value: float) -> Array:
    return np.where(demand >= value, 1.0, 0.0)


def _normal_cdf(demand: Array, mean: float, sd: float) -> Array:
    return special.ndtr((demand - mean) / sd) if sd else _cdf_of_constant(demand, mean)


class Normal(MeanAndSpread, Distribution):
    """Normal demand. A negative draw counts as zero.

    Planners take the uncut law, unless that would understate mean demand by over 0.5%.
    """

    kind = "normal"

    def quantile(self, level: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        return mean + sd * special.ndtri(level)

    def cdf(self, demand: Array, period: int) -> Array:
        return _normal_cdf(demand, *self.moments(period))

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        scores = special.ndtri(levels)[:, None]
        return np.cumsum(self.means(start, stop)) + scores * self._spreads(start, stop)

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [Loss.normal(sd) for sd in self._spreads(start, stop)]

    def _spreads(self, start: int, stop: int) -> Array:
        return np.sqrt(np.cumsum(self.sds(start, stop) ** 2))

    @cached_property
    def _as_played(self) -> "_CutNormal":
        return _CutNormal(**dict(self))

    def _is_wide(self, periods: int) -> bool:
        played = self._as_played.means(0, periods).sum()
        return bool(played > (1 + NOTABLE_LIFT) * self.means(0, periods).sum())

    def outlook(self, period: int, periods: int) -> Outlook:
        return self._as_played if self._is_wide(periods) else self

    def notices(self, periods: int) -> list[Notice]:
        if not self._is_wide(periods):
            return []
        given = self.means(0, periods).mean()
        played = self._as_played.means(0, periods).mean()
        return [Notice("normal_cut_at_zero", given=given, played=played)]


class _CutNormal(MeanAndSpread, Distribution):
    """The law of normal demand as it is played, with negative draws as zero."""

    def means(self, start: int, stop: int) -> Array:
        return mean_cut_at_zero(between(self.mean, start, stop), self.sds(start, stop))

    def quantile(self, level: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        return np.maximum(mean + sd * special.ndtri(level), 0.0)

    def cdf(self, demand: Array, period: int) -> Array:
        return np.where(demand >= 0, _normal_cdf(demand, *self.moments(period)), 0.0)


class Gamma(MeanAndSpread, Distribution):
    """Gamma demand: skewed, and never negative."""

    kind = "gamma"

    def check(self, periods: int) -> None:
        impossible = (self.means(0, periods) == 0) & (self.sds(0, periods) > 0)
        if impossible.any():
            period = int(impossible.argmax())
            problem = (
                f"{self.moments(period)[1]:g} in period {period + 1} is impossible with a mean"
                " of 0."
            )
            raise InputError(f"{problem} Make it 0 there, or give cv.", "sd")

    def quantile(self, level: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        if not sd:
            return np.full(len(level), mean)
        return special.gammaincinv((mean / sd) ** 2, level) * sd**2 / mean

    def cdf(self, demand: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        if not sd:
            return _cdf_of_constant(demand, mean)
        return special.gammainc((mean / sd) ** 2, demand * mean / sd**2)


class Uniform(Distribution):
    """Any amount from `low` to `high`, all equally likely."""

    kind = "uniform"
    low: Amounts
    """The least demand."""
    high: Amounts
    """The most demand."""

    def check(self, periods: int) -> None:
        for period in range(periods):
            low = at(self.low, period)
            high = at(self.high, period)
            if high < low:
                raise InputError(
                    f"{high:g} is below low = {low:g} in period {period + 1}. Raise it.", "high"
                )

    @property
    def random(self) -> bool:
        return self.low != self.high

    def means(self, start: int, stop: int) -> Array:
        return (between(self.low, start, stop) + between(self.high, start, stop)) / 2

    def quantile(self, level: Array, period: int) -> Array:
        low = at(self.low, period)
        high = at(self.high, period)
        return low + (high - low) * level

    def cdf(self, demand: Array, period: int) -> Array:
        low = at(self.low, period)
        high = at(self.high, period)
        if high <= low:
            return _cdf_of_constant(demand, low)
        return np.clip((demand - low) / (high - low), 0, 1)
