"""The spacing of a file's periods, and the period that each of its dates falls in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.tables.cells import Indices
from rollsim.inputs.values import Mask

Dates = NDArray[np.datetime64]

_MONDAY = np.datetime64("1970-01-05")
_ALL_WEEK = (True,) * 7
_FEWEST_FOR_CLOSED_DAYS = 10  # dates, from which a weekday without any counts as closed
_SHORTEST_MONTH = 25  # days between two dates, which may be moved off a weekend
_FEWEST_FOR_USUAL_GAP = 6  # gaps, whose median may be the step though some are longer
WEEKS_IN_SEASON = 52
DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365 / 12, "quarter": 365 / 4, "year": 365.0}


@dataclass(frozen=True)
class Calendar:
    """Periods of `step` months, or of `step` days on which there is business.

    Period 0 starts at `origin`.
    """

    origin: np.datetime64
    step: int = 1
    monthly: bool = False
    weekdays: tuple[bool, ...] = _ALL_WEEK
    dated_by_end: bool = False  # as under the header `Week ending`

    @property
    def frequency(self) -> str:
        names = {1: "month", 3: "quarter", 12: "year"} if self.monthly else {1: "day", 7: "week"}
        return names.get(self.step, "period")

    @property
    def season(self) -> int:
        if self.monthly:
            return max(12 // self.step, 1)
        return sum(self.weekdays) if self.step == 1 else max(round(365 / self.step), 1)

    @property
    def days(self) -> float:
        return self.step * (30.4 if self.monthly else 1)

    def periods_in(self, unit: str) -> float:
        """How many periods make a day, week, month, quarter or year.

        A day is one on which there is business.
        """
        if self.monthly:
            return DAYS_IN[unit] / DAYS_IN["month"] / self.step
        if unit == "day":
            return 1 / self.step
        return DAYS_IN[unit] * sum(self.weekdays) / 7 / self.step

    def periods_of_days(self, days: Dates) -> Indices:
        """The periods in which things happen on `days`.

        A closed day counts to the next open one.
        """
        if self.dated_by_end and not self.monthly:
            days = days + (self.step - 1)
        return self.periods(np.busday_offset(days, 0, roll="forward", weekmask=self.weekdays))

    def periods(self, dates: Dates) -> Indices:
        if self.monthly:
            months = dates.astype("datetime64[M]") - self.origin.astype("datetime64[M]")
            return months.astype(int) // self.step
        return np.busday_count(self.origin, dates, weekmask=self.weekdays) // self.step

    def starts(self, periods: Any) -> Dates:
        steps = np.asarray(periods) * self.step
        if self.monthly:
            return (self.origin.astype("datetime64[M]") + steps).astype("datetime64[D]")
        return np.busday_offset(self.origin, steps, weekmask=self.weekdays)

    def leap_weeks(self, periods: Indices) -> Mask:
        """Which periods are a year's 53rd week.

        As in ISO 8601, a week belongs to the year of its middle day.
        """
        if self.frequency != "week":
            return np.zeros(len(periods), dtype=bool)
        middles = self.starts(periods) + (-3 if self.dated_by_end else 3)
        days_into_year = (middles - middles.astype("datetime64[Y]")).astype(int)
        return np.asarray(days_into_year >= 7 * WEEKS_IN_SEASON)

    def labels(self, periods: Any) -> tuple[str, ...]:
        unit = "M" if self.monthly else "D"
        if self.frequency == "year":
            unit = "Y"
        return tuple(map(str, self.starts(periods).astype(f"datetime64[{unit}]")))


def weekdays_of(dates: Dates) -> Indices:
    """Monday is 0."""
    return np.asarray((dates - _MONDAY).astype(int) % 7)


def every(frequency: str, dates: Dates) -> Calendar:
    """The calendar of that frequency. Weeks start on Monday, and quarters in January."""
    if frequency == "day":
        if len(dates) < _FEWEST_FOR_CLOSED_DAYS:
            return Calendar(dates[0])
        # A shop that never opens on Sundays has no gap there.
        occurring = np.isin(np.arange(7), weekdays_of(dates))
        return Calendar(dates[0], weekdays=tuple(occurring.tolist()))
    if frequency == "week":
        return Calendar(_MONDAY, 7)
    return Calendar(np.datetime64("1970-01-01"), 3 if frequency == "quarter" else 1, monthly=True)


def spacing(dates: Dates) -> Calendar | None:
    """The calendar that distinct, sorted dates follow, if there is one.

    They must fill at least half of it, or plainly be its marks.
    """
    gaps = np.diff(dates).astype(int)
    if not len(gaps):
        return Calendar(dates[0], monthly=str(dates[0]).endswith("-01"))
    is_four_weekly = (gaps == 28).all()
    if gaps.min() >= _SHORTEST_MONTH and not is_four_weekly and (monthly := _monthly(dates)):
        return monthly
    step = int(np.gcd.reduce(gaps))
    if step == 1:
        return every("day", dates) if int(np.median(gaps)) == 1 else None
    is_usual_gap = len(gaps) >= _FEWEST_FOR_USUAL_GAP and np.median(gaps) == step
    if step == 7 or (gaps == step).all() or is_usual_gap:
        return Calendar(dates[0], step)
    return None


def _monthly(dates: Dates) -> Calendar | None:
    """The calendar of months, quarters or years that the dates follow, if there is one."""
    months = dates.astype("datetime64[M]")
    steps = np.diff(months).astype(int)
    if not steps.all():
        return None
    on_same_day = len(set((dates - months).tolist())) == 1
    on_last_day = ((dates + 1).astype("datetime64[M]") != months).all()
    is_aligned = on_same_day or on_last_day
    step = int(np.gcd.reduce(steps))
    if not is_aligned and np.median(steps) != step:
        return None
    keeps_step = (is_aligned and step in (3, 12)) or (steps == step).all()
    return Calendar(dates[0], step if keeps_step else 1, monthly=True)


def coverage(dates: Dates) -> float:
    """The share of their calendar's periods that sorted, distinct dates fill."""
    calendar = spacing(dates)
    return 0.0 if calendar is None else len(dates) / (int(np.ptp(calendar.periods(dates))) + 1)


def breaks(dates: Dates) -> int:
    """How often sorted, distinct dates skip a period."""
    calendar = spacing(dates)
    return len(dates) if calendar is None else int((np.diff(calendar.periods(dates)) != 1).sum())
