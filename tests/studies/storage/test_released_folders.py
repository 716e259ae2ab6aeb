"""Folders of format 1, in tests/stored, open whole.

A run never reads their journals, and loses nothing of them.
"""

import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import ROOT

import rollsim as rs

STORED = ROOT / "tests/stored"
RUN_TABLES = (
    "summary",
    "differences",
    "comparisons",
    "risk",
    "items",
    "item_differences",
    "targets",
    "periods",
)
TABLES = {
    "released-run": (*RUN_TABLES, "machine", "replications"),
    "released-sweep": (
        "summary",
        "differences",
        "comparisons",
        "risk",
        "ranking",
        "cells",
        "failures",
        "replications",
    ),
    "released-backtest": ("summary", "recommendations", "next_orders", "periods"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_the_first_folder_ever_stored_opens():
    folder = STORED / "format-1"
    result = rs.load(folder)
    fresh = rs.run(folder.with_suffix(".toml"))
    kept = fresh.summary[fresh.summary.metric.isin(result.summary.metric)].reset_index(drop=True)
    assert_frame_equal(result.summary, kept)
    assert (result.verdict, len(result.replications), len(result.trace())) == (fresh.verdict, 40, 8)


@pytest.mark.parametrize("name", TABLES)
def test_a_folder_opens_whole_and_is_saved_in_the_present_format(command, name):
    result = rs.load(STORED / name)
    saved = rs.load(result.save("saved"))
    assert json.loads(Path("saved/manifest.json").read_text("utf-8"))["format"] == 2
    assert (saved.verdict, saved.warnings) == (result.verdict, result.warnings)
    for table in TABLES[name]:
        parquet = STORED / name / f"{table}.parquet"
        written = (
            pd.read_parquet(parquet)
            if parquet.exists()
            else pd.read_csv(parquet.with_suffix(".csv"))
        )
        numbers = written.select_dtypes("number").columns.drop("item", errors="ignore")
        numbers = [column for column in numbers if written[column].notna().any()]
        assert_frame_equal(getattr(result, table)[numbers], written[numbers], check_dtype=False)
        assert_frame_equal(getattr(saved, table), getattr(result, table), check_exact=True)
    assert command("report", "saved", "--export", "all.xlsx").exit_code == 0


def test_names_that_were_written_alike_are_told_apart():
    result = rs.load(STORED / "released-run")
    fresh = rs.run(STORED / "released-run.toml")
    for name, table in result._findings.tables.items():
        if name in ("notices", "solves"):  # format 1 has neither
            continue
        labels = [key for key in ("policy", "baseline", "item") if key in table]
        expected = fresh._findings.tables[name]
        if "metric" in table:
            expected = expected[expected.metric.isin(table.metric)]
        assert table[labels].to_numpy().tolist() == expected[labels].to_numpy().tolist(), name
    costs = result.summary.query("metric == 'total_cost'").set_index("policy")["mean"]
    assert costs.to_dict() == pytest.approx(
        result.replications.groupby("policy").total_cost.mean().to_dict()
    )


@pytest.mark.parametrize(
    "file",
    [
        *(
            f"released-run/{name}.csv"
            for name in ("summary", "differences", "items", "targets", "sample_run")
        ),
        *(
            "released-run/replications.parquet",
            "released-run/manifest.json",
            "released-sweep/risk.parquet",
        ),
        *(
            f"released-backtest/{name}"
            for name in ("summary.csv", "next_orders.csv", "periods.parquet")
        ),
    ],
)
@pytest.mark.parametrize("at_a_line_end", [False, True])
def test_a_cut_file_is_named(command, file, at_a_line_end):
    shutil.copytree((STORED / file).parent, "out")
    path = Path("out", Path(file).name)
    cut = path.read_bytes()[:-3]
    path.write_bytes(cut[: cut.rfind(b"\n") + 1] if at_a_line_end else cut)
    with pytest.raises(rs.InputError, match=f"{path.name} is (not as the run wrote it|damaged)"):
        rs.load("out")


class MakesAFolder:
    def __reduce__(self):
        return Path.mkdir, (Path("unpickled"),)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["released-run", "released-sweep"])
def test_a_run_into_such_a_folder_unpickles_nothing_and_loses_nothing(command, caplog, name):
    study, folder = STORED / f"{name}.toml", Path("results", name)
    shutil.copytree(STORED / name, folder)
    with closing(sqlite3.connect(folder / "journal.sqlite")) as journal, journal:
        assert journal.execute(
            "UPDATE openings SET prepared = ?", [pickle.dumps(MakesAFolder())]
        ).rowcount
    before = contents(folder)

    refused = command("run", study, "--out", folder)
    assert refused.exit_code == 2
    assert "an earlier release wrote it" in refused.stderr
    assert command("run", study).exit_code == 0
    assert f"starts afresh in {f'{folder}-2'!r}" in caplog.text
    assert contents(folder) == before

    assert command("run", study, "--out", folder, "--update").exit_code == 0
    assert f"is kept in {str(folder / 'earlier')!r}" in caplog.text
    assert contents(folder / "earlier") == before
    assert_frame_equal(rs.load(folder).summary, rs.load(f"{folder}-2").summary)
    assert not Path("unpickled").exists()
