"""Cells as text. Each distinct text is held, and so parsed, once, however many rows repeat it."""

import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Mask

Indices = NDArray[np.integer[Any]]

MAX_CELLS = 30_000_000
_SAMPLE = 60  # cells, from which a share is judged
_ROWS_BETWEEN_CHECKS = 1024  # of a table's size, while it is read
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]+")


class Exact(str):
    """The text of a cell that was stored as a number, so that its point is surely a decimal one."""


@dataclass(frozen=True)
class Cells:
    codes: Indices  # places in `texts`; 0 is the empty cell
    texts: Sequence[str]

    def __getitem__(self, where: Any) -> "Cells":
        return Cells(self.codes[where], self.texts)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def filled(self) -> Mask:
        return self.codes != 0

    def used_columns(self) -> list[int]:
        return np.flatnonzero(self.filled.any(axis=0)).tolist()

    def text(self, *place: Any) -> str:
        return self.texts[int(self.codes[place])]

    def tolist(self) -> list[str]:
        return [self.texts[code] for code in self.codes.ravel().tolist()]

    def distinct(self) -> tuple[list[str], Indices]:
        """The texts in the order in which they first occur, and each cell's place among them."""
        codes, first, places = np.unique(self.codes, return_index=True, return_inverse=True)
        order = np.argsort(first)
        texts = [self.texts[code] for code in codes[order].tolist()]
        return texts, np.argsort(order)[places].reshape(self.codes.shape)

    def where(self, test: Callable[[str], object]) -> Mask:
        texts, places = self.distinct()
        return np.array([bool(test(text)) for text in texts], dtype=bool)[places]

    def share(self, test: Callable[[str], object]) -> float:
        """The share of the filled cells that pass the test, as judged from a sample."""
        codes = self.codes[self.filled]
        sample = [self.texts[code] for code in codes[:: len(codes) // _SAMPLE + 1].tolist()]
        return sum(bool(test(text)) for text in sample) / max(len(sample), 1)


@dataclass(frozen=True)
class Grid:
    """All cells of a file or sheet, by row and column."""

    cells: Cells
    lines: Indices  # each row's number, as an editor shows it
    widths: Indices  # the cells that each row was written with
    separator: str = ""  # of a text file
    headed: bool = False  # the first row is known to be the header
    remarks: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    uncalculated: frozenset[str] = frozenset()  # the cells that are formulas without a result
    from_1904: bool = False  # its serial dates count from then


def any_in_row(cells: Mask) -> Mask:
    return np.asarray(cells.any(axis=1))


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the table is past the limit of {MAX_CELLS:,} cells. Remove the columns that are not"
            " needed."
        )


def gather(rows: Iterable[Sequence[Any]]) -> tuple[Cells, Indices]:
    """Rows of any lengths as a rectangle, and those lengths."""
    places: dict[Any, int] = defaultdict(count().__next__)
    places[""]  # the empty cell takes place 0
    flat = array("i")
    lengths = array("i")
    widest = 1
    for row in rows:
        flat.extend(map(places.__getitem__, row))
        lengths.append(len(row))
        if len(row) > widest or len(lengths) % _ROWS_BETWEEN_CHECKS == 0:
            widest = max(widest, len(row))
            check_size(widest * len(lengths))
    # Cells that differ only in stray spaces become one.
    cleaned: dict[tuple[str, bool], int] = defaultdict(count().__next__)
    cleaned_places = [cleaned[text, type(text) is Exact] for text in map(as_text, places)]
    merged = np.array(cleaned_places, dtype=np.int32)
    widths = np.array(lengths, dtype=np.int32)
    codes = np.zeros((len(widths), widest), dtype=np.int32)
    codes[np.arange(widest) < widths[:, None]] = merged[np.array(flat, dtype=np.int32)]
    return Cells(codes, [text for text, _ in cleaned]), widths


def as_text(value: object) -> str:
    if isinstance(value, str):
        text = value if value.isprintable() else _CONTROL.sub(" ", _INVISIBLE.sub("", value))
        # How exports keep a spreadsheet from dropping zeros.
        if text.startswith('="') and text.endswith('"'):
            text = text[2:-1]
        return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.strip())
    if value is None or value != value:  # NaN and NaT
        return ""
    if isinstance(value, float | Decimal | np.floating):
        return str(int(value)) if float(value).is_integer() else Exact(value)
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return as_text(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
