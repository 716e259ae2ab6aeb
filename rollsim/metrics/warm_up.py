"""Whether costs have settled when the warm-up ends."""

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.model.costs import is_cost

EXTRA = "extra cost just after the warm-up"
SWING = "extra cost that the timing of orders could explain"


def early_extra_cost(ledger: Ledger) -> Array:
    """What the first quarter of the measured periods costs beyond the middle half's rate.

    The last quarter is left out, since plans run their stock down there.
    """
    quarter = len(ledger.measured) // 4
    extra = ledger.zero.copy()
    for column in sorted(filter(is_cost, ledger.columns)):
        rows = ledger.rows(column)
        extra += ledger.total(rows[:quarter]) - ledger.total(rows[quarter : 3 * quarter]) / 2
    return extra


def swing_of_a_cycle(ledger: Ledger) -> Array:
    """How far settled costs swing within an order cycle: its cost, less one period's.

    It is measured on the middle half of the periods.
    """
    quarter = len(ledger.measured) // 4
    cost = ledger.zero.copy()
    middle = slice(quarter, 3 * quarter)
    for column in sorted(filter(is_cost, ledger.columns)):
        cost += ledger.total(ledger.rows(column)[middle])
    orders = ledger.total(row > 0 for row in ledger.rows("started")[middle])
    return np.where(orders > 0, abs(cost) * (1 / orders.clip(1) - 1 / max(2 * quarter, 1)), 0.0)


MEASURES = {EXTRA: early_extra_cost, SWING: swing_of_a_cycle}
