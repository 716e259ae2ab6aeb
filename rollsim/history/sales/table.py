"""Reads sales in any usual layout as one table, by period and item."""

import math
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rollsim.history.sales import doubts
from rollsim.history.sales.actuals import without_planned_columns, without_planned_rows
from rollsim.history.sales.calendar import DAYS_IN, WEEKS_IN_SEASON, Calendar
from rollsim.history.sales.formulas import refuse_any_formulas, refuse_needed_formulas
from rollsim.history.sales.marks import Axes, abnormal_periods
from rollsim.history.sales.period_headers import period_columns
from rollsim.history.sales.periods import Periods, lay_out, whole_periods
from rollsim.history.sales.periods_across import read_across
from rollsim.history.sales.periods_down import read_down
from rollsim.history.sales.records import Records
from rollsim.history.sales.reshaping import with_joined_items, with_whole_times, without_outline
from rollsim.history.sales.subperiods import find_subperiods, with_subperiod_rows
from rollsim.history.sales.tabulating import Untreated, check_limits, numbers_in, tabulate
from rollsim.history.sales.timeline import is_leap_week
from rollsim.history.sales.treatments import Reporter, fill, without_returns
from rollsim.history.sales.undated_labels import later_numbers
from rollsim.history.sales.units import check_units, with_units_read
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Grid
from rollsim.inputs.tables.header import Table, find_table, is_year
from rollsim.inputs.tables.numbers import Numbers
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.questions import asking_once
from rollsim.inputs.tables.reading import Reading, Request
from rollsim.inputs.tables.sources import load
from rollsim.inputs.values import Array, Mask, check_name, read_only

if TYPE_CHECKING:
    import pandas as pd

_SHEET_NAMES = r"(sales|demand)( history| data)?|history|data|transactions|absatz|ventes|ventas"


@dataclass(frozen=True, eq=False)
class Sales:
    items: tuple[str, ...]
    values: Array  # by period and item, oldest first
    labels: tuple[str, ...]
    dated: bool
    frequency: str
    season: int | None
    ended: Mask  # by item: its record stops before the file's
    forecasts: Array | None  # the user's own, by period and item; they may run on past the sales
    understood: tuple[str, ...]
    notes: tuple[str, ...]
    calendar: Calendar | None = field(default=None, repr=False)
    next_period: int = field(default=0, repr=False)  # in the calendar
    # By period and item.
    abnormal: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool), repr=False)

    def __post_init__(self) -> None:
        if not self.abnormal.size:
            object.__setattr__(self, "abnormal", read_only(np.zeros(self.values.shape, dtype=bool)))

    def periods_in(self, unit: str) -> float | None:
        """How many periods make a "day", "week", "month", "quarter" or "year", if that is known."""
        if self.calendar:
            return self.calendar.periods_in(unit)
        # The season is the days of its week.
        if self.frequency == "day" and self.season and unit != "day":
            return DAYS_IN[unit] * self.season / 7
        if self.frequency in DAYS_IN:
            return DAYS_IN[unit] / DAYS_IN[self.frequency]
        return None

    def periods_until(self, day: date) -> int | None:
        """The period that `day` falls in, from 0 at the first after the sales; None if undated."""
        if not self.calendar:
            return None
        (period,) = self.calendar.periods_of_days(np.array([day], dtype="datetime64[D]"))
        return int(period) - self.next_period

    def leap_weeks(self, later: int = 0) -> Mask:
        """Which periods are a week 53, of those of the sales and `later` more."""
        count = len(self.values) + later
        if self.calendar:
            return self.calendar.leap_weeks(self.next_period - len(self.values) + np.arange(count))
        leaps = np.zeros(count, dtype=bool)
        if self.season == WEEKS_IN_SEASON:
            leaps[: len(self.values)] = [is_leap_week(label) for label in self.labels]
        return leaps

    def later_labels(self, count: int) -> tuple[str, ...]:
        if self.calendar:
            return self.calendar.labels(self.next_period + np.arange(count))
        return later_numbers(self.labels, count)


def read_sales(
    source: "Path | pd.DataFrame | pd.Series", reading: Reading, flags: bool = False
) -> Sales:
    """Read a file or a DataFrame. With `flags`, remedies name flags and not study keys."""
    keys = tuple((key, getattr(reading, key)) for key in Reading.model_fields)
    if isinstance(source, Path) and source.is_file():
        status = source.stat()
        return _read_once(source.absolute(), (status.st_mtime_ns, status.st_size), keys, flags)
    return _read(source, Request(**dict(keys), flags=flags))


@lru_cache(maxsize=64)
def _read_once(
    path: Path, version: tuple[int, int], keys: tuple[tuple[str, Any], ...], flags: bool
) -> Sales:
    return _read(path, Request(**dict(keys), flags=flags))


def _read(source: Any, request: Request) -> Sales:
    grids: dict[str | None, Grid] = {}  # by sheet, since a large file is slow to load

    def attempt(request: Request) -> Sales:
        if request.sheet not in grids:
            grids[request.sheet] = load(source, request, _SHEET_NAMES)
        grid = grids[request.sheet]
        return _from_grid(grid, request.model_copy(update={"from_1904": grid.from_1904}))

    return asking_once(attempt, request)


def _from_grid(grid: Grid, request: Request) -> Sales:
    said = list(grid.remarks)
    notes = list(grid.doubts)
    names = [request.column, request.date_column, request.item_column]
    table = find_table(grid, [name for name in names if name and name != "none"], said)
    table = without_planned_columns(table, said)
    table = without_planned_rows(table, request, said)
    table = with_whole_times(table)
    table = without_outline(table, notes)
    table = with_units_read(table, request)
    table, request = with_joined_items(table, request)
    try:
        records = _records(table, request, notes)
    except InputError:
        refuse_any_formulas(table, grid.uncalculated)
        raise
    refuse_needed_formulas(records, grid.uncalculated, request)
    check_units(records, said)
    for item in records.items:
        check_name(item)
    check_limits(len(records.items), 1, request)
    if records.timeline.note:
        notes.append(records.timeline.note)
    return _assemble(records, request, said, notes)


def _records(table: Table, request: Request, notes: list[str]) -> Records:
    if not request.column and (parts := find_subperiods(table)):
        return read_down(table, request, notes, parts)
    if across := period_columns(table, request):
        return with_subperiod_rows(read_across(table, across, request, notes), notes)
    return read_down(table, request, notes)


def _assemble(records: Records, request: Request, said: list[str], notes: list[str]) -> Sales:
    numbers = numbers_in(records, records.columns, request, said)
    known = ~np.isnan(numbers.values)
    if not known.any():
        raise InputError(
            f"column {shown(records.table.name(records.columns[0]))} has no numbers. Give it the"
            " sales."
        )
    numbers = numbers._replace(values=doubts.with_sales_above_zero(records, numbers.values, notes))
    _note_cells(records, numbers, notes)
    _refuse_unnamed_total(records, numbers.values[:, 0])

    periods = lay_out(records, known | numbers.marked, request, notes)
    notes += doubts.about_other_columns(records, numbers.values, request)
    untreated = tabulate(records, numbers, periods, request, notes)
    values, ended = _without_holes(untreated, periods.transactions, records.long, request, notes)

    items = untreated.items
    labels = untreated.labels
    first = untreated.first
    forecasts = untreated.forecasts
    calendar = periods.calendar
    frequency = records.timeline.frequency
    season = records.timeline.season
    if calendar:
        calendar, first, values, forecasts = _summed(
            periods, calendar, first, values, forecasts, notes
        )
        check_limits(len(items), len(values), request)
        labels = calendar.labels(first + np.arange(len(values)))
        frequency = calendar.frequency
        season = None if frequency == "year" and _has_bare_years(records) else calendar.season
    values = without_returns(values, Reporter(items, labels, notes))

    notes += doubts.about_groups(values, items)
    if records.long:
        notes += doubts.about_spellings(items)
    if not ended.all():
        notes += doubts.about_quiet_end(values, labels)
    abnormal = abnormal_periods(records, Axes(items, labels, calendar, first), request, said)
    size = f"{counted(len(items), 'item')} over {counted(len(values), frequency)}"
    return Sales(
        items=items,
        values=read_only(values),
        labels=labels,
        dated=bool(calendar),
        frequency=frequency,
        season=season,
        ended=read_only(ended),
        forecasts=None if forecasts is None else read_only(forecasts.clip(min=0)),
        understood=(
            f"Read {size}, {labels[0]} to {labels[-1]}.",
            records.layout,
            *records.remarks,
            *_columns_said(records),
            *said,
        ),
        notes=tuple(notes),
        calendar=calendar,
        next_period=first + len(values),
        abnormal=read_only(abnormal),
    )


def _without_holes(
    untreated: Untreated, of_transactions: bool, is_long: bool, request: Request, notes: list[str]
) -> tuple[Array, Mask]:
    """The sales with a number in every period, and the items whose record has ended."""
    values = untreated.values
    report = Reporter(untreated.items, untreated.labels, notes)
    if of_transactions and request.blanks != "unknown":
        report(np.isnan(values), "period", "without a sale of the item: taken as 0")
        return np.nan_to_num(values), np.zeros(len(untreated.items), dtype=bool)
    return fill(values, untreated.marked, untreated.absent, is_long, request, report)


def _has_bare_years(records: Records) -> bool:
    return bool(records.used) and is_year(records.table.cells.text(0, records.used[0]))


def _note_cells(records: Records, numbers: Numbers, notes: list[str]) -> None:
    if numbers.dashes:
        notes.append(f"{counted(numbers.dashes, 'cell')} with a dash: taken as 0.")
    returns = numbers.values < 0
    if returns.any():
        place = records.placer(records.columns)(int(np.argmax(returns)))
        notes.append(
            f"{counted(returns.sum(), 'return')} below 0: netted within the period"
            f" (first on {place})."
        )


def _refuse_unnamed_total(records: Records, column: Array) -> None:
    """In a bare column of numbers, nothing but its size shows that the last is a total."""
    if records.used or np.count_nonzero(column) <= doubts.BY_CHANCE:
        return
    if math.isclose(2 * column[-1], column.sum()):
        line = records.table.lines[-1]
        raise InputError(
            f"line {line} is the sum of all lines above. Remove it, or add a column of dates."
        )


def _summed(
    periods: Periods,
    calendar: Calendar,
    first: int,
    values: Array,
    forecasts: Array | None,
    notes: list[str],
) -> tuple[Calendar, int, Array, Array | None]:
    """The calendar, first period, sales and forecasts in whole periods of the length asked for."""
    target = periods.target
    if target:
        length = len(values if forecasts is None else forecasts)
        numbers = target.periods(calendar.starts(first + np.arange(length + 1)))
        starts = np.flatnonzero(np.diff(numbers[:-1], prepend=numbers[0] - 1))
        values = np.add.reduceat(values, starts[starts < len(values)])
        if forecasts is not None:
            forecasts = np.add.reduceat(forecasts, starts)
            if numbers[-1] == numbers[-2]:
                forecasts[-1] = np.nan
        calendar = target
        first = int(numbers[0])
    whole = whole_periods(periods, calendar, first, len(values), notes)
    if forecasts is not None:
        forecasts = forecasts[whole.start :]
    return calendar, first + whole.start, values[whole], forecasts


def _columns_said(records: Records) -> list[str]:
    table = records.table
    said = [records.timeline.remark] if records.timeline.remark else []
    if records.forecast is not None:
        said.append(f"The forecasts are in {shown(table.name(records.forecast))}.")
    used = {*records.columns, *records.used, *records.marks, records.forecast}
    headed = {place for place, name in enumerate(table.header) if name}
    present = headed | set(table.cells.used_columns())
    unused = [table.name(place) for place in sorted(present) if place not in used]
    if unused:
        said.append(f"Columns left out: {listed(unused, 12)}.")
    return said
