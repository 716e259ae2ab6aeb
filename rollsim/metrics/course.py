"""How a run goes from period to period: service, stock, and the plans of its first replication."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array

# Names among a batch's scores.
STOCK = "net stock"
PLANS = "plans"
STOCK_LEVELS = {
    "stock_05": 0.05,
    "stock_25": 0.25,
    "stock_50": 0.5,
    "stock_75": 0.75,
    "stock_95": 0.95,
}
STOCK_REPLICATIONS = 1_000  # the first so many give the quantiles


def net_stock(ledger: Ledger) -> Array:
    """The net stock of all items together, by (period, replication).

    It stops after the first replications, so it may have none.
    """
    wanted = slice(max(STOCK_REPLICATIONS - ledger.replications.start, 0))
    rows = zip(ledger.rows("stock"), ledger.rows("backlog"), strict=True)
    return np.array(
        [np.cumsum(stock[wanted] - backlog[wanted], axis=1)[:, -1] for stock, backlog in rows]
    )


def plans(ledger: Ledger) -> Array:
    """The first replication's plans, as rows of item, planned in, planned for and quantity."""
    rows = []
    for period, plan in enumerate(ledger.first_plans, start=1):
        items, ahead = np.indices(plan.shape).reshape(2, -1)
        planned_in = np.full_like(items, period)
        rows.append(np.column_stack([items, planned_in, planned_in + ahead, plan.ravel()]))
    return np.concatenate(rows)


def plan_table(samples: dict[str, Array], items: Sequence[str]) -> dict[str, NDArray[Any]]:
    item, planned_in, planned_for, quantity = np.concatenate(list(samples.values())).T
    return {
        "policy": np.repeat(np.array(list(samples), object), list(map(len, samples.values()))),
        "item": np.array(items, object)[item.astype(int)],
        "planned_in": planned_in.astype(int),
        "planned_for": planned_for.astype(int),
        "quantity": quantity,
    }
