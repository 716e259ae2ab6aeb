"""Minimum orders and pack sizes: the lots that can be ordered at all."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rollsim.inputs.values import Array, Mask, read_only
from rollsim.model.costs import Table
from rollsim.model.item import Item


@dataclass(frozen=True)
class OrderSizes(Table):
    """By item, like the last axis of all lots here. An item with neither key has 0 for both."""

    minimum: Array
    pack: Array
    dust: Array

    @classmethod
    def of(cls, items: tuple[Item, ...], dust: Array) -> Self | None:
        minimum, pack = np.array([(item.minimum_order, item.pack_size or 0.0) for item in items]).T
        return (
            cls(read_only(minimum), read_only(pack), dust) if minimum.any() or pack.any() else None
        )

    @property
    def binds(self) -> Mask:
        return (self.minimum > 0) | (self.pack > 0)

    def up(self, lots: Array) -> Array:
        """Dust becomes zero.

        What is no order at all, such as NaN, passes for the engine to report.
        """
        rounded = self._packs(np.maximum(lots, self.minimum), -1)
        return np.where(self.binds & (lots > 0), np.where(lots >= self.dust, rounded, 0.0), lots)

    def down(self, lots: Array) -> Array:
        """The most that can be ordered within so much."""
        rounded = self._packs(lots, 1)
        fits = rounded >= self.minimum - self.dust * 1e-3
        return np.where(self.binds, np.where(fits, np.maximum(rounded, self.minimum), 0.0), lots)

    def carried(
        self, lots: Array, surplus: Array | float = 0.0, decay: Array | None = None
    ) -> Array:
        """A plan by (replication, item, period), rounded up.

        What a lot has too many is taken off the next ones.

        `surplus` is left from earlier lots, and `decay`, by (period, item), spoils it.
        """
        plan = np.empty(lots.shape)
        for period in range(lots.shape[2]):
            wanted = lots[..., period] - surplus
            plan[..., period] = lot = self.up(np.maximum(wanted, 0.0))
            surplus = (lot - wanted) * (1.0 if decay is None else 1 - decay[period])
        # What is no order at all stays, for the engine to report.
        return np.where(self.binds[:, None] & (lots >= -self.dust[:, None]), plan, lots)

    def _packs(self, lots: Array, slack: int) -> Array:
        """Rounded against the direction of `slack`,
        by which rounding error neither adds a pack nor takes one.
        """
        pack = np.where(self.pack > 0, self.pack, 1.0)
        packs = lots / pack * (1 + slack * 1e-14) + slack * np.minimum(self.dust / 2 / pack, 1e-3)
        return np.where(
            self.pack > 0, (np.floor(packs) if slack > 0 else np.ceil(packs)) * pack, lots
        )
