"""The machine's time, period by period."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollsim.engine.ledger import Ledger
from rollsim.model.shop import Shop
from rollsim.model.values import Array

_MEASURES: dict[str, tuple[str, Callable[[Array], Any]]] = {
    "load": ("machine_time", np.asarray),
    "downtime": ("downtime", np.asarray),
    "overtime": ("overtime", np.asarray),
    "overtime_chance": ("overtime", np.sign),
    "cut_chance": ("cut_quantity", np.sign),
}


def by_period(ledger: Ledger) -> Array:
    """By (measure, period, replication)."""
    periods = range(ledger.shop.periods)
    table = np.zeros((len(_MEASURES), len(periods), len(ledger.replications)))
    for row, (column, measure) in zip(table, _MEASURES.values(), strict=True):
        if column in ledger.columns:
            row[:] = [measure(sum(items.T, np.zeros(()))) for items in ledger.rows(column, periods)]
    return table


def tabulate(means: Array, shop: Shop, policies: Sequence[str]) -> Any:
    """`means` is by (policy, measure, period)."""
    assert shop.capacity
    index = pd.MultiIndex.from_product([policies, range(1, shop.periods + 1)], names=["policy", "period"])
    table = pd.DataFrame(means.swapaxes(1, 2).reshape(len(index), -1), index=index, columns=list(_MEASURES))
    table.insert(0, "capacity", np.tile(shop.capacity.regular[:, 0], len(policies)))
    return table.reset_index()
