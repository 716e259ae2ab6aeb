"""What stands in for sales that a file does not give. Nothing is ever taken from a later period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rollsim.inputs.errors import shown
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import may_be_summary
from rollsim.inputs.values import Array, Mask

# The share of empty cells from which a table without zeros is taken to leave its zeros out.
_PIVOT_BLANKS = 0.05
_ROUNDING = 1e-9
_TOTAL_WITHIN = 1e-3  # of the sum: a total may have been rounded
_MOST_SUSPECTS = 500  # items named like totals, from which only grand totals are sought
_MOST_RUNS = 5  # of items, that one such is compared with period by period
_REPEATS = "unknown, so the item's previous value is repeated"


@dataclass(frozen=True)
class Reporter:
    """Notes a treatment with its count and its first case."""

    items: Sequence[str]
    labels: Sequence[str]
    notes: list[str]

    def __call__(self, cells: Mask, noun: str, treatment: str, remedy: str = "") -> None:
        if cells.any():
            period, item = divmod(int(np.argmax(cells)), cells.shape[1])
            example = f"first {shown(self.items[item])} in {self.labels[period]}"
            self.notes.append(f"{counted(cells.sum(), noun)} {treatment} ({example}).{remedy}")


def fill(
    values: Array, marked: Mask, absent: Mask, sparse: bool, request: Request, report: Reporter
) -> tuple[Array, Mask]:
    """The `values` without NaN, and the items that have ended.

    In a `sparse` file, `absent` rows are sales of 0.
    """
    given = ~np.isnan(values) | marked
    started = np.maximum.accumulate(given)
    going = np.maximum.accumulate(given[::-1])[::-1]
    within = started & going
    empty = within & ~given & ~absent
    missing = within & absent
    has_many_blanks = empty.sum() >= _PIVOT_BLANKS * within.sum()
    is_pivot = values.shape[1] > 1 and not (values == 0).any() and has_many_blanks

    unknown = marked.copy()
    report(marked, "cell", f"with a mark in place of a number: {_REPEATS}")
    if not _taken_as_zero(empty, "empty cell", "between values", is_pivot, request, report):
        unknown |= empty
    if not _taken_as_zero(missing, "period", "without a row", sparse, request, report):
        unknown |= missing
    report(~started & going, "period", "before an item's first value: taken as 0")
    report(~going, "period", "after an item's last value: taken as 0")

    # Where zeros are left out, a quiet end is no sign that the item has ended.
    ended = ~going[-1]
    if (sparse and missing.any()) or (is_pivot and empty.any()) or request.blanks == "zero":
        ended = np.zeros_like(ended)
    last_known = np.maximum.accumulate(np.where(unknown, 0, np.arange(len(values))[:, None]))
    filled = np.take_along_axis(np.nan_to_num(values), last_known, axis=0)
    return np.where(unknown, filled.clip(min=0), filled), ended


def _taken_as_zero(
    cells: Mask, noun: str, where: str, by_default: bool, request: Request, report: Reporter
) -> bool:
    """Whether these blanks are sales of 0 rather than unknown, which is also reported."""
    if request.blanks:
        is_zero = request.blanks == "zero"
        remedy = ""
    else:
        is_zero = by_default
        remedy = f" Otherwise give {request.hint('blanks', 'unknown' if is_zero else 'zero')}."
    report(cells, noun, f"{where}: {'taken as 0' if is_zero else _REPEATS}", remedy)
    return is_zero


def without_returns(values: Array, report: Reporter) -> Array:
    report(values < -_ROUNDING, "period", "with more returned than sold: taken as 0")
    return np.where(values > 0, values, 0.0)


def real_items(values: Array, items: Sequence[str], notes: list[str]) -> Mask:
    """The items that are no totals.

    A total needs both the name and the numbers of one: it sums all other items, or a run of them
    beside it.
    """
    values = np.nan_to_num(values)
    is_suspect = np.array([may_be_summary(item) for item in items])
    suspects = np.flatnonzero(is_suspect).tolist()
    # By (period, item): the sum of the unsuspected items before it, and last that of them all.
    sums = np.pad(np.cumsum(np.where(is_suspect, 0.0, values), axis=1), [(0, 0), (1, 0)])
    kept = np.ones(len(items), dtype=bool)
    for item in suspects:
        own = values[:, item]
        runs = sums - sums[:, [item]] if len(suspects) < _MOST_SUSPECTS else sums[:, [0, -1]]
        near = np.flatnonzero(np.isclose(abs(runs.sum(axis=0)), own.sum(), rtol=_TOTAL_WITHIN))
        options = [sums[:, -1], *abs(runs[:, near[:_MOST_RUNS]]).T]
        if own.any() and any(np.allclose(own, option, rtol=_TOTAL_WITHIN) for option in options):
            kept[item] = False
    totals = [items[item] for item in suspects if not kept[item]]
    if totals:
        notes.append(f"Left out {listed(totals)}: the sum of other items.")
    _note_unnamed_total(values, items, kept, notes)
    return kept


def _note_unnamed_total(values: Array, items: Sequence[str], kept: Mask, notes: list[str]) -> None:
    total = values[:, kept].sum(axis=1)
    is_half = kept & np.isclose(2 * values.sum(axis=0), total.sum())
    if kept.sum() <= 2 or not total.any() or not is_half.any():
        return
    item = int(is_half.argmax())
    if np.allclose(2 * values[:, item], total):
        notes.append(
            f"{shown(items[item])} equals the sum of the other items."
            " It is kept: remove it if it is a total."
        )
