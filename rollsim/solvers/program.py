"""A CVXPY model that is compiled once, and then solved many times on its matrices.

Between solves, a search changes costs and bounds, chooses the integers, and adds rows. CVXPY is
not in that loop.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rollsim.inputs.values import Array
from rollsim.solvers import interior_point, other_solvers
from rollsim.solvers.cvxpy_calls import Choice
from rollsim.solvers.highs import KeptHighs
from rollsim.solvers.matrices import NO_COLUMNS, Columns, Cones, Effort, Matrices, Solved

SMALLEST_COEFFICIENT = 2e-9  # HiGHS rejects smaller ones
_DEFAULT_SOLVERS = Choice("HIGHS", "CLARABEL")
_TO_THE_END = Effort()


class Compiled:
    """The map from a model's parameters to its matrices.

    The model is linear but for second-order cones. Its variables are continuous and have no
    bounds: a `Program` holds those.
    """

    def __init__(self, cost: Any, rules: list[Any]) -> None:
        problem = cp.Problem(cp.Minimize(cost), rules)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            # Clarabel's form is the plain one: equations, inequalities, and then cones.
            data, _, _ = problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)
        self._form = data[cp.settings.PARAM_PROB]

    def columns(self, part: Any) -> Columns:
        """The columns of a variable, or of a slice of one, in its shape."""
        (variable,) = part.variables()
        first = self._form.var_id_to_col[variable.id]
        numbers = np.arange(first, first + variable.size, dtype=float)
        variable.save_value(numbers.reshape(variable.shape, order="F"))
        return np.asarray(part.value).astype(np.int64)

    def program(self, solvers: Choice = _DEFAULT_SOLVERS) -> "Program":
        """The matrices at the parameters' present values."""
        costs, constant, matrix, shift = self._form.apply_parameters()
        matrix = sparse.csr_array(matrix)
        dims = self._form.cone_dims
        linear = dims.zero + dims.nonneg
        cones = Cones(matrix[linear:], shift[linear:], list(dims.soc)) if dims.soc else None
        program = Program(costs, float(np.sum(constant)), cones, solvers)
        program.add_matrix(-matrix[:linear], shift[:linear], equations=dims.zero)
        return program


class Program:
    """Matrices to solve. `costs`, `lower` and `upper` are by column, and may be changed."""

    def __init__(self, costs: Array, constant: float, cones: Cones | None, solvers: Choice) -> None:
        self.costs = costs
        self.constant = constant
        self.lower = np.full(len(costs), -np.inf)
        self.upper = np.full(len(costs), np.inf)
        self.cones = cones
        self.solvers = solvers
        self._rows: list[Any] = []
        self._row_lower: list[Array] = []
        self._row_upper: list[Array] = []
        self._highs = KeptHighs()

    def add_matrix(self, matrix: Any, limits: Array, equations: int = 0) -> None:
        """Add `matrix @ x <= limits`, of which the first rows are equations."""
        matrix.data[abs(matrix.data) < SMALLEST_COEFFICIENT] = 0.0
        matrix.eliminate_zeros()
        self._rows.append(matrix)
        self._row_lower.append(np.where(np.arange(len(limits)) < equations, limits, -np.inf))
        self._row_upper.append(limits)

    def add_rows(self, terms: Sequence[tuple[Any, Any]], at_most: Array) -> None:
        """Add a row for each limit in `at_most`: the sum of the terms stays within it.

        A term is coefficients and columns, which broadcast to (row,) or to (any, row).
        """
        rows = np.arange(len(at_most))
        entries = [np.broadcast_arrays(weights, rows, columns) for weights, columns in terms]
        weights, in_row, in_column = (
            np.concatenate([each.ravel() for each in part]) for part in zip(*entries, strict=True)
        )
        shape = (len(rows), len(self.costs))
        self.add_matrix(sparse.csr_array((weights, (in_row, in_column)), shape, float), at_most)

    def solve(
        self,
        integers: Columns = NO_COLUMNS,
        within: tuple[Columns, ArrayLike, ArrayLike] | None = None,
        effort: Effort = _TO_THE_END,
        start: Array | None = None,
        with_cones: bool = False,
    ) -> Solved:
        """Solve with these columns whole.

        `within` is columns with a lower and an upper bound, for this solve alone. The cones are
        left out unless asked for, and HiGHS takes none.
        """
        matrices = self._matrices(integers, within)
        if with_cones and self.cones:
            matrices = replace(matrices, cones=self.cones)
        if integers.size and self.solvers.for_integers != "HIGHS":
            return other_solvers.solve(matrices, self.solvers.for_integers, effort.seconds, start)
        if matrices.cones:
            assert not integers.size, "HiGHS needs tangents in place of the cones"
            return interior_point.solve(matrices, self.solvers.for_cones)
        return self._highs.solve(matrices, effort, start)

    def relaxed(self) -> Solved:
        """Solve with the cones and no integers, to the solver's usual tolerance."""
        if not self.cones:
            return self.solve()
        matrices = replace(self._matrices(NO_COLUMNS, None), cones=self.cones)
        return interior_point.solve(matrices, self.solvers.for_cones, precise=False)

    def violation(self, values: Array) -> float:
        """The most by which these values miss a row, over that row's largest coefficient."""
        matrices = self._matrices(NO_COLUMNS, None)
        sums = matrices.rows @ values
        missed = np.maximum(sums - matrices.row_upper, matrices.row_lower - sums)
        largest = abs(matrices.rows).max(axis=1).toarray().ravel()
        return float((missed / np.maximum(largest, 1.0)).max())

    def _matrices(
        self, integers: Columns, within: tuple[Columns, ArrayLike, ArrayLike] | None
    ) -> Matrices:
        if len(self._rows) > 1:
            self._rows = [sparse.vstack(self._rows, format="csr")]
            self._row_lower = [np.concatenate(self._row_lower)]
            self._row_upper = [np.concatenate(self._row_upper)]
        lower = self.lower.copy()
        upper = self.upper.copy()
        if within:
            columns, low, high = within
            lower[columns] = np.clip(low, self.lower[columns], self.upper[columns])
            upper[columns] = np.clip(high, self.lower[columns], self.upper[columns])
        return Matrices(
            costs=self.costs.copy(),
            lower=lower,
            upper=upper,
            rows=self._rows[0],
            row_lower=self._row_lower[0],
            row_upper=self._row_upper[0],
            integers=integers.ravel(),
        )
