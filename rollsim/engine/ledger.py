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
    "ordered",
    "cut_quantity",
    "started",
    "good",
    "arrived",
    "demand",
    "served",
    "short",
    "stock",
    "backlog",
    "lost_sales",
    "spoiled",
    "on_order",
)


class Ledger:
    """Named columns by (period, replication, item). What was never booked is zero."""

    def __init__(self, shop: Shop, replications: range) -> None:
        self.shop = shop
        self.replications = replications
        self.measured = range(shop.warm_up, shop.periods)
        self.zero = np.broadcast_to(0.0, (len(replications), len(shop.names)))
        self.columns: dict[str, dict[int, NDArray[Any]]] = {}
        # By period, then (replication, item, period ahead), as far as nervousness looks.
        self.plans: list[Array] = []
        self.forecasts: list[Array] = []
        # The plans of the first replication, further ahead, by (item, period ahead).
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
        """A view whose totals leave out each item's periods before an order can arrive."""
        view = copy(self)
        view._first_counted = self.shop.lead_time
        view._totals = {}
        return view

    def rows(self, name: str, periods: range | None = None) -> list[NDArray[Any]]:
        """A column, period by period; by default without the warm-up."""
        column = self.columns.get(name, {})
        return [column.get(period, self.zero) for period in periods or self.measured]

    def periods_counted(self) -> Array:
        """How many periods a total adds up, by (replication, item)."""
        if self._first_counted is None:
            return self.zero + len(self.measured)
        return self.zero + (self.measured.stop - self._first_counted.clip(self.measured.start))

    def total(self, rows: str | Iterable[NDArray[Any]]) -> Array:
        """The sum of a column after the warm-up, or of any rows, by (replication, item)."""
        if isinstance(rows, str):
            return self._column_total(rows)
        # NumPy's own sum picks its order by shape, so the batch size would show in last digits.
        total = self.zero.copy()
        for period, row in enumerate(rows, self.measured.start):
            if row is self.zero:
                continue
            if self._first_counted is None:
                total += row
            else:
                total += row * (period >= self._first_counted)
        return total

    def _column_total(self, name: str) -> Array:
        if name not in self._totals:
            rows = self.rows(name) if name in self.columns else []
            self._totals[name] = read_only(self.total(rows))
        return self._totals[name]
