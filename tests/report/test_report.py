import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, one_item

import rollsim as rs

ODD = r"=A1 <img src=x onerror=alert(1)> 5% & $|_\{x}"
SCENARIO = one_item(8, rs.Normal(mean=100, sd=20), setup_cost=300, holding_cost=1, backlog_cost=9)
POLICIES = {
    "base": rs.BaseStock(level=125),
    ODD: rs.Rolling("silver-meal", horizon=7),
    "frozen": rs.Static(quantities=[430, 0, 0, 0, 430, 0, 0, 0]),
}


@pytest.fixture(scope="module")
def result():
    return rs.compare(SCENARIO, POLICIES, replications=1500)


def test_fans_and_service_by_period_are_those_of_the_law(result):
    rows = result.periods.query("policy == 'base'")
    assert rows.alpha.tolist() == pytest.approx([stats.norm.cdf(1.25)] * 8, abs=0.025)
    assert rows.iloc[:, 3:].mean().tolist() == pytest.approx(
        stats.norm.ppf([0.05, 0.25, 0.5, 0.75, 0.95], 25, 20), abs=1.2
    )
    assert rs.compare(SCENARIO, POLICIES, replications=1500, batch_size=700).periods.equals(
        result.periods
    )


def test_the_grid_holds_the_plans_that_nervousness_counts():
    one = rs.compare(SCENARIO, POLICIES, replications=1)
    grid = np.array(one.figure("plans", policies=ODD).data[0].z)
    assert np.diagonal(grid).tolist() == one.trace().query("policy == @ODD").ordered.tolist()
    assert (~np.isnan(grid[0])).sum() == 7
    pairs = np.hstack([grid[row - 1 : row + 1, row : row + 4] > 0 for row in range(1, 8)])
    counted = one.summary.set_index(["policy", "metric"])["mean"][ODD, "setup_nervousness"]
    assert (pairs[0] != pairs[1]).mean() == pytest.approx(counted)


def test_figures_draw_the_tables(result):
    means = result.summary.set_index(["policy", "metric"])["mean"]
    frozen = result.figure("service").data[2]
    assert (*frozen.x, *frozen.y) == (means["frozen", "fill_rate"], means["frozen", "total_cost"])
    assert [bar.name for bar in result.figure("breakdown").data] == ["setup", "holding", "shortage"]

    extra = result.differences.set_index(["policy", "baseline", "metric"]).loc[
        "frozen", "base", "total_cost"
    ]
    band, line = result.figure("precision", policy="frozen", baseline="base").data
    assert [line.y[-1], *band.y[len(line.y) - 1 : len(line.y) + 1]] == pytest.approx(extra.tolist())
    assert extra["mean"] in [
        point.x[0] for point in result.figure("differences", baseline="base").data
    ]
    tails = [
        trace.x[0]
        for trace in result.figure("costs").data
        if trace.name == "mean of the dearest 5%"
    ]
    assert sorted(tails) == pytest.approx(sorted(result.risk.query("measure == 'cvar_95'")["mean"]))


@pytest.mark.slow
def test_the_frontier_leaves_out_what_is_beaten_on_every_count(tmp_path):
    wasteful = rs.Static(quantities=[429, 0, 0, 0, 1, 429, 0, 0])
    found = rs.compare(
        SCENARIO, {"base": POLICIES["base"], "frozen": POLICIES["frozen"], "waste": wasteful}
    )
    sentence = re.search(
        "the frontier of .*? is (.*?)\\. Each", found.report(tmp_path / "a.html").read_text("utf-8")
    )[1]
    assert "frozen" in sentence
    assert "waste" not in sentence


@pytest.mark.parametrize(
    ("name", "options", "says"),
    [
        ("plan", {}, "Did you mean 'plans'"),
        ("gantt", {}, "no figure"),
        ("plans", {"policies": ["bas"]}, "'base'"),
    ],
)
def test_a_figure_that_is_not_there(result, name, options, says):
    with pytest.raises(rs.InputError, match=says):
        result.figure(name, **options)


def test_a_page_has_no_empty_plot(tmp_path):
    page = rs.compare(one_item(1, [0]), {"a": rs.Static(), "b": rs.Static()}).report(
        tmp_path / "a.html"
    )
    assert re.findall('<div id="(.*?)">', page.read_text("utf-8")) == ["differences"]


def test_long_names_that_look_alike_keep_their_own_rows():
    names = [f"{'a very long name ' * 3}{each} {'and more of it ' * 3}" for each in "xy"]
    figure = rs.compare(one_item(1, [5], setup_cost=1), dict.fromkeys(names, rs.Static())).figure(
        "breakdown"
    )
    assert list(figure.data[0].y) == list(figure.layout.yaxis.tickvals) == names
    assert (
        max(len(line) for text in figure.layout.yaxis.ticktext for line in text.split("<br>")) <= 18
    )


def test_plans_that_are_not_kept():
    items = [rs.Item(name=str(place), demand=rs.Fixed(values=1)) for place in range(11)]
    result = rs.compare(rs.Scenario(periods=1, items=items), {"a": rs.BaseStock(level=1)})
    with pytest.raises(rs.InputError, match="first items only"):
        result.figure("plans", item="10", policies=None)


def test_exports_keep_names_as_text_and_replace_only_their_own(result, tmp_path):
    tex = result.export(tmp_path / "a.tex").read_text("utf-8")
    assert r"5\% \& \$\textbar{}\_\textbackslash{}\{x\}" in tex
    assert {
        len(re.findall(r"(?<!\\)&", line)) for line in tex.splitlines() if line.endswith(r"\\")
    } == {6}
    assert " & -" not in result.export(tmp_path / "a.tex", "differences").read_text("utf-8")
    lines = result.export(tmp_path / "a.md", "risk").read_text("utf-8").splitlines()[2:]
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in lines} == {6}
    assert not re.search(r"(?<!\\)<img", "".join(lines))
    for _ in range(2):
        sheet = openpyxl.load_workbook(result.export(tmp_path / "a.xlsx"))["summary"]
    assert {(cell.value, cell.data_type) for cell in sheet["A"][1:]} == {
        (name, "s") for name in POLICIES
    }
    assert sheet["C2"].value == pytest.approx(result.summary["mean"][0], rel=1e-14)
    (tmp_path / "paper.tex").write_text("mine")
    (tmp_path / "a.tex").write_text(tex.replace("policy", "Policy"), "utf-8")
    sheet["C2"] = 0
    sheet.parent.save(tmp_path / "a.xlsx")
    for name in ("paper.tex", "a.tex", "a.xlsx"):
        with pytest.raises(rs.InputError, match="left as it is"):
            result.export(tmp_path / name)
    assert "<img" not in result._repr_html_()
    assert "is the cheapest" in result._repr_html_()


@pytest.mark.slow
def test_the_command_on_the_page_gives_the_same_figures(command):
    command("run", "nervousness", "--replications", 30, "--seed", 5, "--out", "one")
    words = shlex.split(re.search("<pre>(.*)</pre>", Path("one/report.html").read_text("utf-8"))[1])
    command(*words[1:], "--out", "two")
    assert command("report", "two", "--export", "table.md", "--table", "summary").exit_code == 0
    assert rs.load("one").export("first.md", "summary").read_text() == Path("table.md").read_text()


def test_a_folder_without_the_newer_tables_still_gets_its_page(tmp_path):
    page = rs.load(ROOT / "tests/stored/format-1").report(tmp_path / "old.html").read_text("utf-8")
    assert 'id="sample"' in page
    assert 'id="period"' not in page


@pytest.mark.slow
def test_in_a_browser_the_slider_replays_the_run(result, tmp_path, page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(result.report(tmp_path / "report.html").as_uri())
    assert page.locator(".js-plotly-plot").count() == 11
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("img").count() == 0
    panel = page.locator("#plans-1")
    whole = panel.screenshot()
    page.fill("#period", "3")
    assert page.inner_text("#now") == "period 3 of 8"
    assert (early := panel.screenshot()) != whole
    page.select_option("#policy-1", label="base")
    assert panel.screenshot() != early


@pytest.mark.slow
def test_in_a_browser_a_backtests_items_can_be_searched(tmp_path, page):
    sales = pd.DataFrame(
        {ODD: 9, "bolt": 5, "nut": 7}, index=pd.date_range("2020-01-01", periods=24, freq="MS")
    )
    page.goto(rs.backtest(sales, replications=40).report(tmp_path / "report.html").as_uri())
    assert page.inner_text("#chosen") == ODD
    page.fill("#search", "bol")
    assert (page.locator("#items tbody tr").count(), page.inner_text("#chosen")) == (1, "bolt")
    assert page.evaluate("document.getElementById('sales').data[0].y") == [5] * 24
