"""Refuses a workbook whose sales or dates are formulas that no spreadsheet has calculated."""

import numpy as np

from rollsim.history.sales import roles
from rollsim.history.sales.records import Records
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import any_in_row
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.reading import Request

_REMEDY = (
    "is a formula that was never calculated. Open the workbook in a spreadsheet, recalculate it and"
    " save it."
)


def refuse_needed_formulas(records: Records, formulas: frozenset[str], request: Request) -> None:
    """Totals and amounts of money may stay uncalculated, and an item's name may start with `=`."""
    if not formulas:
        return
    table = records.table
    _refuse_in_header([table.header], formulas)
    if records.timeline.dates is None:  # a header of uncalculated dates may have passed for a title
        _refuse_in_header(table.above, formulas)
    needed = list(records.columns)
    for place, header in enumerate(table.header):
        if words.names_time(header) and (place in records.used or records.timeline.dates is None):
            needed.append(place)
        elif not request.column and place not in records.used:
            an_item = not records.used or (not records.long and records.time_of.shape[1] == 1)
            if words.names_count(header) or (an_item and roles.may_be_item(header)):
                needed.append(place)
    refuse_formulas_in(table, formulas, needed)


def refuse_any_formulas(table: Table, formulas: frozenset[str]) -> None:
    """Refuse any formula in a table that could not be read, as it is the likely cause."""
    if not formulas:
        return
    _refuse_in_header([table.header], formulas)
    totals = any_in_row(table.cells.where(words.may_be_summary))
    spared = (words.may_be_summary, words.names_other_measure, words.may_name_items)
    places = [
        place
        for place, header in enumerate(table.header)
        if not any(test(header) for test in spared)
    ]
    refuse_formulas_in(table.rows(~totals), formulas, places)


def _refuse_in_header(rows: list[list[str]], formulas: frozenset[str]) -> None:
    for row in rows:
        found = [cell for cell in row if cell in formulas]
        if len(found) > 1:
            raise InputError(f"the header {shown(found[0])} {_REMEDY}")


def refuse_formulas_in(table: Table, formulas: frozenset[str], places: list[int]) -> None:
    is_formula = table.cells[:, places].where(formulas.__contains__)
    if is_formula.any():
        row, column = np.argwhere(is_formula)[0]
        place = places[column]
        cell = table.cells.text(row, place)
        raise InputError(
            f"line {table.lines[row]}, column {shown(table.name(place))}: {shown(cell)} {_REMEDY}"
        )
