"""What the commands share: one plain message for an error, and JSON."""

import json
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Annotated, Any

import typer

from rollsim.inputs.errors import InputError, SolverError, printable

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]

# Exit codes.
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports Ctrl-C


@contextmanager
def plain_errors(file: object, flags: Collection[str] = ()) -> Iterator[None]:
    """Turn an error into one message and an exit code, with no traceback.

    What a user's policy prints goes to standard error, clear of the JSON. `flags` are the keys that
    the user gave as flags.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (InputError, SolverError, OSError, KeyboardInterrupt) as error:
        if isinstance(error, InputError) and error.key in flags:
            error.key = f"--{error.key.replace('_', '-')}"
        if isinstance(error, KeyboardInterrupt):
            message = "Stopped."
            code = INTERRUPTED
        else:
            message = f"Error: {file}: {error}"
            code = BAD_INPUT if isinstance(error, InputError) else FAILED
        if isinstance(error, OSError):  # whose text is no sentence
            message += "."
        complain(" ".join([message, *getattr(error, "__notes__", ())]))
        raise typer.Exit(code) from None


def complain(message: str) -> None:
    print(printable(message), file=sys.stderr)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def records(table: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows for JSON, with None for what is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
