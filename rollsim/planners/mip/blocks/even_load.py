"""A price on load above the mean load. The form is ours, after an idea of Taş et al."""

from typing import Self

import cvxpy as cp
import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model
from rollsim.planners.mip.setting import Setting


class EvenLoad(Block):
    needs_stock = False

    price: Numbers  # one number

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        price = setting.job.timing.balance
        if not (price and setting.machine):
            return None
        return cls(price=np.array(price * setting.time_unit))

    def add_to(self, model: Model) -> None:
        load = model.variable(model.shape[1:])
        above_mean = model.variable(model.shape[1:])
        model.require(
            load == model.making_time + model.setup_time[0],
            above_mean >= load - cp.sum(load) / load.size,
        )
        model.cost += self.price * cp.sum(above_mean)
