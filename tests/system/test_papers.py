"""The scripts in reports/ run, and their figures keep the relations that each script states."""

import importlib
import re
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow

REPORTS = ROOT / "reports"
sys.path.append(str(REPORTS))
common = importlib.import_module("common")
PAPERS = sorted(script.stem for script in REPORTS.glob("*.py") if script.stem != "common")


@pytest.mark.parametrize("paper", PAPERS)
def test_a_quick_run_keeps_its_relations_and_fills_the_page(paper):
    script = importlib.import_module(paper)
    figures = script.figures(quick=True)
    script.check(figures)
    page = script.page(figures)

    assert figures["sizes"]
    assert not re.search(r"\b(nan|inf)\b", page)
    assert re.search(r"\d \(-?[\d.,]+ to -?[\d.,]+\)", page), "a figure with its interval"
    committed = (REPORTS / f"{paper}.md").read_text("utf-8")
    assert re.findall("^#.*", page, re.MULTILINE) == re.findall("^#.*", committed, re.MULTILINE)
    assert f"Written by `python reports/{paper}.py` in" in committed
    assert f"({paper}.md)" in (REPORTS / "README.md").read_text("utf-8")


def test_an_estimate_has_students_interval():
    """The standard error of 1, 2, 3 is 1 / √3, and t is 4.303 at two degrees of freedom."""
    assert f"{common.estimate([1, 2, 3]):.2f}" == "2.00 (-0.48 to 4.48)"
    assert f"{common.estimate([5]):.0f}" == "5 (no interval)"


@pytest.mark.parametrize("values", [[], [1, float("nan")], [[1, 2], [3, 4]]])
def test_an_estimate_refuses_what_is_no_sample(values):
    with pytest.raises(ValueError, match="flat list of finite numbers"):
        common.estimate(values)


@pytest.fixture
def run(tmp_path):
    """The command line of a script paper.py, whose only figure counts the runs."""
    runs = []

    def figures(quick):
        runs.append(quick)
        return {"sizes": "one instance", "runs": len(runs)}

    parts = (
        str(tmp_path / "paper.py"),
        figures,
        lambda _: None,
        lambda found: f"Run {found['runs']}",
    )
    return lambda *words: common.main(*parts, list(map(str, words)))


def test_only_a_full_run_writes_the_committed_page(run, tmp_path, capsys):
    committed = tmp_path / "paper.md"
    run("--quick")
    assert "paper.py --quick`" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        run("--quick", "--out", committed)
    assert not committed.exists()

    run()
    assert re.fullmatch(
        r"Run 2\s+---\s+Written by .* in \d+ s: one instance\.\n", committed.read_text()
    )


def test_kept_figures_spare_the_run_but_never_pass_a_quick_one_off_as_full(run, tmp_path):
    for _ in range(2):
        run("--quick", "--figures", tmp_path / "kept", "--out", tmp_path / "quick.md")
    assert (tmp_path / "quick.md").read_text().startswith("Run 1")
    with pytest.raises(SystemExit):
        run("--figures", tmp_path / "kept")
