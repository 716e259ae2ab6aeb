"""The forecasts made on one version of an item's sales, and their errors."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rollsim.history.forecasts.choosing import NOTHING_SOLD
from rollsim.history.forecasts.errors import (
    FEWEST_ERRORS,
    FEWEST_KEPT,
    ORIGINS,
    PastErrors,
    sizes_of,
)
from rollsim.history.forecasts.lumpiness import LUMPY, idle_shares
from rollsim.history.forecasts.methods import Forecaster, has_season
from rollsim.inputs.values import Array, Mask

# A forecast's first errors are dropped: one in so many, up to a limit.
_ERRORS_PER_DROPPED = 4
_MOST_DROPPED = 8
_RECENT = 24  # periods, or a season if that is longer
_MOST_ABOVE_RECENT = 2.0  # times recent sales: the most that counts as usual for an item in decline


@dataclass(frozen=True, eq=False)
class Track:
    """One version's forecasts. Periods count from 0, at the start of the sales."""

    sales: Array
    is_unseen: Mask  # the periods that give no error
    season: int
    reach: int  # the periods ahead of each forecast that are kept
    followed: list[Forecaster]  # one more than there are periods
    # The first seasonal form, just before it was followed.
    on_trial: list[Forecaster] = field(default_factory=list)
    last_step: int = 0  # the first period at today's level
    start: int = 0  # the first origin whose forecast says anything of today's

    @cached_property
    def forecasts(self) -> Array:
        """The forecasts by (origin, period ahead)."""
        forecasts = np.zeros((len(self.followed), self.reach))
        for origin, each in enumerate(self.followed):
            if each is not NOTHING_SOLD:
                forecasts[origin] = each.ahead(self.reach)[:, 0]
        return forecasts

    @cached_property
    def _usual(self) -> Array:
        """By origin: mean sales since the first."""
        totals = np.append(0.0, np.cumsum(self.sales))
        counts = np.cumsum(totals > 0)
        usual = totals / np.maximum(counts, 1)
        window = max(_RECENT, self.season)
        window_starts = np.maximum(np.arange(len(totals)) - window, 0)
        recent = (totals - totals[window_starts]) / np.clip(counts, 1, window)
        sells_regularly = (recent > 0) & ~self._lumpy
        return np.where(sells_regularly, np.minimum(usual, _MOST_ABOVE_RECENT * recent), usual)

    @cached_property
    def _lumpy(self) -> Mask:
        return idle_shares(self.sales, self.is_unseen, self.season) >= LUMPY

    @cached_property
    def _first_origin(self) -> int:
        """The first origin that has a forecast, and a sale to measure its errors by."""
        idle = np.array([each is NOTHING_SOLD for each in self.followed]) | (self._usual == 0)
        return max(int(idle.sum()), self.start)

    @cached_property
    def _first_with_season(self) -> int:
        return list(map(has_season, self.followed)).index(True)

    @cached_property
    def _forecasts_with_season(self) -> Array:
        """The forecasts, as if the first seasonal form had been followed while it was on trial."""
        forecasts = self.forecasts.copy()
        for origin, each in enumerate(self.on_trial, self._first_with_season - len(self.on_trial)):
            forecasts[origin] = each.ahead(self.reach)[:, 0]
        return forecasts

    @cached_property
    def _outcomes(self) -> Array:
        """The sales that each of the forecasts was for."""
        seen = np.where(self.is_unseen, np.nan, self.sales)
        return sliding_window_view(np.append(seen, np.full(self.reach, np.nan)), self.reach)

    @cached_property
    def _seen(self) -> NDArray[np.intp]:
        """The periods that give an error."""
        return np.flatnonzero(~self.is_unseen)

    def tried(self, period: int) -> int:
        """How many forecasts had met their sales by then."""
        return int(np.count_nonzero(~self.is_unseen[self._first_origin : period]))

    def _back(self, period: int, errors: int) -> int:
        """The origin from which there are so many errors by then."""
        place = int(self._seen.searchsorted(period)) - errors
        return int(self._seen[place]) if place >= 0 else 0

    def _oldest_origin(self, period: int) -> int:
        """The first origin whose errors say something of that period's forecast."""
        # The first forecasts rested on next to nothing. Rare sales have no error to spare.
        dropped = 0
        if not self._lumpy[period]:
            dropped = min(self.tried(period) // _ERRORS_PER_DROPPED, _MOST_DROPPED)
        keeps_enough = self._back(period, FEWEST_KEPT)
        since_step = min(self.last_step, keeps_enough)
        oldest = max(self._first_origin + dropped, self._back(period, ORIGINS), since_step)
        if not has_season(self.followed[period]):
            return oldest

        # What went wrong without the season will not again.
        trial_start = self._first_with_season - len(self.on_trial)
        since_trial = min(trial_start, self._back(period, FEWEST_ERRORS))
        since_season = min(self._first_with_season, keeps_enough)
        return max(oldest, since_trial, since_season)

    def outlook(self, period: int, now: int) -> PastErrors:
        """The outlook at that period, for a run that calls it `now`.

        It holds copies, and nothing from `period` on.
        """
        forecaster = self.followed[period]
        forecasts = self._forecasts_with_season if has_season(forecaster) else self.forecasts
        origins = slice(min(self._oldest_origin(period), period), period)
        errors: Array = self._outcomes[origins] - forecasts[origins]
        ages = np.arange(len(errors), 0, -1)
        is_known = np.arange(self.reach) < ages[:, None]
        errors = np.where(is_known, errors, np.nan)
        sizes: Array = sizes_of(forecasts[origins], self._usual[origins])
        is_seen = ~self.is_unseen[origins]
        if not is_seen.all():
            errors, sizes = _without_holes(errors[is_seen], sizes[is_seen])
        return PastErrors(
            forecaster=forecaster,
            origin=now,
            now=now,
            usual=self._usual[period],
            is_lumpy=bool(self._lumpy[period]),
            errors=errors,
            sizes=sizes,
            is_seen=is_seen,
        )


def _without_holes(errors: Array, sizes: Array) -> tuple[Array, Array]:
    """Each forecast's known errors moved up, so that their sums pass over unseen periods."""
    order = np.isnan(errors).argsort(axis=1, kind="stable")
    errors = np.take_along_axis(errors, order, axis=1)
    sizes = np.take_along_axis(sizes, order, axis=1)
    reach = max(int((~np.isnan(errors)).any(axis=0).sum()), 1)
    return errors[:, :reach], sizes[:, :reach]
