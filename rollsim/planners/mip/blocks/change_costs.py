"""The price of departing from the previous plan: for each setup, and for each unit."""

from typing import Self

import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model, total
from rollsim.planners.mip.setting import Setting
from rollsim.planners.problem.dust import TOKEN


class ChangeCosts(Block):
    previous_lot: Numbers
    quantity_price: Numbers
    setup_surcharge: Numbers  # the price of adding a setup, or less that of cancelling it
    cancelling_all: Numbers  # one number
    token_lot: Numbers  # where a setup is worth keeping for its own sake, since none is empty

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        problem = setting.problem
        if not problem.revision:
            return None
        revision = problem.revision[0]
        pays_to_keep = problem.making.setup_cost + revision.setup_surcharge < 0
        token_lot = np.minimum(TOKEN * problem.dust[:, None], setting.largest_lot)
        return cls(
            previous_lot=revision.previous / setting.unit,
            quantity_price=revision.quantity_price * setting.unit,
            setup_surcharge=revision.setup_surcharge,
            cancelling_all=np.array(revision.setup_price[revision.previous > 0].sum()),
            token_lot=np.where(pays_to_keep, token_lot / setting.unit, 0.0),
        )

    def add_to(self, model: Model) -> None:
        change = model.variable()
        model.require(
            change >= model.lot - self.previous_lot,
            change >= self.previous_lot - model.lot,
        )
        model.require_lots_of(self.token_lot)
        model.cost += total(self.quantity_price, change)
        model.cost += self.cancelling_all + total(self.setup_surcharge, model.setup)
