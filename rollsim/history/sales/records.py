"""What every layout comes down to: cells of sales, each with its item and its time."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rollsim.history.sales.timeline import Timeline
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Cells, Indices
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import is_number, is_value
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.values import Mask


@dataclass(frozen=True)
class Records:
    """The cells of sales, which are the rows of `table` in its `columns`.

    `item_of` and `time_of` broadcast to them.
    """

    layout: str  # a sentence
    table: Table
    columns: list[int]
    items: list[str]
    item_of: Indices
    timeline: Timeline
    time_of: Indices
    used: list[int]  # the columns of items and times
    long: bool = False  # a row is there only where something was sold
    forecast: int | None = None
    keep_empty_end: bool = False  # other items' columns go on where this one has stopped
    summed_by: int | None = None  # the axis of the cells along which several make up one period
    dated_by_end: bool = False  # as under the header `Week ending`
    remarks: tuple[str, ...] = ()  # on the columns that were chosen among several
    marks: tuple[int, ...] = ()  # the columns that mark a row as abnormal or out of stock

    @property
    def cells(self) -> Cells:
        return self.table.cells[:, self.columns]

    def placer(self, columns: list[int]) -> Callable[[int], str]:
        def place(index: int) -> str:
            row, column = divmod(index, len(columns))
            return f"line {self.table.lines[row]}, column {shown(self.table.name(columns[column]))}"

        return place


def holds_numbers(cells: Cells) -> bool:
    values = cells.share(is_value)  # numbers, or marks in their place
    return values == 1 or (values >= 0.5 and cells.share(is_number) > 0)


def leave_out(table: Table, rows: Mask, why: str, notes: list[str]) -> Table:
    if not rows.any():
        return table
    if rows.all():
        raise InputError("there are no rows of numbers. Give a header, then such rows.")
    first = int(np.argmax(rows))
    example = listed(list(filter(None, table.cells[first].tolist()))[:1])
    notes.append(
        f"Left out {counted(rows.sum(), 'row')} {why}, from line {table.lines[first]} ({example})."
    )
    return table.rows(~rows)


def outside(records: Mask) -> Mask:
    """The rows before the first record and after the last."""
    return ~(np.maximum.accumulate(records) & np.maximum.accumulate(records[::-1])[::-1])


def item_names(table: Table, place: int) -> tuple[list[str], Indices]:
    names, item_of = table.column(place).distinct()
    if "" in names:
        line = table.lines[np.argmax(item_of == names.index(""))]
        problem = f"line {line} has no item in column {shown(table.name(place))}."
        raise InputError(
            f"{problem} Name it on every line (in a pivot table, repeat all item labels), or"
            " remove it."
        )
    # As pandas writes a column of codes with a gap.
    if all(re.fullmatch(r"\d+\.0", name) for name in names):
        names = [name.removesuffix(".0") for name in names]
    # A code may be stored both as text and as a number.
    merged = {str(name): None for name in names}
    places = {name: index for index, name in enumerate(merged)}
    return list(merged), np.array([places[name] for name in names])[item_of]
