"""Tables with a column for each period: items down, or years down and months across."""

import re
from collections import Counter

import numpy as np

from rollsim.history.sales.fiscal import fiscal_timeline
from rollsim.history.sales.period_headers import is_any_year, month_column, year_column
from rollsim.history.sales.periods_ago import counted_back, is_hyphenated, names_now
from rollsim.history.sales.records import Records, holds_numbers, item_names, leave_out, outside
from rollsim.history.sales.time_columns import joined
from rollsim.history.sales.timeline import Timeline, dated, lacks_year
from rollsim.history.sales.undated_labels import undated
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Indices, any_in_row
from rollsim.inputs.tables.dates import is_date, is_serial, without_clock
from rollsim.inputs.tables.header import Table, is_year
from rollsim.inputs.tables.numbers import is_number, is_value
from rollsim.inputs.tables.phrases import listed
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request

_YEAR_OR_QUARTER = re.compile(r"(FY ?)?\d{4}|FY ?\d\d|Q[1-4]")


def read_across(
    table: Table, labels: dict[int, str], request: Request, notes: list[str]
) -> Records:
    if request.forecast_column:
        problem = "the periods run across, so no column can hold the forecast."
        raise InputError(f"{problem} Give rows of date, item, sales and forecast.")
    columns = list(labels)
    names = list(labels.values())
    others = [place for place in table.cells.used_columns() if place not in labels]
    _check_between(table, columns, others)
    # The column with the other part of each period, where the headers give only one.
    part = month_column(table, others) if all(map(is_any_year, names)) else None
    if not any(map(is_date, names)) and not any(map(is_any_year, names)):
        part = year_column(table, others)
    free = [place for place in others if place != part]
    item = _item_column(table, free, columns[0], request, needed=part is None)
    used = [place for place in (item, part) if place is not None]
    table = _rows(table, columns, used, [place for place in others if place < columns[0]], notes)

    rows = len(table.lines)
    layout = "Each row is an item"
    if item is not None:
        items, item_of = item_names(table, item)
        layout += f", named in column {shown(table.name(item))}"
    elif part is None and rows > 1:
        items = [str(row + 1) for row in range(rows)]
        item_of = np.arange(rows)
    else:
        items = ["sales"]
        item_of = np.zeros(rows, dtype=int)

    if part is None:
        _check_distinct(table, names)
        timeline = _timeline(table, names, request)
        time_of: Indices = np.arange(len(names))[None]
        layout += f", and each column from {shown(names[0])} to {shown(names[-1])} is a period."
    else:
        timeline, time_of = _years_by_months(table, part, names, request)
        layout = (
            f"Each cell is a period, by column {shown(table.name(part))} and the headers"
            f" {listed(names, 2)}."
        )
    return Records(layout, table, columns, items, item_of[:, None], timeline, time_of, used)


def _years_by_months(
    table: Table, part: int, names: list[str], request: Request
) -> tuple[Timeline, Indices]:
    """Each cell's period, from its row's label in column `part` and its column's name.

    Either may be the year.
    """
    parts, part_of = table.column(part).distinct()
    lines = table.lines[np.unique(part_of, return_index=True)[1]]
    header = table.header[part]
    if is_any_year(names[0]):
        texts = [joined(year, within, words.unit_of(header)) for year in names for within in parts]
        lines = np.tile(lines, len(names))
        time_of = part_of[:, None] + np.arange(len(names)) * len(parts)
    else:
        is_fiscal = words.names_fiscal(header)
        texts = [joined(year, within, None, is_fiscal) for year in parts for within in names]
        lines = np.repeat(lines, len(names))
        time_of = part_of[:, None] * len(names) + np.arange(len(names))
    timeline = fiscal_timeline(texts, request, grouped=True)
    return timeline or dated(texts, request, lambda index: f"line {lines[index]}"), time_of


def _check_between(table: Table, columns: list[int], others: list[int]) -> None:
    """A mistyped date would otherwise pass as a missing period."""
    for place in others:
        # A year's total may have its name in the row above.
        name = table.header[place] or "".join(row[place] for row in table.above[-1:])
        between = columns[0] < place < columns[-1] and holds_numbers(table.column(place))
        is_total = words.may_be_summary(name) or _YEAR_OR_QUARTER.fullmatch(name)
        if between and not is_total:
            problem = (
                f"column {shown(name) if name else place + 1} stands between periods, but its"
                " header is unlike theirs."
            )
            raise InputError(f"{problem} Correct the header, or remove the column.")


def _check_distinct(table: Table, names: list[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"line {table.header_line} has {count} columns named {shown(name)}. Give each its full"
            " date."
        )


def _timeline(table: Table, names: list[str], request: Request) -> Timeline:
    fiscal = fiscal_timeline(names, request, grouped=names[0] not in table.header)
    known = fiscal or counted_back(names, beside_now=any(map(names_now, table.header)))
    if known:
        return _without_sums(known, names)
    if all(map(is_year, names)):
        names = [f"{name}-01" for name in names]
    if all(is_date(name) or is_serial(name) or lacks_year(name) for name in names):
        days = [without_clock(name) for name in names]
        timeline = dated(days, request, lambda _: f"line {table.header_line}")
        return _without_sums(timeline, names)
    timeline = undated(names, "period")
    if all(map(is_hyphenated, names)):
        note = (
            f"{shown(names[0])} and the like are taken to count on. If they count back, write them"
            " as 'Week -1'."
        )
        return timeline._replace(note=note)
    return timeline


def _without_sums(timeline: Timeline, names: list[str]) -> Timeline:
    """`Q1 2024` beside its months would be added to January."""
    if timeline.dates is None:
        return timeline
    seen: dict[object, str] = {}
    for date, name in zip(timeline.dates.tolist(), names, strict=True):
        if seen.setdefault(date, name) != name:
            raise InputError(
                f"columns {shown(seen[date])} and {shown(name)} both start on {date}. Remove one of"
                " them."
            )
    return timeline


def _item_column(
    table: Table, others: list[int], first: int, request: Request, needed: bool
) -> int | None:
    if request.item_column:
        return None if request.item_column == "none" else table.find(request.item_column)
    ranks = {place: words.item_rank(table.header[place]) for place in others}
    before = [
        place
        for place in others
        if place < first and not words.names_other_measure(table.header[place])
    ]
    texts = [place for place in before if not holds_numbers(table.column(place))]
    candidates = [place for place in others if ranks[place] is not None or place in texts]
    if not candidates and needed:
        candidates = [place for place in before if table.header[place]] or before
    if not candidates:
        return None

    def doubt(place: int) -> tuple[bool, int]:
        cells = table.column(place)
        codes = cells.codes[cells.filled & ~cells.where(words.may_be_summary)]
        rank = ranks[place]
        telling = len(np.unique(codes)) == len(codes) > len(cells) / 4
        return needed and not telling, len(words.ItemRank) if rank is None else rank

    best = min(candidates, key=doubt)
    if doubt(best)[0] and len(candidates) > 1:
        names = [table.name(place) for place in candidates]
        problem = (
            f"columns {listed(names)} could each name the items, and none differs on every row."
        )
        one = request.hint("item_column", table.name(best))
        joint = request.hint("item_column", ",".join(names))
        remedy = f"Choose one, to sum its rows: {one}; or keep them apart: {joint}."
        raise Question(f"{problem} {remedy}", assuming={"item_column": table.name(best)})
    return best


def _rows(
    table: Table, columns: list[int], used: list[int], labels: list[int], notes: list[str]
) -> Table:
    """The table without totals, headings and footers.

    An item that is named like a total is judged later, by its numbers.
    """
    if used:
        names = table.column(used[-1])
        summaries = names.where(words.is_summary)
        numbered = any_in_row(table.cells[:, columns].filled)
        # Amid the items, `MAX` or `ALL` may be a code.
        below = ~np.maximum.accumulate((numbered & ~summaries)[::-1])[::-1]
        totals = names.where(words.is_sum) | (summaries & below)
        table = leave_out(table, totals, "of totals", notes)
        unnamed = any_in_row(~table.cells[:, used].filled)
        if unnamed.any():
            totals = unnamed & any_in_row(table.cells[:, labels].where(words.may_be_summary))
            table = leave_out(table, totals, "of totals", notes)
    values = table.cells[:, columns]
    empty = ~values.filled.any(axis=1)
    text = outside(any_in_row(values.where(is_number)))
    text &= any_in_row(values.where(lambda cell: cell and not is_value(cell)))
    if used:
        empty |= ~table.column(used[0]).filled & ~any_in_row(values.where(is_number))
    table = leave_out(table, empty | text, "without any number", notes)
    if used and len(table.lines) > 2 and not table.cells.text(-1, used[0]):
        cells = table.cells[:, columns[0]].tolist()
        numbers = [
            float(cell) if cell.replace(".", "", 1).isdecimal() and is_number(cell) else 0
            for cell in cells
        ]
        if np.isclose(sum(numbers[:-1]), numbers[-1]):
            is_last = table.lines == table.lines[-1]
            table = leave_out(table, is_last, "of totals with no name", notes)
    return table
