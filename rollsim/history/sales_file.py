"""One column of a CSV file, as one number a period, oldest first."""

import csv
import io
import math
import re
from pathlib import Path
from typing import NamedTuple

from rollsim.history.calendar import find_calendar, is_date
from rollsim.model.errors import InputError, shown, suggest
from rollsim.model.text_files import read_text
from rollsim.model.values import LARGEST

_SEPARATORS = ";\t|,"  # the comma last: in a file of one column, it belongs to the numbers
_HEADER_WITHIN = 50  # lines
_TOTAL = re.compile(r"((grand|sub) ?)?totals?\b.*|sum|summe|gesamt|totaal|totale|average|mean", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sales(NamedTuple):
    values: tuple[float, ...]
    season: int | None  # periods in the calendar's natural cycle, if the file has dates
    dates: tuple[str, ...]
    notes: tuple[str, ...]


def read_sales(path: Path, column: str, decimal: str | None = None) -> Sales:
    separator, header, rows = _find_table(read_text(path).text, column)
    place = [_plain(cell) for cell in header].index(_plain(column))
    rows, notes = _records(rows, header, place)
    values = _numbers([(row.line, row.cells[place]) for row in rows], column, decimal, separator)
    labels = {_plain(name) or str(at): [row.cells[at] for row in rows] for at, name in enumerate(header) if at != place}
    if calendar := find_calendar(labels, [row.line for row in rows]):
        return Sales(tuple(values[index] for index in calendar.order), calendar.season, calendar.dates, notes)
    if len(values) > 3 and sum(map(bool, values)) > 3 and math.isclose(2 * values[-1], sum(values)):
        raise InputError(f"line {rows[-1].line} is the sum of all lines above. Remove it, or add a column of dates.")
    if any(map(any, labels.values())):
        notes += ("has no dates in a known form, so its rows count as consecutive periods, oldest first",)
    return Sales(tuple(values), None, (), notes)


def _plain(name: str) -> str:
    return " ".join(name.split()).casefold()


def _has_digit(cell: str) -> bool:
    return any(character.isdigit() for character in cell)


def _split(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV ({error}). Check its quotation marks.") from None


def _find_table(text: str, column: str) -> tuple[str, list[str], list[Row]]:
    """The separator, the header that names the column, and the rows below it. Titles above are passed over."""
    top = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    lines = [(separator, row) for separator in _SEPARATORS for row in _split(top, separator)]
    lines.sort(key=lambda line: -sum(map(bool, line[1].cells)))
    for separator, header in lines:
        if count := [_plain(cell) for cell in header.cells].count(_plain(column)):
            if count > 1:
                raise InputError(f"line {header.line} has {count} columns named {column!r}. Rename all but one.")
            return separator, header.cells, [row for row in _split(text, separator) if row.line > header.line]
    if not text.strip():
        raise InputError("the file is empty. Give it a header, then one row a period.")
    widest = lines[0][1]
    if sum(map(is_date, widest.cells)) > 2:
        raise InputError("the periods run across. Transpose the table, so that each is a row.")
    raise InputError(f"there is no column {shown(column)}. {suggest(column, filter(None, widest.cells))}")


def _records(rows: list[Row], header: list[str], place: int) -> tuple[list[Row], tuple[str, ...]]:
    """The rows that stand for periods: no blank lines, repeated headers, totals or footers."""
    rows = [Row(line, cells + [""] * (len(header) - len(cells))) for line, cells in rows]
    rows = [row for row in rows if _plain(row.cells[place]) != _plain(header[place])]
    totals = [row for row in rows if any(map(_TOTAL.fullmatch, row.cells[:1]))]
    rows = [row for row in rows if row not in totals]
    while rows and not any(map(is_date, rows[-1].cells)) and not re.match(r"[-+(]?[.,]?\d", rows[-1].cells[place]):
        if _has_digit(rows[-1].cells[0]) and len(rows[-1].cells[0]) < 12:
            break  # a period's label, so its value is missing
        rows.pop()
    while rows and not any(rows[0].cells):
        rows.pop(0)
    if sum(map(bool, header)) > 1:  # in a file of one column, a blank line is a missing value
        rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise InputError(f"column {header[place]!r} has no numbers. Give one row a period.")
    for row in rows:
        if any(row.cells[len(header) :]):
            problem = f"line {row.line} has more cells than the header."
            raise InputError(f"{problem} Put quotation marks around numbers that contain a comma.")
    return rows, tuple(f"has a total on line {row.line}, which is left out" for row in totals[:3])


def _read_number(cell: str, decimal: str) -> float | None:
    point, group = re.escape(decimal), re.escape("," if decimal == "." else ".")
    whole = rf"[1-9]\d{{0,2}}(?:[{group}\s'\u2019]\d{{3}})+|\d+"
    if not re.fullmatch(rf"[-+]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?", cell):
        return None
    return float(re.sub(rf"[{group}\s'\u2019]", "", cell).replace(",", "."))


def _numbers(cells: list[tuple[int, str]], column: str, decimal: str | None, separator: str) -> list[float]:
    """One decimal mark must fit the whole column."""
    readings = {mark: [_read_number(cell, mark) for _, cell in cells] for mark in decimal or ".,"}
    best, *other = sorted(readings.values(), key=lambda values: values.count(None))
    both_fit = bool(other) and None not in other[0]
    values = []
    for index, ((line, cell), value) in enumerate(zip(cells, best, strict=True)):
        where = f"line {line}: {shown(cell)} in column {column!r}"
        if value is None:
            raise InputError(f"{where} is not a number. Give its sales, 0 if there were none; remove rows yet to come.")
        if not 0 <= value <= LARGEST:
            raise InputError(f"{where} is not from 0 to {LARGEST:g}. Net returns against the sales of other periods.")
        plain_csv = separator == "," and "," not in cell
        if both_fit and other[0][index] != value and not plain_csv:
            raise InputError(
                f"{where} could be {value:g} or {other[0][index]:g}. "
                'Say which mark is the decimal one: decimal = "." or decimal = ",".'
            )
        values.append(value)
    return values
