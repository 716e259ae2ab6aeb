"""Reads each item's costs, lead time, stock, open orders and current rule from a table."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rollsim.history.sales.due_dates import DateStyle, due_in_header, due_where_open
from rollsim.history.sales.formulas import refuse_formulas_in
from rollsim.history.sales.item_columns import Layout, layout_of
from rollsim.history.sales.item_keys import (
    DAYS_A_WEEK,
    RANGES,
    Column,
    column_of,
    is_often_in_days,
    read_span,
    time_unit_of,
)
from rollsim.history.sales.item_rows import (
    SheetRequest,
    cell_name,
    item_column,
    match,
    numbers_of,
    rows_of_items,
    without_totals,
)
from rollsim.history.sales.open_orders import OpenOrders, orders_by_item
from rollsim.history.sales.order_quantities import check_quantities
from rollsim.history.sales.order_states import brings_nothing, names_order_status
from rollsim.history.sales.records import item_names
from rollsim.history.sales.table import Sales
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Cells
from rollsim.inputs.tables.header import Table, find_table
from rollsim.inputs.tables.numbers import is_number
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.sources import load
from rollsim.inputs.tables.words import names_place
from rollsim.inputs.values import AMOUNT, Array

if TYPE_CHECKING:
    import pandas as pd

_SHEET_NAMES = (
    r"(item|product|part|sku|article|cost|parameter)s?( master| table| data| list)?|artikel"
)
_UNSET_IF_ZERO = ("fill_rate", "order_quantity", "order_up_to")
_LONG_PERIODS = ("month", "quarter", "year")
_LONGEST_MONTH = 0.98  # a mean month as a share of 31 days, which are still one month
_ROUNDING = 1e-9


class ItemTable(NamedTuple):
    values: dict[str, dict[str, float]]  # by item and key
    open_orders: OpenOrders
    notes: tuple[str, ...]


def read_item_table(
    source: "Path | pd.DataFrame", sales: Sales, order: str | None = None
) -> ItemTable:
    """Read the table. `order` is that of day and month in due dates, if the user has given it."""
    grid = load(source, SheetRequest(sheet_wanted="items"), _SHEET_NAMES)
    notes = [f"Item table: {remark}" for remark in (*grid.remarks, *grid.doubts)]
    table = find_table(grid, [], notes, column_of)
    layout = layout_of(table, notes)
    statuses = [
        place
        for place, header in enumerate(table.header)
        if names_order_status(header) and layout.supply
    ]
    used = layout.numbers + layout.dates + statuses
    refuse_formulas_in(without_totals(table), grid.uncalculated, used)
    item = item_column(table, used, sales.items)
    unused = [
        table.name(place) for place in table.cells.used_columns() if place not in (item, *used)
    ]
    if unused:
        notes.append(f"Columns left out of the item table: {listed(unused, 12)}.")

    table = rows_of_items(table, item, layout.numbers, set(sales.items), notes)
    table, owners = _matched_rows(table, item, layout, sales, notes)
    _refuse_several_places(table, owners, layout)
    table, spans = _with_spans_in_periods(table, layout, sales, notes)
    rates = [place for place, column in layout.keys.items() if column.key == "fill_rate"]
    columns = numbers_of(table, layout.numbers, notes, rates).T
    numbers = dict(zip(layout.numbers, columns, strict=True))

    values: dict[str, dict[str, float]] = {name: {} for name in owners}
    for place, column in layout.keys.items():
        converted = _in_periods(numbers[place], column, table.name(place), sales, notes)
        if column.key == "lead_time":
            _check_unit_is_known(table.name(place), numbers[place], sales)
            converted = np.where(np.isnan(spans), converted, spans)
        _enter(values, table, owners, place, column.key, converted)
    for name, line in zip(owners, table.lines, strict=True):
        _check_rule(values[name], line)
        _tidy(values[name])

    open_orders: OpenOrders = {}
    style = DateStyle(order, grid.from_1904)
    for place, dates in layout.supply.items():
        check_quantities(table, place, numbers[place])
        own_statuses = [each for each in statuses if layout.supply_beside(each) == place]
        quantities = np.where(brings_nothing(table, own_statuses, notes), 0.0, numbers[place])
        due = due_where_open(table, dates, quantities, sales, style, notes)
        due[np.isnan(due)] = due_in_header(table, place, sales, style)
        for name, orders in orders_by_item(list(owners), quantities, due).items():
            open_orders.setdefault(name, []).extend(orders)
        for name, quantity in zip(owners, quantities.tolist(), strict=True):
            if not math.isnan(quantity):
                values[name]["on_order"] = values[name].get("on_order", 0.0) + quantity
    in_order = {name: values[name] for name in sales.items if name in values}
    return ItemTable(in_order, open_orders, tuple(notes))


def _matched_rows(
    table: Table, item: int, layout: Layout, sales: Sales, notes: list[str]
) -> tuple[Table, list[str]]:
    """The rows of the items that have sales, and each row's item as the sales name it."""
    names, name_of_row = item_names(table, item)
    if len(names) < len(name_of_row) and not layout.dates:
        again = int(np.argmax(np.bincount(name_of_row) > 1))
        first, second = table.lines[name_of_row == again][:2]
        problem = (
            f"{shown(names[again])} is on lines {first} and {second} of column"
            f" {shown(table.name(item))}."
        )
        raise InputError(
            f"{problem} Give each item one row, or one for each open order with its due date."
        )
    matches = match(names, sales.items, "item table", notes)
    matched = set(matches.values())
    if unlisted := [name for name in sales.items if name not in matched]:
        notes.append(
            f"The item table has no row for {counted(len(unlisted), 'item')}: {listed(unlisted)}."
        )
    of_rows = [names[index] for index in name_of_row]
    has_sales = np.array([name in matches for name in of_rows])
    return table.rows(has_sales), [matches[name] for name in of_rows if name in matches]


def _enter(
    values: dict[str, dict[str, float]],
    table: Table,
    owners: list[str],
    place: int,
    key: str,
    column: Array,
) -> None:
    """Enter a column under its key. An item's rows, one for each open order, must agree on it."""
    for row, (name, number) in enumerate(zip(owners, column.tolist(), strict=True)):
        if math.isnan(number) or (number == 0 and key in _UNSET_IF_ZERO):
            continue
        try:
            value = RANGES.get(key, AMOUNT).one(int(number) if number.is_integer() else number)
        except InputError as error:
            raise InputError(f"{cell_name(table, row, place)}: {error}") from None
        earlier = values[name].setdefault(key, value)
        if earlier != value:
            problem = (
                f"{cell_name(table, row, place)}: {shown(name)} has {value:g} here and {earlier:g}"
                " above."
            )
            raise InputError(f"{problem} Give the same in all its rows, or only in one.")


def _check_rule(keys: dict[str, float], line: int) -> None:
    low = keys.get("reorder_point", -math.inf)
    high = keys.get("order_up_to", math.inf)
    if low > high:
        raise InputError(
            f"line {line}: the reorder point {low:g} is above the maximum {high:g}. Swap them."
        )


def _tidy(keys: dict[str, float]) -> None:
    if keys.get("reorder_point") == 0 and not keys.keys() & {"order_up_to", "order_quantity"}:
        del keys["reorder_point"]  # zeros throughout are an ERP's way to say that there is no rule
    if "allocated" in keys:
        keys["backorders"] = keys.get("backorders", 0.0) + keys.pop("allocated")


def _refuse_several_places(table: Table, owners: list[str], layout: Layout) -> None:
    """Equal stock in two rows may be one figure that is repeated, or that of two stores."""
    if not any(column.key == "on_hand" for column in layout.keys.values()):
        return
    for place, header in enumerate(table.header):
        if not names_place(header):
            continue
        first: dict[str, str] = {}
        for row, (name, store) in enumerate(zip(owners, table.column(place).tolist(), strict=True)):
            if store and first.setdefault(name, store) != store:
                problem = (
                    f"{shown(name)} is at {shown(store)} here and at {shown(first[name])} above."
                )
                raise InputError(
                    f"{cell_name(table, row, place)}: {problem} Sum its stock, and remove that"
                    " column."
                )


def _with_spans_in_periods(
    table: Table, layout: Layout, sales: Sales, notes: list[str]
) -> tuple[Table, Array]:
    """The table without lead times such as `2W` or `10 days`, and those in periods.

    The latter are by row, and NaN for the other rows.
    """
    lead_times = np.full(len(table.lines), np.nan)
    codes = table.cells.codes.copy()
    said: list[str] = []
    places = [place for place, column in layout.keys.items() if column.key == "lead_time"]
    for place in places:
        _refuse_bare_among_spans(table, place, layout.keys[place], sales)
        for row, text in enumerate(table.column(place).tolist()):
            if span := read_span(text):
                count, unit = span
                column = Column("lead_time", None if unit == "period" else unit)
                periods = _in_periods(np.array([count]), column, table.name(place), sales, said)
                lead_times[row] = periods[0]
                codes[row, place] = 0
    notes += dict.fromkeys(said)
    return replace(table, cells=Cells(codes, table.cells.texts)), lead_times


def _refuse_bare_among_spans(table: Table, place: int, column: Column, sales: Sales) -> None:
    """Below `14 days`, a bare 10 is hardly 10 weeks."""
    texts = table.column(place).tolist()
    units = {span[1] for span in map(read_span, texts) if span} - {"period", sales.frequency}
    if column.unit or time_unit_of(table.header[place]) or not units:
        return
    for row, text in enumerate(texts):
        if is_number(text) and text.strip("0.,"):
            problem = (
                f"{cell_name(table, row, place)}: {shown(text)} has no unit, and others count"
                f" {min(units)}s."
            )
            raise InputError(f"{problem} Give each its unit.")


def _check_unit_is_known(header: str, lead_times: Array, sales: Sales) -> None:
    if is_often_in_days(header) and sales.frequency != "day" and (lead_times > 0).any():
        remedy = "Head it 'lead time (days)' or 'lead time (periods)'."
        raise InputError(
            f"column {shown(header)} may count days, or periods of the sales. {remedy}"
        )


def _periods_in(unit: str, sales: Sales) -> float | None:
    if unit not in DAYS_A_WEEK:
        return sales.periods_in(unit)
    week = sales.periods_in("week")
    return None if week is None else week / DAYS_A_WEEK[unit]


def _in_periods(
    values: Array, column: Column, header: str, sales: Sales, notes: list[str]
) -> Array:
    if column.key == "fill_rate" and "fill" not in header.lower():
        notes.append(
            f"Column {shown(header)} is read as the fill rate: the share of demand met from stock."
        )
    has_closed_days = sales.frequency == "day" and sales.periods_in("week") != 7
    if column.key == "lead_time" and column.unit == "day" and has_closed_days:
        remedy = "If closed days count too, head it 'lead time (calendar days)'."
        notes.append(f"Column {shown(header)} is taken to count selling days. {remedy}")
    if column.unit is None or column.unit == sales.frequency:
        return values
    periods = _periods_in(column.unit, sales)
    if periods is None:
        problem = (
            f"column {shown(header)} counts {column.unit}s, and the length of a period is not"
            " known."
        )
        raise InputError(f"{problem} Give it in periods of the sales, headed {column.key!r}.")
    if column.key != "lead_time":
        notes.append(f"Column {shown(header)} is converted to a cost per {sales.frequency}.")
        return values / periods
    notes.append(f"Column {shown(header)} is converted to {sales.frequency}s, rounded up.")
    slack = _LONGEST_MONTH if sales.frequency in _LONG_PERIODS else 1 - _ROUNDING
    return np.where(values < 0, values, np.ceil(values * periods * slack))
