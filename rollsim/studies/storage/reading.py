"""Reads a result folder's tables back, and refuses any that is not as the run wrote it."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from rollsim.inputs.errors import InputError, shown
from rollsim.studies.storage import checksums
from rollsim.studies.storage.folders import (
    MANIFEST,
    ORIGINALS,
    REPORT,
    holds_results,
    read_manifest,
)
from rollsim.studies.storage.writing import as_text, from_text

NAMED = ("policy", "baseline", "item")  # the columns that hold the names of policies and items
_UNREADABLE = (ValueError, KeyError, OSError, pa.ArrowException)


def check_files(folder: Path, manifest: dict[str, Any]) -> None:
    """Refuse a changed file that numbers are read from, and point out any other change."""
    files = manifest["files"]
    for name in files:
        path = folder / name
        if name == REPORT:  # it can be made again from the tables
            continue
        if not path.is_file():
            if name == ORIGINALS:
                continue
            raise InputError(f"{shown(name)} is missing. {_remedy(path)}")
        if is_as_written(path, manifest):
            continue
        if holds_results(name, files):
            raise not_as_written(path)
        logging.getLogger("rollsim").warning(
            f"{str(path)!r} is not as the run wrote it. The results are read from other files, and"
            " are whole."
        )


def is_as_written(path: Path, manifest: dict[str, Any]) -> bool:
    if "checksums" in manifest:
        return checksums.of_file(path) == manifest["checksums"].get(path.name)
    if path.suffix == ".parquet":  # without a checksum, it is the end that shows a cut
        try:
            pq.read_metadata(path)
        except _UNREADABLE:
            return False
    return path.suffix != ".csv" or _ends_with_a_whole_line(path)


def checked(path: Path) -> Path:
    """Check a file that is read long after its folder was opened, and give its path back.

    A folder that is being written has no manifest to check it against.
    """
    if not path.is_file():
        raise InputError(f"{str(path)!r} is missing. {_remedy(path)}")
    if (path.parent / MANIFEST).exists() and not is_as_written(path, read_manifest(path.parent)):
        raise not_as_written(path)
    return path


def read_parquet(path: Path, **options: Any) -> pd.DataFrame:
    checked(path)
    try:
        return pd.read_parquet(path, **options)
    except _UNREADABLE:
        raise not_as_written(path) from None


def read_csv(path: Path, names: Iterable[str], other_texts: Iterable[str] = ()) -> pd.DataFrame:
    """A stored CSV table, read by Arrow, which keeps every digit of a number.

    `names` are those of the policies and items.
    """
    # Format 1 put no apostrophe before a name that had one, so a name may stand for itself.
    plain = {name: name for name in names}
    plain |= {as_text(name): name for name in plain}
    options = pyarrow.csv.ConvertOptions(
        column_types=dict.fromkeys((*NAMED, *other_texts), pa.string())
    )
    try:
        table = pyarrow.csv.read_csv(path, convert_options=options)
        texts = {}
        for field in table.schema:
            if field.type == pa.string():
                original = plain.__getitem__ if field.name in NAMED else from_text
                texts[field.name] = list(map(original, table[field.name].to_pylist()))
    except _UNREADABLE:
        raise not_as_written(path) from None
    if table.num_columns < 2:  # as when a spreadsheet has saved it with semicolons
        raise not_as_written(path)
    empty = {field.name: float for field in table.schema if field.type == pa.null()}
    return table.to_pandas().astype(empty).assign(**texts).rename(columns=from_text)


def not_as_written(path: Path) -> InputError:
    cause = "cut, damaged or saved by a spreadsheet" if path.suffix == ".csv" else "cut or damaged"
    return InputError(f"{path.name} is not as the run wrote it: it was {cause}. {_remedy(path)}")


def _remedy(path: Path) -> str:
    has_original = path.suffix == ".csv" and path.with_name(ORIGINALS).is_file()
    if has_original and holds_results(path.name, []):
        return (
            f"Keep any edits under another name, and unpack the original from {ORIGINALS}"
            " beside it."
        )
    return "Put the original back, or run the study again."


def _ends_with_a_whole_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1, 0))
        return file.read() in (b"\n", b"\r")
