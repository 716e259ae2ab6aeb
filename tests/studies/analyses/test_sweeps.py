"""A sweep's cells are the studies that one would have run by hand."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import means, one_item, play

import rollsim as rs

STUDY = """
periods = 8
replications = 50

[[item]]
name = "widget"
demand = { kind = "normal", mean = 100, cv = 0.2 }
setup_cost = 300
holding_cost = 1
backlog_cost = 9

[[policy]]
name = "MRP"
kind = "rolling"
planner = "silver-meal"
horizon = 4

[[policy]]
name = "rule"
kind = "sS"
s = 90
S = 300

[sweep]
"""


def widget(cv=0.2, setup_cost=300):
    return one_item(
        8, rs.Normal(mean=100, cv=cv), setup_cost=setup_cost, holding_cost=1, backlog_cost=9
    )


def policies(horizon=4):
    return {"MRP": rs.Rolling("silver-meal", horizon=horizon), "rule": rs.SS(s=90, S=300)}


def written(factors):
    Path("study.toml").write_text(STUDY + factors)
    return "study.toml"


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"jobs": 2, "batch_size": 7}])
def test_each_cell_is_its_own_study_on_the_same_futures(options):
    factors = {"item.demand.cv": [0.1, 0.3], "policy.MRP.horizon": [2, 6]}
    result = rs.sweep(widget(), policies(), factors, replications=50, seed=3, **options)
    assert result.cells[list(factors)].values.tolist() == [[0.1, 2], [0.1, 6], [0.3, 2], [0.3, 6]]
    for cell, cv, horizon in result.cells[["cell", *factors]].itertuples(index=False):
        alone = rs.compare(widget(cv), policies(horizon), replications=50, seed=3)
        for name in ("summary", "differences", "comparisons", "risk", "replications"):
            expected, found = getattr(alone, name), getattr(result, name)
            found = found.loc[found.cell == cell, expected.columns].reset_index(drop=True)
            assert_frame_equal(found, expected, check_dtype=False, check_exact=True)


def test_a_function_makes_the_scenario():
    by_function = rs.sweep(widget, policies(), {"setup_cost": [50, 900]}, replications=20)
    by_path = rs.sweep(widget(), policies(), {"item.setup_cost": [50, 900]}, replications=20)
    assert by_function.ranking.cost.tolist() == by_path.ranking.cost.tolist()
    assert by_path.ranking.cost.nunique() == 4


def test_the_gap_is_to_the_cheapest_policy_that_keeps_its_target():
    scenario = one_item(4, [10] * 4, holding_cost=1, setup_cost=1, service={"alpha": 0.9})
    levels = {
        name: rs.BaseStock(level=level)
        for name, level in {"short": 5, "lean": 11, "rich": 15}.items()
    }
    ranking = rs.sweep(scenario, levels, {"item.holding_cost": [1, 2]}, replications=1).ranking
    assert ranking["rank"].tolist() == [3, 1, 2] * 2
    assert ranking.gap.tolist() == pytest.approx(
        [4 / 8 - 1, 0, 24 / 8 - 1, 4 / 12 - 1, 0, 44 / 12 - 1]
    )


def test_a_latin_hypercube_has_one_cell_in_each_stratum():
    factors = {
        "item.demand.cv": {"low": 0.1, "high": 0.4},
        "policy.MRP.horizon": {"low": 1, "high": 6},
    }
    cells = rs.sweep(
        widget(), policies(), factors | {"item.setup_cost": [100, 200]}, samples=12, replications=2
    ).cells
    assert sorted(np.floor((cells["item.demand.cv"] - 0.1) / 0.3 * 12)) == list(range(12))
    assert sorted(cells["policy.MRP.horizon"]) == sorted([1, 2, 3, 4, 5, 6] * 2)
    assert cells["item.setup_cost"].value_counts().tolist() == [6, 6]


@pytest.mark.slow
def test_files_are_found_by_glob(command):
    Path("sales").mkdir()
    for name, level in {"b": 20, "a": 10}.items():
        Path(f"sales/{name}.csv").write_text("sold\n" + f"{level}\n" * 12)
    item = (
        '[[item]]\ndemand = { kind = "history", file = "sales/a.csv", column = "sold" }\nunit_cost'
        " = 1\n"
    )
    policy = '[[policy]]\nkind = "rolling"\nplanner = "lot-for-lot"\nhorizon = 2\n'
    Path("study.toml").write_text(
        f'periods = 3\n{item}{policy}[sweep]\n"item.demand.file" = "sales/*.csv"\n'
    )
    rows = json.loads(command("run", "study.toml", "--json").stdout)["summary"]
    costs = {row["item.demand.file"]: row["mean"] for row in rows if row["metric"] == "total_cost"}
    assert costs == pytest.approx({"sales/a.csv": 30, "sales/b.csv": 60})


def test_the_folder_holds_tidy_tables_and_a_report(command):
    done = command(
        "run",
        written('"item.demand.cv" = [0.1, 0.3]\nitem.setup_cost = [100, 900]\n'),
        "--out",
        "out",
    )
    assert done.exit_code == 0
    summary = rs.load("out").summary
    assert list(summary.columns)[:5] == [
        "cell",
        "item.demand.cv",
        "item.setup_cost",
        "policy",
        "metric",
    ]
    assert_frame_equal(pd.read_csv("out/summary.csv"), summary, check_dtype=False)
    page = Path("out/report.html").read_text("utf-8")
    assert all(title in page for title in ("Main effects", "Who wins where", "gap to the best"))
    assert command("report", "out").stdout == done.stdout


def test_a_dry_run_counts_and_writes_nothing(command):
    study = written('"item.demand.cv" = [0.1, 0.2, 0.3]\n"policy.MRP.horizon" = [2, 4]\n')
    found = json.loads(command("run", study, "--dry-run", "--json").stdout)
    assert (found["cells"], found["runs"], found["replications"]) == (6, 12, 50)
    assert found["seconds"] > 0
    assert [path.name for path in Path().iterdir()] == ["study.toml"]


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ("", "there is no factor"),
        ('"item.setup_cots" = [1, 2]', "cell 1 .*Did you mean 'setup_cost'"),
        ('"policy.MPR.horizon" = [1, 2]', "Did you mean 'MRP'"),
        ('"policy.mrp.horizon" = [1, 2]', "Did you mean 'MRP'"),
        ('"item.setup_cost" = [1, -2]', r"cell 2 \(item.setup_cost = -2\)"),
        ('"item.setup_cost" = 5', r"Give the levels as \[5"),
        ('"item.setup_cost" = []', "no levels"),
        ('"item.setup_cost" = { low = 1, high = 2 }', "Add samples"),
        ('samples = 4\n"item.setup_cost" = { low = 2, high = 1 }', "not below"),
        ('"item.demand.file" = "none/*.csv"', "no file matches"),
        (
            "".join(
                f'"item.{key}_cost" = {list(range(101))}\n' for key in ("setup", "unit", "holding")
            ),
            "1,030,301",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_sweep_is_refused_before_it_runs(command, factors, words):
    done = command("run", written(factors))
    assert done.exit_code == 2
    assert re.match(f"Error: study.toml: sweep.*{words}", done.stderr)
    assert not Path("results").exists()


def test_names_stay_text(tmp_path):
    named = {"=SUM(A1)": rs.SS(s=90, S=300), "<script>alert(1)</script>": rs.SS(s=50, S=200)}
    result = rs.sweep(
        widget(),
        named,
        {"item.name": ["@one", "<img src=x>"]},
        replications=3,
        out=tmp_path / "out",
    )
    assert set(result.summary.policy) == set(named)
    text = (tmp_path / "out/ranking.csv").read_text("utf-8")
    assert '"\'=SUM(A1)"' in text
    assert '"\'@one"' in text
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<script>alert" not in page
    assert "<img src=x>" not in page


class Switching(rs.Rule):
    def __init__(self, early, middle, late):
        self.early, self.middle, self.late = early, middle, late

    def order(self, now):
        return np.maximum((self.early, self.middle, self.late)[now.period % 3] - now.position, 0)


class WithMargin(rs.Rule):
    def __init__(self, level, margin):
        self.level, self.margin = level, margin / 100

    def order(self, now):
        return np.maximum(self.level * (1 + self.margin) - now.position, 0)


def test_levels_that_the_policy_already_holds_are_told_apart():
    lean, rich = np.array([90.0]), np.array([150.0])
    result = rs.sweep(
        widget(), {"p": Switching(lean, rich, lean)}, {"policy.late": [lean, rich]}, replications=20
    )
    alone = [
        means(play(widget(), Switching(lean, rich, late), 20))["total_cost"]
        for late in (lean, rich)
    ]
    assert result.ranking.cost.tolist() == alone


def test_a_policy_that_would_come_out_otherwise_is_refused():
    trained = WithMargin(100, 0)
    trained.weights = [1, 2]
    for policy, attribute in ((WithMargin(100, 20), "margin"), (trained, "weights")):
        with pytest.raises(rs.InputError, match=f"'{attribute}' comes out otherwise"):
            rs.sweep(widget(), {"p": policy}, {"policy.level": [100, 120]})


def test_the_precision_is_a_factor():
    result = rs.sweep(
        widget(), {"p": rs.BaseStock(level=100)}, {"precision": [0.1, 0.01]}, replications=20
    )
    assert 20 == result.cells.replications[0] < result.cells.replications[1]
    for table, metric, words in (
        ("summary", "fillrate", "Did you mean 'fill_rate'"),
        ("ranking", "alpha", "not by"),
    ):
        with pytest.raises(rs.InputError, match=words):
            result.table(table, metric)
