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
    "summary",
    "differences",
    "comparisons",
    "risk",
    "ranking",
    "targets",
    "items",
    "machine",
    "cells",
    "failures",
    "notes",
    "notices",
    "solves",
    "replications",
)
_BY_METRIC = ("summary", "differences", "items", "targets")
_OPTIONAL = ("items", "machine", "notices", "solves")  # format 1 lacks the last two


class SweepResult(Presented):
    """What a sweep found.

    Its tables are DataFrames, and are read from disk on each use. Each has a column for the `cell`,
    from 1, and most have one for each factor.
    """

    _TABLES = ("ranking", "summary", "comparisons", "risk", "targets", "cells", "failures")

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder = folder
        """The folder that holds the tables. Without `out`, it lasts only as long as this result."""
        self._folder = folder.absolute()
        self._manifest = manifest

    @property
    def summary(self) -> pd.DataFrame:
        """By cell, policy and metric: the `mean`, and the `low` and `high` of its 95% interval."""
        return self._read("summary")

    @property
    def differences(self) -> pd.DataFrame:
        """By cell and metric: each policy less each baseline, paired on the same futures."""
        return self._read("differences")

    @property
    def comparisons(self) -> pd.DataFrame:
        """The differences in total cost, with intervals that hold together in a cell."""
        return self._read("comparisons")

    @property
    def risk(self) -> pd.DataFrame:
        """By cell and policy: quantiles and CVaR of a run's total cost."""
        return self._read("risk")

    @property
    def ranking(self) -> pd.DataFrame:
        """By cell and policy: its `cost`, `standing` and `rank`, and how far it is from the winner.

        The `gap` is its extra cost as a share of the winner's, and `tied` says that it cannot be
        told from the winner.
        """
        return self._read("ranking")

    @property
    def targets(self) -> pd.DataFrame:
        """By cell: each service target, what each policy reached, and whether it was kept."""
        return self._read("targets")

    @property
    def items(self) -> pd.DataFrame:
        """By cell, policy, item and metric, for cells of several items."""
        return self._read("items")

    @property
    def machine(self) -> pd.DataFrame:
        """By cell, policy and period: the machine's load, for cells that have one."""
        return self._read("machine")

    @property
    def cells(self) -> pd.DataFrame:
        """Each cell's levels, its replications and the policy that was selected."""
        return self._read("cells")

    @property
    def failures(self) -> pd.DataFrame:
        """Each policy that failed in a cell, and why."""
        return self._read("failures")

    @property
    def notes(self) -> pd.DataFrame:
        """Every `warning` of every cell, where `warnings` gives one of each kind."""
        return self._read("notes")

    @property
    def replications(self) -> pd.DataFrame:
        """By cell, replication and policy, without the factors: the whole system's metrics."""
        return self._read("replications")

    @property
    def notices(self) -> pd.DataFrame:
        """By cell, without the factors: each notice's `code`, `policy`, `item` and `values`."""
        stored = self._read("notices")
        if not len(stored.columns):
            notes = self._read("notes")
            stored = notes[["cell"]].join(stored_warnings(notes["warning"].tolist()))
        return opened_notices(stored)

    @property
    def solves(self) -> pd.DataFrame:
        """By cell and policy, without the factors: the opening solve, and a count of later ones."""
        stored = self._read("solves")
        return stored if len(stored.columns) else no_solves()

    def table(self, name: str, metric: str | None = None) -> pd.DataFrame:
        """One of the tables, whole or for one metric.

        Args:
            name: The name of a table's property, such as "summary".
            metric: Read this metric's rows alone, which spares memory. It goes with "summary",
                "differences", "items" and "targets". Default: all rows.

        Returns:
            The table, read from disk.
        """
        if name in ("notices", "solves") and not metric:
            return getattr(self, name)
        return self._read(name, metric)

    def _read(self, name: str, metric: str | None = None) -> pd.DataFrame:
        path = self._folder / f"{name}.parquet"
        if metric and name not in _BY_METRIC:
            raise InputError(f"the table {shown(name)} is not by metric. Leave it out.", "metric")
        if name in _OPTIONAL and not path.exists():
            return pd.DataFrame()
        known = self._manifest["metrics"]
        if metric and metric not in known:
            raise InputError(f"{shown(metric)} is no metric. {suggest(metric, known)}", "metric")
        if name not in _TABLE_FILES:
            raise InputError(f"there is no table {shown(name)}. {suggest(name, _TABLE_FILES)}")
        return read_parquet(path, filters=[("metric", "==", metric)] if metric else None)

    @property
    def _findings(self) -> SweepFindings:
        return SweepFindings(self.ranking, self._manifest)

    @property
    def warnings(self) -> list[str]:
        """All that a reader must know before quoting the numbers, with one warning of each kind."""
        return list(self._manifest["warnings"])

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Copy the tables and the report to another folder.

        Args:
            folder: A new or empty folder.

        Returns:
            The folder's path.
        """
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
        offered: list[Callable[..., Any]] = [gaps]
        if findings.factors:
            offered += [winners, main_effect]
        return {draw.__name__: partial(draw, findings) for draw in offered}

    def _choices(self) -> dict[str, list[str]]:
        return {"factor": self._findings.factors}
