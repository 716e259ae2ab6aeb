from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from support import examples, one_item, play

import rollsim as rs
from rollsim.history.smoothing import Smoothing, fit

MONTHS = np.arange(72)
SALES = (
    300
    + 3 * MONTHS
    + 90 * np.sin(MONTHS * np.pi / 6)
    + np.random.default_rng(0).normal(0, 12, 72).cumsum()
)


def history(folder, values, **keys):
    (folder / "sales.csv").write_text("sales\n" + "\n".join(map(str, values)))
    return rs.History(file=folder / "sales.csv", column="sales", **keys)


def test_the_replay_updates_as_statsmodels_does():
    start = fit(SALES[:48], (12,))
    weights = {
        "level_weight": 0.4,
        "trend_weight": 0.1,
        "season_weight": 0.2,
        "damping": 0.9,
        "trend": 2.0,
    }
    beliefs = replace(start, **weights)
    model = ETSModel(
        pd.Series(SALES[48:]),
        trend="add",
        damped_trend=True,
        seasonal="add",
        seasonal_periods=12,
        initialization_method="known",
        initial_level=start.level,
        initial_trend=2.0,
        initial_seasonal=np.array(start.season),
    ).smooth([0.4, 0.1, 0.2, 0.9])
    for sales in SALES[48:]:
        beliefs = beliefs.after(sales)
    assert beliefs.means(24, 54) == pytest.approx(model.forecast(30).to_numpy())


def test_the_fit_finds_the_season_and_continues_it():
    wave = 100 + 30 * np.sin(MONTHS * np.pi / 6)
    beliefs = fit(wave[:53] + np.random.default_rng(1).normal(0, 1, 53), (1, 4, 7, 12))
    assert beliefs.means(0, 19) == pytest.approx(wave[53:], abs=3)
    assert beliefs.squared_errors / beliefs.degrees_of_freedom == pytest.approx(1, rel=0.6)


@pytest.mark.parametrize("start", [0, 5])
def test_the_spread_of_summed_errors_is_that_of_the_model(start):
    beliefs = Smoothing(
        1000, 1, (5, -5, 0), 0.4, 0.1, 0.3, 0.9, squared_errors=4e6, degrees_of_freedom=10**6
    )
    generator = np.random.default_rng(0)
    state = beliefs
    paths = []
    for _ in range(9):
        paths.append(
            state.level
            + state.damping * state.trend
            + state.season[0]
            + generator.normal(0, 2, 100_000)
        )
        state = state.after(paths[-1])
    spread = beliefs.totals(stats.norm.cdf([1.0]), start, 9)[0] - beliefs.means(start, 9).cumsum()
    assert spread == pytest.approx(np.cumsum(paths[start:], axis=0).std(axis=1), rel=0.01)


@examples(5)
@given(st.integers(0, 11), st.sampled_from([0, 0.5, 7]))
def test_later_sales_never_change_an_earlier_decision(tmp_path_factory, period, factor):
    policies = {"MRP": rs.Rolling("silver-meal", horizon=6), "RS": rs.RS(), "frozen": rs.Static()}
    orders = []
    for values in (SALES, np.where(60 + period <= MONTHS, SALES * factor, SALES)):
        demand = history(tmp_path_factory.mktemp("sales"), values, season=12)
        scenario = one_item(
            12, demand, lead_time=1, setup_cost=900, holding_cost=1, service={"alpha": 0.9}
        )
        orders.append(
            rs.compare(scenario, policies, replications=1)
            .trace()
            .query("period <= @period + 1")
            .ordered
        )
    assert orders[0].equals(orders[1])


def test_larger_errors_mean_more_safety_stock(tmp_path):
    def first_order(noise):
        values = 500 + noise * np.random.default_rng(0).normal(size=201)
        scenario = one_item(1, history(tmp_path, values, season=1), service={"alpha": 0.95})
        run = play(scenario, rs.Static()).trace()
        return (run.ordered - run.forecast)[0]

    assert [first_order(10), first_order(50)] == pytest.approx([16.45, 82.2], rel=0.1)


def test_one_history_has_no_intervals_and_is_judged_by_alpha(tmp_path):
    result = play(one_item(12, history(tmp_path, SALES), service={"alpha": 0.9}), rs.Rolling(), 5)
    assert result.trace().demand.tolist() == SALES[-12:].tolist()
    assert result.summary.low.isna().all()
    assert result.targets.metric.tolist() == ["alpha"]
    assert "one history" in result.verdict


@pytest.mark.parametrize("earlier", [1, 5])
def test_a_short_history_runs_with_a_warning(tmp_path, earlier):
    result = play(
        one_item(4, history(tmp_path, SALES[: 4 + earlier]), backlog_cost=1), rs.Rolling()
    )
    assert f"too few earlier values to trust ({earlier})" in result.warnings[0]


@pytest.mark.parametrize(
    ("periods", "keys", "says"),
    [(73, {}, "has 72 values"), (60, {"season": 12}, "needs 24 values")],
)
def test_too_little_history_is_refused(tmp_path, periods, keys, says):
    with pytest.raises(rs.InputError, match=says):
        one_item(periods, history(tmp_path, SALES, **keys))


def test_with_no_earlier_sales_only_given_rules_run(tmp_path):
    scenario = one_item(4, history(tmp_path, [5, 6, 7, 8]))
    assert play(scenario, rs.BaseStock(level=9)).trace().served.sum() == 26
    with pytest.raises(rs.InputError, match="no earlier sales"):
        play(scenario, rs.Static())


def test_files_that_end_on_different_dates_are_pointed_out(tmp_path):
    items = []
    for last in (5, 6):
        (tmp_path / f"{last}.csv").write_text(
            "Month,Sold\n" + "".join(f"2024-0{month},7\n" for month in range(1, last + 1))
        )
        items.append(rs.Item(demand=rs.History(file=tmp_path / f"{last}.csv", column="Sold")))
    assert "replayed sales, 2024-04 to 2024-05" in str(
        play(rs.Scenario(periods=2, items=items[:1]), rs.Static())
    )
    assert any(
        "Different dates" in text
        for text in play(rs.Scenario(periods=2, items=items), rs.Static()).warnings
    )
