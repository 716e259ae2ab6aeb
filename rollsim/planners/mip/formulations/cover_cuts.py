"""What is needed before the next setup comes from stock, or is short."""

from collections.abc import Iterator
from typing import Any, Self

import cvxpy as cp
from scipy import sparse

from rollsim.planners.mip.block import Block, Numbers, Stage
from rollsim.planners.mip.core import Model, previous
from rollsim.planners.mip.setting import Setting

LONGEST_CUT = 10  # periods


class CoverCuts(Block):
    stage = Stage.DEMAND

    survival: Numbers

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        problem = setting.problem
        # The facility-location rows, which then stand in, say little about a backlog.
        replaces_late_routes = (
            setting.job.formulation == "transportation"
            and setting.needs_stock
            and (problem.may_run_short & ~problem.loses_sales & ~setting.has_cycles).any()
        )
        if not (setting.job.cuts or replaces_late_routes):
            return None
        return cls(survival=1 - problem.keeping.decay)

    def add_to(self, model: Model) -> None:
        carried = previous(cp.multiply(self.survival, model.surplus))
        model.require(*cover_cuts(model.requirement, model.setup, carried, model.short))


def cover_cuts(requirement: Numbers, setup: Any, carried: Any, short: Any) -> Iterator[Any]:
    """The cuts of each length, from each period on. All four are by (item, period)."""
    periods = setup.shape[1]
    setups = 0
    uncovered = 0
    for ahead in range(min(LONGEST_CUT, periods)):
        later = sparse.eye_array(periods, k=-ahead)
        setups += setup @ later
        uncovered += cp.multiply(requirement @ later, 1 - setups) - short @ later
        yield carried[:, : periods - ahead] >= uncovered[:, : periods - ahead]
