"""A holding cost of scale x stock^power: Kian (2016), model 4.1."""

from typing import Self

import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model
from rollsim.planners.mip.setting import Setting


class ConvexHolding(Block):
    """The whole stock has a unit of its own, as it may dwarf the lots."""

    price: Numbers
    least_stock: Numbers
    surplus_unit: Numbers  # a surplus of 1, in the stock's unit
    powers: tuple[tuple[float, ...], ...]  # by item and period

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        keeping = setting.problem.keeping
        if (keeping.holding_power == 1).all():
            return None
        price = keeping.convex_scale * setting.stock_unit**keeping.holding_power
        return cls(
            price=np.where(setting.problem.reachable, price, 0.0),
            least_stock=setting.least_stock / setting.stock_unit,
            surplus_unit=(setting.unit / setting.stock_unit)[:, 0],
            powers=tuple(map(tuple, keeping.holding_power.tolist())),
        )

    def add_to(self, model: Model) -> None:
        for item, power in enumerate(self.powers):
            if max(power) > 1:
                stock = model.variable(model.shape[1:])
                surplus = self.surplus_unit[item] * model.surplus[item]
                model.require(stock == self.least_stock[item] + surplus)
                model.charge_power(self.price[item], stock, power)  # H in (4.1a)
