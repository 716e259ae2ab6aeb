"""What the commands show in a terminal."""

from pathlib import Path
from typing import Any

from rich.table import Table

from rollsim.backtesting.result import Backtest
from rollsim.cli.terminal import console, print_table, print_warnings, say
from rollsim.report.findings import amount
from rollsim.report.ranking import counted
from rollsim.studies.analyses.sweeps.result import SweepResult
from rollsim.studies.results.result import Result
from rollsim.studies.run.progress import duration

_LISTED_ITEMS = 10


def _print_verdict(sentences: list[str], warnings: list[str]) -> None:
    for place, sentence in enumerate(sentences):
        say(sentence, style="bold" if place == 0 else None)
    say()
    print_warnings(warnings)


def _print_path(title: str, path: Path) -> None:
    """Print a path on one line, so that it can be copied."""
    console().print(f"{title}: {path}", soft_wrap=True)


def show_result(result: Result | SweepResult, page: Path | None = None) -> None:
    overview = result._overview()
    console().print(overview.title, style="bold")
    console().print(overview.subtitle)
    print_table(*overview.table)
    _print_verdict(overview.verdict, overview.warnings)
    _print_path("Report", page or Path(result.folder or "", "report.html"))


def show_backtest(result: Backtest, folder: Path, page: Path | None = None) -> None:
    findings = result._findings
    say(findings.manifest["study"]["name"], style="bold")
    shortfall = findings.shortfall()
    for sentence in shortfall:
        say(sentence, style="yellow")
    for sentence in [*result.understood, findings.subtitle()]:
        say(sentence)
    print_table(*findings.comparison())

    items = len(result.recommendations)
    if items > _LISTED_ITEMS:
        say(f"The {_LISTED_ITEMS} items that sold most, of {items:,} in recommendations.csv:")
    if items > 1:
        print_table(*findings.items(_LISTED_ITEMS))
    _print_verdict(findings.verdict()[len(shortfall) :], result.warnings)
    _print_path("Next orders", folder / "next_orders.csv")
    _print_path("Study", folder / "study.toml")
    _print_path("Report", page or folder / "report.html")


def show_estimate(found: dict[str, Any]) -> None:
    cells = counted(found["cells"], "cell")
    runs = counted(found["runs"], "run")
    replications = counted(found["replications"], "replication")
    if found["is_first_stage"]:
        replications += " at first"
    say(f"{cells}: {runs} of a policy, of {replications}.", style="bold")
    say(
        f"From {counted(found['timed_cells'], 'cell')} timed here, that takes about"
        f" {duration(found['seconds'])} with {counted(found['jobs'], 'job')}, if nothing is stored"
        " yet."
    )
    print_warnings(found["failures"])


def show_plan(plan: dict[str, Any]) -> None:
    planner = f", planned by {plan['planner']}" if plan["planner"] else ""
    console().print(f"{plan['policy']}{planner}", style="bold")
    if plan["objective"] is not None:
        objective = amount(plan["objective"])
        proof = "" if plan["bound"] is None else f", bound {amount(plan['bound'])}"
        say(f"{plan['status']}: objective {objective}{proof}, in {plan['seconds']:.3f} s")
    if plan["expected_cost"] is not None:
        say(f"true expected cost {amount(plan['expected_cost'])}")
    if bound := plan.get("statistical_bound"):
        text = f"statistical lower bound {amount(bound['mean'])}"
        if bound["low"] is not None:
            text += f", at least {amount(bound['low'])} with 95% confidence"
        say(text)

    header = list(plan["rows"][0])  # the item, the period, and then amounts
    rows = []
    for row in plan["rows"]:
        amounts = ["" if row[key] is None else amount(row[key]) for key in header[2:]]
        rows.append([row["item"], str(row["period"]), *amounts])
    print_table(header, rows, words=1)
    print_warnings(plan["warnings"])


def show_catalogue(catalogue: dict[str, dict[str, str]]) -> None:
    for heading, entries in catalogue.items():
        table = Table(box=None, show_header=False)
        table.add_column(style="cyan", no_wrap=True, min_width=20)
        for name, description in entries.items():
            table.add_row(name, description.replace("`", ""))
        say(heading, style="bold")
        console().print(table, "")
