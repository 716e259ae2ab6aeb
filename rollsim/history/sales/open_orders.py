"""Reads the orders that have been placed and have not arrived, from a table with a row for each."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rollsim.history.sales.due_dates import DateStyle, due_columns, due_where_open
from rollsim.history.sales.formulas import refuse_formulas_in
from rollsim.history.sales.item_rows import (
    SheetRequest,
    cell_name,
    item_column,
    match,
    rows_of_items,
    without_totals,
)
from rollsim.history.sales.order_quantities import (
    names_quantity,
    names_remainder,
    quantity_columns,
    still_to_come,
)
from rollsim.history.sales.order_states import brings_nothing
from rollsim.history.sales.records import item_names
from rollsim.history.sales.supply_headers import names_due_date
from rollsim.history.sales.table import Sales
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.header import Table, find_table
from rollsim.inputs.tables.numbers import is_packaging, unit_named
from rollsim.inputs.tables.phrases import listed
from rollsim.inputs.tables.sources import load
from rollsim.inputs.tables.words import plain
from rollsim.inputs.values import Array

if TYPE_CHECKING:
    import pandas as pd

_SHEET_NAMES = r"(open )?(purchase |work )?orders?|(open )?pos?|receipts|bestellungen"
# The headers that give the due date where none says so, the likeliest first.
_BARE_DATES = ("end date", "ending date", "finish date", "date", "datum", "period", "week", "month")
_UNIT_OF_MEASURE = re.compile(r"(order |purchase |purch )?(unit( of measure)?|uo ?m)( code)?")


class OpenOrder(NamedTuple):
    quantity: float
    due: int | None  # from 0, at the first period after the sales; negative if overdue


OpenOrders = dict[str, list[OpenOrder]]  # by item of the sales


def read_open_orders(
    source: "Path | pd.DataFrame", sales: Sales, order: str | None = None
) -> tuple[OpenOrders, tuple[str, ...]]:
    """The orders by item, and notes. `order` is that of day and month, if the user has given it."""
    grid = load(source, SheetRequest(sheet_wanted="open orders"), _SHEET_NAMES)
    notes = [*grid.remarks, *grid.doubts]
    written = np.flatnonzero(grid.cells.filled.any(axis=1))
    if len(written) == 1 and any(map(names_quantity, grid.cells[written[0]].tolist())):
        return {}, ("Open orders: The list has a header and no orders.",)
    table = find_table(grid, [], notes, _is_own_header)
    own = [place for place, header in enumerate(table.header) if _is_own_header(header)]
    refuse_formulas_in(without_totals(table), grid.uncalculated, own)
    ordered, received = quantity_columns(table)
    counts = [ordered] if received is None else [ordered, received]
    dates = due_columns(table, counts) or _only_date_column(table, notes)

    item = None
    if len(sales.items) > 1 or any(map(words.names_items, table.header)):
        item = item_column(table, [*counts, *dates], sales.items)
        table = rows_of_items(table, item, counts, set(sales.items), notes)
    others = [place for place in range(len(table.header)) if place not in (item, *counts, *dates)]
    is_net = received is not None or names_remainder(table.header[ordered])
    table = table.rows(~brings_nothing(table, others, notes, is_net))
    if not len(table.lines):
        return {}, tuple(f"Open orders: {note}" for note in notes)

    quantities = still_to_come(table, ordered, received, others, notes)
    owners: list[str | None] = [sales.items[0]] * len(table.lines)
    if item is not None:
        names, name_of_row = item_names(table, item)
        matches = match(names, sales.items, "table", notes)
        owners = [matches.get(names[index]) for index in name_of_row]
    _check_units(table, ordered, owners, notes)
    due = due_where_open(table, dates, quantities, sales, DateStyle(order, grid.from_1904), notes)
    found = orders_by_item(owners, quantities, due)
    return found, tuple(f"Open orders: {note}" for note in notes)


def orders_by_item(items: list[str | None], quantities: Array, due: Array) -> OpenOrders:
    """The orders in these columns, by item. Rows with no item or no quantity give none."""
    found = defaultdict(list)
    for item, quantity, period in zip(items, quantities.tolist(), due.tolist(), strict=True):
        if item is not None and quantity > 0:
            found[item].append(OpenOrder(quantity, None if math.isnan(period) else int(period)))
    return dict(found)


def _is_own_header(header: str) -> bool:
    return (
        names_quantity(header)
        or names_due_date(header)
        or words.item_rank(header) is words.ItemRank.CODE
    )


def _only_date_column(table: Table, notes: list[str]) -> list[int]:
    """A bare `Date` in such a table is the due date. `Order date` is not."""
    headers = list(map(plain, table.header))
    for name in _BARE_DATES:
        if name in headers:
            place = headers.index(name)
            notes.append(f"Column {shown(table.header[place])} is read as the due date.")
            return [place]
    raise InputError("no column says when the orders are due. Head it 'due date'.")


def _check_units(table: Table, ordered: int, owners: list[str | None], notes: list[str]) -> None:
    """Goods are often bought by the box and sold by the piece."""
    remedy = "They count as units of the sales: convert them if they are not."
    if any(map(is_packaging, plain(table.header[ordered]).split())):
        notes.append(f"The quantities are in {shown(table.name(ordered))}. {remedy}")
    for place, header in enumerate(table.header):
        if not _UNIT_OF_MEASURE.fullmatch(plain(header)):
            continue
        units = table.column(place).tolist()
        first_unit: dict[str, str] = {}
        for row, (owner, unit) in enumerate(zip(owners, units, strict=True)):
            if not owner or not unit:
                continue
            earlier = first_unit.setdefault(owner, unit)
            if unit_named(earlier) != unit_named(unit):
                raise InputError(
                    f"{cell_name(table, row, place)}: {shown(owner)} is ordered in {shown(unit)}"
                    f" here and in {shown(earlier)} above. Convert them to the unit of the sales."
                )
        if packed := sorted(set(filter(is_packaging, first_unit.values()))):
            notes.append(f"Some quantities are in {listed(packed)}. {remedy}")
