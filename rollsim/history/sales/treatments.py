"""What stands in for sales that a file does not give. Nothing is ever taken from a later period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rollsim.inputs.errors import shown
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import counted, listed, may_be_summary
from rollsim.inputs.values import Array, Mask

# The share of empty cells from which a table without zeros is taken to leave its zeros out.
_PIVOT_BLANKS = 0.05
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
    """`values` without NaN, and the items that have ended.

    In a `sparse` file, `absent` rows are sales of 0.
    """
    given = ~np.isnan(values) | marked
    started, going = np.maximum.accumulate(given), np.maximum.accumulate(given[::-1])[::-1]
    within = started & going
    empty, missing = within & ~given & ~absent, within & absent
    pivot = (
        values.shape[1] > 1
        and not (values == 0).any()
        and empty.sum() >= _PIVOT_BLANKS * within.sum()
    )
    unknown = marked.copy()
    report(marked, "cell", f"with a mark in place of a number: {_REPEATS}")
    for cells, noun, what, zero in (
        (empty, "empty cell", "between values", pivot),
        (missing, "period", "without a row", sparse),
    ):
        zero = request.blanks == "zero" if request.blanks else zero
        other = (
            ""
            if request.blanks
            else f" Otherwise give {request.hint('blanks', 'unknown' if zero else 'zero')}."
        )
        report(cells, noun, f"{what}: {'taken as 0' if zero else _REPEATS}", other)
        unknown |= cells & (not zero)
    report(~started & going, "period", "before an item's first value: taken as 0")
    report(~going, "period", "after an item's last value: taken as 0")
    # Where zeros are left out, a quiet end is no sign that the item has ended.
    leaves_zeros_out = (
        (sparse and missing.any()) or (pivot and empty.any()) or request.blanks == "zero"
    )
    ended = ~going[-1] & (not leaves_zeros_out)
    source = np.maximum.accumulate(np.where(unknown, 0, np.arange(len(values))[:, None]))
    filled = np.take_along_axis(np.nan_to_num(values), source, axis=0)
    return np.where(unknown, filled.clip(min=0), filled), ended


def without_returns(values: Array, report: Reporter) -> Array:
    report(values < -1e-9, "period", "with more returned than sold: taken as 0")
    return np.where(values > 0, values, 0.0)


def real_items(values: Array, items: Sequence[str], notes: list[str]) -> Mask:
    """A total needs both the name and the numbers of one:
    it sums all other items, or a run of them beside it.
    """
    values = np.nan_to_num(values)
    real = np.array([not may_be_summary(item) for item in items])
    suspects = np.flatnonzero(~real)
    sums = np.concatenate([np.zeros((len(values), 1)), np.cumsum(values * real, axis=1)], axis=1)
    kept = np.ones(len(items), dtype=bool)
    for item in suspects.tolist():
        own, runs = (
            values[:, item],
            sums - sums[:, [item]] if len(suspects) < 500 else sums[:, [0, -1]],
        )
        near = np.flatnonzero(np.isclose(abs(runs.sum(axis=0)), own.sum(), rtol=1e-3))
        options = [sums[:, -1], *abs(runs[:, near[:5]]).T]
        kept[item] = not (
            own.any() and any(np.allclose(own, option, rtol=1e-3) for option in options)
        )
    if not kept.all():
        notes.append(
            f"Left out {listed([items[item] for item in np.flatnonzero(~kept).tolist()])}: the sum"
            " of other items."
        )
    total = values[:, kept].sum(axis=1)
    for item in np.flatnonzero(kept & np.isclose(2 * values.sum(axis=0), total.sum()))[:1].tolist():
        if kept.sum() > 2 and total.any() and np.allclose(2 * values[:, item], total):
            notes.append(
                f"{shown(items[item])} equals the sum of the other items. It is kept: remove it if"
                " it is a total."
            )
    return kept
