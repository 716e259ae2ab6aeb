"""The forecasting methods.

Each holds what it believes at the start of a period. Its arrays run over variants with other
weights while the best is sought, and over replications once `pick` has taken one.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from rollsim.history.forecasts.leap_weeks import Leaps, later, places_in_season
from rollsim.inputs.values import Array, Mask

DAMPING = 0.9
_SMALL_FACTOR = 0.3  # of a season: a period with a smaller one says less and less of the level


@runtime_checkable
class Forecaster(Protocol):
    def ahead(self, periods: int) -> Array:
        """Expected sales, with the period ahead as the first axis."""

    def after(self, sales: Any) -> Self:
        """What it believes once this period has sold so much."""

    @property
    def words(self) -> str:
        """The method and its weights."""


def _flat(rate: Array, periods: int) -> Array:
    return np.zeros((periods, 1)) + rate


@dataclass(frozen=True, slots=True)
class Smoothing:
    """Holt and Winters's method with a damped trend.

    Naive forecasts are its cases with a weight of 1.
    """

    level: Array
    trend: Array
    season: Array  # by (period from this one on, variant): an amount, or a factor
    level_weight: Array
    trend_weight: Array
    season_weight: Array
    multiplies: Mask
    seen: int = 1  # periods. Until there are many, each weighs as it would in a plain mean
    leaps: Leaps = ()

    def ahead(self, periods: int) -> Array:
        steps = np.arange(periods)
        base = self.level + self.trend * (
            DAMPING * (1 - DAMPING ** (steps[:, None] + 1)) / (1 - DAMPING)
        )
        season = self.season[places_in_season(steps, self.leaps) % len(self.season)]
        return np.maximum(np.where(self.multiplies, base * season, base + season), 0.0)

    def after(self, sales: Any) -> Self:
        if 0 in self.leaps:
            return self.unseen()
        base = self.level + DAMPING * self.trend
        season = self.season[0]
        cycle = len(self.season)
        error = sales - np.where(self.multiplies, base * season, base + season)
        level_weight = np.maximum(self.level_weight, (self.level_weight > 0) / (self.seen + 1))
        of_level = error
        renewed = season
        if cycle > 1:
            season_weight = np.maximum(
                self.season_weight, (1 - level_weight) / (self.seen // cycle + 1)
            )
            # Dividing by a factor near 0, as on a closed day, would let any sale there throw the
            # level.
            of_level = np.where(
                self.multiplies, error * season / np.maximum(season, _SMALL_FACTOR) ** 2, error
            )
            factor = season + season_weight * error / np.where(base > 0, base, np.inf)
            renewed = np.where(
                self.multiplies, np.minimum(factor, 2 * cycle), season + season_weight * error
            )
        level = base + level_weight * of_level
        seasons = np.empty((cycle, len(level)))
        seasons[:-1] = self.season[1:]
        seasons[-1] = renewed
        trend = DAMPING * self.trend + self.trend_weight * of_level
        return replace(
            self,
            level=level,
            trend=trend,
            season=seasons,
            seen=self.seen + 1,
            leaps=later(self.leaps),
        )

    def unseen(self) -> Self:
        """What it believes after a period that teaches nothing."""
        trend = DAMPING * self.trend
        season = self.season if 0 in self.leaps else np.roll(self.season, -1, axis=0)
        return replace(
            self, level=self.level + trend, trend=trend, season=season, leaps=later(self.leaps)
        )

    def pick(self, variant: int) -> Self:
        one = [variant]
        weights = self.level_weight[one], self.trend_weight[one], self.season_weight[one]
        state = self.level[one], self.trend[one], self.season[:, one]
        return type(self)(*state, *weights, self.multiplies[one], self.seen, self.leaps)

    @property
    def words(self) -> str:
        if self.level_weight[0] == 1:
            return "naive"
        if self.season_weight[0] == 1:
            return "seasonal naive"
        parts = ["a damped trend"] * bool(self.trend_weight[0])
        parts += [f"{'a multiplicative' if self.multiplies[0] else 'an additive'} season"] * (
            len(self.season) > 1
        )
        return (
            "exponential smoothing"
            f" ({self.level_weight[0]:g}){' with ' * bool(parts)}{' and '.join(parts)}"
        )


@dataclass(frozen=True, slots=True)
class MovingAverage:
    recent: Array  # by (period, 1 or replication), the newest first
    window: Any  # by variant

    def ahead(self, periods: int) -> Array:
        count = np.minimum(self.window, len(self.recent))
        return _flat((np.cumsum(self.recent, axis=0)[count - 1] / count[:, None]).ravel(), periods)

    def after(self, sales: Any) -> Self:
        return replace(
            self, recent=np.vstack([sales, self.recent[: self.window.max() - 1] + 0 * sales])
        )

    def pick(self, variant: int) -> Self:
        return type(self)(self.recent, self.window[[variant]])

    def unseen(self) -> Self:
        return self

    @property
    def words(self) -> str:
        return f"moving average of {self.window[0]}"


@dataclass(frozen=True, slots=True)
class Croston:
    """The size of a sale, and how often there is one.

    Croston (1972) smooths the interval between sales. SBA (Syntetos and Boylan 2005) takes out his
    bias. TSB (Teunter, Syntetos and Babai 2011) smooths the chance of a sale in every period, so
    its forecast fades when sales stop.
    """

    size: Array
    interval: Array
    chance: Array
    weight: Array
    variant: Any  # "croston", "sba" or "tsb"
    seen: int  # periods
    sales: Any = 1  # of them, those with a sale
    idle: Any = 0  # since the last

    def ahead(self, periods: int) -> Array:
        by_interval = (1 - self.weight / 2 * (self.variant == "sba")) / self.interval
        return _flat(self.size * np.where(self.variant == "tsb", self.chance, by_interval), periods)

    def after(self, sales: Any) -> Self:
        sold = np.asarray(sales) > 0
        weight = sold * np.maximum(self.weight, 1 / (self.sales + 1))
        return replace(
            self,
            size=self.size + weight * (sales - self.size),
            interval=self.interval + weight * (self.idle + 1 - self.interval),
            chance=self.chance
            + np.maximum(self.weight, 1 / (self.seen + 1)) * (sold - self.chance),
            seen=self.seen + 1,
            sales=self.sales + sold,
            idle=(self.idle + 1) * ~sold,
        )

    def pick(self, variant: int) -> Self:
        arrays = (
            each[[variant]]
            for each in (self.size, self.interval, self.chance, self.weight, self.variant)
        )
        return type(self)(*arrays, self.seen, self.sales, self.idle)  # type: ignore[call-arg, arg-type]

    def unseen(self) -> Self:
        return self

    @property
    def words(self) -> str:
        return (
            f"{'Croston' if self.variant[0] == 'croston' else self.variant[0].upper()}"
            f" ({self.weight[0]:g})"
        )


@dataclass(frozen=True, slots=True)
class Given:
    """Numbers that do not answer to sales. Past the last of them, that one holds."""

    values: Array
    words: str

    def ahead(self, periods: int) -> Array:
        return self.values[np.minimum(np.arange(periods), len(self.values) - 1), None]

    def after(self, sales: Any) -> Self:
        return replace(self, values=self.values[len(self.values) > 1 :])


STOPPED = Given(np.zeros(1), "sales have stopped")


def has_season(forecaster: Forecaster) -> bool:
    return isinstance(forecaster, Smoothing) and len(forecaster.season) > 1
