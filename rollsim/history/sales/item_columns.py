"""What each column of an item table stands for.

A column that may be supply is never passed over.
"""

import re
from collections import Counter
from typing import NamedTuple

from rollsim.history.sales.due_dates import due_columns
from rollsim.history.sales.item_keys import KEYS, Column, column_of, is_money, refuse_near_miss
from rollsim.history.sales.supply_headers import (
    Supply,
    is_numbered,
    may_be_supply,
    may_name_documents,
    names_whole_order,
    names_worth_of_supply,
    supply_of,
)
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.dates import is_date
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import is_number, is_value, unit_in
from rollsim.inputs.tables.phrases import listed
from rollsim.inputs.tables.words import plain

_AVAILABLE = re.compile(
    r"(qty |quantity |stock )?(available|free( to use)?)( qty| quantity| stock)?|"
    r"verfugbar(er bestand)?"
)
_PROMISED = re.compile(
    r"(qty |quantity |stock )?(allocated|reserved|committed|reserviert)( qty| quantity| stock)?"
)
_RECEIVED = re.compile(r"(po )?(qty |quantity )?(received|delivered)( qty| quantity)?")
_BARE_ORDER = ("po", "purchase order", "work order", "production order")
_LEAD_TIME_UNIT = re.compile(r"(lead ?time|lt) (units?( of measure)?|uo ?m)")


class Layout(NamedTuple):
    """What the columns of an item table hold, by their places."""

    keys: dict[int, Column]  # all but the open orders
    supply: dict[int, list[int]]  # each column of open orders, with those of its due dates

    @property
    def numbers(self) -> list[int]:
        return [*self.keys, *self.supply]

    @property
    def dates(self) -> list[int]:
        return [place for places in self.supply.values() for place in places]

    def supply_beside(self, place: int) -> int:
        """The open orders that a column says more about: those on its left, or else the first."""
        return max((each for each in self.supply if each < place), default=min(self.supply))


def layout_of(table: Table, notes: list[str]) -> Layout:
    keys = {}
    supply = []
    for place, header in enumerate(table.header):
        column = column_of(header)
        if column and column.key != "on_order":
            keys[place] = column
        elif column and _holds_quantities(table, place):
            supply.append(place)
    keys = _without_spare_keys(table, keys)
    _refuse_columns_that_change_others(table, keys, supply)
    supply = _without_order_numbers(table, supply)
    keys |= _stand_ins_for_stock(table, keys, notes)

    layout = Layout(keys, _with_due_dates(table, supply, list(keys)))
    taken = [column.key for column in keys.values()]
    for place, header in enumerate(table.header):
        if place not in layout.numbers + layout.dates and not column_of(header):
            _refuse_unknown_supply(table, place)
            if not supply:
                _refuse_worth_of_supply(table, place)
            if not words.is_known(header):
                refuse_near_miss(header, [*taken, "on_order"] if supply else taken)
    if not layout.numbers:
        raise InputError(
            f"no column is known. Give a column of items, and any of {', '.join(KEYS)}."
        )
    _refuse_repeated_keys(table, keys)
    no_costs = [place for place, column in keys.items() if not is_money(column.key)]
    _refuse_money(table, supply + no_costs)
    _check_that_supply_adds_up(table, supply, notes)
    return layout


def _without_spare_keys(table: Table, keys: dict[int, Column]) -> dict[int, Column]:
    """The keys without the second choices that add nothing.

    `Vendor lead time` is not needed beside `Lead time`, and `Stock level` may say only `Low`.
    """
    taken = {column.key for column in keys.values() if not column.is_second_choice}
    return {
        place: column
        for place, column in keys.items()
        if not column.is_second_choice
        or (column.key not in taken and table.column(place).where(_has_digits).any())
    }


def _has_digits(text: str) -> bool:
    return bool(re.search(r"\d", text))


def _holds_quantities(table: Table, place: int) -> bool:
    """`Expected receipt` may head dates, and `PO` codes."""
    column = table.column(place)
    if column.share(is_date) > 0.5:
        return False
    is_bare = plain(table.header[place]) in _BARE_ORDER
    return not is_bare or column.share(is_value) > 0.5


def _without_order_numbers(table: Table, supply: list[int]) -> list[int]:
    """The supply without a bare `PO`, for which another column must give the quantities."""
    counted = [place for place in supply if not may_name_documents(table.header[place])]
    sources = {supply_of(table.header[place]) for place in counted}
    for place in supply:
        if not sources & {Supply.UNSTATED, supply_of(table.header[place])}:
            raise InputError(
                f"column {shown(table.name(place))} may hold the quantities of open orders, or"
                " their numbers or worth. Head it 'on order' if it holds quantities, and remove it"
                " if not."
            )
    return counted


def _stand_ins_for_stock(
    table: Table, keys: dict[int, Column], notes: list[str]
) -> dict[int, Column]:
    """The column of available stock, or else that of stock which is promised to customers.

    Promised stock is owed like a backorder, and available stock is already net of it.
    """
    taken = {column.key for column in keys.values()}
    for place, header in enumerate(table.header):
        if _AVAILABLE.fullmatch(plain(header)) and "on_hand" not in taken:
            notes.append(f"Column {shown(header)} is read as today's stock.")
            return {place: Column("on_hand")}
    for place, header in enumerate(table.header):
        if _PROMISED.fullmatch(plain(header)):
            notes.append(
                f"Column {shown(header)} is read as owed to customers, and is taken off the stock."
            )
            return {place: Column("allocated")}
    return {}


def _with_due_dates(table: Table, supply: list[int], others: list[int]) -> dict[int, list[int]]:
    """A column of dates belongs to the open orders on its left, or else to the first."""
    dates_of: dict[int, list[int]] = {place: [] for place in supply}
    if not supply:
        return dates_of
    dates = due_columns(table, supply + others)
    if len(dates) == len(supply):
        return {place: [own] for place, own in zip(supply, dates, strict=True)}
    for place in dates:
        owner = max((each for each in supply if each < place), default=supply[0])
        dates_of[owner].append(place)
    return dates_of


def _refuse_unknown_supply(table: Table, place: int) -> None:
    column = table.column(place)
    has_numbers = column.share(lambda text: is_number(text) or unit_in(text)) > 0.5
    has_quantities = has_numbers and column.share(is_date) < 0.5
    if has_quantities and may_be_supply(table.header[place]) and column.where(_is_not_zero).any():
        raise InputError(
            f"column {shown(table.name(place))} may hold open orders, and without them too much"
            " would be ordered. If they are still to come from a supplier, head it 'on order'; if"
            " not, remove it."
        )


def _refuse_worth_of_supply(table: Table, place: int) -> None:
    """Refuse a column that shows there to be open orders, where none says how many units."""
    if names_worth_of_supply(table.header[place]) and table.column(place).where(_is_not_zero).any():
        raise InputError(
            f"column {shown(table.name(place))} holds money, and no column gives the open orders'"
            " quantities. Give them in the unit of the sales, headed 'on order'."
        )


def _is_not_zero(text: str) -> bool:
    return bool(re.search("[1-9]", text))


def _refuse_columns_that_change_others(
    table: Table, keys: dict[int, Column], supply: list[int]
) -> None:
    """Left out, each would leave a wrong number in the column that it belongs to."""
    has_costs = any(column.key == "unit_cost" for column in keys.values())
    has_whole_orders = any(names_whole_order(table.header[place]) for place in supply)
    for place, header in enumerate(map(plain, table.header)):
        cells = table.column(place)
        is_price_unit = header in ("price unit", "preiseinheit")
        if _LEAD_TIME_UNIT.fullmatch(header) and cells.where(str.isalpha).any():
            remedy = (
                "Write the unit in each lead time, as '14 days', or head them 'lead time (days)'."
            )
        elif is_price_unit and has_costs and cells.where(_is_several).any():
            remedy = "Divide the costs by it, to give each for one unit."
        elif _RECEIVED.fullmatch(header) and has_whole_orders and cells.where(_is_not_zero).any():
            remedy = "Give what is still to come, headed 'open PO'."
        else:
            continue
        problem = (
            f"column {shown(table.name(place))} changes what another one means, and is not read."
        )
        raise InputError(f"{problem} {remedy} Then remove it.")


def _is_several(text: str) -> bool:
    return is_number(text) and not re.fullmatch(r"[01]([.,]0\d?)?", text)


def _refuse_money(table: Table, places: list[int]) -> None:
    for place in places:
        cells = table.column(place)
        if cells.where(lambda text: is_number(text) and words.holds_currency(text)).any():
            raise InputError(
                f"column {shown(table.name(place))} holds money. Give it in the unit of the sales."
            )


def _refuse_repeated_keys(table: Table, keys: dict[int, Column]) -> None:
    for key, count in Counter(column.key for column in keys.values()).items():
        if count > 1:
            places = [place for place, column in keys.items() if column.key == key]
            names = listed([table.name(place) for place in places])
            raise InputError(
                f"line {table.header_line}: columns {names} each give {key}. Remove all but one."
            )


def _check_that_supply_adds_up(table: Table, supply: list[int], notes: list[str]) -> None:
    supply = [place for place in supply if table.column(place).where(_is_not_zero).any()]
    if len(supply) < 2:
        return
    headers = [table.header[place] for place in supply]
    sources = [supply_of(header) for header in headers if not is_numbered(header)]
    if Supply.UNSTATED in sources or len(set(sources)) < len(sources):
        raise InputError(
            f"line {table.header_line}: columns {listed(headers)} each give open orders, and one"
            " may include another. Keep their total alone; or, to add them up, number them: 'on"
            " order 1', 'on order 2'."
        )
    notes.append(f"The open orders in {listed(headers)} are added up.")
