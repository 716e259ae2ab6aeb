"""Every cost and emission formula, once, for the engine and the planners alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from rollsim.inputs.values import Array


class Table:
    """A dataclass of arrays that are all indexed alike."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, name)[index] for name in self.__dataclass_fields__))

    @cached_property
    def rows(self) -> list[Self]:
        """Equal neighbours are one object, so that what is worked out from a row is
        worked out once.
        """
        arrays = [getattr(self, name) for name in self.__dataclass_fields__]
        rows = [self[0]]
        for place, differs in enumerate(
            np.any([(each[1:] != each[:-1]).any(axis=1) for each in arrays], axis=0), 1
        ):
            rows.append(self[place] if differs else rows[-1])
        return rows

    @cached_property
    def used(self) -> frozenset[str]:
        """The arrays that are not all zero."""
        return frozenset(name for name in self.__dataclass_fields__ if getattr(self, name).any())


def convex(scale: Array, amount: Array, power: Array) -> Array:
    return scale * (amount if (power == 1).all() else amount**power)


@dataclass(frozen=True)
class Making(Table):
    """What goes with making a lot, by (period, item)."""

    setup_cost: Array
    unit_cost: Array
    production_scale: Array
    production_power: Array
    setup_time: Array  # the mean, if it is random
    unit_time: Array
    setup_emission: Array
    unit_emission: Array
    input_emission: Array  # of the cheapest mix, at the production power

    @property
    def linear_cost(self) -> Array:
        """The part of the production cost that is the same for every unit."""
        return self.unit_cost + self.production_scale * (self.production_power == 1)

    @property
    def convex_scale(self) -> Array:
        """That of the rest."""
        return self.production_scale * (self.production_power > 1)

    def marginal_cost(self, lot: Array) -> Array:
        """The production cost of the last unit of a lot."""
        power = self.production_power
        return self.unit_cost + power * self.production_scale * lot ** (power - 1)

    def charges(self, started: Array) -> dict[str, Array]:
        setups = started > 0
        charges = {"setup_cost": self.setup_cost * setups}
        if self.used & {"unit_cost", "production_scale"}:
            curved = convex(self.production_scale, started, self.production_power)
            charges["production_cost"] = self.unit_cost * started + curved
        if self.used & {"setup_emission", "unit_emission"}:
            charges["emissions"] = self.setup_emission * setups + self.unit_emission * started
        if "input_emission" in self.used:
            of_inputs = convex(self.input_emission, started, self.production_power)
            charges["emissions"] = charges.get("emissions", 0.0) + of_inputs
        return charges


@dataclass(frozen=True)
class Keeping(Table):
    """What goes with closing a period, by (period, item)."""

    holding_cost: Array
    holding_power: Array
    shortage_cost: Array  # per unit of closing backlog, or per lost sale
    decay: Array
    decay_cost: Array
    holding_emission: Array
    # For each unit: the price of carbon, where a convex holding cost cannot take it in.
    holding_surcharge: Array

    @property
    def linear_cost(self) -> Array:
        """The part of the cost of closing stock that is the same for every unit."""
        return (
            self.holding_cost * (self.holding_power == 1)
            + self.holding_surcharge
            + self.decay * self.decay_cost
        )

    @property
    def convex_scale(self) -> Array:
        """That of the rest."""
        return self.holding_cost * (self.holding_power > 1)

    @property
    def carrying_cost(self) -> Array:
        """The cost of closing with one unit in stock."""
        return self.holding_cost + self.holding_surcharge + self.decay * self.decay_cost

    def holding_rate(self, stock: Array) -> Array:
        """The holding cost for each unit, with so many in stock.

        A method that needs a linear cost takes this at an item's mean demand. The coefficient of a
        convex cost is no price of a unit: it changes with the unit of measure by another power.
        """
        return self.holding_cost * stock ** (self.holding_power - 1)

    def carrying_rate(self, stock: Array) -> Array:
        """The `holding_rate`, with the price of carbon and the cost of decay."""
        return self.holding_rate(stock) + self.holding_surcharge + self.decay * self.decay_cost

    def charges(self, stock: Array, short: Array) -> dict[str, Array]:
        charges = {
            "holding_cost": convex(self.holding_cost, stock, self.holding_power),
            "shortage_cost": self.shortage_cost * short,
        }
        if "holding_surcharge" in self.used:
            charges["carbon_cost"] = self.holding_surcharge * stock
        if "decay" in self.used:
            charges["decay_cost"] = self.decay_cost * self.decay * stock
        if "holding_emission" in self.used:
            charges["emissions"] = self.holding_emission * stock
        return charges

    def carried(self, net_stock: Array, loses_sales: Any) -> Array:
        """The net stock that opens the next period: lost sales are gone, and so is what spoiled."""
        if loses_sales.any():
            net_stock = np.where(loses_sales, np.maximum(net_stock, 0.0), net_stock)
        if "decay" in self.used:
            net_stock = net_stock - self.decay * np.maximum(net_stock, 0.0)
        return net_stock


def is_cost(column: str) -> bool:
    return column.endswith("_cost")


def money(charges: dict[str, Array]) -> Array:
    """The sum of the charges that are costs."""
    return sum((amount for column, amount in charges.items() if is_cost(column)), np.zeros(()))
