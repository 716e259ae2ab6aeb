"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rollsim import __version__
from rollsim.cli.backtest import backtest, print_backtest
from rollsim.cli.common import (
    BAD_INPUT,
    FAILED,
    JsonOption,
    complain,
    plain_errors,
    print_json,
    records,
)
from rollsim.cli.learn import learn
from rollsim.cli.play import play
from rollsim.inputs.errors import InputError, printable

if TYPE_CHECKING:
    from rollsim.studies.analyses.sweeps.result import SweepResult
    from rollsim.studies.results.result import Result

_LISTED_FAILURES = 5

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

StudyArgument = Annotated[
    str, typer.Argument(help="A study file, or the name of a shipped scenario.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(help="A new or empty folder, or this study's own.", show_default="results/STUDY"),
]
ReplicationsOption = Annotated[
    int | None, typer.Option(help="The number of futures, in place of the study's.")
]
SeedOption = Annotated[int | None, typer.Option(help="The seed, in place of the study's.")]
JobsOption = Annotated[
    int, typer.Option(help="The number of processes. It never changes the results.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(help="The address of a Dask scheduler, in place of --jobs.")
]
TimeoutOption = Annotated[
    float | None,
    typer.Option(
        help="Seconds that a policy may take for one decision.",
        show_default="3600 for your own code",
    ),
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rollsim {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Compare production planning policies under uncertainty. Try: rollsim run four-families"""
    if hasattr(sys.stdout, "reconfigure"):
        # A name should not stop a terminal that cannot show it.
        sys.stdout.reconfigure(errors="replace")


app.command()(backtest)
app.command()(learn)
app.command()(play)


@app.command()
def run(
    study: StudyArgument,
    out: OutOption = None,
    replications: ReplicationsOption = None,
    seed: SeedOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    timeout: TimeoutOption = None,
    update: Annotated[
        bool, typer.Option("--update", help="Drop what has changed from the folder's run.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Count the runs, time a few, and write nothing.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Play a study's policies against the same futures, rank them and write a report.

    Run it again to go on.
    """
    from rollsim.cli.views import show_estimate
    from rollsim.studies.analyses.sweeps.estimate import estimate
    from rollsim.studies.analyses.sweeps.running import run_sweep
    from rollsim.studies.compare import run_study
    from rollsim.studies.definition.commands import command_line
    from rollsim.studies.definition.options import Execution
    from rollsim.studies.definition.study_file import StudyFile
    from rollsim.studies.run.session import RunMode
    from rollsim.studies.storage.folders import default_folder

    with plain_errors(study):
        file = StudyFile(study, replications=replications, seed=seed)
        sweep = file.sweep() if file.is_sweep else None
        execution = Execution(
            jobs=jobs, scheduler=scheduler, timeout=timeout, out=out, update=update, progress=True
        )
        command = command_line("run", study, replications=replications, seed=seed)
        mode = RunMode(
            goes_on=True,
            shields=True,
            default_folder=default_folder(Path(study).stem),
            command=command,
        )
        if dry_run and sweep:
            found = estimate(sweep.study, len(sweep.cells), execution)
        elif dry_run:
            found = estimate(lambda _: file.study(), 1, execution)
        elif sweep:
            result: Result | SweepResult = run_sweep(sweep, execution, mode)
        else:
            result = run_study(file.study(), execution, mode)
    if not dry_run:
        _put_result(result, as_json)
        _exit_if_failed(study, result._findings.manifest)
    elif as_json:
        print_json(found)
    else:
        show_estimate(found)


def _put_result(
    result: "Result | SweepResult", as_json: bool, page: Path | None = None, **more: Any
) -> None:
    """Show a result in the terminal, or print it as JSON with any further keys."""
    from rollsim.cli.views import show_result

    if as_json:
        names = ("summary", "differences", "solves", "notices")
        tables = {name: records(getattr(result, name)) for name in names}
        print_json({**tables, "warnings": result.warnings, **more})
    else:
        show_result(result, page)


def _exit_if_failed(study: str, manifest: dict[str, Any]) -> None:
    failures = manifest["failures"]
    if not failures:
        return
    for failure in failures[:_LISTED_FAILURES]:
        complain(f"Error: {study}: {failure['message']}")
    if counts := manifest.get("failed"):  # of a sweep
        is_bad_input = counts["runs"] == counts["by_bad_input"]
    else:
        is_bad_input = all(failure["is_bad_input"] for failure in failures)
    raise typer.Exit(BAD_INPUT if is_bad_input else FAILED)


@app.command()
def tune(
    study: StudyArgument,
    policy: Annotated[
        str | None, typer.Option(help="Tune this policy alone, and play the others as they are.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new or empty folder.", show_default="results/STUDY-tuned")
    ] = None,
    replications: ReplicationsOption = None,
    seed: SeedOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    timeout: TimeoutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search the policies' numbers for the least cost within limits, and score them afresh."""
    from rollsim.studies.analyses.tuning.running import tune_file
    from rollsim.studies.definition.commands import command_line
    from rollsim.studies.definition.options import Execution
    from rollsim.studies.definition.study_file import StudyFile
    from rollsim.studies.run.session import RunMode
    from rollsim.studies.storage.folders import default_folder

    with plain_errors(study):
        execution = Execution(
            jobs=jobs, scheduler=scheduler, timeout=timeout, out=out, progress=True
        )
        command = command_line("tune", study, policy=policy, replications=replications, seed=seed)
        folder = default_folder(f"{Path(study).stem}-tuned")
        mode = RunMode(goes_on=True, shields=True, default_folder=folder, command=command)
        file = StudyFile(study, replications=replications, seed=seed)
        result = tune_file(file, policy, execution, mode)
    _put_result(result, as_json, tuned=result.tuned)
    _exit_if_failed(study, result._findings.manifest)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(help="A result folder.")],
    out: Annotated[Path | None, typer.Option(help="Write the page anew, to this file.")] = None,
    export: Annotated[
        Path | None, typer.Option(help="Write a table to this .tex, .md or .xlsx file.")
    ] = None,
    table: Annotated[
        str | None, typer.Option(help="Its name.", show_default="the printed one; in Excel, all")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show the results in a folder again. It runs nothing."""
    from rollsim.backtesting.result import Backtest
    from rollsim.cli.views import show_backtest
    from rollsim.files import open_folder
    from rollsim.studies.storage.folders import REPORT, read_manifest
    from rollsim.studies.storage.reading import is_as_written

    with plain_errors(folder, flags=["table"]):
        if table and not export:
            raise InputError("it names the table for --export. Add that, with a file.", "table")
        result = open_folder(folder)
        page = out or folder / REPORT
        if out or not page.exists():
            result.report(page)
        elif (
            not is_as_written(page, read_manifest(folder))
            and page.read_text("utf-8", "replace") != result._page()
        ):
            complain(
                f"{str(page)!r} is not as the run wrote it. Remove it, and this command writes it"
                " anew."
            )
        if export:
            result.export(export, table)
    if not isinstance(result, Backtest):
        _put_result(result, as_json, page)
    elif as_json:
        print_backtest(result)
    else:
        show_backtest(result, folder, page)
    if export and not as_json:
        print(printable(f"Table: {export}"))


@app.command()
def plan(
    study: StudyArgument,
    policy: Annotated[
        str | None, typer.Option(help="The policy's name; needed if the study has several.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what one policy decides at the start."""
    from rollsim.cli.views import show_plan
    from rollsim.studies.definition.study_file import read_study
    from rollsim.studies.results.opening_plan import opening_plan

    with plain_errors(study):
        decided = opening_plan(read_study(study), policy).to_dict()
    if as_json:
        print_json(decided)
    else:
        show_plan(decided)


@app.command("list")
def list_all() -> None:
    """List the shipped scenarios, policies, planners, laws and metrics that a study can use."""
    from rollsim.cli.catalogue import catalogue
    from rollsim.cli.views import show_catalogue

    show_catalogue(catalogue())


@app.command()
def schema() -> None:
    """Print the JSON Schema of study files, with which an editor completes and checks them."""
    from rollsim.studies.definition.keys.schema import study_schema

    print(json.dumps(study_schema(), indent=2))


@app.command()
def new(
    file: Annotated[Path, typer.Argument(help="The study file to write.")] = Path("study.toml"),
    scenario: Annotated[
        str, typer.Option("--from", help="The shipped scenario to start from.")
    ] = "four-families",
) -> None:
    """Write a study file to edit, with comments. It never overwrites a file."""
    from rollsim.studies.definition.shipped import copy_scenario

    with plain_errors(file):
        written = copy_scenario(scenario, file)
    print(f"Wrote {' and '.join(map(str, written))}. Edit, then: rollsim run {written[0]}")
