"""Exponential smoothing with additive errors, damped trend and season.

statsmodels chooses the form and the weights on the earlier sales. During the replay the weights stay, and
each sale updates the level, trend, season and error variance.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from rollsim.model.demand.loss import SLICE_CHANCES, SLICE_LEVELS, Loss
from rollsim.model.values import Array

FEWEST_TO_FIT = 12


@dataclass(frozen=True)
class Smoothing:
    """What is believed at the start of period `origin`."""

    level: float
    trend: float = 0.0
    season: tuple[float, ...] = (0.0,)  # from this period on
    level_weight: float = 0.3
    trend_weight: float = 0.0
    season_weight: float = 0.0
    damping: float = 1.0
    squared_errors: float = 0.0
    degrees_of_freedom: int = 0
    origin: int = 0

    def after(self, sales: float) -> Self:
        error = sales - (self.level + self.damping * self.trend + self.season[0])
        return replace(
            self,
            level=self.level + self.damping * self.trend + self.level_weight * error,
            trend=self.damping * self.trend + self.trend_weight * error,
            season=(*self.season[1:], self.season[0] + self.season_weight * error),
            squared_errors=self.squared_errors + error**2,
            degrees_of_freedom=self.degrees_of_freedom + 1,
            origin=self.origin + 1,
        )

    def _trend_steps(self, periods: int) -> Array:
        return np.cumsum(self.damping ** np.arange(1, periods + 1))

    def means(self, start: int, stop: int) -> Array:
        periods = stop - self.origin
        means = self.level + self.trend * self._trend_steps(periods) + np.resize(self.season, periods)
        return np.maximum(means[start - self.origin :], 0.0)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        # An error lives on in the state, so the errors of later periods are not independent.
        skipped, periods = start - self.origin, stop - self.origin
        seasonal = np.arange(1, periods) % len(self.season) == 0
        echo = self.level_weight + self.trend_weight * self._trend_steps(periods - 1) + self.season_weight * seasonal
        echo_to_date = np.cumsum(np.append(1.0, echo))
        variance = np.cumsum(echo_to_date[: periods - skipped] ** 2)
        for age in range(skipped):
            variance += (echo_to_date[age + 1 : age + 1 + len(variance)] - echo_to_date[age]) ** 2
        spread = np.sqrt(variance * self.squared_errors / max(self.degrees_of_freedom, 1))
        scores = stdtrit(max(self.degrees_of_freedom, 3), levels)
        return np.cumsum(self.means(start, stop)) + scores[:, None] * spread

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [Loss.of(total, SLICE_CHANCES, stepped=False) for total in self.totals(SLICE_LEVELS, start, stop).T]


def fit(earlier: Array, seasons: tuple[int, ...]) -> Smoothing:
    """The form with the least AICc among those that the sales are long enough for, or a plain level."""
    if len(earlier) < FEWEST_TO_FIT or not np.ptp(earlier):
        beliefs = Smoothing(level=earlier[0] if len(earlier) else 0.0)
        for sales in earlier[1:]:
            beliefs = beliefs.after(sales)
        return replace(beliefs, origin=0)

    unit = earlier.mean()  # the optimiser wants numbers near 1
    forms = [(season, trend) for season in seasons for trend in (False, True)]
    best = min((_fit_form(earlier / unit, *form) for form in forms), key=lambda fitted: fitted[0])
    _, season, result = best
    return Smoothing(
        level=result.level[-1] * unit,
        trend=result.slope[-1] * unit if result.has_trend else 0.0,
        season=tuple(result.season[-season:] * unit) if season > 1 else (0.0,),
        level_weight=result.smoothing_level,
        trend_weight=result.smoothing_trend if result.has_trend else 0.0,
        season_weight=result.smoothing_seasonal if season > 1 else 0.0,
        damping=result.damping_trend if result.has_trend else 1.0,
        squared_errors=result.sse * unit**2,
        degrees_of_freedom=max(len(earlier) - _estimated(season, result.has_trend), 1),
    )


def fewest_for_season(season: int) -> int:
    return max(2 * season, season + FEWEST_TO_FIT) if season > 1 else 0


def _estimated(season: int, trend: bool) -> int:
    """Weights and starting values."""
    return 2 + 3 * trend + (season if season > 1 else 0)


def _fit_form(sales: Array, season: int, trend: bool) -> tuple[float, int, Any]:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # weights short of the optimum still come with their true errors
        result = ETSModel(
            sales,
            trend="add" if trend else None,
            damped_trend=trend,
            seasonal="add" if season > 1 else None,
            seasonal_periods=season,
            initialization_method="heuristic",
        ).fit(disp=False)
    # statsmodels does not count heuristic starting values, which would favour long seasons.
    count, size = _estimated(season, trend) + 1, len(sales)
    return (size * np.log(max(result.sse, 1e-20) / size) + 2 * count * size / (size - count - 1), season, result)
