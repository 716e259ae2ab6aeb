"""Periods that are counted back from today: `M-1`, `Week -3`, `2 months ago`."""

import re

import numpy as np

from rollsim.history.sales.timeline import Timeline
from rollsim.inputs.errors import shown
from rollsim.inputs.tables.words import plain, unit_of
from rollsim.inputs.values import MAX_PERIODS

_MINUS = r"[-\u2212\u2013]"
_COUNT = r"(?P<count>0|[1-9]\d{0,3})"
_SURELY_AGO = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"(?P<unit>[mwtdqyn]?) ?{_MINUS} ?{_COUNT}",
        rf"(?P<unit>[^\W\d_]+) \(?{_MINUS}{_COUNT}\)?",
        rf"(?P<unit>[^\W\d_]+)[ _]minus[ _]?{_COUNT}",
        rf"{_COUNT}[ _]?(?P<unit>[^\W\d_]+)[ _](ago|back|prior)",
        rf"(?P<unit>lag)[ _]?{_COUNT}",
    )
]
# `Week-1` may be the first.
_HYPHENATED = re.compile(rf"(?P<unit>[^\W\d_]+) ?{_MINUS} ?(?P<count>\d{{1,4}})")
_NOW = re.compile(r"(current|this) (month|week|period|quarter)")
_SEASONS = {"month": 12, "quarter": 4, "week": 52}


def _parsed(label: str) -> re.Match[str] | None:
    for pattern in _SURELY_AGO:
        match = pattern.fullmatch(label)
        if match and (match["unit"].lower() in ("", "n", "y", "lag") or unit_of(match["unit"])):
            return match
    return None


def is_ago(label: str) -> bool:
    return _parsed(label) is not None


def is_hyphenated(label: str) -> bool:
    """`W-01` and `Week-1` may count either way."""
    match = _HYPHENATED.fullmatch(label)
    return bool(match and (unit_of(match["unit"]) or match["unit"].lower() == "p"))


def names_now(header: str) -> bool:
    return bool(_NOW.fullmatch(plain(header)))


def _run_back(matches: list[re.Match[str]]) -> bool:
    """Whether hyphenated labels count back: if they fall, or go from `M-01` past `M-12`."""
    counts = [int(match["count"]) for match in matches]
    passes_a_year = matches[0]["unit"].lower() == "m" and max(counts) > _SEASONS["month"]
    is_padded = any(re.match(r"0\d", match["count"]) for match in matches)
    return passes_a_year if is_padded else bool((np.diff(counts) < 0).all())


def counted_back(labels: list[str], header: str = "", beside_now: bool = False) -> Timeline | None:
    """The timeline of labels that count back, if they do.

    They may show it by themselves, by the `header` above them, or beside a `Current month`.
    """
    matches = [_parsed(label) for label in labels]
    if "ago" in plain(header).split():
        matches = [re.fullmatch(rf"(?P<unit>){_MINUS}?{_COUNT}", label) for label in labels]
    elif not all(matches):
        matches = [_HYPHENATED.fullmatch(label) for label in labels]
        if not labels or not all(map(is_hyphenated, labels)):
            return None
        if not beside_now and not _run_back(list(filter(None, matches))):
            return None
    counts = np.array([int(match["count"]) for match in matches if match])
    if len(counts) < max(len(labels), 2) or np.ptp(counts) >= min(2 * len(labels), MAX_PERIODS):
        return None
    given = dict(zip(counts.tolist(), labels, strict=True))
    oldest = int(counts.max())
    latest = int(counts.min())
    names = tuple(
        given.get(count, re.sub(r"\d+", str(count), labels[0]))
        for count in range(oldest, latest - 1, -1)
    )
    unit = unit_of(matches[0]["unit"] if matches[0] else "") or unit_of(header) or "period"
    remark = (
        f"The {unit}s are counted back: {shown(names[0])} is the oldest, and {shown(names[-1])} the"
        " latest."
    )
    last = shown(names[-1])
    note = ""
    if re.search(r"\D0\d", names[-1]):
        note = f"{last} is taken as the latest {unit}. If it is the first, write it as 'M1'."
    elif latest == 0:
        note = f"{last} counts as a whole {unit}. Remove it if it is still in progress."
    return Timeline(
        periods=oldest - counts,
        labels=names,
        frequency=unit,
        season=_SEASONS.get(unit),
        remark=remark,
        note=note,
    )
