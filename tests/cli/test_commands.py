import csv
import json
import re
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, THOROUGH

import rollsim as rs
from rollsim.studies.definition.shipped import shipped_scenarios
from rollsim.studies.run import progress

QUICK = ("run", "nervousness", "--replications", 20)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_can_be_copied_and_run(command, name):
    assert command("new", "mine/study.toml", "--from", name).exit_code == 0
    done = command("run", "mine/study.toml", "--replications", 100)
    assert done.exit_code == 0
    assert "is the cheapest policy" in done.stdout
    assert name in command("list").stdout


def test_json_and_the_folder_hold_the_same_numbers(command):
    printed = json.loads(command(*QUICK, "--seed", 7, "--out", "out", "--json").stdout)
    assert list(printed) == ["summary", "differences", "solves", "notices", "warnings"]
    for name in ("summary", "differences"):
        pd.testing.assert_frame_equal(pd.DataFrame(printed[name]), pd.read_csv(f"out/{name}.csv"))
    costs = pd.read_parquet("out/replications.parquet").query("policy == 'weekly'").total_cost
    assert printed["summary"][0]["mean"] == pytest.approx(costs.mean())
    manifest = json.loads(Path("out/manifest.json").read_text("utf-8"))
    assert (manifest["study"]["seed"], manifest["study"]["replications"], len(costs)) == (7, 20, 20)
    assert manifest["study"]["policy"][0]["frozen"] == 0
    assert manifest["warnings"] == printed["warnings"]


@pytest.mark.slow
def test_what_a_policy_prints_stays_out_of_the_json(command):
    Path("chatty.py").write_text(
        "import rollsim\nclass Chatty(rollsim.Rule):\n def order(self, now):\n  print('hi')\n "
        " return 0"
    )
    Path("s.toml").write_text(
        'periods = 2\n[[item]]\ndemand = { kind = "fixed", values = 0 }\n'
        '[[policy]]\nkind = "chatty.py:Chatty"\nknown_periods = 1'
    )
    for jobs in (1, 2):
        words = [sys.executable, "-m", "rollsim", "run", "s.toml", "--json", "--jobs", str(jobs)]
        printed = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
        assert {
            "policy": "Chatty",
            "metric": "fill_rate",
            "mean": None,
            "low": None,
            "high": None,
        } in printed["summary"]
        assert "knew more" in printed["warnings"][0]


def test_plan(command):
    printed = json.loads(command("plan", "four-families", "--policy", "(R,S)", "--json").stdout)
    assert {"status", "objective", "bound", "seconds"} <= printed.keys()
    assert [row["period"] for row in printed["rows"]] == list(range(1, 13))
    assert [row["S"] is not None for row in printed["rows"]] == [
        row["quantity"] > 0 for row in printed["rows"]
    ]
    assert "optimal: objective" in command("plan", "four-families", "--policy", "conic").stdout
    assert "Did you mean 'conic'?" in command("plan", "four-families", "--policy", "konic").stderr


@pytest.mark.slow
def test_an_earlier_run_is_never_destroyed(command):
    command(*QUICK)
    before = contents("results/nervousness")
    assert "results/nervousness-2" in command(*QUICK, "--seed", 1).stdout
    refused = command(*QUICK, "--seed", 1, "--out", "results/nervousness")
    assert refused.exit_code == 2
    assert "holds an earlier run" in refused.stderr
    assert contents("results/nervousness") == before


@pytest.mark.parametrize("out", [".", "mine", "mine/summary.csv", "mine/summary.csv/below"])
def test_what_is_not_ours_is_left_alone(command, out):
    Path("mine").mkdir()
    Path("mine/summary.csv").write_text("precious")
    assert command(*QUICK, "--out", out).exit_code == 2
    assert contents(".") == {Path("mine/summary.csv"): b"precious"}


def test_a_report_replaces_only_a_loose_report(tmp_path):
    result = rs.run("nervousness", replications=2)
    assert result.report(result.report(tmp_path / "loose.html")).exists()
    (tmp_path / "index.html").write_text("mine")
    for taken in (tmp_path / "index.html", result.save(tmp_path / "run") / "report.html"):
        with pytest.raises(rs.InputError, match="left as it is"):
            result.report(taken)


def test_new_never_overwrites(command):
    Path("study.toml").write_text("mine")
    assert command("new").exit_code == 2
    assert Path("study.toml").read_text() == "mine"


def test_names_stay_text(command):
    names = ["=SUM(A1)", "</script><b>x</b>", "[red]:smile:%{y}"]
    policies = "".join(f'[[policy]]\nname = "{name}"\nkind = "static"\n' for name in names)
    Path("s.toml").write_text(
        'name = "<i>"\nperiods = 2\n[[item]]\nname = "@x"\ndemand = { kind = "fixed", values = 1'
        f" }}\n{policies}"
    )
    printed = command("run", "s.toml", "--out", "out").stdout
    assert all(name in printed for name in names)
    with Path("out/items.csv").open() as file:
        assert list(csv.reader(file))[1][:2] == ["'=SUM(A1)", "'@x"]
    page = Path("out/report.html").read_text("utf-8")
    assert "<b>x</b>" not in page
    assert "<title>&lt;i&gt;</title>" in page
    assert r"\u0026lt;b\u0026gt;x" in page  # Plotly would read a tag too


def test_help_imports_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "rollsim", "--help"]
    imported = {
        line.split("|")[-1].strip()
        for line in subprocess.run(
            words, capture_output=True, text=True, check=True
        ).stderr.splitlines()
    }
    assert "typer" in imported
    assert not imported & {
        "cvxpy",
        "highspy",
        "pyscipopt",
        "clarabel",
        "numba",
        "numpy",
        "pandas",
        "plotly",
    }


def test_the_kernel_is_compiled_once():
    code = (
        "from rollsim.planners.classical.kernels.shortest_path import cheapest_lots as kernel;"
        " print(len(kernel.stats.cache_hits))"
    )
    runs = [
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
        for _ in range(2)
    ]
    assert runs[1].stdout == "1\n"


@pytest.mark.slow
def test_the_wheel_runs_a_shipped_scenario_anywhere(tmp_path, monkeypatch):
    if not THOROUGH:  # A new copy of the kernels compiles for half a minute.
        monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, capture_output=True, check=True)
    subprocess.run(
        [sys.executable, "-m", "zipfile", "-e", next(tmp_path.glob("*.whl")), tmp_path / "site"],
        check=True,
    )
    code = (
        "import sys; sys.path.insert(0, 'site'); import rollsim.cli.main as main;"
        " print(main.__file__); main.app()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "run", "sales-replay"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert str(ROOT / "rollsim") not in done.stdout
    assert (tmp_path / "results/sales-replay/report.html").exists()


def test_a_slow_run_says_so_where_no_bar_can_be_drawn(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_PATIENCE", 0.05)
    with progress.Watch(100, shown=True) as watch:
        watch.advance(25)
        while not caplog.text:
            time.sleep(0.05)
    assert re.search("25 of 100 replications are done, and about .* are left", caplog.text)
