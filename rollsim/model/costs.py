"""Every cost and emission formula, once, for the engine and the planners alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from rollsim.inputs.values import Array, Mask

EVERY_PERIOD = slice(None)


class Table:
    """A dataclass of arrays that are all indexed alike."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*[getattr(self, name)[index] for name in self.__dataclass_fields__])

    def at(self, period: int | slice) -> Self:
        """The table of one period, or of several."""
        if not isinstance(period, slice):
            return self.rows[period]
        return self if period == EVERY_PERIOD else self[period]

    def transposed(self) -> Self:
        return type(self)(*[getattr(self, name).T for name in self.__dataclass_fields__])

    @cached_property
    def rows(self) -> list[Self]:
        """The table's rows. Equal neighbours are one object, and share what is cached on it."""
        arrays = [getattr(self, name) for name in self.__dataclass_fields__]
        numbers = np.concatenate(arrays, axis=1)
        changes = (numbers[1:] != numbers[:-1]).any(axis=1).tolist()
        rows = [self[0]]
        for place, differs in enumerate(changes, start=1):
            rows.append(self[place] if differs else rows[-1])
        return rows

    @cached_property
    def used(self) -> frozenset[str]:
        """The names of the arrays that are not all zero."""
        return frozenset(name for name in self.__dataclass_fields__ if getattr(self, name).any())


def convex(scale: Array, amount: Array, power: Array) -> Array:
    """The cost scale x amount^power."""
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
        return self.unit_cost + np.where(self.production_power == 1, self.production_scale, 0.0)

    @property
    def convex_scale(self) -> Array:
        """The scale of the production cost where its power is above 1, and 0 elsewhere."""
        return np.where(self.production_power > 1, self.production_scale, 0.0)

    def marginal_cost(self, lot: Array) -> Array:
        """The production cost of the last unit of a lot."""
        power = self.production_power
        return self.unit_cost + power * self.production_scale * lot ** (power - 1)

    def charges(self, started: Array) -> dict[str, Array]:
        """The costs and emissions of these lots, by column of the ledger."""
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
        linear_holding = np.where(self.holding_power == 1, self.holding_cost, 0.0)
        return linear_holding + self.holding_surcharge + self.decay * self.decay_cost

    @property
    def convex_scale(self) -> Array:
        """The scale of the holding cost where its power is above 1, and 0 elsewhere."""
        return np.where(self.holding_power > 1, self.holding_cost, 0.0)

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
        """The costs and emissions of closing with this stock and shortage, by column."""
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
        """The net stock less lost sales and decay, for a planner with a model of its own."""
        if loses_sales.any():
            net_stock = without_lost_sales(net_stock, loses_sales)
        if "decay" in self.used:
            net_stock = net_stock - spoiling(net_stock, self.decay)
        return net_stock


def without_lost_sales(net_stock: Array, loses_sales: Mask) -> Array:
    """The net stock once the customers who do not wait have left."""
    return np.where(loses_sales, np.maximum(net_stock, 0.0), net_stock)


def spoiling(net_stock: Array, decay: Array) -> Array:
    """The units of closing stock that spoil."""
    return decay * np.maximum(net_stock, 0.0)


def is_cost(column: str) -> bool:
    return column.endswith("_cost")


def money(charges: dict[str, Array]) -> Array:
    """The sum of the charges that are costs."""
    return sum((amount for column, amount in charges.items() if is_cost(column)), np.zeros(()))
