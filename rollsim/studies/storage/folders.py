"""Where results go, and the manifest that vouches for them."""

import json
import os
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from rollsim.inputs.errors import InputError
from rollsim.studies.storage import checksums

FOLDER_FORMAT = 2  # format 1 has no checksums
MANIFEST = "manifest.json"
JOURNAL = "journal.sqlite"
REPORT = "report.html"
ORIGINALS = "originals.zip"
_INPUTS = ("sales.csv",)  # of a backtest's study.toml: the user's to edit
_OUR_MARK = b'<meta name="generator" content="rollsim">'
_MARKED_WITHIN = 500  # bytes, at the start of a report
_LONGEST_NAME = 60  # characters, of a folder that is named after its study
# The manifest's keys that say nothing of the result.
_ABOUT_THE_FOLDER = ("files", "checksums", "checksum")


def is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))


def numbered(folder: Path) -> Iterator[Path]:
    """The folder itself, then folder-2, folder-3, ..."""
    base = folder if folder.name not in ("", "..") else folder / "results"
    yield base
    yield from (base.with_name(f"{base.name}-{number}") for number in count(2))


def next_free(folder: Path) -> Path:
    return next(filter(is_free, numbered(folder)))


def default_folder(study_name: str) -> Path:
    name = re.sub(r"[^\w-]+", "-", study_name).strip("-")[:_LONGEST_NAME]
    return Path("results", name or "study")


def check_free(folder: Path) -> None:
    """Refuse a folder that is in use or cannot be written."""
    try:
        if not is_free(folder):
            what = "holds an earlier run" if (folder / MANIFEST).is_file() else "is already in use"
            remedy = f"Name a new or empty folder, such as {str(next_free(folder))!r}."
            raise InputError(f"{str(folder)!r} {what}, and is left as it is. {remedy}")
        lineage = (folder.absolute(), *folder.absolute().parents)
        parent = next(each for each in lineage if each.exists())
    except OSError as error:
        raise InputError(
            f"{str(folder)!r} cannot be used: {error.strerror}. Name another folder."
        ) from None
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(
            f"{str(folder)!r} cannot be written, because of {str(parent)!r}. Name another folder."
        )


def write_report(path: Path, render: Callable[[], str]) -> Path:
    if path.exists():
        ours = path.is_file() and _OUR_MARK in path.read_bytes()[:_MARKED_WITHIN]
        if not ours or (path.parent / MANIFEST).exists():
            raise InputError(
                f"{str(path)!r} is already in use, and is left as it is. Name another file."
            )
    page = render()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8")
    return path


def holds_results(name: str, files: list[str]) -> bool:
    """Whether a result's numbers are read from this one of its folder's files.

    Parquet goes before CSV.
    """
    path = Path(name)
    if path.suffix == ".csv":
        return name not in _INPUTS and f"{path.stem}.parquet" not in files
    return path.suffix == ".parquet"


def write_manifest(manifest: dict[str, Any], folder: Path) -> None:
    """Write the manifest. It comes after all other files, whose checksums it records."""
    _keep_originals(folder)
    files = sorted(path.name for path in folder.iterdir())
    about_files = {
        "files": files,
        "checksums": {name: checksums.of_file(folder / name) for name in files},
    }
    content = about_result(manifest) | {"format": FOLDER_FORMAT} | about_files
    content = json.loads(json.dumps(content))  # as it will be read
    content["checksum"] = checksums.of_manifest(content)
    with (folder / MANIFEST).open("x", encoding="utf-8") as file:
        json.dump(content, file, indent=2, ensure_ascii=False)


def read_manifest(folder: Path) -> dict[str, Any]:
    """A folder's manifest, checked against its own checksum. Format 1 has no checksums."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        if (folder / JOURNAL).is_file():
            raise InputError(
                "this run is not finished. Run its study again, and it goes on from here."
            ) from None
        raise InputError(f"there is no {MANIFEST} here. Name a folder that a run wrote.") from None
    except (ValueError, RecursionError):
        raise damaged_manifest() from None
    if not isinstance(manifest, dict) or not {"format", "study", "warnings"} <= manifest.keys():
        raise damaged_manifest()
    version = manifest["format"]
    if isinstance(version, int) and version > FOLDER_FORMAT:
        raise InputError(f"{version} is not known to this release. Upgrade rollsim.", "format")
    has_checksums = version != 1 or "checksum" in manifest or "checksums" in manifest
    if has_checksums and manifest.get("checksum") != checksums.of_manifest(manifest):
        raise damaged_manifest()
    if "files" not in manifest:  # as in the first folders of format 1
        manifest["files"] = sorted(
            path.name for path in folder.iterdir() if path.suffix in (".csv", ".parquet")
        )
    if not isinstance(manifest["files"], list):
        raise damaged_manifest()
    if not all(map(_is_name_of_result, [*manifest["files"], *manifest.get("checksums", ())])):
        raise damaged_manifest()
    return manifest


def about_result(manifest: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in manifest.items() if key not in _ABOUT_THE_FOLDER}


def damaged_manifest() -> InputError:
    return InputError(
        f"{MANIFEST} is damaged, or not rollsim's. Put the original back, or run the study again."
    )


def _is_name_of_result(name: Any) -> bool:
    """A manifest's files are read, moved and removed, so none may lie outside its folder."""
    return (
        isinstance(name, str)
        and Path(name).name == name
        and name not in ("", "..", JOURNAL, MANIFEST)
    )


def _keep_originals(folder: Path) -> None:
    """Keep copies of the CSV files that results are read from.

    A spreadsheet that saves one rounds its numbers and changes its names, with no way back.
    """
    files = sorted(path.name for path in folder.iterdir())
    tables = [name for name in files if name.endswith(".csv") and holds_results(name, files)]
    if not tables:
        return
    with zipfile.ZipFile(folder / ORIGINALS, "x", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in tables:
            with (
                (folder / name).open("rb") as source,
                archive.open(name, "w", force_zip64=True) as target,
            ):
                shutil.copyfileobj(source, target)
