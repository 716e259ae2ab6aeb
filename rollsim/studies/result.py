"""What a run found."""

import json
import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from rollsim.model.errors import InputError, under
from rollsim.model.values import whole
from rollsim.report.findings import Findings
from rollsim.report.ranking import ranking, subtitle
from rollsim.report.verdict import verdict
from rollsim.studies.folders import check_free, write_csv
from rollsim.studies.frontier import for_report
from rollsim.studies.replications import ReplicationStore
from rollsim.studies.trial import Trial, join_traces, trace

_OUR_MARK = b'<meta name="generator" content="rollsim">'


class Result:
    """The tables are DataFrames with a `mean` and the `low` and `high` of its 95% interval (99.9% in `targets`)."""

    def __init__(self, findings: Findings, store: ReplicationStore, trial: Trial) -> None:
        self._findings, self._store, self._trial = findings, store, trial

    @cached_property
    def _reported(self) -> Findings:
        """With the frontier, which only those who ask for a report wait for."""
        findings = self._findings
        if findings.least_emissions is None:
            return findings
        frontier = for_report(self._trial.scenario, findings.least_emissions)
        if isinstance(frontier, str):
            return Findings(findings.tables, findings.manifest | {"no_frontier": frontier})
        return Findings(findings.tables | {"frontier": frontier}, findings.manifest)

    def _table(self, name: str) -> Any:
        return self._findings.tables[name].copy()

    @property
    def summary(self) -> pd.DataFrame:
        """By policy and metric, for the whole system."""
        return self._table("summary")

    @property
    def differences(self) -> pd.DataFrame:
        """Each policy less each baseline, paired on the same futures."""
        return self._table("differences")

    @property
    def items(self) -> pd.DataFrame:
        """By policy, item and metric."""
        return self._table("items")

    @property
    def item_differences(self) -> pd.DataFrame:
        """By policy, baseline, item and metric."""
        return self._table("item_differences")

    @property
    def targets(self) -> pd.DataFrame:
        """Each service target, what each policy reached, and whether it was kept."""
        return self._table("targets")

    @property
    def machine(self) -> pd.DataFrame:
        """By policy and period: the machine's mean load, and the chances that it runs over. Empty without one."""
        return self._findings.tables.get("machine", pd.DataFrame()).copy()

    @property
    def replications(self) -> pd.DataFrame:
        """By replication and policy, for the whole system. It is read anew on each use."""
        return self._store.read()

    @property
    def verdict(self) -> str:
        return " ".join(verdict(self._findings))

    @property
    def warnings(self) -> list[str]:
        return list(self._findings.manifest["warnings"])

    def trace(self, replications: int | Iterable[int] = 1) -> pd.DataFrame:
        """All that happened in the chosen replications, counted from 1, by policy, period and item."""
        chosen = replications if isinstance(replications, Iterable) else [replications]
        with under("replications"):
            numbers = whole(1, self._findings.manifest["study"]["replications"]).many(list(chosen))
            if not numbers:
                raise InputError("[] chooses none. Give at least one.")
        plays = (play for number in numbers for play in self._trial.ledgers(range(number - 1, number)))
        return join_traces([trace(name, ledger) for name, ledger in plays])

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the HTML report. It replaces no file but a report that is in no result folder."""
        from rollsim.report.page import render

        path = Path(path)
        if path.exists():
            ours = path.is_file() and _OUR_MARK in path.read_bytes()[:500]
            if not ours or (path.parent / "manifest.json").exists():
                raise InputError(f"{str(path)!r} is already in use, and is left as it is. Name another file.")
        page = render(self._reported)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8")
        return path

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder, which must be new or empty."""
        folder = Path(folder)
        check_free(folder)
        folder.mkdir(parents=True, exist_ok=True)
        # Files are opened to be created, so of two runs that race for a folder, one fails at the first.
        for name, table in self._reported.tables.items():
            write_csv(table, folder / f"{name}.csv")
        with (folder / "replications.parquet").open("xb") as file:
            self._store.copy_to(file)
        self.report(folder / "report.html")
        # Last, so that a folder with a manifest is whole.
        with (folder / "manifest.json").open("x", encoding="utf-8") as manifest:
            json.dump(self._reported.manifest, manifest, indent=2, ensure_ascii=False)
        return folder

    def __repr__(self) -> str:
        header, rows = ranking(self._findings)
        table = pd.DataFrame(rows, columns=header).to_string(index=False)
        warnings = "".join(f"\nWarning: {warning}" for warning in self.warnings)
        return f"{subtitle(self._findings)}\n\n{table}\n\n{self.verdict}{warnings}"
