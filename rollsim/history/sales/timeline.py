"""When each label of a row or a column is, and how labels are read as dates."""

import re
from collections.abc import Callable
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rollsim.history.sales.calendar import WEEKS_IN_SEASON, Dates, breaks, coverage, spacing
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Indices
from rollsim.inputs.tables.dates import (
    DAY_FIRST,
    MONTH_FIRST,
    ORDERS,
    WEEKS,
    YEAR_FIRST,
    counted_from_1904,
    is_date,
    month_of,
    read_date,
    without_clock,
)
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import unit_of

_YEAR_WEEK = re.compile(r"(19|20)\d\d([ -]?W\d\d?|-?\d\d)")
_NEARLY_FULL = 0.8  # of a calendar's periods
_NEARLY_EMPTY = _NEARLY_FULL / 4
_FEWEST_TO_FILL = 13  # dates; up to 12 may be the months of a year, or the first days of January
_WEEKS_PER_BREAK = 20  # the fewest, for labels such as 202413 to count as weeks
_DECADE = 10 * 365  # days
_FAR_SHORTER = 10  # times, of one reading's span against another's


class Timeline(NamedTuple):
    """When each distinct label is: a date, or else a period counted from 0."""

    dates: Dates | None = None
    periods: Indices | None = None
    labels: tuple[str, ...] = ()  # of the counted periods
    frequency: str = "period"
    season: int | None = None
    remark: str = ""
    note: str = ""

    @property
    def moments(self) -> Indices:
        """Numbers that put the labels in order."""
        if self.dates is not None:
            return self.dates.astype(np.int64)
        assert self.periods is not None
        return self.periods


def dated(
    labels: list[str], request: Request, place: Callable[[int], str], header: str = ""
) -> Timeline:
    """The timeline of distinct labels that stand under `header`.

    `place` names where a label first stands, by its index.
    """
    if request.from_1904:
        labels = [counted_from_1904(label) for label in labels]
    if weeks := _own_weeks(labels):
        return weeks
    # Dec-21, Dec-22 and Dec-23 may be three years, and not three days.
    has_one_month = len({label[:3] for label in labels}) == 1
    are_years = request.one_column and has_one_month and all(map(is_date, labels))
    if not are_years and (days := _days_without_year(labels)):
        return days

    orders = [order for order in ORDERS if not request.dates or order in (request.dates, WEEKS)]
    readings = _distinct_readings(labels, orders)
    fitting = _fitting(readings)
    if not fitting:
        index = _first_unread(readings, likeliest=orders[:2])
        like = f"{request.dates} date" if request.dates else "date like the others"
        raise InputError(
            f"{place(index)}: {shown(labels[index])} is no {like}. Correct or remove it."
        )
    order, note = _settle(fitting, labels, request, place, header)
    told = DAY_FIRST in readings and MONTH_FIRST in readings and order != WEEKS
    return Timeline(fitting[order], remark=f"Dates are read {order}." if told else "", note=note)


def _distinct_readings(labels: list[str], orders: list[str]) -> dict[str, Dates]:
    """The dates by each order that reads them otherwise than the earlier ones; NaT if unread."""
    readings: dict[str, Dates] = {}
    for order in orders:
        dates = np.array([read_date(label, order) for label in labels], dtype="datetime64[D]")
        if not any(np.array_equal(dates, other, equal_nan=True) for other in readings.values()):
            readings[order] = dates
    return readings


def _fitting(readings: dict[str, Dates]) -> dict[str, Dates]:
    """The readings that give every label a date, but for an odd one that only a slip has left."""
    fitting = {order: dates for order, dates in readings.items() if not np.isnat(dates).any()}
    if len(fitting) != 1:
        return fitting
    ((order, dates),) = fitting.items()
    if order == WEEKS and _span(dates):  # a mistyped month does not make the others weeks
        return {} if breaks(np.unique(dates)) > len(dates) // _WEEKS_PER_BREAK else fitting
    if order == YEAR_FIRST and _span(dates) > _DECADE and len(readings) > 2:
        return {} if breaks(np.unique(dates)) else fitting
    return fitting


def _first_unread(readings: dict[str, Dates], likeliest: list[str]) -> int:
    """The index of the first label that the best reading leaves without a date."""
    unread = {order: np.isnat(dates) for order, dates in readings.items()}
    best = min((unread[order] for order in unread if order in likeliest), key=np.count_nonzero)
    if best.all():
        best = min(unread.values(), key=np.count_nonzero)
    return int(np.argmax(best))


def read_dates(
    texts: list[str], place: Callable[[int], str], order: str | None = None
) -> list[date]:
    """Dates that follow no calendar, such as due dates.

    `place` names a text by its index, for a message.

    One order of day and month must fit them all. Where both do, `order` decides, or else they are
    refused.
    """
    readings = {
        each: [read_date(without_clock(text), each) for text in texts]
        for each in (DAY_FIRST, MONTH_FIRST)
    }
    fitting = {each: list(filter(None, dates)) for each, dates in readings.items() if all(dates)}
    if not fitting:
        index = min(readings.values(), key=lambda dates: dates.count(None)).index(None)
        raise InputError(
            f"{place(index)}: {shown(texts[index])} is no date like the others. Correct it."
        )
    if order in fitting:
        return fitting[str(order)]
    if len(fitting) == 1:
        return next(iter(fitting.values()))
    first, second = fitting.values()
    for index, (one, other) in enumerate(zip(first, second, strict=True)):
        if one != other:
            raise InputError(
                f"{place(index)}: {shown(texts[index])} could be {one} or {other}. Write it in that"
                " form."
            )
    return first


def _own_weeks(labels: list[str]) -> Timeline | None:
    """The timeline of a firm's own weeks, whose year may have a week 0 or 53 that ISO's lacks."""
    if not all(_YEAR_WEEK.fullmatch(label) for label in labels):
        return None
    weeks = [(int(label[:4]), int(label[4:].lstrip(" -W"))) for label in labels]
    order = sorted(range(len(weeks)), key=weeks.__getitem__)
    for (year, week), later in pairwise(weeks[index] for index in order):
        starts_year = week >= WEEKS_IN_SEASON and later in ((year + 1, 0), (year + 1, 1))
        if later != (year, week + 1) and not starts_year:
            return None
    dates = np.array([read_date(label, WEEKS) for label in labels], dtype="datetime64[D]")
    if max(week for _, week in weeks) < WEEKS_IN_SEASON:
        return None
    if not np.isnat(dates).any() and not breaks(np.unique(dates)):
        return None  # they are ISO's
    return Timeline(
        periods=np.argsort(order),
        labels=tuple(labels[index] for index in order),
        frequency="week",
        season=WEEKS_IN_SEASON,
    )


def is_leap_week(label: str) -> bool:
    """Whether the label is a firm's week 53, or its week 0 before the year's first whole one."""
    return bool(re.fullmatch(r"((19|20)\d\d[ -]?W?|FY.* W)(0?0|53)", label))


def _days_without_year(labels: list[str]) -> Timeline | None:
    """`10-Jan`, `11-Jan`, `12-Jan` are days, and not the Januaries of three years."""
    if len(labels) < 3 or not all(map(lacks_year, labels)):
        return None
    in_leap_year = [read_date(f"{label} 2024", DAY_FIRST) for label in labels]
    dates = np.array(in_leap_year, dtype="datetime64[D]")
    if np.isnat(dates).any():
        return None
    steps = np.diff(dates).astype(int)
    usual = int(np.median(steps))
    if abs(usual) not in (1, 7):
        return None
    order = np.arange(len(labels))[:: np.sign(usual)]
    note = f"Dates such as {shown(labels[0])} have no year, so they count as consecutive periods."
    are_weeks = abs(usual) == 7
    return Timeline(
        periods=order,
        labels=tuple(labels[index] for index in order),
        frequency="week" if are_weeks else "day",
        season=WEEKS_IN_SEASON if are_weeks else None,
        note=note,
    )


def lacks_year(label: str) -> bool:
    parts = re.fullmatch(r"\d\d?[-/. ]+(\D+)|(\D+?)[-/. ]+\d\d?", label)
    return bool(parts and month_of(parts[1] or parts[2]))


def _span(dates: Dates) -> int:
    return int((dates.max() - dates.min()).astype(int))


def _settle(
    fitting: dict[str, Dates],
    labels: list[str],
    request: Request,
    place: Callable[[int], str],
    header: str,
) -> tuple[str, str]:
    """Of the orders that read every label, the one that leaves no period out, and a note."""
    usual = [order for order in fitting if order in (DAY_FIRST, MONTH_FIRST)]
    if not usual:
        return next(iter(fitting)), ""
    gaps = {order: breaks(np.unique(dates)) for order, dates in fitting.items()}
    iso_like = "-" in labels[0] and not request.one_column
    if YEAR_FIRST in fitting and (iso_like or all(gaps[order] for order in usual)):
        usual_span = min(_span(fitting[order]) for order in usual)
        shorter = _FAR_SHORTER * _span(fitting[YEAR_FIRST]) < usual_span
        if shorter or gaps[YEAR_FIRST] == 0 < min(gaps[order] for order in usual):
            return YEAR_FIRST, ""
    if len(usual) == 1:
        return usual[0], ""
    regular = [order for order in usual if not gaps[order]]
    if len(regular) == 1:
        return regular[0], ""
    if sensible := _only_sensible({order: np.unique(fitting[order]) for order in usual}, header):
        return sensible, ""
    index = int(np.argmax(fitting[DAY_FIRST] != fitting[MONTH_FIRST]))
    doubt = (
        f"{shown(labels[index])} could be {fitting[DAY_FIRST][index]} or"
        f" {fitting[MONTH_FIRST][index]}"
    )
    if regular and request.one_column:
        order = min(regular, key=lambda order: int((np.diff(fitting[order]).astype(int) < 0).sum()))
        remedy = f"To settle it, give {request.hint('dates', *usual)}."
        return order, f"{doubt}, and is read {order}. {remedy}"
    problem = f"{place(index)}: {doubt}. Say which: {request.hint('dates', *usual)}."
    raise Question(problem, assuming={"dates": DAY_FIRST})


def _only_sensible(readings: dict[str, Dates], header: str) -> str | None:
    """The order that gives the months that the header names, or that alone fills a calendar."""
    if unit_of(header) in ("month", "quarter"):
        monthly = [
            order for order, dates in readings.items() if (own := spacing(dates)) and own.monthly
        ]
        if len(monthly) == 1:
            return monthly[0]
    worse, better = sorted(readings, key=lambda order: coverage(readings[order]))
    is_full = (
        len(readings[better]) >= _FEWEST_TO_FILL and coverage(readings[better]) >= _NEARLY_FULL
    )
    return better if is_full and coverage(readings[worse]) < _NEARLY_EMPTY else None
