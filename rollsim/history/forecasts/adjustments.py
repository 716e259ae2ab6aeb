"""The periods of an item's sales that its forecast set aside or weighed down, and their wording."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

_MOST_NAMED = 4  # adjustments in one phrase


class Kind(Enum):
    """Why some periods were not taken as they stood."""

    MARKED = "marked"
    OUTLIER = "outlier"
    GAP = "gap"
    LAUNCH = "launch"
    STEP_UP = "step up"
    STEP_DOWN = "step down"
    COLLAPSE = "collapse"


@dataclass(frozen=True)
class Adjustment:
    """A run of periods, counted from 0, with both ends included.

    For a launch or a step, those before the change.
    """

    kind: Kind
    first: int
    last: int


_REASONS = {
    Kind.MARKED: "marked, set aside",
    Kind.OUTLIER: "large sales, weighed down",
    Kind.GAP: "a gap in sales, set aside",
    Kind.LAUNCH: "before the launch, set aside",
    Kind.STEP_UP: "before a step up, rescaled",
    Kind.STEP_DOWN: "before a step down, rescaled",
    Kind.COLLAPSE: "before sales fell to next to nothing, set aside",
}


def worded(adjustments: Sequence[Adjustment], labels: Sequence[str]) -> str:
    """The latest adjustments in words, such as "2023-12 (one large sale, weighed down)"."""
    phrases = [_phrase(each, labels) for each in adjustments[-_MOST_NAMED:]]
    unnamed = len(adjustments) - len(phrases)
    if unnamed:
        phrases.append(f"and {unnamed:,} earlier")
    return "; ".join(phrases)


def _phrase(adjustment: Adjustment, labels: Sequence[str]) -> str:
    first = labels[adjustment.first]
    if adjustment.last > adjustment.first:
        return f"{first} to {labels[adjustment.last]} ({_REASONS[adjustment.kind]})"
    if adjustment.kind is Kind.OUTLIER:
        return f"{first} (one large sale, weighed down)"
    return f"{first} ({_REASONS[adjustment.kind]})"
