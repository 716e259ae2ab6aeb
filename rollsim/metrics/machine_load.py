"""The machine's time, period by period."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array

MEASURES: dict[str, tuple[str, Callable[[Array], Any]]] = {
    "load": ("machine_time", np.asarray),
    "downtime": ("downtime", np.asarray),
    "overtime": ("overtime", np.asarray),
    "overtime_chance": ("overtime", np.sign),
    "cut_chance": ("cut_quantity", np.sign),
}


def by_period(ledger: Ledger) -> Array:
    """The machine's `MEASURES` over all items, by (measure, period, replication)."""
    periods = range(ledger.shop.periods)
    table = np.zeros((len(MEASURES), len(periods), len(ledger.replications)))
    for row, (column, measure) in zip(table, MEASURES.values(), strict=True):
        if column in ledger.columns:
            row[:] = [measure(sum(items.T, np.zeros(()))) for items in ledger.rows(column, periods)]
    return table
