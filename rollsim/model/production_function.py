"""The Cobb-Douglas function: a lot is productivity x the product of use^elasticity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array, read_only
from rollsim.model.costs import Table
from rollsim.model.item import Item

_EXTREME = 1e100  # beyond it or its inverse, powers of a unit cost would overflow
_ROUNDING = 1e-9  # elasticities that add up to 1 within it make a linear cost


@dataclass(frozen=True)
class Inputs(Table):
    """The items' inputs, by (period, item, input).

    An item with fewer inputs than another has elasticities of 0 for the rest.

    A mix is any proportions of the inputs. Whatever the mix, use grows with the lot to the same
    `power`.
    """

    elasticity: Array
    cost: Array
    emission: Array
    productivity: Array  # the same for all inputs, so its last axis has one entry

    @classmethod
    def of(cls, items: Sequence[Item], periods: int) -> Self:
        shape = (periods, len(items), max(len(item.inputs) for item in items))
        elasticity = np.zeros(shape)
        cost = np.ones(shape)
        emission = np.zeros(shape)
        productivity = np.empty((periods, len(items), 1))
        for place, item in enumerate(items):
            productivity[:, place, 0] = item.productivity
            for column, each in enumerate(item.inputs):
                elasticity[:, place, column] = each.elasticity
                cost[:, place, column] = each.cost
                emission[:, place, column] = each.emission
        inputs = cls(*map(read_only, (elasticity, cost, emission, productivity)))
        inputs._check_unit_costs(items)
        return inputs

    def _check_unit_costs(self, items: Sequence[Item]) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            unit_cost, _ = self.unit_charges(self.mix(0.0))
        for item, costs in zip(items, unit_cost.T, strict=True):
            if item.inputs and not ((costs > 1 / _EXTREME) & (costs < _EXTREME)).all():
                raise InputError(
                    "with these inputs, the cost of one unit is too large or too small to compute."
                    " Measure in other units.",
                    f"item[{item.name!r}].productivity",
                )

    @property
    def power(self) -> Array:
        """The power of the lot with which use grows: 1 over the sum of the elasticities."""
        total = self.elasticity.sum(axis=-1)
        return 1 / np.where((total > 0) & (total < 1 - _ROUNDING), total, 1.0)

    def mix(self, carbon_price: ArrayLike) -> Array:
        """The cheapest mix, if each unit emitted costs so much more.

        It is equation 6.14 of Kian (2016).
        """
        return self.elasticity / (self.cost + np.asarray(carbon_price)[..., None] * self.emission)

    def unit_use(self, mix: Array) -> Array:
        """What a lot of 1 takes of each input."""
        is_used = self.elasticity > 0
        mix = np.where(is_used, mix, 1.0)
        log_made = np.log(self.productivity[..., 0]) + (self.elasticity * np.log(mix)).sum(axis=-1)
        return np.where(is_used, mix, 0.0) * np.exp(-self.power * log_made)[..., None]

    def use(self, lots: Array, mix: Array) -> Array:
        return self.unit_use(mix) * (lots**self.power)[..., None]

    def unit_charges(self, mix: Array) -> tuple[Array, Array]:
        """The cost and the emissions of a lot of 1."""
        return self.charges(self.unit_use(mix))

    def charges(self, use: Array) -> tuple[Array, Array]:
        """The cost and the emissions of this use."""
        return (self.cost * use).sum(axis=-1), (self.emission * use).sum(axis=-1)
