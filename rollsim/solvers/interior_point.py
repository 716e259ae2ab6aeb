"""Continuous programs with cones, in Clarabel or ECOS."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rollsim.inputs.values import Array
from rollsim.solvers.matrices import Matrices, Solved

_PRECISE = 1e-10  # fine enough that a sized lot misses its requirement by less than dust
_PRECISE_SETTINGS = {"tol_feas": _PRECISE, "tol_gap_abs": _PRECISE, "tol_gap_rel": _PRECISE}
# At its default of 1e-8, Clarabel often stalls short of that precision. It is the second try.
_LIGHTLY_REGULARISED = {"static_regularization_constant": _PRECISE / 10}
_CLARABEL_SOLVED = ("Solved", "AlmostSolved")
_ECOS_ITERATIONS = 200
_ECOS_SOLVED = (0, 10)  # its exit flags, at full and at reduced accuracy
_ECOS_INFEASIBLE = (1, 11)
_ROUNDING = 1e-9  # by which a row of fixed columns may be missed


class _StandardForm(NamedTuple):
    """`limits - matrix @ x` is zero in the first rows, then at least zero, and then in cones."""

    costs: Array
    matrix: Any
    limits: Array
    equations: int
    inequalities: int
    cone_sizes: list[int]


class _Result(NamedTuple):
    values: Array
    duals: Array  # by row
    is_solved: bool
    is_infeasible: bool


def solve(program: Matrices, solver: str, precise: bool = True) -> Solved:
    """Solve without the integers. Fixed columns are taken out first, as they have no interior."""
    is_free = program.lower < program.upper
    values = np.where(is_free, 0.0, program.lower)
    rows = program.rows[:, is_free]
    limits = program.row_upper - program.rows @ values

    is_empty = np.diff(rows.indptr) == 0
    missed = np.where(program.is_equation, abs(limits), -limits)
    if (missed[is_empty] > _ROUNDING).any():
        return Solved(None, bound=np.inf)
    is_equation = program.is_equation & ~is_empty
    is_inequality = ~program.is_equation & ~is_empty

    lower = program.lower[is_free]
    upper = program.upper[is_free]
    has_lower = np.isfinite(lower)
    has_upper = np.isfinite(upper)
    identity = sparse.eye_array(len(lower), format="csr")
    parts = [
        (rows[is_equation], limits[is_equation]),
        (identity[has_upper], upper[has_upper]),
        (-identity[has_lower], -lower[has_lower]),
        (rows[is_inequality], limits[is_inequality]),
    ]
    equations = int(is_equation.sum())
    inequalities = sum(len(part_limits) for _, part_limits in parts) - equations
    cones = program.cones
    if cones:
        parts.append((-cones.matrix[:, is_free], cones.shift + cones.matrix @ values))
    form = _StandardForm(
        costs=program.costs[is_free],
        matrix=sparse.csc_matrix(sparse.vstack([matrix for matrix, _ in parts])),
        limits=np.concatenate([part_limits for _, part_limits in parts]),
        equations=equations,
        inequalities=inequalities,
        cone_sizes=cones.sizes if cones else [],
    )

    result = _by_ecos(form) if solver == "ECOS" else _by_clarabel(form, precise)
    if not result.is_solved:
        return Solved(None, bound=np.inf if result.is_infeasible else -np.inf)
    values[is_free] = result.values
    free_columns = np.flatnonzero(is_free)
    of_bounds = result.duals[equations:]
    reduced_costs = np.zeros(len(values))
    reduced_costs[free_columns[has_upper]] -= of_bounds[: has_upper.sum()]
    reduced_costs[free_columns[has_lower]] += of_bounds[has_upper.sum() :][: has_lower.sum()]
    cost = float(program.costs @ values)
    return Solved(values, cost, cost, reduced_costs=reduced_costs)


def _by_clarabel(form: _StandardForm, precise: bool) -> _Result:
    solution = _run_clarabel(form, _PRECISE_SETTINGS | _LIGHTLY_REGULARISED if precise else {})
    if precise and str(solution.status) not in ("Solved", "PrimalInfeasible"):
        solution = min(solution, _run_clarabel(form, _PRECISE_SETTINGS), key=_error)
    status = str(solution.status)
    return _Result(
        np.array(solution.x),
        np.array(solution.z),
        is_solved=status in _CLARABEL_SOLVED,
        is_infeasible=status in ("PrimalInfeasible", "AlmostPrimalInfeasible"),
    )


def _run_clarabel(form: _StandardForm, options: dict[str, float]) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for name, value in options.items():
        setattr(settings, name, value)
    cones = [
        clarabel.ZeroConeT(form.equations),
        clarabel.NonnegativeConeT(form.inequalities),
        *map(clarabel.SecondOrderConeT, form.cone_sizes),
    ]
    no_squares = sparse.csc_matrix((len(form.costs), len(form.costs)))
    solver = clarabel.DefaultSolver(
        no_squares, form.costs, form.matrix, form.limits, cones, settings
    )
    return solver.solve()


def _error(solution: Any) -> float:
    """The larger of a Clarabel solution's infeasibility and its relative gap."""
    if str(solution.status) not in _CLARABEL_SOLVED:
        return np.inf
    gap = abs(solution.obj_val - solution.obj_val_dual) / max(abs(solution.obj_val), 1.0)
    return max(gap, solution.r_prim)


def _by_ecos(form: _StandardForm) -> _Result:
    import ecos

    solution = ecos.solve(
        form.costs,
        form.matrix[form.equations :],
        form.limits[form.equations :],
        {"l": form.inequalities, "q": form.cone_sizes},
        form.matrix[: form.equations],
        form.limits[: form.equations],
        verbose=False,
        feastol=_PRECISE,
        abstol=_PRECISE,
        reltol=_PRECISE,
        max_iters=_ECOS_ITERATIONS,
    )
    flag = solution["info"]["exitFlag"]
    return _Result(
        solution["x"],
        np.concatenate([solution["y"], solution["z"]]),
        is_solved=flag in _ECOS_SOLVED,
        is_infeasible=flag in _ECOS_INFEASIBLE,
    )
