"""Minimum orders and pack sizes."""

from typing import Self

import cvxpy as cp
import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model
from rollsim.planners.mip.setting import Setting


class MinimumOrders(Block):
    """A lot is nothing, or at least the minimum order in whole packs."""

    smallest_lot: Numbers

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        sizes = setting.problem.order_sizes
        if not (sizes and sizes.binds.any()):
            return None
        smallest = np.where(sizes.binds, sizes.up(sizes.dust), 0.0)[:, None]
        return cls(smallest_lot=np.minimum(smallest, setting.largest_lot) / setting.unit)

    def add_to(self, model: Model) -> None:
        model.require_lots_of(self.smallest_lot)


class Packs(Block):
    """A lot is a whole number of packs. A pack that is smaller than dust is left to rounding."""

    pack: Numbers
    most_packs: Numbers
    items: tuple[int, ...]  # those that come in packs

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        sizes = setting.problem.order_sizes
        if not sizes or not (sizes.pack >= sizes.dust).any():
            return None
        in_packs = sizes.pack >= sizes.dust
        pack = np.where(in_packs, sizes.pack, np.inf)[:, None]
        return cls(
            pack=np.tile(sizes.pack[:, None] / setting.unit, setting.periods),
            most_packs=(setting.largest_lot / pack).round(),
            items=tuple(np.flatnonzero(in_packs).tolist()),
        )

    def add_to(self, model: Model) -> None:
        packs = model.whole_variable(upper=self.most_packs)
        rows = list(self.items)
        model.require(model.lot[rows] == cp.multiply(self.pack, packs)[rows])
