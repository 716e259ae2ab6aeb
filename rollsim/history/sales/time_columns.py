"""Finds the columns that say when a row was sold, and reads them as a timeline."""

import re
from typing import NamedTuple

import numpy as np

from rollsim.history.sales.calendar import breaks
from rollsim.history.sales.fiscal import fiscal_timeline, is_fiscal_year, read_label, read_year
from rollsim.history.sales.periods_ago import counted_back, is_ago
from rollsim.history.sales.records import holds_numbers
from rollsim.history.sales.timeline import Timeline, dated
from rollsim.history.sales.undated_labels import NUMBERED, undated
from rollsim.inputs.errors import InputError
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells, Indices
from rollsim.inputs.tables.dates import full_year, is_date, is_serial, month_of
from rollsim.inputs.tables.header import Table, is_year
from rollsim.inputs.tables.numbers import is_number
from rollsim.inputs.tables.reading import Request

# Shares of a column's cells that must be years, for it to be read as dates.
_YEARS_IF_GIVEN = 0.9
_YEARS_IF_FOUND = 0.7
_FIRST_YEAR = 1700  # a count of so many rows runs into the years
_CODE_BASE = 2_000_003  # a prime, by which a row's codes are made one number


class Time(NamedTuple):
    """The columns that say when a row is."""

    columns: list[int]
    dated: bool


def date_columns(table: Table, places: list[int]) -> list[int]:
    """Those of the columns that hold dates."""
    return [place for place in places if _holds_dates(table, place)]


def _holds_dates(table: Table, place: int) -> bool:
    """Numbers such as 202401 or 45292 need a header that says so, or to be evenly spaced."""
    cells = table.column(place)
    header = table.header[place]
    is_headed_time = words.names_time(header)
    if header and place > 0 and not is_headed_time and not cells[:3].share(is_date):
        return False
    if cells.share(lambda text: (is_date(text) or read_label(text)) and not is_number(text)) > 0.5:
        return not words.may_name_items(header) or words.heads_pivot_rows(header)
    if is_headed_time:
        return cells.share(lambda text: is_date(text) or is_serial(text)) > 0.5
    return cells.share(is_date) > 0.5 and not words.is_known(header) and _is_evenly_dated(cells)


def is_time(label: str) -> bool:
    return (
        is_date(label) or is_serial(label) or is_fiscal_year(label) or read_label(label) is not None
    )


def holds_fiscal_years(table: Table, place: int) -> bool:
    """Whether the column holds years such as `2011-12`.

    Under `Month`, that is December. Under `Year`, or beside `2012-13`, it is a fiscal year.
    """
    header = table.header[place]
    cells = table.column(place)
    if words.may_name_items(header) or not cells[:5].share(is_fiscal_year):
        return False
    if words.unit_of(header) == "year":
        return cells.share(is_fiscal_year) > 0.5
    labels = [
        text
        for text in cells.distinct()[0]
        if re.search(r"\d", text) and not words.may_be_summary(text)
    ]
    sizes = any(re.fullmatch(r"\d\d\D\d\d", label) for label in labels)  # such as 10-11
    return len(labels) > 1 and not sizes and all(map(is_fiscal_year, labels))


def _is_evenly_dated(cells: Cells) -> bool:
    try:
        dates = dated([text for text in cells.distinct()[0] if is_date(text)], Request(), str).dates
    except InputError:
        return False
    return dates is not None and len(dates) > 1 and not breaks(np.unique(dates))


def next_to_year(table: Table, place: int) -> bool:
    """Whether a column holds months, weeks or quarters that lack their year."""
    unit = words.unit_of(table.header[place])
    cells = table.column(place)
    if unit in ("month", "week", "quarter"):
        return cells.share(lambda text: is_date(joined("2020", text, unit))) > 0.5
    return cells.share(month_of) > 0.5


def joined(year: str, within: str, unit: str | None, fiscal: bool = False) -> str:
    """The label of a year's month, week or quarter.

    With `fiscal`, the header says that the year is such.
    """
    letter = {"week": "W", "quarter": "Q"}.get(unit or "", "") if within.isdecimal() else ""
    if len(year) == 2 and year.isdecimal():
        year = str(full_year(year))
    if year[:1].isdecimal() and (fiscal or is_fiscal_year(year)):
        year = f"FY{year}"
    return f"{year} {letter}{within}"


def time_columns(table: Table, free: list[int], given: int | None) -> Time:
    """The columns that say when a row is, among those that are `free` or was `given` by name.

    Dates come first, then a year with its parts, and then any labels of periods.
    """
    if given is not None:
        free = [given, *free]
    fiscal = [place for place in free if holds_fiscal_years(table, place)]
    if given is None:
        dates = date_columns(table, [place for place in free if place not in fiscal])
        if dates:
            return Time([_best_dates(table, dates)], dated=True)
    elif given not in fiscal:
        cells = table.column(given)
        if cells.share(is_time) > 0.5:
            return Time([given], dated=True)
        if words.unit_of(table.header[given]) in (None, "period"):
            return Time([given], dated=bool(cells.where(is_year).all()))

    units: dict[str | None, int] = {}  # the first column of each
    for place in free:
        units.setdefault(words.unit_of(table.header[place]), place)
    if by_year := _year_with_parts(table, free, fiscal, units):
        return by_year
    if given is not None:
        return Time([given], dated=table.column(given).share(is_year) > _YEARS_IF_GIVEN)
    return _labelled_periods(table, free, units)


def _best_dates(table: Table, dates: list[int]) -> int:
    """Of a month and its days, the days; of order and shipping dates, the first."""
    if any(words.names_time(table.header[place]) for place in dates):
        # `Set 12` under `Model` is no date.
        dates = [place for place in dates if not words.names_goods(table.header[place])] or dates
    counts = {place: _distinct_count(table, place) for place in dates}
    return next(place for place in dates if 2 * counts[place] > max(counts.values()))


def _distinct_count(table: Table, place: int) -> int:
    return len(np.unique(table.column(place).codes))


def _year_with_parts(
    table: Table, free: list[int], fiscal: list[int], units: dict[str | None, int]
) -> Time | None:
    """A column of years with those of its months and days, weeks, quarters or periods."""
    year = _year_column(table, free, fiscal, units.get("month"))
    if year is None:
        return None
    if table.column(year).share(lambda text: is_year(text) or read_year(text)) <= 0.5:
        return None
    has_days = "day" in units and table.column(units["day"]).share(str.isdecimal) > 0.5
    if has_days and "month" in units:
        return Time([year, units["month"], units["day"]], dated=True)

    parts = [units[unit] for unit in ("week", "month", "quarter") if unit in units]
    parts += [place for place in free if table.column(place)[:3].share(month_of)]
    for part in parts:
        if next_to_year(table, part) and not _weeks_of_month(table, part, units):
            return Time([year, part], dated=True)
    if parts:
        return None

    period = units.get("period", year)
    if period != year and repeats(table.column(year)) and repeats(table.column(period)):
        return Time([year, period], dated=False)
    return Time([year], dated=True) if year in fiscal else None


def _labelled_periods(table: Table, free: list[int], units: dict[str | None, int]) -> Time:
    """The column that counts or names the periods, or else a first one of text, or else none."""
    counters = [
        place for unit, place in units.items() if unit and table.column(place).share(_counts) > 0.5
    ]
    texts = [place for place in free if not holds_numbers(table.column(place))]
    labels = [place for place in texts if words.names_time(table.header[place])]
    if counters or labels:
        place = max(counters + labels, key=lambda place: _distinct_count(table, place))
        are_years = table.column(place).share(is_year) > _YEARS_IF_FOUND
        return Time([place], dated=are_years and len(table.lines) < _FIRST_YEAR)
    if texts and texts[0] == free[0] and not words.may_name_items(table.header[free[0]]):
        return Time([free[0]], dated=False)
    return Time([], dated=False)


def _year_column(table: Table, free: list[int], fiscal: list[int], month: int | None) -> int | None:
    """Of a fiscal and a calendar year, the one that the months belong to."""
    years = [
        place for place in free if place in fiscal or words.unit_of(table.header[place]) == "year"
    ]
    calendar = [
        place
        for place in years
        if place not in fiscal and not words.names_fiscal(table.header[place])
    ]
    if calendar and month is not None and not words.names_fiscal(table.header[month]):
        return calendar[0]
    return next(iter(fiscal + years), None)


def _counts(label: str) -> bool:
    return bool(NUMBERED.fullmatch(label)) or is_ago(label)


def _weeks_of_month(table: Table, part: int, units: dict[str | None, int]) -> bool:
    if part != units.get("week") or "month" not in units:
        return False
    return table.column(part).share(set("123456").__contains__) == 1


def repeats(cells: Cells) -> bool:
    return len(np.unique(cells.codes)) < len(cells)


def labels_of(table: Table, time: Time) -> tuple[list[str], Indices]:
    """The distinct labels, and each row's place among them."""
    if len(time.columns) == 1:
        texts, places = table.column(time.columns[0]).distinct()
        if time.dated:
            texts = [f"{text}-01" if is_year(text) else text for text in texts]
    else:
        texts, places = _joined_labels(table, time.columns)
    merged = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return list(merged), np.array([merged[text] for text in texts])[places]


def _joined_labels(table: Table, columns: list[int]) -> tuple[list[str], Indices]:
    """A label for each distinct row of a year and its parts, and each row's place among them."""
    codes = table.cells.codes[:, columns]
    # A year may be written once, on its first row.
    row_of_year = np.maximum.accumulate(np.where(codes[:, 0] != 0, np.arange(len(codes)), 0))
    codes[:, 0] = codes[row_of_year, 0]
    keys = codes.astype(np.int64) @ _CODE_BASE ** np.arange(len(columns))
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)

    unit = words.unit_of(table.header[columns[1]])
    is_fiscal = len(columns) == 2 and words.names_fiscal(table.header[columns[0]])
    texts = []
    for row in first[order]:
        year, within, *day = Cells(codes[row], table.cells.texts).tolist()
        texts.append(" ".join([joined(year, within, unit, is_fiscal), *day]) if within else "")
    return texts, np.argsort(order)[places]


def timeline_of(table: Table, time: Time, request: Request) -> tuple[Timeline, Indices]:
    if not time.columns:
        rows = np.arange(len(table.lines))
        return Timeline(periods=rows, labels=tuple(str(row + 1) for row in rows.tolist())), rows
    labels, places = labels_of(table, time)
    header = table.header[time.columns[-1]]
    if not time.dated and len(time.columns) == 2:  # years and their numbered periods
        numbered = [re.sub(r" (\d+)$", r" P\1", label) for label in labels]
        if fiscal := fiscal_timeline(numbered, request):
            return fiscal, places
    if not time.dated:
        if back := counted_back(labels, header):
            return back, places
        lacks_some = "" in labels and len(labels) > 2
        if lacks_some and repeats(table.column(time.columns[0])) and not request.one_column:
            line = table.lines[np.argmax(places == labels.index(""))]
            raise InputError(f"line {line} has no period. Give it one, or remove the line.")
        return undated(labels, table.header[time.columns[0]], strict=request.one_column), places
    if fiscal := fiscal_timeline(labels, request):
        return fiscal, places
    timeline = dated(
        labels, request, lambda index: f"line {table.lines[np.argmax(places == index)]}", header
    )
    return timeline, places
