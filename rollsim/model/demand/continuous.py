"""Demand in any amount: normal, gamma and uniform."""

from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import special

from rollsim.model.demand.law import Distribution
from rollsim.model.demand.loss import Loss
from rollsim.model.errors import InputError
from rollsim.model.spec import exactly_one
from rollsim.model.values import Amounts, Array, at, between


class _MeanAndSpread(Distribution):
    mean: Amounts
    sd: Amounts | None = None
    cv: Amounts | None = None

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        exactly_one(self, "sd", "cv")
        return self

    @property
    def random(self) -> bool:
        return bool(np.any(self.sd or self.cv or 0))

    def means(self, start: int, stop: int) -> Array:
        return between(self.mean, start, stop)

    def sds(self, start: int, stop: int) -> Array:
        if self.cv is not None:
            return between(self.cv, start, stop) * self.means(start, stop)
        return between(self.sd or 0.0, start, stop)

    def moments(self, period: int) -> tuple[float, float]:
        return at(self.mean, period), self.sds(period, period + 1)[0]


class Normal(_MeanAndSpread):
    """Normal demand. A negative draw counts as zero; planners use the uncut law."""

    kind = "normal"

    def quantile(self, level: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        return mean + sd * special.ndtri(level)

    def cdf(self, demand: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        return special.ndtr((demand - mean) / sd) if sd else 1.0 * (demand >= mean)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        return np.cumsum(self.means(start, stop)) + special.ndtri(levels)[:, None] * self._spreads(start, stop)

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [Loss.normal(sd) for sd in self._spreads(start, stop)]

    def _spreads(self, start: int, stop: int) -> Array:
        return np.sqrt(np.cumsum(self.sds(start, stop) ** 2))

    def notes(self, periods: int) -> list[str]:
        means, sds = self.means(0, periods), self.sds(0, periods)
        score = means[sds > 0] / sds[sds > 0]
        loss = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) - score * special.ndtr(-score)
        added = (sds[sds > 0] * loss).sum()
        if added <= 0.005 * means.sum():
            return []
        return [
            f"negative normal draws count as zero, which lifts mean demand from {means.mean():.4g} to "
            f"{means.mean() + added / periods:.4g} a period, unknown to planners. Gamma demand has no such gap."
        ]


class Gamma(_MeanAndSpread):
    """Gamma demand: skewed, and never negative."""

    kind = "gamma"

    def check(self, periods: int) -> None:
        impossible = (self.means(0, periods) == 0) & (self.sds(0, periods) > 0)
        if impossible.any():
            period = int(impossible.argmax())
            problem = f"{self.moments(period)[1]:g} in period {period + 1} is impossible with a mean of 0."
            raise InputError(f"{problem} Make it 0 there, or give cv.", "sd")

    def quantile(self, level: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        if not sd:
            return np.full(len(level), mean)
        return special.gammaincinv((mean / sd) ** 2, level) * sd**2 / mean

    def cdf(self, demand: Array, period: int) -> Array:
        mean, sd = self.moments(period)
        return special.gammainc((mean / sd) ** 2, demand * mean / sd**2) if sd else 1.0 * (demand >= mean)


class Uniform(Distribution):
    """Any amount from `low` to `high`, all equally likely."""

    kind = "uniform"
    low: Amounts
    high: Amounts

    def check(self, periods: int) -> None:
        for period in range(periods):
            low, high = at(self.low, period), at(self.high, period)
            if high < low:
                raise InputError(f"{high:g} is below low = {low:g} in period {period + 1}. Raise it.", "high")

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
