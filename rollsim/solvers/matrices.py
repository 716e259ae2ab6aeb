"""A program as matrices, which every solver can take, and what a solver makes of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array

Columns = NDArray[np.int64]

NO_COLUMNS: Columns = np.zeros(0, dtype=np.int64)


class Cones(NamedTuple):
    """Second-order cones on `matrix @ x + shift`, one after the other.

    In each, the first entry is at least the length of the others.
    """

    matrix: Any
    shift: Array
    sizes: list[int]


@dataclass(frozen=True)
class Matrices:
    """Minimise `costs @ x`, with x and `rows @ x` within their bounds."""

    costs: Array
    lower: Array
    upper: Array
    rows: Any  # sparse, by (row, column)
    row_lower: Array  # minus infinity, unless the row is an equation
    row_upper: Array
    integers: Columns
    cones: Cones | None = None

    @property
    def is_equation(self) -> NDArray[np.bool_]:
        return self.row_lower == self.row_upper


class Effort(NamedTuple):
    """When a search for integers stops. Only HiGHS is told the gap and the nodes."""

    seconds: float = np.inf
    gap: float = 2e-5  # well inside the 1e-4 that `optimal` promises
    nodes: int | None = None


class Solved(NamedTuple):
    """The end of one solve. Its cost and bound leave out the objective's constant."""

    values: Array | None  # by column; None if no solution was found
    cost: float = np.inf
    bound: float = -np.inf  # infinite if there is proof that no solution exists
    timed_out: bool = False
    # Without integers: what the cost would change by, for each unit that a column's bound rose.
    reduced_costs: Array | None = None
