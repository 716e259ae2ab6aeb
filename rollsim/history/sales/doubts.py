"""Signs that what a file gives as quantities is not, or not only, what was sold."""

import re
from collections.abc import Iterator

import numpy as np

from rollsim.history.sales.records import Records
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells, any_in_row
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.values import Array, Mask

BY_CHANCE = 3  # so many numbers may show a pattern by chance
_FEWEST_FOR_QUIET_END = 6  # periods with sales, which show how long a pause may be
_ROUNDING = 1e-12
_KIND = re.compile(
    r"\b(type|status|state|kind|movement|transaction)\b|(belegart|bewegungsart|postenart)"
)
_SALE = re.compile(r"\b(sales?|sold|issue|shipment|verkauf|warenausgang|vente|venta)\b")
_NO_SALE = re.compile(
    r"purchases?|(goods|purchase) receipt|transfer( in| out)?|"
    r"(positive |negative |stock )?adj(mt|ustment)|scrap|einkauf|wareneingang|umlagerung|achat|"
    r"compra"
)
_UNDONE = re.compile(
    r"cancell?ed|void(ed)?|return(s|ed)?|refund(ed)?|credit( note| memo)?|storn(o|iert)|retoure"
)
_UNIT = re.compile(
    r"(base |sales )?(uo ?m|units?( of measure( code)?)?|me|meins|mengeneinheit|einheit|unite|"
    r"unidad)"
)


def with_sales_above_zero(records: Records, values: Array, notes: list[str]) -> Array:
    """The values with sales above 0, where a stock ledger writes what leaves below 0.

    Beside those, a number above 0 could be a return or a delivery.
    """
    below = int((values < 0).sum())
    above = int((values > 0).sum())
    if below > BY_CHANCE and not above:
        notes.append(
            "No quantity is above 0, as in a stock ledger, so they are read without their sign."
        )
        return abs(values)
    if below > max(above, BY_CHANCE):
        place = records.placer(records.columns)(int(np.argmax(values > 0)))
        problem = f"most quantities are below 0, as in a stock ledger, but not that on {place}."
        raise InputError(
            f"{problem} Keep only the rows of sales and returns, and write the sales above 0."
        )
    return values


def about_other_columns(records: Records, values: Array, request: Request) -> Iterator[str]:
    """What the columns that are left out say about the rows that are summed."""
    table = records.table
    if any(re.search("[$€£¥₹]", text) for text in records.cells[:100].distinct()[0]):
        yield (
            "The sales are amounts of money, so stock and orders are too, and costs are for each"
            " unit of money."
        )
    sold = any_in_row(values > 0)
    used = {*records.used, *records.columns, records.forecast}
    may_take_forecast = len(records.columns) == 1 and records.forecast is None
    for place, header in enumerate(map(words.plain, table.header)):
        if place in used:
            continue
        name = shown(table.name(place))
        may_split_items = words.names_place(header) and not request.item_column
        if _KIND.search(header):
            yield from _about_kinds(table.column(place), name, sold)
        elif _UNIT.fullmatch(header) and (item := _first_with_several(records, place)):
            yield (
                f"{shown(item)} has several values in column {name}, summed as they are."
                " Convert them to one unit."
            )
        elif may_split_items and _first_with_several(records, place):
            both = f"{table.name(place)},{table.name(records.used[-1])}"
            remedy = request.hint("item_column", both)
            yield f"Each item is summed over column {name}. To plan each apart, give {remedy}."
        elif words.names_forecast(header) and may_take_forecast:
            remedy = request.hint("forecast_column", table.name(place))
            yield f"To plan with the forecasts in {name}, give {remedy}."


def _about_kinds(cells: Cells, name: str, sold: Mask) -> Iterator[str]:
    """What a column of the kinds of transaction says. Purchases among the sales are refused."""
    kinds = cells.distinct()[0]
    others = [kind for kind in kinds if _NO_SALE.fullmatch(words.plain(kind))]
    if others and any(_SALE.search(words.plain(kind)) for kind in kinds):
        problem = f"column {name} has rows of {listed(others)}, which are no sales."
        raise InputError(f"{problem} Keep only the rows of sales and returns.")
    undone = [kind for kind in kinds if _UNDONE.fullmatch(words.plain(kind))]
    count = int((cells.where(undone.__contains__) & sold).sum())
    if count:
        yield (
            f"{counted(count, 'row')} with {listed(undone)} in column {name}: counted as sold."
            " Remove what was not sold, and write returns below 0."
        )


def _first_with_several(records: Records, place: int) -> str | None:
    """The first item whose rows differ in a column."""
    if not records.long:
        return None
    cells = records.table.column(place)
    size = len(cells.texts)
    pairs = np.unique((records.item_of[:, 0].astype(np.int64) * size + cells.codes)[cells.filled])
    several = np.flatnonzero(np.bincount(pairs // size) > 1)
    return records.items[several[0]] if len(several) else None


def about_spellings(items: tuple[str, ...]) -> Iterator[str]:
    """An item that was typed in two ways has its sales split between them."""
    first: dict[str, str] = {}
    twins = []
    for item in items:
        core = "".join(words.folded(item).split()).rstrip(".").lstrip("0")
        earlier = first.setdefault(core, item)
        if earlier != item:
            twins.append((earlier, item))
    if twins:
        more = f", as are {counted(len(twins) - 1, 'more pair')}" if len(twins) > 1 else ""
        yield (
            f"{listed(twins[0])} are nearly the same name{more}."
            " If they are one item, spell it alike."
        )


def about_quiet_end(values: Array, labels: tuple[str, ...]) -> Iterator[str]:
    """A sheet for the whole year may show 0 for the months to come, and forecasts follow that."""
    sold = np.flatnonzero(values.any(axis=1))
    if len(sold) < _FEWEST_FOR_QUIET_END:
        return
    quiet = len(values) - 1 - sold[-1]
    if quiet >= np.diff(sold).max():
        yield (
            f"Nothing at all was sold in the {counted(quiet, 'period')} after {labels[sold[-1]]},"
            " and the forecasts follow that. Remove any periods that are yet to come."
        )


def about_groups(values: Array, items: tuple[str, ...]) -> Iterator[str]:
    """A pivot table heads each group of items with their sum, under the group's name."""
    totals = values.sum(axis=0)
    sums = np.cumsum(totals)
    # By item, the last of those after it that it takes to make up its total.
    ends = np.searchsorted(sums, (sums + totals) * (1 - _ROUNDING))
    groups = []
    for item, end in enumerate(ends.tolist()):
        own = values[:, item]
        if not item + 1 < end < len(items) or np.count_nonzero(own) <= BY_CHANCE:
            continue
        members = values[:, item + 1 : end + 1]
        if np.count_nonzero(members.any(axis=0)) > 1 and np.allclose(own, members.sum(axis=1)):
            groups.append(items[item])
    if len(groups) > 1:
        yield (
            f"{listed(groups)} each equal the sum of the next items. They are kept: remove them if"
            " they are groups."
        )
