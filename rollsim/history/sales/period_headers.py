"""Finds the headers that stand for periods, in a table whose periods run across."""

import re
from collections import Counter

import numpy as np

from rollsim.history.sales.calendar import spacing
from rollsim.history.sales.fiscal import is_fiscal_year, read_label
from rollsim.history.sales.periods_ago import is_ago, is_hyphenated
from rollsim.history.sales.time_columns import (
    date_columns,
    holds_fiscal_years,
    joined,
    next_to_year,
)
from rollsim.history.sales.timeline import dated, lacks_year
from rollsim.history.sales.undated_labels import NUMBERED
from rollsim.inputs.errors import InputError
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells
from rollsim.inputs.tables.dates import is_date, month_of, without_clock
from rollsim.inputs.tables.header import Table, carried_right, is_year
from rollsim.inputs.tables.numbers import is_value
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request

_FEWEST_PERIODS = 3  # headers, to make a series
_SURELY_MONTHS = 6  # headers; fewer may be items such as `May` and `June`


def period_columns(table: Table, request: Request) -> dict[int, str]:
    """The columns that stand for periods, with their labels; none if the periods run down."""
    if request.column or request.date_column:
        return {}
    header = {place: name for place, name in enumerate(_with_years(table)) if name}
    bare = {place: _without_measure(name) for place, name in header.items()}

    dates = {place: name for place, name in bare.items() if _is_period(name)}
    years = {place: name for place, name in bare.items() if is_fiscal_year(name)}
    # Beside dates, such years are totals, or hours such as 10-11.
    if years and not dates and not date_columns(table, [0]):
        dates = years
    if dates and _runs_down(table, dates):
        return {}
    if len(dates) > 1 and not all(name.isdecimal() for name in dates.values()):
        return dates

    ago = {place: name for place, name in bare.items() if is_ago(name)}
    if len(ago) >= _FEWEST_PERIODS and not _runs_down(table, ago):
        # `W-09` counts back too, if `W-10` beside it does.
        return {place: name for place, name in bare.items() if place in ago or is_hyphenated(name)}

    months = {place: name for place, name in header.items() if month_of(name)}
    if len(months) >= _SURELY_MONTHS:
        return months
    if len(months) >= _FEWEST_PERIODS and not date_columns(table, [0]):
        return months
    return _numbered_periods(table, header, request)


def _numbered_periods(table: Table, header: dict[int, str], request: Request) -> dict[int, str]:
    """The columns such as `W1`, `W2` or `1`, `2`, if they are periods and not items."""
    numbered = {place: part for place, name in header.items() if (part := NUMBERED.fullmatch(name))}
    prefixes = Counter(part[1] for part in numbered.values())
    prefix = max(prefixes, key=prefixes.__getitem__, default="")
    labels = {place: part[0] for place, part in numbered.items() if part[1] == prefix}
    others = [place for place in range(len(table.header)) if place not in labels]
    other_headers = [table.header[place] for place in others]

    are_years = len(labels) > 1 and all(map(is_year, labels.values()))
    if are_years and month_column(table, others) is not None:
        return labels
    if len(labels) < _FEWEST_PERIODS:
        return {}
    has_unit = words.unit_of(prefix) is not None
    has_items = any(map(words.may_name_items, other_headers))
    if has_unit and has_items:
        return labels
    are_months = not prefix and len(labels) == 12 and min(map(int, labels.values())) == 1
    if (has_unit or are_months) and year_column(table, others) is not None:
        return labels
    if date_columns(table, others) or any(map(words.names_time, other_headers)):
        return {}
    has_texts = any(_holds_text(table.column(place)) for place in others)
    return labels if has_items or has_texts or has_unit or request.item_column else {}


def _holds_text(cells: Cells) -> bool:
    return cells.share(is_value) < 0.5 and bool(cells.filled.any())


def _is_period(name: str) -> bool:
    return is_date(name) or lacks_year(name) or read_label(name) is not None


def is_any_year(name: str) -> bool:
    return is_year(name) or is_fiscal_year(name)


def _runs_down(table: Table, labels: dict[int, str]) -> bool:
    """Whether a column has the periods, so that headers such as `Set 12` can only be items."""
    first = next(iter(table.cells.used_columns()), 0)
    names = list(labels.values())
    if first in labels or all(map(is_any_year, names)) or _is_calendar(names):
        return False
    between = list(range(first + 1, min(labels)))
    if any(words.may_name_items(table.header[place]) for place in between):
        return False
    header = table.header[first]
    dates = date_columns(table, list(range(min(labels))))
    if any(words.names_time(table.header[place]) for place in dates):
        return not words.names_items(header)
    if words.unit_of(header) == "year":
        return len(labels) < 4 or month_column(table, between) is not None  # or else quarters
    if header:
        return words.names_time(header)
    return table.column(first).share(lambda text: is_date(text) and not lacks_year(text)) > 0.5


def _is_calendar(labels: list[str]) -> bool:
    """Whether the labels are days, weeks, months or quarters in a row, as no items' names are."""
    if len(labels) < _FEWEST_PERIODS or not all(map(is_date, labels)):
        return False
    try:
        dates = dated(list(map(without_clock, labels)), Request(), str).dates
    except InputError as error:
        return isinstance(error, Question)
    calendar = None if dates is None else spacing(np.unique(dates))
    return calendar is not None and calendar.frequency in ("day", "week", "month", "quarter")


def _without_measure(header: str) -> str:
    """`Sales Jan 2024`, `2024-01_qty` and `Jan-24 A`, for actual, are dates."""
    header = re.sub(r"(?<=\d) ?\(?(A|Act\.?)\)?$", "", header)
    bare = re.sub(
        r"[^\W\d_]{3,}", lambda word: "" if words.names_quantity(word[0]) else word[0], header
    )
    return header if is_ago(header) else bare.strip(" _:()-")


def _with_years(table: Table) -> list[str]:
    """The header with its months' years, where a row above gives each once over its months."""
    years = next((row for row in reversed(table.above) if any(map(is_any_year, row))), None)
    if years is None:
        return table.header
    header = []
    for year, name in zip(carried_right(years), table.header, strict=True):
        lacks_it = is_any_year(year) and name and is_date(f"2020 {name}")
        header.append(joined(year, name, None) if lacks_it else name)
    return header


def year_column(table: Table, places: list[int]) -> int | None:
    if fiscal := [place for place in places if holds_fiscal_years(table, place)]:
        return fiscal[0]
    headed = (
        place
        for place in places
        if words.unit_of(table.header[place]) == "year" or not table.header[place]
    )
    return next((place for place in headed if table.column(place).share(is_year) > 0.5), None)


def month_column(table: Table, places: list[int]) -> int | None:
    for place in places:
        if next_to_year(table, place) and words.unit_of(table.header[place]) != "day":
            return place
    return None
