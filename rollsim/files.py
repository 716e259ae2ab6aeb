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
    """Run a study file, or a shipped scenario.

    What is given here stands in for the file's keys.

    Args:
        study: The path of a TOML file, or the name of a shipped scenario.
        replications: The number of futures. Default: the file's, or 1,000.
        seed: Another seed gives other futures. Default: the file's, or 0.
        metrics: Your own metrics, as for `compare`. Default: the file's, or none.
        **options: The keyword arguments of [`compare`][rollsim.compare], such as `jobs`, `out` and
            `precision`.

    Returns:
        A `Result`, or a `SweepResult` if the file has a `[sweep]`.
    """
    try:
        stopping, execution = split(options)
        given = {"replications": replications, "seed": seed, "metrics": metrics, **stopping}
        file = StudyFile(study, **given)
        mode = RunMode(command=python_call("run", repr(str(study)), **given))
        if file.is_sweep:
            return run_sweep(file.sweep(), execution, mode)
        return run_study(file.study(), execution, mode)
    except InputError as error:
        raise error.in_file(study) from error.__cause__


def load(folder: str | os.PathLike[str]) -> Any:
    """Open a result folder. It reads the tables, and runs nothing.

    Args:
        folder: A folder that a run, a sweep, a backtest or a result's `save` wrote.

    Returns:
        A `Result`, a `SweepResult` or a `Backtest`, whichever the folder holds.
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
    return _open_run(folder, manifest, stored["files"])


def _open_run(folder: Path, manifest: dict[str, Any], files: list[str]) -> Result:
    policies = [each["name"] for each in manifest["study"]["policy"]]
    items = [each["name"] for each in manifest["study"]["item"]]
    there = [*_TABLES, *(name for name in _OPTIONAL_TABLES if f"{name}.csv" in files)]
    failed = [each["policy"] for each in manifest.get("failures", [])]
    names = [*policies, *items, *failed, ""]  # a notice may be of no policy or item
    tables = {name: read_csv(folder / f"{name}.csv", names) for name in there}
    if manifest["format"] == 1:
        tables = format_1.migrated_run(folder, manifest, tables)
    tables.setdefault("notices", stored_warnings(manifest["warnings"]))
    tables.setdefault("solves", no_solves())
    result = Result(Findings(tables, manifest), folder.absolute() / "replications.parquet", None)
    result.folder = folder
    return result
