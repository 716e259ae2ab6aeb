"""Lays records out on consecutive periods, and says which longer periods those are summed to."""

from dataclasses import dataclass, replace

import numpy as np

from rollsim.history.sales.calendar import Calendar, Dates, every, spacing, weekdays_of
from rollsim.history.sales.records import Records
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Indices
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import counted, listed, names_only_quantity, names_other_measure
from rollsim.inputs.values import Mask

_WEEKS_FROM, _MONTHS_FROM = 12 * 7, 3 * 365  # days of transactions
# Of a period that counts as whole: two days of a month, and no usual day of a week.
_MOST_LACKING = 0.075
_FEWEST_DAYS = 14  # from which to tell how often each weekday has sales


@dataclass(frozen=True)
class Periods:
    of_record: Indices  # from 0
    calendar: Calendar | None = None
    first: int = 0  # the calendar's number for period 0
    transactions: bool = False
    target: Calendar | None = None  # what the periods are then summed to
    before: np.datetime64 | None = None  # where the record before the first would have stood
    after: np.datetime64 | None = None  # and the one after the last
    days: Dates | None = None  # those with sales, if the records are by day


def lay_out(records: Records, given: Mask, request: Request, notes: list[str]) -> Periods:
    """`given` are the cells that hold sales."""
    timeline = records.timeline
    time_of = np.broadcast_to(records.time_of, given.shape)
    if timeline.dates is None:
        assert timeline.periods is not None
        if request.every not in (None, timeline.frequency):
            problem = f"the periods have no dates, so they cannot be summed to {request.every}s."
            raise InputError(
                f"{problem} Add dates, or remove {request.hint('every', str(request.every))}."
            )
        repeats = _repeats(records, timeline.periods[time_of], given)
        _report_repeats(records, repeats, notes)
        return Periods(timeline.periods[time_of])
    dates = np.unique(timeline.dates[np.unique(records.time_of)])
    date_of = np.searchsorted(dates, timeline.dates).clip(max=len(dates) - 1)[time_of]
    _refuse_stray_date(dates)
    repeats, own = _repeats(records, date_of, given), spacing(dates)
    if repeats.any():
        _refuse_mixed_measures(records)
    if repeats.any() and not records.long and not request.every and not request.item_column:
        _refuse_stray_repeat(records, repeats, date_of, own, request)
    sold = np.unique(date_of[given])
    sparse = records.long and 2 * given.sum() < len(sold) * len(records.items)
    if own and (own.days > 1 or not (repeats.any() or sparse)):
        own = replace(own, dated_by_end=records.dated_by_end)
        _report_repeats(records, repeats, notes)
        target = _target(own, dates, request, notes)
        numbers = own.periods(dates)
        before, after = own.starts([numbers[sold[0]] - 1, numbers[sold[-1]] + 1])
        days = dates[sold] if own.days == 1 else None
        return Periods(
            (numbers - numbers[0])[date_of],
            own,
            int(numbers[0]),
            False,
            target,
            before,
            after,
            days,
        )
    return _sum_transactions(dates, date_of, dates[sold], request, notes)


def _repeats(records: Records, when: Indices, given: Mask) -> Mask:
    """The cells whose item and time an earlier cell has too."""
    keys = (when.astype(np.int64) * len(records.items) + records.item_of)[given]
    again = np.ones(len(keys), dtype=bool)
    again[np.unique(keys, return_index=True)[1]] = False
    repeats = np.zeros_like(given)
    repeats[given] = again
    if records.summed_by is not None:  # only the first part of a period can be a repeat
        repeats &= given.cumsum(axis=records.summed_by) == 1
    return repeats


def _refuse_stray_date(dates: Dates) -> None:
    """A mistyped year would otherwise add years of periods that never were."""
    gaps = np.diff(dates).astype(int)
    if len(gaps) > 2 and gaps.max() > max(gaps.sum() / 2, 2 * 365):
        before, after = dates[np.argmax(gaps) :][:2]
        problem = (
            f"there is no date between {before} and {after}, which is most of the file's span."
        )
        raise InputError(f"{problem} Correct or remove the rows on one side.")


def _refuse_mixed_measures(records: Records) -> None:
    """Rows of budget or forecast must not be added to the sales."""
    table = records.table
    for place in sorted(set(range(len(table.header))) - {*records.used, *records.columns}):
        kinds = table.cells[:: len(table.lines) // 1000 * 2 + 1, place].distinct()[0]
        if (
            len(kinds) < 10
            and any(map(names_only_quantity, kinds))
            and any(map(names_other_measure, kinds))
        ):
            problem = (
                f"column {shown(table.name(place))} has rows of {listed(kinds)}, which cannot be"
                " summed."
            )
            raise InputError(f"{problem} Keep only the rows of sales.")


def _report_repeats(records: Records, repeats: Mask, notes: list[str]) -> None:
    if (rows := repeats.any(axis=1)).any():
        line = records.table.lines[np.argmax(rows)]
        notes.append(
            f"Added {counted(rows.sum(), 'row')} to earlier ones of the same item and period, from"
            f" line {line}."
        )


def _refuse_stray_repeat(
    records: Records, repeats: Mask, date_of: Indices, own: Calendar | None, request: Request
) -> None:
    """A few repeated dates in a regular series are more likely slips than sales to be summed."""
    rows, table = repeats.any(axis=1), records.table
    if own and rows.mean() <= 0.25 and records.time_of.shape[1] == 1:
        row = int(np.argmax(rows))
        earlier = int(np.argmax(date_of[:, 0] == date_of[row, 0]))
        label = " ".join(table.cells[row, records.used].tolist())
        frequency = own.frequency if own.frequency in ("day", "week", "quarter") else "month"
        raise Question(
            f"{shown(label)} is on lines {table.lines[earlier]} and {table.lines[row]}. "
            f"Correct one of them, or sum them: {request.hint('every', frequency)}.",
            assuming={"every": frequency},
        )


def _target(own: Calendar, dates: Dates, request: Request, notes: list[str]) -> Calendar | None:
    if request.every in (None, own.frequency):
        return None
    target = every(str(request.every), dates)
    if target.days < own.days:
        problem = (
            f"the file has one value a {own.frequency}, which cannot be split into"
            f" {request.every}s."
        )
        raise InputError(f"{problem} Remove {request.hint('every', str(request.every))}.")
    whole = " Each counts whole where its date falls." if own.step > 1 and not own.monthly else ""
    notes.append(f"The file's {own.frequency}s are summed to {request.every}s.{whole}")
    return target


def _sum_transactions(
    dates: Dates, date_of: Indices, sold: Dates, request: Request, notes: list[str]
) -> Periods:
    days = every("day", dates)
    gap = float(np.median(np.diff(days.periods(sold)))) if len(sold) > 1 else 1
    span = int((sold[-1] - sold[0]).astype(int)) + 1
    usual = (
        "month" if span >= _MONTHS_FROM or gap > 10 else "week" if span >= _WEEKS_FROM else "day"
    )
    frequency = request.every or usual
    calendar = every(frequency, dates)
    note = (
        f"Summed {counted(len(date_of), 'row')} to"
        f" {frequency}s{', from Monday' if frequency == 'week' else ''}."
    )
    others = [other for other in ("day", "week", "month") if other != frequency]
    notes.append(
        note
        if request.every
        else f"{note} For another period, give {request.hint('every', *others)}."
    )
    # Where sales are days apart, a few quiet days at the end do not show that the record stops
    # there.
    ends = days.periods(sold[[0, -1]])
    reach = 1 if gap == 1 else round(2 * gap)
    before, after = days.starts([ends[0] - reach, ends[1] + reach])
    numbers = calendar.periods(dates)
    return Periods(
        (numbers - numbers[0])[date_of], calendar, int(numbers[0]), True, None, before, after, sold
    )


def _nearly_whole(periods: Periods, calendar: Calendar, period: int, notes: list[str]) -> bool:
    """Whether the days that a first or last period lacks are few.

    Each weighs as often as its weekday has sales.
    """
    if periods.days is None:
        return False
    start, stop = calendar.starts([period, period + 1])
    days: Dates = np.arange(start, stop, dtype="datetime64[D]")
    weights = np.bincount(weekdays_of(periods.days), minlength=7)[weekdays_of(days)]
    lacking = ((days < periods.days[0]) | (days > periods.days[-1])) & (weights > 0)
    if len(periods.days) < _FEWEST_DAYS or weights[lacking].sum() > _MOST_LACKING * weights.sum():
        return False
    (label,) = calendar.labels([period])
    notes.append(
        f"{shown(label)} lacks {counted(lacking.sum(), 'day')}, and counts as a whole"
        f" {calendar.frequency}."
    )
    return True


def whole_periods(
    periods: Periods, calendar: Calendar, first: int, count: int, notes: list[str]
) -> slice:
    """Leaves out a first or last period that the records cover only in part."""
    if not periods.target and not (periods.transactions and calendar.days > 1):
        return slice(0, count)
    before, after = calendar.periods(np.array([periods.before, periods.after])) - first
    start = 0 if before < 0 or _nearly_whole(periods, calendar, first, notes) else 1
    stop = (
        count
        if after >= count or _nearly_whole(periods, calendar, first + count - 1, notes)
        else count - 1
    )
    if start >= stop:
        raise InputError(
            f"the sales cover no whole {calendar.frequency}. Sum them to a shorter period, or add"
            " more."
        )
    if partial := [first + period for period in (0, count - 1) if not start <= period < stop]:
        notes.append(
            f"Left out {listed(calendar.labels(partial))}: the file covers only part of that"
            f" {calendar.frequency}."
        )
    return slice(start, stop)
