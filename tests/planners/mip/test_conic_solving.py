"""How `conic` treats its solvers, and the traps that they set."""

import importlib.util
import re
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from support import KIAN, TOMATO_INPUTS, lots, means, one_item, plan, play, tomatoes

import rollsim as rs
from rollsim.planners.mip import instance
from rollsim.planners.mip.cones.powers import Power
from rollsim.planners.mip.search import priced
from rollsim.solvers import cvxpy_calls
from rollsim.solvers.matrices import Solved
from rollsim.solvers.process import SOLVER_PROCESS

COMPRESSION = {"limit": 0.3, "scale": 0.1, "power": 2}
HARD = one_item(
    200,
    rs.Normal(mean=list(np.random.default_rng(0).uniform(90, 110, 200)), cv=0.1),
    {"capacity": 300, "compression": COMPRESSION},
    setup_cost=7000,
    holding_cost=1,
    service={"alpha": 0.98},
)


SHARED = rs.Scenario(
    periods=40,
    items=[
        rs.Item(
            demand=rs.Fixed(values=list(np.linspace(50, 140, 40))), setup_cost=900, holding_cost=1
        )
    ]
    * 2,
    machine={"capacity": 600},
)


def counted(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(
        module, name, lambda *arguments: calls.append(arguments) or original(*arguments)
    )
    return calls


@pytest.mark.usefixtures("in_process")
def test_the_model_is_built_once_and_identical_problems_are_solved_once(monkeypatch):
    built, solved = (
        counted(monkeypatch, instance, "Compiled"),
        counted(monkeypatch, priced, "_Search"),
    )
    scenario = one_item(6, [5, 9, 4, 8, 7, 6], {"capacity": 15}, setup_cost=1, holding_cost=1)
    play(scenario, rs.Rolling("conic", horizon=3), 50, batch_size=10)
    assert (len(built), len(solved)) == (1, 6)


@pytest.mark.usefixtures("in_process")
def test_a_frozen_plan_is_solved_once(monkeypatch):
    solved = counted(monkeypatch, priced, "_Search")
    play(one_item(4, rs.Poisson(mean=9), {"capacity": 30}), rs.Static("conic"), 50, batch_size=10)
    assert len(solved) == 1


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
def test_the_solver_starts_from_the_plan_that_it_is_given(solver):
    # Four equations in large whole numbers: no search finds a solution by itself.
    setups, start = cp.Variable((2, 30), boolean=True), 1.0 * (np.arange(60).reshape(2, 30) % 7 < 4)
    weights = np.random.default_rng(0).integers(100, 999, (4, 60))
    problem = cp.Problem(
        cp.Minimize(cp.sum(setups)), [weights @ cp.vec(setups, "C") == weights @ start.ravel()]
    )
    assert cvxpy_calls.solve_integer(problem, solver, lambda _: 1.0, start).found
    assert not cvxpy_calls.solve_integer(problem, solver, lambda _: 0.2, None).found


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
@pytest.mark.parametrize("seconds", [1e-9, 1])
def test_a_time_limit_gives_the_plan_of_dp_and_the_solvers_bound(solver, seconds):
    decided = plan(
        HARD, rs.Static("conic", solver=solver, time_limit=seconds, formulation="plain", cuts=False)
    )
    assert decided["status"] == "feasible"
    gap = re.search(
        r"time limit with a plan (?:within ([\d.]+)%|that may be far)", decided["warnings"][0]
    )[1]
    assert 1 - decided["bound"] / decided["objective"] <= float(gap or 100) / 100
    made = np.array([row["quantity"] for row in decided["rows"]])
    demand = np.array(HARD.items[0].demand.mean)
    assert (made.cumsum() >= demand.cumsum() + 2.0537 * 0.1 * np.sqrt((demand**2).cumsum())).all()
    assert made.max() <= 300 / 0.7 + 1e-6
    assert 0 < decided["bound"] < decided["objective"] <= plan(HARD, rs.Static("dp"))["objective"]


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
def test_with_no_twin_no_plan_in_time_is_no_plan(solver):
    with pytest.raises(rs.InputError, match="time_limit: the solver found no plan"):
        plan(SHARED, rs.Static("conic", solver=solver, time_limit=1e-9))


@pytest.mark.usefixtures("in_process")
def test_no_plan_later_in_the_run_is_counted(monkeypatch):
    calls = []
    original = priced._Search._solve

    def tiring(search, *arguments, **options):
        calls.append(arguments)
        if len(calls) == 1:
            return original(search, *arguments, **options)
        search.timed_out = True
        return Solved(None, timed_out=True)

    monkeypatch.setattr(priced._Search, "_solve", tiring)
    items = [rs.Item(demand=rs.Fixed(values=[5, 6, 7]), holding_cost=1)] * 2
    result = play(
        rs.Scenario(periods=3, items=items, machine={"capacity": 19}), rs.Rolling("conic")
    )
    assert result.trace().started.tolist() == pytest.approx([5, 5, 6, 6, 7, 7])
    assert "'p' found no plan in time, and ordered lot for lot: 2 times." in result.warnings


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
@pytest.mark.usefixtures("without_dp")
def test_no_capacity_at_all_is_infeasible(solver):
    # Its rows are all zero, which CVXPY drops on the way to SCIP.
    with pytest.raises(rs.InputError, match="machine.capacity = 0"):
        plan(one_item(2, [5, 5], {"capacity": 0}), rs.Static("conic", solver=solver))


@pytest.mark.usefixtures("without_dp")
def test_a_tiny_lot_pays_its_setup():
    # A setup of 1e-6 would carry the first lot.
    scenario = one_item(3, [3, 0, 5e6], setup_cost=1000, holding_cost=1)
    assert lots(scenario, rs.Static("conic")) == pytest.approx([3, 0, 5e6])
    assert plan(scenario, rs.Static("conic"))["bound"] == pytest.approx(2000)


def test_the_bound_includes_the_cost_that_every_plan_pays():
    scenario = one_item(4, [10] * 4, initial_stock=25, lead_time=1, setup_cost=7, holding_cost=1)
    assert plan(scenario, rs.Static("conic"))["bound"] == pytest.approx(15 + 5 + 7 + 7)


@pytest.mark.parametrize("machine", [{"capacity": 10}, {"capacity": 7, "compression": COMPRESSION}])
@pytest.mark.parametrize("planner", ["conic", "dp"])
@pytest.mark.usefixtures("without_dp")
def test_a_later_shortfall_is_the_least_possible_and_is_counted(machine, planner):
    result = play(
        one_item(5, [5, 5, 5, 30, 5], machine, setup_cost=1, holding_cost=1),
        rs.Rolling(planner, horizon=2),
    )
    assert result.trace().started.tolist() == pytest.approx([5, 5, 10, 10, 10], abs=1e-4)
    assert result.warnings == [
        "'p' could not cover its requirements within the capacity, and took the least shortfall: 3"
        " times."
    ]


def test_safety_stock_that_does_not_fit_is_no_reason_to_refuse():
    result = play(
        one_item(3, rs.Normal(mean=10, sd=3), {"capacity": 10}, holding_cost=1, backlog_cost=9),
        rs.Static("dp"),
        5,
    )
    assert "least shortfall: 5 times in 5 replications" in result.warnings[-1]


@pytest.mark.usefixtures("in_process")
def test_a_solvers_failure_is_a_warning(monkeypatch):
    monkeypatch.setattr(cvxpy_calls._StartedScip, "solve_via_data", lambda *_: 1 / 0)
    decided = plan(SHARED, rs.Static("conic", solver="SCIP"))
    assert decided["warnings"] == [
        "'p' met an error (SCIP failed: division by zero), and ordered lot for lot."
    ]
    assert (decided["status"], decided["bound"]) == ("feasible", None)


def test_a_study_outlives_its_solver(monkeypatch):
    exchange, victims = SOLVER_PROCESS._exchange, []

    def aborting(request, *others):
        if "solve" in request[0] and not victims:
            victims.append(SOLVER_PROCESS._process)
            victims[0].kill()
        return exchange(request, *others)

    monkeypatch.setattr(SOLVER_PROCESS, "_exchange", aborting)
    result = rs.compare(KIAN, {"p": rs.Static("conic"), "next": rs.Static("conic")}, replications=1)
    assert len(result.warnings) == 1
    assert re.match(
        r"'p' met an error \(the solver crashed .*\), and took the plan of dp", result.warnings[0]
    )
    assert means(result).total_cost == pytest.approx(means(result, "next").total_cost)


def test_a_solver_that_ignores_its_limit_is_stopped(monkeypatch):
    monkeypatch.setattr("rollsim.solvers.process._GRACE_SECONDS", -119.5)
    assert (
        "did not stop"
        in plan(HARD, rs.Static("conic", formulation="plain", cuts=False))["warnings"][0]
    )


@pytest.mark.parametrize(("solver", "package"), [("GUROBI", "gurobipy"), ("CPLEX", "cplex")])
def test_a_named_commercial_solver_is_used_or_missed_aloud(solver, package):
    machine = {"capacity": 20, "compression": {"limit": 0.5, "scale": 0.25, "power": 2}}
    scenario, policy = (
        one_item(3, [10, 20, 10], machine, setup_cost=100, holding_cost=1),
        rs.Static("conic", solver=solver),
    )
    if importlib.util.find_spec(package):
        assert plan(scenario, policy)["bound"] == pytest.approx(219, rel=1e-4)
    else:
        with pytest.raises(rs.InputError, match="is not installed"):
            plan(scenario, policy)


@pytest.mark.parametrize(("solver", "package"), [("GUROBI", "gurobipy"), ("CPLEX", "cplex")])
def test_a_real_licence_proves_its_plan_or_is_named(solver, package):
    pytest.importorskip(package)
    scenario = one_item(400, [100] * 400, setup_cost=50, holding_cost=1)
    try:
        verdict = plan(scenario, rs.Static("conic", solver=solver))["status"]
    except rs.InputError as error:
        verdict = str(error)
    assert verdict == "optimal" or "size-limited licence" in verdict


def unsolved(monkeypatch, error):
    """Gurobi and CPLEX as CVXPY hands them back when it has swallowed `error`."""

    def solve():
        raise error

    model = SimpleNamespace(
        Status=1, optimize=solve, solution=SimpleNamespace(get_status=lambda: 0), solve=solve
    )
    chain = SimpleNamespace(solver=SimpleNamespace(solve_via_data=lambda *_: {"model": model}))
    get_problem_data = cp.Problem.get_problem_data

    def compiled(problem, solver, **options):
        if solver == cp.CLARABEL:  # the model's own compiling
            return get_problem_data(problem, solver, **options)
        data, _, inverse = get_problem_data(problem, "HIGHS", **options)
        return data, chain, inverse

    monkeypatch.setattr(cp, "installed_solvers", lambda: ["GUROBI", "CPLEX"])
    monkeypatch.setattr(cp.Problem, "get_problem_data", compiled)


@pytest.mark.parametrize(
    ("solver", "error", "cause"),
    [
        (
            "GUROBI",
            OSError(10010, "Model too large"),
            "too large for the size-limited licence of 'GUROBI'",
        ),
        ("GUROBI", OSError(10009, "License expired"), "no valid licence .*expired"),
        (
            "CPLEX",
            Exception("Problem size limits exceeded", None, 1016),
            "size-limited licence of 'CPLEX'",
        ),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_a_licence_that_stops_the_solver_is_named(monkeypatch, solver, error, cause):
    unsolved(monkeypatch, error)
    with pytest.raises(rs.InputError, match=f"solver: .*{cause}"):
        plan(SHARED, rs.Static("conic", solver=solver))


@pytest.mark.parametrize("solver", ["GUROBI", "CPLEX"])
@pytest.mark.usefixtures("in_process")
def test_any_other_swallowed_error_comes_with_the_plan_that_stands_in(monkeypatch, solver):
    unsolved(monkeypatch, Exception("out of memory"))
    decided = plan(SHARED, rs.Static("conic", solver=solver))
    assert decided["warnings"] == [
        f"'p' met an error ({solver} failed: out of memory), and ordered lot for lot."
    ]


@pytest.mark.parametrize(
    "scenario",
    [
        KIAN,
        one_item(
            5,
            [9, 30, 4, 25, 7],
            {"capacity": 20, "compression": COMPRESSION},
            setup_cost=60,
            holding_cost=1,
        ),
        tomatoes(cap=600),
    ],
    ids=["convex cost", "compression", "carbon cap"],
)
@pytest.mark.usefixtures("in_process")
def test_ecos_solves_the_cones_when_it_is_named(monkeypatch, scenario):
    ecos = pytest.importorskip("ecos")
    expected = plan(scenario, rs.Static("conic"))["objective"]
    monkeypatch.setattr("rollsim.planners.mip.conic.plan_of_dp", lambda *_: None)
    calls, solve = [], ecos.solve
    monkeypatch.setattr(
        ecos, "solve", lambda *given, **options: calls.append(1) or solve(*given, **options)
    )
    decided = plan(scenario, rs.Static(solver="ecos"))
    assert calls
    assert (decided["status"], decided["objective"]) == (
        "optimal",
        pytest.approx(expected, rel=1e-4),
    )


@pytest.mark.usefixtures("in_process")
def test_where_ecos_is_missing_the_message_says_why(monkeypatch):
    monkeypatch.setattr(cp, "installed_solvers", lambda: ["HIGHS", "CLARABEL"])
    with pytest.raises(
        rs.InputError, match="'ECOS' is not installed. Install the Python package ecos.*C compiler"
    ):
        plan(KIAN, rs.Static("conic", solver="ecos"))


@pytest.mark.parametrize("formulation", [{}, {"formulation": "standard"}])
def test_highs_finds_the_optimum_that_scip_does(formulation):
    # HiGHS 1.14 calls a plan of twice the cost optimal.
    first = {
        "setup_cost": [0, 20, 7, 0],
        "unit_cost": 1,
        "holding_cost": [2, 0.5, 1, 0.5],
        "lost_sale_cost": 30,
    }
    second = {
        "setup_cost": [0, 60, 20, 7],
        "unit_cost": [1, 0, 1, 3],
        "holding_cost": 1,
        "backlog_cost": 1.5,
    }
    items = [
        rs.Item(demand=rs.Fixed(values=[0, 2, 2, 2]), initial_stock=4, **first),
        rs.Item(demand=rs.Fixed(values=[0, 0, 5, 9]), initial_stock=-3, lead_time=2, **second),
    ]
    scenario = rs.Scenario(periods=4, items=items, machine={"capacity": 11})
    least = plan(scenario, rs.Static("conic", solver="SCIP"))["objective"]
    assert plan(scenario, rs.Static("mip", **formulation))["objective"] == pytest.approx(least)


def test_the_cones_of_a_power_keep_their_periods_apart():
    # CVXPY 1.9.3 permutes them.
    amount, switch = np.array([1.0, 2.0, 3.0]), np.array([1.0, 0.5, 0.25])
    power = Power(cp.Constant(amount), np.full(3, 2.5), None, cp.Constant(switch))
    cp.Problem(cp.Minimize(cp.sum(power.bound)), power.cones()).solve(cp.CLARABEL)
    assert power.bound.value == pytest.approx(amount**2.5 / switch**1.5, rel=1e-5)


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
@pytest.mark.usefixtures("without_dp")
def test_a_prohibitive_cost_does_not_drown_the_others(solver):
    demand, costs = (
        [60, 100, 140, 200, 120, 80],
        {"setup_cost": 200, "holding_cost": 1, "unit_cost": [0, 0, 1e8, 0, 0, 0]},
    )
    decided = plan(one_item(6, demand, **costs), rs.Static("conic", solver=solver))
    assert decided["status"] == "optimal"
    assert decided["objective"] == pytest.approx(
        plan(one_item(6, demand, **costs), rs.Static("wagner-whitin"))["objective"]
    )


@pytest.mark.parametrize("planner", ["conic", "dp"])
@pytest.mark.usefixtures("without_dp")
def test_a_steep_compression_cost_is_solved_to_proof(planner):
    machine = {"capacity": 2e5, "compression": {"limit": 0.5, "scale": 0.25, "power": 3}}
    decided = plan(
        one_item(3, [1e5, 2e5, 1e5], machine, setup_cost=1e6, holding_cost=1), rs.Static(planner)
    )
    # Saving k units of time costs k^3 / 4, and spares k units of stock.
    saved = (4 / 3) ** 0.5
    assert (decided["status"], decided["objective"]) == (
        "optimal",
        pytest.approx(2.2e6 - saved + saved**3 / 4, abs=0.1),
    )


@pytest.mark.parametrize(("periods", "decay"), [(52, 0.5), (104, 0.2)])
@pytest.mark.usefixtures("without_dp")
def test_decay_over_a_long_run_leaves_the_model_tight(periods, decay):
    scenario = one_item(
        periods, [100] * periods, setup_cost=500, holding_cost=1, unit_cost=1, decay=decay
    )
    assert plan(scenario, rs.Static("conic"))["objective"] == pytest.approx(
        plan(scenario, rs.Static("zangwill"))["objective"]
    )


def test_items_of_very_different_size_share_a_machine():
    items = [
        rs.Item(
            demand=rs.Fixed(values=size), unit_time=10 / size, setup_cost=50, holding_cost=1 / size
        )
        for size in (1e7, 0.01)
    ]
    result = play(rs.Scenario(periods=4, items=items, machine=rs.Machine(capacity=45)), rs.Static())
    assert (means(result).alpha, means(result).cut_quantity, result.warnings) == (1, 0, [])
    assert means(result).total_cost < 8 * 50


@pytest.mark.parametrize("planner", ["conic", "dp"])
@pytest.mark.usefixtures("without_dp")
def test_a_plan_that_fits_only_within_the_solvers_tolerance_is_not_taken(planner):
    machine = {"capacity": 3e7 - 30, "compression": {"limit": 0, "scale": 1, "power": 2}}
    found = means(
        play(one_item(3, [1e7] * 3, machine, setup_cost=1e8, holding_cost=1), rs.Static(planner))
    )
    assert (found.alpha, found.total_cost) == (1, pytest.approx(2.1e8))


@pytest.mark.slow
def test_scip_survives_a_model_with_thousands_of_cones():
    demand = list(np.random.default_rng(0).normal(50, 40, 100).clip(0))
    keys = {"setup_cost": 400, "holding_cost": 1, "inputs": TOMATO_INPUTS, "setup_emission": 60}
    scenario = one_item(100, demand, carbon={"cap": 7000}, **keys)
    decided = rs.plan(scenario, rs.Static("conic", solver="SCIP", cuts=False, time_limit=8))
    assert "solver_error" not in set(decided.notices.code)
