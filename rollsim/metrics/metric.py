"""What a metric is."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from rollsim.engine.ledger import Ledger
from rollsim.metrics import worst_alpha
from rollsim.model.kinds import import_all
from rollsim.model.values import Array


class Ratio(NamedTuple):
    """The two sides stay apart until they have been summed over items and replications."""

    numerator: Array
    denominator: Array


Measure = Callable[[Ledger], Array | Ratio]


class Metric(NamedTuple):
    name: str
    meaning: str
    measure: Measure  # by (replication, item)
    lowest: float  # an interval stays within what the metric can be
    highest: float
    group: str  # its module


_METRICS: list[Metric] = []


def metric(lowest: float = 0.0, highest: float = math.inf) -> Callable[[Measure], Measure]:
    """Make a function a metric of its name. Its docstring says what the metric means."""

    def register(measure: Measure) -> Measure:
        _METRICS.append(Metric(measure.__name__, measure.__doc__ or "", measure, lowest, highest, measure.__module__))
        return measure

    return register


def column_total(name: str, meaning: str, group: str) -> None:
    """Make the total of a ledger column a metric of its name."""
    _METRICS.append(Metric(name, meaning, lambda ledger: ledger.total(name), 0.0, math.inf, group))


@cache
def all_metrics() -> tuple[Metric, ...]:
    import_all("rollsim.metrics")
    return tuple(sorted(_METRICS, key=lambda each: each.group))  # whichever module was imported first


def meanings() -> dict[str, str]:
    """Of every metric that is reported."""
    return {each.name: each.meaning for each in all_metrics()} | {
        worst_alpha.NAME: worst_alpha.MEANING,
        "cycle_fill_rate": "The fill rate of the worst cycle between two arrivals, for items that have this target.",
    }
