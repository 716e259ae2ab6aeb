"""Finds the table in a grid: its header, below any titles, and its rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median_low

import numpy as np

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.tables.cells import Cells, Grid, Indices, any_in_row
from rollsim.inputs.tables.dates import is_date, is_serial, month_of
from rollsim.inputs.tables.numbers import is_value, unit_in
from rollsim.inputs.tables.phrases import counted
from rollsim.inputs.tables.words import is_known, may_name_items, names_time, plain
from rollsim.inputs.values import Mask

_HEADER_WITHIN = 50  # rows
_ROWS_OF_BODY = 10  # that are looked at below those
_LONGEST_KNOWN_NAME = 29  # characters
_ROWS_OF_HEADER = 3  # above the header itself: years, quarters, and which periods are forecasts


@dataclass(frozen=True)
class Table:
    header: list[str]  # "" where a column has none
    cells: Cells
    lines: Indices
    separator: str
    header_line: int = 0
    # The rows just over the header, which may hold its years.
    above: list[list[str]] = field(default_factory=list)

    def column(self, place: int) -> Cells:
        return self.cells[:, place]

    def name(self, place: int) -> str:
        return self.header[place] or f"column {place + 1}"

    def rows(self, kept: Mask | slice) -> "Table":
        return replace(self, cells=self.cells[kept], lines=self.lines[kept])

    def without(self, places: list[int]) -> "Table":
        """With those columns empty, so that the others keep their places."""
        codes = self.cells.codes.copy()
        codes[:, places] = 0
        header = ["" if place in places else name for place, name in enumerate(self.header)]
        return replace(self, header=header, cells=Cells(codes, self.cells.texts))

    def find(self, name: str) -> int:
        names = [self.name(place) for place in range(len(self.header))]
        for spelling in (_spaced, plain):
            places = [place for place, each in enumerate(names) if spelling(each) == spelling(name)]
            if len(places) > 1:
                problem = f"line {self.header_line} has {len(places)} columns named {shown(name)}."
                raise InputError(f"{problem} Rename all but one.")
            if places:
                return places[0]
        raise InputError(f"there is no column {shown(name)}. {suggest(name, names)}")


def _spaced(name: str) -> str:
    return " ".join(name.split()).casefold()


def carried_right(row: list[str]) -> list[str]:
    """A merged cell is written once, over its first column."""
    carried = list(row)
    for place in range(1, len(carried)):
        carried[place] = carried[place] or carried[place - 1]
    return carried


def is_year(label: str) -> bool:
    return bool(re.fullmatch(r"(1[7-9]|2[01])\d\d", label))


def find_table(
    grid: Grid, names: list[str], said: list[str], is_key: Callable[[str], object] | None = None
) -> Table:
    """The grid's table, whose header has one of `names` or a cell that `is_key`.

    What is passed over is added to `said`.
    """
    filled = grid.cells.filled
    written = np.flatnonzero(filled.any(axis=1))
    if not len(written):
        raise InputError("the file is empty. Give it a header, then its rows.")
    top = {int(row): grid.cells[row].tolist() for row in written[: _HEADER_WITHIN + _ROWS_OF_BODY]}
    if is_key:
        keys = max(([cell for cell in cells if is_key(cell)] for cells in top.values()), key=len)
        names = names + keys
    row, headed = (0, True) if grid.headed else _header_row(top, names)
    line = int(grid.lines[row])
    titles = int((written < row).sum())
    if titles:
        said.append(
            f"Passed over {counted(titles, 'line')} above the table, which starts on line {line}."
        )

    header = [""] * filled.shape[1]
    body = np.arange(row, written[-1] + 1)
    if headed:
        header = grid.cells[row].tolist()
        body = body[1:]
        if not all(map(is_value, filter(None, header))):  # it may come again on each page
            body = body[(grid.cells.codes[body] != grid.cells.codes[row]).any(axis=1)]
        header = _fit_header(grid, header, int(grid.widths[row]), body)
    kept = any_in_row(filled[body])
    if not kept.any():
        raise InputError(f"there are no rows below the header on line {line}. Add them.")
    if filled[body].any(axis=0).sum() == 1 and sum(map(bool, header)) < 2:
        kept[np.argmax(kept) :] = True  # in a file of one column, an empty line is an empty cell
    body = body[kept]
    above = [top[each] for each in range(row - _ROWS_OF_HEADER, row) if each in top]
    return Table(header, grid.cells[body], grid.lines[body], grid.separator, line, above)


def _fit_header(grid: Grid, header: list[str], width: int, body: Indices) -> list[str]:
    beyond = grid.cells[body, width:].filled.any(axis=1)
    if not grid.separator or not beyond.any():
        return header
    row_numbers = [str(row + 1) for row in range(len(body))]
    if len(header) == width + 1 and grid.cells[body, 0].tolist() == row_numbers:
        return ["", *header[:-1]]  # R writes no header over its row numbers
    for row in body[beyond]:
        if any(map(is_value, grid.cells[row].tolist())):  # or else it is a footer with commas in it
            problem = f"line {grid.lines[row]} has more cells than the header."
            raise InputError(
                f"{problem} Put quotation marks around cells that contain {grid.separator!r}."
            )
    return header


def _header_row(top: dict[int, list[str]], names: list[str]) -> tuple[int, bool]:
    """The row on which the table starts, and whether it is a header."""
    width = {row: sum(map(bool, cells)) for row, cells in top.items()}
    for name in map(_spaced, names):
        naming = [row for row, cells in top.items() if name in map(_spaced, cells)]
        if naming:
            return max(naming, key=width.__getitem__), True

    data = [row for row, cells in top.items() if any(map(_is_datum, cells))]
    usual = median_low([width[row] for row in data or top])
    following = dict(pairwise(top))

    def is_wide(row: int) -> bool:
        is_title = width[row] == 1 and usual > 1 and top[row][0]
        return 2 * width[row] >= usual and not is_title

    def merit(row: int) -> tuple[int, int, bool]:
        columns = width[row] if top[row][0] else width[row] + 1  # the corner may be left empty
        known = sum(map(_is_known_name, top[row])) if usual > 1 else 0
        return columns, known, following.get(row) in data

    wide = list(filter(is_wide, top))
    above_data = [row for row in wide[:_HEADER_WITHIN] if data and row < data[-1]]
    headings = [row for row in above_data if _is_heading(top[row])]
    first_full = next(row for row in wide if width[row] >= usual - 1)
    if _counts_periods(top[first_full]):
        headings.append(first_full)
    if headings:
        best = max(headings, key=merit)
        # A row with text in place of its numbers is no header.
        data_above = [row for row in data if row < best and width[row] >= usual]
        if not any(_same_start(top[row], top[best]) for row in data_above):
            return best, True

    first = next((row for row in wide if row in data and width[row] >= min(usual, 2)), wide[0])
    second = following.get(first, first)
    # A row of numbers is a header of item codes if its first cell is unlike those below.
    return first, not data or _kind(top[first][0]) != _kind(top[second][0])


def _is_datum(cell: str) -> bool:
    return is_value(cell) or bool(unit_in(cell))


def _is_known_name(cell: str) -> bool:
    if len(cell) > _LONGEST_KNOWN_NAME:
        return False
    return is_known(cell) or is_date(cell) or bool(month_of(cell))


def _kind(cell: str) -> str:
    if is_date(cell):
        return "date"
    if is_value(cell):
        return "number"
    return "text" if cell else ""


def _same_start(row: list[str], other: list[str]) -> bool:
    """Whether both start with labels of one series, such as `P1` and `P2`."""
    return row[0] != other[0] and re.sub(r"\d+", "0", row[0]) == re.sub(r"\d+", "0", other[0])


def _is_heading(cells: list[str]) -> bool:
    cells = list(filter(None, cells))
    numbers = sum(_is_datum(cell) and cell.lower() != "x" for cell in cells)
    dates = sum(is_date(cell) and not is_value(cell) for cell in cells)
    if dates != 1 and not numbers:
        return True
    if dates > 2 * numbers + 1:  # with a column for each year's total
        return True
    # What remains needs distinct names after a first one such as `Month`. `Product 7` is an item.
    if re.search(r"\d", cells[0]) or len(set(cells)) < len(cells):
        return False
    # Beside `Month`, `Set 12` and `Gen 2` are items, though they are named like dates.
    is_over_periods = names_time(cells[0])
    has_names_like_dates = dates and not any(map(_is_plain_date, cells))
    if is_over_periods and has_names_like_dates and len(cells) > numbers + 1:
        return True
    # Numbers may be item codes or periods.
    is_labelled = is_over_periods or may_name_items(cells[0])
    return is_labelled and dates != 1 and len(cells) > 2


def _is_plain_date(cell: str) -> bool:
    """Whether the cell is a date that no item would be named like."""
    may_be_name = re.fullmatch(r"[^\W\d]+[ .-]*\d{1,4}|\d{1,2}[ .-]*[^\W\d]+|\d+", cell)
    return is_date(cell) and not may_be_name


def _counts_periods(cells: list[str]) -> bool:
    """Whether the row's numbers are 1, 2, 3, or years, or a spreadsheet's serial dates."""
    labels = [cell for cell in cells if is_value(cell)]
    if len(labels) < 3 or not all(label.isdecimal() and len(label) < 7 for label in labels):
        return False
    if any(map(is_date, cells)):
        return all(map(is_date, filter(None, cells[1:]))) and len(set(labels)) == len(labels)
    steps = set(np.diff([int(label) for label in labels]).tolist())
    if all(map(is_serial, labels)):
        return steps <= {28, 29, 30, 31} or steps in ({1}, {7})
    return steps == {1} and (int(labels[0]) < 2 or is_year(labels[0]))
