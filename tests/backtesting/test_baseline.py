"""The smoothed rule, its match to the recommendation's service, and what the verdict may claim."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from support import examples

import rollsim as rs
from rollsim.backtesting.equal_service import served_by_shift
from rollsim.engine.streams import Futures
from rollsim.report.backtest.findings import BacktestFindings
from rollsim.studies.run.trial import Trial

COSTS = {"setup_cost": 200, "lead_time": 2, "replications": 40}


def monthly(values):
    return pd.DataFrame(
        values, pd.date_range("2015-01-01", periods=len(values), freq="MS")
    ).add_prefix("part ")


def figures(result, metric):
    return result.summary.query("metric == @metric").set_index("policy")


@pytest.fixture(scope="module")
def sales():
    """The last items are launched in the held-out periods, too late for the smoothed rule."""
    values = np.random.default_rng(0).gamma(4, 25, (60, 20))
    values[:44, -6:] = 0
    return monthly(values)


@pytest.fixture(scope="module")
def result(sales):
    return rs.backtest(sales, **COSTS)


@pytest.mark.parametrize(
    ("keys", "factor"), [({"safety_factor": -0.5}, -0.5), ({"aim": 0.9}, norm.ppf(0.9))]
)
def test_the_normal_rule_has_the_textbooks_reorder_point(keys, factor):
    item = rs.Item(demand=rs.Normal(mean=100, cv=0.2), lead_time=3, setup_cost=450, holding_cost=1)
    trial = Trial(rs.Scenario(periods=20, items=(item,)), seed=0)
    policy = trial.prepare("normal", rs.ForecastRule(rule="normal", **keys))[0]
    order = policy.plan(trial.opening("normal", policy).observe()).quantities[0, 0, 0]
    reorder_point = 4 * 100 + factor * 20 * np.sqrt(4)
    # The lot, less the mean undershoot.
    assert order == pytest.approx(reorder_point + 300 - 100 / 2, abs=0.3)


def test_a_safety_factor_needs_the_normal_rule():
    scenario = rs.Scenario(periods=4, items=(rs.Item(demand=rs.Poisson(mean=5)),))
    with pytest.raises(rs.InputError, match="only rule = 'normal'"):
        Trial(scenario, seed=0).prepare("rule", rs.ForecastRule(safety_factor=2))


@examples(10)
@given(
    lead_times=st.tuples(st.integers(0, 3), st.integers(0, 3)),
    setup_cost=st.sampled_from([0, 150]),
    keys=st.sampled_from([{}, {"lost_sale_cost": 3}, {"pack_size": 25}, {"minimum_order": 200}]),
)
def test_all_shifts_at_once_serve_what_a_simulation_of_each_does(
    sales, lead_times, setup_cost, keys
):
    items = [
        rs.Item(
            name=name,
            demand=rs.Resampled(file=sales.iloc[:30, :2], item=name, season=1),
            lead_time=lead_time,
            setup_cost=setup_cost,
            holding_cost=1,
            initial_stock=150,
            **keys,
        )
        for name, lead_time in zip(sales, lead_times, strict=False)
    ]
    trial = Trial(rs.Scenario(periods=10, warm_up=2, items=tuple(items)), seed=0)
    shifts = np.array([-1.0, 0.5])
    rules = [
        trial.prepare("rule", rs.ForecastRule(rule="normal", safety_factor=1 + each))[0]
        for each in (0, *shifts)
    ]
    at_once = served_by_shift(
        trial.shop, Futures(trial.scenario, 0, range(5)), rules[0].terms, shifts
    )
    assert at_once == pytest.approx(
        [trial.ledger("rule", rule, range(5)).total("served").sum() for rule in rules[1:]]
    )


@pytest.mark.parametrize("column", ["replay", "mean"])
def test_the_baseline_serves_as_much_as_the_recommendation(result, column):
    assert (result.recommendations.rule != "normal").sum() >= 6
    assert figures(result, "fill_rate")[column]["difference"] == pytest.approx(0, abs=0.002)
    assert result.verdict.count("at the same fill rate") == 2


def test_a_recommendation_that_is_the_baseline_claims_no_saving(sales, tmp_path):
    found = rs.backtest(sales.iloc[:, :5], **COSTS)
    again = rs.run(found.save(tmp_path / "same") / "study.toml").summary.query(
        "metric == 'total_cost'"
    )
    assert again["mean"].tolist() == pytest.approx(
        [figures(found, "total_cost").replay["smoothed rule"]] * 2
    )
    assert set(found.recommendations.rule) == {"normal"}
    assert not figures(found, "total_cost").loc["difference", ["replay", "mean"]].any()
    assert "is the smoothed rule itself" in found.verdict
    assert "less than" not in found.verdict


def test_the_plain_rule_is_the_textbooks_and_a_current_rule_comes_first(sales, tmp_path):
    one = sales.iloc[:, :1]
    plain = rs.backtest(one, baseline="plain", **COSTS)
    last_year = one.iloc[31:43, 0]
    reorder_point = 3 * last_year.mean() + norm.ppf(0.95) * last_year.std() * np.sqrt(3)
    assert (
        f"\ns = {round(reorder_point, 2)}\n"
        in (plain.save(tmp_path / "plain") / "study.toml").read_text()
    )
    assert "plain rule" in set(plain.summary.policy)
    current = rs.backtest(one, baseline="plain", reorder_point=300, order_up_to=500, **COSTS)
    assert "current rule" in set(current.summary.policy)


def test_no_saving_is_claimed_against_a_rule_that_serves_more(sales):
    found = rs.backtest(sales.iloc[:, :4], reorder_point=900, order_up_to=1100, **COSTS)
    assert (figures(found, "total_cost").loc["difference", ["replay", "mean"]] < 0).all()
    assert found.verdict.count("no saving is claimed") == 2
    assert "less than" not in found.verdict


def test_a_saving_is_claimed_against_a_rule_that_serves_less_and_costs_more(sales):
    found = rs.backtest(sales.iloc[:, :4], reorder_point=0, order_up_to=3000, **COSTS)
    assert found.verdict.count("less than") == 2
    assert found.verdict.count("at a higher fill rate") == 2


@pytest.mark.parametrize(("served", "is_said"), [(0.91, True), (0.948, False), (0.97, False)])
@pytest.mark.parametrize("targets", [0.95, [0.949, 0.951] * 10])
def test_futures_that_miss_the_target_come_first(result, served, is_said, targets):
    tables = result._findings.tables | {
        "summary": result.summary.assign(mean=served),
        "recommendations": result.recommendations.assign(
            futures_fill_rate_mean=served, target=targets
        ),
    }
    first = BacktestFindings(tables, result._findings.manifest).verdict()[0]
    assert ("misses its target in the simulated futures: it serves 91.0%" in first) == is_said
    assert ("misses" in first) == is_said


def test_the_terminal_and_the_report_open_with_a_missed_target(command):
    """The rehearsed periods are calm, while the futures also draw on the errors before them."""
    spread = np.where(np.arange(60) < 22, 35, 10)[:, None]
    values = np.random.default_rng(0).normal(100, spread, (60, 8)).clip(1)
    monthly(values).rename_axis("month").to_csv("sales.csv")
    shown = command(
        "backtest", "sales.csv", "--fill-rate", 0.99, "--replications", 40, "--out", "here"
    ).stdout
    assert shown.index("misses its target") < shown.index("Read 8 items")
    assert '"verdict"><p>The recommendation misses its target' in Path(
        "here/report.html"
    ).read_text("utf-8")


def test_no_item_is_starved_for_a_larger_ones_sake():
    """The steady item needs a factor far below 0, at which the erratic would serve under half."""
    chance = np.random.default_rng(0)
    values = np.column_stack([chance.normal(10_000, 300, 120), chance.gamma(2, 10, 120)])
    found = rs.backtest(monthly(values), replications=40).recommendations
    assert found.safety_factor[0] < -1
    assert found.futures_fill_rate_mean[1] > 0.8


def test_items_keep_their_own_targets(sales):
    """Six items have few shortages, so each group need only be nearer its own target."""
    items = pd.DataFrame({"item": sales.columns[:12], "fill rate": [0.85, 0.99] * 6})
    found = rs.backtest(sales.iloc[:, :12], items, **COSTS).recommendations
    low, high = found.groupby("target").futures_fill_rate_mean.mean()
    assert 0.83 < low < (0.85 + 0.99) / 2
    assert high > 0.98


@pytest.mark.parametrize("is_dated", [True, False])
def test_marked_periods_reach_the_study_file(sales, tmp_path, is_dated):
    one = sales.iloc[:, :1].copy()
    one.iloc[40] = 5
    found = rs.backtest(
        one if is_dated else one.reset_index(drop=True),
        abnormal="2018-05" if is_dated else 41,
        **COSTS,
    )
    study = found.save(tmp_path / "marked") / "study.toml"
    assert "abnormal = [" in study.read_text()
    again = rs.run(study).summary.query("policy == 'recommended' and metric == 'total_cost'")
    assert again["mean"].item() == pytest.approx(figures(found, "total_cost").replay["recommended"])


def bakery(seed, items=5):
    """Daily sales with busy weekends, closed Wednesdays and weeks, holidays and a summer peak."""
    chance = np.random.default_rng(seed)
    days = pd.date_range("2021-09-01", "2022-09-30")
    day = days.day_of_year.to_numpy()
    weekday = days.day_of_week.to_numpy()
    week = np.array([1, 0.85, 0, 0.85, 0.9, 1.25, 1.9])[weekday]
    summer = 1 + 1.3 * np.exp(-(((day - 213) / 25) ** 2))
    holidays = np.where(np.isin(day, [1, 108, 121, 146, 195, 227, 305, 359]), 1.8, 1.0)
    is_open = ~((day >= 4) & (day <= 11)) & ~((day >= 277) & (day < 284))
    means = (week * summer * holidays * is_open)[:, None] * 130 / np.arange(1, items + 1)
    return pd.DataFrame(
        chance.poisson(means * chance.gamma(25, 1 / 25, means.shape)), days
    ).add_prefix("bread ")


def by_hand(sold, first, setup_cost, lead_time):
    """Fill rates and costs by safety factor, under weekday smoothing, normal stock and the EOQ."""
    earlier = sold[: first // 7 * 7]
    indices = earlier.reshape(-1, 7, sold.shape[1]).mean(axis=0) / earlier.mean(axis=0)
    factors = np.linspace(-1, 3, 41)[:, None]
    level = earlier.mean(axis=0)
    variance = earlier.var(axis=0)
    stock = np.zeros((len(factors), sold.shape[1]))
    coming = [np.zeros_like(stock)] * lead_time
    short = cost = 0.0
    for day, sale in enumerate(sold):
        forecast = level * indices[np.arange(day, day + lead_time + 1) % 7].sum(axis=0)
        reorder_point = forecast + factors * np.sqrt(variance * (lead_time + 1))
        position = stock + sum(coming)
        up_to = reorder_point + np.maximum(np.sqrt(2 * setup_cost * level) - level / 2, 0)
        coming = [*coming, np.ceil(np.where(position <= reorder_point, up_to - position, 0))]
        cost += (day >= first) * setup_cost * (coming[-1] > 0).sum(axis=1)
        stock = stock + coming.pop(0) - sale
        cost += (day >= first) * stock.clip(0).sum(axis=1)
        short += (day >= first) * (-stock).clip(0, sale).sum(axis=1)
        if sale.any():
            variance = variance + 0.05 * ((sale - level * indices[day % 7]) ** 2 - variance)
            level = level + 0.2 * (sale / indices[day % 7] - level)
    return 1 - short / sold[first:].sum(), cost


@pytest.mark.slow
@pytest.mark.parametrize(("setup_cost", "lead_time"), [(200, 2), (0, 0)])
def test_a_bakery_costs_about_what_a_rule_written_by_hand_does(setup_cost, lead_time):
    sold = bakery(seed=0)
    found = rs.backtest(
        sold, setup_cost=setup_cost, lead_time=lead_time, holdout=98, replications=40
    )
    fill_rate = figures(found, "fill_rate").replay["recommended"]
    fill_rates, costs = by_hand(sold.to_numpy(float), len(sold) - 98, setup_cost, lead_time)
    order = fill_rates.argsort()
    # The held-out days hold a summer peak that the earlier ones never showed, so only the futures
    # can keep the target.
    assert figures(found, "fill_rate")["mean"]["recommended"] == pytest.approx(0.95, abs=0.03)
    assert fill_rates.min() < fill_rate < fill_rates.max()
    assert figures(found, "total_cost").replay["recommended"] < 1.1 * np.interp(
        fill_rate, fill_rates[order], costs[order]
    )
