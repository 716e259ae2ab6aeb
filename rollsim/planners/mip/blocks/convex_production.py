"""A production cost of scale x lot^power: Kian (2016), model 4.1."""

from typing import Self

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model
from rollsim.planners.mip.setting import Setting


class ConvexProduction(Block):
    needs_stock = False

    price: Numbers
    powers: tuple[tuple[float, ...], ...]  # by item and period

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        making = setting.problem.making
        if (making.production_power == 1).all():
            return None
        return cls(
            price=making.convex_scale * setting.unit**making.production_power,
            powers=tuple(map(tuple, making.production_power.tolist())),
        )

    def add_to(self, model: Model) -> None:
        for item, power in enumerate(self.powers):
            if max(power) > 1:
                model.lot_size[item] = model.charge_power(  # P in (4.1a)
                    self.price[item], model.lot[item], power, switch=model.setup[item]
                )
