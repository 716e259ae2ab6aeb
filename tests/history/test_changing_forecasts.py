"""Forecasts that change or are wrong, correlated demand, and the bullwhip ratio."""

import pickle
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import means, one_item, plan, play

import rollsim as rs
from rollsim.engine.streams import Futures
from rollsim.model.demand.law import Course

MANY = 20_000
SDS = np.array([8.0, 6, 4])
MATRIX = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
SEASON = [100, 140, 90, 120, 160, 100, 80, 110]
ADDITIVE = rs.Evolving(mean=SEASON, update_sd=SDS, correlation=MATRIX)
MULTIPLICATIVE = rs.Evolving(
    mean=SEASON, update_sd=SDS / 50, correlation=MATRIX, form="multiplicative"
)
AR = rs.Autoregressive(mean=SEASON, cv=0.15, autocorrelation=0.7)
every_law = pytest.mark.parametrize(
    "law", [ADDITIVE, MULTIPLICATIVE, AR], ids=["additive", "multiplicative", "AR"]
)
LOT_FOR_LOT = rs.Rolling("lot-for-lot", horizon=3)


def futures(law, replications=range(MANY), **keys):
    return Futures(one_item(8, law, **keys), 0, replications)


def near(row, value):
    """Within twice the 95% interval, which is about four standard errors."""
    return abs(row["mean"] - value) <= row.high - row.low


def metric(result, name):
    return result.summary.set_index("metric").loc[name]


def is_chance(hits, chance):
    return (
        abs(np.mean(hits, axis=0) - chance) < 4 * np.sqrt(chance * (1 - chance) / len(hits))
    ).all()


@pytest.mark.parametrize("law", [ADDITIVE, MULTIPLICATIVE], ids=["additive", "multiplicative"])
def test_updates_have_their_covariances_and_are_a_martingale(law):
    drawn = futures(law)
    old, new = (drawn.forecast(period, 0).mean(8)[:, 0] for period in (3, 4))
    new = np.column_stack([drawn.demand[3], new])
    assert np.array_equal(new[:, 3:], old[:, 3:])
    changes = (new - old)[:, :3]
    assert (abs(changes.mean(axis=0)) < 4 * changes.std(axis=0) / MANY**0.5).all()
    assert abs(np.corrcoef(changes.T, old[:, :2].T)[:3, 3:]).max() < 4 / MANY**0.5
    updates = np.log(new / old)[:, :3] * 50 if law is MULTIPLICATIVE else changes
    assert updates.std(axis=0) == pytest.approx(SDS, rel=4 / (2 * MANY) ** 0.5)
    assert np.corrcoef(updates.T) == pytest.approx(MATRIX, abs=4 / MANY**0.5)


@pytest.mark.parametrize("law", [ADDITIVE, AR], ids=["additive", "AR"])
@pytest.mark.parametrize(("period", "later", "known"), [(0, 0, 0), (3, 0, 0), (2, 2, 0), (2, 0, 2)])
def test_summed_errors_have_the_stated_law(law, period, later, known):
    drawn = futures(law)
    totals = np.cumsum(drawn.demand[period + later :, :, 0].T, axis=1)
    forecast = drawn.forecast(period, known)
    assert is_chance((totals <= forecast.later(later).quantile(0.9, 8)[:, 0])[:, known:], 0.9)
    if not known:
        assert is_chance(totals <= forecast.unannounced().later(later).quantile(0.9, 8)[:, 0], 0.9)


def test_multiplicative_errors_have_the_right_variance_at_the_start():
    variances = np.cumsum(futures(MULTIPLICATIVE).demand[..., 0], axis=0).var(axis=1)
    # Four standard errors, for a kurtosis of up to 5.
    assert variances == pytest.approx(
        MULTIPLICATIVE.variances(0, 0, 8)[1], rel=4 * (4 / MANY) ** 0.5
    )


@every_law
def test_a_forecast_holds_nothing_of_later_draws(law):
    def course(later):
        def uniforms(draw=0, shared=None):
            drawn = np.random.default_rng(draw).random((8, 5))
            drawn[4:] = later
            return drawn

        return law.unfold(uniforms)

    one = course(0.1)
    other = course(0.9)
    assert pickle.dumps(one.expected(4)) == pickle.dumps(other.expected(4))
    assert all(each.base is None for each in one.expected(4).args if isinstance(each, np.ndarray))
    assert (one.expected(5)(5, 6) != other.expected(5)(5, 6)).all()


@every_law
def test_batches_and_other_items_change_nothing(law):
    keys = {
        "factor_loading": 0.6,
        "forecast_bias": 0.1,
        "lead_time": 1,
        "service": {"alpha": 0.9},
        "pack_size": 7,
    }
    scenario = one_item(8, law, **keys)
    whole, split = (play(scenario, LOT_FOR_LOT, 9, batch_size=size) for size in (9, 2))
    pd.testing.assert_frame_equal(whole.summary, split.summary, check_exact=True)
    more = rs.Scenario(periods=8, items=[rs.Item(demand=AR, factor_loading=0.3), *scenario.items])
    assert np.array_equal(
        Futures(more, 0, range(9)).demand[:, 5:, 1:], Futures(scenario, 0, range(5, 9)).demand
    )


def test_a_common_factor_correlates_items_and_keeps_their_laws():
    laws = {
        0.8: rs.Normal(mean=100, sd=10),
        -0.5: rs.Gamma(mean=20, cv=1),
        0: rs.Normal(mean=50, sd=5),
    }
    items = [rs.Item(demand=law, factor_loading=loading) for loading, law in laws.items()]
    demand = Futures(rs.Scenario(periods=1, items=items), 0, range(MANY)).demand[0]
    ranks = stats.spearmanr(demand).statistic
    assert ranks[0, 1:] == pytest.approx(
        [6 / np.pi * np.arcsin(0.8 * -0.5 / 2), 0], abs=4 / MANY**0.5
    )
    assert stats.kstest(demand[:, 1], stats.expon(scale=20).cdf).pvalue > 1e-4


def test_own_forecasts_are_worked_out_once_and_can_pass_the_end():
    asked = []

    class Own(rs.Normal):
        endless: ClassVar[bool] = True

        def unfold(self, uniforms):
            def expected(start, stop):
                asked.append((start, stop))
                return np.arange(start, stop)[:, None] + [0, 100]

            return Course(self.draw(uniforms()), lambda period: expected)

    forecast = futures(Own(mean=5, sd=1), range(2), nervousness_window=1).forecast(4, 0).extended(2)
    assert not asked
    assert forecast.mean(1)[:, 0, 0].tolist() == [4, 104]
    assert forecast.later(1).mean(9)[1, 0].tolist() == [105, 106, 107, 108, 109]
    assert asked == [(4, 6), (6, 10)]
    assert forecast.unannounced().mean(9)[1, 0].tolist() == [5] * 6
    assert futures(AR, range(2)).forecast(4, 0).extended(2).mean(9).shape == (2, 1, 4)


def ordering_up_to(law, periods, lead_time, replications, policy=LOT_FOR_LOT, **keys):
    scenario = one_item(
        periods,
        law,
        warm_up=4,
        lead_time=lead_time,
        initial_stock=100 * lead_time,
        holding_cost=1,
        service={"alpha": 0.9},
        **keys,
    )
    return play(scenario, policy, replications)


@pytest.mark.parametrize("rho", [0.7, -0.3])
def test_bullwhip_of_order_up_to_under_ar1(rho):
    """An order is the last demand, plus the change in the forecast over the lead time plus 1."""
    weight = rho * (1 - rho**3) / (1 - rho)
    count = 30

    def exact(count):
        demand = rho ** abs(np.arange(count + 1) - np.arange(count + 1)[:, None])
        mix = (1 + weight) * np.eye(count, count + 1, 1) - weight * np.eye(count, count + 1)
        orders, demand = (
            np.trace(each) - each.sum() / count for each in (mix @ demand @ mix.T, demand[1:, 1:])
        )
        return orders / demand

    assert exact(600) == pytest.approx(
        1 + 2 * rho * (1 - rho**3) * (1 - rho**4) / (1 - rho), rel=0.01
    )
    result = ordering_up_to(
        rs.Autoregressive(mean=100, sd=8, autocorrelation=rho), count + 6, 2, 3000
    )
    assert near(metric(result, "bullwhip"), exact(count))
    assert near(metric(result, "alpha"), 0.9)
    assert ("short_correlated_run" in set(result.notices.code)) == (rho > 0)


def test_base_stock_passes_demand_on():
    result = ordering_up_to(rs.Poisson(mean=100), 12, 1, 3000, rs.BaseStock(level=230))
    assert near(metric(result, "bullwhip"), 1)


def test_bullwhip_of_one_history(tmp_path):
    sales = [5, 9, 2, 7, 7, 12, 3, 8, 6, 10]
    (tmp_path / "sales.csv").write_text("sales\n" + "\n".join(map(str, sales)))
    result = play(
        one_item(
            8, rs.History(file=tmp_path / "sales.csv", column="sales"), warm_up=1, lead_time=1
        ),
        rs.SS(s=8, S=25),
    )
    trace = result.trace([1])[1:-1]
    found = metric(result, "bullwhip")
    assert found["mean"] == pytest.approx(trace.ordered.var() / trace.demand.var())
    assert np.isnan(found.low)


@pytest.mark.parametrize("lead_time", [0, 5, 9])
def test_no_bullwhip_without_variance_of_demand(lead_time):
    assert np.isnan(
        means(play(one_item(6, [0.1] * 6, lead_time=lead_time), rs.SS(s=0, S=0.3))).bullwhip
    )


@pytest.mark.parametrize(
    "policy", [LOT_FOR_LOT, rs.Rolling("lot-for-lot", horizon=4, frozen=1), rs.RS()]
)
def test_alpha_is_reached_under_evolution(policy):
    law = rs.Evolving(mean=100, update_sd=SDS, correlation=0.5)
    assert near(metric(ordering_up_to(law, 12, 1, 4000, policy), "alpha"), 0.9)


@pytest.mark.parametrize("policy", [rs.RS(replan=True), rs.Rolling("expected-cost", horizon=3)])
def test_planners_that_weigh_shortages_follow_each_forecast(policy):
    scenario = one_item(
        4,
        rs.Autoregressive(mean=100, sd=10, autocorrelation=0.8),
        holding_cost=1,
        service={"alpha": 0.9},
    )
    for _, run in play(scenario, policy, 4).trace([1, 2, 3, 4]).groupby("replication"):
        level = (run.stock - run.backlog + run.demand).to_numpy()
        assert level[1:] == pytest.approx(
            100 + 0.8 * (run.demand.to_numpy()[:-1] - 100) + 6 * stats.norm.ppf(0.9), abs=0.1
        )


Z = stats.norm.ppf(0.9)
NORMAL = rs.Normal(mean=100, sd=10)
AR_STEADY = rs.Autoregressive(mean=100, sd=10, autocorrelation=0.6)


@pytest.mark.parametrize(
    ("law", "keys", "score"),
    [
        (NORMAL, {"forecast_bias": -0.05}, Z - 10 / 200**0.5),
        (NORMAL, {"believed_demand": rs.Normal(mean=102, sd=5)}, 4 / 200**0.5 + Z / 2),
        (AR_STEADY, {"believed_demand": NORMAL}, Z / 1.6**0.5),
        (AR_STEADY, {"believed_demand": AR_STEADY}, Z),
        # Its forecast of two periods moves by 0.96 of the last deviation, which is only noise.
        (NORMAL, {"believed_demand": AR_STEADY}, Z * (0.64 * (1 + 1.6**2) / (2 + 0.96**2)) ** 0.5),
    ],
)
def test_service_under_a_wrong_forecast(law, keys, score):
    result = ordering_up_to(law, 12, 1, 4000, **keys)
    assert near(metric(result, "alpha"), stats.norm.cdf(score))
    assert any("believed_demand" in each or "5% too low" in each for each in result.warnings)


@pytest.mark.parametrize("policy", [rs.Static(), rs.RS(), rs.SS()])
def test_a_bias_plans_like_a_belief_in_that_mean_and_proves_nothing(policy):
    costs = {"setup_cost": 150, "holding_cost": 1, "backlog_cost": 8}
    biased = plan(one_item(4, NORMAL, forecast_bias=0.1, **costs), policy)
    higher = plan(one_item(4, rs.Normal(mean=110, sd=10), **costs), policy)
    assert biased["objective"] == pytest.approx(higher["objective"])
    assert (biased["status"], biased["bound"], biased["expected_cost"]) == ("feasible", None, None)


@pytest.mark.parametrize("law", [ADDITIVE, AR], ids=["additive", "AR"])
def test_a_frozen_plan_costs_what_it_expects(law):
    scenario = one_item(8, law, setup_cost=200, holding_cost=1, backlog_cost=8)
    assert near(
        metric(play(scenario, rs.Static(), 4000), "total_cost"),
        plan(scenario, rs.Static())["objective"],
    )


@pytest.mark.parametrize(
    ("law", "policy", "words"),
    [
        (AR, rs.RS(), "no use of revised forecasts"),
        (AR, rs.SS(), "no use of revised forecasts"),
        (ADDITIVE, rs.TreePolicy(horizon=2), "no use of revised forecasts"),
        (MULTIPLICATIVE, rs.Static(), "approximation"),
        (rs.Evolving(mean=10, update_sd=[8, 8]), rs.Static(), "negative draws"),
    ],
)
def test_what_is_not_exact_is_said(law, policy, words):
    found = plan(one_item(8, law, setup_cost=200, holding_cost=1, backlog_cost=8), policy)
    assert any(words in each for each in found["warnings"])
    assert found["status"] == "feasible"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"update_sd": 5}, "update_sd: 5 is not a list"),
        ({"update_sd": []}, "update_sd: it has 0 values"),
        ({"form": "multiplicative"}, "update_sd: .* Write 10% as 0.1"),
        ({"correlation": -0.6}, "correlation: .* Give -1/2 or more"),
        ({"correlation": [[1, 0], [0, 1]]}, "correlation: .* 3 lists of 3"),
        ({"correlation": [[1, 1, 0], [0, 1, 0], [0, 0, 1]]}, "correlation: .* symmetric"),
        ({"correlation": [[1, 1, 0], [1, 1, 1], [0, 1, 1]]}, "correlation: .* semidefinite"),
    ],
)
def test_bad_evolution(keys, message):
    with pytest.raises(rs.InputError, match=message):
        rs.Evolving(**{"mean": 100, "update_sd": [5, 5, 5]} | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forecast_bias": 10}, "forecast_bias: .* 10% is written 0.1"),
        ({"factor_loading": 1.5}, "factor_loading: .* from -1 to 1"),
        ({"believed_demand": ADDITIVE}, "believed_demand.kind: 'evolving' cannot"),
        ({"believed_demand": rs.Fixed(values=[1, 2])}, "believed_demand.values: .* 2 values for 8"),
    ],
)
def test_bad_beliefs(keys, message):
    with pytest.raises(rs.InputError, match=message):
        one_item(8, NORMAL, **keys)
