"""The planners for a shared machine, against brute force, `conic` and the simulation."""

import itertools

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import TRIGEIRO, examples, means, needs_trigeiro, one_item, plan, play

import rollsim as rs
from rollsim.inputs.errors import SolverError
from rollsim.solvers.process import SOLVER_PROCESS

SMALL = rs.Generated(
    items=3, periods=5, utilisation=0.95, setup_time=30, setup_time_scale=4
).scenario()
SEASON = [60, 110, 130, 50, 90]


def known(demands, keys, machine):
    items = [
        rs.Item(demand=rs.Fixed(values=each), setup_time=2, **own)
        for each, own in zip(demands, keys, strict=True)
    ]
    return rs.Scenario(periods=len(demands[0]), items=items, machine=machine)


def pairs(strategy):
    return st.tuples(strategy, strategy)


DEMANDS = pairs(strategies.by_period([0, 2, 5, 9], 4))
MACHINES = strategies.machines(4).map(
    lambda keys: {key: keys[key] for key in keys.keys() - {"compression"}}
)


@pytest.mark.slow
@examples(15)
@given(DEMANDS, pairs(strategies.items(4)), MACHINES)
def test_both_formulations_agree_with_the_conic_model(demands, keys, machine):
    scenario = known(demands, keys, machine)
    policies = [
        rs.Static("mip"),
        rs.Static("mip", formulation="standard"),
        rs.Static("expected-overtime"),
    ]
    try:
        best = plan(scenario, rs.Static("conic"))["objective"]
    except rs.InputError:
        for policy in policies:
            with pytest.raises(rs.InputError, match="no plan fits"):
                plan(scenario, policy)
        return
    for decided in (plan(scenario, policy) for policy in policies):
        assert decided["status"] == "optimal"
        assert (decided["objective"], decided["expected_cost"]) == pytest.approx(
            (best, best), rel=2e-4, abs=1e-4
        )


@pytest.mark.slow
@examples(15)
@given(DEMANDS, pairs(strategies.items(4)), MACHINES)
def test_a_heuristic_fits_or_says_so_and_its_bound_holds(demands, keys, machine):
    keys = [
        {key: each[key] for key in each.keys() - {"backlog_cost", "lost_sale_cost"}}
        for each in keys
    ]
    scenario = known(demands, [each | {"lead_time": 0} for each in keys], machine)
    try:
        best = plan(scenario, rs.Static("mip"))["objective"]
    except rs.InputError:
        best = np.inf
    for planner in ("dixon-silver", "lagrangian", "relax-and-fix", "fix-and-optimize"):
        try:
            decided, result = plan(scenario, rs.Static(planner)), play(scenario, rs.Static(planner))
        except rs.InputError:
            assert best == np.inf
            continue
        fits = means(result).alpha == 1
        assert fits != ("no_fit_found" in set(result.notices.code))
        if fits:
            assert (
                (decided["bound"] or 0) - 1e-4 <= best <= decided["objective"] * (1 + 1e-4) + 1e-4
            )
            assert decided["objective"] == pytest.approx(means(result).total_cost, abs=1e-4)


def test_with_time_to_spare_dixon_silver_is_silver_meal():
    scenario = known(
        [[50, 100, 20, 70, 80, 40, 45, 30]] * 2,
        [{"setup_cost": 150, "holding_cost": 1}] * 2,
        {"capacity": 1e6},
    )
    ours, classical = (
        [row["quantity"] for row in plan(scenario, rs.Static(name))["rows"]]
        for name in ("dixon-silver", "silver-meal")
    )
    assert ours == classical


def test_dixon_silver_builds_ahead_of_a_peak():
    scenario = known(
        [[10, 10, 40], [0, 10, 30]], [{"holding_cost": 1}, {"holding_cost": 5}], {"capacity": 44}
    )
    found = means(play(scenario, rs.Static("dixon-silver")))
    assert (found.alpha, found.cut_quantity) == (1, 0)


def test_many_items_get_a_plan_near_its_bound():
    scenario = rs.Generated(items=200, periods=26, utilisation=0.95, setup_time_scale=0).scenario()
    decided = plan(scenario, rs.Static())
    assert decided["planner"] == "fix-and-optimize"
    assert decided["bound"] <= decided["objective"] <= 1.02 * decided["bound"]
    assert decided["expected_cost"] == pytest.approx(decided["objective"])


@pytest.mark.parametrize(
    "start",
    ["lot-for-lot", "wagner-whitin", "dixon-silver", {"kind": "silver-meal", "rebalance": False}],
)
def test_fix_and_optimize_improves_another_planner(start):
    keys = {"kind": start} if isinstance(start, str) else dict(start)
    before = plan(SMALL, rs.Static(keys.pop("kind"), **keys))["expected_cost"]
    assert plan(SMALL, rs.Static("fix-and-optimize", start=start))["expected_cost"] < before


LAWS = {
    "gamma": {"kind": "gamma", "mean": 20, "scale": 4},
    "wider gamma": {"kind": "gamma", "mean": 12, "scale": 9},
    "lognormal": {"kind": "lognormal", "mean": 20, "sd": 15},
    "uniform": {"kind": "uniform", "mean": 20, "spread": 15},
    "fixed": 20,
}


def two_laws(first, second, demands, capacity):
    costs = {"setup_cost": 30, "holding_cost": 1}
    laws = zip((first, second), demands, strict=True)
    items = [
        rs.Item(demand=rs.Fixed(values=values), setup_time=LAWS[law], **costs)
        for law, values in laws
    ]
    return rs.Scenario(
        periods=len(demands[0]), items=items, machine={"capacity": capacity, "overtime_cost": 7}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "laws",
    [("gamma", "gamma"), ("gamma", "wider gamma"), ("lognormal", "uniform"), ("uniform", "fixed")],
)
@pytest.mark.parametrize("capacity", [90, 160])
def test_simulated_overtime_agrees_with_the_formula(laws, capacity):
    scenario, policy = two_laws(*laws, [[60, 60], [50, 0]], capacity), rs.Static("lot-for-lot")
    simulated = play(scenario, policy, 200_000).summary.set_index("metric").loc["total_cost"]
    assert plan(scenario, policy)["expected_cost"] == pytest.approx(
        simulated["mean"], abs=simulated.high - simulated.low
    )


def test_expected_overtime_finds_the_best_of_all_plans():
    demand = np.array([[40, 60, 50], [30, 20, 70]])

    def cost(lots, setups):
        lots = lots.reshape(2, 3)
        shape, left = 5 * setups.sum(axis=0) + 1e-12, 140 - lots.sum(axis=0)
        overtime = 4 * shape * stats.gamma.sf(left, shape + 1, scale=4) - left * stats.gamma.sf(
            left, shape, scale=4
        )
        return 30 * setups.sum() + np.cumsum(lots - demand, axis=1).sum() + 7 * overtime.sum()

    costs, covered = (
        [],
        {
            "type": "ineq",
            "fun": lambda lots: np.cumsum(lots.reshape(2, 3) - demand, axis=1).ravel(),
        },
    )
    for later in itertools.product([0, 1], repeat=4):
        setups = np.c_[[1, 1], np.reshape(later, (2, 2))]
        bounds = [(0, 200 * each) for each in setups.ravel()]
        costs.append(
            optimize.minimize(
                cost, 100.0 * setups.ravel(), (setups,), bounds=bounds, constraints=covered
            ).fun
        )
    decided = plan(two_laws("gamma", "gamma", demand, 140), rs.Static())
    assert (decided["planner"], decided["status"]) == ("expected-overtime", "optimal")
    assert (decided["objective"], decided["expected_cost"]) == pytest.approx(
        (min(costs), min(costs)), rel=2e-4
    )


@pytest.mark.slow
def test_other_laws_are_proven_too():
    decided = plan(two_laws("lognormal", "uniform", [[40, 60, 50], [30, 20, 70]], 140), rs.Static())
    assert (decided["status"], decided["objective"]) == (
        "optimal",
        pytest.approx(decided["expected_cost"], rel=1e-4),
    )


def test_a_margin_is_the_plain_model_with_other_numbers():
    def plain(capacity, setup_time):
        items = [
            rs.Item(**dict(item) | {"setup_time": setup_time(item.setup_time.mean)})
            for item in SMALL.items
        ]
        machine = dict(SMALL.machine) | {"capacity": capacity * SMALL.machine.capacity}
        return plan(rs.Scenario(periods=5, items=items, machine=machine), rs.Static("conic"))[
            "objective"
        ]

    best = plan(SMALL, rs.Static("expected-overtime"))
    for keys, objective in [
        ({}, plain(1, float)),
        ({"capacity_buffer": 0.15}, plain(0.85, float)),
        (
            {"setup_percentile": 0.85},
            plain(1, lambda mean: stats.gamma.ppf(0.85, mean / 4, scale=4)),
        ),
    ]:
        decided = plan(SMALL, rs.Static("mip", **keys))
        assert decided["objective"] == pytest.approx(objective, rel=2e-4)
        assert decided["expected_cost"] >= best["bound"]


def test_balance_evens_the_load():
    scenario = known([[10, 10, 70], [10, 10, 70]], [{"holding_cost": 1}] * 2, {"capacity": 500})
    loads = [play(scenario, rs.Static("mip", balance=price)).machine.load for price in (0, 9)]
    assert [np.ptp(load) for load in loads] == pytest.approx([120, 0], abs=1e-3)


@pytest.mark.slow
def test_the_statistical_bound_lies_below_the_optimum():
    best, sampled = (
        plan(SMALL, rs.Static("expected-overtime")),
        plan(SMALL, rs.Static("saa", samples=30, repeats=6)),
    )
    assert (
        sampled["statistical_bound"]["low"]
        < best["objective"]
        <= sampled["expected_cost"] * (1 + 1e-4)
    )
    assert sampled["statistical_bound"]["mean"] == pytest.approx(best["objective"], rel=0.1)
    assert sampled["bound"] is None


def test_under_a_hard_limit_random_setups_get_a_reserve():
    scenario = rs.Scenario(periods=5, items=SMALL.items, machine={"capacity": 400})
    cut = {
        name: play(scenario, rs.Static(name), 5000).machine.cut_chance.max()
        for name in ("mip", "expected-overtime")
    }
    assert cut["expected-overtime"] < 0.01 < cut["mip"]


def random_demand(capacity, **keys):
    costs = {"holding_cost": 1, "setup_time": 20} | keys
    demands = rs.Normal(mean=SEASON, cv=0.3), rs.Gamma(mean=SEASON[::-1], cv=0.4)
    items = [rs.Item(demand=demand, setup_cost=300, **costs) for demand in demands]
    return rs.Scenario(periods=5, items=items, machine={"capacity": capacity})


AIMS = [
    {"service": {"fill_rate": 0.96}},
    {"service": {"delta": 0.97}, "lead_time": 1, "initial_stock": 100},
    {"service": {"cycle_fill_rate": 0.95}},
    {"service": {"alpha": 0.9}},
    {"service": {"waiting": {"periods": 1, "share": 0.98}}},
    {"backlog_cost": 8},
]


@pytest.mark.slow
@pytest.mark.parametrize("keys", AIMS)
@pytest.mark.parametrize(
    ("policy", "capacity"), [(rs.Static(), 340), (rs.RS(), 460)], ids=["frozen", "flexible"]
)
def test_random_demand_fits_the_machine_and_meets_its_target(policy, capacity, keys):
    scenario = random_demand(capacity, **keys)
    result = play(scenario, policy, 60_000)
    assert result.targets["mean"].tolist() == pytest.approx(
        result.targets.target.tolist(), abs=0.005
    )
    assert result.machine.cut_chance.max() <= (0.01 if isinstance(policy, rs.RS) else 0)
    if "alpha" not in str(keys):  # there, holding is on the net stock
        assert plan(scenario, policy)["objective"] == pytest.approx(
            means(result).total_cost, rel=0.01
        )


@pytest.mark.parametrize("keys", AIMS)
def test_with_time_to_spare_each_item_gets_its_own_best_plan(keys):
    scenario = random_demand(1e5, **keys)
    alone = plan(rs.Scenario(periods=5, items=scenario.items), rs.Static())["objective"]
    assert plan(scenario, rs.Static("mip"))["objective"] == pytest.approx(alone, rel=0.015)


@pytest.mark.parametrize("policy", [rs.Static(), rs.RS(), rs.Rolling(), rs.SS()])
def test_one_item_keeps_a_waiting_target(policy):
    target = {"waiting": {"periods": 1, "share": 0.97}}
    result = play(
        one_item(8, rs.Normal(mean=100, cv=0.3), setup_cost=300, holding_cost=1, service=target),
        policy,
        30_000,
    )
    assert means(result).served_in_time >= 0.965
    is_taken_as_fill_rate = "waiting_taken_as_fill_rate" in set(result.notices.code)
    assert (means(result).fill_rate < 0.95) != is_taken_as_fill_rate


def test_a_target_that_cannot_fit_is_said():
    result = play(random_demand(150, service={"fill_rate": 0.99}), rs.Static(), 100)
    assert any(
        "least shortfall" in warning or "found no plan" in warning for warning in result.warnings
    )
    assert means(result).cut_quantity == 0


def test_a_time_limit_and_a_crash_give_a_plan_and_say_so(monkeypatch):
    def crash(*_):
        raise SolverError("the solver crashed")

    assert (
        "time limit" in plan(SMALL, rs.Static("expected-overtime", time_limit=1e-9))["warnings"][-1]
    )
    monkeypatch.setattr(SOLVER_PROCESS, "call", crash)
    assert "the solver crashed" in plan(SMALL, rs.Static("expected-overtime"))["warnings"][-1]
    assert "the solver crashed" in plan(SMALL, rs.RS())["warnings"][0]


def test_too_large_a_model_is_refused():
    with pytest.raises(rs.InputError, match="its limit is 200,000"):
        plan(rs.Generated(items=100, periods=100).scenario(), rs.Static("mip"))


@needs_trigeiro
def test_an_instance_of_trigeiro():
    decided = plan(
        rs.Trigeiro(file=TRIGEIRO / "X11117A.dat", setup_time_scale=16).scenario(),
        rs.Static("expected-overtime"),
    )
    assert 8394.69 - 0.84 <= decided["bound"] <= decided["objective"] <= 8395.40 + 0.84
