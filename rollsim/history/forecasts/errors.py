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
ORIGINS_PER_PERIOD = 3  # forecasts that are needed for each period that errors are summed over
REACH = ORIGINS // ORIGINS_PER_PERIOD  # the most periods ahead that are kept of a forecast
FEWEST_ERRORS = 4
FEWEST_KEPT = 12  # of the errors, when a season is found and the earlier ones are dropped
# Errors grow with a power of demand: 0.5 holds for counts of rare sales, and 1 for errors that are
# a share.
_GROWTH = 0.75
_LUMPY_GROWTH = 0.5
_FLOOR = 0.25  # of mean sales: a forecast near zero can still be far off
_CLOSED = 0.02  # of mean sales: a season that forecasts less has no sales then
_MOST_MAGNIFIED = 1.5  # times its own size: the most that scaling makes of an earlier error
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
    is_seen: Mask  # by earlier period, up to the last: whether it has a row in `errors`

    @property
    def _growth(self) -> float:
        return _LUMPY_GROWTH if self.is_lumpy else _GROWTH

    def means(self, start: int, stop: int) -> Array:
        return self.forecaster.ahead(stop - self.origin)[start - self.origin :, 0]

    def without_sales(self) -> "PastErrors":
        """The outlook of an item that has stopped selling."""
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
        """The summed errors in units of their scales, by (origin, periods summed).

        The sums begin after `skipped` periods, and span no more than the errors suffice for.
        `today` are the scales that they will be multiplied by, by periods summed.
        """
        reach = min(max(len(self.errors) // ORIGINS_PER_PERIOD, 1), self.errors.shape[1])
        first = min(skipped, reach // 2)
        span = slice(first, min(first + periods, reach))
        errors = np.cumsum(self.errors[:, span], axis=1)
        sizes = np.cumsum(self.sizes[:, span], axis=1)
        # A sale against a forecast of next to nothing is no sign of huge errors to come.
        least = today[: errors.shape[1]]
        # An error that was a fair share of its forecast may grow with the forecast.
        if not self.is_lumpy:
            least = np.fmin(least, np.fmax(sizes + errors, 0.0) ** self._growth)
        return errors / np.maximum(sizes**self._growth, least / _MOST_MAGNIFIED)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        """The quantiles of demand from `start` through each period, by (level, period)."""
        means = self.means(start, stop)
        expected = np.cumsum(means)
        if len(self.errors) < FEWEST_ERRORS:
            return expected * np.maximum(1 + _UNTRIED_SPREAD * ndtri(levels)[:, None], 0.0)
        scales = self.scales(means)
        quantiles = _quantiles(self.scaled(start - self.now, len(means), scales), levels)
        # The longest sum that has errors stands for the longer ones.
        columns = np.minimum(np.arange(len(means)), quantiles.shape[1] - 1)
        return np.maximum(expected + quantiles[:, columns] * scales, 0.0)

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [
            Loss.of(total, SLICE_CHANCES, stepped=False)
            for total in self.totals(SLICE_LEVELS, start, stop).T
        ]


def sizes_of(forecasts: Array, usual: Array) -> Array:
    """The forecasts by (origin, period ahead), lifted by a share of each origin's mean sales."""
    return forecasts + _FLOOR * usual[:, None]


def _quantiles(samples: Array, levels: Array) -> Array:
    """The quantiles of each column's samples, by (level, column). NaN is no sample.

    A new value is as likely to fall in any gap between sorted ones, or past an end. Past the
    ends, the tails are exponential.
    """
    ordered = np.sort(samples, axis=0)
    count = len(samples) - np.isnan(samples).sum(axis=0)
    rank = levels[:, None] * (count + 1)  # 1 at the least sample, and `count` at the largest

    place = np.minimum(np.maximum(rank, 1), count) - 1
    below = place.astype(int)
    above = np.minimum(below + 1, count - 1)
    columns = np.arange(samples.shape[1])
    low = ordered[below, columns]
    high = ordered[above, columns]
    interpolated = low + (place - below) * (high - low)

    root_mean_square = np.sqrt(np.fmax(samples**2, 0).sum(axis=0) / count)
    # Negative below the least sample, positive above the largest, and 0 between.
    beyond = np.log(np.minimum(rank, 1) / np.minimum(count + 1 - rank, 1))
    return interpolated + _TAIL * root_mean_square * beyond
