"""How much of each open order is still to come, and which columns of their list say so."""

import re

import numpy as np

from rollsim.history.sales.item_rows import (
    cell_name,
    numbers_of,
)
from rollsim.history.sales.supply_headers import may_name_documents, supply_of
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.dates import is_date
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import is_mark, is_number, unit_in
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.words import plain
from rollsim.inputs.values import Array

_STILL_TO_COME = re.compile(
    r"\b(open|outstanding|remaining|balance|remainder|pending|still to|due|offene?|rest|"
    r"(to be |not (yet )?|un)(received|delivered))\b"
)
_PART_OF_ORDER = re.compile(
    r"to (receive|deliver)|left|back ?order(ed)?|cancell?ed|gr|receipts?|goods receipts?|receipted|"
    r"fulfilled|completed|arrived|last (qty |quantity )?(received|delivered)( qty| quantity)?"
)
_ORDERED = re.compile(r"(order(ed)? |po )?(qty|quantity)( ordered)?|ordered")
_RECEIVED = re.compile(r"\b(received|rcv ?d|recv? ?d|delivered|gelieferte?)\b")
_NO_QUANTITY = re.compile(
    rf"\b({'|'.join(sorted(words.MONEY))}|(total|net|balance|past) due|date|no|number|id|line|per|"
    r"days|weeks|months|periods|rejected|stocked|invoiced|invoices?|billed|bills?|approval|"
    r"reserved|last)\b"
)
_OF_GOODS = re.compile(
    r"\b(po|purchase|orders?|ordered|on|goods|already|so far|to|delivery?|receive|receipt|come|"
    r"in)\b"
)
_CENT = 0.01  # within which a column is the quantity times the price


def still_to_come(
    table: Table, ordered: int, received: int | None, others: list[int], notes: list[str]
) -> Array:
    """Each row's quantity in column `ordered`, less any in column `received`."""
    numbers = numbers_of(table, [ordered] if received is None else [ordered, received], notes)
    quantities = numbers[:, 0]
    check_quantities(table, ordered, quantities)
    if not names_remainder(table.header[ordered]):
        _refuse_unread_parts(table, ordered, others)
    elif not _says_how_many(table, ordered):
        _check_part_of_order(table, ordered, others, "open quantity")
        _check_within_order(table, ordered, others, quantities)
    _name_lines_without_quantity(table, ordered, notes)
    if received is None:
        return quantities

    if not _says_how_many(table, received):
        _check_part_of_order(table, received, [ordered, *others], "quantity received")
    receipts = np.nan_to_num(numbers[:, 1])
    if (receipts < 0).any():
        cell = cell_name(table, int(np.argmax(receipts < 0)), received)
        raise InputError(f"{cell}: a receipt is negative. Give what has come, from 0 up.")
    notes.append(
        f"What is still to come is {shown(table.name(ordered))} less {shown(table.name(received))}."
    )
    return np.maximum(quantities - receipts, 0.0)


def check_quantities(table: Table, place: int, quantities: Array) -> None:
    if (quantities < 0).any():
        row = int(np.argmax(quantities < 0))
        problem = f"{cell_name(table, row, place)}: {quantities[row]:g} is no open order."
        raise InputError(f"{problem} Give 0 or more, and take a return off the stock.")


def _refuse_unread_parts(table: Table, ordered: int, others: list[int]) -> None:
    """Refuse a column which shows that less than the quantity ordered is still to come."""
    for place in others:
        cells = table.column(place)
        has_units = cells.where(lambda text: is_number(text) and text.strip("0.,")).any()
        if has_units and _PART_OF_ORDER.fullmatch(plain(table.header[place])):
            problem = (
                f"column {shown(table.name(place))} may be a part of {shown(table.name(ordered))}."
            )
            raise InputError(f"{problem} Head what is still to come 'open quantity'.")


def _check_part_of_order(table: Table, part: int, others: list[int], better_header: str) -> None:
    """A column such as `Open` overrules the quantity ordered, so it must surely count units."""
    wholes = [place for place in others if _ORDERED.fullmatch(plain(table.header[place]))]
    if not wholes:
        return
    doubt = _doubt_about(table, part, wholes[0], others)
    if doubt:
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
            is_worth = given & (price != 1) & (abs(values - price * ordered) < _CENT)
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
        is_more = quantities > numbers_of(table, [place], [])[:, 0]
        if is_more.any():
            row = int(is_more.argmax())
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


def names_remainder(header: str) -> bool:
    """Whether the header is that of what is still to come, as `Open qty` is."""
    return bool(_STILL_TO_COME.search(plain(header)))


def names_quantity(header: str) -> bool:
    names = words.names_count(header) or supply_of(header) or names_remainder(header)
    is_named = names or _RECEIVED.search(plain(header)) or plain(header) == "ordered"
    return bool(is_named) and not _NO_QUANTITY.search(plain(header))


def quantity_columns(table: Table) -> tuple[int, int | None]:
    """The column of the quantity, and that of the part received if it is to be taken off."""

    def holds_quantities(place: int) -> bool:
        column = table.column(place)
        is_number = column.share(_is_quantity) >= 0.5 and column.share(is_date) < 0.5
        return names_quantity(table.header[place]) and is_number and not _holds_money(table, place)

    places = [place for place in table.cells.used_columns() if holds_quantities(place)]
    # Beside a quantity, `PO` is the order's number.
    surely_counts = [
        place
        for place in places
        if not supply_of(table.header[place]) or _says_how_many(table, place)
    ]
    places = surely_counts or places
    outstanding = [place for place in places if names_remainder(table.header[place])]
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
