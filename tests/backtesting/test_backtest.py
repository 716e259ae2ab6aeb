import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SALES, examples, needs_sales

import rollsim as rs

COSTS = {"setup_cost": 200, "holding_cost": 1, "lead_time": 2, "replications": 40}
MONTHS = np.arange(48)
CHANCE = np.random.default_rng(0)
SOLD = pd.DataFrame(
    {
        "007": np.round(100 + 40 * np.sin(MONTHS * np.pi / 6) + CHANCE.normal(0, 8, 48)),
        "=SUM(A1)": CHANCE.poisson(0.4, 48) * 3,
        "<script>alert(1)</script>[red]": CHANCE.gamma(9, 70, 48),
    },
    index=pd.period_range("2020-01", periods=48, freq="M").astype(str).rename("Month"),
)


@pytest.fixture(scope="module")
def result():
    return rs.backtest(SOLD, **COSTS)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("backtest"))


def figures(result, policy="recommended", column="replay"):
    return result.summary.query("policy == @policy").set_index("metric")[column]


def test_the_figures_follow_from_the_orders(result):
    """By plain bookkeeping, from the stock at the end of the warm-up."""
    cost = short = 0
    for _, run in result.periods.dropna().groupby("item"):
        stock = run.net_stock.to_numpy()
        sales = run.sales.to_numpy()
        assert stock[2:] == pytest.approx(
            stock[1] + np.cumsum(run.ordered.to_numpy()[:-2] - sales[2:])
        )
        cost += 200 * (run.ordered[2:] > 0).sum() + stock[2:].clip(0).sum()
        short += np.minimum((-stock).clip(0), sales)[2:].sum()
    assert figures(result)[["total_cost", "fill_rate"]].tolist() == pytest.approx(
        [cost, 1 - short / SOLD[-12:].values.sum()]
    )
    assert result.recommendations.total_cost.sum() == pytest.approx(cost)


def shifted_as_its_comment_says(text):
    said = re.search(r"if you add (\S+) to each", text)
    shift = float(said[1]) if said else 0.0
    ours, name, baseline = text.partition('name = "smoothed rule"')
    factor = r"(?m)^(safety_factor.* = )(\S+)$"
    return (
        ours
        + name
        + re.sub(factor, lambda found: f"{found[1]}{float(found[2]) + shift:.3f}", baseline)
    )


@pytest.mark.parametrize("column", ["replay", "mean"])
def test_the_study_file_gives_the_same_figures(result, folder, column):
    text = (folder / "study.toml").read_text()
    if column == "mean":
        text = text.replace('"history"', '"resampled"').replace(
            "replications = 1\n", "replications = 40\n"
        )
        text = shifted_as_its_comment_says(text)
    (folder / "edited.toml").write_text(text)
    again = rs.run(folder / "edited.toml")
    for policy in ("recommended", "smoothed rule"):
        ours = figures(result, policy, column)
        assert figures(again, policy, "mean")[ours.index].tolist() == pytest.approx(ours.tolist())


@examples(4)
@given(st.integers(34, 47), st.sampled_from([0, 0.37, 9]))
def test_later_sales_never_change_an_earlier_decision(result, period, factor):
    other = rs.backtest(SOLD.mul(np.where(period <= MONTHS, factor, 1), axis=0), **COSTS)
    chosen = ["rule", "cycle", "aim", "safety_factor"]
    assert other.recommendations[chosen].equals(result.recommendations[chosen])
    decisions = [each.periods[np.tile(period >= MONTHS, 3)] for each in (result, other)]
    assert all(decisions[0][key].equals(decisions[1][key]) for key in ("forecast", "ordered"))


@pytest.mark.slow
def test_the_target_is_reached_on_sales_of_a_known_law():
    """With 150 items, chance moves the fill rate by about a point."""
    sales = pd.DataFrame(np.random.default_rng(0).gamma(4, 25, (60, 150))).add_prefix("part ")
    found = rs.backtest(sales.set_axis(pd.date_range("2000-01-01", periods=60, freq="MS")), **COSTS)
    assert figures(found).fill_rate == pytest.approx(0.95, abs=0.02)
    inside = found.recommendations.eval(
        "futures_total_cost_low <= total_cost <= futures_total_cost_high"
    )
    assert inside.mean() >= 0.8


def test_next_orders_for_steady_sales():
    steady = pd.DataFrame({"007": 100.0}, SOLD.index)
    terms = {"lead_time": 2, "fill_rate": 0.9999, "replications": 40}
    order = rs.backtest(steady, on_hand=120, on_order=100, pack_size=25, **terms).next_orders.iloc[
        0
    ]
    assert (order.period, order.arrives, order.position, order.quantity) == (
        "2024-01",
        "2024-03",
        220,
        100,
    )
    assert (order.then_period, order.then_quantity) == ("2024-02", 100)


@pytest.mark.parametrize(
    ("shortage", "quantity", "fate"), [({}, 270, "wait"), ({"lost_sale_cost": 9}, 100, "are lost")]
)
def test_only_sales_that_wait_are_made_up_for(shortage, quantity, fate):
    terms = {"lead_time": 2, "fill_rate": 0.9999, "replications": 40, "on_hand": 30}
    found = rs.backtest(SOLD[["007"]] * 0 + 100, **terms, **shortage)
    order = found.next_orders.iloc[0]
    assert (order.position, str(order.quantity), order.then_quantity) == (30, str(quantity), 100)
    assert f"about 170 {fate}" in order.note
    assert "runs_out_before_arrival" in set(found.notices.code)


def test_lost_sales_never_put_an_order_off():
    """Large lots leave the reorder point below the sales of the lead time."""
    terms = COSTS | {"setup_cost": 2000, "fill_rate": 0.9, "lost_sale_cost": 1, "on_hand": 0}
    found = rs.backtest(SOLD[["007"]] * 0 + 100, **terms)
    order = found.next_orders.iloc[0]
    assert order.reorder_point < 200
    assert order.order_up_to - 200 <= order.quantity < order.order_up_to
    assert order.note in found.verdict


def test_only_an_item_that_has_stopped_selling_gets_no_stock():
    sales = pd.DataFrame(
        {
            "stopped": SOLD["007"] * (MONTHS < 34),
            "paused": SOLD["007"] * (MONTHS < 45),
            "rare": 5 * (MONTHS % 17 == 0),
        }
    )
    found = rs.backtest(sales, on_hand=0, **COSTS)
    orders = found.next_orders.set_index("item")
    assert orders.loc["stopped", ["quantity", "then_quantity"]].tolist() == [0, 0]
    assert orders.note.str.contains("nothing was sold in the last 14 periods").tolist() == [
        True,
        False,
        False,
    ]
    assert (orders.quantity[1:] > 0).all()
    assert sum(each.startswith("'stopped' stopped selling") for each in found.warnings) == 1


@pytest.mark.parametrize("months", [30, 36])
def test_futures_cost_what_the_replay_does_soon_after_a_season_is_found(months):
    means = 60 + 50 * np.sin((MONTHS[:months, None] - np.arange(24)) * np.pi / 6)
    sales = pd.DataFrame(np.random.default_rng(0).poisson(means), SOLD.index[:months]).add_prefix(
        "fan "
    )
    found = rs.backtest(sales, **COSTS)
    assert figures(found, column="mean").total_cost == pytest.approx(
        figures(found).total_cost, rel=0.1
    )


def test_a_season_that_the_futures_lack_is_pointed_out(result):
    late = rs.backtest(SOLD[["007"]][:22], **COSTS)
    assert "season_found_late" in set(late.notices.code)
    assert "season_found_late" not in set(result.notices.code)


def test_an_item_table_gives_each_its_own_terms(tmp_path):
    items = tmp_path / "items.csv"
    items.write_text(
        "Item;Lead time;MOQ;Opening stock;Min;Max\n007;0;500;40;150;400\n=SUM(A1);;;;;\n"
    )
    found = rs.backtest(SOLD, items, **COSTS)
    run = found.periods.query("item == '007'").dropna()
    assert found.next_orders.position[0] == 40
    assert run.net_stock.iloc[0] == 40 + run.ordered.iloc[0] - run.sales.iloc[0]
    assert run[["ordered", "baseline_ordered"]].replace(0, np.nan).min().min() == 500
    assert "current rule" in found.verdict
    assert any("2 of the items have no current rule" in each for each in found.warnings)


def test_a_dearer_shortage_buys_more_service():
    cheap, dear = (
        figures(rs.backtest(SOLD, backlog_cost=cost, **COSTS), column="mean") for cost in (1, 100)
    )
    assert cheap.fill_rate < 0.9 < 0.97 < dear.fill_rate


def test_names_stay_text(folder, command):
    assert pd.read_csv(folder / "next_orders.csv", dtype=str)["item"].tolist()[:2] == [
        "007",
        "'=SUM(A1)",
    ]
    assert not any(
        line.startswith("=")
        for path in folder.glob("*.csv")
        for line in path.read_text().splitlines()
    )
    assert "<script>alert" not in (folder / "report.html").read_text("utf-8")
    assert "<script>alert(1)</script>[red]" in command("report", folder).stdout


def test_figures_and_exports_are_of_the_tables(result, tmp_path):
    assert list(result.figure("sales", item="=SUM(A1)").data[0].y) == SOLD["=SUM(A1)"].tolist()
    assert (
        list(result.figure("stock").data[2].y)
        == result.periods.query("item == '007'").ordered.dropna().tolist()
    )
    assert pd.read_excel(
        result.export(tmp_path / "all.xlsx"), "next_orders", dtype=str, engine="openpyxl"
    )["item"].tolist() == list(SOLD)


def test_a_replay_outside_its_futures_is_pointed_out():
    jump = SOLD[["007"]].mul(np.where(MONTHS >= 38, 5, 1), axis=0)
    assert "fell outside the range" in rs.backtest(jump, **COSTS).verdict


def test_a_folder_opens_as_it_was_saved(result, folder):
    stored = rs.load(folder)
    for name in ("summary", "recommendations", "next_orders", "periods"):
        pd.testing.assert_frame_equal(
            getattr(stored, name), getattr(result, name), check_dtype=False
        )
    assert repr(stored) == repr(result)


def test_a_file_saved_another_way_gives_the_same_result(command):
    SOLD.round().to_csv("across.csv")
    SOLD.round().T.iloc[:, ::-1].rename_axis("Artikel").to_csv(
        "down.csv", sep=";", decimal=",", encoding="utf-16"
    )
    SOLD.round().reset_index().melt("Month", var_name="SKU", value_name="Qty").to_parquet(
        "long.parquet"
    )
    runs = [
        command("backtest", file, "--setup-cost", 200, "--replications", 40, "--json")
        for file in ("across.csv", "down.csv", "long.parquet")
    ]
    first, *others = (json.loads(run.stdout) for run in runs)
    assert all(
        other[key] == first[key]
        for other in others
        for key in ("summary", "recommendations", "next_orders")
    )


def test_the_demo(command):
    shown = command("backtest", "--demo", "--out", "here").stdout
    assert "Eurostat" in shown
    assert pd.read_csv("here/next_orders.csv").period.tolist() == ["2016-06"]
    assert "holds an earlier run" in command("backtest", "--demo", "--out", "here").stderr


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (
            "--fill-rate 95",
            (
                "--fill-rate: 95.0 is not allowed. Give a share from 0.01 to 0.9999: 95% is written"
                " 0.95"
            ),
        ),
        ("--lead-time 40", "too few periods of sales: of 48"),
        ("--holding-cost 0", "--holding-cost: 0.0 is not allowed"),
        ("--reorder-point 5", "--reorder-point: the current rule of '007' is not whole"),
        ("--backlog-cost 1 --lost-sale-cost 2", "--backlog-cost: a backlog does not go"),
        ("--items none.csv", "--items: 'none.csv'"),
        ("--demo", "not both"),
    ],
)
def test_bad_input_gets_one_message(command, flags, says):
    SOLD.to_csv("sales.csv")
    run = command("backtest", "sales.csv", *flags.split())
    assert (run.exit_code, run.stderr.count("\n")) == (2, 1)
    assert says in run.stderr
    assert not Path("results").exists()


@needs_sales
def test_the_wines_come_within_two_points_of_the_target():
    assert figures(rs.backtest(SALES / "AustralianWines.csv", **COSTS)).fill_rate == pytest.approx(
        0.95, abs=0.02
    )
