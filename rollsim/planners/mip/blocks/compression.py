"""Time that is saved at a convex cost: Koca et al. (2015), model LS-I."""

from typing import Self

import cvxpy as cp
import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model
from rollsim.planners.mip.setting import Setting


class Compression(Block):
    """Time saved has a unit of its own: at a steep cost, it is a tiny share of the period."""

    needs_stock = False

    saving_unit: Numbers  # by period, in the model's unit of time
    most_by_lot: Numbers  # that a lot of 1 can save, by (item, period)
    most: Numbers  # by period: beyond it, overtime is cheaper
    price: Numbers  # by period
    power: tuple[float, ...]  # by period

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        machine = setting.machine
        if not (machine and machine.compression_limit.any()):
            return None
        power = machine.compression_power
        price_of_time = machine.compression_scale * setting.time_unit**power
        saving_unit = np.maximum(price_of_time / setting.cost_unit(), 1.0) ** (-1 / power)
        return cls(
            saving_unit=saving_unit,
            most_by_lot=machine.compression_limit * setting.unit / setting.time_unit,
            most=np.minimum(machine.compression_cap, setting.most_load) / setting.time_unit,
            price=price_of_time * saving_unit**power,
            power=tuple(power.tolist()),
        )

    def add_to(self, model: Model) -> None:
        saving = model.variable(model.shape[1:])  # (6)
        saved = cp.multiply(self.saving_unit, saving)
        model.work -= saved  # (4)
        model.require(
            saved <= cp.sum(cp.multiply(self.most_by_lot, model.lot), axis=0),  # (5)
            saved <= self.most,
        )
        if max(self.power) > 1:
            model.charge_power(self.price, saving, self.power, switch=model.running)  # (15)
        else:
            model.cost += self.price @ saving
