"""Whether costs have settled when the warm-up ends."""

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.model.costs import is_cost

EXTRA, SWING = (
    "extra cost just after the warm-up",
    "extra cost that the timing of orders could explain",
)


def early_extra_cost(ledger: Ledger) -> Array:
    """What the first quarter of the measured periods costs beyond the rate of the middle half,
    by (replication, item).

    The last quarter is left out, since plans run their stock down there.
    """
    quarter, extra = len(ledger.measured) // 4, ledger.zero.copy()
    for column in sorted(filter(is_cost, ledger.columns)):
        rows = ledger.rows(column)
        extra += ledger.total(rows[:quarter]) - ledger.total(rows[quarter : 3 * quarter]) / 2
    return extra


def swing_of_a_cycle(ledger: Ledger) -> Array:
    """Settled costs too swing within an order cycle: by at most its cost, less one period's.

    From the middle half.
    """
    quarter, cost = len(ledger.measured) // 4, ledger.zero.copy()
    middle = slice(quarter, 3 * quarter)
    for column in sorted(filter(is_cost, ledger.columns)):
        cost += ledger.total(ledger.rows(column)[middle])
    orders = ledger.total(row > 0 for row in ledger.rows("started")[middle])
    return np.where(orders > 0, abs(cost) * (1 / orders.clip(1) - 1 / max(2 * quarter, 1)), 0.0)


MEASURES = {EXTRA: early_extra_cost, SWING: swing_of_a_cycle}
