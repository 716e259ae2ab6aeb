"""Lays records out on consecutive periods, and says which longer periods those are summed to."""

from dataclasses import dataclass, replace

import numpy as np

from rollsim.history.sales.calendar import Calendar, Dates, every, spacing, weekdays_of
from rollsim.history.sales.records import Records
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Indices
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import names_only_quantity, names_other_measure
from rollsim.inputs.values import Mask

# The days of transactions from which they are summed to weeks, and to months.
_WEEKS_FROM = 12 * 7
_MONTHS_FROM = 3 * 365
_LONGEST_GAP_FOR_WEEKS = 10  # days, as the median between those with sales
_LONGEST_PAUSE = 2 * 365  # days without a date, beyond which one may be mistyped
_MOST_SLIPS = 0.25  # the share of repeated dates, beyond which they are transactions
_MOST_MEASURES = 9  # in a column that says what each row is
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
    """The period of each record. `given` are the cells that hold sales."""
    timeline = records.timeline
    time_of = np.broadcast_to(records.time_of, given.shape)
    if timeline.dates is None:
        assert timeline.periods is not None
        if request.every not in (None, timeline.frequency):
            raise InputError(
                f"the periods have no dates, so they cannot be summed to {request.every}s."
                f" Add dates, or remove {request.hint('every', str(request.every))}."
            )
        repeats = _repeats(records, timeline.periods[time_of], given)
        _report_repeats(records, repeats, notes)
        return Periods(timeline.periods[time_of])

    dates = np.unique(timeline.dates[np.unique(records.time_of)])
    date_of = np.searchsorted(dates, timeline.dates).clip(max=len(dates) - 1)[time_of]
    _refuse_stray_date(dates)
    own = spacing(dates)
    repeats = _repeats(records, date_of, given)
    if repeats.any():
        _refuse_mixed_measures(records)
        if not records.long and not request.every and not request.item_column:
            _refuse_stray_repeat(records, repeats, date_of, own, request)
    sold = np.unique(date_of[given])
    is_sparse = records.long and 2 * given.sum() < len(sold) * len(records.items)
    if own is None or (own.days == 1 and (repeats.any() or is_sparse)):
        return _sum_transactions(dates, date_of, dates[sold], request, notes)

    own = replace(own, dated_by_end=records.dated_by_end)
    _report_repeats(records, repeats, notes)
    numbers = own.periods(dates)
    before, after = own.starts([numbers[sold[0]] - 1, numbers[sold[-1]] + 1])
    return Periods(
        of_record=(numbers - numbers[0])[date_of],
        calendar=own,
        first=int(numbers[0]),
        target=_target(own, dates, request, notes),
        before=before,
        after=after,
        days=dates[sold] if own.days == 1 else None,
    )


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
    if len(gaps) > 2 and gaps.max() > max(gaps.sum() / 2, _LONGEST_PAUSE):
        before, after = dates[np.argmax(gaps) :][:2]
        problem = (
            f"there is no date between {before} and {after}, which is most of the file's span."
        )
        raise InputError(f"{problem} Correct or remove the rows on one side.")


def _refuse_mixed_measures(records: Records) -> None:
    """Rows of budget or forecast must not be added to the sales."""
    table = records.table
    stride = len(table.lines) // 1000 * 2 + 1  # odd, so that it meets rows that take turns
    for place in sorted(set(range(len(table.header))) - {*records.used, *records.columns}):
        kinds = table.cells[::stride, place].distinct()[0]
        if len(kinds) > _MOST_MEASURES:
            continue
        if any(map(names_only_quantity, kinds)) and any(map(names_other_measure, kinds)):
            problem = (
                f"column {shown(table.name(place))} has rows of {listed(kinds)}, which cannot be"
                " summed."
            )
            raise InputError(f"{problem} Keep only the rows of sales.")


def _report_repeats(records: Records, repeats: Mask, notes: list[str]) -> None:
    rows = repeats.any(axis=1)
    if rows.any():
        line = records.table.lines[np.argmax(rows)]
        notes.append(
            f"Added {counted(rows.sum(), 'row')} to earlier ones of the same item and period, from"
            f" line {line}."
        )


def _refuse_stray_repeat(
    records: Records, repeats: Mask, date_of: Indices, own: Calendar | None, request: Request
) -> None:
    """A few repeated dates in a regular series are more likely slips than sales to be summed."""
    table = records.table
    rows = repeats.any(axis=1)
    if own and rows.mean() <= _MOST_SLIPS and records.time_of.shape[1] == 1:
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
    frequency = request.every or _usual_frequency(span, gap)
    calendar = every(frequency, dates)
    summed_to = "weeks, from Monday" if frequency == "week" else f"{frequency}s"
    note = f"Summed {counted(len(date_of), 'row')} to {summed_to}."
    if not request.every:
        others = [other for other in ("day", "week", "month") if other != frequency]
        note += f" For another period, give {request.hint('every', *others)}."
    notes.append(note)
    # Where sales are days apart, a few quiet days at the end do not show that the record stops
    # there.
    ends = days.periods(sold[[0, -1]])
    reach = 1 if gap == 1 else round(2 * gap)
    before, after = days.starts([ends[0] - reach, ends[1] + reach])
    numbers = calendar.periods(dates)
    return Periods(
        of_record=(numbers - numbers[0])[date_of],
        calendar=calendar,
        first=int(numbers[0]),
        transactions=True,
        before=before,
        after=after,
        days=sold,
    )


def _usual_frequency(span: int, gap: float) -> str:
    """The period to sum transactions to, from the days that they span and their median gap."""
    if span >= _MONTHS_FROM or gap > _LONGEST_GAP_FOR_WEEKS:
        return "month"
    return "week" if span >= _WEEKS_FROM else "day"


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
    is_first_whole = before < 0 or _nearly_whole(periods, calendar, first, notes)
    is_last_whole = after >= count or _nearly_whole(periods, calendar, first + count - 1, notes)
    start = 0 if is_first_whole else 1
    stop = count if is_last_whole else count - 1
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
