"""Quantities that are written with their unit, as `104 kg` is."""

from dataclasses import replace

import numpy as np

from rollsim.history.sales.records import Records, holds_numbers
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import Measured, is_value, unit_in
from rollsim.inputs.tables.phrases import listed
from rollsim.inputs.tables.reading import Request

_SIZE = frozenset(
    ("size", "pack", "package", "packaging", "format", "variant", "content", "gebinde", "taille")
)


def with_units_read(table: Table, request: Request) -> Table:
    """In columns that may hold sales, a number with a unit becomes a number.

    Elsewhere `5 kg` may name an item.
    """
    if not any(map(unit_in, table.cells.texts)):
        return table
    named = {words.plain(name) for name in (request.column, request.forecast_column) if name}
    places = range(len(table.header))
    quantities = [place for place in places if words.names_quantity(table.header[place])]
    plain_quantity = any(holds_numbers(table.column(place)) for place in quantities)
    texts = list(table.cells.texts)
    codes = table.cells.codes.copy()
    for place in places:
        header = table.header[place]
        chosen = place in quantities or words.plain(header) in named
        if not chosen and (plain_quantity or _may_name_items(table, place, request)):
            continue
        if table.column(place).share(lambda text: is_value(text) or unit_in(text)) < 0.5:
            continue
        distinct, place_of = np.unique(codes[:, place], return_inverse=True)
        for index, code in enumerate(distinct.tolist()):
            if unit_in(texts[code]):
                distinct[index] = len(texts)
                texts.append(Measured(texts[code]))
        codes[:, place] = distinct[place_of]
    return replace(table, cells=Cells(codes, texts))


def _may_name_items(table: Table, place: int, request: Request) -> bool:
    header = table.header[place]
    is_item_column = words.plain(header) == words.plain(request.item_column or "?")
    if is_item_column or words.may_name_items(header):
        return True
    last_word = set(words.plain(header).split()[-1:])
    names_size = bool(header) and last_word <= _SIZE
    return names_size or (place == 0 and len(table.header) > 2)


def check_units(records: Records, said: list[str]) -> None:
    """Items may differ in their units, but one item's quantities cannot be summed across units."""
    texts, text_of = records.cells.distinct()
    units = [unit_in(text) for text in texts]
    names = list(dict.fromkeys(filter(None, units)))
    if not names:
        return
    unit_of = np.array([names.index(unit) if unit else -1 for unit in units])[text_of].ravel()
    item_of = np.broadcast_to(records.item_of, text_of.shape).ravel()
    cells = np.flatnonzero(unit_of >= 0)
    _, firsts, among = np.unique(item_of[cells], return_index=True, return_inverse=True)
    first_of = cells[firsts][among]
    differs = unit_of[cells] != unit_of[first_of]
    if differs.any():
        index = differs.argmax()
        cell = int(cells[index])
        first = int(first_of[index])
        place = records.placer(records.columns)
        raise InputError(
            f"{place(cell)}: {shown(texts[text_of.flat[cell]])} has another unit than"
            f" {shown(texts[text_of.flat[first]])} of the same item on {place(first)}. Convert them"
            " to one unit."
        )
    said.append(f"The quantities are in {listed(names)}, so stock, orders and costs must be too.")
