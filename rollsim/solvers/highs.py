"""A mixed-integer linear program, solved by HiGHS.

It is not written in CVXPY, since the searches solve one model many times with other bounds and a
first plan.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array

Places = NDArray[np.int64]  # of columns or rows


class Solved(NamedTuple):
    values: Array | None
    cost: float
    bound: float
    timed_out: bool


class Program:
    def __init__(self) -> None:
        self.costs, self.uppers = np.zeros(0), np.zeros(0)
        self._row_limits: list[Array] = []
        self._rows, self._entries = 0, list[tuple[Any, ...]]()
        self._matrix: Any = None

    def columns(self, cost: ArrayLike, upper: ArrayLike = np.inf) -> Places:
        """Variables from 0 up, shaped like their costs."""
        cost, upper = np.broadcast_arrays(np.asarray(cost, dtype=float), upper)
        self.costs, self.uppers = np.append(self.costs, cost), np.append(self.uppers, upper)
        return np.arange(len(self.costs) - cost.size, len(self.costs)).reshape(cost.shape)

    def rows(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Places:
        """Constraints, shaped like their limits. `add` fills them."""
        limits = np.array(np.broadcast_arrays(lower, upper), dtype=float)
        self._row_limits.append(limits.reshape(2, -1))
        self._rows += limits[0].size
        return np.arange(self._rows - limits[0].size, self._rows).reshape(limits.shape[1:])

    def add(self, rows: Places, columns: Places, coefficients: ArrayLike = 1.0) -> None:
        self._entries.append(
            tuple(each.ravel() for each in np.broadcast_arrays(coefficients, rows, columns))
        )
        self._matrix = None

    def solve(
        self,
        integers: Places,
        fixed: Places,
        values: Array,
        seconds: float = np.inf,
        start: Array | None = None,
        **options: float,
    ) -> Solved:
        """The columns `fixed` have these `values`. `start` is a whole solution."""
        if self._matrix is None:
            entries, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
            self._matrix = sparse.csc_array(
                (entries, (rows, columns)), (self._rows, len(self.costs)), dtype=float
            )
            self._matrix.data[abs(self._matrix.data) < 2e-9] = 0.0  # HiGHS rejects smaller ones
            self._matrix.eliminate_zeros()
        lowers, uppers, kinds = (
            0 * self.costs,
            self.uppers.copy(),
            np.zeros(len(self.costs), dtype=np.int32),
        )
        lowers[fixed] = uppers[fixed] = values
        highs: Any = highspy.Highs()
        kinds[integers], matrix = 1, self._matrix
        settings = {
            "output_flag": False,
            "time_limit": max(seconds, 1e-6),
            "mip_rel_gap": 2e-5,
            "mip_abs_gap": 0.0,
        }
        for name, value in (settings | options).items():
            highs.setOptionValue(name, value)
        sizes = len(self.costs), self._rows, matrix.nnz, 1, 1, 0.0
        limits = np.concatenate(self._row_limits, axis=1)
        highs.passModel(
            *sizes,
            self.costs,
            lowers,
            uppers,
            *limits,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            kinds,
        )
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.run()

        status, info = highs.getModelStatus(), highs.getInfo()
        if status.name not in ("kOptimal", "kTimeLimit", "kSolutionLimit"):
            raise SolverError(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}")
        cost, timed_out = info.objective_function_value, status.name == "kTimeLimit"
        bound = info.mip_dual_bound if integers.size else -np.inf if timed_out else cost
        if info.primal_solution_status != 2:
            return Solved(None, np.inf, bound, timed_out)
        return Solved(np.array(highs.getSolution().col_value), cost, bound, timed_out)
