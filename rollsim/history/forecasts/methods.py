"""The forecasting methods.

Each holds what it believes at the start of a period. Its arrays run over variants with other
weights while the best is sought, and over replications once `pick` has taken one.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from rollsim.history.forecasts.leap_weeks import Leaps, later, places_in_season
from rollsim.inputs.values import Array, Mask

DAMPING = 0.9  # the share of a trend that lasts into the next period
_MOST_SEASONS_IN_PERIOD = 2  # no factor gives one period the sales of more seasons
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
        # The sum of DAMPING ** k, for k from 1 to the periods ahead.
        trend_steps = DAMPING * (1 - DAMPING ** (steps[:, None] + 1)) / (1 - DAMPING)
        base = self.level + self.trend * trend_steps
        season = self.season[places_in_season(steps, self.leaps) % len(self.season)]
        return np.maximum(np.where(self.multiplies, base * season, base + season), 0.0)

    def after(self, sales: Any) -> Self:
        """The update in error-correction form."""
        if 0 in self.leaps:
            return self.unseen()
        base = self.level + DAMPING * self.trend
        season = self.season[0]
        cycle = len(self.season)
        error = sales - np.where(self.multiplies, base * season, base + season)
        as_in_mean = np.maximum(self.level_weight, 1 / (self.seen + 1))
        level_weight = np.where(self.level_weight > 0, as_in_mean, 0.0)

        level_error = error
        renewed = season
        if cycle > 1:
            # This is error / season. But dividing by a factor near 0, as on a closed day, would
            # let any sale there throw the level.
            deseasonalised = error * season / np.maximum(season, _SMALL_FACTOR) ** 2
            level_error = np.where(self.multiplies, deseasonalised, error)
            renewed = self._renewed_season(base, error, level_weight)

        level = base + level_weight * level_error
        trend = DAMPING * self.trend + self.trend_weight * level_error
        seasons = np.empty((cycle, len(level)))
        seasons[:-1] = self.season[1:]
        seasons[-1] = renewed
        return replace(
            self,
            level=level,
            trend=trend,
            season=seasons,
            seen=self.seen + 1,
            leaps=later(self.leaps),
        )

    def _renewed_season(self, base: Array, error: Array, level_weight: Array) -> Array:
        """This period's seasonal amount or factor, for when it comes round again."""
        season = self.season[0]
        cycle = len(self.season)
        cycles_seen = self.seen // cycle
        weight = np.maximum(self.season_weight, (1 - level_weight) / (cycles_seen + 1))
        amount = season + weight * error
        factor = season + weight * error / np.where(base > 0, base, np.inf)
        factor = np.minimum(factor, _MOST_SEASONS_IN_PERIOD * cycle)
        return np.where(self.multiplies, factor, amount)

    def unseen(self) -> Self:
        """What it believes after a period that teaches nothing."""
        trend = DAMPING * self.trend
        season = self.season if 0 in self.leaps else np.roll(self.season, -1, axis=0)
        return replace(
            self, level=self.level + trend, trend=trend, season=season, leaps=later(self.leaps)
        )

    def pick(self, variant: int) -> Self:
        one = [variant]
        return type(self)(
            level=self.level[one],
            trend=self.trend[one],
            season=self.season[:, one],
            level_weight=self.level_weight[one],
            trend_weight=self.trend_weight[one],
            season_weight=self.season_weight[one],
            multiplies=self.multiplies[one],
            seen=self.seen,
            leaps=self.leaps,
        )

    @property
    def words(self) -> str:
        if self.level_weight[0] == 1:
            return "naive"
        if self.season_weight[0] == 1:
            return "seasonal naive"
        parts = []
        if self.trend_weight[0]:
            parts.append("a damped trend")
        if len(self.season) > 1:
            parts.append("a multiplicative season" if self.multiplies[0] else "an additive season")
        name = f"exponential smoothing ({self.level_weight[0]:g})"
        return f"{name} with {' and '.join(parts)}" if parts else name


@dataclass(frozen=True, slots=True)
class MovingAverage:
    recent: Array  # by (period, 1 or replication), the newest first
    window: Any  # by variant

    def ahead(self, periods: int) -> Array:
        count = np.minimum(self.window, len(self.recent))
        totals = np.cumsum(self.recent, axis=0)[count - 1]
        return _flat((totals / count[:, None]).ravel(), periods)

    def after(self, sales: Any) -> Self:
        kept = self.recent[: self.window.max() - 1]
        recent = np.empty((len(kept) + 1, np.size(sales)))
        recent[0] = sales
        recent[1:] = kept
        return replace(self, recent=recent)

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
    sales: Any = 1  # periods with a sale
    idle: Any = 0  # periods since the last sale

    def ahead(self, periods: int) -> Array:
        correction = np.where(self.variant == "sba", 1 - self.weight / 2, 1.0)
        chance = np.where(self.variant == "tsb", self.chance, correction / self.interval)
        return _flat(self.size * chance, periods)

    def after(self, sales: Any) -> Self:
        has_sold = np.asarray(sales) > 0
        # Until there are many sales or periods, each weighs as it would in a plain mean.
        sale_weight = np.where(has_sold, np.maximum(self.weight, 1 / (self.sales + 1)), 0.0)
        period_weight = np.maximum(self.weight, 1 / (self.seen + 1))
        waited = self.idle + 1
        return type(self)(
            size=self.size + sale_weight * (sales - self.size),
            interval=self.interval + sale_weight * (waited - self.interval),
            chance=self.chance + period_weight * (has_sold - self.chance),
            weight=self.weight,
            variant=self.variant,
            seen=self.seen + 1,
            sales=self.sales + has_sold,
            idle=np.where(has_sold, 0, waited),
        )

    def pick(self, variant: int) -> Self:
        one = [variant]
        return type(self)(
            size=self.size[one],
            interval=self.interval[one],
            chance=self.chance[one],
            weight=self.weight[one],
            variant=self.variant[one],
            seen=self.seen,
            sales=self.sales,
            idle=self.idle,
        )

    def unseen(self) -> Self:
        return self

    @property
    def words(self) -> str:
        name = "Croston" if self.variant[0] == "croston" else self.variant[0].upper()
        return f"{name} ({self.weight[0]:g})"


@dataclass(frozen=True, slots=True)
class Given:
    """Numbers that do not answer to sales. Past the last of them, that one holds."""

    values: Array
    words: str

    def ahead(self, periods: int) -> Array:
        return self.values[np.minimum(np.arange(periods), len(self.values) - 1), None]

    def after(self, sales: Any) -> Self:
        return replace(self, values=self.values[1:]) if len(self.values) > 1 else self


STOPPED = Given(np.zeros(1), "sales have stopped")


def has_season(forecaster: Forecaster) -> bool:
    return isinstance(forecaster, Smoothing) and len(forecaster.season) > 1
