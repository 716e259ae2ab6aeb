"""Overtime at fixed or sampled setup times: Taş et al. (2017), Model-SF and Model-SAA."""

from typing import Self

import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model, total
from rollsim.planners.mip.setting import Setting


class Overtime(Block):
    needs_stock = False

    price: Numbers  # by (sample, period), times the sample's chance
    limit: Numbers  # by (sample, period)

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        machine = setting.machine
        if not (machine and machine.overtime_limit.any()) or setting.job.expects_overtime:
            return None
        samples = len(setting.job.setup_times)
        price = machine.overtime_cost * setting.time_unit / samples
        limit = np.minimum(machine.overtime_limit, setting.most_load) / setting.time_unit
        return cls(price=np.tile(price, (samples, 1)), limit=np.tile(limit, (samples, 1)))

    def add_to(self, model: Model) -> None:
        overtime = model.variable(self.price.shape, upper=self.limit)  # (7), (36)
        model.available += overtime  # (4), (32)
        model.cost += total(self.price, overtime)  # (1), (29)
