"""Signs that what a file gives as quantities is not, or not only, what was sold."""

import re
from collections.abc import Iterator

import numpy as np

from rollsim.history.sales.records import Records
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import counted, listed
from rollsim.inputs.values import Array

_KIND = re.compile(
    r"\b(type|status|state|kind|movement|transaction)\b|(belegart|bewegungsart|postenart)"
)
_SALE = re.compile(r"\b(sales?|sold|issue|shipment|verkauf|warenausgang|vente|venta)\b")
_NO_SALE = re.compile(
    r"purchases?|(goods|purchase) receipt|transfer( in| out)?|(positive |negative |stock"
    r" )?adj(mt|ustment)|scrap|"
    r"einkauf|wareneingang|umlagerung|achat|compra"
)
_UNDONE = re.compile(
    r"cancell?ed|void(ed)?|return(s|ed)?|refund(ed)?|credit( note| memo)?|storn(o|iert)|retoure"
)
_UNIT = re.compile(
    r"(base |sales )?(uo ?m|units?( of measure("
    r" code)?)?|me|meins|mengeneinheit|einheit|unite|unidad)"
)


def with_sales_above_zero(records: Records, values: Array, notes: list[str]) -> Array:
    """A stock ledger writes what leaves below 0.

    Beside that, a number above 0 could be a return or a delivery.
    """
    below, above = int((values < 0).sum()), int((values > 0).sum())
    if below > 3 and not above:
        notes.append(
            "No quantity is above 0, as in a stock ledger, so they are read without their sign."
        )
        return abs(values)
    if below > max(above, 3):
        place = records.placer(records.columns)(int(np.argmax(values > 0)))
        problem = f"most quantities are below 0, as in a stock ledger, but not that on {place}."
        raise InputError(
            f"{problem} Keep only the rows of sales and returns, and write the sales above 0."
        )
    return values


def about_other_columns(records: Records, values: Array, request: Request) -> Iterator[str]:
    """What the columns that are left out say about the rows that are summed."""
    table, sold = records.table, (values > 0).any(axis=1)
    if any(re.search("[$€£¥₹]", text) for text in records.cells[:100].distinct()[0]):
        yield (
            "The sales are amounts of money, so stock and orders are too, and costs are for each"
            " unit of money."
        )
    for place in sorted(
        set(range(len(table.header))) - {*records.used, *records.columns, records.forecast}
    ):
        header, cells, name = (
            words.plain(table.header[place]),
            table.column(place),
            shown(table.name(place)),
        )
        if _KIND.search(header):
            kinds = cells.distinct()[0]
            others = [kind for kind in kinds if _NO_SALE.fullmatch(words.plain(kind))]
            if others and any(_SALE.search(words.plain(kind)) for kind in kinds):
                problem = f"column {name} has rows of {listed(others)}, which are no sales."
                raise InputError(f"{problem} Keep only the rows of sales and returns.")
            undone = [kind for kind in kinds if _UNDONE.fullmatch(words.plain(kind))]
            if count := int((cells.where(undone.__contains__) & sold).sum()):
                yield (
                    f"{counted(count, 'row')} with {listed(undone)} in column {name}: counted as"
                    " sold. Remove what was not sold, and write returns below 0."
                )
        elif _UNIT.fullmatch(header) and (item := _first_with_several(records, place)):
            yield (
                f"{shown(item)} has several values in column {name}, summed as they are. Convert"
                " them to one unit."
            )
        elif (
            words.names_place(header)
            and not request.item_column
            and _first_with_several(records, place)
        ):
            both = request.hint(
                "item_column", f"{table.name(place)},{table.name(records.used[-1])}"
            )
            yield f"Each item is summed over column {name}. To plan each apart, give {both}."
        elif (
            words.names_forecast(header) and len(records.columns) == 1 and records.forecast is None
        ):
            yield (
                f"To plan with the forecasts in {name}, give"
                f" {request.hint('forecast_column', table.name(place))}."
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
    twins = [
        (earlier, item)
        for item in items
        if (
            earlier := first.setdefault(
                "".join(words.folded(item).split()).rstrip(".").lstrip("0"), item
            )
        )
        != item
    ]
    if twins:
        more = f", as are {counted(len(twins) - 1, 'more pair')}" * (len(twins) > 1)
        yield (
            f"{listed(twins[0])} are nearly the same name{more}. If they are one item, spell it"
            " alike."
        )


def about_quiet_end(values: Array, labels: tuple[str, ...]) -> Iterator[str]:
    """A sheet for the whole year may show 0 for the months to come,
    and every forecast would follow that.
    """
    sold = np.flatnonzero(values.any(axis=1))
    if len(sold) > 5 and (quiet := len(values) - 1 - sold[-1]) >= np.diff(sold).max():
        yield (
            f"Nothing at all was sold in the {counted(quiet, 'period')} after {labels[sold[-1]]},"
            " and the forecasts follow that. Remove any periods that are yet to come."
        )


def about_groups(values: Array, items: tuple[str, ...]) -> Iterator[str]:
    """A pivot table heads each group of items with their sum, under the group's name."""
    sums = np.cumsum(values.sum(axis=0))
    ends = np.searchsorted(sums, (sums + values.sum(axis=0)) * (1 - 1e-12))
    groups = [
        items[item]
        for item, end in enumerate(ends.tolist())
        if item + 1 < end < len(items)
        and np.count_nonzero(values[:, item]) > 3
        and np.count_nonzero(values[:, item + 1 : end + 1].any(axis=0)) > 1
        and np.allclose(values[:, item], values[:, item + 1 : end + 1].sum(axis=1))
    ]
    if len(groups) > 1:
        yield (
            f"{listed(groups)} each equal the sum of the next items. They are kept: remove them if"
            " they are groups."
        )
