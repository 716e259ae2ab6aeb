"""The costs that a policy books under names of its own.

Each is a metric, so that the parts add up to the total.
"""

from collections.abc import Iterable

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics.metric import all_metrics
from rollsim.model.costs import is_cost

FOLLOW = "nervousness_cost"  # the metric after which the tables list them
_MEANING = "A cost that a policy's plan booked under this name. It is part of total_cost."


def totals(ledger: Ledger) -> dict[str, Array]:
    """Each own cost's total, by its metric's name and then by (item, replication)."""
    built_in = {each.name for each in all_metrics()}
    found: dict[str, Array] = {}
    for column in sorted(filter(is_cost, ledger.columns)):
        # It too is only a part of the total.
        name = "own_total_cost" if column == "total_cost" else column
        if name not in built_in:
            found[name] = found.get(name, 0.0) + ledger.total(column).T
    return found


def meanings(names: Iterable[str]) -> dict[str, str]:
    return dict.fromkeys(names, _MEANING)
