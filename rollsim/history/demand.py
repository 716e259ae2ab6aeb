"""Demand that replays a sales file."""

import hashlib
from itertools import accumulate
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator, PrivateAttr

from rollsim.history.sales_file import Sales, read_sales
from rollsim.history.smoothing import FEWEST_TO_FIT, Smoothing, fewest_for_season, fit
from rollsim.model.demand.law import Demand, Outlook
from rollsim.model.errors import InputError, under
from rollsim.model.kinds import find_file
from rollsim.model.values import Array, Name, whole

_USUAL_SEASONS = (4, 7, 12, 52)


class History(Demand):
    """The last `periods` values of a CSV column are played. Forecasts start from the earlier ones."""

    kind = "history"
    replayed = True
    file: Annotated[str, PlainValidator(str)]
    column: Name
    season: Annotated[int, PlainValidator(whole(1, 400).one)] | None = None
    decimal: Literal[".", ","] | None = None
    _sales: Sales
    _beliefs: dict[int, list[Smoothing]] = PrivateAttr(default_factory=dict)  # by the length of the run

    def model_post_init(self, context: Any) -> None:
        with under("file"):
            path = find_file(self.file)
            try:
                self._sales = read_sales(path, self.column, self.decimal)
            except InputError as error:
                raise InputError(f"{str(path)!r}: {error}") from None

    def data(self) -> object:
        return self._sales.values, self._sales.season

    def check(self, periods: int) -> None:
        earlier = len(self._sales.values) - periods
        if earlier < 0:
            problem = f"{self.file!r} has {len(self._sales.values)} values, too few for periods = {periods}."
            raise InputError(f"{problem} Play fewer, and leave the forecast some to start from.", "file")
        if self.season and earlier < (needed := fewest_for_season(self.season)):
            problem = f"{self.season} needs {needed} values before those that are played, and there are {earlier}."
            raise InputError(f"{problem} Play fewer periods, or give season = 1.", "season")

    def draw(self, uniforms: Array) -> Array:
        return np.broadcast_to(np.array(self._sales.values[-len(uniforms) :])[:, None], uniforms.shape)

    def outlook(self, period: int, periods: int) -> Outlook:
        if periods not in self._beliefs:
            earlier, played = self._sales.values[:-periods], self._sales.values[-periods:]
            usual = (1, self._sales.season) if self._sales.season else (1, *_USUAL_SEASONS)
            seasons = (self.season,) if self.season else tuple(dict.fromkeys(usual))
            start = fit(np.array(earlier), tuple(each for each in seasons if fewest_for_season(each) <= len(earlier)))
            self._beliefs[periods] = list(accumulate(played[:-1], Smoothing.after, initial=start))
        return self._beliefs[periods][period]

    def provenance(self, periods: int) -> dict[str, str]:
        values = np.array(self._sales.values)
        forecasts = [self.outlook(period, periods).means(period, period + 1)[0] for period in range(periods)]
        start, played = self._beliefs[periods][0], values[-periods:]
        trend = "a damped trend" if start.damping < 1 else "no trend"
        season = f"a season of {len(start.season)} periods" if len(start.season) > 1 else "no season"
        words = f"exponential smoothing with {trend} and {season}, from {len(values) - periods:,} earlier values."
        if played.any():
            words += (
                f" One period ahead, its errors came to {abs(played - forecasts).sum() / played.sum():.1%} of sales."
            )
        dates = self._sales.dates[-periods:]
        return {
            "forecast": words,
            **({"played": f"{dates[0]} to {dates[-1]}"} if dates else {}),
            "values_sha256": hashlib.sha256(values.astype("<f8").tobytes()).hexdigest(),
        }

    def has_forecast(self, periods: int) -> bool:
        return len(self._sales.values) > periods

    def notes(self, periods: int) -> list[str]:
        notes = [f"{self.file!r} {note}." for note in self._sales.notes]
        earlier, season = len(self._sales.values) - periods, self._sales.season
        if earlier < FEWEST_TO_FIT:
            notes.append(f"forecasts start from too few earlier values to trust ({earlier}). Play fewer periods.")
        elif season and not self.season and earlier < fewest_for_season(season):
            notes.append(
                f"forecasts have no season: one of {season} periods needs {fewest_for_season(season)} "
                f"earlier values, and there are {earlier}."
            )
        return notes
