"""What goes to the solver's process, and what comes back."""

from typing import NamedTuple

from rollsim.inputs.values import Array
from rollsim.model.notices import Notice
from rollsim.planners.problem.level import Problem


class Job(NamedTuple):
    problem: Problem  # of one replication
    formulation: str
    cuts: bool
    solver: str | None = None
    time_limit: float = 60.0
    start: Array | None = None  # the twin's lots, by (item, period)


class Answer(NamedTuple):
    lots: Array  # by (item, period)
    bound: float
    flags: tuple[Notice, ...] = ()
    overhead: float = 0.0  # seconds spent on imports and compiling
    carbon_prices: Array | float = 0.0  # by period
