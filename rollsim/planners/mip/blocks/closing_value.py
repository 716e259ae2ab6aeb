"""What the surplus at the end of a horizon is worth, in steps of falling worth."""

from typing import Self

import cvxpy as cp
import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model, total
from rollsim.planners.mip.setting import Setting
from rollsim.planners.problem.closing_stock import MOST_COVER


class ClosingValue(Block):
    worth: Numbers  # by (item, step)
    step_size: Numbers  # by (item, step)

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        closing = setting.problem.closing_value
        if not (closing and closing.worth.any()):
            return None
        closing = closing[0]
        step_size = np.where(closing.worth > 0, closing.top - closing.bottom, 0.0)
        # Empty steps, so that all problems have one shape.
        padding = ((0, 0), (0, MOST_COVER - step_size.shape[1]))
        return cls(
            worth=np.pad(closing.worth * setting.unit, padding),
            step_size=np.pad(step_size / setting.unit, padding),
        )

    def add_to(self, model: Model) -> None:
        in_step = model.variable(self.worth.shape, upper=self.step_size)
        model.require(cp.sum(in_step, axis=1) <= model.surplus[:, -1])
        model.cost -= total(self.worth, in_step)
