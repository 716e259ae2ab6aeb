"""A bound on the stock that is carried on."""

from typing import Self

import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model
from rollsim.planners.mip.setting import Setting


class StorageLimit(Block):
    """No lot is made only to be scrapped. An opening or a safety stock may be over the limit."""

    room: Numbers  # for surplus, before decay
    forced_scrap_cost: Numbers

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        problem = setting.problem
        if "storage_limit" not in problem.item_keys:
            return None
        limit = np.where(problem.reachable, problem.item_keys["storage_limit"], np.inf)
        survives = 1 - problem.keeping.decay
        room = np.maximum(limit / survives - setting.least_stock, 0.0)
        all_lots = np.cumsum(setting.largest_lot, axis=1)  # in place of no limit
        forced_scrap = np.maximum(survives * setting.least_stock - limit, 0.0)
        return cls(
            room=np.minimum(room, all_lots) / setting.unit,
            forced_scrap_cost=np.array((problem.keeping.decay_cost * forced_scrap).sum()),
        )

    def add_to(self, model: Model) -> None:
        model.require(model.surplus <= self.room)
        model.cost += self.forced_scrap_cost
