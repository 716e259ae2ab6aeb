"""When open orders are due, in periods after the sales."""

import math
import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from rollsim.history.sales.item_keys import time_unit_of
from rollsim.history.sales.item_rows import cell_name, numbers_of
from rollsim.history.sales.supply_headers import names_due_date
from rollsim.history.sales.table import Sales
from rollsim.history.sales.timeline import lacks_year, read_dates
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.dates import counted_from_1904, is_date
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import is_mark, is_number
from rollsim.inputs.tables.phrases import listed
from rollsim.inputs.tables.words import names_time, plain
from rollsim.inputs.values import MAX_PERIODS, Array

_NO_DATE = (
    "0",
    "00000000",
    "00.00.0000",
    "0000-00-00",
    "1753-01-01",
    "1900-01-01",
    "01/01/0001",
    "0001-01-01",
)
_NOT_YET_KNOWN = ("tbc", "tba", "asap", "not confirmed", "unconfirmed")
_SPAN = re.compile(
    r"\bin\b|\b(due|eta|arriv\w+) (days|weeks|wks|months|periods)$|"
    r"\b(days|weeks|months) (until|to)\b"
)
_DATE_IN_HEADER = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d{4}-W?\d\d")
_YEAR_AND_WEEK = re.compile(r"(?P<year>20\d\d)[-/. ]?(?P<week>\d\d)")
_WEEK_AND_YEAR = re.compile(r"(?P<week>\d\d?)[-/. ](?P<year>20\d\d)")
# After the sales, in which `Mar-25` is a month rather than a day.
_PLAUSIBLE_MONTHS = range(-12, 25)


class DateStyle(NamedTuple):
    order: str | None  # of day and month, if the user has given it
    from_1904: bool  # the workbook's serial numbers count from then


def due_columns(table: Table, taken: Collection[int]) -> list[int]:
    """The columns, among those not taken, that say when an order will arrive."""

    def is_due(place: int) -> bool:
        header = table.header[place]
        cells = table.column(place)
        holds_times = names_time(header) or time_unit_of(header) or cells.share(is_date)
        return names_due_date(header) and bool(holds_times or not cells.share(is_number))

    return [place for place in table.cells.used_columns() if place not in taken and is_due(place)]


def is_no_date(text: str) -> bool:
    """Whether the text is how ERP systems or people write that there is no date."""
    return not text or text in _NO_DATE or is_mark(text) or plain(text) in _NOT_YET_KNOWN


def due_where_open(
    table: Table,
    places: list[int],
    quantities: Array,
    sales: Sales,
    style: DateStyle,
    notes: list[str],
) -> Array:
    """Each row's due period. A date beside no order is not read, as it may be anything."""
    due = np.full(len(quantities), np.nan)
    is_open = quantities > 0
    if places and is_open.any():
        due[is_open] = _periods_due(table.rows(is_open), places, sales, style, notes)
    return due


def due_in_header(table: Table, place: int, sales: Sales, style: DateStyle) -> float:
    """The period of a column such as `On order 2025-04-07`; NaN if its header has no date."""
    written = _DATE_IN_HEADER.search(table.header[place])
    if not written or not sales.dated:
        return math.nan
    (day,) = read_dates([written[0]], lambda _: f"column {shown(table.name(place))}", style.order)
    return float(sales.periods_until(day) or 0)


def _periods_due(
    table: Table, places: list[int], sales: Sales, style: DateStyle, notes: list[str]
) -> Array:
    """Each row's due period, from 0 at the first after the sales; NaN where no date is given."""
    if len(places) > 1:
        names = listed([table.name(place) for place in places])
        notes.append(f"An open order is taken as due on the latest of its dates in {names}.")
    due = np.full(len(table.lines), np.nan)
    for place in places:
        due = np.fmax(due, _periods_in_column(table, place, sales, style))
    return due


def _periods_in_column(table: Table, place: int, sales: Sales, style: DateStyle) -> Array:
    texts, codes = table.column(place).distinct()
    unit = time_unit_of(table.header[place])
    if unit and _SPAN.search(plain(table.header[place])):
        return _from_spans(table, place, unit, sales)

    due = np.full(len(texts), np.nan)
    given = [index for index, text in enumerate(texts) if not is_no_date(text)]

    def name_of(index: int) -> str:
        return cell_name(table, int(np.argmax(codes == given[index])), place)

    written = [texts[index] for index in given]
    if sales.dated:
        if unit == "week":
            written = list(map(_as_week, written))
        due[given] = _from_dates(written, name_of, sales, style)
    else:
        due[given] = _from_labels(written, name_of, sales)
    return due[codes]


def _from_dates(
    written: list[str], name_of: Callable[[int], str], sales: Sales, style: DateStyle
) -> list[int | None]:
    if style.from_1904:
        written = list(map(counted_from_1904, written))
    periods = [sales.periods_until(day) for day in read_dates(written, name_of, style.order)]
    for index, text in enumerate(written):
        is_month = sales.frequency == "month" and periods[index] in _PLAUSIBLE_MONTHS
        if lacks_year(text) and not is_month:
            raise InputError(
                f"{name_of(index)}: {shown(text)} lacks a day or a year."
                " Write it as year-month-day."
            )
    return periods


def _from_labels(written: list[str], name_of: Callable[[int], str], sales: Sales) -> list[int]:
    labels = (*sales.labels, *sales.later_labels(MAX_PERIODS))
    period_of = {label: period for period, label in enumerate(labels, start=-len(sales.labels))}
    for index, text in enumerate(written):
        if text not in period_of:
            raise InputError(
                f"{name_of(index)}: {shown(text)} is no period of the sales, which have no dates. "
                f"Give its label, such as {shown(labels[len(sales.labels)])} for the next one."
            )
    return [period_of[text] for text in written]


def _as_week(text: str) -> str:
    """Under `Due week`, 202504 is not April."""
    parts = _YEAR_AND_WEEK.fullmatch(text) or _WEEK_AND_YEAR.fullmatch(text)
    return f"{parts['year']}-W{parts['week']:0>2}" if parts else text


def _from_spans(table: Table, place: int, unit: str, sales: Sales) -> Array:
    """The due periods in a column such as `Due in (weeks)`, rounded up as lead times are."""
    periods = 1.0 if unit in ("period", sales.frequency) else sales.periods_in(unit)
    if periods is None:
        problem = (
            f"column {shown(table.name(place))} counts {unit}s, and the length of a period is not"
            " known."
        )
        raise InputError(f"{problem} Give it in periods of the sales, headed 'Due in periods'.")
    spans = numbers_of(table, [place], [])[:, 0]
    return np.ceil(spans * periods - math.ulp(MAX_PERIODS))
