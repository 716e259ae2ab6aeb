"""The plant as arrays: its items, the operations that make them, and the machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask, read_only
from rollsim.model.accounts import Accounts
from rollsim.model.capacity import Capacity
from rollsim.model.costs import Keeping, Making
from rollsim.model.order_sizes import OrderSizes

DUST = 1e-6  # of an item's scale


@dataclass(frozen=True, kw_only=True)
class Network:
    """All that the steps of a period need to know of the plant.

    Each item is made by one operation, which has the item's place, and all operations share at
    most one machine. Tables are by (period, item) or (period, operation), counted from 0. The
    costs in `making` and `keeping` include any price of carbon.
    """

    # Items.
    scale: Array  # a usual quantity: the mean demand in a period
    loses_sales: Mask
    keeping: Keeping

    # Operations.
    lead_time: NDArray[np.int64]
    making: Making
    order_sizes: OrderSizes | None = None  # if any has a minimum order or a pack size

    # The machine.
    capacity: Capacity | None = None
    shares_fairly: bool = False  # whether all lots are cut alike, and not the last ones

    # The keys that steps declare and some item gives, each by (period, item).
    item_keys: Mapping[str, Array] = field(default_factory=dict)
    # For a ledger, which books inputs and the price of carbon apart from the other costs.
    accounts: Accounts | None = None

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @cached_property
    def dust(self) -> Array:
        """The quantity below which nothing counts as a lot or a shortage, by item."""
        return read_only(DUST * self.scale)

    @cached_property
    def lead_times(self) -> list[int]:
        """The distinct lead times, from the shortest."""
        return sorted(set(self.lead_time.tolist()))

    @cached_property
    def has_lost_sales(self) -> bool:
        return bool(self.loses_sales.any())

    def as_planned(self, start: int = 0, stop: int | None = None) -> "Network":
        """The network of periods `start` to `stop - 1`, with costs as a planner weighs them."""
        periods = slice(start, stop)
        parts = {each.name: getattr(self, each.name) for each in fields(Network)}
        parts["keeping"] = self.keeping[periods]
        parts["making"] = self.making[periods]
        parts["capacity"] = self.capacity[periods] if self.capacity else None
        parts["item_keys"] = {key: table[periods] for key, table in self.item_keys.items()}
        parts["accounts"] = None
        return Network(**parts)

    def without_machine(self) -> Self:
        return replace(self, capacity=None) if self.capacity else self

    def without_decay(self) -> Self:
        if not self.keeping.decay.any():
            return self
        keeping = replace(self.keeping, decay=np.zeros_like(self.keeping.decay))
        return replace(self, keeping=keeping)
