"""The errors that a user is meant to read."""

import difflib
import os
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_MOST_SUGGESTED = 25  # names in one message
_LONGEST_SHOWN = 70  # characters of a user's value

_PLAIN_RULE = "To use if/else, subclass rollsim.PlainRule, which sees one number at a time"


class InputError(ValueError):
    """Bad input or an infeasible problem.

    Args:
        problem: What is wrong, with the value and the remedy.
        key: Where it is wrong, such as "item['A'].lead_time". Default: nowhere in particular.
    """

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(problem, key)
        self.problem = problem
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem

    def under(self, parent: str) -> "InputError":
        """The same error, seen from the table that holds the key."""
        return type(self)(self.problem, ".".join(filter(None, (parent, self.key))))

    def in_file(self, file: object) -> "InputError":
        """The same error, with the name of the file that it is in."""
        return type(self)(f"{file}: {self}")


class PolicyError(InputError):
    """A policy raised, or ordered something that is no quantity."""


class SolverError(RuntimeError):
    """A solver failed on a problem that it should have solved."""


@contextmanager
def under(key: str) -> Iterator[None]:
    """Place any input error of the block under `key`."""
    try:
        yield
    except InputError as error:
        raise error.under(key) from error.__cause__


@contextmanager
def blaming(name: str, moment: str, noun: str = "policy") -> Iterator[None]:
    """Name the policy or process in whatever goes wrong in the block."""
    key = f"{noun}[{name!r}]"
    try:
        yield
    except InputError as error:
        raise error.under(key) from error.__cause__
    except SolverError as error:
        raise SolverError(f"{key}: {moment}, {error}") from error
    except Exception as error:
        if not _places(error):  # the fault may be ours, so keep the traceback
            error.add_note(f"Raised for {key} {moment}.")
            raise
        raise PolicyError(f"{moment}, {describe(error)}", key) from error


def _places(error: BaseException) -> list[str]:
    """The lines of the user's own code that an exception passed."""
    ours = (str(Path(__file__).parents[1]) + os.sep, sysconfig.get_path("stdlib"), "<frozen")
    return [
        f"{Path(frame.filename).name}, line {frame.lineno}"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(ours) and "site-packages" not in frame.filename
    ]


def describe(error: BaseException, for_branches: str = _PLAIN_RULE) -> str:
    """An exception in one line. `for_branches` is the remedy for an `if` on an array."""
    text = f"{type(error).__name__}: {error}"
    places = _places(error)
    if places:
        text += f" ({places[-1]})"
    if "truth value of an array" in text:
        text += f". {for_branches}"
    if isinstance(error, AttributeError) and type(error.obj).__module__.startswith("rollsim."):
        public = [name for name in dir(error.obj) if not name.startswith("_")]
        text += f". {suggest(error.name, public)}"
    return text


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for a name that is not known."""
    by_spelling = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(word).casefold(), by_spelling, n=1)
    if nearest:
        return f"Did you mean {by_spelling[nearest[0]]!r}?"
    if not by_spelling:
        return "Remove it."
    names = [shown(name) for name in by_spelling.values()]
    ending = ", ..." if len(names) > _MOST_SUGGESTED else "."
    return f"Choose from {', '.join(names[:_MOST_SUGGESTED])}{ending}"


def shown(value: object) -> str:
    """A user's value, safe and short enough for a message."""
    text = repr(value)
    if len(text) <= _LONGEST_SHOWN:
        return text
    return text[: _LONGEST_SHOWN - len("...")] + "..."


def printable(text: str) -> str:
    """Text with its control codes written out, since a user's error may hold a terminal's."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
