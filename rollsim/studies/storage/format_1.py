"""Folders of format 1. They have no checksums, so their tables are checked by their lengths.

Their CSV files hold the names =x and '=x alike, as '=x. The two are told apart by the order of the
rows.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rollsim.inputs.errors import InputError
from rollsim.studies.storage.folders import damaged_manifest
from rollsim.studies.storage.reading import not_as_written
from rollsim.studies.storage.writing import as_text

Tables = dict[str, pd.DataFrame]
# Of a run's rows, from the outside in.
_NESTING = ("policy", "baseline", "period", "planned_in", "item")
_BACKTEST_POLICIES = 3  # the recommended rules, the baseline and their difference


def check_manifest(manifest: dict[str, Any]) -> None:
    """Refuse a manifest that lacks a key which every view of its kind of result needs."""
    needed = ["versions"]
    of_study = ["name", "replications"]
    if "backtest" not in manifest:
        needed += ["policies", "metrics", "failed" if "sweep" in manifest else "random"]
        of_study += ["periods", "warm_up", "seed", "policy", "item"]
    study = manifest["study"]
    if not isinstance(study, dict):
        raise damaged_manifest()
    if set(of_study) - study.keys() or set(needed) - manifest.keys():
        raise damaged_manifest()
    for each in [*study.get("policy", ()), *study.get("item", ())]:
        if not isinstance(each, dict) or "name" not in each:
            raise damaged_manifest()


def migrated_run(folder: Path, manifest: dict[str, Any], tables: Tables) -> Tables:
    """The tables as the run had them."""
    study = manifest["study"]
    policies = [each["name"] for each in study["policy"]]
    items = [each["name"] for each in study["item"]]
    with_target = [each["name"] for each in study["item"] if each.get("service")]
    metrics = tables["items"]["metric"].nunique()
    pairs = len(policies) * (len(policies) - 1)
    lengths = {
        "items": len(policies) * len(items) * max(metrics, 1),
        "summary": len(policies) * metrics,
        "differences": pairs * metrics,
        "item_differences": pairs * len(items) * metrics,
        "comparisons": pairs,
        "targets": len(policies) * len(with_target),
        "sample_run": len(policies) * len(items) * study["periods"],
        "machine": len(policies) * study["periods"],
        "periods": len(policies) * (study["periods"] - study["warm_up"]),
    }
    for name, table in tables.items():
        if name in lengths and len(table) != lengths[name]:
            raise not_as_written(folder / f"{name}.csv")
        if name in ("risk", "plans") and not _ends_with(table, policies[-1]):
            raise not_as_written(folder / f"{name}.csv")
        _tell_apart(table, "policy", policies)
        _tell_apart(table, "baseline", policies)
        _tell_apart(table, "item", with_target if name == "targets" else items)
    return tables


def check_backtest(folder: Path, tables: Tables) -> None:
    items = list(tables["periods"]["item"].unique())
    for name in ("recommendations", "next_orders"):
        if len(tables[name]) < len(items):
            raise not_as_written(folder / f"{name}.csv")
    rows = tables["summary"]["policy"].value_counts()
    if len(rows) < _BACKTEST_POLICIES or rows.nunique() > 1:
        raise not_as_written(folder / "summary.csv")
    alike = _written_alike(items)
    if alike:
        one, other = alike[0]
        raise InputError(
            f"this folder's CSV files hold the items {one!r} and {other!r} alike. Run the backtest"
            " again."
        )


def _ends_with(table: pd.DataFrame, policy: str) -> bool:
    return len(table) > 0 and _written(table["policy"].iloc[-1]) == _written(policy)


def _written(name: str) -> str:
    return name if name.startswith("'") else as_text(name)


def _written_alike(names: list[str]) -> list[list[str]]:
    """The pairs of names that were written as the same text, each in the order given."""
    by_text: dict[str, list[str]] = {}
    for name in names:
        by_text.setdefault(_written(name), []).append(name)
    return [alike for alike in by_text.values() if len(alike) > 1]


def _tell_apart(table: pd.DataFrame, column: str, names: list[str]) -> None:
    """Give names that were written alike their own rows again.

    Among the rows that share their outer labels, those of the earlier name come first.
    """
    if column not in table:
        return
    outer = [key for key in _NESTING[: _NESTING.index(column)] if key in table]
    for alike in _written_alike(names):
        merged = table[table[column].isin(alike)]
        groups = [rows for _, rows in merged.groupby(outer)] if outer else [merged]
        for rows in groups:
            present = alike
            if column == "baseline":  # no policy is its own baseline
                present = [name for name in alike if name != rows["policy"].iloc[0]]
            second = _start_of_second(rows) if len(present) > 1 else len(rows)
            table.loc[rows.index[:second], column] = present[0]
            table.loc[rows.index[second:], column] = present[-1]


def _start_of_second(rows: pd.DataFrame) -> int:
    """The first row of the second name. Each has half, but two policies' plans may differ."""
    if "planned_in" in rows:
        restarts = np.flatnonzero(np.diff(rows["planned_in"]) < 0)
        if len(restarts):
            return int(restarts[0]) + 1
    return len(rows) // 2
