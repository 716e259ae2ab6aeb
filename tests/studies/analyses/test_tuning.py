import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import means, one_item, play

import rollsim as rs

WIDGET = one_item(12, rs.Normal(mean=100, sd=20), holding_cost=1, backlog_cost=1)


def long_run_cost(low, high, mean):
    """Of (s,S) with Poisson demand, setup 64, holding 1 and backlog 9,
    from the Markov chain of the level.
    """
    levels, demand = np.arange(low + 1, high + 1), np.arange(200)
    moves = stats.poisson.pmf(levels[:, None] - levels, mean)
    reorders = 1 - moves.sum(axis=1)
    moves[:, -1] += reorders
    closing = levels[:, None] - demand
    costs = np.maximum(closing, -9 * closing) @ stats.poisson.pmf(demand, mean) + 64 * reorders
    return np.linalg.matrix_power(moves, 2**14)[-1] @ costs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean", "best", "optimum"),
    [(10, (6, 40), 35.022), pytest.param(21, (15, 65), 50.406, marks=pytest.mark.slow)],
)
def test_the_optimum_of_zheng_and_federgruen_is_recovered(mean, best, optimum):
    assert long_run_cost(*best, mean) == pytest.approx(optimum, abs=1e-3)
    scenario = one_item(
        100, rs.Poisson(mean=mean), warm_up=20, setup_cost=64, holding_cost=1, backlog_cost=9
    )
    found = rs.tune(scenario, {"p": rs.SS(s=0, S=100)}, replications=200, evaluations=240).tuned[
        "p"
    ]
    assert long_run_cost(found["s"], found["S"], mean) <= 1.002 * optimum


def test_a_limit_binds_and_the_score_is_of_fresh_futures():
    result = rs.tune(
        WIDGET, {"p": rs.BaseStock(level=50)}, at_least={"alpha": 0.9}, evaluations=120, seed=4
    )
    level = result.tuned["p"]["level"]
    assert level == pytest.approx(stats.norm.ppf(0.9, 100, 20), abs=1)  # 3.2 standard errors
    assert result.summary.equals(play(WIDGET, rs.BaseStock(level=level), 1000, seed=5).summary)


def test_shortage_is_not_called_free_under_a_limit_on_service():
    scenario, policies = (
        one_item(4, rs.Poisson(mean=10), holding_cost=1),
        {"p": rs.BaseStock(level=5)},
    )
    assert "running short is free" in rs.tune(scenario, policies, evaluations=10).warnings[-1]
    assert not rs.tune(scenario, policies, at_least={"alpha": 0.9}, evaluations=10).warnings


@pytest.mark.slow
def test_policies_are_tuned_to_the_same_service():
    policies = {"level": rs.BaseStock(level=50), "MRP": rs.Rolling("lot-for-lot", horizon=1)}
    ranges = {"policy.MRP.safety_stock": {"low": 0.0, "high": 80.0}}
    result = rs.tune(WIDGET, policies, ranges, equal={"fill_rate": 0.98}, evaluations=80)
    assert [means(result, name).fill_rate for name in policies] == pytest.approx(
        [0.98] * 2, abs=0.003
    )


def test_a_limit_on_nervousness_gives_the_best_of_all_that_keep_it():
    scenario = one_item(
        12, rs.Gamma(mean=100, cv=0.5), setup_cost=300, holding_cost=1, backlog_cost=9
    )
    each = {
        frozen: means(play(scenario, rs.Rolling("silver-meal", horizon=6, frozen=frozen), 100))
        for frozen in range(6)
    }
    calm = {
        frozen: found.total_cost
        for frozen, found in each.items()
        if found.setup_nervousness <= 0.05
    }
    ranges, limit = {"policy.p.frozen": {"low": 0, "high": 5}}, {"setup_nervousness": 0.05}
    result = rs.tune(
        scenario,
        {"p": rs.Rolling("silver-meal", horizon=6)},
        ranges,
        at_most=limit,
        replications=100,
    )
    assert result.tuned["p"] == {"frozen": min(calm, key=calm.get)} != {"frozen": 0}


def test_a_range_that_is_too_narrow_is_reported():
    ranges = {"policy.p.level": {"low": 60, "high": 70}}
    result = rs.tune(
        WIDGET, {"p": rs.BaseStock(level=50)}, ranges, at_least={"alpha": 0.9}, replications=50
    )
    assert "No numbers were found" in result.warnings[0]


STUDY = """
periods = 6
replications = 50
item = [{ demand = { kind = "poisson", mean = 10 }, holding_cost = 1, backlog_cost = 9 }]
policy = [{ kind = "base-stock", name = "p", level = 3 }, { kind = "RS" }]
[tune]
"""


@pytest.mark.slow
def test_the_command(command):
    Path("study.toml").write_text(STUDY + "evaluations = 40")
    found = json.loads(command("tune", "study.toml", "--json").stdout)
    assert found["tuned"]["p"]["level"] == pytest.approx(stats.poisson.ppf(0.9, 10), abs=1)
    assert "'RS' is not tuned: it has no range." in found["warnings"]
    assert rs.load("results/study-tuned").tuned == found["tuned"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("at_least = { fill_rate = 98 }", "at_least.fill_rate"),
        ("at_least = { filrate = 0.9 }", "Did you mean 'fill_rate'"),
        ('"policy.q.level" = { low = 1, high = 9 }', "there is no policy 'q'"),
        ('"policy.p.levle" = { low = 1, high = 9 }', "Did you mean 'level'"),
        ('"policy.p.level" = [1, 9]', "is no range"),
    ],
)
def test_bad_keys(command, keys, words):
    Path("study.toml").write_text(STUDY + keys)
    done = command("tune", "study.toml")
    assert done.exit_code == 2
    assert re.match(f"Error: study.toml: .*{words}", done.stderr)


def test_the_selection_is_among_those_that_keep_the_limits():
    scenario = one_item(4, rs.Poisson(mean=10), holding_cost=1)
    policies = {"lean": rs.BaseStock(level=5), "full": rs.BaseStock(level=20)}
    ranges = {
        "policy.lean.level": {"low": 4, "high": 6},
        "policy.full.level": {"low": 15, "high": 25},
    }
    aims = {"at_least": {"fill_rate": 0.98}, "select": {"indifference": 1}}
    assert (
        rs.tune(scenario, policies, ranges, **aims, evaluations=10, replications=50).selected
        == "full"
    )
