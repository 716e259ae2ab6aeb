"""What a user's metric sees of a batch of replications."""

import numpy as np

from rollsim.engine.ledger import FLOWS, Ledger
from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.values import Array, read_only
from rollsim.metrics.metric import all_metrics
from rollsim.model.costs import is_cost

# These are zero, and not unknown, in a scenario or under a policy that never books them.
_OFTEN_UNBOOKED = ("machine_time", "setup_time", "compression", "overtime", "downtime", "emissions")
_INTERNAL = "short"


class Record:
    """What happened to one policy in a batch of replications, after the warm-up.

    `record["stock"]` is a read-only array by (replication, item, period). The names are the columns
    of `Result.trace()`: quantities are in the item's units, times in the machine's, and costs are
    those of each period. `"water" in record` tells whether a policy booked a column of its own.
    """

    def __init__(self, ledger: Ledger, replications: slice = slice(None)) -> None:
        self._ledger = ledger
        self._replications = replications

    @property
    def items(self) -> tuple[str, ...]:
        """The items' names, in the order of the second axis."""
        return self._ledger.shop.names

    @property
    def periods(self) -> range:
        """The periods after the warm-up, counted from 1, in the order of the last axis."""
        measured = self._ledger.measured
        return range(measured.start + 1, measured.stop + 1)

    def __contains__(self, column: object) -> bool:
        return column in self._columns()

    def __getitem__(self, column: str) -> Array:
        if column not in self:
            raise InputError(
                f"the record has no column {shown(column)}. {suggest(column, self._columns())}"
            )
        return read_only(self._by_period(column))

    def _columns(self) -> list[str]:
        costs = [each.name for each in all_metrics() if is_cost(each.name)]
        names = [*FLOWS, "forecast", *costs, *_OFTEN_UNBOOKED, *self._ledger.columns]
        return [name for name in dict.fromkeys(names) if name != _INTERNAL]

    def _by_period(self, column: str) -> Array:
        ledger = self._ledger
        if column == "forecast":
            return self._stacked([ledger.forecasts[period][..., 0] for period in ledger.measured])
        if column != "total_cost":
            return self._stacked(ledger.rows(column))
        total = self._stacked([ledger.zero] * len(ledger.measured))
        for name in sorted(filter(is_cost, ledger.columns)):
            total += self._stacked(ledger.rows(name))
        return total

    def _stacked(self, rows: list[Array]) -> Array:
        """The periods lie side by side in memory, so that no sum of them depends on the batch."""
        shape = self._ledger.zero.shape
        chosen = [np.broadcast_to(row, shape)[self._replications] for row in rows]
        return np.ascontiguousarray(np.stack(chosen, axis=-1), dtype=float)
