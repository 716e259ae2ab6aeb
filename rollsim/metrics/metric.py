"""What a metric is."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.kinds import import_all
from rollsim.inputs.values import Array, Mask
from rollsim.metrics import worst_alpha
from rollsim.model.shop import Shop


class Ratio(NamedTuple):
    """A metric that is a ratio of sums, such as a fill rate.

    The two sides stay apart until they have been summed over items and replications.

    Attributes:
        numerator: By (replication, item), or by replication for the whole system.
        denominator: In the same shape, or one number; 0 or more. If its sum is 0, the metric has
            no value.
    """

    numerator: Array
    denominator: Array


def of_items(ratio: Ratio, counted: Mask) -> Ratio:
    """The ratio with both sides at zero for the items that are not counted."""
    return Ratio(np.where(counted, ratio.numerator, 0.0), np.where(counted, ratio.denominator, 0.0))


Measure = Callable[[Ledger], Array | Ratio]


class Metric(NamedTuple):
    name: str
    meaning: str
    measure: Measure  # by (replication, item)
    lowest: float  # an interval stays within what the metric can be
    highest: float
    group: str  # its module
    applies: Callable[[Shop], bool] | None = None  # if it is reported only for some scenarios
    is_chance: bool = False  # of something that a replication does or does not do
    is_conditional: bool = False  # a mean over only some replications


_METRICS: list[Metric] = []


def metric(
    lowest: float = 0.0,
    highest: float = math.inf,
    applies: Callable[[Shop], bool] | None = None,
    is_chance: bool = False,
    is_conditional: bool = False,
) -> Callable[[Measure], Measure]:
    """Make a function a metric of its name. Its docstring says what the metric means."""

    def register(measure: Measure) -> Measure:
        name = measure.__name__
        meaning = " ".join((measure.__doc__ or "").split())
        group = measure.__module__
        _METRICS.append(
            Metric(
                name, meaning, measure, lowest, highest, group, applies, is_chance, is_conditional
            )
        )
        return measure

    return register


def column_total(name: str, meaning: str, group: str, lowest: float = 0.0) -> None:
    """Make the total of a ledger column a metric of its name."""
    _METRICS.append(
        Metric(name, meaning, lambda ledger: ledger.total(name), lowest, math.inf, group)
    )


@cache
def all_metrics() -> tuple[Metric, ...]:
    import_all("rollsim.metrics")
    # Whichever module was imported first.
    return tuple(sorted(_METRICS, key=lambda each: (each.applies is not None, each.group)))


def metrics_of(shop: Shop) -> list[Metric]:
    return [each for each in all_metrics() if each.applies is None or each.applies(shop)]


def meanings() -> dict[str, str]:
    """The meaning of every built-in metric, by its name."""
    return {each.name: each.meaning for each in all_metrics()} | {
        worst_alpha.NAME: worst_alpha.MEANING,
        "cycle_fill_rate": (
            "The fill rate of the worst cycle between two arrivals, for items that have this"
            " target."
        ),
    }
