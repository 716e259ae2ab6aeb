"""The Cobb-Douglas function: a lot is productivity x the product of use^elasticity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array, between, read_only
from rollsim.model.costs import Table
from rollsim.model.item import Item

_EXTREME = 1e100


@dataclass(frozen=True)
class Inputs(Table):
    """By (period, item, input).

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
        elasticity, cost, emission = np.zeros(
            (3, periods, len(items), max(len(item.inputs) for item in items))
        )
        cost += 1.0
        for place, item in enumerate(items):
            for column, each in enumerate(item.inputs):
                for table, value in (
                    (elasticity, each.elasticity),
                    (cost, each.cost),
                    (emission, each.emission),
                ):
                    table[:, place, column] = between(value, 0, periods)
        productivity = np.stack([between(item.productivity, 0, periods) for item in items], axis=1)[
            ..., None
        ]
        inputs = cls(*map(read_only, (elasticity, cost, emission, productivity)))
        with np.errstate(over="ignore", invalid="ignore"):
            unit_cost = inputs.unit_charges(inputs.mix(0.0))[0]
        for item, costs in zip(items, unit_cost.T, strict=True):
            if item.inputs and not ((costs > 1 / _EXTREME) & (costs < _EXTREME)).all():
                problem = (
                    "with these inputs, the cost of one unit is too large or too small to compute."
                )
                raise InputError(
                    f"{problem} Measure in other units.", f"item[{item.name!r}].productivity"
                )
        return inputs

    @property
    def power(self) -> Array:
        total = self.elasticity.sum(axis=-1)
        return 1 / np.where((total > 0) & (total < 1 - 1e-9), total, 1.0)

    def mix(self, carbon_price: ArrayLike) -> Array:
        """The cheapest, if each unit emitted costs so much more.

        It is equation 6.14 of Kian (2016).
        """
        return self.elasticity / (self.cost + np.asarray(carbon_price)[..., None] * self.emission)

    def unit_use(self, mix: Array) -> Array:
        """What a lot of 1 takes of each input."""
        mix = np.where(self.elasticity > 0, mix, 1.0)
        made = np.log(self.productivity[..., 0]) + (self.elasticity * np.log(mix)).sum(axis=-1)
        return mix * (self.elasticity > 0) * np.exp(-self.power * made)[..., None]

    def use(self, lots: Array, mix: Array) -> Array:
        return self.unit_use(mix) * (lots**self.power)[..., None]

    def unit_charges(self, mix: Array) -> tuple[Array, Array]:
        """The cost and the emissions of a lot of 1."""
        return self.charges(self.unit_use(mix))

    def charges(self, use: Array) -> tuple[Array, Array]:
        return (self.cost * use).sum(axis=-1), (self.emission * use).sum(axis=-1)
