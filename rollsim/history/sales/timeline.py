"""Turns the labels of rows or columns into dates, or else into numbered periods."""

import re
from collections.abc import Callable
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rollsim.history.sales.calendar import Dates, breaks, coverage, spacing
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
from rollsim.inputs.values import MAX_PERIODS

_YEAR_WEEK = re.compile(r"(19|20)\d\d([ -]?W\d\d?|-?\d\d)")
_NEARLY_FULL = 0.8  # of a calendar's periods
NUMBERED = re.compile(r"(\D*?)[ _.-]*(\d{1,9})")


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
    """`labels` are distinct and stand under `header`, and `place` names where one first stands."""
    if request.from_1904:
        labels = [counted_from_1904(label) for label in labels]
    # Dec-21, Dec-22, Dec-23.
    years = request.one_column and len({label[:3] for label in labels}) == 1
    if counted := _own_weeks(labels) or (
        None if years and all(map(is_date, labels)) else _days_without_year(labels)
    ):
        return counted
    orders = [order for order in ORDERS if not request.dates or order in (request.dates, WEEKS)]
    readings: dict[str, Dates] = {}
    for order in orders:
        dates = np.array([read_date(label, order) for label in labels], dtype="datetime64[D]")
        if not any(np.array_equal(dates, other, equal_nan=True) for other in readings.values()):
            readings[order] = dates
    fitting = {order: dates for order, dates in readings.items() if not np.isnat(dates).any()}
    if (
        WEEKS in fitting
        and _span(fitting[WEEKS])
        and len(fitting) == 1
        and breaks(np.unique(fitting[WEEKS])) > len(labels) // 20
    ):
        del fitting[WEEKS]  # a mistyped month does not make the others weeks
    if (
        YEAR_FIRST in fitting
        and len(fitting) == 1
        and _span(fitting[YEAR_FIRST]) > 10 * 365
        and len(readings) > 2
    ):
        fitting = fitting if not breaks(np.unique(fitting[YEAR_FIRST])) else {}
    if not fitting:
        failures = [
            np.isnat(dates)
            for order, dates in readings.items()
            if order in orders[:2] or len(readings) == 1
        ]
        best = min(failures, key=np.count_nonzero)
        if best.all():
            best = min((np.isnat(dates) for dates in readings.values()), key=np.count_nonzero)
        index = int(np.argmax(best))
        like = f"{request.dates} date" if request.dates else "date like the others"
        raise InputError(
            f"{place(index)}: {shown(labels[index])} is no {like}. Correct or remove it."
        )
    order, note = _settle(fitting, labels, request, place, header)
    told = DAY_FIRST in readings and MONTH_FIRST in readings and order != WEEKS
    return Timeline(fitting[order], remark=f"Dates are read {order}." if told else "", note=note)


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
    first, *others = fitting.values()
    for index, (one, other) in enumerate(zip(first, others[0] if others else first, strict=True)):
        if one != other:
            raise InputError(
                f"{place(index)}: {shown(texts[index])} could be {one} or {other}. Write it in that"
                " form."
            )
    return first


def _own_weeks(labels: list[str]) -> Timeline | None:
    """Weeks that follow each other, but not as ISO numbers them:
    a firm's year may have a week 0 or 53.
    """
    if not all(_YEAR_WEEK.fullmatch(label) for label in labels):
        return None
    weeks = [(int(label[:4]), int(label[4:].lstrip(" -W"))) for label in labels]
    order = sorted(range(len(weeks)), key=weeks.__getitem__)
    for (year, week), later in pairwise(weeks[index] for index in order):
        if later != (year, week + 1) and not (
            week >= 52 and later in ((year + 1, 0), (year + 1, 1))
        ):
            return None
    dates = np.array([read_date(label, WEEKS) for label in labels], dtype="datetime64[D]")
    if max(week for _, week in weeks) < 52 or not (
        np.isnat(dates).any() or breaks(np.unique(dates))
    ):
        return None
    return Timeline(None, np.argsort(order), tuple(labels[index] for index in order), "week", 52)


def is_leap_week(label: str) -> bool:
    """Whether a firm's own numbering makes it a week 53,
    or a week 0 before the year's first whole one.
    """
    return bool(re.fullmatch(r"((19|20)\d\d[ -]?W?|FY.* W)(0?0|53)", label))


def _days_without_year(labels: list[str]) -> Timeline | None:
    """`10-Jan`, `11-Jan`, `12-Jan` are days, and not the Januaries of three years."""
    if len(labels) < 3 or not all(map(lacks_year, labels)):
        return None
    dates = np.array(
        [read_date(f"{label} 2024", DAY_FIRST) for label in labels], dtype="datetime64[D]"
    )
    if np.isnat(dates).any():
        return None
    steps = np.diff(dates).astype(int)
    usual = int(np.median(steps))
    if abs(usual) not in (1, 7):
        return None
    order = np.arange(len(labels))[:: np.sign(usual)]
    note = f"Dates such as {shown(labels[0])} have no year, so they count as consecutive periods."
    frequency, season = ("day", None) if abs(usual) == 1 else ("week", 52)
    return Timeline(
        None, order, tuple(labels[index] for index in order), frequency, season, note=note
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
    """Of the orders that read every label, the one that leaves no period out."""
    usual = [order for order in fitting if order in (DAY_FIRST, MONTH_FIRST)]
    if not usual:
        return next(iter(fitting)), ""
    gaps = {order: breaks(np.unique(dates)) for order, dates in fitting.items()}
    iso_like = "-" in labels[0] and not request.one_column
    if YEAR_FIRST in fitting and (iso_like or all(gaps[order] for order in usual)):
        shorter = 10 * _span(fitting[YEAR_FIRST]) < min(_span(fitting[order]) for order in usual)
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
        return (
            order,
            f"{doubt}, and is read {order}. To settle it, give {request.hint('dates', *usual)}.",
        )
    problem = f"{place(index)}: {doubt}. Say which: {request.hint('dates', *usual)}."
    raise Question(problem, assuming={"dates": DAY_FIRST})


def _only_sensible(readings: dict[str, Dates], header: str) -> str | None:
    """The order that gives the months that the header names,
    or that nearly fills a calendar where the other cannot.
    """
    if unit_of(header) in ("month", "quarter"):
        monthly = [
            order for order, dates in readings.items() if (own := spacing(dates)) and own.monthly
        ]
        if len(monthly) == 1:
            return monthly[0]
    worse, better = sorted(readings, key=lambda order: coverage(readings[order]))
    if len(readings[better]) > 12 and coverage(readings[better]) >= _NEARLY_FULL > 4 * coverage(
        readings[worse]
    ):
        return better
    return None


def undated(labels: list[str], header: str, strict: bool = False) -> Timeline:
    """Numbers put the periods in order; if `strict`, only bare ones without a gap.

    Others count as oldest first.
    """
    if labels and all(parts := [NUMBERED.fullmatch(label) for label in labels]):
        prefixes = {part[1].casefold() for part in parts if part}
        numbers = np.array([int(part[2]) for part in parts if part])
        span = int(np.ptp(numbers)) + 1
        counts = bool(unit_of(header) or unit_of(min(prefixes)))
        if strict and (span > len(labels) or (any(prefixes) and (np.diff(numbers) != 1).any())):
            return in_order(labels)
        if (
            len(prefixes) == 1
            and counts
            and span <= min(2 * len(labels), MAX_PERIODS)
            and not _wraps(numbers)
        ):
            given = dict(zip(numbers.tolist(), labels, strict=True))
            prefix = labels[0].rstrip("0123456789")
            names = tuple(
                given.get(number, f"{prefix}{number}")
                for number in range(numbers.min(), numbers.max() + 1)
            )
            return Timeline(
                None,
                numbers - numbers.min(),
                names,
                unit_of(min(prefixes)) or unit_of(header) or "period",
            )
    return in_order(labels)


def _wraps(numbers: Indices) -> bool:
    """Weeks 50, 51, 52, 1, 2 are in order as they stand."""
    steps = np.diff(numbers)
    return bool(
        (steps < 0).sum() == 1 and (steps[steps >= 0] == 1).all() and numbers.max() in (12, 52, 53)
    )


def in_order(labels: list[str]) -> Timeline:
    periods = np.arange(len(labels))
    months = [_month(label) for label in labels]
    if len(months) > 2 and all(months):
        steps = {(later - earlier) % 12 for earlier, later in pairwise(months)}
        if steps == {1}:
            return Timeline(None, periods, tuple(labels), "month", 12)
        if steps == {11}:
            return Timeline(None, periods[::-1], tuple(labels[::-1]), "month", 12)
    note = (
        f"Labels such as {shown(labels[0])} are no dates in a known form, so they count as"
        " consecutive periods,"
    )
    return Timeline(None, periods, tuple(labels), note=f"{note} oldest first.")


def _month(label: str) -> int:
    """Of `March`, or of `2-03` and `2-Mar` in a second year; 0 if there is none."""
    name = re.sub(r"^\d\d?[-/ ]", "", label)
    return month_of(name) or (
        int(name) if name != label and re.fullmatch(r"0?[1-9]|1[0-2]", name) else 0
    )


def later_numbers(labels: tuple[str, ...], count: int) -> tuple[str, ...]:
    """`W52` follows `W51`, and `4-01` follows `3-12`.

    Labels that do not count are followed by `+1`.
    """
    if (month := re.fullmatch(r"(\d\d?)([-/ ])(0[1-9]|1[0-2])", labels[-1])) and _month(labels[0]):
        later = (divmod(12 * int(month[1]) + int(month[3]) + step, 12) for step in range(count))
        return tuple(f"{year}{month[2]}{index + 1:02}" for year, index in later)
    # Counted back, so `M+0` follows `M-1`.
    if back := re.fullmatch(r"(\D*?)[-\u2212\u2013] ?([01])", labels[-1]):
        return tuple(f"{back[1]}+{step - int(back[2])}" for step in range(1, count + 1))
    last = [NUMBERED.fullmatch(label) for label in labels[-2:]]
    if last[0] and last[-1] and int(last[-1][2]) - int(last[0][2]) == len(last) - 1:
        prefix, digits = labels[-1].removesuffix(last[-1][2]), last[-1][2]
        return tuple(f"{prefix}{int(digits) + step:0{len(digits)}}" for step in range(1, count + 1))
    return tuple(f"{labels[-1]} +{step}" for step in range(1, count + 1))
