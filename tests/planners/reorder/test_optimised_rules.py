"""The optimised (s,S), base-stock and (s,Q), against brute force,
closed forms and the simulation.
"""

import itertools
from functools import cache

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import examples, means, one_item, plan, play

import rollsim as rs

RULES = {"sS": rs.SS(), "steady": rs.SS(steady=True), "base-stock": rs.BaseStock(), "sQ": rs.SQ()}
COSTS = {"setup_cost": 300, "holding_cost": 1}
NORMAL = rs.Normal(mean=100, sd=20)
every_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)


def test_the_example_of_xiang_et_al():
    scenario = one_item(
        4,
        rs.Normal(mean=[20, 40, 60, 40], cv=0.25),
        setup_cost=100,
        holding_cost=1,
        backlog_cost=10,
    )
    decided = plan(scenario, rs.SS())
    assert decided["objective"] == pytest.approx(362.57433, abs=0.36)
    assert decided["rows"][0]["S"] == pytest.approx(70.15, abs=1)


def test_lost_sales_by_period():
    mean = [14, 10, 9, 10, 17, 14, 8, 6, 18, 7, 6, 9, 21, 12, 15, 3, 9, 19, 19, 15, 22, 8, 5, 3]
    decided = plan(
        one_item(24, rs.Poisson(mean=mean), setup_cost=60, holding_cost=1, lost_sale_cost=14),
        rs.SS(),
    )
    assert (decided["status"], decided["objective"]) == (
        "optimal",
        pytest.approx(841.32279, abs=0.17),
    )


@pytest.mark.slow
@examples(30)
@given(strategies.items(4), st.sampled_from([(0, 1, 4), (2, 3, 5)]))
def test_scarf_is_the_best_of_all_policies(item, values):
    """By expectimax over stock and what is on order, which knows nothing of positions."""
    item = item if item.keys() & {"backlog_cost", "lost_sale_cost"} else item | {"backlog_cost": 4}
    loses, chances = "lost_sale_cost" in item, (0.5, 0.3, 0.2)
    item["lead_time"] *= not loses

    @cache
    def at(key, period):
        return np.broadcast_to(item.get(key, 0), 4)[period]

    @cache
    def to_go(period, stock, on_order):
        if period == 4:
            return 0
        costs = []
        for lot in range(24 if period + item["lead_time"] < 4 else 1):
            due, *later = *on_order, lot
            cost = at("setup_cost", period) * (lot > 0) + at("unit_cost", period) * lot
            for demand, chance in zip(values, chances, strict=True):
                net = stock + due - demand
                closing = at("holding_cost", period) * max(net, 0) + item.get(
                    "lost_sale_cost", item.get("backlog_cost")
                ) * max(-net, 0)
                cost += chance * (
                    closing + to_go(period + 1, max(net, 0) if loses else net, tuple(later))
                )
            costs.append(cost)
        return min(costs)

    best = to_go(0, item["initial_stock"], (0,) * item["lead_time"])
    decided = plan(one_item(4, rs.Discrete(values=values, probabilities=chances), **item), rs.SS())
    assert decided["objective"] >= best - 1e-6
    if decided["status"] == "optimal" or np.diff(np.broadcast_to(item["setup_cost"], 4)).max() <= 0:
        assert decided["objective"] == pytest.approx(best, rel=1e-4, abs=1e-6)


def long_run_cost(after_order, law, setup_cost):
    """From the Markov chain of the position after ordering, at holding 1 and backlog 9."""
    demand = np.arange(60)
    states, chances = range(-20, 70), law.pmf(demand)
    moves, costs = np.zeros((90, 90)), np.zeros(90)
    for row, position in enumerate(states):
        left = position - demand
        filled = after_order(left)
        np.add.at(moves[row], np.clip(filled + 20, 0, 89), chances)
        costs[row] = chances @ (np.maximum(left, -9 * left) + setup_cost * (filled > left))
    return np.linalg.matrix_power((moves + np.eye(90)) / 2, 4096)[40] @ costs


@pytest.mark.parametrize(("mean", "setup_cost"), [(10, 64), (3, 5), (0.4, 30)])
def test_the_steady_rules_beat_all_their_neighbours_in_the_long_run(mean, setup_cost):
    scenario = one_item(
        40, rs.Poisson(mean=mean), setup_cost=setup_cost, holding_cost=1, backlog_cost=9
    )
    rules = {
        ("steady", "S"): lambda point, level: lambda left: np.where(left <= point, level, left),
        ("sQ", "Q"): lambda point, lot: (
            lambda left: np.where(left <= point, point + 1 + (left - point - 1) % lot, left)
        ),
    }
    for (name, key), rule in rules.items():
        row = plan(scenario, RULES[name])["rows"][0]
        point, size = int(row["s"]), int(row[key])
        near = itertools.product(range(point - 2, point + 3), range(max(size - 3, 1), size + 4))
        costs = {pair: long_run_cost(rule(*pair), stats.poisson(mean), setup_cost) for pair in near}
        assert costs[point, size] == pytest.approx(min(costs.values()))


def test_base_stock_is_the_newsvendor_level_over_the_lead_time():
    rows = plan(one_item(9, NORMAL, lead_time=2, holding_cost=1, backlog_cost=9), rs.BaseStock())[
        "rows"
    ]
    assert rows[0]["S"] == pytest.approx(stats.norm.ppf(0.9, 300, 20 * 3**0.5), abs=0.5)
    assert [row["S"] for row in rows[-2:]] == [None, None]


def test_known_demand_gets_the_plan_of_wagner_and_whitin():
    scenario = one_item(6, [6.9, 2.9, 3.6, 0, 6.1, 2.6], setup_cost=8, holding_cost=1)
    assert means(play(scenario, rs.SS())).total_cost == pytest.approx(
        plan(scenario, rs.Static())["objective"]
    )


@pytest.mark.slow
@every_rule
@pytest.mark.parametrize(
    ("demand", "keys"),
    [
        (
            rs.Gamma(mean=100, cv=1.2),
            {"backlog_cost": 10, "lead_time": 2, "initial_stock": 333.3, "unit_cost": 12},
        ),
        (rs.Normal(mean=100, sd=80), {"lost_sale_cost": 8}),
        (
            rs.Uniform(low=0, high=50),
            {"backlog_cost": 20, "holding_power": 1.2, "initial_stock": -40},
        ),
        (rs.NegativeBinomial(mean=8, sd=6), {"backlog_cost": 0.3}),
        (rs.Poisson(mean=1e7), {"backlog_cost": 5}),
        (rs.Normal(mean=0.01, cv=0.2), {"backlog_cost": 1e5}),
    ],
)
def test_the_predicted_cost_is_the_simulated_one(rule, demand, keys):
    scenario = one_item(12, demand, **COSTS | keys)
    assert plan(scenario, rule)["objective"] == pytest.approx(
        means(play(scenario, rule, 40_000)).total_cost, rel=0.01
    )


@pytest.mark.parametrize(
    ("keys", "within", "notes"),
    [
        ({"backlog_cost": 20, "decay": 0.1, "decay_cost": 2}, 0.01, []),
        (
            {"lost_sale_cost": 10, "lead_time": 2, "initial_stock": 300},
            0.02,
            ["numbers_take_lost_sales_as_backlog"],
        ),
    ],
)
def test_decay_is_modelled_and_lost_sales_with_a_lead_time_nearly(keys, within, notes):
    scenario = one_item(24, NORMAL, **COSTS | keys)
    decided = plan(scenario, rs.SS())
    result = play(scenario, rs.SS(), 20_000)
    assert decided["objective"] == pytest.approx(means(result).total_cost, rel=within)
    assert list(result.notices.code) == notes


@pytest.mark.slow
@every_rule
@pytest.mark.parametrize("keys", [{"lead_time": 1, "initial_stock": 130}, {"lost_sale_cost": 0}])
@pytest.mark.parametrize(
    ("measure", "target"), [("alpha", 0.9), ("fill_rate", 0.97), ("delta", 0.99)]
)
def test_targets_are_kept(rule, keys, measure, target):
    keys = {} if measure == "delta" and "lost_sale_cost" in keys else keys
    served = play(
        one_item(12, NORMAL, service={measure: target}, **COSTS | keys), rule, 40_000
    ).targets["mean"][0]
    assert target - 0.005 <= served <= (1 if measure == "alpha" else target + 0.005)


@pytest.mark.slow
def test_no_other_policy_is_cheaper():
    scenario = one_item(
        16, rs.Gamma(mean=[40, 90, 160, 60] * 4, cv=0.4), backlog_cost=8, lead_time=1, **COSTS
    )
    rivals = {"sQ": rs.SQ(), "RS": rs.RS(), "rolling": rs.Rolling(), "frozen": rs.Static()}
    differences = rs.compare(scenario, {"sS": rs.SS(), **rivals}, replications=4000).differences
    assert (differences.query("policy == 'sS' and metric == 'total_cost'").high < 0).all()


@every_rule
def test_a_lead_time_past_the_end_orders_nothing(rule):
    assert (
        means(play(one_item(3, NORMAL, lead_time=5, backlog_cost=3, **COSTS), rule, 5)).setups == 0
    )


def test_a_capacity_is_reported_as_ignored():
    decided = plan(
        one_item(3, rs.Poisson(mean=5), {"capacity": 9}, backlog_cost=3, **COSTS), rs.SS()
    )
    assert (decided["status"], decided["warnings"]) == (
        "feasible",
        ["'p' ignores the machine's capacity."],
    )


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda: rs.SS(s=3), "S: this key is missing. Give s and S, or neither"),
        (lambda: rs.SQ(Q=3), "s: this key is missing"),
        (
            lambda: rs.SS(s=1, S=3, steady=True),
            "steady: it says how to find s and S, which are given",
        ),
        (lambda: rs.SS(steady=True), "steady: demand or a cost varies by period"),
    ],
)
def test_bad_keys(rule, message):
    with pytest.raises(rs.InputError, match=message):
        play(one_item(2, rs.Poisson(mean=[5, 9]), backlog_cost=3), rule())
