"""Costs, summed over the periods after the warm-up."""

import math

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics.metric import column_total, metric
from rollsim.model.costs import is_cost


@metric(lowest=-math.inf)
def total_cost(ledger: Ledger) -> Array:
    """The sum of all costs."""
    # By name, not in the order of booking, which can differ between batches.
    return ledger.total(
        ledger.total(column) for column in sorted(ledger.columns) if is_cost(column)
    )


column_total("setup_cost", "The cost of setups.", __name__)
column_total("production_cost", "Unit and convex cost of what was started.", __name__)
column_total("holding_cost", "The cost of closing stock.", __name__)
column_total("shortage_cost", "The cost of closing backlog and of lost sales.", __name__)
column_total("overtime_cost", "The cost of overtime.", __name__)
column_total("compression_cost", "The cost of running the machine faster.", __name__)
column_total("decay_cost", "The cost of what spoiled.", __name__)
column_total(
    "carbon_cost",
    "The price of emissions, less the worth of the allowance.",
    __name__,
    lowest=-math.inf,
)
column_total("nervousness_cost", "What a policy charged itself for changing its plan.", __name__)
