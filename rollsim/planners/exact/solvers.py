"""Calls a solver through CVXPY, and reads its own account of how the search ended.

CVXPY's status cannot be trusted with that: a time limit comes back as an inaccurate optimum, an error or a
user limit, with or without a plan.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp

from rollsim.model.errors import InputError, SolverError

GAP = 1e-6  # at which a search stops; well inside the 1e-4 that `optimal` promises


class Outcome(NamedTuple):
    found: bool
    timed_out: bool
    bound: float  # without the objective's constant
    compiling: float = 0.0  # seconds


def _highs(raw: Any) -> Outcome:
    info = raw["info"]
    return Outcome(info.primal_solution_status == 2, raw["model_status"] == "kTimeLimit", info.mip_dual_bound)


def _scip(raw: Any) -> Outcome:
    model = raw.pop("model")
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    outcome = Outcome(model.getNSols() > 0, model.getStatus() == "timelimit", model.getDualbound())
    model.freeProb()  # or memory grows with every solve
    return outcome


def _gurobi(raw: Any) -> Outcome:
    model = raw["model"]
    return Outcome(model.SolCount > 0, model.Status == 9, getattr(model, "ObjBound", -math.inf))


def _cplex(raw: Any) -> Outcome:
    solution = raw["model"].solution
    found = solution.is_primal_feasible()
    bound = solution.MIP.get_best_objective() if found else -math.inf
    return Outcome(found, solution.get_status() in (107, 108), bound)


_SOLVERS: dict[str, tuple[Callable[[float], dict[str, Any]], Callable[[Any], Outcome]]] = {
    "HIGHS": (lambda seconds: {"time_limit": seconds, "mip_rel_gap": GAP, "mip_abs_gap": 0.0}, _highs),
    "SCIP": (lambda seconds: {"scip_params": {"limits/time": seconds, "limits/gap": GAP}}, _scip),
    "GUROBI": (lambda seconds: {"TimeLimit": seconds, "MIPGap": GAP, "reoptimize": True}, _gurobi),
    "CPLEX": (lambda seconds: {"cplex_params": {"timelimit": seconds, "mip.tolerances.mipgap": GAP}}, _cplex),
}


def choose(named: str | None, has_cones: bool) -> str:
    if named == "HIGHS" and has_cones:
        raise InputError("'HIGHS' takes no convex costs. Use 'SCIP', or leave the key out.", "solver")
    if named and named not in cp.installed_solvers():
        raise InputError(f"{named!r} is not installed. Install its Python package, or leave the key out.", "solver")
    return named or ("SCIP" if has_cones else "HIGHS")


def solve_integer(problem: Any, solver: str, seconds: float) -> Outcome:
    """If a plan is found, the variables hold it."""
    options, read = _SOLVERS[solver]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            data, chain, inverse = problem.get_problem_data(solver, enforce_dpp=True)
            raw = chain.solve_via_data(problem, data, warm_start=False, solver_opts=options(seconds))
            outcome = read(raw)
            if outcome.found:
                problem.unpack_results(raw, chain, inverse)
    except Exception as error:
        raise SolverError(f"{solver} failed: {error}") from error
    return outcome._replace(compiling=problem.compilation_time)


def solve_continuous(problem: Any, has_cones: bool) -> bool:
    """Whether the variables now hold an optimum."""
    precise = {"solver": "CLARABEL", "tol_feas": 1e-10, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            problem.solve(warm_start=False, enforce_dpp=True, **(precise if has_cones else {"solver": "HIGHS"}))
    except cp.SolverError:
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
