"""Solves a CVXPY problem without integers for a lower bound, by Clarabel."""

import warnings
from typing import Any

import cvxpy as cp

from rollsim.inputs.errors import SolverError

_REDUCED_TOLERANCE = 5e-5  # Clarabel's, for an optimum that it calls inaccurate
# For a bound that need only be well inside the optimality gap.
_ROUGHLY = {
    "tol_gap_rel": 1e-6,
    "tol_gap_abs": 1e-6,
    "tol_feas": 1e-7,
    "iterative_refinement_enable": False,
}


def least_cost(problem: Any, roughly: bool = False) -> float:
    """The optimum, or a little less if that is in doubt. The variables then hold its solution."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        problem.solve("CLARABEL", **(_ROUGHLY if roughly else {}))
    if problem.status == cp.OPTIMAL:
        return float(problem.value)
    if problem.status == cp.OPTIMAL_INACCURATE:
        return float(problem.value - _REDUCED_TOLERANCE * abs(problem.value))
    raise SolverError(f"Clarabel ended with the status {problem.status!r}")
