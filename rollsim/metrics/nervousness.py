"""How much each period's plan differs from the one before."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsim.engine.ledger import Ledger
from rollsim.metrics.metric import Ratio, metric


def _compared(
    ledger: Ledger, plans: Iterable[NDArray[Any]]
) -> Iterator[tuple[int, NDArray[Any], NDArray[Any]]]:
    """Each period with its plan and the one before, as far as both reach.

    The plans are by (period ahead, replication, item).
    """
    by_period_ahead = (plan.transpose(2, 0, 1) for plan in plans)
    for period, (old, new) in enumerate(pairwise(by_period_ahead), start=1):
        if period in ledger.measured:
            yield period, new[: len(old) - 1], old[1 : len(new) + 1]


def _by_period_ahead(ledger: Ledger, kind: type = float) -> NDArray[Any]:
    window = min(ledger.shop.nervousness_window, ledger.shop.periods)
    return np.zeros((window, *ledger.zero.shape), kind)


@metric(highest=1)
def setup_nervousness(ledger: Ledger) -> Ratio:
    """The share of compared item-periods in which a setup was added or cancelled."""
    changes = _by_period_ahead(ledger, np.uint16)
    compared = 0
    for _, new, old in _compared(ledger, (plan > 0 for plan in ledger.plans)):
        changes[: len(new)] += new != old
        compared += len(new)
    return Ratio(ledger.total(changes), ledger.zero + compared)


@metric()
def quantity_nervousness(ledger: Ledger) -> Ratio:
    """The changes in planned quantity, as a share of the compared item-periods' forecast."""
    changes = _by_period_ahead(ledger)
    demand = np.zeros(())
    for period, new, old in _compared(ledger, ledger.plans):
        change = new - old
        forecast = ledger.forecasts[period]
        changes[: len(new)] += np.abs(change, out=change)
        if not forecast.strides[0]:  # all replications share it, so one is enough
            forecast = forecast[:1]
        demand = sum(forecast.transpose(2, 0, 1)[: len(new)], demand)
    return Ratio(ledger.total(changes), ledger.zero + demand)
