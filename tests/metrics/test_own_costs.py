"""A cost that a policy books under a name of its own is a metric like any other,
so the parts add up.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats
from support import examples, means, one_item, play

import rollsim as rs


class Pays(rs.Policy):
    """Pays a fee after each period whose demand passed a level,
    and books nothing while there is none to pay.
    """

    def __init__(self, level=0, column="rush_cost"):
        self.level, self.column = level, column

    def plan(self, now):
        fees = 7.0 * (now.last_demand > self.level)
        return rs.Plan(
            np.full((1, fees.shape[1], 1), 10), columns={self.column: fees} if fees.any() else {}
        )


def shop(items=1, warm_up=0):
    keys = {"demand": rs.Poisson(mean=10), "holding_cost": 1, "backlog_cost": 4, "setup_cost": 3}
    return rs.Scenario(
        periods=3,
        warm_up=warm_up,
        items=[rs.Item(name=f"i{each}", **keys) for each in range(items)],
    )


def assert_parts_add_up(table, labels):
    costs = table[table.metric.str.endswith("_cost")].pivot(
        index=labels, columns="metric", values="mean"
    )
    assert costs.drop(columns="total_cost").sum(axis=1).to_numpy() == pytest.approx(
        costs.total_cost.to_numpy()
    )


@pytest.mark.slow
@examples(8)
@given(st.integers(8, 20), st.sampled_from([1, 3, 400]), st.integers(0, 2), st.integers(1, 30))
def test_parts_add_up_whenever_a_cost_is_first_booked(level, items, warm_up, batch_size):
    level += 6 * (items == 400)  # rare enough to come after the first block of sums
    policies = {"a": Pays(level), "b": Pays(level + 1, "a|b_cost"), "c": rs.BaseStock(level=12)}
    result = rs.compare(
        shop(items, warm_up), policies, replications=45, batch_size=max(batch_size, items // 40)
    )
    at_once = rs.compare(shop(items, warm_up), policies, replications=45, batch_size=45)
    for table in ("summary", "differences", "items", "item_differences", "replications"):
        assert_frame_equal(getattr(result, table), getattr(at_once, table), check_exact=True)
    assert_parts_add_up(result.summary, ["policy"])
    assert_parts_add_up(result.differences, ["policy", "baseline"])
    assert_parts_add_up(result.items, ["policy", "item"])
    assert_parts_add_up(result.item_differences, ["policy", "baseline", "item"])
    costs = result.replications.filter(regex="_cost$")
    assert costs.drop(columns="total_cost").sum(axis=1).to_numpy() == pytest.approx(
        costs.total_cost.to_numpy()
    )


@pytest.mark.slow
def test_a_cost_that_starts_after_whole_blocks_has_the_interval_of_its_replications():
    result = play(shop(1000), Pays(25), 60, batch_size=5)
    fees = result.replications.rush_cost
    assert fees[:10].sum() == 0 < fees.sum()
    row = result.summary.query("metric == 'rush_cost'").iloc[0]
    assert (row.low, row.high) == pytest.approx(
        stats.t.interval(0.95, 59, fees.mean(), stats.sem(fees))
    )


def test_the_folder_and_the_report_show_it(tmp_path):
    name = "=<b>rush_cost"
    policies = {
        "p": Pays(column=name),
        "other": Pays(column="other_cost"),
        "total": Pays(column="total_cost"),
    }
    rs.compare(one_item(4, [10] * 4), policies, replications=2, out=tmp_path / "out")
    result = rs.load(tmp_path / "out")
    assert means(result)[[name, "other_cost", "total_cost"]].tolist() == [21, 0, 21]
    assert result.trace()[name].sum() == 21
    assert pd.read_csv(tmp_path / "out/summary.csv").metric.isin([f"'{name}"]).any()
    bars = result.figure("breakdown").data
    assert {bar.name: sum(bar.x) for bar in bars} == {
        "=&lt;b&gt;rush": 21,
        "other": 21,
        "own total": 21,
    }
    assert len({bar.marker.color for bar in bars}) == 3


@pytest.mark.parametrize("chunks_a_group", [1, 500])
def test_in_a_sweep_some_cells_may_lack_it(monkeypatch, chunks_a_group):
    monkeypatch.setattr("rollsim.studies.storage.writing._CHUNKS_A_GROUP", chunks_a_group)
    result = rs.sweep(
        one_item(4, [10] * 4), {"p": Pays()}, {"policy.level": [99, 0, 98]}, replications=2
    )
    assert (
        result.replications.rush_cost.tolist()
        == result.replications.total_cost.tolist()
        == [0, 0, 21, 21, 0, 0]
    )
    assert result.table("summary", "rush_cost")[["cell", "mean"]].to_numpy().tolist() == [[2, 21]]
    assert_parts_add_up(result.summary, ["cell"])
