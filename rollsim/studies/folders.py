"""Where results go. Nothing that is already there is ever overwritten."""

import os
import re
from itertools import count
from pathlib import Path
from typing import Any

from rollsim.model.errors import InputError


def is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))


def next_free(folder: Path) -> Path:
    """The folder itself, or else the first of folder-2, folder-3, ... that is free."""
    base = folder if folder.name not in ("", "..") else folder / "results"
    numbered = (base.with_name(f"{base.name}-{number}") for number in count(2))
    return base if is_free(base) else next(filter(is_free, numbered))


def default_folder(study_name: str) -> Path:
    return next_free(Path("results", re.sub(r"[^\w-]+", "-", study_name).strip("-")[:60] or "study"))


def check_free(folder: Path) -> None:
    try:
        if not is_free(folder):
            what = "holds an earlier run" if (folder / "manifest.json").is_file() else "is already in use"
            remedy = f"Name a new or empty folder, such as {str(next_free(folder))!r}."
            raise InputError(f"{str(folder)!r} {what}, and is left as it is. {remedy}")
        parent = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    except OSError as error:
        raise InputError(f"{str(folder)!r} cannot be used: {error.strerror}. Name another folder.") from None
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{str(folder)!r} cannot be written, because of {str(parent)!r}. Name another folder.")


def write_csv(table: Any, path: Path) -> None:
    """A name that a spreadsheet would run as a formula gets an apostrophe in front."""
    table = table.copy()
    for column in {"policy", "baseline", "item"} & set(table.columns):
        table[column] = table[column].map(lambda name: f"'{name}" if name.lstrip()[:1] in "=+-@" else name)
    with path.open("x", encoding="utf-8", newline="") as file:
        table.to_csv(file, index=False, lineterminator="\n")
