"""How every kind of result shows itself: as text, in a notebook, as a page, a figure or a table."""

import inspect
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.report import export
from rollsim.report.findings import NotKept
from rollsim.report.ranking import Overview
from rollsim.studies.storage.folders import MANIFEST, write_report

OVERVIEW = "overview"  # the table that a result prints


class Presented(ABC):
    """What the results of a study, a sweep and a backtest have in common."""

    _TABLES: ClassVar[tuple[str, ...]]  # the attributes that can be exported

    @abstractmethod
    def _overview(self) -> Overview: ...

    @abstractmethod
    def _page(self) -> str: ...

    @abstractmethod
    def _figure_by_name(self) -> Mapping[str, Callable[..., Any]]: ...

    @abstractmethod
    def _choices(self) -> Mapping[str, Iterable[str]]:
        """What each option of a figure may name."""

    @property
    def verdict(self) -> str:
        """The answer, in plain sentences."""
        return " ".join(self._overview().verdict)

    @property
    def warnings(self) -> list[str]:
        """All that a reader must know before quoting the numbers."""
        return list(self._overview().warnings)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the HTML report, which is one file and needs no network.

        Args:
            path: The file to write. An existing one is replaced only if it is a report outside any
                result folder.

        Returns:
            The file's path.
        """
        return write_report(Path(path), self._page)

    def figure(self, name: str, **options: Any) -> Any:
        """One of the report's figures. docs/reports.md lists them and their options.

        Args:
            name: The figure's name, such as "differences". The error for a wrong one lists those
                that this result has.
            **options: The figure's own options, such as `baseline` or `item`. Default: as in the
                report.

        Returns:
            A Plotly figure.
        """
        offered = self._figure_by_name()
        if name not in offered:
            raise InputError(f"this result has no figure {shown(name)}. {suggest(name, offered)}")
        known = inspect.signature(offered[name]).parameters
        choices = self._choices()
        for key, value in options.items():
            if key not in known:
                raise InputError(f"unknown key. {suggest(key, known)}", key)
            if key == "policies":
                options[key] = _as_list(value)
                _check_choices(key, options[key], choices[key])
            elif key in choices and value is not None:
                _check_choices(key, [value], choices[key])
        try:
            return offered[name](**options)
        except NotKept as error:
            raise InputError(str(error)) from None

    def export(self, path: str | os.PathLike[str], table: str | None = None) -> Path:
        """Write a table as LaTeX, Markdown or Excel.

        Args:
            path: The file to write, which ends in .tex, .md or .xlsx. An existing one is replaced
                only if it is an unedited export.
            table: The name of a table's property, such as "summary". Default: the table that the
                result prints; in Excel, all tables.

        Returns:
            The file's path.
        """
        path = Path(path)
        names = (OVERVIEW, *self._TABLES)
        if table is not None and table not in names:
            raise InputError(f"there is no table {shown(table)}. {suggest(table, names)}", "table")
        kind = path.suffix.lower()
        if kind not in (".tex", ".md", ".xlsx"):
            raise InputError(f"{str(path)!r} names no known format. End it in .tex, .md or .xlsx.")
        is_replaceable = path.is_file() and path.name != MANIFEST and export.is_ours(path)
        if path.exists() and not is_replaceable:
            raise InputError(
                f"{str(path)!r} is already in use, and is left as it is. Name another file."
            )
        if kind == ".xlsx":
            content = export.excel(self._sheets([table] if table else names))
        else:
            write = export.latex if kind == ".tex" else export.markdown
            content = write(self._words(table or OVERVIEW)).encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    def _words(self, name: str) -> Any:
        """A table with its numbers written out."""
        if name == OVERVIEW:
            return self._overview().table
        return export.as_words(self._frame(name))

    def _frame(self, name: str) -> Any:
        if name == OVERVIEW:
            printed = self._overview().table
            return pd.DataFrame(printed.rows, columns=printed.header)
        table = getattr(self, name)
        if not len(table.columns):
            raise InputError(f"this result has no table {name!r}. Export another.", "table")
        return table

    def _sheets(self, names: Iterable[str]) -> dict[str, Any]:
        """A workbook's tables by name. Of several, the empty ones are left out."""
        wanted = list(names)
        if len(wanted) > 1:
            wanted = [name for name in wanted if name == OVERVIEW or len(getattr(self, name))]
        sheets = {name: self._frame(name) for name in wanted}
        for name, sheet in sheets.items():
            if len(sheet) > export.EXCEL_ROWS:
                raise InputError(
                    f"{name!r} has more than Excel's {export.EXCEL_ROWS:,} rows. Name another.",
                    "table",
                )
        if self.warnings:
            sheets["warnings"] = pd.DataFrame({"warning": self.warnings})
        return sheets

    def __repr__(self) -> str:
        overview = self._overview()
        table = self._frame(OVERVIEW).to_string(index=False)
        warnings = "".join(f"\nWarning: {warning}" for warning in overview.warnings)
        return f"{overview.subtitle}\n\n{table}\n\n{' '.join(overview.verdict)}{warnings}"

    def _repr_html_(self) -> str:
        from rollsim.report.templates import for_notebook

        return for_notebook(self._overview())


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if is_many else [value]


def _check_choices(key: str, values: Iterable[Any], choices: Iterable[str]) -> None:
    for value in values:
        if value not in choices:
            raise InputError(f"there is no {shown(value)} here. {suggest(value, choices)}", key)
