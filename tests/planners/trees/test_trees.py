"""The tree policy and tree demand, against the paper's model written plainly,
known answers and the simulation.
"""

import itertools
import json
import math

import cvxpy as cp
import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import examples, lots, means, one_item, plan, play

import rollsim as rs
from rollsim.inputs.errors import SolverError
from rollsim.solvers.process import SOLVER_PROCESS

# A tree of k periods has the first 2^k - 1 of these.
DEMANDS = [
    474,
    512,
    756,
    951,
    35,
    145,
    823,
    949,
    250,
    312,
    870,
    424,
    274,
    828,
    257,
    410,
    644,
    550,
    86,
    28,
    866,
]
DEMANDS += [754, 838, 539, 818, 330, 453, 789, 124, 304, 125]
MACHINE = {"capacity": 1500, "compression": {"limit": 0.6, "scale": 0.01, "power": 2}}
COSTS = {"setup_cost": 20000, "unit_cost": 25, "holding_cost": 5}
NORMAL = rs.Normal(mean=100, sd=20)
PLAIN = {"setup_cost": 300, "holding_cost": 1}


def binary(values, first_child=0.5):
    nodes = range(1, len(values))
    chances = [first_child if node % 2 else 1 - first_child for node in nodes]
    return rs.Tree(
        parents=[-1, *((node - 1) // 2 for node in nodes)],
        values=values,
        probabilities=[1, *chances],
    )


FIVE = one_item(5, binary(DEMANDS), MACHINE, known_periods=1, **COSTS)


def test_five_periods_in_setting_one():
    policy = rs.TreePolicy(range=[0.5, 1.3])
    decided, found = plan(FIVE, policy), means(play(FIVE, policy, 50_000))
    assert (decided["status"], decided["objective"]) == (
        "optimal",
        pytest.approx(136639.48, abs=27),
    )
    assert found.total_cost == pytest.approx(decided["objective"], rel=0.003)
    assert (found.setups, found.alpha, found.setup_nervousness, found.cut_quantity) == (2, 1, 0, 0)
    assert [row["quantity"] for row in decided["rows"]] == pytest.approx(
        [row["promised"] for row in decided["rows"]]
    )


def least_cost(demand, item, machine, known, keys):
    """LSI of the paper on a binary tree of 3 periods, for every choice of setups."""
    parent, period = [-1, 0, 0, 1, 1, 2, 2], np.array([0, 1, 1, 2, 2, 2, 2])
    chance = np.array([1, 0.3, 0.7, 0.09, 0.21, 0.21, 0.49])

    def at(table, key):
        return np.broadcast_to(table.get(key, 0), 3)[period]

    lot, stock, saved, over = (cp.Variable(7, nonneg=True) for _ in range(4))
    promised, setup = cp.Variable(3, nonneg=True)[period], cp.Parameter(7)
    low, high = keys["range"]
    rules = [stock == cp.hstack([stock, item["initial_stock"]])[parent] + lot - demand]
    rules += [lot <= 200 * setup, lot >= low * promised]
    rules += [lot <= high * promised] if high < math.inf else []
    rules += [] if known else [lot[1::2] == lot[2::2]]
    cost = sum(
        cp.multiply(at(item, key), amount)
        for key, amount in zip(COSTS, [setup, lot, stock], strict=True)
    )
    if deviation := keys.get("deviation_cost"):
        below, above = deviation["below"], deviation["above"]
        cost += below["scale"] * cp.pos(keys["free_range"][0] * promised - lot) ** below["power"]
        cost += above["scale"] * cp.pos(lot - keys["free_range"][1] * promised) ** above["power"]
    if machine:
        compression = machine.get("compression", {"limit": 0, "scale": 0, "power": 1})
        rules += [
            lot <= at(machine, "capacity") + saved + over,
            saved <= compression["limit"] * lot,
        ]
        rules.append(over <= machine.get("overtime_limit", 200 * ("overtime_cost" in machine)))
        cost += compression["scale"] * saved ** compression["power"] + 3 * over
    problem, costs = cp.Problem(cp.Minimize(chance @ cost), rules), []
    places = np.arange(7) if keys["setups"] == "node" else period
    for choice in itertools.product([0, 1], repeat=places.max() + 1):
        setup.value = np.array(choice)[places]
        costs.append(problem.solve("CLARABEL"))
    return min(costs)


@st.composite
def terms(draw):
    keys = {"range": draw(st.sampled_from([(0, math.inf), (0.5, 1.3), (1, 1), (0, 1.5)]))}
    keys["setups"] = draw(st.sampled_from(["period", "period", "node"]))
    if keys["range"] != (1, 1) and draw(st.booleans()):
        side = st.fixed_dictionaries(
            {"scale": st.sampled_from([0, 0.3, 4]), "power": st.sampled_from([1, 1.5, 2])}
        )
        keys["deviation_cost"] = {"below": draw(side), "above": draw(side)}
        keys["free_range"] = draw(st.sampled_from([(1, 1), (0.8, 1.1)]))
    return keys


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@examples(20)
@given(
    strategies.by_period([0, 3, 8, 14], 7),
    strategies.items(3),
    st.none() | strategies.machines(3).filter(lambda machine: "overtime_limit" not in machine),
    st.sampled_from([0, 1, 1]),
    terms(),
)
def test_the_search_finds_the_optimum_of_the_papers_model(demand, item, machine, known, keys):
    item = {key: item[key] for key in (*COSTS, "initial_stock")}
    scenario = one_item(3, binary(demand, 0.3), machine, known_periods=known, **item)
    best = least_cost(demand, item, machine, known, keys)
    if best == math.inf:
        with pytest.raises(rs.InputError, match="no plan fits machine.capacity"):
            plan(scenario, rs.TreePolicy(**keys))
        return
    decided = plan(scenario, rs.TreePolicy(**keys))
    assert (decided["status"], decided["objective"]) == (
        "optimal",
        pytest.approx(best, rel=2e-4, abs=1e-3),
    )
    assert means(play(scenario, rs.TreePolicy(**keys), 50)).alpha == 1


@pytest.mark.parametrize(
    ("keys", "scenario_keys"),
    [
        ({"setups": "node"}, {}),
        ({"range": [1, 1]}, {}),
        ({"free_range": [0.9, 1.1], "deviation_cost": {"scale": 0.05, "power": 2}}, {}),
        ({"range": [0.5, 1.5], "deviation_cost": {"above": {"scale": 9, "power": 1}}}, {}),
        ({"range": [0.1, 9]}, {"known_periods": 0}),
        (
            {"range": [0.1, 9], "safety_stock": 40},
            {"known_periods": 2, "lead_time": 1, "initial_stock": 600},
        ),
        ({"range": [0.1, 9]}, {"known_periods": 3, "lead_time": 1, "backlog_cost": 50}),
    ],
)
def test_the_predicted_cost_is_the_simulated_one(keys, scenario_keys):
    scenario = one_item(
        4, binary(DEMANDS[:15], 0.35), MACHINE, **COSTS | {"known_periods": 1} | scenario_keys
    )
    decided, found = (
        plan(scenario, rs.TreePolicy(**keys)),
        means(play(scenario, rs.TreePolicy(**keys), 60_000)),
    )
    assert decided["status"] == "optimal"
    assert found.total_cost == pytest.approx(decided["objective"], rel=0.004)
    assert (found.nervousness_cost > 0) == ("deviation_cost" in keys)


def test_a_setup_that_a_branch_does_not_use_is_reported():
    scenario = one_item(2, binary([10, 0, 500]), known_periods=1, setup_cost=100, holding_cost=1)
    decided = plan(scenario, rs.TreePolicy())
    assert decided["objective"] == pytest.approx(200)
    assert "objective counts 50 for them" in " ".join(decided["warnings"])
    assert means(play(scenario, rs.TreePolicy(), 20_000)).total_cost == pytest.approx(150, rel=0.01)


def test_branches_with_equal_demand_are_told_apart():
    scenario = one_item(
        3, binary([5, 5, 5, 0, 0, 50, 50]), known_periods=1, setup_cost=[0, 0, 999], holding_cost=1
    )
    runs = play(scenario, rs.TreePolicy(), 20).trace(range(1, 21))
    assert runs[runs.period == 3].stock.max() == pytest.approx(0, abs=1e-3)


def test_known_demand_gets_the_plan_of_wagner_and_whitin():
    scenario = one_item(
        12, [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56], setup_cost=100, holding_cost=1
    )
    assert lots(scenario, rs.TreePolicy()) == pytest.approx(
        lots(scenario, rs.Static("wagner-whitin")), abs=1e-3
    )


def test_quantile_branches_are_the_means_of_their_slices():
    scenario = one_item(1, NORMAL, holding_cost=1)
    upper_quarter = stats.norm(100, 20).expect(lb=stats.norm(100, 20).ppf(0.75), conditional=True)
    assert lots(scenario, rs.TreePolicy(branches=4)) == pytest.approx([upper_quarter], rel=1e-3)
    assert lots(scenario, rs.TreePolicy(branches=4, method="sampling")) == pytest.approx(
        [upper_quarter], rel=0.06
    )


def test_off_the_tree_there_are_shortages_that_it_does_not_see():
    result = play(one_item(4, NORMAL, holding_cost=1), rs.TreePolicy(), 40_000)
    # Each period is filled to the mean of the upper half.
    assert means(result).alpha == pytest.approx(stats.norm.cdf(2 * stats.norm.pdf(0)), abs=0.005)
    assert "tree_stands_in" in set(result.notices.code)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{}, {"setups": "node"}, {"method": "sampling"}, {"branches": [3, 1]}]
)
@pytest.mark.parametrize(
    "scenario_keys",
    [
        {},
        {"lead_time": 2, "initial_stock": 300},
        pytest.param({"known_periods": 1}, marks=pytest.mark.slow),
    ],
)
def test_a_target_is_kept_off_the_tree_and_across_trees(keys, scenario_keys):
    scenario = one_item(
        9, rs.Gamma(mean=100, cv=0.3), service={"alpha": 0.95}, **PLAIN | scenario_keys
    )
    assert means(play(scenario, rs.TreePolicy(horizon=4, **keys), 20_000)).worst_alpha >= 0.945


def test_off_the_tree_lots_keep_their_range_and_a_shortfall_is_counted():
    scenario, policy = one_item(4, NORMAL, holding_cost=1), rs.TreePolicy(range=[0.9, 1.1])
    result, promised = (
        play(scenario, policy, 200),
        [row["promised"] for row in plan(scenario, policy)["rows"]],
    )
    shares = result.trace(range(1, 201)).ordered.to_numpy().reshape(200, 4) / promised
    assert (shares.min(), shares.max()) == pytest.approx((0.9, 1.1))
    assert "held_back" in set(result.notices.code)


def test_it_makes_up_for_yield_losses():
    scenario = one_item(6, [100] * 6, holding_cost=1, lot_yield={"kind": "binomial", "p": 0.8})
    run = play(scenario, rs.TreePolicy()).trace()
    assert run.ordered[1:].tolist() == pytest.approx((100 + run.backlog[:-1]).tolist(), abs=1e-3)


def test_a_time_limit_gives_a_plan_and_says_so():
    decided = plan(FIVE, rs.TreePolicy(time_limit=1e-9))
    assert (decided["status"], decided["bound"]) == ("feasible", None)
    assert "time limit" in " ".join(decided["warnings"])
    assert means(play(FIVE, rs.TreePolicy(time_limit=1e-9), 200)).alpha == 1


def test_a_solvers_failure_is_a_warning(monkeypatch):
    def crash(*_):
        raise SolverError("the solver crashed")

    monkeypatch.setattr(SOLVER_PROCESS, "call", crash)
    result = play(FIVE, rs.TreePolicy(range=[0.9, 1.1]), 200)
    assert means(result).alpha == 1
    assert "met an error (the solver crashed)" in result.warnings[-1]


@pytest.mark.parametrize(
    ("scenario", "keys", "message"),
    [
        (
            one_item(15, binary([1] * (2**15 - 1))),
            {},
            "32,767 nodes in 15 periods, and the limits are 20,000",
        ),
        (
            one_item(52, NORMAL),
            {"horizon": 52, "branches": 100},
            "branches: a tree for 52 periods would have 1.0e",
        ),
    ],
)
def test_a_tree_that_is_too_large_is_refused_before_any_solver_starts(
    scenario, keys, message, monkeypatch
):
    monkeypatch.setattr(SOLVER_PROCESS, "start", pytest.fail)
    with pytest.raises(rs.InputError, match=message):
        plan(scenario, rs.TreePolicy(**keys))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: rs.TreePolicy(range=[50, 130]),
            r"range: \[50.0, 130.0\] is not allowed. Give \[low, high\]",
        ),
        (lambda: rs.TreePolicy(range=[0.5, math.nan]), "range: in entry 2"),
        (
            lambda: rs.TreePolicy(range=[0.9, 1.1], free_range=[0.5, 1]),
            "free_range: .* reaches beyond",
        ),
        (
            lambda: rs.TreePolicy(deviation_cost={"scale": 1}),
            "deviation_cost.power: this key is missing",
        ),
        (
            lambda: rs.TreePolicy(deviation_cost={"scale": 1, "below": {}}),
            "deviation_cost.below: give scale and",
        ),
        (lambda: rs.TreePolicy(setups="nodes"), "setups: .* 'node'"),
        (lambda: rs.TreePolicy(seed=3), "seed: only method = 'sampling'"),
        (
            lambda: rs.Tree(parents=[-1, 0, 0], values=[1] * 3, probabilities=[1, 0.5, 0.4]),
            "node 0 add up to 0.9",
        ),
        (
            lambda: rs.Tree(parents=[-1, 2, 1], values=[1] * 3, probabilities=[1] * 3),
            "node 1 does not descend",
        ),
        (
            lambda: rs.Tree(parents=[-1, 0], values=[1], probabilities=[1, 1]),
            "values: it has 1 entries for 2",
        ),
        (lambda: one_item(3, binary([1, 2, 3])), "ends in period 2, and the run has 3"),
    ],
)
def test_bad_keys(make, message):
    with pytest.raises(rs.InputError, match=message):
        make()


def test_an_infinite_range_is_stored_as_plain_json(tmp_path):
    play(one_item(2, binary([1, 2, 3])), rs.TreePolicy(), 2).save(tmp_path / "run")
    manifest = json.loads(
        (tmp_path / "run" / "manifest.json").read_text(), parse_constant=pytest.fail
    )
    assert rs.TreePolicy(range=manifest["study"]["policy"][0]["range"]).range == (0, math.inf)


def test_tree_demand_has_its_chances_and_forecasts_follow_the_branch():
    scenario = one_item(3, binary([1, 2, 3, 10, 20, 30, 40], 0.25), known_periods=0)
    runs = play(scenario, rs.Rolling("lot-for-lot"), 400).trace(range(1, 401))
    second, third = (runs[runs.period == period].reset_index() for period in (2, 3))
    assert third.forecast.tolist() == pytest.approx(np.where(second.demand == 2, 17.5, 37.5))
    assert ((third.demand > 25) == (second.demand == 3)).all()
    assert stats.binomtest(int((second.demand == 2).sum()), 400, 0.25).pvalue > 0.001


def test_a_machine_that_is_too_small_is_not_left_idle():
    scenario = one_item(6, rs.Normal(mean=130, cv=0.2), {"capacity": 90}, backlog_cost=10, **PLAIN)
    assert plan(scenario, rs.TreePolicy(horizon=6))["status"] == "feasible"
    runs = play(scenario, rs.TreePolicy(horizon=6), 20).trace(range(1, 21))
    assert runs[runs.backlog > 0].started.min() == pytest.approx(90)
