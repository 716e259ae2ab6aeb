"""What a rolling plan weighs beyond the scenario's costs: changes to the last plan, and its closing stock."""

from dataclasses import dataclass

import numpy as np

from rollsim.model.costs import Table
from rollsim.model.values import Array


@dataclass(frozen=True)
class Revision(Table):
    """The previous plan and the prices of changing it, by (replication, item, period). Both are 0 where it is free."""

    previous: Array
    setup_price: Array
    quantity_price: Array

    @property
    def setup_surcharge(self) -> Array:
        """What a setup costs more than none: the price of adding it, or less that of cancelling it."""
        return np.where(self.previous > 0, -self.setup_price, self.setup_price)

    def charges(self, lots: Array, dust: Array) -> Array:
        change = abs(lots - self.previous)
        switched = (lots >= dust[:, None]) != (self.previous > 0)
        return self.setup_price * switched + self.quantity_price * change * (change >= dust[:, None])


@dataclass(frozen=True)
class ClosingValue(Table):
    """What surplus is worth when the horizon ends, in steps of falling worth, by (replication, item, step)."""

    worth: Array  # of each unit in the step
    top: Array  # the surplus at which the step ends

    @property
    def bottom(self) -> Array:
        return np.concatenate([0 * self.top[..., :1], self.top[..., :-1]], axis=-1)

    def credit(self, surplus: Array) -> Array:
        """By (replication, item), like `surplus`."""
        units = np.clip(surplus[..., None], self.bottom, self.top) - self.bottom
        return np.cumsum(self.worth * units, axis=-1)[..., -1]
