"""An item closes with stock or with a shortage, and never with both."""

from typing import Self

import cvxpy as cp
import numpy as np

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Model
from rollsim.planners.mip.setting import Setting
from rollsim.planners.problem import limits


class NoHoldingBack(Block):
    """The simulation serves whoever comes. It needs saying only where a plan would gain otherwise.

    That is where a later lost sale is dearer, or where a pack's surplus could be left to spoil.
    """

    may_run_out: Numbers
    largest_shortage: Numbers
    largest_surplus: Numbers
    items: tuple[int, ...]  # all but those whose stock is an expectation

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        problem = setting.problem
        shortage_cost = np.where(problem.reachable, problem.keeping.shortage_cost, 0.0)
        gains = problem.loses_sales & (np.diff(shortage_cost) > 0).any(axis=1)
        largest_surplus = np.cumsum(setting.largest_lot, axis=1)
        if problem.order_sizes:
            spoils = problem.keeping.decay.any(axis=1)
            gains |= problem.order_sizes.binds & spoils & problem.may_run_short
        else:
            largest_surplus = np.minimum(limits.most_surplus(problem)[0], largest_surplus)
        if not (gains & ~setting.has_cycles).any():
            return None
        return cls(
            may_run_out=(setting.most_shortage > 0).astype(float),
            largest_shortage=setting.most_shortage / setting.unit,
            largest_surplus=largest_surplus / setting.unit,
            items=tuple(np.flatnonzero(~setting.has_cycles).tolist()),
        )

    def add_to(self, model: Model) -> None:
        runs_out = model.whole_variable(upper=self.may_run_out)
        rows = list(self.items)
        model.require(
            model.short <= cp.multiply(self.largest_shortage, runs_out),
            model.surplus[rows] <= cp.multiply(self.largest_surplus, 1 - runs_out)[rows],
        )
