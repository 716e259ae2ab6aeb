"""Tables with a row for each period or sale: one series, items across, or long rows."""

import re
from dataclasses import replace

import numpy as np

from rollsim.history.sales import roles
from rollsim.history.sales.actuals import open_lines
from rollsim.history.sales.calendar import breaks
from rollsim.history.sales.marks import mark_columns
from rollsim.history.sales.records import Records, holds_numbers, item_names, leave_out, outside
from rollsim.history.sales.reshaping import with_ones
from rollsim.history.sales.subperiods import Subperiods, with_subperiods
from rollsim.history.sales.time_columns import Time, is_time, labels_of, time_columns, timeline_of
from rollsim.history.sales.timeline import Timeline
from rollsim.history.sales.undated_labels import in_order
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Cells, Indices
from rollsim.inputs.tables.dates import month_of, without_clock
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import is_mark, is_number, is_value
from rollsim.inputs.tables.phrases import listed
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request

# Shares of the rows. Where more lack it, a date or an item was written once for several rows.
_MOST_WITHOUT_DATE = 0.05
_MOST_WITHOUT_ITEM = 0.1
_LONGEST_LABEL = 11  # characters, of a period that has no date


def read_down(
    table: Table, request: Request, notes: list[str], parts: Subperiods | None = None
) -> Records:
    """The table's records. With `parts`, the sales are in those columns, as parts of a period."""
    # The columns, as far as they can be told before the rows are read.
    given = _given_columns(table, request)
    forecast = given.get("forecast_column")
    sales = [given["column"]] if request.column else []
    if parts:
        sales = parts.columns
    free = [place for place in range(len(table.header)) if place not in (*given.values(), *sales)]
    marks = mark_columns(table, free)
    free = [place for place in free if place not in marks and table.column(place).filled.any()]
    time = time_columns(table, free, given.get("date_column"))
    if time.dated and len(time.columns) == 1:
        table = _without_clocks(table, time.columns[0])
    free = [place for place in free if place not in time.columns]
    free = [place for place in free if not words.names_calendar_part(table.header[place])]
    numbers = [place for place in free if holds_numbers(table.column(place))]

    # The rows, and when each was sold.
    measures = sales or numbers
    if forecast is not None:
        measures = [*measures, forecast]
    table = _rows(table, time, measures, notes)
    timeline, time_of = timeline_of(table, time, request)
    time_header = table.header[time.columns[0]] if time.columns else ""
    if time.dated:
        to_come = open_lines(table, free, timeline.moments[time_of], time_header, notes)
        if to_come.any():
            table = table.rows(~to_come)
            time_of = time_of[~to_come]
    when = np.unique(timeline.moments[time_of], return_inverse=True)[1]

    # The column of the items.
    if request.item_column:
        item = given.get("item_column")
    else:
        item = _item_column(table, time, timeline, when, free, request)
    if item is not None and not time.columns:
        timeline, time_of = _in_turn(table, item)
    if item is None and _repeats(when) and not time.dated and not roles.sums_asked(request):
        # Such labels come round again, as months do without their year.
        timeline = in_order(table.column(time.columns[-1]).tolist())
        time_of = np.arange(len(when))

    # The columns of the quantities.
    numbers = [place for place in numbers if place != item]
    remarks: list[str] = []
    may_be_till = time.dated and not sales
    if may_be_till and item is not None and roles.rows_are_units(table, numbers, item, when):
        table = with_ones(table)
        columns = [len(table.header) - 1]
        layout = _layout(table, time, item, [])
        layout += " No column holds a quantity, so each row counts as one unit sold."
    else:
        is_long = item is not None
        columns = sales or roles.quantity_columns(table, numbers, is_long, request, remarks)
        layout = _layout(table, time, item, [] if parts else columns)
    if request.forecast_column and len(columns) > 1:
        problem = f"one column of forecasts cannot serve {len(columns)} columns of sales."
        remedy = f"Choose one: {request.hint('column', table.name(columns[0]))}."
        raise Question(f"{problem} {remedy}", assuming={"column": table.name(columns[0])})

    if item is not None:
        table, time_of = _with_items(table, item, time_of, notes)
        items, item_of = item_names(table, item)
        item_of = item_of[:, None]
    else:
        items = ["sales"] if parts else _column_names(table, columns)
        item_of = np.arange(len(items))[None]
    records = Records(
        layout=layout,
        table=table,
        columns=columns,
        items=items,
        item_of=item_of,
        timeline=timeline,
        time_of=time_of[:, None],
        used=time.columns if item is None else [*time.columns, item],
        long=item is not None,
        forecast=forecast,
        keep_empty_end=item is None and _others_go_on(table, numbers, when, request),
        dated_by_end=words.names_end(time_header) and not parts,
        remarks=tuple(remarks),
        marks=tuple(marks),
    )
    return with_subperiods(records, parts.kind, time_header, notes) if parts else records


def _repeats(when: Indices) -> bool:
    """Whether several rows share a period. `when` ranks the rows by time."""
    return bool(when.max() + 1 < len(when))


def _others_go_on(table: Table, numbers: list[int], when: Indices, request: Request) -> bool:
    """Whether the chosen column is one item's, and another item has sales in the last period."""
    if not request.column or request.forecast_column or not roles.may_be_item(request.column):
        return False
    others = [place for place in numbers if roles.may_be_item(table.header[place])]
    return bool(table.cells[:, others].filled[np.argmax(when)].any())


def _item_column(
    table: Table, time: Time, timeline: Timeline, when: Indices, free: list[int], request: Request
) -> int | None:
    repeats = _repeats(when)
    if not time.columns:
        return None if request.column else roles.item_column(table, free, when, False, request)
    regular = not repeats and (timeline.dates is None or not breaks(np.unique(timeline.dates)))
    as_written = request.one_column and not time.dated and not _names_items(table, free)
    if as_written or (regular and request.column):
        return None
    return roles.item_column(table, free, when, repeats, request)


def _column_names(table: Table, columns: list[int]) -> list[str]:
    if len(columns) == 1:
        return [table.header[columns[0]] or "sales"]
    names = [table.name(place) for place in columns]
    if len(set(names)) < len(names):
        table.find(next(name for name in names if names.count(name) > 1))  # which refuses it
    return names


def _without_clocks(table: Table, place: int) -> Table:
    """A million times of day are only a few hundred dates to parse."""
    texts, places = table.column(place).distinct()
    days = {"": 0}
    known = len(table.cells.texts) - 1
    day_of = np.array([days.setdefault(without_clock(text), known + len(days)) for text in texts])
    codes = table.cells.codes.copy()
    codes[:, place] = day_of[places]
    return replace(table, cells=Cells(codes, [*table.cells.texts, *list(days)[1:]]))


def _names_items(table: Table, places: list[int]) -> bool:
    return any(words.may_name_items(table.header[place]) for place in places)


def _in_turn(table: Table, item: int) -> tuple[Timeline, Indices]:
    """Without dates, an item's rows are its periods."""
    item_of = table.column(item).distinct()[1]
    counts = np.bincount(item_of)
    if counts.min() != counts.max() or counts.max() == 1:
        problem = (
            f"column {shown(table.name(item))} names items, but no column or header gives dates or"
            " periods."
        )
        raise InputError(
            f"{problem} Add a column of dates, or head the columns with theirs, such as 2024-01."
        )
    periods = np.arange(counts.max())
    time_of = np.argsort(np.argsort(item_of, kind="stable")) % len(periods)
    labels = tuple(str(period + 1) for period in periods.tolist())
    return Timeline(periods=periods, labels=labels), time_of


def _given_columns(table: Table, request: Request) -> dict[str, int]:
    """The places of the columns that the user has named, by key."""
    given = {}
    for key in ("column", "item_column", "date_column", "forecast_column"):
        name = getattr(request, key)
        if name and (key, name) != ("item_column", "none"):
            given[key] = table.find(name)
    if len(set(given.values())) < len(given):
        keys = " and ".join(given)
        raise InputError(f"{keys} must each name another column. Change one of them.")
    return given


def _layout(table: Table, time: Time, item: int | None, columns: list[int]) -> str:
    def named(places: list[int]) -> str:
        return listed([table.name(place) for place in places])

    when = "period by its order"
    if time.columns:
        when = f"{'date' if time.dated else 'period'} in {named(time.columns)}"
    if item is not None and not columns:
        return f"Each row has its {when} and its item in {named([item])}."
    if item is not None:
        return (
            f"Each row has its {when}, its item in {named([item])} and its quantity in"
            f" {named(columns)}."
        )
    start = f"Each row has its {when}" if time.columns else "Each row is a period, oldest first"
    if not columns:
        return f"{start}."
    if len(columns) == 1:
        return f"{start}, and the sales are in {named(columns)}."
    return f"{start}, and the items are the columns {named(columns)}."


def _rows(table: Table, time: Time, measures: list[int], notes: list[str]) -> Table:
    """The table without totals, and without the text above and below its records."""
    timed = np.zeros(len(table.lines), dtype=bool)
    timeless = np.zeros_like(timed)
    if time.columns:
        labels, places = labels_of(table, time)
        test = is_time if time.dated else _is_short_label
        timed = np.array([test(label) for label in labels])[places]
        timeless = np.array([not label or is_mark(label) for label in labels])[places]

    # A row that has its time is a record. The others are judged by their cells.
    untimed = table.cells[~timed]
    first = int(np.argmax(table.cells.filled.any(axis=0)))
    naming = untimed if time.dated else untimed[:, sorted({first, *time.columns})]
    totals = np.zeros_like(timed)
    totals[~timed] = naming.where(words.may_be_summary).any(axis=1)
    valued = timed.copy()
    valued[~timed] = untimed[:, measures].where(is_number if time.columns else is_value).any(axis=1)
    if not valued.any():
        raise InputError(
            "no column holds numbers. Give a header, then rows with the quantities sold."
        )
    text = outside(valued & ~totals) & ~totals
    if time.dated:  # a heading amid the rows
        text |= ~valued & ~totals & (table.cells.filled.sum(axis=1) == 1)

    table = leave_out(table, totals, "of totals", notes)
    table = leave_out(table, text[~totals], "of text", notes)
    kept = ~totals & ~text
    if (timeless & kept).mean() >= _MOST_WITHOUT_DATE:
        return table
    return leave_out(table, timeless[kept], "without a date", notes)


def _is_short_label(text: str) -> bool:
    if len(text) > _LONGEST_LABEL or words.may_be_summary(text):
        return False
    return bool(re.search(r"\d", text) or month_of(text))


def _with_items(
    table: Table, item: int, time_of: Indices, notes: list[str]
) -> tuple[Table, Indices]:
    """The table and its rows' times, without the few sales that lack their item."""
    unnamed = ~table.column(item).filled
    if unnamed.mean() > _MOST_WITHOUT_ITEM:
        return table, time_of
    return leave_out(table, unnamed, "without an item", notes), time_of[~unnamed]
