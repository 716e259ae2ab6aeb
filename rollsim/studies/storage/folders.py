"""Where results go. Nothing is ever overwritten but the results of the same study, by more of them."""

import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from rollsim.model.errors import InputError
from rollsim.studies.storage import journal
from rollsim.studies.storage.journal import FileJournal, Key

MANIFEST = "manifest.json"
_OUR_MARK = b'<meta name="generator" content="rollsim">'


def is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))


def _numbered(folder: Path) -> Iterator[Path]:
    """The folder itself, then folder-2, folder-3, ..."""
    base = folder if folder.name not in ("", "..") else folder / "results"
    yield base
    yield from (base.with_name(f"{base.name}-{number}") for number in count(2))


def next_free(folder: Path) -> Path:
    return next(filter(is_free, _numbered(folder)))


def default_folder(study_name: str) -> Path:
    return Path("results", re.sub(r"[^\w-]+", "-", study_name).strip("-")[:60] or "study")


def check_free(folder: Path) -> None:
    try:
        if not is_free(folder):
            what = "holds an earlier run" if (folder / MANIFEST).is_file() else "is already in use"
            remedy = f"Name a new or empty folder, such as {str(next_free(folder))!r}."
            raise InputError(f"{str(folder)!r} {what}, and is left as it is. {remedy}")
        parent = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    except OSError as error:
        raise InputError(f"{str(folder)!r} cannot be used: {error.strerror}. Name another folder.") from None
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{str(folder)!r} cannot be written, because of {str(parent)!r}. Name another folder.")


def _entered(folder: Path, keys: Iterable[Key], replications: int, update: bool) -> FileJournal:
    if not (folder / journal.FILE).is_file():
        check_free(folder)
        folder.mkdir(parents=True, exist_ok=True)
    entered = FileJournal(folder)
    try:
        if (change := entered.outdated(keys, replications)) and not update:
            raise InputError(
                f"{str(folder)!r} holds an earlier run, and is left as it is: {change}. Name another folder, such as "
                f"{str(next_free(folder))!r}, or give --update to drop what is outdated and reuse the rest."
            )
    except BaseException:
        entered.close()
        raise
    return entered


@contextmanager
def claimed(
    folder: Path, keys: Callable[[], Iterable[Key]], replications: int, update: bool, or_next: bool
) -> Iterator[tuple[Path, FileJournal]]:
    """A folder that is free or holds this study, locked. With `or_next`, the first of its series that will do."""
    for chosen in _numbered(folder) if or_next else [folder]:
        missing = [each for each in (chosen, *chosen.parents) if not os.path.lexists(each)]
        was_free = is_free(chosen)
        try:
            entered = _entered(chosen, keys(), replications, update)
            break
        except InputError as error:
            if was_free or not or_next:
                raise error.under("--out") from None
    try:
        yield chosen, entered
    finally:
        with suppress(OSError):
            if was_free and entered.is_empty:  # a refused study leaves nothing behind
                entered.close()
                (chosen / journal.FILE).unlink()
                for made in missing:
                    made.rmdir()
        entered.close()


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """Yields a place to write results, which then take the place of the folder's own."""
    draft = folder / ".unfinished"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        yield draft
        old = read_manifest(folder).get("files", []) if (folder / MANIFEST).is_file() else []
        # The manifest goes first and comes last, so that a folder with one is whole.
        for name in [MANIFEST, *old]:
            (folder / Path(name).name).unlink(missing_ok=True)
        for path in sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST):
            with path.open("ab") as file:
                os.fsync(file.fileno())
            path.replace(folder / path.name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_report(path: Path, render: Callable[[], str]) -> Path:
    if path.exists():
        ours = path.is_file() and _OUR_MARK in path.read_bytes()[:500]
        if not ours or (path.parent / MANIFEST).exists():
            raise InputError(f"{str(path)!r} is already in use, and is left as it is. Name another file.")
    page = render()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8")
    return path


def write_manifest(manifest: dict[str, Any], folder: Path) -> None:
    """After all other files."""
    files = sorted(path.name for path in folder.iterdir())
    with (folder / MANIFEST).open("x", encoding="utf-8") as file:
        json.dump(manifest | {"files": files}, file, indent=2, ensure_ascii=False)


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        if (folder / journal.FILE).is_file():
            raise InputError("this run is not finished. Run its study again, and it goes on from here.") from None
        raise InputError(f"there is no {MANIFEST} here. Name a folder that a run wrote.") from None
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or not {"format", "study", "warnings"} <= manifest.keys():
        raise InputError(f"{MANIFEST} is damaged, or not rollsim's. Remove it, and run the study again.")
    return manifest
