"""Finds a table's dates, to put its rows in order and to see that no period is missing or repeated."""

import re
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from rollsim.model.errors import InputError

_FORMS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %y", "%Y %m", "%m %Y", "%b %Y", "%B %Y", "%b %y", "%Y %b", "%Y %B", "%G W%V %u"),
)
_SPELLINGS: tuple[tuple[str, Any], ...] = (
    (r"[ T]00?:00(:00)?(\.0+)?( AM|Z)?$", ""),
    (r"^((?:19|20)\d\d)M?(\d\d)(\d\d)?$", r"\1 \2 \3"),
    (r"^(\d{4})[- ]?(W\d\d?)$", r"\1 \2 1"),
    (r"^(\d{4})[- ]?Q([1-4])$", lambda quarter: f"{quarter[1]} {3 * int(quarter[2]) - 2}"),
    (r"[-/., ]+", " "),
)
_COUNTERS = ("period", "day", "week", "month", "quarter", "year", "time", "t")


class Calendar(NamedTuple):
    order: list[int]  # of the rows, oldest first
    season: int | None = None
    dates: tuple[str, ...] = ()  # oldest first, in ISO form


def _parse(label: str, form: str) -> datetime | None:
    for pattern, plain in _SPELLINGS:
        label = re.sub(pattern, plain, label)
    try:
        return datetime.strptime(label.strip(), form)
    except ValueError:
        return None


def is_date(label: str) -> bool:
    return any(_parse(label, form) for form in _FORMS)


def find_calendar(columns: dict[str, list[str]], lines: list[int]) -> Calendar | None:
    """From the first column of dates, or else of period numbers. `columns` are by lower-case header."""
    candidates = list(columns.values())
    if {"year", "month"} <= columns.keys():
        candidates.append([f"{year} {month}" for year, month in zip(columns["year"], columns["month"], strict=True)])
    for labels in candidates:
        forms = [form for form in _FORMS if _parse(labels[0], form)]
        readings = sorted(([_parse(label, form) for label in labels] for form in forms), key=lambda d: d.count(None))
        if readings and 2 * readings[0].count(None) < len(labels):
            return _from_dates(readings, labels, lines)
    for labels in (columns[name] for name in _COUNTERS if name in columns):  # not any row number or rank
        if all(label.isdecimal() for label in labels):
            numbers = [int(label) for label in labels]
            if sorted(numbers) == list(range(min(numbers), min(numbers) + len(numbers))):
                return Calendar(np.argsort(numbers).tolist())
    return None


def _from_dates(readings: list[list[datetime | None]], labels: list[str], lines: list[int]) -> Calendar:
    """Day or month first is settled by which of the two leaves no gap."""
    if None in readings[0]:
        row = readings[0].index(None)
        raise InputError(f"line {lines[row]}: {labels[row]!r} is no date like the others. Correct or remove the line.")
    spaced = [_spacing(np.array(dates, dtype="datetime64[D]")) for dates in readings if None not in dates]
    calendar, steps = min(spaced, key=lambda each: ((each[1] != 1).sum(), (np.diff(each[0].order) < 0).sum()))
    for index in np.flatnonzero(steps != 1):
        before, row = calendar.order[index : index + 2]
        if steps[index]:
            problem = f"periods are missing between {labels[before]!r} and {labels[row]!r} (line {lines[row]})."
            raise InputError(f"{problem} Add their rows, with 0 where nothing was sold.")
        problem = f"{labels[row]!r} is on lines {lines[before]} and {lines[row]}."
        raise InputError(f"{problem} Give one row a period: add them up, or give each item its own column.")
    return calendar


def _spacing(dates: np.ndarray) -> tuple[Calendar, np.ndarray]:
    """The calendar, and the number of periods from each date to the next."""
    order = np.argsort(dates, kind="stable")
    dates = dates[order]
    days = np.diff(dates).astype(int)
    usual = int(np.median(days[days > 0])) if days.any() else 1
    if usual >= 28 and days[days > 0].min() >= 28 and set(days[days > 0]) != {28}:
        months = round(usual / 30.4)
        steps, season = np.diff(dates.astype("datetime64[M]")).astype(int) / months, 12 // months
        dates = dates.astype("datetime64[M]")
    elif usual == 1:
        # A shop that never opens on Sundays has no gap there.
        weekdays = np.isin(np.arange(7), (dates.astype(int) + 3) % 7) | (len(dates) < 10)
        steps, season = np.busday_count(dates[:-1], dates[1:], weekmask=weekdays), int(weekdays.sum())
    else:
        steps, season = days / usual, round(365 / usual)
    return Calendar(order.tolist(), max(season, 1), tuple(map(str, dates))), steps
