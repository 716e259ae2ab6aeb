"""Tables with a column for each period: items down, or one series with its years down and its months across."""

import re
from collections import Counter

import numpy as np

from rollsim.history.sales import words
from rollsim.history.sales.calendar import spacing
from rollsim.history.sales.cells import Indices, any_in_row
from rollsim.history.sales.dates import is_date, is_serial, month_of, without_clock
from rollsim.history.sales.fiscal import fiscal_timeline, is_fiscal_year, read_label
from rollsim.history.sales.header import Table, carried_right, is_year
from rollsim.history.sales.numbers import is_number, is_value
from rollsim.history.sales.periods_ago import counted_back, is_ago
from rollsim.history.sales.questions import Question
from rollsim.history.sales.reading import Request
from rollsim.history.sales.records import Records, holds_numbers, item_names, leave_out, outside
from rollsim.history.sales.time_columns import date_columns, holds_fiscal_years, joined, next_to_year
from rollsim.history.sales.timeline import NUMBERED, Timeline, dated, lacks_year, undated
from rollsim.model.errors import InputError, shown


def period_columns(table: Table, request: Request) -> dict[int, str]:
    """The columns that stand for periods, with their labels; none if the periods run down."""
    if request.column or request.date_column:
        return {}
    header = {place: name for place, name in enumerate(_with_years(table)) if name}
    bare = {place: _without_measure(name) for place, name in header.items()}
    dates = {place: name for place, name in bare.items() if _is_period(name)}
    years = {place: name for place, name in bare.items() if is_fiscal_year(name)}
    if years and not dates and not date_columns(table, [0]):  # beside dates they are totals, or hours such as 10-11
        dates = years
    if dates and _runs_down(table, dates):
        return {}
    if len(dates) > 1 and not all(name.isdecimal() for name in dates.values()):
        return dates
    ago = {place: name for place, name in bare.items() if is_ago(name)}
    if len(ago) > 2 and not _runs_down(table, ago):
        return ago
    months = {place: name for place, name in header.items() if month_of(name)}
    if len(months) > 2 and (len(months) > 5 or not date_columns(table, [0])):
        return months
    numbered = {place: part for place, name in header.items() if (part := NUMBERED.fullmatch(name))}
    prefix = max((counts := Counter(part[1] for part in numbered.values())), key=counts.__getitem__, default="")
    labels = {place: part[0] for place, part in numbered.items() if part[1] == prefix}
    others = [place for place in range(len(table.header)) if place not in labels]
    if len(labels) > 1 and all(map(is_year, labels.values())) and _month_column(table, others) is not None:
        return labels
    if len(labels) < 3:
        return {}
    named = any(words.item_rank(table.header[place]) is not None for place in others)
    if words.unit_of(prefix) and (named or _year_column(table, others) is not None):
        return labels
    if (
        not prefix
        and len(labels) == 12
        and min(map(int, labels.values())) == 1
        and _year_column(table, others) is not None
    ):
        return labels
    if date_columns(table, others) or any(words.names_time(table.header[place]) for place in others):
        return {}
    texts = any(table.column(place).share(is_value) < 0.5 and table.column(place).filled.any() for place in others)
    return labels if named or texts or words.unit_of(prefix) or request.item_column else {}


def _is_period(name: str) -> bool:
    return is_date(name) or lacks_year(name) or read_label(name) is not None


def _is_any_year(name: str) -> bool:
    return is_year(name) or is_fiscal_year(name)


def _runs_down(table: Table, labels: dict[int, str]) -> bool:
    """Whether a column has the periods, so that headers such as `Set 12` and `Gen 2` can only be items."""
    first = next(iter(table.cells.used_columns()), 0)
    if first in labels or all(map(_is_any_year, labels.values())) or _is_calendar(list(labels.values())):
        return False
    if any(words.item_rank(name) is not None for name in table.header[first + 1 : min(labels)]):
        return False
    if any(words.names_time(table.header[place]) for place in date_columns(table, list(range(min(labels))))):
        return words.item_rank(table.header[first]) not in (0, 1)
    header = table.header[first]
    if words.unit_of(header) == "year":
        return len(labels) < 4 or _month_column(table, list(range(first + 1, min(labels)))) is not None
    if words.names_time(header):
        return True
    return not header and table.column(first).share(lambda text: is_date(text) and not lacks_year(text)) > 0.5


def _is_calendar(labels: list[str]) -> bool:
    """Whether they are days, weeks, months or quarters in a row, as the names of items never are."""
    if len(labels) < 3 or not all(map(is_date, labels)):
        return False
    try:
        dates = dated(list(map(without_clock, labels)), Request(), str).dates
    except InputError as error:
        return isinstance(error, Question)
    calendar = None if dates is None else spacing(np.unique(dates))
    return calendar is not None and calendar.frequency in ("day", "week", "month", "quarter")


def _without_measure(header: str) -> str:
    """`Sales Jan 2024`, `2024-01_qty` and `Jan-24 A`, for actual, are dates."""
    header = re.sub(r"(?<=\d) ?\(?(A|Act\.?)\)?$", "", header)
    bare = re.sub(r"[^\W\d_]{3,}", lambda word: "" if words.names_quantity(word[0]) else word[0], header)
    return header if is_ago(header) else bare.strip(" _:()-")


def _with_years(table: Table) -> list[str]:
    """Months under a row of years, each of which is written once over its months, take those years."""
    years = next((row for row in reversed(table.above) if any(map(_is_any_year, row))), None)
    if years is None:
        return table.header
    header = []
    for year, name in zip(carried_right(years), table.header, strict=True):
        lacks_it = _is_any_year(year) and name and is_date(f"2020 {name}")
        header.append(joined(year, name, None) if lacks_it else name)
    return header


def _year_column(table: Table, places: list[int]) -> int | None:
    if fiscal := [place for place in places if holds_fiscal_years(table, place)]:
        return fiscal[0]
    headed = (place for place in places if words.unit_of(table.header[place]) == "year" or not table.header[place])
    return next((place for place in headed if table.column(place).share(is_year) > 0.5), None)


def _month_column(table: Table, places: list[int]) -> int | None:
    return next(
        (place for place in places if next_to_year(table, place) and words.unit_of(table.header[place]) != "day"), None
    )


def read_across(table: Table, labels: dict[int, str], request: Request, notes: list[str]) -> Records:
    if request.forecast_column:
        problem = "the periods run across, so no column can hold the forecast."
        raise InputError(f"{problem} Give rows of date, item, sales and forecast.")
    columns, names = list(labels), list(labels.values())
    others = [place for place in range(len(table.header)) if place not in labels and table.column(place).filled.any()]
    _check_between(table, columns, others)
    part = _month_column(table, others) if all(map(_is_any_year, names)) else None
    if not any(map(is_date, names)) and not any(map(_is_any_year, names)):
        part = _year_column(table, others)
    item = _item_column(table, [place for place in others if place != part], columns[0], request, part is None)
    used = [place for place in (item, part) if place is not None]
    table = _rows(table, columns, used, [place for place in others if place < columns[0]], notes)
    items, item_of = item_names(table, item) if item is not None else (["sales"], np.zeros(len(table.lines), dtype=int))
    if item is None and part is None and len(table.lines) > 1:
        items, item_of = [str(row + 1) for row in range(len(table.lines))], np.arange(len(table.lines))
    layout = "Each row is an item" + (f", named in column {shown(table.name(item))}" if item is not None else "")
    if part is None:
        _check_distinct(table, names)
        timeline = _timeline(table, names, request)
        time_of: Indices = np.arange(len(names))[None]
        layout += f", and each column from {shown(names[0])} to {shown(names[-1])} is a period."
    else:
        timeline, time_of = _years_by_months(table, part, names, request)
        layout = f"Each cell is a period, by column {shown(table.name(part))} and the headers {words.listed(names, 2)}."
    return Records(layout, table, columns, items, item_of[:, None], timeline, time_of, used)


def _years_by_months(table: Table, part: int, names: list[str], request: Request) -> tuple[Timeline, Indices]:
    """Each cell's period, from its row's label in column `part` and its column's name. Either may be the year."""
    parts, part_of = table.column(part).distinct()
    lines = table.lines[np.unique(part_of, return_index=True)[1]]
    header = table.header[part]
    if _is_any_year(names[0]):
        texts = [joined(year, within, words.unit_of(header)) for year in names for within in parts]
        lines = np.tile(lines, len(names))
        time_of = part_of[:, None] + np.arange(len(names)) * len(parts)
    else:
        texts = [joined(year, within, None, words.names_fiscal(header)) for year in parts for within in names]
        lines = np.repeat(lines, len(names))
        time_of = part_of[:, None] * len(names) + np.arange(len(names))
    timeline = fiscal_timeline(texts, request, grouped=True)
    return timeline or dated(texts, request, lambda index: f"line {lines[index]}"), time_of


def _check_between(table: Table, columns: list[int], others: list[int]) -> None:
    """A mistyped date would otherwise pass as a missing period."""
    for place in others:
        name = table.header[place] or "".join(row[place] for row in table.above[-1:])  # as over a year's total
        between = columns[0] < place < columns[-1] and holds_numbers(table.column(place))
        if between and not words.may_be_summary(name) and not re.fullmatch(r"(FY ?)?\d{4}|FY ?\d\d|Q[1-4]", name):
            problem = (
                f"column {shown(name) if name else place + 1} stands between periods, but its header is unlike theirs."
            )
            raise InputError(f"{problem} Correct the header, or remove the column.")


def _check_distinct(table: Table, names: list[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"line {table.header_line} has {count} columns named {shown(name)}. Give each its full date.")


def _timeline(table: Table, names: list[str], request: Request) -> Timeline:
    if known := fiscal_timeline(names, request, grouped=names[0] not in table.header) or counted_back(names):
        return _without_sums(known, names)
    if all(map(is_year, names)):
        names = [f"{name}-01" for name in names]
    if all(is_date(name) or is_serial(name) or lacks_year(name) for name in names):
        timeline = dated(list(map(without_clock, names)), request, lambda _: f"line {table.header_line}")
        return _without_sums(timeline, names)
    return undated(names, "period")


def _without_sums(timeline: Timeline, names: list[str]) -> Timeline:
    """`Q1 2024` beside its months would be added to January."""
    if timeline.dates is None:
        return timeline
    seen: dict[object, str] = {}
    for date, name in zip(timeline.dates.tolist(), names, strict=True):
        if seen.setdefault(date, name) != name:
            raise InputError(f"columns {shown(seen[date])} and {shown(name)} both start on {date}. Remove one of them.")
    return timeline


def _item_column(table: Table, others: list[int], first: int, request: Request, needed: bool) -> int | None:
    if request.item_column:
        return None if request.item_column == "none" else table.find(request.item_column)
    ranks = {place: words.item_rank(table.header[place]) for place in others}
    before = [place for place in others if place < first and not words.names_other_measure(table.header[place])]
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
        return needed and not telling, 3 if rank is None else rank

    best = min(candidates, key=doubt)
    if doubt(best)[0] and len(candidates) > 1:
        names = [table.name(place) for place in candidates]
        problem = f"columns {words.listed(names)} could each name the items, and none differs on every row."
        one, joint = (request.hint("item_column", name) for name in (table.name(best), ",".join(names)))
        remedy = f"Choose one, to sum its rows: {one}; or keep them apart: {joint}."
        raise Question(f"{problem} {remedy}", assuming={"item_column": table.name(best)})
    return best


def _rows(table: Table, columns: list[int], used: list[int], labels: list[int], notes: list[str]) -> Table:
    """Without totals, headings and footers. An item with a name of that kind is judged later, by its numbers."""
    if used:
        names = table.column(used[-1])
        summaries, numbered = names.where(words.is_summary), any_in_row(table.cells[:, columns].filled)
        # Amid the items, `MAX` or `ALL` may be a code.
        below = ~np.maximum.accumulate((numbered & ~summaries)[::-1])[::-1]
        table = leave_out(table, names.where(words.is_sum) | (summaries & below), "of totals", notes)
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
        numbers = [float(cell) if cell.replace(".", "", 1).isdecimal() and is_number(cell) else 0 for cell in cells]
        if np.isclose(sum(numbers[:-1]), numbers[-1]):
            table = leave_out(table, table.lines == table.lines[-1], "of totals with no name", notes)
    return table
