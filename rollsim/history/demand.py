"""Demand from a sales file: the sales that came, or others that might have."""

import hashlib
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator, PrivateAttr

from rollsim.history.forecasts.adjustments import Adjustment, worded
from rollsim.history.forecasts.choosing import METHODS
from rollsim.history.forecasts.leap_weeks import LEAPS_AHEAD
from rollsim.history.forecasts.own import forecast_source, method_or_function
from rollsim.history.forecasts.record import Record
from rollsim.history.forecasts.screening import Screened, screen
from rollsim.history.replay import Replay, Resampling
from rollsim.history.sales.table import Sales, read_sales
from rollsim.history.smoothing import FEWEST_TO_FIT, Smoothing, fewest_for_season, replayed
from rollsim.inputs.errors import InputError, shown, suggest, under
from rollsim.inputs.kinds import find_file
from rollsim.inputs.tables.reading import Reading
from rollsim.inputs.values import Array, Mask, Name, whole
from rollsim.model.demand.law import Course, Demand, Outlook, Uniforms
from rollsim.model.notices import Notice

_USUAL_SEASONS = (4, 7, 12, 52)
_UNDATED_SEASON = 12


def _source(file: Any) -> Any:
    return file if hasattr(file, "iloc") else str(file)


class _FromSales(Demand, Reading):
    """The last `periods` of an item's sales are played."""

    stretch: ClassVar[type[Replay | Resampling]]
    file: Annotated[Any, PlainValidator(_source)]
    """The sales file."""
    item: Name | None = None
    """The item's name in it, if it has several."""
    season: Annotated[int, PlainValidator(whole(1, 400).one)] | None = None
    """The periods in a season; by default the calendar's."""
    forecast: Annotated[Any, PlainValidator(method_or_function)] = "auto"
    """A method, or `file.py:function`."""
    _sales: Sales
    _values: Array
    _abnormal: Mask
    _forecast: Any
    _stretches: dict[int, Demand] = PrivateAttr(default_factory=dict)  # by the length of the run

    def model_post_init(self, context: Any) -> None:
        with under("file"):
            source = find_file(self.file) if isinstance(self.file, str) else self.file
            try:
                self._sales = sales = read_sales(source, self)
            except InputError as error:
                raise InputError(
                    f"{str(source)!r}: {error}" if isinstance(self.file, str) else str(error)
                ) from None
        if self.item not in sales.items and (self.item or len(sales.items) > 1):
            problem = (
                f"has no item {shown(self.item)}"
                if self.item
                else f"has {len(sales.items):,} items"
            )
            raise InputError(
                f"{self._name} {problem}. {suggest(self.item or '', sales.items)}", "item"
            )
        place = sales.items.index(self.item) if self.item else 0
        column = None if sales.forecasts is None else sales.forecasts[:, place]
        method = self.forecast if column is None or "forecast" in self.model_fields_set else "auto"
        self._values, self._forecast = sales.values[:, place], forecast_source(method, column)
        self._abnormal = sales.abnormal[:, place]

    @property
    def _name(self) -> str:
        return repr(self.file) if isinstance(self.file, str) else "the table"

    @property
    def _season(self) -> int:
        return self.season or self._sales.season or 1

    @cached_property
    def _leap_weeks(self) -> Mask:
        return self._sales.leap_weeks(LEAPS_AHEAD)

    @cached_property
    def _record(self) -> Record:
        return Record.of(
            self._values, self._forecast, self._season, self._abnormal, self._leap_weeks
        )

    def _adjustments(self, periods: int) -> tuple[Adjustment, ...]:
        return self._record.adjustments

    def _played(self, periods: int) -> Demand:
        if periods not in self._stretches:
            self._stretches[periods] = self.stretch(
                record=self._record, start=len(self._values) - periods
            )
        return self._stretches[periods]

    def data(self) -> object:
        data = self._values, self._sales.season, self._forecast
        return (*data, self._abnormal) if self._abnormal.any() else data

    def check(self, periods: int) -> None:
        if len(self._values) < periods:
            problem = (
                f"{self._name} has {len(self._values)} values, too few for periods = {periods}."
            )
            raise InputError(
                f"{problem} Play fewer, and leave the forecast some to start from.", "file"
            )

    def draw(self, uniforms: Array) -> Array:
        return np.broadcast_to(self._values[-len(uniforms) :, None], uniforms.shape)

    def outlook(self, period: int, periods: int) -> Outlook:
        return self._played(periods).outlook(period, periods)

    def has_forecast(self, periods: int) -> bool:
        return len(self._values) > periods

    def _forecast_words(self, periods: int) -> str:
        earlier = len(self._values) - periods
        return (
            f"{self._record.followed[earlier].words} at the start, from {earlier:,} earlier values."
        )

    def provenance(self, periods: int) -> dict[str, str]:
        words, played, dates = (
            self._forecast_words(periods),
            self._values[-periods:],
            self._sales.labels[-periods:],
        )
        if self.replayed and played.any():
            forecasts = [
                self.outlook(period, periods).means(period, period + 1)[0]
                for period in range(periods)
            ]
            words += (
                " One period ahead, its errors came to"
                f" {abs(played - forecasts).sum() / played.sum():.1%} of sales."
            )
        return {
            "forecast": words,
            **({"played": f"{dates[0]} to {dates[-1]}"} if self._sales.dated else {}),
            "values_sha256": hashlib.sha256(self._values.astype("<f8").tobytes()).hexdigest(),
        }

    def notices(self, periods: int) -> list[Notice]:
        notices = [Notice("sales_file", file=self._name, note=note) for note in self._sales.notes]
        if adjustments := self._adjustments(periods):
            notices.append(
                Notice("sales_adjusted", periods=worded(adjustments, self._sales.labels))
            )
        earlier = len(self._values) - periods
        if earlier < FEWEST_TO_FIT:
            notices.append(Notice("few_earlier_sales", earlier=earlier))
        return notices


class Resampled(_FromSales):
    """Other sales that might have come in the last `periods` of a file,
    from the forecast and its earlier errors.
    """

    kind = "resampled"
    stretch = Resampling

    @property
    def random(self) -> bool:
        return True

    def check(self, periods: int) -> None:
        if not self.has_forecast(periods):
            problem = (
                f"{self._name} has {len(self._values)} values, and none comes before periods ="
                f" {periods}."
            )
            raise InputError(f"{problem} Play fewer, and leave some to draw from.", "file")

    def _adjustments(self, periods: int) -> tuple[Adjustment, ...]:
        """Those of the earlier sales alone, since the later ones are not played."""
        return screen(self._values[:-periods], self._season, self._abnormal[:-periods]).adjustments

    def has_exact_errors(self, periods: int) -> bool:
        return False

    def unfold(self, uniforms: Uniforms) -> Course:
        return self._played(len(uniforms())).unfold(uniforms)


class History(_FromSales):
    """The last `periods` of a sales file are played. Forecasts start from the earlier ones."""

    kind = "history"
    replayed = True
    stretch = Replay
    forecast: Annotated[
        Any, PlainValidator(lambda name: method_or_function(name, ("ets", *METHODS)))
    ] = "ets"
    """A method, or `file.py:function`."""
    # Of "ets", by the length of the run.
    _beliefs: dict[int, list[Smoothing]] = PrivateAttr(default_factory=dict)

    @property
    def _is_fitted(self) -> bool:
        return isinstance(self._forecast, str) and self._forecast == "ets"

    def check(self, periods: int) -> None:
        super().check(periods)
        earlier = len(self._values) - periods
        if self._is_fitted and self.season and earlier < (needed := fewest_for_season(self.season)):
            problem = (
                f"{self.season} needs {needed} values before those that are played, and there are"
                f" {earlier}."
            )
            raise InputError(f"{problem} Play fewer periods, or give season = 1.", "season")

    def outlook(self, period: int, periods: int) -> Outlook:
        return (
            self._fitted(periods)[period] if self._is_fitted else super().outlook(period, periods)
        )

    @cached_property
    def _screened(self) -> Screened:
        """For the fitted forecast. Sales without dates are screened as months."""
        season = self.season or self._sales.season or _UNDATED_SEASON
        return screen(self._values, season, self._abnormal)

    def _adjustments(self, periods: int) -> tuple[Adjustment, ...]:
        return self._screened.adjustments if self._is_fitted else super()._adjustments(periods)

    def _fitted(self, periods: int) -> list[Smoothing]:
        if periods not in self._beliefs:
            usual = (1, self._sales.season) if self._sales.season else (1, *_USUAL_SEASONS)
            seasons = (self.season,) if self.season else tuple(dict.fromkeys(usual))
            start = len(self._values) - periods
            self._beliefs[periods] = replayed(
                self._screened.versions, start, seasons, self._leap_weeks
            )
        return self._beliefs[periods]

    def _forecast_words(self, periods: int) -> str:
        if not self._is_fitted:
            return super()._forecast_words(periods)
        start = self._fitted(periods)[0]
        trend = "a damped trend" if start.damping < 1 else "no trend"
        season = (
            f"a season of {len(start.season)} periods" if len(start.season) > 1 else "no season"
        )
        return (
            f"exponential smoothing with {trend} and {season}, from {len(self._values) - periods:,}"
            " earlier values."
        )

    def notices(self, periods: int) -> list[Notice]:
        notices = super().notices(periods)
        earlier = len(self._values) - periods
        season = self._sales.season
        if (
            self._is_fitted
            and season
            and not self.season
            and FEWEST_TO_FIT <= earlier < fewest_for_season(season)
        ):
            needed = fewest_for_season(season)
            notices.append(
                Notice("too_short_for_season", season=season, needed=needed, earlier=earlier)
            )
        return notices
