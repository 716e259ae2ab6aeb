"""The periods that a user marks as abnormal or out of stock, by a key or in a column."""

import re
from dataclasses import dataclass

import numpy as np

from rollsim.history.sales.calendar import Calendar
from rollsim.history.sales.records import Records
from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.tables.cells import any_in_row
from rollsim.inputs.tables.dates import DAY_FIRST, MONTH_FIRST, WEEKS, read_span
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import is_mark, read_number
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import plain
from rollsim.inputs.values import Mask

_HEADER = re.compile(
    r"(is |was |days )?"
    r"(out ?of ?stock|stock ?outs?|oos|sold ?out|abnormal|outlier|anomaly|one off|excluded?|ignore|"
    r"ausreisser|ausverkauft|rupture( de stock)?|agotado)"
    r"( flag| days| period| demand| from (the )?(forecast|history))?"
)
_NO = frozenset(
    (
        "",
        "no",
        "n",
        "false",
        "f",
        "nein",
        "falsch",
        "non",
        "faux",
        "falso",
        "normal",
        "ok",
        "in stock",
    )
)


@dataclass(frozen=True)
class Axes:
    """The periods and items of the finished table."""

    items: tuple[str, ...]
    labels: tuple[str, ...]
    calendar: Calendar | None
    first: int  # the number of the first period, in the calendar or else in the file


def mark_columns(table: Table, places: list[int]) -> list[int]:
    """In a ledger, `Stock out` beside `Stock in` is a quantity."""
    ledger = any(plain(name) in ("stock in", "stockin") for name in table.header)
    marks = [place for place in places if _HEADER.fullmatch(plain(table.header[place]))]
    if ledger:
        return [place for place in marks if not plain(table.header[place]).startswith("stock")]
    return marks


def abnormal_periods(records: Records, axes: Axes, request: Request, said: list[str]) -> Mask:
    """By period and item, all that the file's columns and the keys mark."""
    _refuse_marks_as_items(axes, request)
    abnormal = _marked_in_file(records, axes)
    if records.marks:
        columns = listed([records.table.name(place) for place in records.marks])
        said.append(
            f"The marks in {columns} make {counted(abnormal.sum(), 'period')} abnormal or out of"
            " stock."
        )
        if abnormal.all():
            raise InputError(
                f"{columns} marks every period as abnormal. Write 0 for the usual ones, or"
                " rename it."
            )
    for key in ("abnormal", "out_of_stock"):
        for mark in getattr(request, key) or ():
            try:
                items, periods = _marked_by(mark, axes, request)
            except InputError as error:
                raise InputError(f"{request.hint(key, mark)}: {error}") from None
            abnormal[periods, items] = True
    return abnormal


def _refuse_marks_as_items(axes: Axes, request: Request) -> None:
    """Beside `Jam`, a column `Jam out of stock` would be planned as an item."""
    by_words = {plain(item): item for item in axes.items}
    for name, item in by_words.items():
        mark = _HEADER.search(name)
        if not mark or mark.start() == 0 or mark.end() < len(name):
            continue
        owner = by_words.get(name[: mark.start()].strip())
        if owner:
            example = request.hint("out_of_stock", f"{owner}@{axes.labels[-1]}")
            remedy = f"Remove it, and mark the periods as in {example}."
            raise InputError(
                f"{shown(item)} seems to mark periods of {shown(owner)}, and is no item. {remedy}"
            )


def _says_yes(cell: str) -> bool:
    """A reason such as `strike` is a yes, and so is a number of days without stock."""
    if cell.casefold() == "x":
        return True
    for decimal in ".,":
        number = read_number(cell, decimal)
        if number is not None:
            return number != 0
    return not is_mark(cell) and plain(cell) not in _NO


def _marked_in_file(records: Records, axes: Axes) -> Mask:
    abnormal = np.zeros((len(axes.labels), len(axes.items)), dtype=bool)
    if not records.marks:
        return abnormal
    timeline = records.timeline
    if axes.calendar and timeline.dates is not None:
        periods = axes.calendar.periods(timeline.dates) - axes.first
    else:
        assert timeline.periods is not None
        periods = timeline.periods - axes.first
    places = {item: place for place, item in enumerate(axes.items)}
    items = np.array([places.get(item, -1) for item in records.items])
    period, item = np.broadcast_arrays(periods[records.time_of], items[records.item_of])
    rows = any_in_row(records.table.cells[:, records.marks].where(_says_yes))
    kept = rows[:, None] & (item >= 0) & (period >= 0) & (period < len(axes.labels))
    abnormal[period[kept], item[kept]] = True
    return abnormal


def _marked_by(mark: str, axes: Axes, request: Request) -> tuple[int | slice, slice]:
    """The item and the periods of `ITEM@FIRST..LAST`."""
    item, _, when = (part.strip() for part in mark.rpartition("@"))
    if item and item not in axes.items:
        raise InputError(f"there is no item {shown(item)}. {suggest(item, axes.items)}")
    first, dots, last = (part.strip() for part in when.partition(".."))
    start = _periods_of(first, axes, request).start
    stop = _periods_of(last if dots else first, axes, request).stop
    if dots and start >= stop:
        raise InputError(f"{shown(first)} comes after {shown(last)}. Swap them.")
    if stop <= 0 or start >= len(axes.labels):
        raise InputError(
            f"the sales run from {axes.labels[0]} to {axes.labels[-1]}. Mark periods between those."
        )
    items = axes.items.index(item) if item else slice(None)
    return items, slice(max(start, 0), stop)


def _periods_of(text: str, axes: Axes, request: Request) -> range:
    """The periods that a label or a date touches: a month of daily sales is all its days."""
    named = [
        period for period, label in enumerate(axes.labels) if label.casefold() == text.casefold()
    ]
    if len(named) > 1:
        raise InputError(
            f"{len(named)} periods are named {shown(text)}. Mark them in a column headed"
            " 'Abnormal'."
        )
    if named:
        return range(named[0], named[0] + 1)
    orders = [request.dates] if request.dates else [DAY_FIRST, MONTH_FIRST]
    spans = {read_span(text, order) for order in orders} - {None}
    if not spans:
        spans = {read_span(text, WEEKS)}
    if len(spans) > 1:
        raise InputError(
            f"{shown(text)} could be day first or month first. Write it as year-month-day."
        )
    span = spans.pop()
    if span is None or axes.calendar is None:
        example = f"{axes.labels[0]}..{axes.labels[-1]}"
        remedy = (
            f"Give one such as {shown(axes.labels[-1])}, a range such as {shown(example)}, or"
            " ITEM@PERIOD."
        )
        raise InputError(f"{shown(text)} is no period of the sales. {remedy}")
    first, last = np.array(span, dtype="datetime64[D]")
    if first < last:
        last = np.busday_offset(last, 0, roll="backward", weekmask=axes.calendar.weekdays)
    start, end = axes.calendar.periods_of_days(np.array([first, last])) - axes.first
    return range(int(start), int(end) + 1)
