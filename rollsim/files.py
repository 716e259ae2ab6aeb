"""Runs a study file, and opens a result folder."""

import os
from pathlib import Path
from typing import Any, Unpack

from rollsim.backtesting.result import Backtest, open_backtest
from rollsim.inputs.errors import InputError
from rollsim.metrics.own_metrics import Metrics
from rollsim.report.findings import Findings
from rollsim.studies.analyses.sweeps.result import SweepResult
from rollsim.studies.analyses.sweeps.running import run_sweep
from rollsim.studies.compare import run_study
from rollsim.studies.definition.commands import python_call
from rollsim.studies.definition.options import Options, split
from rollsim.studies.definition.study_file import StudyFile
from rollsim.studies.results.notice_tables import no_solves, stored_warnings
from rollsim.studies.results.result import Result
from rollsim.studies.run.session import RunMode
from rollsim.studies.storage import format_1
from rollsim.studies.storage.folders import about_result, read_manifest
from rollsim.studies.storage.reading import check_files, read_csv

_TABLES = ("summary", "differences", "items", "targets", "sample_run")
_OPTIONAL_TABLES = (
    "item_differences",
    "comparisons",
    "risk",
    "machine",
    "frontier",
    "limits",
    "periods",
    "plans",
    "notices",
    "solves",
)


def run(
    study: str | os.PathLike[str],
    *,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Metrics | None = None,
    **options: Unpack[Options],
) -> Any:
    """Run a study file, or a shipped scenario by its name.

    Returns a `Result`, or for a sweep a `SweepResult`.

    The metrics and the options are those of `compare`. What is given here stands in for the
    file's keys.
    """
    try:
        stopping, execution = split(options)
        given = {"replications": replications, "seed": seed, "metrics": metrics, **stopping}
        file = StudyFile(study, **given)
        mode = RunMode(command=python_call("run", repr(str(study)), **given))
        return (
            run_sweep(file.sweep(), execution, mode)
            if file.is_sweep
            else run_study(file.study(), execution, mode)
        )
    except InputError as error:
        raise error.in_file(study) from error.__cause__


def load(folder: str | os.PathLike[str]) -> Any:
    """Open a result folder, as a `Result`, a `SweepResult` or a `Backtest`.

    It reads tables, and runs nothing.
    """
    try:
        return open_folder(Path(folder))
    except InputError as error:
        raise error.in_file(folder) from None


def open_folder(folder: Path) -> Result | SweepResult | Backtest:
    stored = read_manifest(folder)
    is_format_1 = stored["format"] == 1
    if is_format_1:
        format_1.check_manifest(stored)
    check_files(folder, stored)
    manifest = about_result(stored)
    if "backtest" in manifest:
        backtest = open_backtest(folder, manifest)
        if is_format_1:
            format_1.check_backtest(folder, backtest._findings.tables)
        return backtest
    if "sweep" in manifest:
        return SweepResult(folder, manifest)
    policies = [each["name"] for each in manifest["study"]["policy"]]
    items = [each["name"] for each in manifest["study"]["item"]]
    there = [*_TABLES, *(name for name in _OPTIONAL_TABLES if f"{name}.csv" in stored["files"])]
    failed = [each["policy"] for each in manifest.get("failures", [])]
    names = [*policies, *items, *failed, ""]  # a notice may be of no policy or item
    tables = {name: read_csv(folder / f"{name}.csv", names) for name in there}
    if is_format_1:
        tables = format_1.migrated_run(folder, manifest, tables)
    tables.setdefault("notices", stored_warnings(manifest["warnings"]))
    tables.setdefault("solves", no_solves())
    result = Result(Findings(tables, manifest), folder.absolute() / "replications.parquet", None)
    result.folder = folder
    return result
