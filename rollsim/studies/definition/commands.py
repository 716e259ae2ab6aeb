"""The words that give a result again, for its report."""

import os
import shlex
from typing import Any


def python_call(function: str, arguments: str, **keys: Any) -> str:
    """The text of a call to a public function. Keys that are None are left out."""
    given = "".join(
        f", {key}={_in_python(key, value)}" for key, value in keys.items() if value is not None
    )
    return f"rs.{function}({arguments}{given})"


def _in_python(key: str, value: Any) -> str:
    if hasattr(value, "columns") or key == "metrics":
        return key  # a DataFrame or a function is too long to write out
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    return getattr(value, "__name__", repr(value))


def command_line(*words: Any, **flags: Any) -> str:
    """The text of a shell command. A flag whose value is a list is repeated."""
    given = []
    for key, value in flags.items():
        repeats = value if isinstance(value, list | tuple) else [value]
        for each in repeats:
            if each is not None:
                given += [f"--{key.replace('_', '-')}", each]
    return shlex.join(map(str, ["rollsim", *words, *given]))
