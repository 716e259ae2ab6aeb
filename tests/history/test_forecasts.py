import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from support import examples, means, one_item, play

import rollsim as rs
from rollsim.engine.streams import Futures
from rollsim.history.forecasts.choosing import METHODS
from rollsim.history.forecasts.methods import DAMPING, Croston, Smoothing
from rollsim.history.forecasts.record import Record
from rollsim.history.replay import Resampling

MONTHS = np.arange(120)
WAVE = 1 + 0.4 * np.sin(MONTHS * np.pi / 6)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def table(**items):
    return pd.DataFrame(
        items, index=pd.date_range("1990-01-01", periods=len(next(iter(items.values()))), freq="MS")
    )


def last_forecast(sales, method, periods=1, season=1):
    return Record.of(np.array(sales, dtype=float), method, season).followed[-1].ahead(periods)[:, 0]


@pytest.mark.parametrize("multiplies", [False, True])
def test_smoothing_updates_as_statsmodels_does(multiplies):
    sales = (100 + MONTHS) * WAVE + 5 * noise(120)
    season = WAVE[:12] if multiplies else 100 * (WAVE[:12] - 1)
    start = [np.array([each]) for each in (100.0, 1.0, 0.3, 0.06, 0.2, multiplies)]
    ours = Smoothing(*start[:2], season[:, None], *start[2:], seen=10**6)
    for sold in sales:
        ours = ours.after(sold)
    keys = {
        "initialization_method": "known",
        "initial_level": 100,
        "initial_trend": 1,
        "initial_seasonal": season,
    }
    model = ExponentialSmoothing(
        sales, "add", True, "mul" if multiplies else "add", seasonal_periods=12, **keys
    )
    theirs = model.fit(
        smoothing_level=0.3,
        smoothing_trend=0.2,
        smoothing_seasonal=0.2,
        damping_trend=DAMPING,
        optimized=False,
    )
    # At a whole season ahead, statsmodels takes the factor from before its last update.
    assert ours.ahead(11)[:, 0] == pytest.approx(theirs.forecast(11))


def test_crostons_variants_by_hand():
    ones = np.ones(3)
    beliefs = Croston(
        4 * ones, 2 * ones, 0.5 * ones, 0.2 * ones, np.array(["croston", "sba", "tsb"]), 100, 100
    )
    for sold in (0, 0, 9):
        beliefs = beliefs.after(sold)
    assert beliefs.ahead(1)[0] == pytest.approx([5 / 2.2, 0.9 * 5 / 2.2, 5 * (0.5 * 0.8**3 + 0.2)])


def test_the_plain_methods():
    assert last_forecast([3, 9, 4, 7], "naive", 2).tolist() == [7, 7]
    assert last_forecast([3, 9, 4, 7, 2, 8, 5], "seasonal-naive", 4, season=3).tolist() == [
        2,
        8,
        5,
        2,
    ]
    # On a slope the shortest window is best.
    assert last_forecast(range(1, 30), "moving-average").tolist() == [28]


@pytest.mark.parametrize(
    ("sales", "words"),
    [
        ((50 + 5 * MONTHS) * WAVE + noise(120), "a damped trend and a multiplicative season"),
        (np.random.default_rng(0).poisson(0.3, 120) * (MONTHS < 80), "stopped"),
        (500 + 10 * noise(400).cumsum() ** 2, "naive"),
    ],
)
def test_the_choice_suits_the_sales(sales, words):
    assert words in Record.of(sales.astype(float), "auto", 12).followed[-1].words


@examples(20)
@given(
    st.lists(st.sampled_from([0, 0, 1, 2.5, 40]), min_size=2, max_size=30),
    st.sampled_from(METHODS),
    st.data(),
)
def test_an_outlook_holds_nothing_of_later_sales(sales, method, data):
    period = data.draw(st.integers(0, len(sales) - 1))
    levels = np.array([0.01, 0.5, 0.999])
    whole, cut = (
        Record.of(np.array(each, dtype=float), method, 4) for each in (sales, [*sales[:period], 77])
    )
    totals = [each.outlook(period, 0).totals(levels, period, period + 9) for each in (whole, cut)]
    assert np.array_equal(*totals)
    assert (np.diff(totals[0], axis=0) >= 0).all()


@pytest.mark.parametrize(
    ("memory", "variance"), [(0.0, 4), (0.8, (4 + 2 * (3 * 0.8 + 2 * 0.64 + 0.512)) / 0.36)]
)
def test_summed_errors_keep_their_dependence(memory, variance):
    errors = noise(2000)
    for period in range(1, 2000):
        errors[period] += memory * errors[period - 1]
    record = Record.of(100 + errors, np.full(2000, 100.0), 1)
    one_sd = np.array([0.1587, 0.8413])
    spreads = [
        np.ptp(record.outlook(at, at).totals(one_sd, 0, 4)[:, -1]) / 2
        for at in range(200, 2000, 50)
    ]
    assert np.mean(spreads) == pytest.approx(np.sqrt(variance), rel=0.1)


def test_quantiles_cover_skewed_sales():
    sales = np.random.default_rng(0).exponential(10, 3000)
    record = Record.of(sales, np.full(3000, 10.0), 1)
    covered = [
        sales[at] <= record.outlook(at, at).totals(np.array([0.5, 0.98]), 0, 1)[:, 0]
        for at in range(30, 3000)
    ]
    # The normal law gives 0.63 and 0.95.
    assert np.mean(covered, axis=0) == pytest.approx([0.5, 0.98], abs=0.01)


def test_resampled_sales_keep_mean_spread_and_ties_between_items():
    common = 10 * noise(120)
    lumps = np.random.default_rng(1).choice([0, 0, 0, 2, 10], 120)
    sales = table(one=200 + common, other=300 + common, lumpy=lumps)
    items = [
        rs.Item(name=name, demand=rs.Resampled(file=sales, item=name, season=1)) for name in sales
    ]
    futures = Futures(rs.Scenario(periods=6, items=items), 0, range(4000))
    first = futures.demand[0]
    opening = futures.forecast(0, 0).mean(1)[0, :, 0]
    assert first.mean(axis=0) == pytest.approx(opening, abs=0.5)
    assert first.std(axis=0)[:2] == pytest.approx([10, 10], rel=0.1)
    assert np.corrcoef(first.T)[0, 1] > 0.95
    assert set(futures.demand[..., 2].ravel()) == {0, 2, 10}
    # Each learns from its own.
    assert np.corrcoef(first[:, 0], futures.forecast(1, 0).mean(1)[:, 0, 0])[0, 1] > 0.99


def test_items_err_together_whatever_the_length_of_their_records():
    sold = 200 + 10 * noise(60)
    sales = table(old=sold, new=sold * (MONTHS[:60] >= 6))
    items = [
        rs.Item(name=name, demand=rs.Resampled(file=sales, item=name, season=1)) for name in sales
    ]
    demand = Futures(rs.Scenario(periods=4, items=items), 0, range(2000)).demand
    # They share some 90% of their errors.
    assert all(np.corrcoef(each.T)[0, 1] > 0.75 for each in demand)


def test_each_earlier_error_is_drawn_as_often():
    record = Record.of(100.5 + MONTHS[:14], np.full(14, 100.0), 1)
    demand = Futures(one_item(3, Resampling(record=record, start=14)), 0, range(20_000)).demand
    for each in demand:
        shares = np.unique(each, return_counts=True)[1] / 20_000
        assert shares == pytest.approx(1 / len(record.outlook(14, 14).errors), abs=0.01)


@pytest.mark.parametrize("factor", [0.6, 1.4])
@pytest.mark.parametrize("pattern", [[90, 100, 110], [0, 0, 300]])
def test_the_futures_of_a_biased_column_sell_as_the_past_did(pattern, factor):
    sales = table(sold=np.resize(pattern, 120), plan=np.full(120, 100 * factor))
    scenario = one_item(12, rs.Resampled(file=sales, column="sold", forecast_column="plan"))
    assert Futures(scenario, 0, range(2000)).demand.mean() == pytest.approx(100, abs=4)


def test_a_function_sees_only_the_past_and_a_column_is_followed():
    seen = []
    sales = table(sold=np.arange(20.0) + 1, plan=np.arange(20.0) + 5)

    def last_value(past, periods):
        seen.append(len(past))
        return [past[-1]] * periods

    def forecasts(**keys):
        return (
            play(one_item(3, rs.History(file=sales, column="sold", **keys)), rs.Rolling())
            .trace()
            .forecast.tolist()
        )

    assert forecasts(forecast=last_value) == [17, 18, 19]
    assert seen == list(range(1, 21))
    assert forecasts(forecast_column="plan") == [22, 23, 24]


@pytest.mark.parametrize(
    ("forecast", "says"),
    [
        ("crosten", "Did you mean 'croston'"),
        (lambda past, periods: np.nan, "finite"),
        (lambda past: 1, "TypeError"),
    ],
)
def test_a_bad_forecast_is_refused(forecast, says):
    with pytest.raises(rs.InputError, match=says):
        play(one_item(3, rs.History(file=table(sold=WAVE), forecast=forecast)), rs.Rolling())


@pytest.mark.parametrize(
    ("keys", "setup_cost", "margin"),
    [
        ({"rule": "RS", "cycle": 3}, 0, 0.002),
        ({"rule": "sS"}, 0, 0.002),
        ({"rule": "sS"}, 4000, 0.005),
    ],
)
def test_a_forecast_rule_reaches_its_fill_rate(keys, setup_cost, margin):
    """With lots, the formula rests on a renewal approximation."""
    costs = {"setup_cost": setup_cost, "holding_cost": 1, "service": {"fill_rate": 0.95}}
    scenario = one_item(72, rs.Gamma(mean=100, cv=0.6), warm_up=12, lead_time=2, **costs)
    assert means(play(scenario, rs.ForecastRule(**keys), 3000)).fill_rate == pytest.approx(
        0.95, abs=margin
    )


@pytest.mark.parametrize("keys", [{"rule": "sS"}, {"rule": "RS", "cycle": 3}])
@pytest.mark.parametrize("sizes", [{"pack_size": 600}, {"minimum_order": 600}])
def test_large_order_sizes_neither_double_the_lot_nor_pass_the_aim(keys, sizes):
    costs = {"setup_cost": 450, "holding_cost": 1, "service": {"fill_rate": 0.95}}
    scenario = one_item(80, rs.Gamma(mean=100, cv=0.4), warm_up=20, lead_time=2, **costs, **sizes)
    found = means(play(scenario, rs.ForecastRule(**keys), 500))
    assert found.fill_rate == pytest.approx(0.95, abs=0.01)
    assert found.setups == pytest.approx(60 / 6, rel=0.1)


@pytest.mark.parametrize("keys", [{"rule": "sS"}, {"rule": "RS", "cycle": 3}])
@pytest.mark.parametrize("wish", [{"backlog_cost": 9}, {"service": {"alpha": 0.9}}])
def test_a_newsvendor_ratio_or_alpha_is_a_share_of_periods(keys, wish):
    scenario = one_item(
        36, rs.Normal(mean=100, cv=0.1), warm_up=6, lead_time=1, holding_cost=1, **wish
    )
    assert means(play(scenario, rs.ForecastRule(**keys), 500)).alpha == pytest.approx(
        0.9, abs=0.025
    )


@pytest.mark.parametrize("rule", ["sS", "RS", "MRP"])
def test_an_empty_shelf_is_refilled_when_sales_are_lost(rule):
    """One pack lasts so long that the aim needs no reorder point above zero."""
    costs = {"holding_cost": 1, "lost_sale_cost": 0, "service": {"fill_rate": 0.9}}
    scenario = one_item(40, rs.Poisson(mean=10), pack_size=200, **costs)
    assert means(play(scenario, rs.ForecastRule(rule=rule), 50)).fill_rate >= 0.9


def test_a_rare_sale_in_single_units_is_stocked():
    scenario = one_item(
        20, rs.Poisson(mean=0.05), pack_size=1, holding_cost=1, service={"fill_rate": 0.8}
    )
    assert means(play(scenario, rs.ForecastRule(), 200)).fill_rate >= 0.8


def test_under_known_demand_its_lots_are_silver_and_meals():
    scenario = one_item(
        10, [60, 100, 10, 200, 120, 15, 80, 90, 300, 400], setup_cost=150, holding_cost=1
    )
    ours, theirs = (
        play(scenario, each).trace().ordered
        for each in (rs.ForecastRule(rule="MRP"), rs.Static("silver-meal"))
    )
    assert ours.tolist() == pytest.approx(theirs.tolist())


def test_three_sales_in_four_years_call_for_no_pile_of_stock():
    sales = np.isin(np.arange(44), [26, 40, 42]).astype(float)
    outlook = Record.of(sales, "auto", 12).outlook(43, 43)
    error = outlook.totals(np.array([0.9]), 0, 5)[0, -1] - outlook.means(0, 5).sum()
    assert 0 < error <= 1.5 * 2  # no five periods sold more than 2
