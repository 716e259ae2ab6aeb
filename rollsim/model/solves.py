"""How a solve ended: its status, cost, bound and time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Self

from rollsim.model.notices import Notice

# Between a plan's cost and its bound, as a share of the cost, that counts as a proof.
OPTIMALITY_GAP = 1e-4
TIME_LIMIT = "time_limit"
SOLVER_ERROR = "solver_error"
# Counts the solves during a run. It goes to the table of solves, and is no warning.
SOLVED = "solved"
_GAPS = (0.01, 0.1, 0.3, 1, 3, 10, 30)  # percent. Few, so that the results can count each


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"


def is_proven(objective: Any, bound: Any) -> Any:
    """For numbers or arrays. A bound of NaN proves nothing."""
    return abs(objective - bound) <= OPTIMALITY_GAP * abs(objective)


@dataclass(frozen=True)
class Solve:
    """The report of one solve. NaN stands for an objective or a bound that is not known."""

    objective: float = math.nan
    bound: float = math.nan
    seconds: float = 0.0  # without imports and compiling
    timed_out: bool = False

    @property
    def status(self) -> Status:
        return Status.OPTIMAL if is_proven(self.objective, self.bound) else Status.FEASIBLE

    def without_bound(self) -> Self:
        return replace(self, bound=math.nan)

    def less(self, credit: float) -> Self:
        """With a constant taken off the objective and the bound."""
        return replace(self, objective=self.objective - credit, bound=self.bound - credit)


def time_limit(gap: float = math.nan) -> Notice:
    """`gap` is the share of its cost by which the plan may be dearer than the best."""
    percent = next((each for each in _GAPS if 100 * gap <= each), None)
    return Notice(TIME_LIMIT, within_percent=percent)


def hit_time_limit(notices: Iterable[Notice | str]) -> bool:
    return any(isinstance(notice, Notice) and notice.code == TIME_LIMIT for notice in notices)


def solver_error(error: Exception, fallback: str) -> Notice:
    """`fallback` is the code of the plan that was taken instead."""
    return Notice(SOLVER_ERROR, error=str(error), fallback=fallback)
