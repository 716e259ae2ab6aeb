"""What the steps of a period act on, and what chance gives them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from rollsim.inputs.values import Array, read_only

NOTHING: Array = read_only(np.zeros(()))


class State:
    """The plant during a period. Arrays are by (replication, item).

    A step replaces an array and never writes into it, so ledgers and observations need no copies.

    Pricing books all periods of a plan at once. `period` is then a slice, and arrays are by
    (replication, period, item). A step that indexes its tables by `period`, and finds items on
    the last axis, serves both.
    """

    def __init__(
        self,
        net_stock: Array,
        arrivals: tuple[Array, ...] = (),
        on_order: Array = NOTHING,
        keeps_books: bool = False,
    ) -> None:
        # What one period hands to the next.
        self.net_stock = net_stock  # stock less backlog
        self.arrivals = arrivals  # good units on order, by period ahead
        self.on_order = on_order  # the sum of the arrivals

        # What one step hands to the next.
        self.period: int | slice = 0
        self.ordered = NOTHING
        self.mix: Array | None = None  # of the inputs, by (replication, item, input)
        self.started = NOTHING
        self.good = NOTHING
        self.short = NOTHING  # demand that is unserved at the close; set only if books are kept

        # Holding is charged on no less. It is negative only for a plan with negative safety stock.
        self.holding_floor: Array | float = 0.0

        self.keeps_books = keeps_books  # if not, steps may skip what only a column needs
        self.columns: dict[str, Array] = {}

    def open(self, period: int | slice, ordered: Array, mix: Array | None = None) -> None:
        """Begin a period with these lots, which are made in full unless a step says otherwise."""
        self.period = period
        self.ordered = ordered
        self.mix = mix
        self.started = ordered
        self.good = ordered

    def book(self, entries: Mapping[str, Array]) -> None:
        """Add amounts to named columns. Those whose names end in `_cost` are costs."""
        if not self.keeps_books:
            return
        columns = self.columns
        for name, amount in entries.items():
            columns[name] = columns[name] + amount if name in columns else amount

    def take_columns(self) -> dict[str, Array]:
        """Hand over what has been booked since the last call."""
        columns = self.columns
        self.columns = {}
        return columns


@dataclass(slots=True)
class Chance:
    """What chance brings in one period: draws in the engine, and means everywhere else."""

    demand: Array  # by (replication, item)
    good: Callable[[Array], Array] | None = None  # the good units of lots, if not all are good
    setup_time: Array | None = None  # by (replication, operation), if not the mean
    downtime: Array | None = None  # by (replication, 1), if the machine loses any time
