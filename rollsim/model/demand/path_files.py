"""Reads demand paths from a CSV file, as a spreadsheet or pandas saves it."""

import csv
import io
import re

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.kinds import find_file
from rollsim.inputs.text_files import read_text

LAYOUT = "Give a row for each path, and a column for each period"
_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,.])\d{3}")


def read_paths(file: str) -> list[list[float]]:
    """The numbers by (path, period). Empty rows are passed over, and so is a header of words."""
    text = read_text(find_file(file)).text
    delimiter = next((each for each in ";\t" if each in text), ",")
    rows = {}
    for line, cells in enumerate(csv.reader(io.StringIO(text, None), delimiter=delimiter), start=1):
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows[line] = [cell.strip() for cell in cells]
    if rows and all(cell[:1].isalpha() for cell in rows[min(rows)]):
        del rows[min(rows)]
    if not rows:
        raise InputError(f"{shown(file)} is empty. {LAYOUT}.")

    has_commas = any("," in cell for cells in rows.values() for cell in cells)
    doubtful = ",." if delimiter == ";" or has_commas else ","
    paths = [
        [_number(cell, file, line, doubtful) for cell in cells] for line, cells in rows.items()
    ]
    periods = len(paths[0])
    for line, path in zip(rows, paths, strict=True):
        if len(path) != periods:
            problem = f"line {line} of {shown(file)} has {len(path)} values, and not {periods}."
            raise InputError(f"{problem} {LAYOUT}.")
    if periods > 1 and any(paths[0] == list(range(first, first + periods)) for first in (0, 1)):
        raise InputError(
            f"the first row of {shown(file)} counts the periods, so it may be a header. Remove it;"
            " or, if it is a path, move it down."
        )
    return paths


def _number(cell: str, file: str, line: int, doubtful: str) -> float:
    """`doubtful` are the signs that may mark thousands in this file."""
    where = f"line {line} of {shown(file)}"
    grouped = _MAY_BE_THOUSANDS.fullmatch(cell)
    if grouped and grouped[1] in doubtful:
        raise InputError(
            f"in {where}, {shown(cell)} may have decimals or thousands. Save the file with commas"
            " between the values, decimal points, and no thousands marks."
        )
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise InputError(f"{where} has {shown(cell)}, which is no number. {LAYOUT}.") from None
