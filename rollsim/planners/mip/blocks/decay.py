"""A share of the closing stock spoils: Kian (2016), model 4.1."""

from typing import Self

import cvxpy as cp

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model, previous
from rollsim.planners.mip.setting import Setting


class Decay(Block):
    """Its cost is linear in the stock, and so is part of the core's holding cost."""

    share: Numbers

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        decay = setting.problem.keeping.decay
        return cls(share=decay) if decay.any() else None

    def add_to(self, model: Model) -> None:
        # What spoils of the least stock is in the requirements already.
        model.outflow += previous(cp.multiply(self.share, model.surplus))  # (4.1c)
