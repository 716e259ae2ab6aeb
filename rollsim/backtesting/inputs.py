"""What a backtest starts from: the sales, the item table and the options, read and put together."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from rollsim.backtesting.case import Product, Split, terms_of
from rollsim.backtesting.options import ItemTerms, Options
from rollsim.history.forecasts.leap_weeks import LEAPS_AHEAD
from rollsim.history.forecasts.own import forecast_source
from rollsim.history.forecasts.record import Record
from rollsim.history.sales.item_table import ItemTable, read_item_table
from rollsim.history.sales.open_orders import OpenOrder, OpenOrders, read_open_orders
from rollsim.history.sales.table import Sales, read_sales
from rollsim.inputs.errors import InputError, shown, under
from rollsim.policies.forecast_rule import USUAL_AIM

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


class Inputs(NamedTuple):
    sales: Sales
    terms: list[ItemTerms]
    open_orders: list[tuple[OpenOrder, ...]]
    split: Split
    understood: tuple[str, ...]
    notes: tuple[str, ...]


def read_inputs(source: Table, items: Table | None, options: Options, flags: bool) -> Inputs:
    sales = read_sales(_table(source), options, flags)
    table = ItemTable({}, {}, ())
    if items is not None:
        with _in_table(items, "items"):
            table = read_item_table(_table(items), sales, options.dates)
    if options.open_orders is not None:
        with _in_table(options.open_orders, "open_orders"):
            listed, notes = read_open_orders(_table(options.open_orders), sales, options.dates)
            table = _with_listed_orders(table, listed, options)
        table = table._replace(notes=table.notes + notes)

    terms, split = terms_of(sales, options, table.values)
    open_orders = [
        _open_orders(table, name, own) for name, own in zip(sales.items, terms, strict=True)
    ]
    understood = (*sales.understood, *_assumed(options, table.values, len(terms)), *_units(sales))
    return Inputs(sales, terms, open_orders, split, understood, (*sales.notes, *table.notes))


def products_of(
    inputs: Inputs, options: Options, season: int, advance: Callable[[int], None]
) -> list[Product]:
    sales = inputs.sales
    leap_weeks = sales.leap_weeks(LEAPS_AHEAD)
    products = []
    for place, name in enumerate(sales.items):
        abnormal = sales.abnormal[:, place]
        with under(f"item[{name!r}]" if len(sales.items) > 1 else ""):
            column = None if sales.forecasts is None else sales.forecasts[:, place]
            source = forecast_source(options.forecast, column)
            record = Record.of(sales.values[:, place], source, season, abnormal, leap_weeks)
        products.append(
            Product(name, record, inputs.terms[place], inputs.open_orders[place], abnormal)
        )
        advance(1)
    return products


def _table(source: Any) -> Any:
    if not isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series):
        raise InputError(f"{shown(source)} is no table. Give a file's path or a DataFrame.")
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else source


@contextmanager
def _in_table(source: Table, key: str) -> Iterator[None]:
    """Names the key and the file of a table beside the sales, in whatever is wrong with it."""
    try:
        yield
    except InputError as error:
        file = f"{str(source)!r}: " if isinstance(source, str | os.PathLike) else ""
        raise InputError(f"{file}{error}", key) from None


def _with_listed_orders(table: ItemTable, listed: OpenOrders, options: Options) -> ItemTable:
    """The item table with the listed open orders.

    A total that is given too must be that of the list, or an order would be lost or counted twice.
    """
    values = dict(table.values)
    for name, orders in listed.items():
        total = sum(order.quantity for order in orders)
        stated = values.get(name, {}).get("on_order", options.on_order)
        if stated and not math.isclose(stated, total):
            raise InputError(
                f"the open orders of {shown(name)} come to {total:g}, but its on_order is"
                f" {stated:g}. List them all, or give no on_order."
            )
        values[name] = values.get(name, {}) | {"on_order": total}
    return ItemTable(values, table.open_orders | listed, table.notes)


def _open_orders(table: ItemTable, name: str, terms: ItemTerms) -> tuple[OpenOrder, ...]:
    if name in table.open_orders:
        return tuple(table.open_orders[name])
    return (OpenOrder(terms.on_order, due=None),) if terms.on_order else ()


def _assumed(
    options: Options, table: Mapping[str, Mapping[str, float]], count: int
) -> Iterator[str]:
    def is_missing(*keys: str) -> bool:
        in_table = sum(any(key in own for key in keys) for own in table.values())
        return in_table < count and not any(key in options.model_fields_set for key in keys)

    defaults = ItemTerms()
    taken = []
    for key in ("setup_cost", "holding_cost", "lead_time"):
        if is_missing(key):
            taken.append(f"{key.replace('_', ' ')} {getattr(defaults, key):g}")
    if is_missing("fill_rate", "backlog_cost", "lost_sale_cost"):
        taken.append(f"fill rate {USUAL_AIM:.0%}")
    if taken:
        yield f"Assumed where none was given: {', '.join(taken)}."


def _units(sales: Sales) -> Iterator[str]:
    unit = sales.frequency
    if unit in ("day", "week", "month", "quarter", "year"):
        yield f"Lead times count in {unit}s, and holding costs are for a {unit}."
