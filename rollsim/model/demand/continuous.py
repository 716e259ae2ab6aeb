"""Demand in any amount: normal, gamma and uniform."""

from functools import cached_property

import numpy as np
from scipy import special

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Amounts, Array, at, between
from rollsim.model.demand.law import Distribution, Outlook
from rollsim.model.demand.loss import Loss
from rollsim.model.demand.spread import MeanAndSpread
from rollsim.model.notices import Notice


class Normal(MeanAndSpread, Distribution):
    """Normal demand. A negative draw counts as zero.

    Planners take the uncut law, unless that would understate mean demand by over 0.5%.
    """

    kind = "normal"

    def quantile(self, level: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        return mean + sd * special.ndtri(level)

    def cdf(self, demand: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        return special.ndtr((demand - mean) / sd) if sd else 1.0 * (demand >= mean)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        return np.cumsum(self.means(start, stop)) + special.ndtri(levels)[:, None] * self._spreads(
            start, stop
        )

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [Loss.normal(sd) for sd in self._spreads(start, stop)]

    def _spreads(self, start: int, stop: int) -> Array:
        return np.sqrt(np.cumsum(self.sds(start, stop) ** 2))

    @cached_property
    def _as_played(self) -> "_CutNormal":
        return _CutNormal(**dict(self))

    def _is_wide(self, periods: int) -> bool:
        return bool(self._as_played.means(0, periods).sum() > 1.005 * self.means(0, periods).sum())

    def outlook(self, period: int, periods: int) -> Outlook:
        return self._as_played if self._is_wide(periods) else self

    def notices(self, periods: int) -> list[Notice]:
        if not self._is_wide(periods):
            return []
        given = self.means(0, periods).mean()
        played = self._as_played.means(0, periods).mean()
        return [Notice("normal_cut_at_zero", given=given, played=played)]


class _CutNormal(MeanAndSpread, Distribution):
    def means(self, start: int, stop: int) -> Array:
        means, sds = between(self.mean, start, stop), self.sds(start, stop)
        score = np.minimum(means / np.maximum(sds, 1e-280), 40)
        return means + sds * (
            np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) - score * special.ndtr(-score)
        )

    def quantile(self, level: Array, period: int) -> Array:
        return np.maximum(Normal.quantile(self, level, period), 0.0)  # type: ignore[arg-type]

    def cdf(self, demand: Array, period: int) -> Array:
        return Normal.cdf(self, demand, period) * (demand >= 0)  # type: ignore[arg-type]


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
        return (
            special.gammainc((mean / sd) ** 2, demand * mean / sd**2)
            if sd
            else 1.0 * (demand >= mean)
        )


class Uniform(Distribution):
    """Any amount from `low` to `high`, all equally likely."""

    kind = "uniform"
    low: Amounts
    """The least demand."""
    high: Amounts
    """The most."""

    def check(self, periods: int) -> None:
        for period in range(periods):
            low, high = at(self.low, period), at(self.high, period)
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
        low, high = at(self.low, period), at(self.high, period)
        return low + (high - low) * level

    def cdf(self, demand: Array, period: int) -> Array:
        low, high = at(self.low, period), at(self.high, period)
        return np.clip((demand - low) / (high - low), 0, 1) if high > low else 1.0 * (demand >= low)
