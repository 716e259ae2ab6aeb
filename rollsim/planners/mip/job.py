"""What goes to the solver's process, and what comes back."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from rollsim.inputs.values import Array, Mask
from rollsim.model.notices import Notice
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.mip.setup_times import SetupTimes
from rollsim.planners.problem.level import Problem


class Timing(NamedTuple):
    """How the model reckons with the machine's time. By default, on mean setup times."""

    samples: Array | None = None  # equally likely setup times, by (sample, item, period)
    buffer: float = 0.0  # the share of capacity that is left unplanned
    balance: float = 0.0  # the price of load above the mean
    random: SetupTimes | None = None  # to expect overtime from, in place of samples
    by_cuts: bool = False  # whether cuts give that expectation, and not an estimate


class Near(NamedTuple):
    """A plan whose cycles stay, and how far from its supplies to look for better ones."""

    supply: Array  # by period; NaN where no order is planned
    width: float


class Job(NamedTuple):
    """One problem, and the choices that a planner has made about its model and its search."""

    problem: Problem  # of one replication
    formulation: str
    cuts: bool = False
    solver: str | None = None
    time_limit: float = 60.0
    start: Array | None = None  # a first plan's lots, by (item, period)
    start_bound: float = math.nan  # that its planner proved, without the sunk cost
    timing: Timing = Timing()
    cycles: Mapping[int, CycleModel] = {}  # by item, for those whose shortages are weighed
    near: Mapping[int, Near] = {}  # by item
    window: int | None = None  # the periods that are decided at once
    largest_lots: Array | None = None  # by item

    @property
    def first_setups(self) -> Mask:
        assert self.start is not None
        return self.start > 0

    @property
    def setup_times(self) -> Array:
        """The times that a plan must fit, by (sample, item, period)."""
        if self.timing.samples is None:
            return self.problem.making.setup_time[None]
        return self.timing.samples

    @property
    def adapts(self) -> bool:
        """Whether each lot fills up to a level, as under (R,S)."""
        return any(cycles.adapts for cycles in self.cycles.values())

    @property
    def expects_overtime(self) -> bool:
        return self.timing.random is not None and self.problem.capacity is not None


class Answer(NamedTuple):
    """A plan. Its cost and bound leave out the periods before the first arrival."""

    lots: Array  # by (item, period)
    bound: float = math.nan
    flags: tuple[Notice, ...] = ()
    overhead: float = 0.0  # seconds spent on imports and compiling
    carbon_prices: Array | float = 0.0  # by period
    cost: float = math.nan  # in the model, if the search does not go by `Problem.price`
    supplies: Mapping[int, Array] = {}  # of the items that have cycles, as in `Near`
    making_time: Array | None = None  # by period, less what compression saves
