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
_ROUNDING = 1e-9  # of the winner's cost


class SweepTables:
    """Writes the cells' tables to a folder, and gathers what the manifest says of them."""

    def __init__(self, design: Design, folder: Path, has_cap: bool) -> None:
        self.labels = design.columns()
        self.policies: dict[str, dict[str, bool]] = {}
        self.failed = {"runs": 0, "by_bad_input": 0}
        self.first_failures: list[dict[str, Any]] = []
        self.own_costs: set[str] = set()  # that a policy booked in any cell
        self._design = design
        self._folder = folder
        self._writers: dict[str, TableWriter] = {}
        self._next = 1  # the cell whose turn it is
        self._spool = Spool()
        self._early: dict[int, list[int]] = {}  # by waiting cell: its chunks' places in the spool
        self._warnings = Counter[str]()  # the number of cells, by kind of warning
        self._examples: dict[str, tuple[int, str]] = {}  # by kind: its first cell and warning
        of_cap = [each.name for each in all_metrics() if each.applies and has_cap]
        self._cap_columns = [
            f"{name}_{side}" for name in of_cap for side in ("numerator", "denominator")
        ]

    def add(self, number: int, cell: Cell) -> None:
        """Write a played cell, or put it aside until those before it are written."""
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
        """A cell's rows, each chunk with the name of its table."""
        count = 0
        selected = None
        if cell.policies:
            count = cell.tally.count
            selected = (cell.progress.selection or {}).get("policy")
            yield from self._chunks_of_played(cell)
        yield "cells", {"replications": np.array([count]), "selected": np.array([selected], object)}
        yield "failures", _failures(cell)

    def _chunks_of_played(self, cell: Cell) -> Iterator[tuple[str, Columns]]:
        has_several_items = len(cell.trial.shop.names) > 1
        tables = tabulate(cell.tally, cell.policies, cell.store.costs, by_item=has_several_items)
        self.own_costs.update(cell.tally.own_costs)
        yield from tables.items()
        yield "ranking", _ranking(cell, tables)
        for chunk in cell.store.chunks():
            rows = len(chunk["replication"])
            blank = {name: np.full(rows, np.nan) for name in self._cap_columns if name not in chunk}
            yield "replications", chunk | blank
        notices = notices_after(cell)
        yield "notices", notice_columns(notices)
        yield "solves", solve_columns(cell)
        yield "notes", _warnings(notices)

    def _write(self, name: str, columns: Columns) -> None:
        cell = self._next
        rows = len(next(iter(columns.values())))
        if name == "notes":
            self._count_warnings(cell, columns.pop("kind"), columns["warning"])
        if name not in self._writers:
            labels = {} if name in _WITHOUT_FACTORS else self.labels
            with_csv = name != "replications"
            self._writers[name] = TableWriter(self._folder / name, with_csv, labels)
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
        """The sweep's warnings: its first failure, and one warning of each kind."""
        warnings = []
        runs = self.failed["runs"]
        if runs:
            words = "A policy failed in a cell" if runs == 1 else f"Policies failed {runs:,} times"
            warnings.append(
                f"{words}, and failures.csv says why. First, {self.first_failures[0]['message']}"
            )
        for kind, (cell, warning) in self._examples.items():
            cells = self._warnings[kind]
            if kind == _UNLISTED:
                warnings.append(f"notes.csv has {cells:,} more warnings.")
            elif cells > 1:
                warnings.append(f"{warning} (cell {cell}, and the like in {cells - 1:,} more)")
            else:
                warnings.append(f"{warning} (cell {cell})")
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


def _failures(cell: Cell) -> Columns:
    failures = cell.failures.values()
    return {
        "policy": np.array(list(cell.failures), object),
        "message": np.array([each.message for each in failures], object),
        "is_bad_input": np.array([each.is_bad_input for each in failures], bool),
    }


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
    """Each policy's rank in a cell, and how far it is from the winner.

    The gap is the extra cost as a share of the winner's. A policy is tied if it misses no target
    and cannot be told from the winner.
    """
    names = cell.policies
    judged = tables["targets"]
    total_cost, differences = cell.tally.of("total_cost")
    costs = total_cost.mean[:, 0]
    standings = [
        max(judged["standing"][judged["policy"] == name], key=STANDINGS.index, default="kept")
        for name in names
    ]
    rivals = [place for place, name in enumerate(names) if not cell.study.policies[name].yardstick]
    order = in_rank_order({place: (standings[place], costs[place]) for place in rivals})
    rank = np.full(len(names), np.nan)
    gap = np.full(len(names), np.nan)
    tied = np.zeros(len(names), bool)
    if order:
        best = order[0]
        rank[order] = np.arange(len(order)) + 1
        extra = costs - costs[best]
        gap[extra == 0] = 0.0  # the only gap that is known if the winner costs nothing
        if costs[best] != 0:
            gap = extra / abs(costs[best])
        least_extra = np.fmin(differences.low[:, best, 0], extra)
        may_be_as_cheap = least_extra <= _ROUNDING * abs(costs[best])
        misses_no_target = [each in STANDINGS[:2] for each in standings]
        tied = may_be_as_cheap & misses_no_target & (rank > 1)
    labels = {"policy": np.array(names, object), "standing": np.array(standings, object)}
    return labels | {"cost": costs, "rank": rank, "gap": gap, "tied": tied}
