"""SHA-256 checksums of a result folder's files, and of its manifest."""

import hashlib
import json
from pathlib import Path
from typing import Any

_TEXT = (".csv", ".toml", ".html")
_BYTES_AT_A_TIME = 2**20


def of_file(path: Path) -> str:
    """A file's checksum.

    In text, Windows line ends count as plain ones, since Git and file transfers change them.
    """
    with path.open("rb") as file:
        if path.suffix not in _TEXT:
            return hashlib.file_digest(file, "sha256").hexdigest()
        checksum = hashlib.sha256()
        while lines := file.read(_BYTES_AT_A_TIME) + file.readline():
            checksum.update(lines.replace(b"\r\n", b"\n"))
        return checksum.hexdigest()


def of_manifest(manifest: dict[str, Any]) -> str:
    """The checksum of a manifest's content, whatever its layout, without that checksum itself."""
    content = {key: value for key, value in manifest.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
