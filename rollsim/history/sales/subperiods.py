"""Columns or rows that are parts of a period: a week's days, or a month's weeks or days."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollsim.history.sales.calendar import Dates, spacing, weekdays_of
from rollsim.history.sales.records import Records, leave_out
from rollsim.history.sales.timeline import Timeline
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Indices
from rollsim.inputs.tables.dates import is_date, month_of
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.numbers import is_number

_FEWEST_WEEKDAYS = 4  # `Sun` and `Sam` alone may be items
_WEEKS_OF_MONTH = (4, 5, 6)


class Subperiods(NamedTuple):
    kind: str  # "weekday", "week" or "day"
    columns: list[int]


def find_subperiods(table: Table) -> Subperiods | None:
    weekdays = words.weekdays_among(table.header)
    if len(weekdays) >= _FEWEST_WEEKDAYS and len(set(weekdays.values())) == len(weekdays):
        return Subperiods("weekday", list(weekdays))
    weeks = _numbered(table.header, "week")
    if len(weeks) in _WEEKS_OF_MONTH and _has_months(table, weeks):
        return Subperiods("week", weeks)
    days = _numbered(table.header, "day")
    if len(days) == 31 and _has_months(table, days):
        return Subperiods("day", days)
    return None


def _numbered(names: list[str], unit: str) -> list[int]:
    """The places of `Week 1`, `Week 2` and so on, if they count from 1.

    Days may be bare numbers.
    """
    numbers = {}
    for place, name in enumerate(names):
        match = re.fullmatch(r"(\D*)(\d\d?)(?:st|nd|rd|th)?(\D*)", name)
        word = words.plain(match[1] + match[3]) if match else ""
        if match and (words.unit_of(word) == unit or (not word and unit == "day")):
            numbers[place] = int(match[2])
    return list(numbers) if list(numbers.values()) == list(range(1, len(numbers) + 1)) else []


def _has_months(table: Table, columns: list[int]) -> bool:
    for place in range(columns[0]):
        header = table.header[place]
        if words.unit_of(header) == "month":
            return True
        may_be_month = words.plain(header) in ("", "date", "period", "year month")
        if may_be_month and table.column(place).share(_is_time) > 0.5:
            return True
    return False


def _is_time(text: str) -> bool:
    return is_date(text) or bool(month_of(text))


def with_subperiods(records: Records, kind: str, header: str, notes: list[str]) -> Records:
    """The records with their columns as parts of each row's period, which is under `header`."""
    table = records.table
    span = f"{shown(table.name(records.columns[0]))} to {shown(table.name(records.columns[-1]))}"
    if kind == "week":
        layout = f"{records.layout} The columns {span} are the weeks of a month, and are summed."
        return replace(_without_open_month(records, notes), layout=layout, summed_by=1)
    timeline = records.timeline
    count = len(records.columns)
    time_of = records.time_of * count + np.arange(count)
    dates = timeline.dates
    if dates is None:
        if kind == "day":
            raise InputError(
                f"the columns {span} are days of months that have no year. Add a column 'Year'."
            )
        timeline = _undated_days(timeline, [table.name(place) for place in records.columns])
    elif kind == "weekday":
        weekdays = np.array(list(words.weekdays_among(table.header).values()))
        _check_weeks(dates, span)
        days = _days_of_weeks(dates, weekdays, words.names_end(header))
        timeline = timeline._replace(dates=days.ravel())
    else:
        timeline = timeline._replace(dates=_days_of_months(dates).ravel())
        records = replace(records, table=_without_impossible_days(records, timeline, time_of))
    return replace(
        records,
        layout=f"{records.layout} The columns {span} are days.",
        timeline=timeline,
        time_of=time_of,
    )


def with_subperiod_rows(records: Records, notes: list[str]) -> Records:
    """The records as one item's, if the rows that passed for items are weekdays or weeks."""
    dates = records.timeline.dates
    if dates is None or len(records.items) != len(records.table.lines):
        return records
    calendar = spacing(np.unique(dates))
    frequency = calendar.frequency if calendar else None
    span = f"{shown(records.items[0])} to {shown(records.items[-1])}"
    header = records.table.header[records.used[0]] if records.used else ""
    one_item = replace(records, items=["sales"], item_of=np.zeros_like(records.item_of))
    weekdays = words.weekdays_among(records.items)
    are_weekdays = len(set(weekdays.values())) == len(records.items) >= _FEWEST_WEEKDAYS
    if frequency == "week" and are_weekdays:
        days = _days_of_weeks(dates, np.array(list(weekdays.values())), dated_by_end=False)
        time_of = records.time_of * len(weekdays) + records.item_of
        layout = f"Each column is a week, and the rows {span} are its days."
        return replace(
            one_item,
            layout=layout,
            timeline=records.timeline._replace(dates=days.ravel()),
            time_of=time_of,
        )
    names = [f"{header} {name}" if name.isdecimal() else name for name in records.items]
    are_weeks = len(names) in _WEEKS_OF_MONTH and len(_numbered(names, "week")) == len(names)
    if frequency == "month" and are_weeks:
        filled = records.cells.filled
        last = int(np.argmax(np.where(filled.any(axis=0), records.timeline.moments, 0)))
        if not filled[min(_WEEKS_OF_MONTH) - 1 :, last].any():
            month = shown(records.table.name(records.columns[last]))
            notes.append(f"Left out {month}, which is still in progress.")
            one_item = replace(one_item, table=records.table.without([records.columns[last]]))
        return replace(
            one_item,
            layout=f"Each column is a month, and its weeks, {span}, are summed.",
            summed_by=0,
        )
    return records


def _undated_days(weeks: Timeline, names: list[str]) -> Timeline:
    assert weeks.periods is not None
    periods = weeks.periods[:, None] * len(names) + np.arange(len(names))
    labels = tuple(f"{week} {name}" for week in weeks.labels for name in names)
    return weeks._replace(
        periods=periods.ravel(), labels=labels, frequency="day", season=len(names)
    )


def _check_weeks(dates: Dates, span: str) -> None:
    if len(set(weekdays_of(dates).tolist())) > 1:
        problem = f"the columns {span} are weekdays, but the rows are not whole weeks apart."
        raise InputError(
            f"{problem} Date each row by its week's first day, or name the column of sales."
        )


def _days_of_weeks(dates: Dates, weekdays: Indices, dated_by_end: bool) -> Dates:
    """The date of each cell, by (row, column).

    A row's date is one of its days, or else lies just before them or just after.
    """
    offsets = (weekdays - weekdays[0]) % 7
    into_week = int(weekdays_of(dates)[0] - weekdays[0]) % 7
    if into_week > offsets.max() and not dated_by_end:
        into_week -= 7
    return dates[:, None] + (offsets - into_week)


def _days_of_months(dates: Dates) -> Dates:
    """The date of each cell, by (row, column). A day that its month lacks counts as its last."""
    months = dates.astype("datetime64[M]")[:, None]
    days = months.astype("datetime64[D]") + np.arange(31)
    return np.asarray(np.minimum(days, (months + 1).astype("datetime64[D]") - 1))


def _without_impossible_days(records: Records, timeline: Timeline, time_of: Indices) -> Table:
    """A 30 February may be filled with a dash or a mark, but not with sales."""
    assert timeline.dates is not None
    impossible = np.zeros(time_of.shape, dtype=bool)
    impossible[:, 1:] = np.diff(timeline.dates[time_of], axis=1).astype(int) == 0
    has_sales = records.cells.where(lambda text: is_number(text) and re.search("[1-9]", text))
    sold = impossible & has_sales
    if sold.any():
        place = records.placer(records.columns)(int(np.argmax(sold)))
        raise InputError(f"{place} has sales on a day that its month does not have. Correct it.")
    cells = records.table.cells
    codes = cells.codes.copy()
    codes[:, records.columns] = np.where(impossible, 0, records.cells.codes)
    return replace(records.table, cells=replace(cells, codes=codes))


def _without_open_month(records: Records, notes: list[str]) -> Records:
    """The last month that has any sales is still in progress if its fourth week is empty."""
    when = records.timeline.moments[records.time_of[:, 0]]
    filled = records.cells.filled
    if not filled.any():
        return records
    last = when == when[filled.any(axis=1)].max()
    if filled[last, min(_WEEKS_OF_MONTH) - 1 :].any() or last.all():
        return records
    table = leave_out(records.table, last, "of a month that is still in progress", notes)
    item_of = records.item_of[~last] if records.long else records.item_of
    return replace(records, table=table, item_of=item_of, time_of=records.time_of[~last])
