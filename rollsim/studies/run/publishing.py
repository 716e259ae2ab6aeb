"""Puts a run's tables in place of the folder's own.

A file that the run cannot make again is kept.
"""

import logging
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rollsim.inputs.errors import InputError
from rollsim.studies.run.journal import Journal
from rollsim.studies.storage.checksums import of_file
from rollsim.studies.storage.folders import JOURNAL, MANIFEST, next_free, read_manifest

_DRAFT = ".unfinished"
_EARLIER = "earlier"
_TABLES = (".csv", ".parquet")
_TIMED = "solves."  # its seconds differ from run to run


@contextmanager
def publishing(folder: Path, journal: Journal) -> Iterator[Path]:
    """Yield a place to write results and their manifest, which then replace the folder's own."""
    draft = folder / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        yield draft
        journal.commit()
        _make_room(folder, read_manifest(draft)["checksums"], journal.has_lost_work)
        # The manifest goes first and comes last, so that a folder with one is whole.
        for path in sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST):
            with path.open("ab") as file:
                os.fsync(file.fileno())
            path.replace(folder / path.name)
        journal.note_lost_work(False)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def results_in(folder: Path) -> list[str]:
    """The names of a folder's manifest and of the files that it lists.

    Without a manifest that can be read, every file but the journal.
    """
    try:
        names = [MANIFEST, *read_manifest(folder)["files"]]
    except InputError:
        names = sorted(path.name for path in folder.iterdir() if not path.name.startswith(JOURNAL))
    return [name for name in names if (folder / name).is_file()]


def set_aside(folder: Path, names: Iterable[str]) -> Path:
    """Move files to a new folder within theirs."""
    place = next_free(folder / _EARLIER)
    place.mkdir(exist_ok=True)
    for name in names:
        (folder / name).replace(place / name)
    return place


def _make_room(folder: Path, new: dict[str, str], has_lost_work: bool) -> None:
    """Remove a folder's results, but set aside any that cannot be made again.

    `new` holds the checksums of the files to come.
    """
    try:
        old = read_manifest(folder).get("checksums", {})
    except InputError:
        old = {}
    present = {name: of_file(folder / name) for name in old | new if (folder / name).is_file()}
    tables = [name for name in old if name.endswith(_TABLES) and not name.startswith(_TIMED)]
    tables_differ = any(new.get(name) != old[name] for name in tables)
    changed = [
        name for name, checksum in present.items() if checksum not in (old.get(name), new.get(name))
    ]
    log = logging.getLogger("rollsim")
    if has_lost_work and tables_differ:
        place = set_aside(folder, [MANIFEST, *present])
        log.warning(
            "Stored work was played anew, and the tables differ. The earlier ones are kept in"
            f" {str(place)!r}."
        )
    elif changed:
        place = set_aside(folder, changed)
        log.warning(
            f"These files were not as a run wrote them, and are kept in {str(place)!r}:"
            f" {', '.join(changed)}."
        )
    for name in (MANIFEST, *present):
        (folder / name).unlink(missing_ok=True)
