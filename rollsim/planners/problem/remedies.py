"""What a rolling plan weighs beyond the scenario's costs: its changes, and its closing stock."""

from dataclasses import dataclass

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.costs import Table

TIE = 1e-6  # the share of its cost that a plan may pay to stay as it was
ROUNDING = 1e-12  # the share by which rounding alone can set two equal costs apart


@dataclass(frozen=True)
class PreviousPlan(Table):
    """What the last plan had for a problem's first periods. It decides ties."""

    lots: Array  # by (replication, item, period)
    foreseen: Mask  # by (replication, item): whether demand has come as forecast since

    @property
    def periods(self) -> int:
        return self.lots.shape[2]


@dataclass(frozen=True)
class Revision(Table):
    """The previous plan and the prices of changing it, by (replication, item, period).

    Both prices are 0 where a change is free.
    """

    previous: Array
    setup_price: Array
    quantity_price: Array

    @property
    def setup_surcharge(self) -> Array:
        """What a setup costs more than none: the price of adding it, or less that of cancelling."""
        return np.where(self.previous > 0, -self.setup_price, self.setup_price)

    def charges(self, lots: Array, dust: Array) -> Array:
        change = abs(lots - self.previous)
        switched = (lots >= dust[:, None]) != (self.previous > 0)
        is_changed = change >= dust[:, None]
        return self.setup_price * switched + self.quantity_price * change * is_changed


@dataclass(frozen=True)
class ClosingValue(Table):
    """What surplus is worth when the horizon ends, by (replication, item, step of less worth)."""

    worth: Array  # of each unit in the step
    top: Array  # the surplus at which the step ends

    @property
    def bottom(self) -> Array:
        return np.concatenate([np.zeros_like(self.top[..., :1]), self.top[..., :-1]], axis=-1)

    def credit(self, surplus: Array) -> Array:
        """The worth of a surplus, both by (replication, item)."""
        units = np.clip(surplus[..., None], self.bottom, self.top) - self.bottom
        return np.cumsum(self.worth * units, axis=-1)[..., -1]
