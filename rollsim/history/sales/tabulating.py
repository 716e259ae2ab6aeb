"""Sums a file's records by period and item, before any treatment."""

import re
from typing import NamedTuple

import numpy as np

from rollsim.history.sales.periods import Periods
from rollsim.history.sales.records import Records
from rollsim.history.sales.treatments import real_items
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Cells, Indices
from rollsim.inputs.tables.numbers import Numbers, proven_decimal, read_numbers
from rollsim.inputs.tables.phrases import counted
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import names_other_measure
from rollsim.inputs.values import MAX_PERIODS, Array, Mask

MAX_ITEMS = 10_000
MAX_ITEM_PERIODS = 5_000_000
_FEWEST_MARKED = 3  # different numbers, from which to tell a thousands mark
_LEAST_SUMMED = 4  # periods that make a longer one, as the weeks of a month


def check_limits(items: int, periods: int, request: Request) -> None:
    if items > MAX_ITEMS:
        raise InputError(f"{items:,} items are past the limit of {MAX_ITEMS:,}. Split the file.")
    remedy = (
        "Check the first and last dates, split the file, or use longer periods:"
        f" {request.hint('every', 'month')}."
    )
    if periods > MAX_PERIODS:
        raise InputError(f"{periods:,} periods are past the limit of {MAX_PERIODS:,}. {remedy}")
    if items * periods > MAX_ITEM_PERIODS:
        raise InputError(
            f"{items:,} items by {periods:,} periods are past the limit of {MAX_ITEM_PERIODS:,}."
            f" {remedy}"
        )


def numbers_in(records: Records, columns: list[int], request: Request, said: list[str]) -> Numbers:
    how = f"Say which mark is the decimal one: {request.hint('decimal', '.', ',')}."
    table = records.table
    prices = [
        place
        for place, name in enumerate(table.header)
        if names_other_measure(name) and place not in columns
    ]
    elsewhere = proven_decimal(table.cells[:1000, prices]) if prices else None
    cells = table.cells[:, columns]
    place = records.placer(columns)
    try:
        return read_numbers(cells, request.decimal, table.separator, place, how, elsewhere)
    except Question:
        example = _with_thousands_mark(records, cells)
        if example is None:
            raise
    thousands_mark = "," if "," in example else "."
    decimal = "." if thousands_mark == "," else ","
    said.append(
        f"{shown(example)} is read with a thousands mark. Otherwise give"
        f" {request.hint('decimal', thousands_mark)}."
    )
    return read_numbers(cells, decimal, table.separator, place, how)


def _with_thousands_mark(records: Records, cells: Cells) -> str | None:
    """A number such as `1,234` whose mark the others show to be no decimal one."""
    marked = cells.where(re.compile(r"[.,]\d{3}").search)
    texts = cells[marked].distinct()[0]
    if len(texts) < _FEWEST_MARKED or cells.where(re.compile(r"\d{4}").fullmatch).any():
        return None
    # Where a comma is the decimal mark, files are written with semicolons.
    if records.table.separator == ",":
        return texts[0]
    # An item that sells 980 in one period and 1.020 in another has not fallen to 1.
    item_of = np.broadcast_to(records.item_of, marked.shape)
    hundreds = item_of[cells.where(re.compile(r"[2-9]\d\d").fullmatch)]
    thousands = item_of[cells.where(re.compile(r"[1-4][.,]\d{3}").fullmatch)]
    return texts[0] if len(np.intersect1d(hundreds, thousands)) else None


class Untreated(NamedTuple):
    """The sales by period and item, as the file gives them."""

    items: tuple[str, ...]
    labels: tuple[str, ...]
    first: int  # in the calendar
    values: Array
    marked: Mask
    absent: Mask
    forecasts: Array | None


def tabulate(
    records: Records, numbers: Numbers, periods: Periods, request: Request, notes: list[str]
) -> Untreated:
    period_count = int(periods.of_record.max()) + 1
    item_count = len(records.items)
    # Days that are yet to be summed may be more than the limit on periods.
    fewest_periods = period_count // _LEAST_SUMMED if periods.target else period_count
    check_limits(item_count, fewest_periods, request)

    shape = (period_count, item_count)
    places = periods.of_record.astype(np.int64) * item_count + records.item_of
    values = _by_period(numbers.values, places, shape)
    marked = _any(numbers.marked, places, shape) & np.isnan(values)
    absent = ~_any(np.ones_like(numbers.marked), places, shape)
    real = real_items(values, records.items, notes)
    labels = records.timeline.labels
    if periods.calendar:
        labels = periods.calendar.labels(periods.first + np.arange(period_count))
    span = _span(values, marked, records, labels, notes)

    forecasts = None
    if records.forecast is not None:
        column = numbers_in(records, [records.forecast], request, []).values
        forecasts = _by_period(column, places, shape)[span.start :, real]
    return Untreated(
        items=tuple(str(item) for item, kept in zip(records.items, real, strict=True) if kept),
        labels=labels[span],
        first=periods.first + span.start,
        values=values[span, real],
        marked=marked[span, real],
        absent=absent[span, real],
        forecasts=forecasts,
    )


def _any(cells: Mask, places: Indices, shape: tuple[int, int]) -> Mask:
    found = np.zeros(shape, dtype=bool)
    found.flat[places[cells]] = True
    return found


def _by_period(values: Array, places: Indices, shape: tuple[int, int]) -> Array:
    """The sums, and NaN where there is nothing to sum."""
    known = ~np.isnan(values)
    sums = np.bincount(places[known], values[known], minlength=shape[0] * shape[1]).reshape(shape)
    return np.where(_any(known, places, shape), sums, np.nan)


def _span(
    values: Array, marked: Mask, records: Records, labels: tuple[str, ...], notes: list[str]
) -> slice:
    """The periods from the first with any sales to the last.

    Rows beyond those are kept ready for what is yet to come.
    """
    known = ~np.isnan(values)
    if records.keep_empty_end:
        return slice(0, len(values))
    is_written = known if records.forecast is not None else known | marked
    written = np.flatnonzero(is_written.any(axis=1))
    start = int(written[0])
    stop = int(written[-1]) + 1
    if start:
        notes.append(f"Left out {counted(start, 'empty period')} before {labels[start]}.")
    if stop < len(values) and records.forecast is None:
        notes.append(
            f"Left out {counted(len(values) - stop, 'empty period')} after {labels[stop - 1]}."
        )
    return slice(start, stop)
