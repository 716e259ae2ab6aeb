"""Calls a solver through CVXPY, and reads its own account of how the search ended.

CVXPY's status cannot be trusted with that: a time limit comes back as an inaccurate optimum, an
error or a user limit, with or without a plan.
"""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

from rollsim.inputs.errors import InputError, SolverError
from rollsim.inputs.values import Array
from rollsim.solvers.process import threads

GAP = 1e-5  # at which a search stops; well inside the 1e-4 that `optimal` promises
_SCIP_SETTINGS = {
    "limits/gap": GAP,
    "nlpi/ipopt/optfile": str(Path(__file__).with_name("ipopt.opt")),
}
_PRECISE = {
    "CLARABEL": {"tol_feas": 1e-10, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10},
    "ECOS": {"feastol": 1e-10, "abstol": 1e-10, "reltol": 1e-10, "max_iters": 200},
}
_PACKAGES = {
    "HIGHS": "highspy",
    "SCIP": "pyscipopt",
    "ECOS": "ecos",
    "GUROBI": "gurobipy",
    "CPLEX": "cplex",
}

# The makers' own codes.
_HIGHS_HAS_SOLUTION = 2
_GUROBI_UNSOLVED = 1
_GUROBI_TIME_LIMIT = 9
_GUROBI_TOO_LARGE = 10010
_GUROBI_NO_LICENCE = 10009
_CPLEX_UNSOLVED = 0
_CPLEX_TIME_LIMITS = (107, 108)
_CPLEX_TOO_LARGE = 1016


class Choice(NamedTuple):
    for_integers: str
    for_cones: str  # once the integers are fixed


class Outcome(NamedTuple):
    found: bool
    timed_out: bool
    bound: float  # without the objective's constant
    compiling: float = 0.0  # seconds


def _highs(raw: Any) -> Outcome:
    info = raw["info"]
    found = info.primal_solution_status == _HIGHS_HAS_SOLUTION
    return Outcome(found, raw["model_status"] == "kTimeLimit", info.mip_dual_bound)


def _scip(raw: Any) -> Outcome:
    model = raw.pop("model")
    outcome = Outcome(model.getNSols() > 0, model.getStatus() == "timelimit", model.getDualbound())
    model.freeProb()  # or memory grows with every solve
    return outcome


def _gurobi(raw: Any) -> Outcome:
    model = raw["model"]
    if model.Status == _GUROBI_UNSOLVED:
        model.optimize()  # CVXPY swallowed the error, so raise it again
        raise SolverError("it left the model unsolved")
    return Outcome(
        model.SolCount > 0,
        model.Status == _GUROBI_TIME_LIMIT,
        getattr(model, "ObjBound", -math.inf),
    )


def _cplex(raw: Any) -> Outcome:
    solution = raw["model"].solution
    if solution.get_status() == _CPLEX_UNSOLVED:
        raw["model"].solve()  # CVXPY swallowed the error, so raise it again
        raise SolverError("it left the model unsolved")
    found = solution.is_primal_feasible()
    bound = solution.MIP.get_best_objective() if found else -math.inf
    return Outcome(found, solution.get_status() in _CPLEX_TIME_LIMITS, bound)


def _options(solver: str, seconds: float) -> dict[str, Any]:
    """The time limit, the gap and the threads, in that solver's words."""
    if solver == "HIGHS":
        return {"time_limit": seconds, "mip_rel_gap": GAP, "mip_abs_gap": 0.0}
    if solver == "SCIP":
        return {"scip_params": {"limits/time": seconds, **_SCIP_SETTINGS}}
    if solver == "GUROBI":
        return {"TimeLimit": seconds, "MIPGap": GAP, "reoptimize": True, "Threads": threads()}
    settings = {"timelimit": seconds, "mip.tolerances.mipgap": GAP, "threads": threads()}
    return {"cplex_params": settings}


_READERS = {"HIGHS": _highs, "SCIP": _scip, "GUROBI": _gurobi, "CPLEX": _cplex}


class _StartedScip(SCIP):  # type: ignore[misc]
    """CVXPY has no way to hand SCIP a first plan."""

    def _solve(
        self, model: Any, variables: list[Any], constraints: Any, data: dict[str, Any], dims: Any
    ) -> Any:
        if data["start"]:
            partial = model.createPartialSol()
            for column, value in data["start"].items():
                model.setSolVal(partial, variables[column], value)
            model.addSol(partial)
            model.setParam("heuristics/completesol/maxunknownrate", 1.0)
        return super()._solve(model, variables, constraints, data, dims)


def chosen(named: str | None) -> Choice:
    """The solvers that the key `solver` stands for."""
    if named and named not in cp.installed_solvers():
        remedy = f"Install the Python package {_PACKAGES[named]}, or leave the key out."
        if named == "ECOS":
            remedy += (
                " It comes with rollsim only up to Python 3.12 on x86-64; elsewhere it needs a C"
                " compiler."
            )
        raise InputError(f"{named!r} is not installed. {remedy}", "solver")
    # Its own branching manages about a dozen setups, and has returned wrong optima.
    if named == "ECOS":
        return Choice("HIGHS", "ECOS")
    return Choice(named or "HIGHS", "CLARABEL")


def _refuse_if_unlicensed(solver: str, error: Exception) -> None:
    """End the study, since every other plan would meet the same error of the licence."""
    gurobi_code = getattr(error, "errno", None) if solver == "GUROBI" else None
    cplex_code = error.args[-1] if solver == "CPLEX" and error.args else None
    if gurobi_code == _GUROBI_TOO_LARGE or cplex_code == _CPLEX_TOO_LARGE:
        raise InputError(
            f"the model is too large for the size-limited licence of {solver!r}. "
            "Leave the key out to use HiGHS, plan fewer periods at once, or install a full"
            " licence.",
            "solver",
        ) from None
    if gurobi_code == _GUROBI_NO_LICENCE:
        raise InputError(
            f"{solver!r} has no valid licence ({error}). Install one, or leave the key out to use"
            " HiGHS.",
            "solver",
        ) from None


def solve_integer(
    problem: Any, solver: str, seconds_left: Callable[[float], float], switches: Array | None
) -> Outcome:
    """If a plan is found, the variables hold it. `seconds_left` is told how long compiling took."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            data, chain, inverse = problem.get_problem_data(solver, enforce_dpp=True)
            compiling = problem.compilation_time
            start = {}
            if switches is not None:
                # The switches are the only booleans, and CVXPY lays a matrix out column by column.
                start = dict(zip(sorted(data["bool_vars_idx"]), switches.T.flat, strict=True))
            interface = _StartedScip() if solver == "SCIP" else chain.solver
            cache: dict[str, Any] = {}
            if start and solver == "HIGHS":  # it starts from its last answer
                options = _options(solver, seconds_left(compiling))
                interface.solve_via_data(_fixed(data, start), False, False, options, cache)
            options = _options(solver, seconds_left(compiling))
            raw = interface.solve_via_data(data | {"start": start}, True, False, options, cache)
            outcome = _READERS[solver](raw)
            if outcome.found:
                problem.unpack_results(raw, chain, inverse)
    except Exception as error:
        _refuse_if_unlicensed(solver, error)
        raise SolverError(f"{solver} failed: {error}") from error
    return outcome._replace(compiling=compiling)


def _fixed(data: dict[str, Any], values: dict[int, Any]) -> dict[str, Any]:
    fixed = dict(data)
    for key, free in (("lower_bounds", -np.inf), ("upper_bounds", np.inf)):
        fixed[key] = np.full(len(data["c"]), free) if data[key] is None else data[key].copy()
        fixed[key][list(values)] = list(values.values())
    return fixed


def solve_continuous(
    problem: Any, has_cones: bool, once: bool = False, cone_solver: str = "CLARABEL"
) -> bool:
    """Whether the variables now hold an optimum.

    A problem that is solved `once` compiles faster.
    """
    solver = cone_solver if has_cones else "HIGHS"
    options = _PRECISE[solver] if has_cones and not once else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            problem.solve(
                solver, warm_start=False, enforce_dpp=not once, ignore_dpp=once, **options
            )
    except cp.SolverError:
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
