"""Exponential smoothing with additive errors, damped trend and season.

statsmodels chooses the form and the weights on the earlier sales. During the replay the weights
stay, and each sale updates the level, trend, season and error variance. The weights are fitted
again when the screening revises the past.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from rollsim.history.forecasts.leap_weeks import Leaps, later, leaps_of, places_in_season
from rollsim.history.forecasts.lumpiness import LAUNCHED
from rollsim.history.forecasts.verdicts import Version
from rollsim.inputs.values import Array, Mask
from rollsim.model.demand.loss import SLICE_CHANCES, SLICE_LEVELS, Loss

FEWEST_TO_FIT = 12  # periods
_FEWEST_DEGREES_OF_FREEDOM = 3  # with fewer, Student's t has no variance
_LEAST_SQUARED_ERRORS = 1e-20  # of a perfect fit, whose logarithm must be finite


class _Fit(NamedTuple):
    aicc: float
    season: int
    result: Any  # of statsmodels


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
    leaps: Leaps = ()

    def after(self, sales: float) -> Self:
        if 0 in self.leaps:
            return self.unseen()
        error = sales - (self.level + self.damping * self.trend + self.season[0])
        return replace(
            self,
            level=self.level + self.damping * self.trend + self.level_weight * error,
            trend=self.damping * self.trend + self.trend_weight * error,
            season=(*self.season[1:], self.season[0] + self.season_weight * error),
            squared_errors=self.squared_errors + error**2,
            degrees_of_freedom=self.degrees_of_freedom + 1,
            origin=self.origin + 1,
            leaps=later(self.leaps),
        )

    def unseen(self) -> Self:
        """What is believed after a period that teaches nothing."""
        trend = self.damping * self.trend
        season = self.season if 0 in self.leaps else (*self.season[1:], self.season[0])
        return replace(
            self,
            level=self.level + trend,
            trend=trend,
            season=season,
            origin=self.origin + 1,
            leaps=later(self.leaps),
        )

    def _trend_steps(self, periods: int) -> Array:
        return np.cumsum(self.damping ** np.arange(1, periods + 1))

    def means(self, start: int, stop: int) -> Array:
        periods = stop - self.origin
        places = places_in_season(np.arange(periods), self.leaps) % len(self.season)
        means = self.level + self.trend * self._trend_steps(periods) + np.array(self.season)[places]
        return np.maximum(means[start - self.origin :], 0.0)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        """The quantiles of demand from `start` through each period, by (level, period)."""
        variance = self._variance_factors(skipped=start - self.origin, periods=stop - self.origin)
        spread = np.sqrt(variance * self.squared_errors / max(self.degrees_of_freedom, 1))
        scores = stdtrit(max(self.degrees_of_freedom, _FEWEST_DEGREES_OF_FREEDOM), levels)
        return np.cumsum(self.means(start, stop)) + scores[:, None] * spread

    def _variance_factors(self, skipped: int, periods: int) -> Array:
        """The variance of each total after the `skipped` periods, in units of one error's.

        An error lives on in the state, so the errors of later periods are not independent.
        """
        # What an error of 1 adds to the sales of each later period.
        is_same_season = np.arange(1, periods) % len(self.season) == 0
        trend_echo = self.trend_weight * self._trend_steps(periods - 1)
        season_echo = np.where(is_same_season, self.season_weight, 0.0)
        echo = self.level_weight + trend_echo + season_echo
        echo_to_date = np.cumsum(np.append(1.0, echo))

        variance = np.cumsum(echo_to_date[: periods - skipped] ** 2)
        for age in range(skipped):  # the errors of the skipped periods count only by their echoes
            variance += (echo_to_date[age + 1 : age + 1 + len(variance)] - echo_to_date[age]) ** 2
        return variance

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [
            Loss.of(total, SLICE_CHANCES, stepped=False)
            for total in self.totals(SLICE_LEVELS, start, stop).T
        ]


def replayed(
    versions: list[Version], start: int, seasons: tuple[int, ...], is_leap: Mask
) -> list[Smoothing]:
    """What is believed at the start of each period from `start` on, which counts as origin 0."""
    beliefs: list[Smoothing] = []
    for version in versions:
        fitted_from = None
        for period in range(max(version.since, start), len(version.values) + 1):
            launch = _launch(version.values[:period], version.last_step)
            if launch != fitted_from:
                fitted_from = launch
                fitted = _fit_since(version, launch, period, seasons, is_leap)
                beliefs.append(replace(fitted, origin=period - start))
            elif version.is_unseen[period - 1]:
                beliefs.append(beliefs[-1].unseen())
            else:
                beliefs.append(beliefs[-1].after(float(version.values[period - 1])))
    return beliefs


def _launch(sales: Array, last_step: int) -> int:
    """The first period to learn from. The zeros before a rare sale are part of its story."""
    if not sales.any():
        return last_step
    first = int(np.argmax(sales > 0))
    if np.count_nonzero(sales[first : first + LAUNCHED]) == LAUNCHED:
        return first
    return min(first, last_step)


def _fit_since(
    version: Version, first: int, stop: int, seasons: tuple[int, ...], is_leap: Mask
) -> Smoothing:
    earlier = version.values[first:stop]
    if leaps_of(is_leap, max(seasons)):
        earlier = earlier[~is_leap[first:stop]]
    possible = tuple(each for each in seasons if fewest_for_season(each) <= len(earlier))
    beliefs = fit(earlier, possible or (1,))
    # A stand-in has next to no error, and must not count as a forecast that came true.
    stand_ins = int(version.is_unseen[first:stop].sum())
    freedom = max(beliefs.degrees_of_freedom - stand_ins, min(beliefs.degrees_of_freedom, 1))
    return replace(
        beliefs,
        degrees_of_freedom=freedom,
        leaps=later(leaps_of(is_leap, len(beliefs.season)), stop),
    )


def fit(earlier: Array, seasons: tuple[int, ...]) -> Smoothing:
    """The form with the least AICc, or a plain level for sales that are few or all alike."""
    if len(earlier) < FEWEST_TO_FIT or not np.ptp(earlier):
        beliefs = Smoothing(level=earlier[0] if len(earlier) else 0.0)
        for sales in earlier[1:]:
            beliefs = beliefs.after(sales)
        return replace(beliefs, origin=0)

    unit = earlier.mean()  # the optimiser wants numbers near 1
    scaled = earlier / unit
    fits = [_fit_form(scaled, season, trend) for season in seasons for trend in (False, True)]
    _, season, result = min(fits, key=lambda each: each.aicc)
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
    """How many weights and starting values a form has."""
    count = 2  # the level and its weight
    if trend:
        count += 3  # the trend, its weight and its damping
    if season > 1:
        count += season  # its weight, and all but one of its amounts, which add up to 0
    return count


def _fit_form(sales: Array, season: int, trend: bool) -> _Fit:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    with warnings.catch_warnings():
        # Weights short of the optimum still come with their true errors.
        warnings.simplefilter("ignore")
        result = ETSModel(
            sales,
            trend="add" if trend else None,
            damped_trend=trend,
            seasonal="add" if season > 1 else None,
            seasonal_periods=season,
            initialization_method="heuristic",
        ).fit(disp=False)
    # statsmodels does not count heuristic starting values, which would favour long seasons.
    parameters = _estimated(season, trend) + 1  # with the errors' variance
    size = len(sales)
    misfit = size * np.log(max(result.sse, _LEAST_SQUARED_ERRORS) / size)
    penalty = 2 * parameters * size / (size - parameters - 1)
    return _Fit(misfit + penalty, season, result)
