"""What the commands show in a terminal."""

from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from rollsim.report.findings import Findings, amount
from rollsim.report.ranking import ranking, subtitle
from rollsim.report.verdict import verdict


def _console(width: int | None = None) -> Console:
    # Users' names are text, never markup.
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _print_table(console: Console, header: list[str], rows: list[list[str]], words: int) -> None:
    """The first `words` columns are text. The others are figures, which no narrow terminal may cut short."""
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
        console.print(f"Warning: {warning}", style="yellow")


def show_findings(findings: Findings, folder: Path) -> None:
    console = _console()
    console.print(findings.manifest["study"]["name"], style="bold")
    console.print(subtitle(findings))
    _print_table(console, *ranking(findings), words=2)
    headline, *rest = verdict(findings)
    console.print(headline, style="bold")
    for sentence in rest:
        console.print(sentence)
    console.print()
    _print_warnings(console, findings.manifest["warnings"])
    console.print(f"Report: {folder / 'report.html'}", soft_wrap=True)


def show_plan(plan: dict[str, Any]) -> None:
    console = _console()
    planner = f", planned by {plan['planner']}" if plan["planner"] else ""
    console.print(f"{plan['policy']}{planner}", style="bold")
    if plan["objective"] is not None:
        proof = "" if plan["bound"] is None else f", bound {amount(plan['bound'])}"
        console.print(f"{plan['status']}: objective {amount(plan['objective'])}{proof}, in {plan['seconds']:.3f} s")
    if plan["expected_cost"] is not None:
        console.print(f"true expected cost {amount(plan['expected_cost'])}")
    if bound := plan.get("statistical_bound"):
        sure = "" if bound["low"] is None else f", at least {amount(bound['low'])} with 95% confidence"
        console.print(f"statistical lower bound {amount(bound['mean'])}{sure}")
    header = list(plan["rows"][0])
    rows = [
        [row["item"], str(row["period"]), *("" if row[key] is None else amount(row[key]) for key in header[2:])]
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
