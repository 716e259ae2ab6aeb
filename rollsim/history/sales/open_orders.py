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
    numbers_of,
    rows_of_items,
    without_totals,
)
from rollsim.history.sales.order_states import brings_nothing
from rollsim.history.sales.records import item_names
from rollsim.history.sales.supply_headers import may_name_documents, names_due_date, supply_of
from rollsim.history.sales.table import Sales
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.dates import is_date
from rollsim.inputs.tables.header import Table, find_table
from rollsim.inputs.tables.numbers import is_mark, is_number, is_packaging, unit_in, unit_named
from rollsim.inputs.tables.sources import load
from rollsim.inputs.tables.words import counted, listed, plain
from rollsim.inputs.values import Array

if TYPE_CHECKING:
    import pandas as pd

_SHEET_NAMES = r"(open )?(purchase |work )?orders?|(open )?pos?|receipts|bestellungen"
_STILL_TO_COME = re.compile(
    r"\b(open|outstanding|remaining|balance|remainder|pending|still to|due|offene?|rest|"
    r"(to be |not (yet )?|un)(received|delivered))\b"
)
_PART_OF_ORDER = re.compile(
    r"to (receive|deliver)|left|back ?order(ed)?|cancell?ed|gr|receipts?|goods receipts?|"
    r"receipted|fulfilled|completed|arrived|last (qty |quantity )?(received|delivered)( qty|"
    r" quantity)?"
)
_ORDERED = re.compile(r"(order(ed)? |po )?(qty|quantity)( ordered)?|ordered")
_RECEIVED = re.compile(r"\b(received|rcv ?d|recv? ?d|delivered|gelieferte?)\b")
_NO_QUANTITY = re.compile(
    rf"\b({'|'.join(sorted(words.MONEY))}|(total|net|balance|past) due|date|no|number|id|line|per|"
    r"days|weeks|months|periods|rejected|stocked|invoiced|invoices?|billed|bills?|approval|reserved|last)\b"
)
_OF_GOODS = re.compile(
    r"\b(po|purchase|orders?|ordered|on|goods|already|so"
    r" far|to|delivery?|receive|receipt|come|in)\b"
)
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
    if len(written) == 1 and any(map(_names_quantity, grid.cells[written[0]].tolist())):
        return {}, ("Open orders: The list has a header and no orders.",)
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
    others = [place for place in range(len(table.header)) if place not in (item, *counts, *dates)]
    is_net = received is not None or bool(_STILL_TO_COME.search(plain(table.header[ordered])))
    table = table.rows(~brings_nothing(table, others, notes, is_net))
    if not len(table.lines):
        return {}, tuple(f"Open orders: {note}" for note in notes)

    numbers = numbers_of(table, counts, notes)
    check_quantities(table, ordered, numbers[:, 0])
    quantities = numbers[:, 0]
    if not _STILL_TO_COME.search(plain(table.header[ordered])):
        _refuse_unread_parts(table, ordered, others)
    elif not _says_how_many(table, ordered):
        _check_part_of_order(table, ordered, others, "open quantity")
        _check_within_order(table, ordered, others, quantities)
    if received is not None and not _says_how_many(table, received):
        _check_part_of_order(table, received, [ordered, *others], "quantity received")
    _name_lines_without_quantity(table, ordered, notes)
    if received is not None:
        for row in np.flatnonzero(numbers[:, 1] < 0)[:1]:
            raise InputError(
                f"{cell_name(table, row, received)}: a receipt is negative. Give what has come,"
                " from 0 up."
            )
        quantities = np.maximum(quantities - np.nan_to_num(numbers[:, 1]), 0.0)
        notes.append(
            f"What is still to come is {shown(table.name(ordered))} less"
            f" {shown(table.name(received))}."
        )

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


def _refuse_unread_parts(table: Table, ordered: int, others: list[int]) -> None:
    """Beside the quantity ordered, these show that less of it is still to come."""
    for place in others:
        has_units = (
            table.column(place).where(lambda text: is_number(text) and text.strip("0.,")).any()
        )
        if has_units and _PART_OF_ORDER.fullmatch(plain(table.header[place])):
            problem = (
                f"column {shown(table.name(place))} may be a part of {shown(table.name(ordered))}."
            )
            raise InputError(f"{problem} Head what is still to come 'open quantity'.")


def _check_part_of_order(table: Table, part: int, others: list[int], better_header: str) -> None:
    """A column such as `Open` or `Received` overrules the quantity ordered,
    so it must surely count units.
    """
    whole = next(
        (place for place in others if _ORDERED.fullmatch(plain(table.header[place]))), None
    )
    if whole is None:
        return
    if doubt := _doubt_about(table, part, whole, others):
        problem = f"column {shown(table.name(part))} may {doubt}."
        raise InputError(
            f"{problem} If it counts units, head it {better_header!r}; if not, remove it."
        )


def _doubt_about(table: Table, part: int, whole: int, others: list[int]) -> str | None:
    header = plain(table.header[part])
    rest = _OF_GOODS.sub("", _RECEIVED.sub("", _STILL_TO_COME.sub("", header)))
    if rest.strip():
        return f"count something other than {shown(table.name(whole))} does"

    values, ordered = numbers_of(table, [part, whole], []).T
    given = values > 0
    if given.any() and (values[given] == 1).all() and (ordered[given] > 2).all():
        return "mark orders with 1 for yes"
    for place in others:
        is_price = {"price", "cost", "rate"} & set(plain(table.header[place]).split())
        if is_price and table.column(place).share(is_number) == 1:
            price = numbers_of(table, [place], [])[:, 0]
            is_worth = given & (price != 1) & (abs(values - price * ordered) < 0.01)
            if 2 * is_worth.sum() > given.sum():
                return "hold money"
    return None


def _check_within_order(
    table: Table, outstanding: int, others: list[int], quantities: Array
) -> None:
    """A bare `Outstanding` may be money, which shows where it is more than was ordered."""
    for place in others:
        if not _ORDERED.fullmatch(plain(table.header[place])):
            continue
        for row in np.flatnonzero(quantities > numbers_of(table, [place], [])[:, 0])[:1]:
            problem = (
                f"{cell_name(table, row, outstanding)}: {quantities[row]:g} is more than was"
                " ordered."
            )
            raise InputError(
                f"{problem} If that column is money, remove it; if not, head it 'open quantity'."
            )


def _name_lines_without_quantity(table: Table, ordered: int, notes: list[str]) -> None:
    empty = np.flatnonzero(~table.column(ordered).filled)
    if len(empty):
        notes.append(
            f"Left out {counted(len(empty), 'order')} with no quantity, from line"
            f" {table.lines[empty[0]]}."
        )


def _is_own_header(header: str) -> bool:
    return _names_quantity(header) or names_due_date(header) or words.item_rank(header) == 0


def _names_quantity(header: str) -> bool:
    names = words.names_count(header) or supply_of(header) or _STILL_TO_COME.search(plain(header))
    is_named = names or _RECEIVED.search(plain(header)) or plain(header) == "ordered"
    return bool(is_named) and not _NO_QUANTITY.search(plain(header))


def _quantity_columns(table: Table) -> tuple[int, int | None]:
    """The column of the quantity, and that of the part already received if it is
    to be taken off.
    """

    def holds_quantities(place: int) -> bool:
        column = table.column(place)
        is_number = column.share(_is_quantity) >= 0.5 and column.share(is_date) < 0.5
        return _names_quantity(table.header[place]) and is_number and not _holds_money(table, place)

    places = [place for place in table.cells.used_columns() if holds_quantities(place)]
    # Beside a quantity, `PO` is the order's number.
    places = [
        place
        for place in places
        if not supply_of(table.header[place]) or _says_how_many(table, place)
    ] or places
    outstanding = [place for place in places if _STILL_TO_COME.search(plain(table.header[place]))]
    received = [
        place
        for place in places
        if place not in outstanding and _RECEIVED.search(plain(table.header[place]))
    ]
    candidates = outstanding or [place for place in places if place not in received]
    if not candidates:
        raise InputError(
            "no column gives the quantity. Head it 'quantity', beside 'item' and 'due date'."
        )
    if len(candidates) > 1 or (len(received) > 1 and not outstanding):
        names = listed([table.name(place) for place in places])
        raise InputError(
            f"columns {names} each give a quantity. Head what is still to come 'open quantity'."
        )
    if may_name_documents(table.header[candidates[0]]):
        problem = (
            f"column {shown(table.name(candidates[0]))} may hold the orders' quantities, or their"
            " numbers or worth."
        )
        raise InputError(f"{problem} Head the column of quantities 'quantity'.")
    return candidates[0], (received[0] if received and not outstanding else None)


def _is_quantity(text: str) -> bool:
    return is_number(text) or bool(unit_in(text)) or (is_mark(text) and not words.says_yes(text))


def _holds_money(table: Table, place: int) -> bool:
    """Beside an `Amount`, an `Open balance` is what is left of that."""
    header = table.header[place]
    if words.holds_currency(header) or table.column(place).share(words.holds_currency):
        return True
    has_amounts = any("amount" in plain(each).split() for each in table.header)
    return has_amounts and "balance" in plain(header).split() and not words.names_count(header)


def _says_how_many(table: Table, place: int) -> bool:
    return words.names_count(table.header[place])


def _only_date_column(table: Table, notes: list[str]) -> list[int]:
    """A bare `Date` in such a table is the due date. `Order date` is not."""
    headers = list(map(plain, table.header))
    for name in (
        "end date",
        "ending date",
        "finish date",
        "date",
        "datum",
        "period",
        "week",
        "month",
    ):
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
            if (
                owner
                and unit
                and unit_named(first_unit.setdefault(owner, unit)) != unit_named(unit)
            ):
                problem = (
                    f"{shown(owner)} is ordered in {shown(unit)} here and in"
                    f" {shown(first_unit[owner])} above."
                )
                raise InputError(
                    f"{cell_name(table, row, place)}: {problem} Convert them to the unit of the"
                    " sales."
                )
        if packed := sorted(set(filter(is_packaging, first_unit.values()))):
            notes.append(f"Some quantities are in {listed(packed)}. {remedy}")
