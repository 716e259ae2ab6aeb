"""How much more orders vary than the demand that they serve."""

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics.metric import Ratio, metric


@metric()
def bullwhip(ledger: Ledger) -> Ratio:
    """The variance of orders over that of demand, each from period to period within a run."""
    return Ratio(_squared_deviations(ledger, "ordered"), _squared_deviations(ledger, "demand"))


def _squared_deviations(ledger: Ledger, column: str) -> Array:
    """A column's squared deviations from the run's own mean, summed by (replication, item).

    Planners order nothing that would arrive too late, so those periods are left out.
    """
    counts = len(ledger.measured) - ledger.shop.lead_time
    first, *rows = ledger.rows(column)[: max(counts.max(), 1)]
    sums, squares, step = np.zeros((3, *ledger.zero.shape))
    shortest = counts.min()
    for place, row in enumerate(rows, start=1):
        np.subtract(row, first, out=step)  # no digits cancel, and a constant has no variance at all
        if place >= shortest:
            step[:, place >= counts] = 0.0
        sums += step
        squares += np.square(step, out=step)
    return np.maximum(squares - sums**2 / counts.clip(1), 0.0)
