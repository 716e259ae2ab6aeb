"""Finds the table in a grid: its header, below any titles, and its rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import median_low

import numpy as np

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.tables.cells import Cells, Grid, Indices, any_in_row
from rollsim.inputs.tables.dates import is_date, is_serial, month_of
from rollsim.inputs.tables.numbers import is_value, unit_in
from rollsim.inputs.tables.words import counted, is_known, item_rank, names_time, plain
from rollsim.inputs.values import Mask

_HEADER_WITHIN = 50  # rows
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
    """The header has one of `names`, or a cell that `is_key`.

    What is passed over is added to `said`.
    """
    filled = grid.cells.filled
    written = np.flatnonzero(filled.any(axis=1))
    if not len(written):
        raise InputError("the file is empty. Give it a header, then its rows.")
    top = {int(row): grid.cells[row].tolist() for row in written[: _HEADER_WITHIN + 10]}
    if is_key:
        keys = max(([cell for cell in cells if is_key(cell)] for cells in top.values()), key=len)
        names = names + keys
    row, headed = (0, True) if grid.headed else _header_row(top, names)
    header = grid.cells[row].tolist() if headed else [""] * filled.shape[1]
    if titles := int((written < row).sum()):
        said.append(
            f"Passed over {counted(titles, 'line')} above the table, which starts on line"
            f" {grid.lines[row]}."
        )
    body = np.arange(row + headed, written[-1] + 1)
    if headed:
        if not all(map(is_value, filter(None, header))):  # it may come again on each page
            body = body[(grid.cells.codes[body] != grid.cells.codes[row]).any(axis=1)]
        header = _fit_header(grid, header, int(grid.widths[row]), body)
    kept = any_in_row(filled[body])
    if not kept.any():
        raise InputError(f"there are no rows below the header on line {grid.lines[row]}. Add them.")
    if filled[body].any(axis=0).sum() == 1 and sum(map(bool, header)) < 2:
        kept[np.argmax(kept) :] = True  # in a file of one column, an empty line is an empty cell
    body = body[kept]
    above = [top[each] for each in range(row - _ROWS_OF_HEADER, row) if each in top]
    return Table(
        header, grid.cells[body], grid.lines[body], grid.separator, int(grid.lines[row]), above
    )


def _fit_header(grid: Grid, header: list[str], width: int, body: Indices) -> list[str]:
    beyond = grid.cells[body, width:].filled.any(axis=1)
    if not grid.separator or not beyond.any():
        return header
    if len(header) == width + 1 and grid.cells[body, 0].tolist() == [
        str(row + 1) for row in range(len(body))
    ]:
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
        if naming := [row for row, cells in top.items() if name in map(_spaced, cells)]:
            return max(naming, key=width.__getitem__), True
    data = [
        row for row, cells in top.items() if any(is_value(cell) or unit_in(cell) for cell in cells)
    ]
    usual = median_low([width[row] for row in data or top])
    wide = [
        row
        for row in top
        if 2 * width[row] >= usual and (width[row] > 1 or usual == 1 or not top[row][0])
    ]
    headings = [
        row for row in wide[:_HEADER_WITHIN] if _is_heading(top[row]) and data and row < data[-1]
    ]
    full = next(row for row in wide if width[row] >= usual - 1)
    if _counts_periods(top[full]):
        headings.append(full)
    following = dict(zip(top, list(top)[1:], strict=False))

    def merit(row: int) -> tuple[int, int, bool]:
        known = sum(
            is_known(cell) or is_date(cell) or bool(month_of(cell))
            for cell in top[row]
            if len(cell) < 30
        )
        return width[row] + (not top[row][0]), known * (usual > 1), following.get(row) in data

    if headings:
        best = max(headings, key=merit)
        # A row with text in place of its numbers is no header.
        if not any(
            row < best and width[row] >= usual and _same_start(top[row], top[best]) for row in data
        ):
            return best, True
    first = next((row for row in wide if row in data and width[row] >= min(usual, 2)), wide[0])
    # A row of numbers is a header of item codes if its first cell is unlike those below.
    return first, not data or _kind(top[first][0]) != _kind(top[following.get(first, first)][0])


def _kind(cell: str) -> str:
    return "date" if is_date(cell) else "number" if is_value(cell) else "text" if cell else ""


def _same_start(row: list[str], other: list[str]) -> bool:
    """Whether both start with labels of one series, such as `P1` and `P2`."""
    return row[0] != other[0] and re.sub(r"\d+", "0", row[0]) == re.sub(r"\d+", "0", other[0])


def _is_heading(cells: list[str]) -> bool:
    cells = list(filter(None, cells))
    numbers = sum((is_value(cell) and cell.lower() != "x") or bool(unit_in(cell)) for cell in cells)
    dates = sum(is_date(cell) and not is_value(cell) for cell in cells)
    if dates != 1 and not numbers:
        return True
    # Beside `Month`, `Set 12` and `Gen 2` are items, though they are named like dates.
    over_periods = names_time(cells[0]) and not re.search(r"\d", cells[0])
    if (
        over_periods
        and dates
        and len(set(cells)) == len(cells) > numbers + 1
        and not any(map(_is_plain_date, cells))
    ):
        return True
    if dates > 2 * numbers + 1:  # with a column for each year's total
        return True
    # Numbers may be item codes or periods, but `Product 7` is an item.
    labelled = names_time(cells[0]) or item_rank(cells[0]) is not None
    return (
        labelled
        and not re.search(r"\d", cells[0])
        and dates != 1
        and len(set(cells)) == len(cells) > 2
    )


def _is_plain_date(cell: str) -> bool:
    """One that no item would be named like."""
    return is_date(cell) and not re.fullmatch(
        r"[^\W\d]+[ .-]*\d{1,4}|\d{1,2}[ .-]*[^\W\d]+|\d+", cell
    )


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
