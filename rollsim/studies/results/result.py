"""What a run found."""

import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rollsim.inputs.errors import InputError, under
from rollsim.inputs.values import whole
from rollsim.model.policy import Policy
from rollsim.report.findings import Findings
from rollsim.report.ranking import Overview
from rollsim.report.verdict import overview
from rollsim.studies.results.frontier import for_report
from rollsim.studies.results.notice_tables import opened_notices
from rollsim.studies.results.presenting import Presented
from rollsim.studies.run.openings import StoredOpening
from rollsim.studies.run.pickled import Pickled
from rollsim.studies.run.trial import Trial, trace
from rollsim.studies.storage.folders import REPORT, check_free, write_manifest
from rollsim.studies.storage.reading import checked, read_parquet
from rollsim.studies.storage.replications import ReplicationStore
from rollsim.studies.storage.writing import TableWriter, write_csv

# Rows, or about 60 MB as CSV. A longer table is worked out when it is asked for.
MOST_ITEM_DIFFERENCES = 1_000_000


class Replay(NamedTuple):
    """What it takes to play a replication again."""

    trial: Trial
    prepared: dict[str, Pickled[Policy] | StoredOpening]

    @property
    def needs_planning(self) -> bool:
        return any(isinstance(each, StoredOpening) for each in self.prepared.values())


class Result(Presented):
    """What a study found.

    Its tables are DataFrames. An estimate has a `mean`, and the `low` and `high` of its 95%
    interval (99.9% in `targets`).
    """

    _TABLES = (
        "summary",
        "differences",
        "comparisons",
        "risk",
        "targets",
        "items",
        "periods",
        "machine",
    )
    folder: Path | None = None
    """The folder that the run wrote to or was loaded from, if any."""

    def __init__(
        self,
        findings: Findings,
        store: ReplicationStore | Path,
        replay: Replay | None,
        item_differences: Callable[[], pd.DataFrame] | None = None,
    ) -> None:
        # `item_differences` works that table out, if it is too long to be among the findings.
        self._findings = replace(findings, costs=cache(partial(_costs, store)))
        self._store = store
        self._replay = replay
        self._item_differences = item_differences

    @cached_property
    def _reported(self) -> Findings:
        """The findings with the frontier, which only those who ask for a report wait for."""
        findings = self._findings
        if findings.least_emissions is None or not self._replay:
            return findings
        frontier = for_report(self._replay.trial.scenario, findings.least_emissions)
        if isinstance(frontier, str):
            return replace(findings, manifest=findings.manifest | {"no_frontier": frontier})
        return replace(findings, tables=findings.tables | {"frontier": frontier})

    def _table(self, name: str) -> Any:
        return self._findings.tables.get(name, pd.DataFrame()).copy()

    @property
    def summary(self) -> pd.DataFrame:
        """By policy and metric, for the whole system."""
        return self._table("summary")

    @property
    def differences(self) -> pd.DataFrame:
        """Each policy less each baseline, paired on the same futures."""
        return self._table("differences")

    @property
    def comparisons(self) -> pd.DataFrame:
        """The differences in total cost, with intervals that all hold together."""
        return self._table("comparisons")

    @property
    def risk(self) -> pd.DataFrame:
        """By policy: quantiles and CVaR of a run's total cost."""
        return self._table("risk")

    @property
    def notices(self) -> pd.DataFrame:
        """What `warnings` says, as data: each notice's `code`, `policy`, `item` and `values`."""
        return opened_notices(self._table("notices"))

    @property
    def solves(self) -> pd.DataFrame:
        """By policy: its opening solve's status, objective, bound and seconds.

        Further rows count its solves during the run, by status.
        """
        return self._table("solves")

    @property
    def selected(self) -> str | None:
        """The policy that `select` picked."""
        return (self._findings.manifest.get("selection") or {}).get("policy")

    @property
    def tuned(self) -> dict[str, dict[str, Any]]:
        """The numbers that `tune` found, by policy. One that it could not better has none."""
        return {
            name: deepcopy(each["numbers"])
            for name, each in self._findings.manifest.get("tuned", {}).items()
        }

    @property
    def items(self) -> pd.DataFrame:
        """By policy, item and metric."""
        return self._table("items")

    @property
    def item_differences(self) -> pd.DataFrame:
        """By policy, baseline, item and metric.

        Past a million rows it is worked out on each use, and not saved.
        """
        if self._item_differences:
            return self._item_differences()
        if "item_differences" not in self._findings.tables:
            raise InputError(
                f"a folder holds this table only up to {MOST_ITEM_DIFFERENCES:,} rows. Run the"
                " study from Python, and take it from that result. With out= the run's own folder,"
                " nothing is played again.",
                "item_differences",
            )
        return self._table("item_differences")

    @property
    def targets(self) -> pd.DataFrame:
        """Each service target, what each policy reached, and whether it was kept."""
        return self._table("targets")

    @property
    def machine(self) -> pd.DataFrame:
        """By policy and period: the machine's mean load, and the chances that it runs over.

        Empty without one.
        """
        return self._table("machine")

    @property
    def periods(self) -> pd.DataFrame:
        """By policy and period: alpha, and quantiles of all items' net stock.

        The quantiles are of the first 1,000 replications.
        """
        return self._table("periods")

    @property
    def replications(self) -> pd.DataFrame:
        """By replication and policy, for the whole system. It is read anew on each use."""
        if isinstance(self._store, Path):
            return read_parquet(self._store)
        return pd.concat(map(pd.DataFrame, self._store.chunks()), ignore_index=True)

    def trace(self, replications: int | Iterable[int] = 1) -> pd.DataFrame:
        """All that happened in some replications.

        Args:
            replications: The number of one replication or several, counted from 1. A result that
                was loaded from a folder holds only the first. Default: 1.

        Returns:
            A row for each replication, policy, period and item.
        """
        chosen = replications if isinstance(replications, Iterable) else [replications]
        with under("replications"):
            numbers = whole(1, self._findings.manifest["study"]["replications"]).many(list(chosen))
            if not numbers:
                raise InputError("[] chooses none. Give at least one.")
            if not self._replay and numbers != (1,):
                raise InputError(
                    "a stored run holds only the first. Run the study again to trace others."
                )
        if not self._replay or (numbers == (1,) and self._replay.needs_planning):
            return self._table("sample_run")
        trial, prepared = self._replay
        traces = []
        for number in numbers:
            for name, policy in prepared.items():
                ledger = trial.ledger(name, policy.content, range(number - 1, number))
                traces.append((name, number, trace(ledger)))
        return trial.trace_table(traces)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder, with the tables and the report.

        Args:
            folder: A new or empty folder.

        Returns:
            The folder's path.
        """
        folder = Path(folder)
        check_free(folder)
        if isinstance(self._store, Path):
            checked(self._store)
        folder.mkdir(parents=True, exist_ok=True)
        # Files are opened to be created, so of two runs that race for a folder, one fails at the
        # first.
        for name, table in self._reported.tables.items():
            write_csv(table, folder / f"{name}.csv")
        if isinstance(self._store, Path):
            shutil.copy(self._store, folder)
        else:
            with closing(TableWriter(folder / "replications")) as writer:
                for chunk in self._store.chunks():
                    writer.add(chunk)
        self.report(folder / REPORT)
        write_manifest(self._reported.manifest, folder)
        return folder

    def _overview(self) -> Overview:
        return overview(self._findings)

    def _page(self) -> str:
        from rollsim.report.page import render

        return render(self._reported)

    def _figure_by_name(self) -> dict[str, Callable[..., Any]]:
        from rollsim.report.figures.gallery import gallery

        draws = gallery(self._findings)
        offered: dict[str, Callable[..., Any]] = {
            name: partial(draw, self._findings) for name, draw in draws.items()
        }
        if "frontier" in offered:  # it is worked out only when it is drawn
            offered["frontier"] = lambda: draws["frontier"](self._reported)
        return offered

    def _choices(self) -> dict[str, list[str]]:
        policies = self._findings.policies
        return {
            "policy": policies,
            "policies": policies,
            "baseline": policies,
            "item": self._findings.items,
        }


def _costs(store: ReplicationStore | Path) -> dict[str, Any]:
    """By policy: each replication's total cost."""
    if not isinstance(store, Path):
        return dict(zip(store.policies, store.costs, strict=True))
    table = read_parquet(store, columns=["policy", "total_cost"])
    return {name: costs.to_numpy() for name, costs in table.groupby("policy").total_cost}
