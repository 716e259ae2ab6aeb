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
from rollsim.history.sales.timeline import NUMBERED, dated, lacks_year
from rollsim.inputs.errors import InputError
from rollsim.inputs.tables import words
from rollsim.inputs.tables.dates import is_date, month_of, without_clock
from rollsim.inputs.tables.header import Table, carried_right, is_year
from rollsim.inputs.tables.numbers import is_value
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request


def period_columns(table: Table, request: Request) -> dict[int, str]:
    """The columns that stand for periods, with their labels; none if the periods run down."""
    if request.column or request.date_column:
        return {}
    header = {place: name for place, name in enumerate(_with_years(table)) if name}
    bare = {place: _without_measure(name) for place, name in header.items()}
    dates = {place: name for place, name in bare.items() if _is_period(name)}
    years = {place: name for place, name in bare.items() if is_fiscal_year(name)}
    # Beside dates they are totals, or hours such as 10-11.
    if years and not dates and not date_columns(table, [0]):
        dates = years
    if dates and _runs_down(table, dates):
        return {}
    if len(dates) > 1 and not all(name.isdecimal() for name in dates.values()):
        return dates
    ago = {place: name for place, name in bare.items() if is_ago(name)}
    if len(ago) > 2 and not _runs_down(table, ago):
        # `W-09` by `W-10`.
        ago = {place: name for place, name in bare.items() if place in ago or is_hyphenated(name)}
        return ago
    months = {place: name for place, name in header.items() if month_of(name)}
    if len(months) > 2 and (len(months) > 5 or not date_columns(table, [0])):
        return months
    numbered = {place: part for place, name in header.items() if (part := NUMBERED.fullmatch(name))}
    prefix = max(
        (counts := Counter(part[1] for part in numbered.values())),
        key=counts.__getitem__,
        default="",
    )
    labels = {place: part[0] for place, part in numbered.items() if part[1] == prefix}
    others = [place for place in range(len(table.header)) if place not in labels]
    if (
        len(labels) > 1
        and all(map(is_year, labels.values()))
        and month_column(table, others) is not None
    ):
        return labels
    if len(labels) < 3:
        return {}
    named = any(words.item_rank(table.header[place]) is not None for place in others)
    if words.unit_of(prefix) and (named or year_column(table, others) is not None):
        return labels
    if (
        not prefix
        and len(labels) == 12
        and min(map(int, labels.values())) == 1
        and year_column(table, others) is not None
    ):
        return labels
    if date_columns(table, others) or any(
        words.names_time(table.header[place]) for place in others
    ):
        return {}
    texts = any(
        table.column(place).share(is_value) < 0.5 and table.column(place).filled.any()
        for place in others
    )
    return labels if named or texts or words.unit_of(prefix) or request.item_column else {}


def _is_period(name: str) -> bool:
    return is_date(name) or lacks_year(name) or read_label(name) is not None


def is_any_year(name: str) -> bool:
    return is_year(name) or is_fiscal_year(name)


def _runs_down(table: Table, labels: dict[int, str]) -> bool:
    """Whether a column has the periods, so that headers such as `Set 12` and `Gen 2` can
    only be items.
    """
    first = next(iter(table.cells.used_columns()), 0)
    if (
        first in labels
        or all(map(is_any_year, labels.values()))
        or _is_calendar(list(labels.values()))
    ):
        return False
    if any(words.item_rank(name) is not None for name in table.header[first + 1 : min(labels)]):
        return False
    if any(
        words.names_time(table.header[place])
        for place in date_columns(table, list(range(min(labels))))
    ):
        return words.item_rank(table.header[first]) not in (0, 1)
    header = table.header[first]
    if words.unit_of(header) == "year":
        return (
            len(labels) < 4 or month_column(table, list(range(first + 1, min(labels)))) is not None
        )
    if words.names_time(header):
        return True
    return (
        not header
        and table.column(first).share(lambda text: is_date(text) and not lacks_year(text)) > 0.5
    )


def _is_calendar(labels: list[str]) -> bool:
    """Whether they are days, weeks, months or quarters in a row,
    as the names of items never are.
    """
    if len(labels) < 3 or not all(map(is_date, labels)):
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
    """Months under a row of years, each of which is written once over its months,
    take those years.
    """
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
    return next(
        (
            place
            for place in places
            if next_to_year(table, place) and words.unit_of(table.header[place]) != "day"
        ),
        None,
    )
