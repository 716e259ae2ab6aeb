"""Minimum orders and pack sizes: the lots that can be ordered at all."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rollsim.inputs.values import Array, Mask, read_only
from rollsim.model.costs import Table
from rollsim.model.item import Item

SPECK = 1e-3  # of dust, or of a pack: a difference that rounding alone can explain
_LAST_DIGITS = 1e-14  # the share of a large number of packs that rounding can add or take


@dataclass(frozen=True)
class OrderSizes(Table):
    """The sizes by item, which is the last axis of lots. An item has 0 for a key that it lacks."""

    minimum: Array
    pack: Array
    dust: Array

    @classmethod
    def of(cls, items: tuple[Item, ...], dust: Array) -> Self | None:
        minimum = np.array([item.minimum_order for item in items])
        pack = np.array([item.pack_size or 0.0 for item in items])
        if not (minimum.any() or pack.any()):
            return None
        return cls(read_only(minimum), read_only(pack), dust)

    @property
    def binds(self) -> Mask:
        return (self.minimum > 0) | (self.pack > 0)

    def up(self, lots: Array) -> Array:
        """The least that can be ordered to get so much. Dust becomes zero.

        What is no order at all, such as NaN, passes for the engine to report.
        """
        rounded = self._packs_up(np.maximum(lots, self.minimum))
        rounded = np.where(lots >= self.dust, rounded, 0.0)
        return np.where(self.binds & (lots > 0), rounded, lots)

    def down(self, lots: Array) -> Array:
        """The most that can be ordered within so much."""
        rounded = self._packs_down(lots)
        fits = rounded >= self.minimum - self.dust * SPECK
        rounded = np.where(fits, np.maximum(rounded, self.minimum), 0.0)
        return np.where(self.binds, rounded, lots)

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
            lot = self.up(np.maximum(wanted, 0.0))
            plan[..., period] = lot
            surplus = lot - wanted
            if decay is not None:
                surplus = surplus * (1 - decay[period])
        # What is no order at all stays, for the engine to report.
        return np.where(self.binds[:, None] & (lots >= -self.dust[:, None]), plan, lots)

    def _packs_up(self, lots: Array) -> Array:
        """Lots rounded up to whole packs. Rounding error adds no pack."""
        packs = np.ceil(lots / self._divisor * (1 - _LAST_DIGITS) - self._slack)
        return np.where(self.pack > 0, packs * self._divisor, lots)

    def _packs_down(self, lots: Array) -> Array:
        """Lots rounded down to whole packs. Rounding error takes no pack."""
        packs = np.floor(lots / self._divisor * (1 + _LAST_DIGITS) + self._slack)
        return np.where(self.pack > 0, packs * self._divisor, lots)

    @cached_property
    def _divisor(self) -> Array:
        return np.where(self.pack > 0, self.pack, 1.0)

    @cached_property
    def _slack(self) -> Array:
        """The share of a pack that rounding overlooks."""
        return np.minimum(self.dust / 2 / self._divisor, SPECK)
