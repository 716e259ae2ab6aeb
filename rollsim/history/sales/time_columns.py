"""Finds the columns that say when a row was sold, and reads them as a timeline."""

import re
from typing import NamedTuple

import numpy as np

from rollsim.history.sales.calendar import breaks
from rollsim.history.sales.fiscal import fiscal_timeline, is_fiscal_year, read_label, read_year
from rollsim.history.sales.periods_ago import counted_back, is_ago
from rollsim.history.sales.records import holds_numbers
from rollsim.history.sales.timeline import NUMBERED, Timeline, dated, undated
from rollsim.inputs.errors import InputError
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells, Indices
from rollsim.inputs.tables.dates import full_year, is_date, is_serial, month_of
from rollsim.inputs.tables.header import Table, is_year
from rollsim.inputs.tables.numbers import is_number
from rollsim.inputs.tables.reading import Request


class Time(NamedTuple):
    """The columns that say when a row is."""

    columns: list[int]
    dated: bool


def date_columns(table: Table, places: list[int]) -> list[int]:
    """Numbers such as 202401 or 45292 need a header that says so, or to be evenly spaced."""
    found = []
    for place in places:
        cells, header = table.column(place), table.header[place]
        if (
            not table.header[place]
            or words.names_time(header)
            or place == 0
            or cells[:3].share(is_date)
        ):
            if (
                cells.share(
                    lambda text: (is_date(text) or read_label(text)) and not is_number(text)
                )
                > 0.5
            ):
                if words.item_rank(header) is None or words.heads_pivot_rows(header):
                    found.append(place)
            elif words.names_time(header):
                if cells.share(lambda text: is_date(text) or is_serial(text)) > 0.5:
                    found.append(place)
            elif (
                cells.share(is_date) > 0.5
                and not words.is_known(header)
                and _is_evenly_dated(cells)
            ):
                found.append(place)
    return found


def is_time(label: str) -> bool:
    return (
        is_date(label) or is_serial(label) or is_fiscal_year(label) or read_label(label) is not None
    )


def holds_fiscal_years(table: Table, place: int) -> bool:
    """Under `Month`, `2011-12` is December.

    Under `Year`, or beside `2012-13`, it is a fiscal year.
    """
    header = table.header[place]
    cells = table.column(place)
    if words.item_rank(header) is not None or not cells[:5].share(is_fiscal_year):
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
    unit, cells = words.unit_of(table.header[place]), table.column(place)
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
    fiscal = [
        place
        for place in (free if given is None else [given, *free])
        if holds_fiscal_years(table, place)
    ]
    if given is not None:
        cells = table.column(given)
        if given not in fiscal and cells.share(is_time) > 0.5:
            return Time([given], True)
        if given not in fiscal and words.unit_of(table.header[given]) in (None, "period"):
            return Time([given], bool(cells.where(is_year).all()))
        free = [given, *free]
    elif dates := date_columns(table, [place for place in free if place not in fiscal]):
        # `Set 12` under `Model` is no date.
        if any(words.names_time(table.header[place]) for place in dates):
            dates = [
                place for place in dates if not words.names_goods(table.header[place])
            ] or dates
        # Of a month and its days, the days; of order and shipping dates, the first.
        counts = [len(np.unique(table.column(place).codes)) for place in dates]
        return Time(
            [
                next(
                    place
                    for place, count in zip(dates, counts, strict=True)
                    if 2 * count > max(counts)
                )
            ],
            True,
        )
    units: dict[str | None, int] = {}
    for place in free:
        units.setdefault(words.unit_of(table.header[place]), place)
    year = _year_column(table, free, fiscal, units.get("month"))
    if (
        year is not None
        and table.column(year).share(lambda text: is_year(text) or read_year(text)) > 0.5
    ):
        if (
            "month" in units
            and "day" in units
            and table.column(units["day"]).share(str.isdecimal) > 0.5
        ):
            return Time([year, units["month"], units["day"]], True)
        parts = [units[unit] for unit in ("week", "month", "quarter") if unit in units]
        parts += [place for place in free if table.column(place)[:3].share(month_of)]
        for part in parts:
            if next_to_year(table, part) and not _weeks_of_month(table, part, units):
                return Time([year, part], True)
        period = units.get("period", year)
        if (
            not parts
            and period != year
            and repeats(table.column(year))
            and repeats(table.column(period))
        ):
            return Time([year, period], False)
        if year in fiscal and not parts:
            return Time([year], True)
    if given is not None:
        return Time([given], table.column(given).share(is_year) > 0.9)
    counters = [
        place for unit, place in units.items() if unit and table.column(place).share(_counts) > 0.5
    ]
    texts = [place for place in free if not holds_numbers(table.column(place))]
    labels = [place for place in texts if words.names_time(table.header[place])]
    if candidates := counters + labels:
        place = max(candidates, key=lambda place: len(np.unique(table.column(place).codes)))
        return Time([place], table.column(place).share(is_year) > 0.7 and len(table.lines) < 1700)
    first = [
        place
        for place in texts[:1]
        if words.item_rank(table.header[place]) is None and place == free[0]
    ]
    return Time(first, False)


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
    return (
        part == units.get("week")
        and "month" in units
        and table.column(part).share(set("123456").__contains__) == 1
    )


def repeats(cells: Cells) -> bool:
    return len(np.unique(cells.codes)) < len(cells)


def labels_of(table: Table, time: Time) -> tuple[list[str], Indices]:
    """The distinct labels, and each row's place among them."""
    if len(time.columns) == 1:
        texts, places = table.column(time.columns[0]).distinct()
        if time.dated:
            texts = [f"{text}-01" if is_year(text) else text for text in texts]
    else:
        codes = table.cells.codes[:, time.columns]
        # A year may be written once, on its first row.
        codes[:, 0] = codes[np.maximum.accumulate(np.arange(len(codes)) * (codes[:, 0] != 0)), 0]
        _, first, places = np.unique(
            codes.astype(np.int64) @ 2_000_003 ** np.arange(codes.shape[1]), True, True
        )
        order, unit = np.argsort(first), words.unit_of(table.header[time.columns[1]])
        rows = [Cells(codes[row], table.cells.texts).tolist() for row in first[order]]
        fiscal = len(time.columns) == 2 and words.names_fiscal(table.header[time.columns[0]])
        texts = [
            " ".join([joined(year, within, unit, fiscal), *day]) if within else ""
            for year, within, *day in rows
        ]
        places = np.argsort(order)[places]
    merged = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return list(merged), np.array([merged[text] for text in texts])[places]


def timeline_of(table: Table, time: Time, request: Request) -> tuple[Timeline, Indices]:
    if not time.columns:
        rows = np.arange(len(table.lines))
        return Timeline(None, rows, tuple(str(row + 1) for row in rows.tolist())), rows
    labels, places = labels_of(table, time)
    header = table.header[time.columns[-1]]
    if not time.dated and len(time.columns) == 2:  # years and their numbered periods
        numbered = [re.sub(r" (\d+)$", r" P\1", label) for label in labels]
        if fiscal := fiscal_timeline(numbered, request):
            return fiscal, places
    if not time.dated:
        if back := counted_back(labels, header):
            return back, places
        if (
            "" in labels
            and len(labels) > 2
            and repeats(table.column(time.columns[0]))
            and not request.one_column
        ):
            line = table.lines[np.argmax(places == labels.index(""))]
            raise InputError(f"line {line} has no period. Give it one, or remove the line.")
        return undated(labels, table.header[time.columns[0]], strict=request.one_column), places
    if fiscal := fiscal_timeline(labels, request):
        return fiscal, places
    timeline = dated(
        labels, request, lambda index: f"line {table.lines[np.argmax(places == index)]}", header
    )
    return timeline, places
