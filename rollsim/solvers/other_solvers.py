"""Hands a program's matrices to SCIP, Gurobi or CPLEX, through CVXPY's interfaces."""

from typing import Any

import cvxpy as cp
import numpy as np

from rollsim.inputs.values import Array
from rollsim.solvers import cvxpy_calls
from rollsim.solvers.matrices import Cones, Matrices, Solved

_SHORTEST_LIMIT = 1e-9  # seconds
_LONGEST_LIMIT = 1e9  # SCIP takes no infinite one


def solve(program: Matrices, solver: str, seconds: float, start: Array | None) -> Solved:
    """Search for the integers. Of `start`, only the columns of 0 or 1 are passed on."""
    is_integer = np.zeros(len(program.costs), dtype=bool)
    is_integer[program.integers] = True
    is_switch = is_integer & (program.lower == 0) & (program.upper == 1)

    # The columns of each kind are one variable.
    parts = []
    if is_switch.any():
        parts.append((is_switch, cp.Variable(int(is_switch.sum()), boolean=True)))
    for columns, whole in ((is_integer & ~is_switch, True), (~is_integer, False)):
        if columns.any():
            bounds = [program.lower[columns], program.upper[columns]]
            parts.append((columns, cp.Variable(int(columns.sum()), integer=whole, bounds=bounds)))

    def times_columns(matrix: Any) -> Any:
        return sum(matrix[:, columns] @ variable for columns, variable in parts)

    equal = program.is_equation
    rules = [
        times_columns(program.rows[equal]) == program.row_upper[equal],
        times_columns(program.rows[~equal]) <= program.row_upper[~equal],
    ]
    if program.cones:
        rules += _cones(program.cones, times_columns(program.cones.matrix) + program.cones.shift)
    cost = sum(program.costs[columns] @ variable for columns, variable in parts)

    outcome = cvxpy_calls.solve_integer(
        cp.Problem(cp.Minimize(cost), rules),
        solver,
        lambda _: float(np.clip(seconds, _SHORTEST_LIMIT, _LONGEST_LIMIT)),
        None if start is None else start[is_switch].round(),
    )
    if not outcome.found:
        bound = outcome.bound if outcome.timed_out else np.inf
        return Solved(None, bound=bound, timed_out=outcome.timed_out)
    values = np.zeros(len(program.costs))
    for columns, variable in parts:
        values[columns] = variable.value
    return Solved(values, float(program.costs @ values), outcome.bound, outcome.timed_out)


def _cones(cones: Cones, entries: Any) -> list[Any]:
    """One constraint for all cones of a size."""
    sizes = np.array(cones.sizes)
    firsts = np.cumsum(sizes) - sizes
    rules = []
    for size in np.unique(sizes):
        heads = firsts[sizes == size]
        tails = cp.vstack([entries[heads + place] for place in range(1, size)])
        rules.append(cp.SOC(entries[heads], tails, axis=0))
    return rules
