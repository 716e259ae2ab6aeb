"""Each requirement is shared among the setups up to its period: Kian (2016), model 4.3."""

from typing import Self

import cvxpy as cp

from rollsim.planners.mip.block import Block, Numbers, Stage
from rollsim.planners.mip.core import Model
from rollsim.planners.mip.formulations.pairs import Pairs, by_pair, lots_for_periods
from rollsim.planners.mip.setting import Setting


class FacilityLocation(Block):
    """It also stands in for the transportation formulation where a feature needs the stock."""

    stage = Stage.DEMAND

    lot_for_period: Numbers  # by (item, pair)

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        name = setting.job.formulation
        stands_in = name == "transportation" and setting.needs_stock
        if not (name == "facility-location" or stands_in) or setting.has_cycles.all():
            return None
        return cls(lot_for_period=by_pair(lots_for_periods(setting)))

    def add_to(self, model: Model) -> None:
        made_in, needed_in = Pairs.of(model.shape[1])
        share = model.variable(self.lot_for_period.shape)  # (4.3f)
        model.require(
            cp.multiply(model.requirement, 1 - share @ needed_in) <= model.short,  # (4.3b)
            cp.multiply(self.lot_for_period, share) @ made_in <= model.good,  # (4.3d)
            share <= model.setup @ made_in.T,  # (4.3e)
        )
