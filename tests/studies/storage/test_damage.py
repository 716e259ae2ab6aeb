"""Damage to a result folder never changes a number, and never costs a good table."""

import json
import random
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from support import ROOT, THOROUGH, examples, one_item

import rollsim as rs
from rollsim.studies.run.trial import Trial
from rollsim.studies.storage.reading import read_csv
from rollsim.studies.storage.writing import write_csv

SCENARIO = one_item(4, rs.Poisson(mean=100), setup_cost=300, holding_cost=1, backlog_cost=9)
POLICIES = {"007": rs.BaseStock(level=110), "lots": rs.SS(s=90, S=300)}
JOURNAL = Path("out/journal.sqlite")


@pytest.fixture(autouse=True)
def short_reports(command, monkeypatch):
    """Drawing the figures would take most of the time."""
    for kind in (rs.Result, rs.SweepResult, rs.Backtest):
        monkeypatch.setattr(kind, "_page", lambda _: "<p>A report</p>")


def run(**options):
    return rs.compare(
        SCENARIO, POLICIES, **{"replications": 30, "batch_size": 10, "out": "out"} | options
    )


def sweep():
    return rs.sweep(SCENARIO, POLICIES, {"item.setup_cost": [100, 300]}, replications=10, out="out")


def backtest():
    rs.load(ROOT / "tests/stored/released-backtest").save("out")


def tables(folder="out"):
    return {
        path.name: path.read_bytes()
        for path in Path(folder).iterdir()
        if path.suffix in (".csv", ".parquet")
    }


def change_journal(statement):
    with closing(sqlite3.connect(JOURNAL)) as journal:
        journal.executescript(statement)


@pytest.mark.slow
def test_no_eight_bytes_of_a_journal_change_a_table():
    run()
    whole, good, chance, resumed = JOURNAL.read_bytes(), tables(), random.Random(0), 0
    used = [place for place in range(len(whole) - 8) if whole[place]]
    places = chance.sample(used, 400 if THOROUGH else 20)
    for place in places:
        JOURNAL.write_bytes(whole[:place] + chance.randbytes(8) + whole[place + 8 :])
        try:
            run()
            resumed += 1
        except rs.InputError as error:
            assert "is damaged or empty" in str(error)  # noqa: PT017 - either outcome will do
        assert tables() == good
    assert resumed > len(places) / 2
    assert not Path("out/earlier").exists()


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE scores SET name = 'gone' WHERE name = 'lots' AND start = 10",
        "UPDATE scores SET start = 11 WHERE start = 10",
        (
            "UPDATE scores SET arrays = (SELECT arrays FROM scores LIMIT 1), layout = (SELECT"
            " layout FROM scores LIMIT 1)"
        ),
        (
            'UPDATE openings SET briefing = replace(briefing, \'"planner": null\', \'"planner":'
            ' "dp"\')'
        ),
    ],
)
def test_a_row_that_was_changed_is_played_again(statement, caplog):
    warnings, good = run().warnings, tables()
    change_journal(statement)
    assert run().warnings == warnings
    assert tables() == good
    assert "was damaged" in caplog.text
    caplog.clear()
    run()
    assert not caplog.text


def test_the_whole_rows_of_a_cut_journal_are_reused(monkeypatch):
    run(replications=200)
    good = tables()
    JOURNAL.write_bytes(JOURNAL.read_bytes()[:-5000])
    played = []
    play = Trial.play
    monkeypatch.setattr(
        "rollsim.studies.run.trial.Trial.play", lambda *given: played.append(1) or play(*given)
    )
    run(replications=200)
    assert tables() == good
    assert 0 < len(played) < 10  # of 40 batches


@pytest.mark.parametrize("left", [b"", b"no database" * 100])
def test_a_lost_journal_does_not_let_another_study_replace_the_tables(left):
    run()
    good = tables()
    JOURNAL.write_bytes(left)
    with pytest.raises(rs.InputError, match=r"is damaged or empty.*--update"):
        run(seed=1)
    assert tables() == good
    run(seed=1, update=True)
    assert tables("out/earlier") == good != tables()


def test_a_journal_with_more_than_its_tables_is_not_used():
    run()
    change_journal("CREATE TRIGGER more AFTER INSERT ON scores BEGIN DELETE FROM facts; END")
    with pytest.raises(rs.InputError, match="is damaged"):
        run()


@pytest.mark.slow
@pytest.mark.parametrize("make", [run, sweep, backtest])
def test_every_file_that_is_cut_or_changed_is_named(command, caplog, make):
    make()
    summary = rs.load("out").summary
    for path in sorted(set(Path("out").iterdir()) - {JOURNAL}):
        whole = path.read_bytes()
        middle = next(place for place in range(len(whole) // 2, 0, -1) if whole[place] > ord("/"))
        for damaged in (
            whole[:middle],
            whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :],
        ):
            path.write_bytes(damaged)
            caplog.clear()
            done = command("report", "out")
            assert path.name in done.stderr + caplog.text
            if done.exit_code:
                assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
            else:
                assert_frame_equal(rs.load("out").summary, summary, check_exact=True)
        path.write_bytes(whole)


@pytest.mark.parametrize("make", [run, sweep])
def test_a_table_that_is_read_late_is_checked_then(make):
    make()
    result = rs.load("out")
    result.replications.assign(total_cost=1.0).to_parquet("out/replications.parquet")
    for use in (lambda: result.replications, lambda: result.save("copy")):
        with pytest.raises(
            rs.InputError, match=r"replications\.parquet is not as the run wrote it"
        ):
            use()


@pytest.mark.parametrize("make", [run, sweep])
def test_a_run_mends_its_tables_and_keeps_a_file_that_a_spreadsheet_saved(make, caplog):
    make()
    good = tables()
    pd.read_csv("out/summary.csv").round(2).assign(remark="mine").to_csv("out/summary.csv", sep=";")
    edited = Path("out/summary.csv").read_bytes()
    Path("out/notes.txt").write_text("mine")
    make()
    assert tables() == good
    assert tables("out/earlier") == {"summary.csv": edited}
    assert Path("out/notes.txt").exists()
    assert "summary.csv" in caplog.text


def test_the_original_of_an_edited_table_can_be_put_back():
    backtest()
    orders = rs.load("out").next_orders
    orders.assign(quantity=1).to_csv("out/next_orders.csv", index=False)
    with pytest.raises(rs.InputError, match=r"saved by a spreadsheet.*originals\.zip"):
        rs.load("out")
    shutil.unpack_archive("out/originals.zip", "out")
    assert_frame_equal(rs.load("out").next_orders, orders)
    with zipfile.ZipFile("out/originals.zip") as originals:
        assert "sales.csv" not in originals.namelist()


def test_a_copy_of_a_sweep_does_not_vouch_for_an_edited_file():
    result = sweep()
    good = tables()
    Path("out/summary.csv").write_text("edited")
    assert tables(result.save("copy")) == good


def test_other_line_ends_are_no_damage():
    summary = run().summary
    for path in (*Path("out").glob("*.csv"), Path("out/manifest.json")):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert_frame_equal(rs.load("out").summary, summary, check_exact=True)


def test_a_run_mends_its_manifest():
    run()
    good, manifest = tables(), json.loads(Path("out/manifest.json").read_text())
    Path("out/manifest.json").write_text(json.dumps(manifest | {"format": 1}))
    with pytest.raises(rs.InputError, match=r"manifest\.json is damaged"):
        rs.load("out")
    run()
    assert (tables(), json.loads(Path("out/manifest.json").read_text())) == (good, manifest)


@examples(30)
@given(
    st.lists(
        st.text("'=+-@ \u00a0a1,\"", min_size=1, max_size=4), min_size=1, max_size=8, unique=True
    )
)
@example(["=1+1", "'=1+1", "''=1+1"])
def test_any_names_come_back_apart_and_none_is_a_formula(names):
    path = Path("names.csv")
    path.unlink(missing_ok=True)
    table = pd.DataFrame({"policy": names, "note": names, "mean": 0.5})
    write_csv(table, path)
    assert_frame_equal(read_csv(path, names, ["note"]), table)
    written = pd.read_csv(path, dtype=str, keep_default_na=False)
    assert not any(
        text.lstrip().startswith(tuple("=+-@")) for text in [*written.policy, *written.note]
    )


def test_names_that_differ_by_an_apostrophe_stay_apart():
    policies = {"=1+1": rs.BaseStock(level=110), "'=1+1": rs.BaseStock(level=150)}
    result = rs.compare(SCENARIO, policies, replications=5, out="out")
    assert_frame_equal(rs.load("out").differences, result.differences)
    rs.sweep(SCENARIO, policies, {"item.setup_cost": [100]}, replications=5, out="swept")
    assert pd.read_csv("swept/ranking.csv").policy.tolist() == ["'=1+1", "''=1+1"]


def test_a_long_table_of_differences_by_item_is_worked_out_on_request(monkeypatch):
    items = [rs.Item(name=name, demand=rs.Poisson(mean=100), holding_cost=1) for name in "ab"]
    scenario = rs.Scenario(periods=3, items=items)
    stored = rs.compare(scenario, POLICIES, replications=20, out="short").item_differences
    assert_frame_equal(rs.load("short").item_differences, stored)
    monkeypatch.setattr("rollsim.studies.compare.MOST_ITEM_DIFFERENCES", len(stored) - 1)
    assert_frame_equal(
        rs.compare(scenario, POLICIES, replications=20, out="long").item_differences, stored
    )
    assert not Path("long/item_differences.csv").exists()
    with pytest.raises(rs.InputError, match="Run the study from Python"):
        _ = rs.load("long").item_differences
