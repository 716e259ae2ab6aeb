"""What goes to the solver process, and what comes back."""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.notices import Notice
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.mip.machine.overtime import SetupTimes
from rollsim.planners.problem.level import Problem


class Timing(NamedTuple):
    """How a model reckons with the machine's time."""

    samples: Array  # equally likely setup times, by (sample, item, period)
    buffer: float = 0.0  # the share of capacity that is left unplanned
    balance: float = 0.0  # the price of load above the mean
    random: SetupTimes | None = None  # to expect overtime from, in place of the samples


class Job(NamedTuple):
    problem: Problem  # of one replication
    cycles: dict[int, CycleModel]  # by item, for those whose shortages are weighed
    timing: Timing
    start: Mask  # setups, by (item, period)
    seconds: float
    formulation: str = "transportation"
    window: int | None = None  # periods that are decided at once
    largest_lots: Array | None = None  # by item


class Answer(NamedTuple):
    lots: Array  # by (item, period), like the next
    supply: Array  # of the items that have cycles; NaN where no order is planned
    cost: float  # without what no plan can avoid, like the next
    bound: float = np.nan
    flags: tuple[Notice, ...] = ()
