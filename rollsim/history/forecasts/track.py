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

_LEARNING = 8  # errors
_RECENT = 24  # periods, or a season if that is longer
_MOST_ABOVE_RECENT = 2.0  # times recent sales: the most that counts as usual for an item in decline


@dataclass(frozen=True, eq=False)
class Track:
    """Periods count from 0, at the start of the sales."""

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
        """By (origin, period ahead)."""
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
        recent = (totals - totals[np.maximum(np.arange(len(totals)) - window, 0)]) / np.clip(
            counts, 1, window
        )
        in_decline = (recent > 0) & ~self._lumpy
        return np.where(in_decline, np.minimum(usual, _MOST_ABOVE_RECENT * recent), usual)

    @cached_property
    def _lumpy(self) -> Mask:
        return idle_shares(self.sales, self.is_unseen, self.season) >= LUMPY

    @cached_property
    def _first_origin(self) -> int:
        """Before it there is no forecast, or no sale to measure its errors by."""
        idle = np.array([each is NOTHING_SOLD for each in self.followed]) | (self._usual == 0)
        return max(int(idle.sum()), self.start)

    @cached_property
    def _first_with_season(self) -> int:
        return list(map(has_season, self.followed)).index(True)

    @cached_property
    def _forecasts_with_season(self) -> Array:
        """As if it had been followed while it was on trial."""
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

    def outlook(self, period: int, now: int) -> PastErrors:
        """For a run that calls this period `now`. It holds copies, and nothing from `period` on."""
        is_lumpy = bool(self._lumpy[period])
        # The first forecasts rested on next to nothing, and say little of today's. Rare sales have
        # no error to spare.
        learning = 0 if is_lumpy else min(self.tried(period) // 4, _LEARNING)
        fewest_from = self._back(period, FEWEST_KEPT)
        first = max(
            self._first_origin + learning,
            self._back(period, ORIGINS),
            min(self.last_step, fewest_from),
        )
        forecasts = self.forecasts
        if has_season(self.followed[period]):  # what went wrong without the season will not again
            forecasts = self._forecasts_with_season
            tried_from = min(
                self._first_with_season - len(self.on_trial), self._back(period, FEWEST_ERRORS)
            )
            first = max(first, tried_from, min(self._first_with_season, fewest_from))
        origins = slice(min(first, period), period)
        errors: Array = self._outcomes[origins] - forecasts[origins]
        is_known = np.arange(self.reach) < np.arange(len(errors), 0, -1)[:, None]
        errors = np.where(is_known, errors, np.nan)
        sizes: Array = sizes_of(forecasts[origins], self._usual[origins])
        is_seen = ~self.is_unseen[origins]
        if not is_seen.all():
            errors, sizes = _without_holes(errors[is_seen], sizes[is_seen])
        return PastErrors(
            self.followed[period], now, now, self._usual[period], is_lumpy, errors, sizes, is_seen
        )


def _without_holes(errors: Array, sizes: Array) -> tuple[Array, Array]:
    """Each forecast's known errors moved up, so that their sums pass over unseen periods."""
    order = np.isnan(errors).argsort(axis=1, kind="stable")
    errors = np.take_along_axis(errors, order, axis=1)
    sizes = np.take_along_axis(sizes, order, axis=1)
    reach = max(int((~np.isnan(errors)).any(axis=0).sum()), 1)
    return errors[:, :reach], sizes[:, :reach]
