"""The law of demand to come, from how wrong the same forecast has been before.

The errors of each earlier forecast are summed over as many periods as the question spans. So they
keep whatever ties one period's error to the next, any bias, and their own shape.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from rollsim.history.forecasts.methods import STOPPED, Forecaster, has_season
from rollsim.inputs.values import Array, Mask
from rollsim.model.demand.loss import SLICE_CHANCES, SLICE_LEVELS, Loss

ORIGINS = 104  # the most forecasts that are looked back on
REACH = ORIGINS // 3  # the most periods of each
FEWEST_ERRORS = 4
FEWEST_KEPT = 12  # of the errors, when a season is found and the earlier ones are dropped
# Errors grow with a power of demand: 0.5 holds for counts of rare sales, and 1 for errors that are
# a share.
_GROWTH, _LUMPY_GROWTH = 0.75, 0.5
_FLOOR = 0.25  # of mean sales: a forecast near zero can still be far off
_CLOSED = 0.02  # of mean sales: a season that forecasts less has no sales then
_MOST_MAGNIFIED = 1.5
_UNTRIED_SPREAD = 0.5  # as a share of the forecast
_TAIL = 0.5  # of the errors' root mean square: the mean excess beyond the most extreme one


@dataclass(frozen=True)
class PastErrors:
    """An outlook at the start of period `now`."""

    endless: ClassVar[bool] = True

    forecaster: Forecaster  # at the start of period `origin`
    origin: int
    now: int
    usual: float  # mean sales so far
    is_lumpy: bool
    # Of the earlier forecasts, oldest first, by (origin, period ahead). An error that is still to
    # come is NaN.
    errors: Array
    sizes: Array  # the forecasts, lifted by the floor
    is_seen: Mask  # by earlier period, up to the last: whether it has a row in those two

    @property
    def _growth(self) -> float:
        return _LUMPY_GROWTH if self.is_lumpy else _GROWTH

    def means(self, start: int, stop: int) -> Array:
        return self.forecaster.ahead(stop - self.origin)[start - self.origin :, 0]

    def without_sales(self) -> "PastErrors":
        """For an item that has stopped selling."""
        return replace(
            self,
            forecaster=STOPPED,
            errors=self.errors[:0],
            sizes=self.sizes[:0],
            is_seen=self.is_seen[:0],
        )

    def is_closed(self, sizes: Array) -> Mask:
        """Which of these sizes of forecasts are for a closed day, or a time out of season."""
        return (sizes < (_FLOOR + _CLOSED) * self.usual) & has_season(self.forecaster)

    def scales(self, means: Array) -> Array:
        """What an error is measured in, for sums through each of these periods."""
        return np.cumsum(means + _FLOOR * self.usual, axis=0) ** self._growth

    def scaled(self, skipped: int, periods: int, today: Array) -> Array:
        """Summed errors by (origin, periods summed),
        for only as many periods as there are errors enough.

        `today` are the scales that they will be multiplied by, by periods summed.
        """
        reach = min(max(len(self.errors) // 3, 1), self.errors.shape[1])
        span = slice(first := min(skipped, reach // 2), min(first + periods, reach))
        errors = np.cumsum(self.errors[:, span], axis=1)
        sizes = np.cumsum(self.sizes[:, span], axis=1)
        # A sale against a forecast of next to nothing is no sign of huge errors to come.
        least = today[: errors.shape[1]]
        # An error that was a fair share of its forecast may grow with the forecast.
        if not self.is_lumpy:
            least = np.fmin(least, np.fmax(sizes + errors, 0.0) ** self._growth)
        return errors / np.maximum(sizes**self._growth, least / _MOST_MAGNIFIED)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        means = self.means(start, stop)
        if len(self.errors) < FEWEST_ERRORS:
            return np.cumsum(means) * np.maximum(1 + _UNTRIED_SPREAD * ndtri(levels)[:, None], 0.0)
        scales = self.scales(means)
        quantiles = _quantiles(self.scaled(start - self.now, len(means), scales), levels)
        longest = np.minimum(np.arange(len(means)), quantiles.shape[1] - 1)
        return np.maximum(np.cumsum(means) + quantiles[:, longest] * scales, 0.0)

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [
            Loss.of(total, SLICE_CHANCES, stepped=False)
            for total in self.totals(SLICE_LEVELS, start, stop).T
        ]


def sizes_of(forecasts: Array, usual: Array) -> Array:
    """Forecasts are by (origin, period ahead), and mean sales by origin."""
    return forecasts + _FLOOR * usual[:, None]


def _quantiles(samples: Array, levels: Array) -> Array:
    """By (level, column).

    A new value is as likely to fall in any gap between sorted ones, or past an end.
    """
    ordered, columns = np.sort(samples, axis=0), np.arange(samples.shape[1])
    count = len(samples) - np.isnan(samples).sum(axis=0)
    rank = levels[:, None] * (count + 1)
    within = np.minimum(np.maximum(rank, 1), count) - 1
    below = within.astype(int)
    low, high = ordered[below, columns], ordered[np.minimum(below + 1, count - 1), columns]
    beyond = np.log(np.minimum(rank, 1) / np.minimum(count + 1 - rank, 1))
    return (
        low
        + (within - below) * (high - low)
        + _TAIL * np.sqrt(np.fmax(samples**2, 0).sum(axis=0) / count) * beyond
    )
