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
        """Write the HTML report. It replaces no file but a report that is in no result folder."""
        return write_report(Path(path), self._page)

    def figure(self, name: str, **options: Any) -> Any:
        """One of the report's figures, for Plotly. docs/reports.md lists them and their options."""
        if name not in (offered := self._figure_by_name()):
            raise InputError(f"this result has no figure {shown(name)}. {suggest(name, offered)}")
        known, choices = inspect.signature(offered[name]).parameters, self._choices()
        for key, value in options.items():
            if key not in known:
                raise InputError(f"unknown key. {suggest(key, known)}", key)
            if key == "policies":
                is_many = isinstance(value, Iterable) and not isinstance(value, str)
                options[key] = value = list(value) if is_many else [value] * (value is not None)
            for each in (
                value if key == "policies" else [value] * (key in choices and value is not None)
            ):
                if each not in choices[key]:
                    raise InputError(
                        f"there is no {shown(each)} here. {suggest(each, choices[key])}", key
                    )
        try:
            return offered[name](**options)
        except NotKept as error:
            raise InputError(str(error)) from None

    def export(self, path: str | os.PathLike[str], table: str | None = None) -> Path:
        """Write a table as LaTeX (.tex), Markdown (.md) or Excel (.xlsx).

        It replaces only an unedited export.

        `table` is an attribute's name, such as "summary". The default is the printed table; in
        Excel, all of them.
        """
        path, names = Path(path), (OVERVIEW, *self._TABLES)
        if table is not None and table not in names:
            raise InputError(f"there is no table {shown(table)}. {suggest(table, names)}", "table")
        if (kind := path.suffix.lower()) not in (".tex", ".md", ".xlsx"):
            raise InputError(f"{str(path)!r} names no known format. End it in .tex, .md or .xlsx.")
        if path.exists() and not (
            path.is_file() and path.name != MANIFEST and export.is_ours(path)
        ):
            raise InputError(
                f"{str(path)!r} is already in use, and is left as it is. Name another file."
            )
        if kind == ".xlsx":
            content = export.excel(self._sheets([table] if table else names))
        else:
            words = (
                self._overview().table
                if table in (None, OVERVIEW)
                else export.as_words(self._frame(str(table)))
            )
            content = (export.latex if kind == ".tex" else export.markdown)(words).encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    def _frame(self, name: str) -> Any:
        if name == OVERVIEW:
            printed = self._overview().table
            return pd.DataFrame(printed.rows, columns=printed.header)
        if not len((table := getattr(self, name)).columns):
            raise InputError(f"this result has no table {name!r}. Export another.", "table")
        return table

    def _sheets(self, names: Iterable[str]) -> dict[str, Any]:
        wanted = list(names)
        there = [
            name
            for name in wanted
            if name == OVERVIEW or len(wanted) == 1 or len(getattr(self, name))
        ]
        sheets = {name: self._frame(name) for name in there}
        for name in (name for name in sheets if len(sheets[name]) > export.EXCEL_ROWS):
            raise InputError(
                f"{name!r} has more than Excel's {export.EXCEL_ROWS:,} rows. Name another.", "table"
            )
        return sheets | (
            {"warnings": pd.DataFrame({"warning": self.warnings})} if self.warnings else {}
        )

    def __repr__(self) -> str:
        overview = self._overview()
        table = self._frame(OVERVIEW).to_string(index=False)
        warnings = "".join(f"\nWarning: {warning}" for warning in overview.warnings)
        return f"{overview.subtitle}\n\n{table}\n\n{' '.join(overview.verdict)}{warnings}"

    def _repr_html_(self) -> str:
        from rollsim.report.templates import for_notebook

        return for_notebook(self._overview())
