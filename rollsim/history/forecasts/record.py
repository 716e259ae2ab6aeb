"""One item's sales, with what was forecast at the start of each period."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rollsim.history.forecasts.adjustments import Adjustment
from rollsim.history.forecasts.choosing import NOTHING_SOLD, forecasters
from rollsim.history.forecasts.errors import FEWEST_ERRORS, FEWEST_KEPT, ORIGINS, REACH, PastErrors, sizes_of
from rollsim.history.forecasts.methods import Forecaster, Given, has_season, lumpy
from rollsim.history.forecasts.own import Function, from_column, from_function
from rollsim.model.values import Array, Mask

_LEARNING = 8  # errors
_FEWEST_IDLE, _HARDLY = 12, 0.001


@dataclass(frozen=True, eq=False)
class Record:
    """Periods count from 0, at the start of the sales."""

    sales: Array
    followed: list[Forecaster]  # one more than there are periods
    on_trial: list[Forecaster] = field(default_factory=list)  # the first seasonal form, just before it was followed
    adjustments: tuple[Adjustment, ...] = ()  # as seen at the end of the sales

    @classmethod
    def of(cls, sales: Array, forecast: str | Function | Array, season: int, abnormal: Mask | None = None) -> "Record":
        """The forecast is a method's name, a function, or a column."""
        if isinstance(forecast, str):
            return cls(sales, *forecasters(sales, forecast, season))
        return cls(sales, from_function(sales, forecast) if callable(forecast) else from_column(forecast, len(sales)))

    def __deepcopy__(self, memo: object) -> "Record":
        return self

    @cached_property
    def forecasts(self) -> Array:
        """By (origin, period ahead)."""
        reach = min(REACH, len(self.sales) // 3 + 1)
        return np.array([each.ahead(reach)[:, 0] for each in self.followed])

    @cached_property
    def _usual(self) -> Array:
        """By origin: mean sales since the first."""
        return np.append(0.0, np.cumsum(self.sales) / np.maximum(np.cumsum(np.cumsum(self.sales) > 0), 1))

    @cached_property
    def _lumpy(self) -> Mask:
        return lumpy(self.sales)

    @cached_property
    def _first_origin(self) -> int:
        """Before it there is no forecast, or no sale to measure its errors by."""
        idle = np.array([each is NOTHING_SOLD for each in self.followed]) | (self._usual == 0)
        return int(idle.sum())

    @cached_property
    def _first_with_season(self) -> int:
        return list(map(has_season, self.followed)).index(True)

    @cached_property
    def _forecasts_with_season(self) -> Array:
        """As if it had been followed while it was on trial."""
        forecasts = self.forecasts.copy()
        for origin, each in enumerate(self.on_trial, self._first_with_season - len(self.on_trial)):
            forecasts[origin] = each.ahead(forecasts.shape[1])[:, 0]
        return forecasts

    @cached_property
    def _outcomes(self) -> Array:
        """The sales that each of the forecasts was for."""
        reach = self.forecasts.shape[1]
        return sliding_window_view(np.append(self.sales, np.full(reach, np.nan)), reach)

    def outlook(self, period: int, run_start: int) -> PastErrors:
        """For a run that calls period `run_start` 0. It holds copies, and nothing from `period` on."""
        # The first forecasts rested on next to nothing, and say little of today's. Rare sales have no error to spare.
        learning = 0 if self._lumpy[period] else min(self.tried(period) // 4, _LEARNING)
        first = max(self._first_origin + learning, period - ORIGINS)
        forecasts = self.forecasts
        if has_season(self.followed[period]):  # what went wrong without the season will not again
            forecasts = self._forecasts_with_season
            tried_from = min(self._first_with_season - len(self.on_trial), period - FEWEST_ERRORS)
            first = max(first, tried_from, min(self._first_with_season, period - FEWEST_KEPT))
        origins = slice(min(first, period), period)
        errors = self._outcomes[origins] - forecasts[origins]
        is_known = np.arange(errors.shape[1]) < np.arange(len(errors), 0, -1)[:, None]
        sizes, now = sizes_of(forecasts[origins], self._usual[origins]), period - run_start
        so_far = self._usual[period], bool(self._lumpy[period]), np.where(is_known, errors, np.nan), sizes
        return PastErrors(self.followed[period], now, now, *so_far)

    def tried(self, period: int) -> int:
        """How many forecasts had met their sales by then."""
        return max(period - self._first_origin, 0)

    def finds_season_after(self, period: int) -> bool:
        return has_season(self.followed[-1]) and self._first_with_season > period

    def stopped_for(self) -> int:
        """The periods since the last sale, if chance or a season would hardly leave so many; or else 0."""
        if not len(sold := np.flatnonzero(self.sales)) or isinstance(self.followed[-1], Given):
            return 0
        idle, gaps = len(self.sales) - 1 - sold[-1], np.diff(sold) - 1
        # Laplace's rule of succession, so that few earlier sales prove little.
        without = gaps.sum() + 1 + np.arange(idle)
        chance = np.prod(without / (without + len(gaps) + 1))
        return int(idle) if idle >= max(_FEWEST_IDLE, 2 * gaps.max(initial=0)) and chance < _HARDLY else 0

    def relative_error(self, start: int) -> float:
        """One period ahead, from `start` on, as a share of sales."""
        sold = self.sales[start:].sum()
        return float(abs(self.sales[start:] - self.forecasts[start:-1, 0]).sum() / sold) if sold else np.nan
