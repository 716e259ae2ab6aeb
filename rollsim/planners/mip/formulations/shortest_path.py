"""A plan is a mix of paths, whose arcs are lots for whole periods, or periods unserved."""

from typing import Self

import cvxpy as cp
import numpy as np

from rollsim.planners.mip.block import Block, Numbers, Stage
from rollsim.planners.mip.core import Model, previous
from rollsim.planners.mip.formulations.pairs import Pairs, by_pair, lots_for_periods
from rollsim.planners.mip.setting import Setting


class ShortestPath(Block):
    stage = Stage.DEMAND

    lot_through_period: Numbers  # by (item, pair)

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        if setting.job.formulation != "shortest-path":
            return None
        return cls(lot_through_period=by_pair(lots_for_periods(setting).cumsum(axis=2)))

    def add_to(self, model: Model) -> None:
        made_in, lasts_until = Pairs.of(model.shape[1])
        arc = model.variable(self.lot_through_period.shape)
        skip = model.variable()
        source = np.zeros(model.shape)
        source[:, 0] = 1
        model.require(
            arc @ made_in + skip == source + previous(arc @ lasts_until + skip),
            arc @ made_in <= model.setup,
            cp.multiply(model.requirement, skip) <= model.short,
            cp.multiply(self.lot_through_period, arc) @ made_in <= model.good,
        )
