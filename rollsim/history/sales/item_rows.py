"""What the tables beside the sales share: rows that each name an item of the sales."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from rollsim.history.sales.records import leave_out, outside
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells, any_in_row
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import (
    Measured,
    is_mark,
    is_number,
    is_packaging,
    is_value,
    read_numbers,
    unit_in,
)
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.values import Array

_LEAST_PERCENTAGE = 50  # a rate from here to 100 is one, also without its sign


class SheetRequest(Request):
    """No flag names the sheet of such a table, so that doubt is settled in the workbook."""

    sheet_wanted: str

    def is_own_sheet(self, title: str) -> bool:
        return words.plain(title) == self.sheet_wanted

    def hint(self, key: str, *values: str) -> str:
        return f"name it {self.sheet_wanted!r}"


def without_totals(table: Table) -> Table:
    return table.rows(~any_in_row(table.cells.where(words.is_summary)))


def cell_name(table: Table, row: int, place: int) -> str:
    return f"line {table.lines[row]}, column {shown(table.name(place))}"


def _loose(code: str) -> str:
    """What is left of a code that has been through a spreadsheet, or typed again."""
    code = " ".join(code.removeprefix("'").casefold().split())
    if bracketed := re.fullmatch(r"\[(.+?)\] .+", code):  # as Odoo writes a product: [A100] Bolt
        code = bracketed[1]
    return code.lstrip("0") if code.isdecimal() else code


def item_column(table: Table, columns: Collection[int], items: Sequence[str]) -> int:
    """The column that names most of the items, of those outside `columns`.

    Row numbers may match by chance, so a telling header comes first.
    """
    known = set(map(_loose, items))

    def is_telling(place: int) -> bool:
        return words.may_name_items(table.header[place])

    def merit(place: int) -> tuple[bool, bool, int]:
        names = filter(None, table.column(place).distinct()[0])
        matched = len(known & set(map(_loose, names)))
        return bool(matched), is_telling(place), matched

    others = [place for place in table.cells.used_columns() if place not in columns]
    if any(map(is_telling, others)):
        others = [
            place
            for place in others
            if is_telling(place) or table.column(place).share(is_value) < 0.5
        ]
    if not others:
        raise InputError("no column names the items. Add one, headed 'item'.")
    return max(others, key=merit)


def rows_of_items(
    table: Table, item: int, columns: list[int], items: set[str], notes: list[str]
) -> Table:
    """The table without its totals, and without the text above and below its records."""
    sold = table.column(item).where(items.__contains__)
    table = leave_out(table, table.column(item).where(words.is_summary) & ~sold, "of totals", notes)
    cells = table.cells[:, columns]
    valued = any_in_row(cells.where(lambda text: is_number(text.rstrip("% ")) or unit_in(text)))
    named = table.column(item).where(items.__contains__)
    is_bare = ~valued & ~table.column(item).filled
    return leave_out(table, outside(valued | named) | is_bare, "of text", notes)


def match(names: list[str], items: Sequence[str], noun: str, notes: list[str]) -> dict[str, str]:
    """The item of the sales that each name of the table stands for."""
    matches = {name: name for name in set(names) & set(items)}
    spare_names = [name for name in names if name not in matches]
    spare_items = [item for item in items if item not in matches]
    by_code = {_loose(item): item for item in spare_items}
    in_table = Counter(map(_loose, spare_names))
    in_sales = Counter(map(_loose, spare_items))
    loose = {
        name: by_code[_loose(name)]
        for name in spare_names
        if in_table[_loose(name)] == in_sales[_loose(name)] == 1
    }
    if loose:
        name, item = next(iter(loose.items()))
        example = f"first {shown(name)} with {shown(item)}"
        notes.append(
            f"Matched {counted(len(loose), 'item')} apart from leading zeros or case ({example})."
        )
    matches |= loose
    if not matches:
        problem = f"none of its items ({listed(names, 3)}) is in the sales ({listed(items, 3)})."
        raise InputError(f"{problem} Use the same codes in both.")
    if unsold := [name for name in names if name not in matches]:
        notes.append(
            f"Left out {counted(len(unsold), 'item')} of the {noun} without sales:"
            f" {listed(unsold)}."
        )
    return matches


def numbers_of(
    table: Table, places: list[int], notes: list[str], rate_places: Collection[int] = ()
) -> Array:
    """The numbers by (row, place), or NaN. Only the columns of rates may hold percentages."""
    texts, codes = table.cells[:, places].distinct()
    is_rate = np.array([place in rate_places for place in places])

    def name_of(index: int) -> str:
        row, column = divmod(index, len(places))
        return cell_name(table, row, places[column])

    is_percent = np.array([text.endswith("%") for text in texts])[codes]
    headers = [table.header[place].lower() for place in places]
    is_headed_percent = np.array(["%" in header or "percent" in header for header in headers])
    is_misplaced = (is_percent | is_headed_percent) & ~is_rate
    if is_misplaced.any():
        first = name_of(int(is_misplaced.argmax()))
        raise InputError(
            f"{first}: only a fill rate can be a percentage. Give the amount for one unit."
        )

    _check_units(table, places, notes)
    remedy = "Write it without a thousands mark, or with a fourth decimal."
    bare = Cells(codes + 1, ["", *map(_bare, texts)])
    values = read_numbers(bare, None, table.separator, name_of, remedy).values
    is_marked = np.array([is_mark(text) for text in texts])[codes]
    if is_marked.any():
        first = name_of(int(is_marked.argmax()))
        notes.append(
            f"{counted(is_marked.sum(), 'cell')} with a mark: taken as empty (first on {first})."
        )
    is_percent |= is_rate & (values >= _LEAST_PERCENTAGE) & (values < 100)
    return np.where(is_percent, values / 100, values)


def _check_units(table: Table, places: list[int], notes: list[str]) -> None:
    """A unit is not converted, so it can only be that of the item's sales."""
    cells = table.cells[:, places]
    has_unit = cells.where(unit_in)
    first_unit: dict[int, str] = {}
    for row, column in np.argwhere(has_unit).tolist():
        text = cells.text(row, column)
        unit = str(unit_in(text))
        if is_packaging(unit) or first_unit.setdefault(row, unit) != unit:
            problem = (
                f"{cell_name(table, row, places[column])}: {shown(text)} may have another unit than"
                " the sales."
            )
            raise InputError(f"{problem} Give it in theirs, as a bare number.")
    if units := sorted(set(first_unit.values()) - {"pcs"}):
        notes.append(
            f"Quantities in {listed(units)} are not converted, so the sales must be in the same"
            " unit."
        )


def _bare(text: str) -> str:
    if unit_in(text):
        return Measured(text)
    if is_mark(text):
        return ""  # here a dash says that there is no value, and not that it is 0
    return text.rstrip("% \u00a0") if text.endswith("%") else text
