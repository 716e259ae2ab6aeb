"""The distribution of waiting times. A unit that still waits when the run ends counts as late."""

from collections.abc import Iterator

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics.metric import Ratio, metric, of_items


def _late(ledger: Ledger, wait: int) -> Iterator[Array]:
    """The part of each period's demand that waits longer than `wait` periods.

    The oldest is served first, so backlog falls on later demand before it.
    """
    demand = ledger.rows("demand")
    backlog = ledger.rows("backlog")
    for period, own in enumerate(demand):
        still = backlog[min(period + wait, len(demand) - 1)]
        for later in reversed(demand[period + 1 : period + wait + 1]):
            still = still - later
            if still.max() <= 0:
                yield ledger.zero
                break
        else:
            yield np.minimum(np.maximum(still, 0.0), own)


def _served_within(ledger: Ledger, wait: int) -> Ratio:
    demand = np.where(ledger.shop.loses_sales, 0.0, ledger.total("demand"))
    return Ratio(demand - ledger.total(_late(ledger, wait)), demand)


@metric(highest=1)
def served_within_0(ledger: Ledger) -> Ratio:
    """The fill rate of the items whose demand can wait."""
    fill_rate = Ratio(ledger.total("served"), ledger.total("demand"))
    return of_items(fill_rate, ~ledger.shop.loses_sales)


@metric(highest=1)
def served_within_1(ledger: Ledger) -> Ratio:
    """The share of demand that waits at most 1 period."""
    return _served_within(ledger, 1)


@metric(highest=1)
def served_within_2(ledger: Ledger) -> Ratio:
    """The share of demand that waits at most 2 periods."""
    return _served_within(ledger, 2)


@metric(highest=1)
def served_within_3(ledger: Ledger) -> Ratio:
    """The share of demand that waits at most 3 periods."""
    return _served_within(ledger, 3)


@metric(highest=1)
def served_in_time(ledger: Ledger) -> Ratio:
    """The share of demand served within its waiting target, for items that have one."""
    patience = ledger.shop.patience
    sides = np.zeros((2, *ledger.zero.shape))
    for wait in np.unique(patience[patience > 0]).tolist():
        sides += np.array(of_items(_served_within(ledger, wait), patience == wait))
    return Ratio(*sides)
