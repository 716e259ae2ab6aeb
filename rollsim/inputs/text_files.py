"""Reads a text file however it was saved."""

import codecs
from pathlib import Path
from typing import NamedTuple

from rollsim.inputs.errors import InputError

MAX_MEGABYTES = 20
# How ZIP files (such as .xlsx), old Office files, Parquet and gzip begin.
_BINARY_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b")
_BYTE_ORDER_MARK = "\ufeff"
_END_MARKS = "\x1a\0"  # that old programs put at the end of a file


class Text(NamedTuple):
    text: str  # with plain newlines
    guessed: bool  # the file marks no encoding and is not UTF-8, so it was read as Windows-1252


def read_text(path: Path) -> Text:
    return decode(read_bytes(path))


def read_bytes(path: Path, megabytes: int = MAX_MEGABYTES) -> bytes:
    try:
        size = path.stat().st_size / 2**20
        if size > megabytes:
            raise InputError(
                f"{size:.0f} MB is past the limit of {megabytes} MB. Use a smaller file."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None


def decode(data: bytes) -> Text:
    if data.startswith(_BINARY_STARTS):
        raise InputError(
            "this is a workbook or an archive. Save it as plain text: CSV for sales, TOML for a"
            " study."
        )
    try:
        text = data.decode(_encoding(data))
        guessed = False
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        guessed = True
    text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_MARKS)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return Text(text, guessed)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
