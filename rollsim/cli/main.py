"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from rollsim import __version__
from rollsim.model.errors import InputError, SolverError, under

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

StudyArgument = Annotated[str, typer.Argument(help="A study file, or the name of a shipped scenario.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rollsim {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Compare production planning policies under uncertainty. Try: rollsim run four-families"""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a name should not stop a terminal that cannot show it


@contextmanager
def _plain_errors(file: object) -> Iterator[None]:
    """One message and no traceback. What a user's policy prints goes to standard error, clear of the JSON."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (InputError, SolverError, OSError) as error:
        message = f"Error: {file}: {error}"
        print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in message), file=sys.stderr)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


@app.command()
def run(
    study: StudyArgument,
    out: Annotated[
        Path | None, typer.Option(help="A new or empty folder for the results.", show_default="results/STUDY")
    ] = None,
    replications: Annotated[int | None, typer.Option(help="The number of futures, in place of the study's.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed, in place of the study's.")] = None,
    jobs: Annotated[int, typer.Option(help="The number of processes. It never changes the results.")] = 1,
    as_json: JsonOption = False,
) -> None:
    """Play a study's policies against the same futures, rank them and write a report."""
    from rollsim.cli.views import show_findings
    from rollsim.studies.folders import check_free, default_folder, is_free, next_free
    from rollsim.studies.running import run_study
    from rollsim.studies.study_file import read_study

    with _plain_errors(study):
        loaded = read_study(study, replications, seed)
        folder = out or default_folder(Path(study).stem)
        with under("--out"):
            check_free(folder)
        result = run_study(loaded, jobs, progress=True)
        if not is_free(folder):
            taken, folder = folder, next_free(folder)
            print(f"{str(taken)!r} was taken during the run, so the results go to {str(folder)!r}.")
        result.save(folder)
    if as_json:
        tables = {"summary": result.summary, "differences": result.differences}
        rows = {
            name: table.astype(object).where(table.notna(), None).to_dict("records") for name, table in tables.items()
        }
        _print_json(rows | {"warnings": result.warnings})
    else:
        show_findings(result._findings, folder)


@app.command()
def plan(
    study: StudyArgument,
    policy: Annotated[str | None, typer.Option(help="The policy's name; needed if the study has several.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what one policy decides at the start."""
    from rollsim.cli.views import show_plan
    from rollsim.studies.opening_plan import opening_plan
    from rollsim.studies.study_file import read_study

    with _plain_errors(study):
        decided = opening_plan(read_study(study), policy)
    (_print_json if as_json else show_plan)(decided)


@app.command("list")
def list_all() -> None:
    """List the shipped scenarios, and the policies, planners, laws and metrics that a study can use."""
    from rollsim.cli.catalogue import catalogue
    from rollsim.cli.views import show_catalogue

    show_catalogue(catalogue())


@app.command()
def new(
    file: Annotated[Path, typer.Argument(help="The study file to write.")] = Path("study.toml"),
    scenario: Annotated[str, typer.Option("--from", help="The shipped scenario to start from.")] = "four-families",
) -> None:
    """Write a study file to edit, with comments. It never overwrites a file."""
    from rollsim.studies.shipped import copy_scenario

    with _plain_errors(file):
        written = copy_scenario(scenario, file)
    print(f"Wrote {' and '.join(map(str, written))}. Edit, then: rollsim run {written[0]}")
