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

# For sales without dates.
_USUAL_SEASONS = (4, 7, 12, 52)  # that are tried in fitting
_UNDATED_SEASON = 12  # that the screening takes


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
        sales = self._read()
        place = self._place_in(sales)
        column = None if sales.forecasts is None else sales.forecasts[:, place]
        # A column of forecasts takes the place of the default method.
        method = self.forecast if column is None or "forecast" in self.model_fields_set else "auto"
        self._sales = sales
        self._values = sales.values[:, place]
        self._abnormal = sales.abnormal[:, place]
        self._forecast = forecast_source(method, column)

    def _read(self) -> Sales:
        is_path = isinstance(self.file, str)
        with under("file"):
            source = find_file(self.file) if is_path else self.file
            try:
                return read_sales(source, self)
            except InputError as error:
                raise InputError(f"{str(source)!r}: {error}" if is_path else str(error)) from None

    def _place_in(self, sales: Sales) -> int:
        """The item's place among those of the file."""
        if self.item and self.item in sales.items:
            return sales.items.index(self.item)
        if self.item:
            problem = f"has no item {shown(self.item)}"
        elif len(sales.items) > 1:
            problem = f"has {len(sales.items):,} items"
        else:
            return 0
        raise InputError(f"{self._name} {problem}. {suggest(self.item or '', sales.items)}", "item")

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
            start = len(self._values) - periods
            self._stretches[periods] = self.stretch(record=self._record, start=start)
        return self._stretches[periods]

    def data(self) -> object:
        data = self._values, self._sales.season, self._forecast
        return (*data, self._abnormal) if self._abnormal.any() else data

    def check(self, periods: int) -> None:
        if len(self._values) < periods:
            raise InputError(
                f"{self._name} has {len(self._values)} values, too few for periods = {periods}."
                " Play fewer, and leave the forecast some to start from.",
                "file",
            )

    def draw(self, uniforms: Array) -> Array:
        return np.broadcast_to(self._values[-len(uniforms) :, None], uniforms.shape)

    def outlook(self, period: int, periods: int) -> Outlook:
        return self._played(periods).outlook(period, periods)

    def has_forecast(self, periods: int) -> bool:
        return len(self._values) > periods

    def _forecast_words(self, periods: int) -> str:
        earlier = len(self._values) - periods
        method = self._record.followed[earlier].words
        return f"{method} at the start, from {earlier:,} earlier values."

    def provenance(self, periods: int) -> dict[str, str]:
        words = self._forecast_words(periods)
        played = self._values[-periods:]
        if self.replayed and played.any():
            forecasts = [
                self.outlook(period, periods).means(period, period + 1)[0]
                for period in range(periods)
            ]
            error = abs(played - forecasts).sum() / played.sum()
            words += f" One period ahead, its errors came to {error:.1%} of sales."
        provenance = {"forecast": words}
        if self._sales.dated:
            dates = self._sales.labels[-periods:]
            provenance["played"] = f"{dates[0]} to {dates[-1]}"
        checksum = hashlib.sha256(self._values.astype("<f8").tobytes())
        return provenance | {"values_sha256": checksum.hexdigest()}

    def notices(self, periods: int) -> list[Notice]:
        notices = [Notice("sales_file", file=self._name, note=note) for note in self._sales.notes]
        adjustments = self._adjustments(periods)
        if adjustments:
            adjusted = worded(adjustments, self._sales.labels)
            notices.append(Notice("sales_adjusted", periods=adjusted))
        earlier = len(self._values) - periods
        if earlier < FEWEST_TO_FIT:
            notices.append(Notice("few_earlier_sales", earlier=earlier))
        return notices


class Resampled(_FromSales):
    """Other sales that might have come in a file's last `periods`, by the forecast's errors."""

    kind = "resampled"
    stretch = Resampling

    @property
    def random(self) -> bool:
        return True

    def check(self, periods: int) -> None:
        if not self.has_forecast(periods):
            raise InputError(
                f"{self._name} has {len(self._values)} values, and none comes before"
                f" periods = {periods}. Play fewer, and leave some to draw from.",
                "file",
            )

    def _adjustments(self, periods: int) -> tuple[Adjustment, ...]:
        """The adjustments of the earlier sales alone, since the later ones are not played."""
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
        needed = fewest_for_season(self.season or 1)
        if self._is_fitted and earlier < needed:
            raise InputError(
                f"{self.season} needs {needed} values before those that are played, and there are"
                f" {earlier}. Play fewer periods, or give season = 1.",
                "season",
            )

    def outlook(self, period: int, periods: int) -> Outlook:
        if self._is_fitted:
            return self._fitted(periods)[period]
        return super().outlook(period, periods)

    @cached_property
    def _screened(self) -> Screened:
        """The screened sales that "ets" is fitted to. Sales without dates count as months."""
        season = self.season or self._sales.season or _UNDATED_SEASON
        return screen(self._values, season, self._abnormal)

    def _adjustments(self, periods: int) -> tuple[Adjustment, ...]:
        return self._screened.adjustments if self._is_fitted else super()._adjustments(periods)

    @property
    def _seasons_to_try(self) -> tuple[int, ...]:
        if self.season:
            return (self.season,)
        if not self._sales.season:
            return (1, *_USUAL_SEASONS)
        return (1, self._sales.season) if self._sales.season > 1 else (1,)

    def _fitted(self, periods: int) -> list[Smoothing]:
        if periods not in self._beliefs:
            start = len(self._values) - periods
            self._beliefs[periods] = replayed(
                self._screened.versions, start, self._seasons_to_try, self._leap_weeks
            )
        return self._beliefs[periods]

    def _forecast_words(self, periods: int) -> str:
        if not self._is_fitted:
            return super()._forecast_words(periods)
        start = self._fitted(periods)[0]
        trend = "a damped trend" if start.damping < 1 else "no trend"
        cycle = len(start.season)
        season = f"a season of {cycle} periods" if cycle > 1 else "no season"
        earlier = len(self._values) - periods
        return f"exponential smoothing with {trend} and {season}, from {earlier:,} earlier values."

    def notices(self, periods: int) -> list[Notice]:
        notices = super().notices(periods)
        earlier = len(self._values) - periods
        season = self._sales.season
        needed = fewest_for_season(season or 1)
        if self._is_fitted and not self.season and FEWEST_TO_FIT <= earlier < needed:
            notices.append(
                Notice("too_short_for_season", season=season, needed=needed, earlier=earlier)
            )
        return notices
