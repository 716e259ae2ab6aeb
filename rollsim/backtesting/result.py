"""What a backtest found."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rollsim.backtesting.study_text import SALES, STUDY
from rollsim.inputs.errors import InputError
from rollsim.report.backtest.findings import DIFFERENCE, RECOMMENDED, BacktestFindings
from rollsim.report.ranking import Overview
from rollsim.studies.results.notice_tables import opened_notices, stored_warnings
from rollsim.studies.results.presenting import Presented
from rollsim.studies.storage.folders import check_free, write_manifest
from rollsim.studies.storage.reading import read_csv
from rollsim.studies.storage.writing import write_csv

# The columns that are read as text, even if they are empty or look like numbers.
_TEXTS = ("period", "arrives", "then_period", "note", "set_aside", "code", "values")


class Backtest(Presented):
    """A backtest's rules, scores and next orders.

    The tables are DataFrames. docs/backtest.md describes their columns.
    """

    _TABLES = ("next_orders", "recommendations", "summary")

    def __init__(self, findings: BacktestFindings, files: dict[str, str]) -> None:
        self._findings = findings
        self._files = files  # the text of the study file and its sales, by file name

    @property
    def summary(self) -> pd.DataFrame:
        """The figures of all items together, by policy and metric.

        It has the `replay`, and the `mean`, `low` and `high` of the simulated futures.
        """
        return self._findings.tables["summary"].copy()

    @property
    def recommendations(self) -> pd.DataFrame:
        """By item: its rule and numbers, and how it did beside the baseline."""
        return self._findings.tables["recommendations"].copy()

    @property
    def next_orders(self) -> pd.DataFrame:
        """By item: what to order in the first period after the sales."""
        return self._findings.tables["next_orders"].copy()

    @property
    def periods(self) -> pd.DataFrame:
        """By item and period: sales, the forecast one ahead, and the replay's orders and stock."""
        return self._findings.tables["periods"].copy()

    @property
    def notices(self) -> pd.DataFrame:
        """What `warnings` says, as data: each notice's `code`, `policy`, `item` and `values`."""
        return opened_notices(self._findings.tables["notices"])

    @property
    def understood(self) -> list[str]:
        """How the sales were read, and what was assumed."""
        return list(self._findings.about["understood"])

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder.

        Args:
            folder: A new or empty folder.

        Returns:
            The folder's path.
        """
        folder = Path(folder)
        tables = self._findings.tables
        check_free(folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name in (*self._TABLES, "notices"):
            write_csv(tables[name], folder / f"{name}.csv")
        tables["periods"].to_parquet(folder / "periods.parquet", index=False)
        for name, text in self._files.items():
            (folder / name).write_text(text, encoding="utf-8")
        self.report(folder / "report.html")
        write_manifest(self._findings.manifest, folder)
        return folder

    def _overview(self) -> Overview:
        return self._findings.overview()

    def _page(self) -> str:
        from rollsim.report.backtest.page import render

        return render(self._findings)

    def _figure_by_name(self) -> dict[str, Callable[..., Any]]:
        from rollsim.report.backtest.figures import sales, stock

        return {draw.__name__: partial(draw, self._findings) for draw in (sales, stock)}

    def _choices(self) -> dict[str, list[str]]:
        return {"item": list(self._findings.tables["recommendations"]["item"])}

    def __repr__(self) -> str:
        return f"{' '.join(self.understood)}\n{super().__repr__()}"


def open_backtest(folder: Path, manifest: dict[str, Any]) -> Backtest:
    try:
        periods = pd.read_parquet(folder / "periods.parquet")
    except ValueError:
        raise InputError(
            "periods.parquet is damaged. Put the original back, or run the backtest again."
        ) from None
    names = [RECOMMENDED, manifest["backtest"]["baseline"], DIFFERENCE, *periods["item"].unique()]
    tables = {name: read_csv(folder / f"{name}.csv", names, _TEXTS) for name in Backtest._TABLES}
    if (folder / "notices.csv").is_file():
        tables["notices"] = read_csv(folder / "notices.csv", [*names, ""], _TEXTS)
    else:
        tables["notices"] = stored_warnings(manifest["warnings"])
    files = {name: (folder / name).read_text("utf-8", "replace") for name in (STUDY, SALES)}
    return Backtest(BacktestFindings(tables | {"periods": periods}, manifest), files)
