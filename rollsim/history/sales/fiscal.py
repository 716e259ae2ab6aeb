"""Years that do not start in January: `2021/22`, `FY22`, or months from April to March."""

import re
from typing import NamedTuple

import numpy as np

from rollsim.history.sales.timeline import Timeline
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Indices
from rollsim.inputs.tables.dates import full_year, month_name, month_of
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request

_YEAR = (
    r"(?P<mark>FY|GJ)? ?'?(?P<year>(?:19|20)?\d\d)(?: ?(?:[-/\u2013]|to)"
    r" ?(?P<next>(?:19|20)?\d\d))?"
)
_PART = r"(?P<part>[^\W\d_]{3,10}\.?|[QMPW]? ?\d\d?)"
_ALONE = re.compile(_YEAR, re.I)
_WITH_PART = (
    re.compile(rf"{_YEAR}[ ,_/-]+{_PART}", re.I),
    re.compile(rf"{_PART}[ ,_/-]+{_YEAR}", re.I),
)
_UNITS = {"": "month", "M": "month", "P": "period", "Q": "quarter", "W": "week"}
_IN_A_YEAR = {"month": 12, "quarter": 4, "week": 52}
# The share of labels that must follow each other for their order to show where the year starts.
_IN_ORDER = 0.8


class Year(NamedTuple):
    number: int  # of `2021/22`, the first
    split: bool  # written with both calendar years
    marked: bool  # as fiscal


class Label(NamedTuple):
    year: Year
    unit: str
    number: int  # within the year
    named: bool  # as `Apr` is; a month 4 may be the fourth of the fiscal year


def read_year(text: str) -> Year | None:
    match = _ALONE.fullmatch(text)
    return _year(match) if match else None


def is_fiscal_year(text: str) -> bool:
    year = read_year(text)
    return year is not None and (year.split or year.marked)


def _year(match: re.Match[str]) -> Year | None:
    number = full_year(match["year"])
    if match["next"] and full_year(match["next"]) != number + 1:
        return None
    return Year(number, bool(match["next"]), bool(match["mark"]))


def read_label(text: str) -> Label | None:
    """A year with one of its months, quarters or weeks."""
    for pattern in _WITH_PART:
        match = pattern.fullmatch(text)
        year = _year(match) if match else None
        if not match or not year or not (year.marked or len(match["year"]) == 4):
            continue
        if month := month_of(match["part"]):
            return Label(year, "month", month, named=True)
        counted = re.fullmatch(r"([QMPW]?) ?(\d+)", match["part"].upper())
        if counted and (counted[1] or year.marked or not year.split):  # 2011/12/4 is a day
            return Label(year, _UNITS[counted[1]], int(counted[2]), named=False)
    return None


def fiscal_timeline(texts: list[str], request: Request, grouped: bool = False) -> Timeline | None:
    """The timeline of distinct labels in the file's order, if they are in fiscal years.

    Rows may be in any order, so a single bare year is fiscal only if the layout has `grouped` its
    months under it.
    """
    if whole_years := _whole_years(texts):
        return whole_years
    labels = list(filter(None, map(read_label, texts)))
    if len(labels) < len(texts) or len({label.unit for label in labels}) != 1:
        return None
    split = any(label.year.split for label in labels)
    marked = split or any(label.year.marked for label in labels)
    if not all(map(_is_month_or_quarter, labels)):
        return _counted(texts, labels) if marked else None
    telling = marked or grouped or len({label.year for label in labels}) > 1
    start = _start_by_order(labels) if telling else 1
    named = labels[0].named
    if request.fiscal_start:
        return _from_given_start(labels, request, calendar_months=named or start != 1)
    if start == 1 and marked and named:
        start = _start_by_gaps(labels)
    if start != 1:
        return _dated(labels, start, request)
    if split and named:
        example = f"{min(label.year.number for label in labels)}-04"
        problem = f"nothing shows in which month the year of {shown(texts[0])} starts."
        remedy = (
            "Say when the file's first fiscal year does, as in"
            f" {request.hint('fiscal_start', example)}."
        )
        raise Question(f"{problem} {remedy}", assuming={"fiscal_start": example})
    if split:
        return _counted(texts, labels)
    return _dated(labels, 1, request) if marked else None


def _is_month_or_quarter(label: Label) -> bool:
    return label.unit in ("month", "quarter") and 1 <= label.number <= _IN_A_YEAR[label.unit]


def _whole_years(texts: list[str]) -> Timeline | None:
    years = [read_year(text) for text in texts if is_fiscal_year(text)]
    if len(years) < max(len(texts), 2):
        return None
    return _counted(texts, [Label(year, "year", 1, named=False) for year in years if year])


def _counted(texts: list[str], labels: list[Label]) -> Timeline:
    """Periods whose order is known, though not their dates."""
    unit = labels[0].unit
    most = max(label.number for label in labels)
    if unit == "month" and most > _IN_A_YEAR[unit]:  # thirteen periods of four weeks
        unit = "period"
    length = _IN_A_YEAR.get(unit, most)
    keys = [(label.year.number, label.number) for label in labels]
    names = dict(zip(keys, texts, strict=True))
    first = min(keys)
    last = max(keys)
    usual = {
        (year, number) for year in range(first[0], last[0] + 1) for number in range(1, length + 1)
    }
    order = sorted(key for key in usual | set(keys) if first <= key <= last)
    places = {key: place for place, key in enumerate(order)}
    for year, number in order:
        part = "" if unit == "year" else f" {unit[0].upper()}{number}"
        names.setdefault((year, number), f"FY{year}{part}")
    periods = np.array([places[key] for key in keys])
    remark = (
        f"Labels such as {shown(texts[0])} are {unit}s of fiscal years, which are put in order"
        " without dates."
    )
    if unit == "year":
        remark = f"Labels such as {shown(texts[0])} are fiscal years."
    season = None if unit == "year" else length
    return Timeline(
        periods=periods,
        labels=tuple(names[key] for key in order),
        frequency=unit,
        season=season,
        remark=remark,
    )


def _months_in(label: Label) -> int:
    return 3 if label.unit == "quarter" else 1


def _months(labels: list[Label], start: int) -> list[int]:
    """Each label's first month, counted from January of year 0.

    Each year starts in month `start` of the calendar year that names it.
    """
    months = []
    for label in labels:
        month = (label.number - 1) * _months_in(label) + 1
        year = label.year.number + 1 if month < start else label.year.number
        months.append(12 * year + month - 1)
    return months


def _start_by_order(labels: list[Label]) -> int:
    """The year's first month by which most labels follow each other; January unless beaten."""
    step = _months_in(labels[0])

    def following(start: int) -> int:
        steps = np.diff(_months(labels, start))
        return int(max((steps == step).sum(), (steps == -step).sum()))

    best = max(range(1, 13, step), key=following)
    years = len({label.year for label in labels})
    return best if following(best) >= max(_IN_ORDER * (len(labels) - years), 2) else 1


def _start_by_gaps(labels: list[Label]) -> int:
    """The only first month that leaves no month out, as a year in progress shows; else January."""
    whole = [start for start in range(1, 13) if np.ptp(_months(labels, start)) < len(labels)]
    return whole[0] if len(whole) == 1 else 1


def _dated(labels: list[Label], start: int, request: Request) -> Timeline:
    year = min(label.year for label in labels)
    months = np.array(_months(labels, start))
    span = f"from {month_name(start)} to {month_name((start - 2) % 12 + 1)}"
    if year.split:
        return _timeline(months, remark=f"The years are fiscal ones, {span}.")
    # By custom `FY2022` ends in 2022, whereas a bare year names the one in which it starts.
    by_end = year.marked and start != 1
    first = year.number - 1 if by_end else year.number
    other = f"{year.number if by_end else year.number - 1}-{4 if start == 1 else start:02}"
    note = (
        f"The years are taken to run {span}, and {year.number} to start in {first}-{start:02}. "
        f"Otherwise say when it does, as in {request.hint('fiscal_start', other)}."
    )
    return _timeline(months - 12 * (year.number - first), note=note)


def _from_given_start(labels: list[Label], request: Request, calendar_months: bool) -> Timeline:
    """The timeline from the `fiscal_start` that the user gave.

    Unless they are `calendar_months`, a year's months or quarters are numbered from its start.
    """
    year, start = map(int, str(request.fiscal_start).split("-"))
    first = min(label.year.number for label in labels)
    if abs(year - first) > 1:
        given = request.hint("fiscal_start", str(request.fiscal_start))
        raise InputError(
            f"{given} does not fit the file's first year, {first}. Give the month in which that"
            " starts."
        )
    if calendar_months:
        months = np.array(_months(labels, start))
    else:
        months = np.array(_months(labels, 1)) + start - 1
    return _timeline(
        months + 12 * (year - first),
        remark=f"The first fiscal year starts in {request.fiscal_start}.",
    )


def _timeline(months: Indices, remark: str = "", note: str = "") -> Timeline:
    dates = (np.datetime64("0000-01") + months).astype("datetime64[D]")
    return Timeline(dates, remark=remark, note=note)
