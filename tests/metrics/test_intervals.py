import numpy as np
import pytest
from scipy import stats
from support import means, one_item, play

import rollsim as rs

SEEDS = 400


@pytest.mark.slow
def test_intervals_cover_known_values_95_times_in_100():
    periods, sd, levels = 5, 20, {"low": 110, "high": 125}
    scenario = one_item(periods, rs.Normal(mean=100, sd=sd), holding_cost=1, backlog_cost=9)
    truth = {}
    for name, level in levels.items():
        score = (level - 100) / sd
        short = sd * (stats.norm.pdf(score) - score * stats.norm.sf(score))
        alpha = stats.norm.cdf(score)
        cost = periods * (level - 100 + 10 * short)
        truth[name] = {
            "total_cost": cost,
            "fill_rate": 1 - short / 100,
            "alpha": alpha,
            "worst_alpha": alpha,
        }
    truth["difference"] = {
        metric: truth["high"][metric] - truth["low"][metric] for metric in truth["low"]
    }

    covered = {(name, metric): 0 for name in truth for metric in truth[name]}
    for seed in range(SEEDS):
        policies = {name: rs.BaseStock(level=level) for name, level in levels.items()}
        result = rs.compare(scenario, policies, replications=200, seed=seed)
        rows = {(row.policy, row.metric): row for row in result.summary.itertuples()}
        rows |= {
            ("difference", row.metric): row
            for row in result.differences.itertuples()
            if row.policy == "high"
        }
        for name, metric in covered:
            covered[name, metric] += (
                rows[name, metric].low <= truth[name][metric] <= rows[name, metric].high
            )

    fewest, most = stats.binom.interval(0.999, SEEDS, 0.95)
    for (name, metric), count in covered.items():
        assert count >= fewest, (name, metric)
        # Which is meant to err on the wide side.
        assert count <= most or metric == "worst_alpha", (name, metric)


@pytest.fixture(scope="module")
def result():
    scenario = one_item(6, rs.Gamma(mean=10, cv=1), setup_cost=5, holding_cost=1, backlog_cost=4)
    return rs.compare(
        scenario, {"a": rs.SS(s=5, S=25), "b": rs.BaseStock(level=18)}, replications=9000
    )


def test_the_paired_interval_is_scipys(result):
    costs = result.replications.pivot(index="replication", columns="policy", values="total_cost")
    row = result.differences.set_index(["policy", "metric"]).loc["a", "total_cost"]
    assert (row.low, row.high) == pytest.approx(
        tuple(stats.ttest_rel(costs.a, costs.b).confidence_interval())
    )


def test_a_ratio_is_a_ratio_of_sums_with_the_jackknifes_interval(result):
    rows = result.replications.query("policy == 'a'")
    served, demand = rows.fill_rate_numerator.to_numpy(), rows.fill_rate_denominator.to_numpy()
    row = result.summary.set_index(["policy", "metric"]).loc["a", "fill_rate"]
    assert row["mean"] == pytest.approx(served.sum() / demand.sum())
    left_out = (served.sum() - served) / (demand.sum() - demand)
    assert row.high - row["mean"] == pytest.approx(
        1.96 * left_out.std() * np.sqrt(len(rows) - 1), rel=0.002
    )


def test_a_ratio_over_zero_has_no_value():
    found = means(play(one_item(4, [0] * 4, setup_cost=100), rs.Static("silver-meal")))
    assert (
        found[["fill_rate", "gamma", "delta", "waiting_time", "quantity_nervousness"]].isna().all()
    )
    assert (found.total_cost, found.setups, found.alpha) == (0, 0, 1)


def test_worst_alpha_starts_where_an_order_can_reach():
    found = means(play(one_item(4, [5] * 4, lead_time=2), rs.Static()))
    assert (found.alpha, found.worst_alpha) == (0.5, 1)


def test_one_replication_has_no_interval_and_no_chance_has_no_error():
    assert play(one_item(2, rs.Poisson(mean=3)), rs.Static()).summary.low.isna().all()
    certain = play(
        one_item(3, [0.1, 0.7, 0.3], holding_cost=0.3), rs.Static(quantities=0.7), 77
    ).summary
    assert certain.low.equals(certain["mean"])
    assert certain.high.equals(certain["mean"])
