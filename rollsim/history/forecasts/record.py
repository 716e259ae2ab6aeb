"""One item's sales, with what was forecast at the start of each period."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rollsim.history.forecasts.adjustments import Adjustment
from rollsim.history.forecasts.choosing import NOTHING_SOLD, forecasters
from rollsim.history.forecasts.errors import ORIGINS, ORIGINS_PER_PERIOD, REACH, PastErrors
from rollsim.history.forecasts.leap_weeks import Leaps, later, leaps_of
from rollsim.history.forecasts.lumpiness import stopped_periods
from rollsim.history.forecasts.methods import STOPPED, Forecaster, has_season
from rollsim.history.forecasts.own import Function, from_column, from_function
from rollsim.history.forecasts.screening import screen
from rollsim.history.forecasts.track import Track
from rollsim.history.forecasts.verdicts import Version
from rollsim.inputs.values import Array, Mask

_SEASONS_RETRACED = 4  # before the oldest error that counts, for the methods to settle in
_SHORTEST_RETRACED = 12  # periods, for each of those seasons
# Periods after a step, gap or large sale, in which the user's own forecast may be thrown by it.
_CATCHING_UP = 3


@dataclass(frozen=True, eq=False)
class Record:
    """An item's sales and forecasts. Periods count from 0, at the start of the sales."""

    sales: Array  # as they came
    is_marked: Mask
    is_own: bool  # whether the forecast is the user's
    versions: list[Version]
    tracks: list[Track]  # one for each version
    adjustments: tuple[Adjustment, ...]  # as seen at the end of the sales

    @classmethod
    def of(
        cls,
        sales: Array,
        forecast: str | Function | Array,
        season: int,
        abnormal: Mask | None = None,
        leap_weeks: Mask | None = None,
    ) -> "Record":
        """Screen the sales, and forecast at the start of each period.

        The `forecast` is a method's name, a function, or a column. `abnormal` periods teach it
        nothing. `leap_weeks` are the 53rd weeks, and should reach well past the sales.
        """
        is_marked = np.zeros(len(sales), dtype=bool) if abnormal is None else abnormal
        versions, adjustments, unmarked = screen(sales, season, is_marked)
        reach = min(REACH, len(sales) // ORIGINS_PER_PERIOD + 1)
        if isinstance(forecast, str):
            leaps = leaps_of(leap_weeks, season)
            tracks = [_track_of_method(each, forecast, season, leaps, reach) for each in versions]
        else:
            if callable(forecast):
                followed = from_function(unmarked, forecast)
            else:
                followed = from_column(forecast, len(sales))
            tracks = [_track_of_own(each, followed, season, reach) for each in versions]
        is_own = not isinstance(forecast, str)
        return cls(sales, is_marked, is_own, versions, tracks, adjustments)

    def __deepcopy__(self, memo: object) -> "Record":
        return self

    @cached_property
    def followed(self) -> list[Forecaster]:
        """The forecaster at the start of each period, and after the last."""
        followed: list[Forecaster] = []
        for period, idle in enumerate(self._stopped):
            track = self._track(period)
            forecaster = track.followed[period]
            has_collapsed = track.last_step and forecaster is NOTHING_SOLD and not self.is_own
            followed.append(STOPPED if idle or has_collapsed else forecaster)
        return followed

    @cached_property
    def forecasts(self) -> Array:
        """The forecasts as they were made, by (origin, period ahead)."""
        pairs = zip(self.versions, self.tracks, strict=True)
        forecasts = np.concatenate([track.forecasts[version.since :] for version, track in pairs])
        forecasts[self._stopped > 0] = 0.0
        return forecasts

    @cached_property
    def _starts(self) -> list[int]:
        return [each.since for each in self.versions]

    def _track(self, period: int) -> Track:
        return self.tracks[bisect_right(self._starts, period) - 1]

    def screened(self, period: int) -> Array:
        """The sales before that period as they were taken then: at its level, with stand-ins."""
        return self.versions[bisect_right(self._starts, period) - 1].values[:period]

    def seen(self, period: int) -> Array:
        """The screened sales before that period, without the marked ones and the gaps."""
        track = self._track(period)
        return track.sales[:period][~track.is_unseen[:period]]

    def outlook(self, period: int, run_start: int) -> PastErrors:
        """The outlook at that period, for a run that calls period `run_start` 0.

        It holds copies, and nothing from `period` on.
        """
        outlook = self._track(period).outlook(period, period - run_start)
        if self._stopped[period]:  # its errors are those of the time when it sold
            return outlook.without_sales()
        return outlook

    def tried(self, period: int) -> int:
        """How many forecasts had met their sales by then."""
        return self._track(period).tried(period)

    def changes_level_after(self, period: int) -> bool:
        """Whether a step, launch or collapse was found or undone after the start of that period."""
        return self._track(period).last_step != self.tracks[-1].last_step

    def finds_season_after(self, period: int) -> bool:
        had_season = any(map(has_season, self.followed[: period + 1]))
        return has_season(self.followed[-1]) and not had_season

    def stopped_for(self) -> int:
        """The periods since the last sale, if chance or a season hardly leaves so many; else 0."""
        return int(self._stopped[-1])

    @cached_property
    def _stopped(self) -> NDArray[np.int64]:
        """`stopped_for` at the start of each period, and after the last.

        The user's own forecast knows better.
        """
        if self.is_own:
            return np.zeros(len(self.sales) + 1, dtype=np.int64)
        unmarked_before = np.append(0, np.cumsum(~self.is_marked))
        return stopped_periods(self.sales[~self.is_marked])[unmarked_before]

    def relative_error(self, start: int) -> float:
        """The absolute errors one period ahead from `start` on, as a share of unmarked sales."""
        counts = ~self.is_marked[start:]
        sold = self.sales[start:][counts]
        forecasts = self.forecasts[start:-1, 0][counts]
        return float(abs(sold - forecasts).sum() / sold.sum()) if sold.any() else np.nan


def _track_of_method(version: Version, method: str, season: int, leaps: Leaps, reach: int) -> Track:
    """The forecasts of a built-in method on one version of the sales.

    A later version is retraced only as far back as it matters, or the time would grow with the
    square of the record's length.
    """
    retraced = ORIGINS + _SEASONS_RETRACED * max(season, _SHORTEST_RETRACED)
    first = max(version.since - retraced, 0)
    if not version.values[: version.last_step].any():
        first = max(first, version.last_step)
    sales = version.values.copy()
    sales[:first] = 0.0
    followed, on_trial = forecasters(
        sales[first:], version.is_unseen[first:], method, season, later(leaps, first)
    )
    followed = [NOTHING_SOLD] * first + followed
    return Track(sales, version.is_unseen, season, reach, followed, on_trial, version.last_step)


def _track_of_own(version: Version, followed: list[Forecaster], season: int, reach: int) -> Track:
    """The user's own forecasts on one version of the sales.

    They may have foreseen a large sale or a step, and cannot be made again. So the periods of
    those give no errors.
    """
    start = version.last_step + _CATCHING_UP if version.last_step else 0
    is_abnormal = version.is_unseen | version.is_outlier
    is_unseen = is_abnormal.copy()
    for delay in range(1, _CATCHING_UP + 1):
        is_unseen[delay:] |= is_abnormal[:-delay]
    followed = followed[: len(version.values) + 1]
    return Track(version.values, is_unseen, season, reach, followed, start=start)
