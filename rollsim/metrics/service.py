"""How well customers are served."""

import math
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics.metric import Ratio, metric, of_items


def _demand_to_date(ledger: Ledger) -> Iterator[Array]:
    return accumulate(ledger.rows("demand"))


def _where_demand_waits(ledger: Ledger, numerator: Array, denominator: Array) -> Ratio:
    return of_items(Ratio(numerator, denominator), ~ledger.shop.loses_sales)


@metric(highest=1)
def alpha(ledger: Ledger) -> Ratio:
    """The share of item-periods with no closing backlog and no lost sale."""
    return Ratio(
        ledger.total(short == 0 for short in ledger.rows("short")), ledger.periods_counted()
    )


@metric(highest=1)
def fill_rate(ledger: Ledger) -> Ratio:
    """The share of demand served from stock in its own period."""
    return Ratio(ledger.total("served"), ledger.total("demand"))


@metric(lowest=-math.inf, highest=1)
def gamma(ledger: Ledger) -> Ratio:
    """1 - closing backlog / demand, both summed over periods."""
    demand = ledger.total("demand")
    return _where_demand_waits(ledger, demand - ledger.total("backlog"), demand)


@metric(lowest=-math.inf, highest=1)
def delta(ledger: Ledger) -> Ratio:
    """1 - closing backlog / demand to date, both summed over periods."""
    demand = ledger.total(_demand_to_date(ledger))
    return _where_demand_waits(ledger, demand - ledger.total("backlog"), demand)


@metric()
def waiting_time(ledger: Ledger) -> Ratio:
    """The mean periods that a unit of demand waits, up to the end of the run."""
    # Backlog beyond the demand to date is older than the measured periods.
    waiting = map(np.minimum, ledger.rows("backlog"), _demand_to_date(ledger))
    return _where_demand_waits(ledger, ledger.total(waiting), ledger.total("demand"))
