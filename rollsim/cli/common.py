"""What the commands share: one plain message for an error, and JSON."""

import json
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Annotated, Any

import typer

from rollsim.inputs.errors import InputError, SolverError, printable

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


@contextmanager
def plain_errors(file: object, flags: Collection[str] = ()) -> Iterator[None]:
    """One message and no traceback.

    What a user's policy prints goes to standard error, clear of the JSON.

    `flags` are the keys that the user gave as flags.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (InputError, SolverError, OSError, KeyboardInterrupt) as error:
        if isinstance(error, InputError) and error.key in flags:
            error.key = f"--{error.key.replace('_', '-')}"
        stopped = isinstance(error, KeyboardInterrupt)
        words = (
            "Stopped." if stopped else f"Error: {file}: {error}{'.' * isinstance(error, OSError)}"
        )
        complain(" ".join([words, *getattr(error, "__notes__", ())]))
        raise typer.Exit(130 if stopped else 2 if isinstance(error, InputError) else 1) from None


def complain(message: str) -> None:
    print(printable(message), file=sys.stderr)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def records(table: Any) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
