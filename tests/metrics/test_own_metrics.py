"""A user's metric: what it sees, where it appears, and what outdates it."""

import json

import numpy as np
import pandas as pd
import pytest
from support import means, one_item, play

import rollsim as rs

COSTS = {"setup_cost": 30, "holding_cost": 1, "backlog_cost": 5}
POLICIES = {"(s,S)": rs.SS(s=8, S=30), "MRP": rs.Rolling("silver-meal", horizon=6)}


def two_items(**keys):
    items = [
        rs.Item(demand=rs.Poisson(mean=5), **COSTS),
        rs.Item(demand=rs.Gamma(mean=9, cv=0.5), lead_time=1, **COSTS),
    ]
    return rs.Scenario(periods=9, items=items, **keys)


def spent(record):
    """All that was paid.

    Not part of the meaning.
    """
    return record["total_cost"].sum(axis=2)


def served_share(record):
    return rs.Ratio(record["served"].sum(axis=2), record["demand"].sum(axis=2))


def peak_stock(record):
    return record["stock"].sum(axis=1).max(axis=1)


def switches(record, plans):
    """Setup nervousness over whole plans."""
    compared = ~np.isnan(np.diff(plans, axis=2))
    switched = np.diff(plans > 0, axis=2) & compared
    return rs.Ratio(switched.sum(axis=(2, 3)), compared.sum(axis=(2, 3)))


def figures(table, metric):
    return table[table.metric == metric][["mean", "low", "high"]].to_numpy()


@pytest.mark.parametrize("table", ["summary", "differences", "items", "item_differences"])
def test_twins_of_built_in_metrics_have_their_figures(table):
    scenario = two_items(warm_up=2, machine={"capacity": 40, "overtime_cost": 2})
    result = rs.compare(scenario, POLICIES, replications=60, metrics=[spent, served_share])
    rows = getattr(result, table)
    assert figures(rows, "spent") == pytest.approx(figures(rows, "total_cost"))
    assert figures(rows, "served_share") == pytest.approx(figures(rows, "fill_rate"))


@pytest.mark.parametrize(
    "policy",
    [
        *POLICIES.values(),
        rs.Static("silver-meal"),
        rs.RS(reviews=[1, 5], levels=[30, 40]),
        rs.ForecastRule(),
    ],
)
def test_whole_plans_give_the_nervousness_of_a_window_as_long_as_the_run(policy):
    result = play(two_items(nervousness_window=1), policy, 20, metrics=[switches])
    long_window = play(two_items(nervousness_window=9), policy, 20)
    assert means(result).switches == pytest.approx(means(long_window).setup_nervousness)
    others = result.summary.query("metric != 'switches'")
    without = play(two_items(nervousness_window=1), policy, 20).summary
    pd.testing.assert_frame_equal(others, without, check_exact=True)


def test_the_plans_and_flows_of_a_run_that_can_be_worked_by_hand():
    seen = {}

    def looking(record, plans):
        seen.update(plans=plans, record=record)
        return np.zeros(len(plans))

    scenario = one_item(4, [1, 2, 3, 4], warm_up=1, nervousness_window=1)
    play(scenario, rs.Rolling("lot-for-lot", horizon=2), metrics=[looking])
    nan = np.nan
    np.testing.assert_equal(seen["plans"], [[[[2, 3, nan], [nan, 3, 4], [nan, nan, 4]]]])
    record = seen["record"]
    assert (record.items, list(record.periods)) == (("widget",), [2, 3, 4])
    assert not seen["plans"].flags.writeable
    assert not record["stock"].flags.writeable
    assert ("overtime" in record, "water" in record) == (True, False)


def test_the_record_has_the_columns_of_the_trace():
    records = []

    def keeping(record):
        records.append(record)
        return np.zeros(1)

    scenario = two_items(machine={"capacity": 20, "overtime_cost": 2})
    trace = play(scenario, POLICIES["MRP"], metrics=[keeping]).trace()
    for column in trace.columns.drop(["policy", "replication", "period", "item"]):
        assert records[0][column][0].T.ravel() == pytest.approx(trace[column].to_numpy()), column


def test_a_figure_of_the_whole_system_is_not_summed_over_items():
    result = play(two_items(), POLICIES["(s,S)"], 8, metrics=[peak_stock])
    stock = result.trace(range(1, 9)).groupby(["replication", "period"]).stock.sum()
    peaks = stock.groupby("replication").max()
    assert result.replications.peak_stock.tolist() == pytest.approx(peaks.tolist())
    assert figures(result.items, "peak_stock")[:, 0] == pytest.approx(peaks.mean())


def test_no_digit_depends_on_the_batches():
    metrics = [spent, served_share, peak_stock, switches]
    whole, cut = (
        rs.compare(two_items(), POLICIES, replications=23, metrics=metrics, batch_size=size)
        for size in (23, 2)
    )
    pd.testing.assert_frame_equal(whole.summary, cut.summary, check_exact=True)


def test_a_metric_belongs_to_its_run_alone():
    play(two_items(), POLICIES["(s,S)"], metrics=[spent])
    assert "spent" not in set(play(two_items(), POLICIES["(s,S)"]).summary.metric)


def test_sweeps_and_tuning_report_it():
    policies = {"p": rs.BaseStock(level=9)}
    options = {"replications": 9, "metrics": {"paid": spent}}
    swept = rs.sweep(two_items(), policies, {"item.holding_cost": [1, 2]}, **options)
    costs = figures(swept.summary, "total_cost")
    assert figures(swept.table("summary", "paid"), "paid") == pytest.approx(costs)
    assert swept.replications.paid.tolist() == pytest.approx(swept.replications.total_cost.tolist())
    tuned = means(rs.tune(two_items(), policies, evaluations=10, **options))
    assert tuned.paid == pytest.approx(tuned.total_cost)


STUDY = """periods = 3
replications = 6
metrics = ["mine.py:sold"]
[[item]]
demand = { kind = "fixed", values = 2 }
[[policy]]
name = "p"
kind = "base-stock"
level = 2
"""
CODE = '''def sold(record, plans):
    """Units sold."""
    return {} * record["served"].sum(axis=2)  # {}
'''


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_stored_run_holds_it_until_its_code_changes(jobs, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(STUDY)
    options = {"out": tmp_path / "out", "jobs": jobs}
    for comment in ("a comment", "changes nothing"):
        (tmp_path / "mine.py").write_text(CODE.format(1, comment))
        rs.run(study, **options)
    stored = rs.load(options["out"])
    assert means(stored).sold == stored.replications.sold.mean() == 6
    assert (
        json.loads((stored.folder / "manifest.json").read_text())["metrics"]["sold"]
        == "Units sold."
    )
    assert "sold" in (stored.folder / "report.html").read_text("utf-8")

    (tmp_path / "mine.py").write_text(CODE.format(10, ""))
    with pytest.raises(rs.InputError, match="holds an earlier run.*a metric"):
        rs.run(study, **options)
    assert means(rs.run(study, update=True, **options)).sold == 60


@pytest.mark.parametrize(
    ("metrics", "says"),
    [
        (spent, "square brackets"),
        (["fill_rate"], "built-in metrics are always reported"),
        (["nowhere.py:f"], "there is no file"),
        ([lambda record: 0], "Give the metrics by name"),
        ([spent, spent], "'spent' is taken"),
        ({"alpha": spent}, "'alpha' is taken"),
        ({"water_cost": spent}, "part of total_cost"),
        ({"m": lambda record, other: 0}, r"Let it take \(record\), or \(record, plans\)"),
        ({"m": lambda record: record["stok"]}, "Did you mean 'stock'"),
        ({"m": lambda record: 1 / 0}, "for the policy 'p', ZeroDivisionError.*line"),
        ({"m": lambda record: None}, "it returned None"),
        ({"m": lambda record: (spent(record), spent(record))}, "or a rollsim.Ratio"),
        ({"m": lambda record: record["stock"]}, r"returned shape \(5, 2, 9\)"),
        ({"m": lambda record, plans: plans.sum(axis=(2, 3))}, "np.nansum"),
        ({"m": lambda record: rs.Ratio(spent(record), -1)}, "denominator does not fit"),
        ({"m": lambda record: rs.Ratio(spent(record), peak_stock(record))}, "does not fit"),
        ({"m": lambda record: spent(record) - spent(record).mean()}, "depend on the batches"),
    ],
)
def test_a_mistake_is_named(metrics, says):
    with pytest.raises(rs.InputError, match=rf"^metric.*{says}"):
        play(two_items(), POLICIES["(s,S)"], 5, metrics=metrics)


def test_a_metric_keeps_one_form():
    def fickle(record):
        return spent(record) if record["ordered"].any() else peak_stock(record)

    policies = {"idle": rs.Static(quantities=0), "busy": rs.Static(quantities=1)}
    with pytest.raises(rs.InputError, match="differ in form"):
        rs.compare(two_items(), policies, replications=2, metrics=[fickle])


def test_whole_plans_have_a_limit():
    with pytest.raises(rs.InputError, match="for a metric of plans"):
        play(one_item(5000, rs.Poisson(mean=1)), rs.BaseStock(level=1), metrics=[switches])
