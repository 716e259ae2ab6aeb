"""Forecasts, safety stock and futures after launches, steps, gaps and large sales."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import examples, one_item, play

import rollsim as rs
from rollsim.engine.streams import Futures
from rollsim.history.forecasts.adjustments import Adjustment, Kind, worded
from rollsim.history.forecasts.choosing import METHODS
from rollsim.history.forecasts.record import Record
from rollsim.history.replay import Resampling

MONTHS = np.arange(60)
LEVEL = 400
# The factors on steady sales, and what should be found.
SHAPES = {
    "launch": (np.where(MONTHS < 24, 0.005, 1), Adjustment(Kind.LAUNCH, 0, 23)),
    "recent launch": (np.where(MONTHS < 52, 0.005, 1), Adjustment(Kind.LAUNCH, 0, 51)),
    "step up": (np.where(MONTHS < 36, 0.1, 1), Adjustment(Kind.STEP_UP, 0, 35)),
    "step down": (np.where(MONTHS < 42, 10, 1), Adjustment(Kind.STEP_DOWN, 0, 41)),
    "collapse": (np.where(MONTHS < 42, 100, 1), Adjustment(Kind.COLLAPSE, 0, 41)),
    "gap": (np.where((MONTHS >= 30) & (MONTHS < 35), 0.01, 1), Adjustment(Kind.GAP, 30, 34)),
    "empty gap": (np.where((MONTHS >= 40) & (MONTHS < 48), 0, 1), Adjustment(Kind.GAP, 40, 47)),
    "first sale": (np.where(MONTHS == 0, 20, 1), Adjustment(Kind.OUTLIER, 0, 0)),
    "lone first peak": (np.where(MONTHS == 9, 6, 1), Adjustment(Kind.OUTLIER, 9, 9)),
    "large sale": (np.where(MONTHS == 40, 17, 1), Adjustment(Kind.OUTLIER, 40, 40)),
    "late spike": (np.where(MONTHS == 59, 50, 1), Adjustment(Kind.OUTLIER, 59, 59)),
}


def sold(factors, seed=0):
    return np.round(LEVEL * factors * np.random.default_rng(seed).gamma(100, 0.01, len(factors)))


def table(sales):
    return pd.DataFrame(
        {"jam": sales}, index=pd.date_range("2019-01-01", periods=len(sales), freq="MS")
    )


def cover(outlook):
    """The 95% quantile of three periods' demand, as a multiple of their true mean."""
    return outlook.totals(np.array([0.95]), 0, 3)[0, -1] / (3 * LEVEL)


def last_outlook(record):
    return record.outlook(len(record.sales), len(record.sales))


@pytest.mark.parametrize(("factors", "found"), SHAPES.values(), ids=SHAPES)
def test_a_change_is_named_and_leaves_the_stock_of_steady_sales(factors, found):
    """The true quantile is 1.1."""
    sales = sold(factors)
    for forecast in (*METHODS, lambda past, periods: past[-3:].mean(), np.full(60, LEVEL)):
        record = Record.of(sales, forecast, 12)
        assert record.adjustments == (found,)
        follows_spike = callable(forecast) and found.last == 59
        assert follows_spike or 0.85 < cover(last_outlook(record)) < 1.6


@pytest.mark.parametrize("shape", SHAPES)
def test_futures_sell_at_todays_level(shape):
    record = Record.of(sold(SHAPES[shape][0]), "auto", 12)
    demand = Futures(one_item(6, Resampling(record=record, start=60)), 0, range(200)).demand
    assert demand.mean() == pytest.approx(LEVEL, rel=0.12)
    assert demand.max() < 2 * LEVEL


@pytest.mark.parametrize(
    "shape", ["launch", "recent launch", "step down", "empty gap", "late spike"]
)
def test_the_fitted_forecast_is_screened_too(shape):
    factors, found = SHAPES[shape]
    demand = rs.History(file=table(sold(np.append(factors, 1))))
    scenario = one_item(10, demand, service={"alpha": 0.95}, holding_cost=1)
    result = play(scenario, rs.Rolling())
    assert 0.85 < demand.outlook(9, 10).totals(np.array([0.95]), 9, 12)[0, -1] / (3 * LEVEL) < 1.6
    assert any(
        f"{2019 + found.last // 12}-{found.last % 12 + 1:02}" in each for each in result.warnings
    )


@pytest.mark.parametrize("periods", [24, 30, 60])
@pytest.mark.parametrize(
    ("months", "factor"), [([11], 4), ([2], 20), ([5, 6, 7], 5), ([4, 5, 6, 7, 8], 30)]
)
def test_a_peak_that_returns_is_a_season(months, factor, periods):
    sales = sold(np.where(np.isin(MONTHS[:periods] % 12, months), factor, 1))
    assert Record.of(sales, "auto", 12).adjustments == ()


def test_a_first_peak_stands_until_its_month_comes_again():
    sales = sold(np.where(MONTHS[:20] == 11, 6, 1))
    assert Record.of(sales, "auto", 12).adjustments == ()


def test_two_large_sales_a_year_apart_are_no_season_without_a_third():
    record = Record.of(sold(np.where(np.isin(MONTHS, [19, 32]), 50, 1)), "auto", 12)
    assert record.adjustments == (
        Adjustment(Kind.OUTLIER, 19, 19),
        Adjustment(Kind.OUTLIER, 32, 32),
    )


def test_a_gap_that_ends_as_the_season_rises_is_a_gap():
    wave = 1 - 0.5 * np.cos(MONTHS * np.pi / 6)
    record = Record.of(sold(wave * np.where((MONTHS >= 34) & (MONTHS < 40), 0.1, 1)), "auto", 12)
    assert record.adjustments == (Adjustment(Kind.GAP, 34, 39),)


def test_promotions_that_keep_coming_count_in_full():
    sales = sold(np.where(np.isin(MONTHS, [15, 22, 31, 38, 47, 55]), 5, 1))
    assert Record.of(sales, "auto", 12).adjustments == ()


def test_rare_sales_are_left_alone():
    generator = np.random.default_rng(0)
    items = (generator.random((100, 48)) < 0.25) * np.ceil(generator.lognormal(1, 1, (100, 48)))
    adjusted = [bool(Record.of(each, "tsb", 12).adjustments) for each in items]
    assert sum(adjusted) <= 2


@pytest.mark.parametrize("method", ["croston", "sba", "tsb"])
def test_the_wait_for_a_launch_is_no_interval_between_sales(method):
    assert 0.85 < cover(last_outlook(Record.of(sold(MONTHS >= 44), method, 12))) < 1.6


def test_closed_days_are_a_season_and_a_holiday_is_a_gap():
    factors = np.resize([0, 0.8, 0.8, 1, 1.2, 2, 0], 140)
    factors[100] = 0
    record = Record.of(sold(factors), "auto", 7)
    assert record.adjustments == (Adjustment(Kind.GAP, 100, 100),)
    assert not last_outlook(record).is_lumpy
    demand = Futures(one_item(7, Resampling(record=record, start=140)), 0, range(200)).demand
    assert demand.mean(axis=1).ravel() == pytest.approx(LEVEL * factors[:7], rel=0.12)


def test_a_season_holds_its_week_after_a_53rd():
    weeks = (
        pd.date_range("2017-01-02", "2022-02-28", freq="W-MON")
        .isocalendar()
        .week.to_numpy(dtype=int)
    )
    sales = np.where(weeks == 12, 200.0, 100.0)
    record = Record.of(sales, "auto", 52, leap_weeks=weeks == 53)
    assert weeks[-1] == 9
    assert last_outlook(record).means(0, 4) == pytest.approx([100, 100, 200, 100])


@pytest.mark.parametrize(
    "forecast", ["auto", "sba", "moving-average", lambda past, periods: past.mean()]
)
def test_marked_periods_teach_nothing(forecast):
    marked = np.isin(MONTHS, [0, 20, 21, 22, 59])
    sales = sold(np.ones(60))
    records = [
        Record.of(np.where(marked, other, sales), forecast, 12, marked) for other in (0, 300, 9000)
    ]
    assert len({cover(last_outlook(each)) for each in records}) == 1
    assert records[0].adjustments[1] == Adjustment(Kind.MARKED, 20, 22)


def test_a_stopped_item_has_no_demand_to_cover():
    record = Record.of(np.append(np.resize([3.0, 0, 0, 5], 40), np.zeros(30)), "croston", 12)
    assert record.stopped_for() == 30
    assert cover(last_outlook(record)) == 0


def test_periods_are_worded_by_their_labels():
    found = [Adjustment(Kind.GAP, 0, 1), Adjustment(Kind.OUTLIER, 2, 2)]
    words = "May to June (a gap in sales, set aside); July (one large sale, weighed down)"
    assert worded(found, ["May", "June", "July"]) == words


STRETCHES = st.lists(
    st.tuples(st.sampled_from([0, 0.005, 0.1, 1, 4, 50]), st.integers(1, 14)),
    min_size=1,
    max_size=6,
)


@examples(60)
@given(STRETCHES, st.sampled_from(METHODS), st.sampled_from([1, 4, 7, 12]), st.data())
def test_no_later_sale_and_no_unit_changes_an_outlook(stretches, method, season, data):
    factors = np.repeat(*zip(*stretches, strict=True))
    sales = LEVEL * factors * np.random.default_rng(0).gamma(100, 0.01, len(factors))
    marked = np.isin(np.arange(len(sales)), data.draw(st.lists(st.integers(0, 80), max_size=6)))
    period = data.draw(st.integers(0, len(sales) - 1))
    other = np.where(np.arange(len(sales)) < period, sales, 77.0)
    whole, changed, larger = (
        Record.of(each, method, season, marked)
        .outlook(period, period)
        .totals(np.array([0.5, 0.99]), 0, 4)
        for each in (sales, other, 1024 * sales)
    )
    assert np.isfinite(whole).all()
    assert np.array_equal(whole, changed)
    assert larger == pytest.approx(1024 * whole, abs=1e-6)
