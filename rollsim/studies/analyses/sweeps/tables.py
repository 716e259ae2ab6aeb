"""A sweep's tables, written cell by cell in the cells' order."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from rollsim.inputs.errors import InputError, SolverError
from rollsim.metrics.metric import all_metrics
from rollsim.metrics.tables import Columns, tabulate
from rollsim.model.notices import Notice
from rollsim.report.findings import STANDINGS, in_rank_order
from rollsim.studies.definition.design import Design
from rollsim.studies.results.notice_tables import notice_columns, solve_columns
from rollsim.studies.results.notices import notices_after
from rollsim.studies.results.wording import worded
from rollsim.studies.run.cell import Cell
from rollsim.studies.storage.replications import Spool
from rollsim.studies.storage.writing import TableWriter

_LISTED = 50  # failures, and kinds of warning, in the manifest. The tables have all
_UNLISTED = ""  # the kind of the warnings past that limit
_WITHOUT_FACTORS = ("replications", "notices", "solves")


class SweepTables:
    def __init__(self, design: Design, folder: Path, has_cap: bool) -> None:
        self.labels, self.policies = design.columns(), dict[str, dict[str, bool]]()
        self.failed, self.first_failures = {"runs": 0, "by_bad_input": 0}, list[dict[str, Any]]()
        self.own_costs: set[str] = set()  # that a policy booked in any cell
        self._design, self._folder, self._writers = design, folder, dict[str, TableWriter]()
        self._next, self._spool, self._early = 1, Spool(), dict[int, list[int]]()
        self._warnings, self._examples = Counter[str](), dict[str, tuple[int, str]]()
        of_cap = [each.name for each in all_metrics() if each.applies and has_cap]
        self._cap_columns = [
            f"{name}_{side}" for name in of_cap for side in ("numerator", "denominator")
        ]

    def add(self, number: int, cell: Cell) -> None:
        chunks = self._chunks(cell)
        if number > self._next:
            self._early[number] = list(map(self._spool.put, chunks))
            return
        while True:
            for name, columns in chunks:
                self._write(name, columns)
            self._next += 1
            if self._next not in self._early:
                return
            chunks = map(self._spool.get, self._early.pop(self._next))

    def _chunks(self, cell: Cell) -> Iterator[tuple[str, Columns]]:
        names, count, selected = cell.policies, 0, None
        if names:
            count, selected = cell.tally.count, (cell.progress.selection or {}).get("policy")
            tables = tabulate(
                cell.tally, names, cell.store.costs, by_item=len(cell.trial.shop.names) > 1
            )
            self.own_costs.update(cell.tally.own_costs)
            yield from tables.items()
            yield "ranking", _ranking(cell, tables)
            for chunk in cell.store.chunks():
                blank = {
                    name: chunk["replication"] * np.nan
                    for name in self._cap_columns
                    if name not in chunk
                }
                yield "replications", chunk | blank
            notices = notices_after(cell)
            yield "notices", notice_columns(notices)
            yield "solves", solve_columns(cell)
            yield "notes", _warnings(notices)
        yield "cells", {"replications": np.array([count]), "selected": np.array([selected], object)}
        failures = {
            "policy": list(cell.failures),
            "message": [each.message for each in cell.failures.values()],
        }
        faults = np.array([each.is_bad_input for each in cell.failures.values()], bool)
        yield (
            "failures",
            {key: np.array(each, object) for key, each in failures.items()}
            | {"is_bad_input": faults},
        )

    def _write(self, name: str, columns: Columns) -> None:
        cell = self._next
        rows = len(next(iter(columns.values())))
        if name == "notes":
            self._count_warnings(cell, columns.pop("kind"), columns["warning"])
        if name not in self._writers:
            labels = {} if name in _WITHOUT_FACTORS else self.labels
            self._writers[name] = TableWriter(self._folder / name, name != "replications", labels)
        elif not rows:
            return
        self._writers[name].add({"cell": np.full(rows, cell), **columns})
        if name == "ranking":
            for policy, rank in zip(columns["policy"], columns["rank"], strict=True):
                self.policies.setdefault(policy, {"yardstick": bool(np.isnan(rank))})
        elif name == "failures":
            for policy, message, is_bad_input in zip(*columns.values(), strict=True):
                self.failed["runs"] += 1
                self.failed["by_bad_input"] += bool(is_bad_input)
                if len(self.first_failures) < _LISTED:
                    words = f"in {self._design.in_words(cell)}, {message}"
                    self.first_failures.append({"cell": cell, "policy": policy, "message": words})

    def _count_warnings(self, cell: int, kinds: Iterable[str], warnings: Iterable[str]) -> None:
        for kind, warning in dict(zip(kinds, warnings, strict=True)).items():
            if kind not in self._examples and len(self._examples) >= _LISTED:
                kind = _UNLISTED
            self._warnings[kind] += 1
            self._examples.setdefault(kind, (cell, warning))

    def warnings(self) -> list[str]:
        """One of each kind."""
        warnings = []
        if runs := self.failed["runs"]:
            words = "A policy failed in a cell" if runs == 1 else f"Policies failed {runs:,} times"
            warnings.append(
                f"{words}, and failures.csv says why. First, {self.first_failures[0]['message']}"
            )
        for kind, (cell, warning) in self._examples.items():
            others = self._warnings[kind] - 1
            where = f"cell {cell}" + f", and the like in {others:,} more" * bool(others)
            warnings.append(
                f"{warning} ({where})" if kind else f"notes.csv has {others + 1:,} more warnings."
            )
        return warnings

    def refuse_if_empty(self) -> None:
        if not self.policies:
            kind = InputError if self.failed["runs"] == self.failed["by_bad_input"] else SolverError
            raise kind(
                f"every policy failed in every cell. First, {self.first_failures[0]['message']}"
            )

    def close(self) -> None:
        with ExitStack() as stack:
            for writer in self._writers.values():
                stack.callback(writer.close)


def _warnings(notices: list[Notice]) -> Columns:
    warnings = worded(notices)
    return {
        "warning": np.array([each.text for each in warnings], object),
        "kind": np.array([_kind_of(each.notice) for each in warnings], object),
    }


def _kind_of(notice: Notice) -> str:
    """Notices that differ in their numbers alone are of one kind."""
    words = {key: value for key, value in notice.values.items() if isinstance(value, str | list)}
    return Notice(notice.code, notice.policy, notice.item, **words).key


def _ranking(cell: Cell, tables: dict[str, Columns]) -> Columns:
    """The gap is the extra cost as a share of the winner's,
    which is tied with those it cannot be told from.
    """
    names, judged, costs = (
        cell.policies,
        tables["targets"],
        cell.tally.of("total_cost")[0].mean[:, 0],
    )
    standings = [
        max(judged["standing"][judged["policy"] == name], key=STANDINGS.index, default="kept")
        for name in names
    ]
    rivals = [place for place, name in enumerate(names) if not cell.study.policies[name].yardstick]
    order = in_rank_order({place: (standings[place], costs[place]) for place in rivals})
    rank, gap, tied = (
        np.full(len(names), np.nan),
        np.full(len(names), np.nan),
        np.zeros(len(names), bool),
    )
    if order:
        best, dust = order[0], 1e-9 * abs(costs[order[0]])
        rank[order], extra = np.arange(len(order)) + 1, costs - costs[best]
        gap = np.divide(
            extra, abs(costs[best]), out=np.where(extra == 0, 0.0, np.nan), where=costs[best] != 0
        )
        low = cell.tally.of("total_cost")[1].low[:, best, 0]
        tied = (
            (np.fmin(low, extra) <= dust)
            & [each in STANDINGS[:2] for each in standings]
            & (rank > 1)
        )
    labels = {"policy": np.array(names, object), "standing": np.array(standings, object)}
    return labels | {"cost": costs, "rank": rank, "gap": gap, "tied": tied}
