"""The fill rate of the worst cycle.

A cycle lasts from one arrival to the next, and is known by its first period.
"""

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics.metric import Measure, Ratio
from rollsim.metrics.moments import Estimate, Moments
from rollsim.model.shop import RAREST_CYCLE, Shop

NAME = "cycle_fill_rate"


def items_of(shop: Shop) -> list[int]:
    return [item for item, target in enumerate(shop.targets) if target and target[0] == NAME]


def _starts(ledger: Ledger) -> Array:
    """1 where a cycle starts, by (period, replication, item with this target)."""
    is_first = np.array(ledger.measured)[:, None, None] == ledger.shop.lead_time
    has_arrival = np.array(ledger.rows("arrived")) > 0
    return (has_arrival | is_first)[..., items_of(ledger.shop)].astype(float)


def _by_cell(values: Array) -> Array:
    """Values by (replication, cell). The first cells are each item's cycles together."""
    together = np.cumsum(values, axis=0)[-1:]
    cells = np.concatenate([together, values])
    return cells.transpose(1, 0, 2).reshape(values.shape[1], -1)


def starts(ledger: Ledger) -> Array:
    return _by_cell(_starts(ledger))


def served(ledger: Ledger) -> Ratio:
    """What each cycle served of its demand, booked in the cycle's first period."""
    begins = _starts(ledger)
    sums = np.array([ledger.rows("served"), ledger.rows("demand")])[..., items_of(ledger.shop)]
    for period in reversed(range(len(begins) - 1)):
        sums[:, period] += sums[:, period + 1] * (1 - begins[period + 1])
    return Ratio(*map(_by_cell, sums * begins))


MEASURES: dict[str, Measure] = {"cycles served": served, "cycles started": starts}


def estimates(moments: dict[str, Moments], shop: Shop, risk: float) -> tuple[Estimate, Estimate]:
    """The worst cycle's fill rate by (policy, scope), and its differences by baseline too.

    The first scope is the system.
    """
    items = items_of(shop)
    cycles = moments["cycles served"]
    common = moments["cycles started"].estimates(risk).mean[:, 1:] >= RAREST_CYCLE

    def least(values: Array) -> Array:
        by_item = np.full((len(values), len(shop.names)), np.nan)
        cells = np.where(common, np.clip(values[:, 1:], 0, 1), np.nan)
        cells = cells.reshape(len(values), -1, len(items))
        by_item[:, items] = np.fmin.reduce(cells, axis=1)
        return np.hstack([np.fmin.reduce(by_item, axis=1, keepdims=True), by_item])

    # The least of many estimates is too low, so the upper limit must hold for all of them at once.
    mean, low, _ = map(least, cycles.estimates(risk))
    high = least(cycles.estimates(risk / common.shape[1]).high)
    paired = Estimate(mean[:, None] - mean, low[:, None] - high, high[:, None] - low)
    return Estimate(mean, low, high), paired
