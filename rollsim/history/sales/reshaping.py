"""Rewrites columns before they are read: items named by several, and an outline of dates."""

import re
from dataclasses import replace

import numpy as np

from rollsim.history.sales.records import leave_out
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells, Indices
from rollsim.inputs.tables.dates import month_of
from rollsim.inputs.tables.header import Table, is_year
from rollsim.inputs.tables.reading import Request

_WHOLE = re.compile(r"\d+\.00?")
_GROUP_OF_MONTHS = re.compile(r"\d{4}( \D+)?|(Q|Qtr|Qrtl|Trim)\.? ?[1-4]")


def _with_column(table: Table, place: int, labels: list[str], label_of: Indices) -> Table:
    """Each row gets one of `labels`, in place of what the column held."""
    code_of = {text: code for code, text in enumerate(table.cells.texts) if type(text) is str}
    new = [label for label in dict.fromkeys(labels) if label not in code_of]
    code_of |= {label: code for code, label in enumerate(new, len(table.cells.texts))}
    codes = table.cells.codes.copy()
    codes[:, place] = np.array([code_of[label] for label in labels])[label_of]
    return replace(table, cells=Cells(codes, [*table.cells.texts, *new]))


def with_ones(table: Table) -> Table:
    """The table with a last column in which each row counts 1."""
    texts = [*table.cells.texts, "1"]
    ones = np.full(len(table.lines), len(texts) - 1, dtype=np.int32)
    codes = np.column_stack([table.cells.codes, ones])
    return replace(table, header=[*table.header, "rows"], cells=Cells(codes, texts))


def with_whole_times(table: Table) -> Table:
    """pandas writes a column of years or months that has a gap as `2022.0`."""
    for place, header in enumerate(table.header):
        if words.names_time(header) and table.column(place)[:20].share(_WHOLE.fullmatch) > 0.5:
            labels, label_of = table.column(place).distinct()
            whole = [
                label.partition(".")[0] if _WHOLE.fullmatch(label) else label for label in labels
            ]
            table = _with_column(table, place, whole, label_of)
    return table


def with_joined_items(table: Table, request: Request) -> tuple[Table, Request]:
    """`store,item` makes an item of each pair of their values."""
    names = (request.item_column or "").split(",")
    if len(names) < 2 or words.plain(",".join(names)) in map(words.plain, table.header):
        return table, request
    places = list(dict.fromkeys(table.find(name) for name in names))
    rows, row_of = np.unique(table.cells.codes[:, places], axis=0, return_inverse=True)
    labels = [_joined_name(Cells(row, table.cells.texts).tolist()) for row in rows]
    name = " / ".join(map(table.name, places))
    table = _with_column(table, places[0], labels, row_of.ravel()).without(places[1:])
    header = list(table.header)
    header[places[0]] = name
    return replace(table, header=header), request.model_copy(update={"item_column": name})


def _joined_name(parts: list[str]) -> str:
    """An item's name from its parts. A total stays one, and a row that lacks a part has none."""
    for part in parts:
        if words.is_sum(part):
            return part
    return " / ".join(parts) if all(parts) else ""


def without_outline(table: Table, notes: list[str]) -> Table:
    """A pivot table lists each year, and under it its quarters and months, in one column."""
    if len(table.lines) < 3 or not is_year(table.cells.text(0, 0)):
        return table
    labels = table.column(0).tolist()
    groups = np.array([bool(_GROUP_OF_MONTHS.fullmatch(label)) for label in labels])
    others = [
        label
        for label, group in zip(labels, groups, strict=True)
        if not group and not words.is_sum(label)
    ]
    if not others or not all(map(month_of, others)):
        return table
    year = ""
    for row, label in enumerate(labels):
        if is_year(label):
            year = label
        elif month_of(label):
            labels[row] = f"{label} {year}"
    table = _with_column(table, 0, labels, np.arange(len(labels)))
    return leave_out(table, groups, "of years or quarters", notes)
