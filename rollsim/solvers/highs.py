"""One HiGHS that keeps a program, and is told only what changed between two solves."""

from typing import Any

import highspy
import numpy as np

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array
from rollsim.solvers.matrices import Effort, Matrices, Solved

_HAS_SOLUTION = 2  # HiGHS's `primal_solution_status`
_BY_ROW = 2  # its format of a matrix
_MINIMISE = 1
_SHORTEST_LIMIT = 1e-9  # seconds
_STOPPED = ("kOptimal", "kTimeLimit", "kSolutionLimit")
_INFEASIBLE = ("kInfeasible", "kUnboundedOrInfeasible")


class KeptHighs:
    """Later programs may have other costs, bounds and integers, and further rows."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("mip_abs_gap", 0.0)
        self._held: Matrices | None = None

    def solve(self, program: Matrices, effort: Effort, start: Array | None) -> Solved:
        """Solve the linear part of the program. `start` has a value for every column."""
        if self._held is None:
            self._pass(program)
        else:
            self._update(self._held, program)
        self._held = program
        self._limit(effort, has_integers=program.integers.size > 0)
        if start is not None:
            self._highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        self._highs.run()
        return self._outcome(has_integers=program.integers.size > 0)

    def _pass(self, program: Matrices) -> None:
        rows = program.rows
        self._highs.passModel(
            rows.shape[1],
            rows.shape[0],
            rows.nnz,
            _BY_ROW,
            _MINIMISE,
            0.0,
            program.costs,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            rows.indptr,
            rows.indices,
            rows.data,
            _integrality(program).astype(np.int32),
        )

    def _update(self, held: Matrices, program: Matrices) -> None:
        highs = self._highs
        repriced = _places(held.costs != program.costs)
        highs.changeColsCost(len(repriced), repriced, program.costs[repriced])

        moved = _places((held.lower != program.lower) | (held.upper != program.upper))
        highs.changeColsBounds(len(moved), moved, program.lower[moved], program.upper[moved])

        integrality = _integrality(program)
        retyped = _places(_integrality(held) != integrality)
        highs.changeColsIntegrality(len(retyped), retyped, integrality[retyped])

        first_new = held.rows.shape[0]
        if first_new < program.rows.shape[0]:
            new = program.rows[first_new:]
            highs.addRows(
                new.shape[0],
                program.row_lower[first_new:],
                program.row_upper[first_new:],
                new.nnz,
                new.indptr[:-1],
                new.indices,
                new.data,
            )
        # The last basis serves a linear program with further rows. Any other gains more from
        # presolve, which HiGHS skips while it has a basis.
        if len(moved) or len(retyped) or program.integers.size:
            highs.clearSolver()

    def _limit(self, effort: Effort, has_integers: bool) -> None:
        seconds = max(effort.seconds, _SHORTEST_LIMIT)
        if not has_integers:  # the simplex method's clock runs on from solve to solve
            seconds += self._highs.getRunTime()
        options = {
            "time_limit": seconds,
            "mip_rel_gap": effort.gap,
            "mip_max_nodes": effort.nodes or highspy.kHighsIInf,
            "mip_allow_restart": effort.nodes is None,  # too dear for a short search
        }
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _outcome(self, has_integers: bool) -> Solved:
        status = self._highs.getModelStatus()
        if status.name in _INFEASIBLE:
            return Solved(None, bound=np.inf)
        if status.name not in _STOPPED:
            words = self._highs.modelStatusToString(status)
            raise SolverError(f"HiGHS ended with the status {words!r}")

        info = self._highs.getInfo()
        timed_out = status.name == "kTimeLimit"
        cost = info.objective_function_value
        bound = -np.inf if timed_out else cost
        if has_integers:
            bound = info.mip_dual_bound
        if info.primal_solution_status != _HAS_SOLUTION:
            return Solved(None, bound=bound, timed_out=timed_out)
        solution = self._highs.getSolution()
        reduced_costs = None if has_integers else np.array(solution.col_dual)
        return Solved(np.array(solution.col_value), cost, bound, timed_out, reduced_costs)


def _integrality(program: Matrices) -> Any:
    kinds = np.zeros(len(program.costs), dtype=np.uint8)
    kinds[program.integers] = 1
    return kinds


def _places(mask: Any) -> Any:
    return np.flatnonzero(mask).astype(np.int32)
