"""What the commands show in a terminal."""

from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from rollsim.backtesting.result import Backtest
from rollsim.inputs.errors import printable
from rollsim.report.findings import amount
from rollsim.report.ranking import counted
from rollsim.studies.analyses.sweeps.result import SweepResult
from rollsim.studies.results.result import Result
from rollsim.studies.run.progress import duration

_LISTED_ITEMS = 10


def _console(width: int | None = None) -> Console:
    # Users' names are text, never markup.
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _print_table(console: Console, header: list[str], rows: list[list[str]], words: int) -> None:
    """The first `words` columns are text.

    The others are figures, which no narrow terminal may cut short.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(header):
        table.add_column(title.replace(" ", "\n"), justify="left" if place < words else "right")
    for row in rows:
        table.add_row(*row)
    needed = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.print()
    _console(max(needed, console.width)).print(table)
    console.print()


def _print_warnings(console: Console, warnings: list[str]) -> None:
    for warning in warnings:
        console.print(f"Warning: {printable(warning)}", style="yellow")


def _print_verdict(console: Console, sentences: list[str], warnings: list[str]) -> None:
    for place, sentence in enumerate(sentences):
        console.print(printable(sentence), style=None if place else "bold")
    console.print()
    _print_warnings(console, warnings)


def show_result(result: Result | SweepResult, page: Path | None = None) -> None:
    console, overview = _console(), result._overview()
    console.print(overview.title, style="bold")
    console.print(overview.subtitle)
    _print_table(console, *overview.table)
    _print_verdict(console, overview.verdict, overview.warnings)
    console.print(f"Report: {page or Path(result.folder or '', 'report.html')}", soft_wrap=True)


def show_backtest(result: Backtest, folder: Path, page: Path | None = None) -> None:
    console, findings, count = _console(), result._findings, len(result.recommendations)
    console.print(printable(findings.manifest["study"]["name"]), style="bold")
    shortfall = findings.shortfall()
    for sentence in shortfall:
        console.print(printable(sentence), style="yellow")
    for sentence in [*result.understood, findings.subtitle()]:
        console.print(printable(sentence))
    _print_table(console, *findings.comparison())
    if count > _LISTED_ITEMS:
        console.print(
            f"The {_LISTED_ITEMS} items that sold most, of {count:,} in recommendations.csv:"
        )
    if count > 1:
        _print_table(console, *findings.items(_LISTED_ITEMS))
    _print_verdict(console, findings.verdict()[len(shortfall) :], result.warnings)
    for title, path in (
        ("Next orders", folder / "next_orders.csv"),
        ("Study", folder / "study.toml"),
    ):
        console.print(f"{title}: {path}", soft_wrap=True)
    console.print(f"Report: {page or folder / 'report.html'}", soft_wrap=True)


def show_estimate(found: dict[str, Any]) -> None:
    console, first = _console(), " at first" * found["is_first_stage"]
    runs = (
        f"{counted(found['runs'], 'run')} of a policy, of"
        f" {counted(found['replications'], 'replication')}{first}"
    )
    console.print(f"{counted(found['cells'], 'cell')}: {runs}.", style="bold")
    console.print(
        f"From {counted(found['timed_cells'], 'cell')} timed here, that takes about"
        f" {duration(found['seconds'])} with {counted(found['jobs'], 'job')}, if nothing is stored"
        " yet."
    )
    _print_warnings(console, found["failures"])


def show_plan(plan: dict[str, Any]) -> None:
    console = _console()
    planner = f", planned by {plan['planner']}" if plan["planner"] else ""
    console.print(f"{plan['policy']}{planner}", style="bold")
    if plan["objective"] is not None:
        proof = "" if plan["bound"] is None else f", bound {amount(plan['bound'])}"
        console.print(
            f"{plan['status']}: objective {amount(plan['objective'])}{proof}, in"
            f" {plan['seconds']:.3f} s"
        )
    if plan["expected_cost"] is not None:
        console.print(f"true expected cost {amount(plan['expected_cost'])}")
    if bound := plan.get("statistical_bound"):
        sure = (
            "" if bound["low"] is None else f", at least {amount(bound['low'])} with 95% confidence"
        )
        console.print(f"statistical lower bound {amount(bound['mean'])}{sure}")
    header = list(plan["rows"][0])
    rows = [
        [
            row["item"],
            str(row["period"]),
            *("" if row[key] is None else amount(row[key]) for key in header[2:]),
        ]
        for row in plan["rows"]
    ]
    _print_table(console, header, rows, words=1)
    _print_warnings(console, plan["warnings"])


def show_catalogue(catalogue: dict[str, dict[str, str]]) -> None:
    console = _console()
    for heading, entries in catalogue.items():
        table = Table(box=None, show_header=False)
        table.add_column(style="cyan", no_wrap=True, min_width=20)
        for name, description in entries.items():
            table.add_row(name, description.replace("`", ""))
        console.print(heading, style="bold")
        console.print(table, "")
