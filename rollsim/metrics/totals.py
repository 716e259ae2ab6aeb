"""Counts and quantities, summed over the periods after the warm-up."""

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics.metric import column_total, metric
from rollsim.model.steps.step import all_steps


@metric()
def setups(ledger: Ledger) -> Array:
    """The number of lots started."""
    return ledger.total(started > 0 for started in ledger.rows("started"))


column_total("overtime", "Machine time beyond the capacity, after compression.", __name__)
column_total("downtime", "Machine time lost to breakdowns and other processes.", __name__)
column_total("cut_quantity", "Units that were ordered but did not fit on the machine.", __name__)
column_total("lost_sales", "Units of demand that were lost.", __name__)
column_total("emissions", "Emissions of setups, production and stock.", __name__)

for step in all_steps():
    for column, meaning in step.totals.items():
        column_total(column, meaning, __name__)
