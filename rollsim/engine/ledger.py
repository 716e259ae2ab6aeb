"""The record of a batch: what happened in each period, with no judgement."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, read_only
from rollsim.model.notices import Notice
from rollsim.model.shop import Shop

# The columns that follow the units, in the order that they move. Only the engine books them.
FLOWS = (
    *("ordered", "cut_quantity", "started", "good", "arrived", "demand", "served", "short"),
    *("stock", "backlog", "lost_sales", "spoiled", "on_order"),
)


class Ledger:
    """Named columns by (period, replication, item). What was never booked is zero."""

    def __init__(self, shop: Shop, replications: range) -> None:
        self.shop, self.replications = shop, replications
        self.measured = range(shop.warm_up, shop.periods)
        self.zero = np.broadcast_to(0.0, (len(replications), len(shop.names)))
        self.columns: dict[str, dict[int, NDArray[Any]]] = {}
        # By period, then (replication, item, period ahead), as far as nervousness looks.
        self.plans: list[Array] = []
        self.forecasts: list[Array] = []
        # Of the first replication, further ahead, by (item, period ahead).
        self.first_plans: list[Array] = []
        self.flags = defaultdict[Notice, NDArray[np.int32]](
            lambda: np.zeros(len(replications), np.int32)
        )
        self._first_counted: NDArray[np.int64] | None = None  # by item
        self._totals: dict[str, Array] = {}

    def book(self, period: int, entries: Mapping[str, NDArray[Any]]) -> None:
        self._totals.clear()
        for name, amount in entries.items():
            column = self.columns.setdefault(name, {})
            column[period] = column[period] + amount if period in column else amount

    def from_first_arrival(self) -> Self:
        """The same, with totals that leave out each item's periods before an order can arrive."""
        view = copy(self)
        view._first_counted, view._totals = self.shop.lead_time, {}
        return view

    def rows(self, name: str, periods: range | None = None) -> list[NDArray[Any]]:
        """A column, period by period; by default without the warm-up."""
        column = self.columns.get(name, {})
        return [column.get(period, self.zero) for period in periods or self.measured]

    def periods_counted(self) -> Array:
        """By (replication, item)."""
        first = (
            self.measured.start
            if self._first_counted is None
            else self._first_counted.clip(self.measured.start)
        )
        return self.zero + (self.measured.stop - first)

    def total(self, rows: str | Iterable[NDArray[Any]]) -> Array:
        """The sum of a column after the warm-up, or of any rows, by (replication, item)."""
        if isinstance(rows, str):
            if rows not in self._totals:
                self._totals[rows] = read_only(
                    self.total(self.rows(rows) if rows in self.columns else [])
                )
            return self._totals[rows]
        # Row by row: NumPy's own sum picks its order by shape, and the batch size would show in
        # last digits.
        total = self.zero.copy()
        for period, row in enumerate(rows, self.measured.start):
            if row is not self.zero:
                total += (
                    row if self._first_counted is None else row * (period >= self._first_counted)
                )
        return total
