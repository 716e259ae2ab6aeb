"""A result folder is reused where it can be, and never mixed with another study."""

import json
import os
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support import ROOT, one_item, play

import rollsim as rs
from rollsim.studies.run.journal import FileJournal

STUDY = """
periods = 6
replications = 40

[[item]]
name = "007"
demand = { kind = "poisson", mean = 100 }
setup_cost = 300
holding_cost = 1
service = { fill_rate = 0.9 }

[[item]]
demand = { kind = "history", file = "sales.csv", column = "sold" }

[[policy]]
name = "=mine"
kind = "mine.py:TopUp"
"""
TABLES = (
    "summary",
    "differences",
    "comparisons",
    "risk",
    "items",
    "item_differences",
    "targets",
    "replications",
)


@pytest.fixture
def played(command, monkeypatch):
    """Each call gives the lot size and replications of every batch that was played
    since the last.
    """
    shutil.copy(ROOT / "tests/plug_in.py", "mine.py")
    Path("study.toml").write_text(STUDY)
    Path("sales.csv").write_text("sold\n" + "90\n110\n" * 9)
    monkeypatch.setenv("PLAYED", "played")

    def since():
        Path("played").touch()
        lines = Path("played").read_text().splitlines()
        Path("played").unlink()
        return [tuple(map(int, line.split())) for line in lines]

    return since


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


def assert_as_if_fresh(result, **options):
    fresh = rs.run("study.toml", **options)
    for table in TABLES:
        found, expected = getattr(result, table), getattr(fresh, table)
        assert_frame_equal(
            found, expected, check_exact=True, check_dtype=False, check_index_type=False
        )
    assert (result.verdict, result.warnings) == (fresh.verdict, fresh.warnings)


@pytest.mark.slow
def test_more_replications_and_one_more_policy_reuse_what_is_there(played):
    rs.run("study.toml", out="out")
    assert played() == [(400, 40)]
    rs.run("study.toml", out="out", replications=65)
    assert played() == [(400, 25)]
    Path("study.toml").write_text(f'{STUDY}[[policy]]\nkind = "mine.py:TopUp"\nlot = 250\n')
    rs.run("study.toml", out="out", replications=65)
    assert played() == [(250, 65)]
    assert_as_if_fresh(rs.load("out"), replications=65)


def test_one_more_level_reuses_the_other_cells(played):
    Path("study.toml").write_text(f'{STUDY}[sweep]\n"policy.lot" = [200, 400]')
    rs.run("study.toml", out="out")
    played()
    edit("study.toml", "200, ", "200, 300, ")
    assert rs.run("study.toml", out="out").cells["policy.lot"].tolist() == [200, 300, 400]
    assert played() == [(300, 40)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("definition", "use"),
    [
        ("POINT = 120", "POINT"),
        (
            (
                "from dataclasses import dataclass\n@dataclass(frozen=True)\nclass Terms:\n   "
                " point: int = 120"
            ),
            "Terms().point",
        ),
        (
            "import pydantic\nclass Terms(pydantic.BaseModel):\n    point: int = 120",
            "Terms().point",
        ),
        ("import logging\nLOG = logging.getLogger(__name__)", "(LOG.debug('ordering') or 120)"),
    ],
)
def test_a_comment_is_no_change_but_a_number_is(played, definition, use):
    edit("mine.py", "< 120", f"< {use}")
    edit("mine.py", "class TopUp", f"{definition}\nclass TopUp")
    rs.run("study.toml", out="out")
    played()
    edit("mine.py", "class TopUp", "# Mine.\nclass TopUp")
    edit("study.toml", "periods", "# Weeks.\nperiods")
    rs.run("study.toml", out="out")
    assert played() == []
    edit("mine.py", "120", "121")
    with pytest.raises(rs.InputError, match="has changed"):
        rs.run("study.toml", out="out")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("study.toml", "setup_cost = 300", "setup_cost = 301"), "the scenario"),
        (("study.toml", "periods", "seed = 1\nperiods"), "the seed"),
        (("study.toml", "replications = 40", "replications = 30"), "40 replications"),
        (("sales.csv", "110", "111"), "its data"),
        (("mine.py", "< 120", "< 121"), "the policy '=mine' has changed"),
    ],
)
def test_a_change_is_noticed(played, change, words):
    rs.run("study.toml", out="out")
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    edit(*change)
    with pytest.raises(rs.InputError, match=f"holds an earlier run.*{words}"):
        rs.run("study.toml", out="out")
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before
    assert_as_if_fresh(rs.run("study.toml", out="out", update=True))


def test_a_file_that_a_plug_in_reads_counts_too(played):
    edit("mine.py", "< 120", '< float(Path("point.txt").read_text())')
    Path("point.txt").write_text("120")
    rs.run("study.toml", out="out")
    Path("point.txt").write_text("150")
    with pytest.raises(rs.InputError, match="has changed"):
        rs.run("study.toml", out="out")


def test_a_module_that_is_imported_on_the_way_counts_too(played, monkeypatch):
    edit(
        "mine.py",
        "        return (now",
        "        from imported_late import POINT\n        return (now",
    )
    edit("mine.py", "< 120", "< POINT")
    Path("imported_late.py").write_text("POINT = 120")
    monkeypatch.syspath_prepend(Path.cwd())
    rs.run("study.toml", out="out")
    rs.run("study.toml", out="out")
    monkeypatch.setattr("imported_late.POINT", 150)
    with pytest.raises(rs.InputError, match="has changed"):
        rs.run("study.toml", out="out")


def test_a_full_disk_loses_nothing_that_was_stored(played, monkeypatch):
    adopt = FileJournal.adopt

    def with_little_room(journal, *arguments):
        versions = adopt(journal, *arguments)
        # SQLite then fails as it does on a full disk.
        journal._base.execute("PRAGMA max_page_count = 15")
        return versions

    with monkeypatch.context() as patch:
        patch.setattr(FileJournal, "adopt", with_little_room)
        patch.setattr("rollsim.studies.run.journal._BETWEEN_COMMITS", 0)
        with pytest.raises(OSError, match="disk is full") as stopped:
            rs.run("study.toml", out="out", replications=2000, batch_size=100)
    assert "the same command goes on" in stopped.value.__notes__[0]
    first = len(played())
    result = rs.run("study.toml", out="out", replications=2000, batch_size=100)
    assert first > 1
    assert first - 1 + len(played()) == 20
    assert_as_if_fresh(result, replications=2000)


def test_opening_results_runs_nothing(played, command):
    rs.run("study.toml", out="out")
    Path("mine.py").write_text("raise SystemExit(9)")
    Path("out/journal.sqlite").write_text("only a run reads this")
    assert rs.load("out").summary.policy.unique().tolist() == ["=mine"]
    assert command("report", "out", "--out", "again.html").exit_code == 0


def test_a_later_format_is_refused(played):
    rs.run("study.toml", out="out")
    manifest = json.loads(Path("out/manifest.json").read_text())
    Path("out/manifest.json").write_text(json.dumps(manifest | {"format": 99}))
    sqlite3.connect("out/journal.sqlite").executescript(
        "PRAGMA user_version = 99"
    ).connection.close()
    for attempt in (lambda: rs.load("out"), lambda: rs.run("study.toml", out="out")):
        with pytest.raises(rs.InputError, match="Upgrade rollsim"):
            attempt()


PREPARES = """
import os
from pathlib import Path

import rollsim as rs

class Prepares(rs.Rule):
    def prepare(self, opening):
        with Path(os.environ["PLAYED"]).open("a") as file:
            file.write("x")
        # As a solver's answer at its time limit, which no key settles.
        self.point = float(os.environ["POINT"])

    def order(self, now):
        # Its first plan shows nothing of the point.
        return (now.period > 5) * (now.position < self.point) * 400
"""


@pytest.fixture
def prepares(played, monkeypatch):
    """Each call gives the number of opening plans that were made so far."""
    Path("mine.py").write_text(PREPARES)
    edit("study.toml", "TopUp", "Prepares")
    monkeypatch.setenv("POINT", "-480")
    return lambda: len(Path("played").read_text())


@pytest.mark.slow
def test_a_finished_run_is_not_planned_again_until_a_trace_needs_it(prepares, monkeypatch):
    first = rs.run("study.toml", out="out")
    again = rs.run("study.toml", out="out")
    assert_frame_equal(again.trace(1), first.trace(1))
    assert prepares() == 1
    assert_frame_equal(again.trace([2, 3]), first.trace([2, 3]))
    monkeypatch.setenv("POINT", "-510")
    again = rs.run("study.toml", out="out")
    assert_frame_equal(again.summary, first.summary, check_exact=True)
    with pytest.raises(rs.InputError, match="not the one that the stored run played"):
        again.trace(2)


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["", '[sweep]\n"item.holding_cost" = [1, 2]'])
def test_two_plans_are_never_mixed(prepares, monkeypatch, sweep):
    Path("study.toml").write_text(Path("study.toml").read_text() + sweep)
    rs.run("study.toml", out="out")
    same_plan = rs.run("study.toml", out="out", replications=50, batch_size=15)
    assert "planned_again" not in set(same_plan.notices.code)
    earlier = same_plan.summary
    monkeypatch.setenv("POINT", "-510")
    result = rs.run("study.toml", out="out", replications=65, batch_size=15)
    fresh = rs.run("study.toml", replications=65)
    assert_frame_equal(result.replications, fresh.replications, check_exact=True)
    assert "'=mine' was planned again, and the plan came out otherwise" in result.warnings[-1]
    assert_frame_equal(rs.load("out/earlier").summary, earlier)


@pytest.mark.slow
def test_a_planner_that_answers_otherwise_is_noticed(command, monkeypatch):
    def at_its_time_limit(problem):
        lots = np.zeros(problem.demand.shape)
        lots[..., 0] = float(os.environ["LOT"])
        return lots

    scenario = one_item(4, rs.Poisson(mean=10), holding_cost=1)
    monkeypatch.setenv("LOT", "100")
    play(scenario, rs.Static(at_its_time_limit), 5, out="out")
    monkeypatch.setenv("LOT", "200")
    result = play(scenario, rs.Static(at_its_time_limit), 10, out="out")
    assert (result.replications.holding_cost > 4 * 100).all()
    assert "planned again" in result.warnings[-1]

    play(scenario, rs.Hindsight(at_its_time_limit), 5, out="each its own")
    monkeypatch.setenv("LOT", "100")
    result = play(scenario, rs.Hindsight(at_its_time_limit), 10, out="each its own")
    assert (result.replications.holding_cost > 4 * 100).tolist() == [True] * 5 + [False] * 5


def test_the_cells_of_a_sweep_share_a_slow_plan(prepares, monkeypatch):
    monkeypatch.setattr("rollsim.studies.run.jobs._SLOW_OPENING", -1)
    Path("study.toml").write_text(
        Path("study.toml").read_text() + '[[policy]]\nname = "b"\nkind = "base-stock"\nlevel = 1'
    )
    Path("study.toml").write_text(
        Path("study.toml").read_text() + '\n[sweep]\n"policy.b.level" = [100, 110, 120]'
    )
    edit(
        "study.toml",
        "replications = 40",
        "replications = 20\nprecision = 0.00001\nmax_replications = 40",
    )
    assert rs.run("study.toml", out="out").cells.replications.tolist() == [40, 40, 40]
    assert prepares() == 1


@pytest.mark.parametrize("code", ["SQLITE_BUSY", "SQLITE_IOERR_LOCK"])  # for ENOLCK, and for ENOSYS
def test_a_file_system_without_locks_is_named_and_used(played, monkeypatch, caplog, code):
    class WithoutLocks(sqlite3.Connection):
        def executescript(self, script):
            error = sqlite3.OperationalError("database is locked")
            error.sqlite_errorname = code
            raise error

    def connect(path, real=sqlite3.connect, **options):
        return real(path, factory=WithoutLocks) if isinstance(path, Path) else real(path, **options)

    monkeypatch.setattr(sqlite3, "connect", connect)
    rs.run("study.toml", out="out #1?")
    assert "has no locks" in caplog.text
    result = rs.run("study.toml", out="out #1?", replications=50)
    assert played() == [(400, 40), (400, 10)]
    assert_as_if_fresh(result, replications=50)
