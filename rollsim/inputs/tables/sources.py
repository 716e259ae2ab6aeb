"""The cells of a text file, a workbook, a Parquet file or a DataFrame.

A file's content decides which it is.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Grid, check_size, gather
from rollsim.inputs.tables.numbers import is_number
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.workbooks import ARCHIVE, COMPOUND_FILE, from_workbook
from rollsim.inputs.text_files import decode, read_bytes

MAX_MEGABYTES = 100
_SEPARATORS = ";\t|,"  # the comma last: it may belong to the numbers
_SAMPLE = 200  # lines
_NEARLY_BEST = 0.8  # of the rows that the best separator splits alike: enough for an earlier one
_SPLIT_BY_SPACES = 0.9  # of the lines, for spaces to be the separator
_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1"
_INDEX_YEARS = range(1900, 2100)


def load(source: Any, request: Request, sheet_names: str) -> Grid:
    """The source's cells. `sheet_names` is a pattern for the sheet to prefer among several."""
    if not isinstance(source, Path | str):
        return _from_frame(source)
    data = read_bytes(Path(source), MAX_MEGABYTES)
    if data.startswith((ARCHIVE, COMPOUND_FILE)):
        return from_workbook(data, request, sheet_names)
    if data.startswith(_GZIP):
        raise InputError("this is an archive. Unpack it first.")
    if request.sheet:
        raise InputError(
            "this is no workbook, so it has no sheets. Remove"
            f" {request.hint('sheet', request.sheet)}."
        )
    if data.startswith(_PARQUET) and b"\0" in data:
        return _from_parquet(data)
    text, guessed = decode(data)
    if text[:2000].count("\0") > 3:
        raise InputError("this is not a table of text. Save it as CSV or xlsx.")
    grid = _from_text(text, request)
    if guessed:
        return replace(grid, remarks=("The file is not UTF-8, so it is read as Windows-1252.",))
    return grid


def _from_text(text: str, request: Request) -> Grid:
    separator = _separator(text, request)
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    ends = [0]

    def rows() -> Iterator[list[str]]:
        for row in reader:
            spans_lines = reader.line_num > ends[-1] + 1
            if spans_lines and any(_swallows_rows(cell, separator, row) for cell in row):
                raise InputError(
                    f"line {ends[-1] + 1} opens a quotation mark that it does not close."
                    " Correct it."
                )
            ends.append(reader.line_num)
            yield row

    try:
        cells, widths = gather(rows())
    except csv.Error as error:
        raise InputError(
            f"line {ends[-1] + 1} is not CSV ({error}). Check its quotation marks."
        ) from None
    return Grid(cells, np.array(ends[1:]), widths, separator)


def _lines(text: str) -> Iterator[str]:
    """The text's lines. Unlike StringIO, this makes no copy of four bytes a character."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _swallows_rows(cell: str, separator: str, row: list[str]) -> bool:
    """A cell may hold several lines of text, but not lines that are rows of the table."""
    later = [line.split(separator) for line in cell.split("\n")[1:] if line]
    return bool(later) and all(
        len(line) >= max(len(row), 2) and any(map(is_number, line)) for line in later[:3]
    )


def _separator(text: str, request: Request) -> str:
    top = list(islice(_lines(text), _SAMPLE))
    if top and (declared := re.fullmatch(r'"?sep=([;\t|,])"?\W*', top[0])):
        return declared[1]
    filled = [line.strip() for line in top if line.strip()]
    if _is_one_column(filled, request):
        return ";"
    agreeing = {separator: _agreeing_rows(top, separator) for separator in _SEPARATORS}
    most = max(agreeing.values())
    if not most:
        return " " if _agreeing_rows(filled, " ") > max(2, _SPLIT_BY_SPACES * len(filled)) else ";"
    return next(separator for separator, rows in agreeing.items() if rows >= _NEARLY_BEST * most)


def _is_one_column(lines: list[str], request: Request) -> bool:
    """Whether the lines are one column of numbers, so that any commas belong to those."""
    are_numbers = ["\t" not in line and is_number(line.strip('"')) for line in lines]
    if any(are_numbers) and 2 * sum(are_numbers) >= len(lines):
        first = are_numbers.index(True)
        if first > 0 and "," not in lines[first - 1]:
            return True
        if first == 0 and request.decimal == ",":
            return True
    if request.column not in lines:
        return False
    has_one_header = not any(separator in lines[0] for separator in _SEPARATORS)
    return has_one_header and all(are_numbers[1:])


def _agreeing_rows(lines: list[str], separator: str) -> int:
    """How many rows a separator splits into the usual number of cells, or nearly."""
    try:
        widths = Counter(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        widths = Counter(line.count(separator) + 1 for line in lines)
    split = {width: rows for width, rows in widths.items() if width > 1}
    usual = max(split, key=split.__getitem__, default=0)
    return sum(rows for width, rows in split.items() if width == usual or min(width, usual) > 3)


def _from_parquet(data: bytes) -> Grid:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_size(file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"this Parquet file is damaged ({shown(str(error))}). Write it again."
        ) from None
    return _from_frame(frame)


def _from_frame(frame: Any) -> Grid:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("sales" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{shown(frame)} is no table. Give the path of a file, a DataFrame or a Series."
        )
    check_size(frame.size)
    levels = _index_as_columns(frame)
    header = [level.name for level in levels]
    header += [name[-1] if isinstance(name, tuple) else name for name in frame]
    columns = [_column(level) for level in levels]
    columns += [_column(column) for _, column in frame.items()]
    cells, widths = gather(chain([header], zip(*columns, strict=True)))
    return Grid(cells, np.arange(len(widths)) + 1, widths, headed=True)


def _index_as_columns(frame: Any) -> list[Any]:
    """The levels of the frame's index, unless it only numbers the rows.

    Unnamed whole numbers do, unless they are years, or name the rows of a wide table.
    """
    import pandas as pd

    index = frame.index
    if index.names == [None] and index.dtype.kind in "iu":
        if (
            frame.shape[1] == 1
            and len(index)
            and index.is_unique
            and index.isin(_INDEX_YEARS).all()
        ):
            return [index.rename("year")]
        if isinstance(index, pd.RangeIndex) or frame.shape[1] < 3:
            return []
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _column(column: Any) -> list[Any]:
    import pandas as pd

    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists or tables in its cells
        codes, distinct = pd.factorize(column.map(str))
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.start_time
    values = [str(value) if isinstance(value, bool | np.bool_) else value for value in distinct]
    values.append("")  # a missing value has the code -1
    return [values[code] for code in codes.tolist()]
