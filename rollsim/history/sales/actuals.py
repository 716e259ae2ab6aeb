"""Leaves out what stands beside the sales but has not happened: plans and open order lines."""

import re
from dataclasses import replace

import numpy as np

from rollsim.history.sales.records import leave_out
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells, Indices
from rollsim.inputs.tables.dates import is_date, month_of
from rollsim.inputs.tables.header import Table, carried_right
from rollsim.inputs.tables.numbers import is_number
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import plain
from rollsim.inputs.values import Mask

_MOST_KINDS = 12  # of rows, in a column that says what each row is
_FIRST_ROWS = 20  # by which such a column is found
_PLANNED_MARK = re.compile(r"f|b|le|(open|firm|future) orders?|order book|backlog")
_PLAN_FLAG = re.compile(r"is (a )?(forecast|plan|budget)|forecast flag|a f|actual (or )?forecast")
_DONE_FLAG = re.compile(
    r"(is |completely |fully )?(shipped|delivered|fulfilled|dispatched|despatched)"
)
_OPEN_QUANTITY = re.compile(
    r"(open|outstanding|undelivered) (qty|quantity)|(qty|quantity) (open|outstanding)"
)
_OPEN_DOCUMENT = re.compile(r"open (sales )?order|quot(e|ation)")
_STATUS = re.compile(r"\b(status|state|statut|estado|stato)\b|status$")
_OPEN = re.compile(
    r"o|open( order)?|pending|outstanding|unfulfilled|unshipped|"
    r"not (yet )?(shipped|delivered|started|processed)|"
    r"pending (fulfil\w+|shipment|delivery|approval)|back ?order(ed)?|on (order|hold)|"
    r"in (process|progress)|processing|awaiting \w+|to (ship|deliver)|planned|scheduled|confirmed|"
    r"released|booked|firm|new|draft|quot(e|ation)|inquiry|offen|ouverte?|en cours|abiert[oa]|"
    r"pendiente|aperto"
)
_DONE = re.compile(
    r"^c$|\b(closed|(ship|deliver|invoic|fulfill|bill|post|dispatch|despatch)\w*ed|complete|"
    r"completed|done|paid|sold|erledigt|geliefert|abgeschlossen|geschlossen|livree?|fermee?|"
    r"cerrad[oa]|entregad[oa]|chiuso)\b"
)
_DUE_DATE = re.compile(r"\b(due|requested|required|promised|expected|planned)\b")
_ORDER_DATE = re.compile(
    r"order(ed|ing)? (date|on|at)|date (of order|ordered)|creat\w+( \w+)?|(bestell|auftrags) datum"
)


def without_planned_columns(table: Table, said: list[str]) -> Table:
    """The table without the periods that a row such as `Actual`, `Forecast` marks as plans.

    That row may be above the periods or below them.
    """
    if _says_what_happened(table.header) and table.above and _names_periods(table.above[-1]):
        kinds = table.header
        periods = carried_right(table.above[-1])
        header = [
            period if _is_actual(kind) or _is_planned(kind) else kind or above
            for kind, period, above in zip(kinds, periods, table.above[-1], strict=True)
        ]
        table = replace(table, header=header, above=table.above[:-1])
    elif not _names_periods(table.header):
        return table
    elif len(table.lines) > 1 and _says_what_happened(table.cells[0].tolist()):
        below = table.cells[0].tolist()
        kinds = carried_right(below)
        table = replace(table.rows(slice(1, None)), header=_periods_carried(table.header, below))
    else:
        heading = next(
            (row for row in reversed(table.above) if _heads_plans(row, table.header)), []
        )
        kinds = carried_right(heading)
    planned = [
        place
        for place, kind in enumerate(kinds)
        if _is_planned(kind) and _may_be_period(table, place)
    ]
    if not planned:
        return table
    names = listed(list(dict.fromkeys(kinds[place] for place in planned)))
    first = shown(table.name(planned[0]))
    said.append(
        f"Left out {counted(len(planned), 'column')} marked {names}, from {first}: they are no"
        " sales."
    )
    return table.without(planned)


def _is_kind(text: str) -> bool:
    return words.names_plan(text) or words.names_actual(text)


def _is_planned(mark: str) -> bool:
    """Whether a mark over a period is that of a plan. There, even `F` can mean nothing else."""
    return words.holds_plan_word(mark) or bool(_PLANNED_MARK.fullmatch(plain(mark)))


def _is_actual(mark: str) -> bool:
    return (words.names_actual(mark) or plain(mark) in ("a", "invoiced")) and not _is_planned(mark)


def _may_be_period(table: Table, place: int) -> bool:
    """A title such as `Demand plan` may stand over the items."""
    return bool(table.header[place]) and not words.may_name_items(table.header[place])


def _says_what_happened(row: list[str]) -> bool:
    return any(map(_is_actual, row)) and any(map(_is_planned, row)) and not any(map(is_number, row))


def _heads_plans(row: list[str], header: list[str]) -> bool:
    """A lone `Forecast` over the first period, or before it, is the sheet's title."""
    if _says_what_happened(row):
        return True
    first = next(place for place, name in enumerate(header) if _is_period(name))
    is_title = any(map(words.names_plan, row[: first + 1]))
    return not is_title and any(map(words.names_plan, row[first + 1 :]))


def _is_period(text: str) -> bool:
    if is_date(text) or month_of(text):
        return True
    numbered = re.fullmatch(r"(\D*?)[ _.+-]*\d+", text)
    return bool(numbered and (not numbered[1] or words.unit_of(numbered[1])))


def _names_periods(row: list[str]) -> bool:
    return sum(map(_is_period, row)) > 2


def _periods_carried(header: list[str], kinds: list[str]) -> list[str]:
    """A month is written once over its actual and its forecast."""
    carried = carried_right(header)
    return [
        period if _is_actual(kind) or _is_planned(kind) else name
        for name, period, kind in zip(header, carried, kinds, strict=True)
    ]


def without_planned_rows(table: Table, request: Request, said: list[str]) -> Table:
    """The table without the rows that a column marks as `Budget`, `Forecast` or `Stock`."""
    for place in range(len(table.header)):
        cells = table.column(place)
        is_item_column = plain(table.header[place]) == plain(request.item_column or "?")
        if is_item_column or cells[:_FIRST_ROWS].share(_is_measure) < 0.5:
            continue
        kinds = [kind for kind in cells.distinct()[0] if kind]
        actual = [kind for kind in kinds if words.names_actual(kind)]
        others = [kind for kind in kinds if kind not in actual]
        are_measures = len(kinds) <= _MOST_KINDS and all(map(_is_measure, kinds))
        if are_measures and len(actual) == 1 and others:
            left_out = cells.where(others.__contains__)
            where = f"with {listed(others)} in column {shown(table.name(place))}"
            said.append(f"Left out {counted(left_out.sum(), 'row')} {where}: they are no sales.")
            return table.rows(~left_out).without([place])
    return _without_flagged_rows(table, request, said)


def _without_flagged_rows(table: Table, request: Request, said: list[str]) -> Table:
    """The table without its forecasts, where only those are marked.

    They may be so under `Is forecast`, or by that word in a column that is otherwise empty.
    """
    named = {
        plain(name)
        for name in (request.item_column, request.forecast_column, request.column)
        if name
    }
    for place, header in enumerate(table.header):
        cells = table.column(place)
        if plain(header) in named:
            continue
        if _PLAN_FLAG.fullmatch(plain(header)):
            planned = cells.where(
                lambda text: words.says_yes(text) or text == "1" or _is_planned(text)
            )
        elif cells.share(words.names_forecast) == 1 and not words.may_name_items(header):
            planned = cells.where(words.names_plan)
        else:
            continue
        if planned.any() and not planned.all():
            where = f"marked as forecasts in column {shown(table.name(place))}"
            said.append(f"Left out {counted(planned.sum(), 'row')} {where}: they are no sales.")
            return table.rows(~planned).without([place])
    return table


def _is_measure(text: str) -> bool:
    return _is_kind(text) or words.names_other_measure(text)


def _open_and_done(header: str, cells: Cells) -> tuple[Mask, Mask]:
    """The rows that a column shows to be open, and those that it shows to be delivered."""
    if _STATUS.search(header):
        is_open = cells.where(lambda text: _OPEN.fullmatch(plain(text)))
        return is_open, cells.where(lambda text: _DONE.search(plain(text))) & ~is_open
    if _DONE_FLAG.fullmatch(header):
        return cells.where(words.says_no), cells.where(words.says_yes)
    is_open = np.zeros(len(cells), dtype=bool)
    if _OPEN_QUANTITY.fullmatch(header):
        is_open = cells.where(lambda text: is_number(text) and re.search("[1-9]", text))
    elif header.endswith("type"):
        is_open = cells.where(lambda text: _OPEN_DOCUMENT.fullmatch(plain(text)))
    return is_open, ~is_open


def open_lines(
    table: Table, free: list[int], when: Indices, date_header: str, notes: list[str]
) -> Mask:
    """The rows that a column of statuses shows to be orders to come.

    `when` ranks the rows by date.
    """
    for place in free:
        header = plain(table.header[place])
        cells = table.column(place)
        name = shown(table.name(place))
        is_open, done = _open_and_done(header, cells)
        if not is_open.any():
            continue
        if not done.any():
            done = ~cells.filled  # only the open lines have a status
        statuses = listed(cells[is_open].distinct()[0])
        if is_open.all() and _DUE_DATE.search(plain(date_header)):
            problem = (
                f"every row has {statuses} in column {name}, so these are orders to come, and no"
                " sales."
            )
            raise InputError(
                f"{problem} Export the closed lines too, or remove that column if they were sold."
            )
        later = when > when[done].max() if done.any() else np.zeros_like(done)
        # Most rows of the past have been delivered. If most are `Open`, that is said of the shop or
        # the account.
        if is_open[~later].mean() > 0.5 or not done.any():
            count = counted(is_open.sum(), "row")
            notes.append(
                f"{count} with {statuses} in column {name}: counted as sold. Remove any orders to"
                " come."
            )
            continue
        # An order was demand on the day that it was placed, whereas its due date says nothing until
        # it is delivered. A line with some quantity still open may have been delivered in part.
        is_quantity = _OPEN_QUANTITY.fullmatch(header)
        counts_earlier = _ORDER_DATE.fullmatch(plain(date_header)) or is_quantity
        to_come = later if counts_earlier else later | is_open
        kept = is_open & ~to_come
        if kept.any():
            how = "in full" if is_quantity else "when ordered"
            notes.append(
                f"{counted(kept.sum(), 'row')} with {statuses} in column {name}: counted {how}."
            )
        leave_out(table, to_come, f"of orders to come, with {statuses} in column {name}", notes)
        return to_come
    return np.zeros(len(when), dtype=bool)
