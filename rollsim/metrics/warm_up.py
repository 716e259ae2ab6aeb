"""Whether costs have settled when the warm-up ends."""

from rollsim.engine.ledger import Ledger
from rollsim.model.costs import is_cost
from rollsim.model.values import Array

NAME = "extra cost just after the warm-up"


def early_extra_cost(ledger: Ledger) -> Array:
    """What the first quarter of the measured periods costs beyond the rate of the middle half, by (replication, item).

    The last quarter is left out, since plans run their stock down there.
    """
    quarter, extra = len(ledger.measured) // 4, ledger.zero.copy()
    for column in sorted(filter(is_cost, ledger.columns)):
        rows = ledger.rows(column)
        extra += ledger.total(rows[:quarter]) - ledger.total(rows[quarter : 3 * quarter]) / 2
    return extra
