"""Reads the orders that have been placed and have not arrived, from a table with a row for each."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rollsim.history.sales import words
from rollsim.history.sales.dates import is_date
from rollsim.history.sales.due_dates import DateStyle, due_columns, periods_due
from rollsim.history.sales.formulas import refuse_formulas_in
from rollsim.history.sales.header import Table, find_table
from rollsim.history.sales.item_rows import (
    SheetRequest,
    cell_name,
    item_column,
    match,
    numbers_of,
    rows_of_items,
    without_totals,
)
from rollsim.history.sales.numbers import is_value
from rollsim.history.sales.records import item_names
from rollsim.history.sales.sources import load
from rollsim.history.sales.supply_headers import names_due_date, supply_of
from rollsim.history.sales.table import Sales
from rollsim.history.sales.words import counted, listed, plain
from rollsim.model.errors import InputError, shown
from rollsim.model.values import Array

if TYPE_CHECKING:
    import pandas as pd

_SHEET_NAMES = r"(open )?(purchase |work )?orders?|(open )?pos?|receipts|bestellungen"
_STILL_TO_COME = re.compile(r"\b(open|outstanding|remaining|balance|pending|still to|due|offene?|rest)\b")
_RECEIVED = re.compile(r"\b(received|rcvd|delivered|geliefert)\b")
_NO_QUANTITY = re.compile(r"\b(price|cost|value|amount|date|no|number|id|line|rejected|stocked|invoiced|per|days)\b")
_ENDED = re.compile(
    r"(fully )?(closed?|cancell?ed|completed?|received|delivered|done|finished|rejected|deleted|void)"
    "|storniert|erledigt"
)
_NOT_PLACED = re.compile(r"draft|proposed|planned|rfq|quote|quotation")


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
    table = find_table(grid, [], notes, _is_own_header)
    own = [place for place, header in enumerate(table.header) if _is_own_header(header)]
    refuse_formulas_in(without_totals(table), grid.uncalculated, own)
    ordered, received = _quantity_columns(table)
    counts = [ordered] if received is None else [ordered, received]
    dates = due_columns(table, counts) or _only_date_column(table, notes)

    item = None
    if len(sales.items) > 1 or any(words.item_rank(header) in (0, 1) for header in table.header):
        item = item_column(table, [*counts, *dates], sales.items)
        table = rows_of_items(table, item, counts, set(sales.items), notes)
    table = _still_open(table, notes)
    if not len(table.lines):
        return {}, tuple(f"Open orders: {note}" for note in notes)

    numbers = numbers_of(table, counts, notes)
    check_quantities(table, ordered, numbers[:, 0])
    quantities = numbers[:, 0]
    if received is not None:
        quantities = np.maximum(quantities - np.nan_to_num(numbers[:, 1]), 0.0)
        notes.append(f"What is still to come is {shown(table.name(ordered))} less {shown(table.name(received))}.")

    owners: list[str | None] = [sales.items[0]] * len(table.lines)
    if item is not None:
        names, name_of_row = item_names(table, item)
        matches = match(names, sales.items, "table", notes)
        owners = [matches.get(names[index]) for index in name_of_row]
    due = periods_due(table, dates, sales, DateStyle(order, grid.from_1904), notes)
    found = orders_by_item(owners, quantities, due)
    return found, tuple(f"Open orders: {note}" for note in notes)


def orders_by_item(items: list[str | None], quantities: Array, due: Array) -> OpenOrders:
    """From columns by row. Rows with no item or no quantity give none."""
    found = defaultdict(list)
    for item, quantity, period in zip(items, quantities.tolist(), due.tolist(), strict=True):
        if item is not None and quantity > 0:
            found[item].append(OpenOrder(quantity, None if math.isnan(period) else int(period)))
    return dict(found)


def check_quantities(table: Table, place: int, quantities: Array) -> None:
    for row in np.flatnonzero(quantities < 0)[:1]:
        problem = f"{cell_name(table, row, place)}: {quantities[row]:g} is no open order."
        raise InputError(f"{problem} Give 0 or more, and take a return off the stock.")


def _is_own_header(header: str) -> bool:
    return _names_quantity(header) or names_due_date(header) or words.item_rank(header) == 0


def _names_quantity(header: str) -> bool:
    names = words.names_count(header) or supply_of(header) or _STILL_TO_COME.search(plain(header))
    is_named = names or _RECEIVED.search(plain(header)) or plain(header) == "ordered"
    return bool(is_named) and not _NO_QUANTITY.search(plain(header))


def _quantity_columns(table: Table) -> tuple[int, int | None]:
    """The column of the quantity, and that of the part already received if it is to be taken off."""

    def holds_quantities(place: int) -> bool:
        column = table.column(place)
        is_number = column.share(is_value) >= 0.5 and column.share(is_date) < 0.5
        return _names_quantity(table.header[place]) and is_number

    places = [place for place in table.cells.used_columns() if holds_quantities(place)]
    # Beside a quantity, `PO` is the order's number.
    places = [place for place in places if not supply_of(table.header[place]) or _says_how_many(table, place)] or places
    outstanding = [place for place in places if _STILL_TO_COME.search(plain(table.header[place]))]
    received = [place for place in places if place not in outstanding and _RECEIVED.search(plain(table.header[place]))]
    candidates = outstanding or [place for place in places if place not in received]
    if not candidates:
        raise InputError("no column gives the quantity. Head it 'quantity', beside 'item' and 'due date'.")
    if len(candidates) > 1 or (len(received) > 1 and not outstanding):
        names = listed([table.name(place) for place in places])
        raise InputError(f"columns {names} each give a quantity. Head what is still to come 'open quantity'.")
    return candidates[0], (received[0] if received and not outstanding else None)


def _says_how_many(table: Table, place: int) -> bool:
    return words.names_count(table.header[place])


def _only_date_column(table: Table, notes: list[str]) -> list[int]:
    """A bare `Date` in such a table is the due date. `Order date` is not."""
    for place, header in enumerate(table.header):
        if plain(header) in ("date", "datum", "period", "week", "month"):
            notes.append(f"Column {shown(header)} is read as the due date.")
            return [place]
    raise InputError("no column says when the orders are due. Head it 'due date'.")


def _still_open(table: Table, notes: list[str]) -> Table:
    for place, header in enumerate(table.header):
        if {"status", "state"} & set(plain(header).split()):
            is_out = table.column(place).where(_is_not_open)
            if is_out.any():
                statuses = listed(table.column(place)[is_out].distinct()[0])
                notes.append(f"Left out {counted(is_out.sum(), 'order')} with the status {statuses}.")
                table = table.rows(~is_out)
    return table


def _is_not_open(status: str) -> bool:
    return bool(_ENDED.fullmatch(plain(status)) or _NOT_PLACED.fullmatch(plain(status)))
