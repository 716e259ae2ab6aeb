"""What a sweep found."""

import os
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.report.ranking import Overview
from rollsim.report.sweep.findings import SweepFindings
from rollsim.studies.results.notice_tables import no_solves, opened_notices, stored_warnings
from rollsim.studies.results.presenting import Presented
from rollsim.studies.storage.folders import REPORT, check_free, write_manifest
from rollsim.studies.storage.reading import checked, read_parquet
from rollsim.studies.storage.writing import copy_as_csv

_TABLE_FILES = (
    *("summary", "differences", "comparisons", "risk", "ranking", "targets"),
    *("items", "machine", "cells", "failures", "notes", "notices", "solves", "replications"),
)
_OPTIONAL = ("items", "machine", "notices", "solves")  # format 1 lacks the last two


def _stored(name: str, meaning: str) -> Any:
    return property(lambda result: result.table(name), doc=meaning)


class SweepResult(Presented):
    """Each table has a column for the `cell`, from 1, and one for each factor.

    It is read from disk on each use.
    """

    _TABLES = ("ranking", "summary", "comparisons", "risk", "targets", "cells", "failures")

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self._folder, self._manifest = folder, folder.absolute(), manifest

    summary = _stored("summary", "By cell, policy and metric.")
    differences = _stored(
        "differences", "Each policy less each baseline, paired on the same futures."
    )
    comparisons = _stored(
        "comparisons", "The differences in total cost, with intervals that hold together in a cell."
    )
    risk = _stored("risk", "Quantiles and CVaR of a run's total cost.")
    ranking = _stored(
        "ranking", "By cell and policy: its cost, standing and rank, and its gap to the winner."
    )
    targets = _stored(
        "targets", "Each service target, what each policy reached, and whether it was kept."
    )
    items = _stored("items", "By cell, policy, item and metric, for cells of several items.")
    machine = _stored("machine", "By cell, policy and period, for cells with a machine.")
    cells = _stored(
        "cells", "Each cell's levels, its replications and the policy that was selected."
    )
    failures = _stored("failures", "Each policy that failed in a cell, and why.")
    replications = _stored("replications", "By cell, replication and policy, without the factors.")

    @property
    def notices(self) -> pd.DataFrame:
        """By cell, without the factors: each notice's `code`, `policy`,
        `item` and a dict of its `values`.
        """
        stored = self._read("notices")
        if not len(stored.columns):
            notes = self._read("notes")
            stored = notes[["cell"]].join(stored_warnings(notes["warning"].tolist()))
        return opened_notices(stored)

    @property
    def solves(self) -> pd.DataFrame:
        """By cell and policy, without the factors:
        the opening solve, and a count of the later ones.
        """
        stored = self._read("solves")
        return stored if len(stored.columns) else no_solves()

    def table(self, name: str, metric: str | None = None) -> pd.DataFrame:
        """Any of the above. Naming a metric spares the memory of the rest."""
        if name in ("notices", "solves") and not metric:
            return getattr(self, name)
        return self._read(name, metric)

    def _read(self, name: str, metric: str | None = None) -> pd.DataFrame:
        path = self._folder / f"{name}.parquet"
        if metric and name not in ("summary", "differences", "items", "targets"):
            raise InputError(f"the table {shown(name)} is not by metric. Leave it out.", "metric")
        if name in _OPTIONAL and not path.exists():
            return pd.DataFrame()
        if metric and metric not in (known := self._manifest["metrics"]):
            raise InputError(f"{shown(metric)} is no metric. {suggest(metric, known)}", "metric")
        if name not in _TABLE_FILES:
            raise InputError(f"there is no table {shown(name)}. {suggest(name, _TABLE_FILES)}")
        return read_parquet(path, filters=[("metric", "==", metric)] if metric else None)

    @property
    def _findings(self) -> SweepFindings:
        return SweepFindings(self.ranking, self._manifest)

    @property
    def warnings(self) -> list[str]:
        return list(self._manifest["warnings"])

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Copy the tables and the report to a folder, which must be new or empty."""
        folder = Path(folder)
        check_free(folder)
        paths = (self._folder / f"{name}.parquet" for name in _TABLE_FILES)
        tables = [checked(path) for path in paths if path.exists() or path.stem not in _OPTIONAL]
        folder.mkdir(parents=True, exist_ok=True)
        for path in tables:
            shutil.copy(path, folder)
            if path.stem != "replications":
                copy_as_csv(path, folder / f"{path.stem}.csv")
        self.report(folder / REPORT)
        write_manifest(self._manifest, folder)
        return folder

    def _overview(self) -> Overview:
        return self._findings.overview()

    def _page(self) -> str:
        from rollsim.report.sweep.page import render

        return render(self._findings)

    def _figure_by_name(self) -> dict[str, Callable[..., Any]]:
        from rollsim.report.sweep.page import gaps, main_effect, winners

        findings = self._findings
        offered: list[Callable[..., Any]] = (
            [gaps, winners, main_effect] if findings.factors else [gaps]
        )
        return {draw.__name__: partial(draw, findings) for draw in offered}

    def _choices(self) -> dict[str, list[str]]:
        return {"factor": self._findings.factors}
