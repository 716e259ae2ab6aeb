"""The record of a batch: what happened in each period, with no judgement."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsim.model.shop import Shop
from rollsim.model.values import Array

# The columns that follow the units, in the order that they move. Only the engine books them.
FLOWS = (
    *("ordered", "cut_quantity", "started", "good", "arrived", "demand", "served", "short"),
    *("stock", "backlog", "lost_sales", "spoiled", "on_order"),
)


class Ledger:
    """Named columns by (period, replication, item). What was never booked is zero."""

    def __init__(self, shop: Shop, replications: range, warm_up: int) -> None:
        self.shop, self.replications = shop, replications
        self.measured = range(warm_up, shop.periods)
        self.zero = np.broadcast_to(0.0, (len(replications), len(shop.names)))
        self.columns: dict[str, dict[int, NDArray[Any]]] = {}
        # By period, then (replication, item, period ahead), as far as nervousness looks.
        self.plans: list[Array] = []
        self.forecasts: list[Array] = []
        self.flags: Counter[str] = Counter()

    def book(self, period: int, entries: Mapping[str, NDArray[Any]]) -> None:
        for name, amount in entries.items():
            column = self.columns.setdefault(name, {})
            column[period] = column[period] + amount if period in column else amount

    def rows(self, name: str, periods: range | None = None) -> list[NDArray[Any]]:
        """A column, period by period; by default without the warm-up."""
        column = self.columns.get(name, {})
        return [column.get(period, self.zero) for period in periods or self.measured]

    def total(self, rows: str | Iterable[NDArray[Any]]) -> Array:
        """The sum of a column after the warm-up, or of any rows, by (replication, item)."""
        if isinstance(rows, str):
            rows = self.rows(rows) if rows in self.columns else []
        # Row by row: NumPy's own sum picks its order by shape, and the batch size would show in last digits.
        total = self.zero.copy()
        for row in rows:
            total += row
        return total
