"""What a backtest starts from: the sales, the item table and the options, read and put together."""

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from rollsim.history.forecasts.own import forecast_source
from rollsim.history.forecasts.record import Record
from rollsim.history.sales.item_table import read_item_table
from rollsim.history.sales.table import Sales, read_sales
from rollsim.model.errors import InputError, shown, under
from rollsim.studies.backtest.case import Product, Split, terms_of
from rollsim.studies.backtest.options import ItemTerms, Options

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


class Inputs(NamedTuple):
    sales: Sales
    terms: list[ItemTerms]
    split: Split
    understood: tuple[str, ...]
    notes: tuple[str, ...]


def read_inputs(source: Table, items: Table | None, options: Options, flags: bool) -> Inputs:
    sales = read_sales(_table(source), options, flags)
    table, notes = _item_table(items, sales)
    terms, split = terms_of(sales, options, table)
    understood = (*sales.understood, *_assumed(options, table, len(terms)), *_units(sales))
    return Inputs(sales, terms, split, understood, (*sales.notes, *notes))


def products_of(inputs: Inputs, options: Options, season: int, advance: Callable[[int], None]) -> list[Product]:
    sales = inputs.sales
    products = []
    for place, own in enumerate(inputs.terms):
        with under(f"item[{sales.items[place]!r}]" * (len(inputs.terms) > 1)):
            column = None if sales.forecasts is None else sales.forecasts[:, place]
            record = Record.of(sales.values[:, place], forecast_source(options.forecast, column), season)
        products.append(Product(sales.items[place], record, own))
        advance(1)
    return products


def _table(source: Any) -> Any:
    if not isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series):
        raise InputError(f"{shown(source)} is no table. Give a file's path or a DataFrame.")
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else source


def _item_table(items: Table | None, sales: Sales) -> tuple[Mapping[str, Mapping[str, float]], list[str]]:
    if items is None:
        return {}, []
    try:
        table, notes = read_item_table(_table(items), sales.items, sales.frequency)
    except InputError as error:
        file = f"{str(items)!r}: " if isinstance(items, str | os.PathLike) else ""
        raise InputError(f"{file}{error}", "items") from None
    return table, list(notes)


def _assumed(options: Options, table: Mapping[str, Mapping[str, float]], count: int) -> Iterator[str]:
    def is_missing(*keys: str) -> bool:
        in_table = sum(any(key in own for key in keys) for own in table.values())
        return in_table < count and not any(key in options.model_fields_set for key in keys)

    keys = ("setup_cost", "holding_cost", "lead_time")
    taken = [f"{key.replace('_', ' ')} {getattr(ItemTerms(), key):g}" for key in keys if is_missing(key)]
    if taken := taken + ["fill rate 95%"] * is_missing("fill_rate", "backlog_cost", "lost_sale_cost"):
        yield f"Assumed where none was given: {', '.join(taken)}."


def _units(sales: Sales) -> Iterator[str]:
    if (unit := sales.frequency) in ("day", "week", "month", "quarter", "year"):
        yield f"Lead times count in {unit}s, and holding costs are for a {unit}."
