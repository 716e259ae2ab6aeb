"""The cover cuts again, on requirements that are rounded up to whole packs."""

from typing import Self

import cvxpy as cp
import numpy as np

from rollsim.planners.mip.block import Block, Numbers, Stage
from rollsim.planners.mip.core import Model, previous
from rollsim.planners.mip.formulations.cover_cuts import cover_cuts
from rollsim.planners.mip.setting import Setting

# A share of a pack that is not rounded up, since a shortage would then count a thousandfold.
_SLIVER = 1e-3


class PackCuts(Block):
    """If nothing spoils or is lost, all that has arrived is a whole number of packs.

    A plan with k packs fewer than the rounded requirements to date is short by at least k times
    the part of the last pack that they need.
    """

    stage = Stage.DEMAND

    requirement: Numbers  # in whole packs
    spare: Numbers  # what that rounding leaves in stock
    pack_over_part: Numbers
    items: tuple[int, ...]

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        problem = setting.problem
        sizes = problem.order_sizes
        if not sizes or not (setting.job.cuts or setting.job.formulation == "transportation"):
            return None
        leaks = problem.keeping.decay.any(axis=1) | problem.loses_sales
        for table in problem.item_keys.values():  # a step with a key of its own may take stock
            leaks |= np.isfinite(table).any(axis=1)
        items = np.flatnonzero((sizes.pack >= sizes.dust) & ~leaks & ~setting.has_cycles)
        if not len(items):
            return None
        pack = ((sizes.pack * problem.yield_rate)[:, None] / setting.unit)[items]
        to_date = np.cumsum(setting.requirements / setting.unit, axis=1)[items]
        rounded = pack * np.ceil(to_date / pack - _SLIVER)
        part = np.minimum(pack - (rounded - to_date), pack)
        return cls(
            requirement=np.diff(rounded, prepend=0.0),
            spare=np.where(problem.reachable[items], rounded - to_date, 0.0),
            pack_over_part=pack / part,
            items=tuple(items.tolist()),
        )

    def add_to(self, model: Model) -> None:
        rows = list(self.items)
        short = cp.multiply(self.pack_over_part, model.short[rows])
        surplus = model.surplus[rows] - model.short[rows] - self.spare + short
        model.require(*cover_cuts(self.requirement, model.setup[rows], previous(surplus), short))
