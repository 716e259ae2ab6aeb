"""Labels of periods that are no dates: their order, and the labels that follow them."""

import re
from itertools import pairwise

import numpy as np

from rollsim.history.sales.timeline import Timeline
from rollsim.inputs.errors import shown
from rollsim.inputs.tables.cells import Indices
from rollsim.inputs.tables.dates import month_of
from rollsim.inputs.tables.words import unit_of
from rollsim.inputs.values import MAX_PERIODS

NUMBERED = re.compile(r"(\D*?)[ _.-]*(\d{1,9})")


def undated(labels: list[str], header: str, strict: bool = False) -> Timeline:
    """The timeline of labels that are no dates.

    Their numbers put them in order; if `strict`, only bare ones without a gap. Other labels count
    as oldest first.
    """
    parts = [part for part in map(NUMBERED.fullmatch, labels) if part]
    if not labels or len(parts) < len(labels):
        return in_order(labels)
    prefixes = {part[1].casefold() for part in parts}
    numbers = np.array([int(part[2]) for part in parts])
    span = int(np.ptp(numbers)) + 1
    if strict and (span > len(labels) or (any(prefixes) and (np.diff(numbers) != 1).any())):
        return in_order(labels)
    unit = unit_of(min(prefixes)) or unit_of(header)
    is_dense = span <= min(2 * len(labels), MAX_PERIODS)
    if not unit or len(prefixes) > 1 or not is_dense or _wraps(numbers):
        return in_order(labels)

    given = dict(zip(numbers.tolist(), labels, strict=True))
    prefix = labels[0].rstrip("0123456789")
    names = tuple(
        given.get(number, f"{prefix}{number}") for number in range(numbers.min(), numbers.max() + 1)
    )
    return Timeline(periods=numbers - numbers.min(), labels=names, frequency=unit)


def _wraps(numbers: Indices) -> bool:
    """Weeks 50, 51, 52, 1, 2 are in order as they stand."""
    steps = np.diff(numbers)
    starts_again_once = (steps < 0).sum() == 1 and (steps[steps >= 0] == 1).all()
    return bool(starts_again_once and numbers.max() in (12, 52, 53))


def in_order(labels: list[str]) -> Timeline:
    """The labels as consecutive periods, oldest first unless they are months that run back."""
    periods = np.arange(len(labels))
    months = [_month(label) for label in labels]
    if len(months) > 2 and all(months):
        steps = {(later - earlier) % 12 for earlier, later in pairwise(months)}
        monthly = Timeline(frequency="month", season=12)
        if steps == {1}:
            return monthly._replace(periods=periods, labels=tuple(labels))
        if steps == {11}:
            return monthly._replace(periods=periods[::-1], labels=tuple(labels[::-1]))
    note = (
        f"Labels such as {shown(labels[0])} are no dates in a known form, so they count as"
        " consecutive periods, oldest first."
    )
    return Timeline(periods=periods, labels=tuple(labels), note=note)


def _month(label: str) -> int:
    """The month of `March`, or of `2-03` and `2-Mar` in a second year; 0 if there is none."""
    name = re.sub(r"^\d\d?[-/ ]", "", label)
    if name != label and re.fullmatch(r"0?[1-9]|1[0-2]", name):
        return int(name)
    return month_of(name) or 0


def later_numbers(labels: tuple[str, ...], count: int) -> tuple[str, ...]:
    """The labels of the next periods: `W52` follows `W51`, and `4-01` follows `3-12`.

    Labels that do not count are followed by `+1`.
    """
    year_and_month = re.fullmatch(r"(\d\d?)([-/ ])(0[1-9]|1[0-2])", labels[-1])
    if year_and_month and _month(labels[0]):
        last_year, separator, last_month = year_and_month.groups()
        months = 12 * int(last_year) + int(last_month)
        later = (divmod(months + step, 12) for step in range(count))
        return tuple(f"{year}{separator}{index + 1:02}" for year, index in later)
    # Counted back, so `M+0` follows `M-1`.
    if back := re.fullmatch(r"(\D*?)[-\u2212\u2013] ?([01])", labels[-1]):
        return tuple(f"{back[1]}+{step - int(back[2])}" for step in range(1, count + 1))
    if digits := _last_count(labels):
        prefix = labels[-1].removesuffix(digits)
        numbers = (str(int(digits) + step) for step in range(1, count + 1))
        return tuple(prefix + number.zfill(len(digits)) for number in numbers)
    return tuple(f"{labels[-1]} +{step}" for step in range(1, count + 1))


def _last_count(labels: tuple[str, ...]) -> str | None:
    """The digits of the last label, unless they fail to follow those of the one before."""
    last = NUMBERED.fullmatch(labels[-1])
    if not last:
        return None
    digits = last[2]
    if len(labels) == 1:
        return digits
    before = NUMBERED.fullmatch(labels[-2])
    if before and int(digits) == int(before[2]) + 1:
        return digits
    return None
