"""The cells of one sheet of an xlsx, xls or ods workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.tables.cells import Grid, as_text, check_size, gather
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import plain
from rollsim.inputs.tables.xlsx import Xlsx

MAX_UNPACKED_MEGABYTES = 400
ARCHIVE = b"PK\x03\x04"  # xlsx and ods
COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # xls
# The record Date1904, of two bytes.
_XLS_DATE_MODE = re.compile(rb"\x22\x00\x02\x00([\x00\x01])\x00")
_FROM_1904 = {
    "xl/workbook.xml": rb"date1904=.(1|true)",
    "content.xml": rb"<table:null-date [^>]*1904-01-01",
}

Rows = Callable[[str], Iterable[list[Any]]]  # of the sheet with a title


def from_workbook(data: bytes, request: Request, sheet_names: str) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _grid(data, request, sheet_names)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        # Openpyxl passes on whatever its parsers raise, and calamine's panic is no Exception.
        problem = f"this workbook is damaged, or has a password ({shown(error)})."
        raise InputError(f"{problem} Save it again, as plain xlsx or as CSV.") from None


def _grid(data: bytes, request: Request, sheet_names: str) -> Grid:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    xlsx = Xlsx(data) if data.startswith(ARCHIVE) and _checked_kind(data) == "xlsx" else None
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def values(title: str) -> Iterable[list[Any]]:
        if xlsx and not xlsx.is_plain:
            return xlsx.values(title)
        return _rows(book.get_sheet_by_name(title))

    if request.sheet:
        title = _named(titles, request.sheet)
    else:
        title = _choose(visible or titles, values, request, sheet_names)
    cells, widths = gather(xlsx.rows(title) if xlsx and not xlsx.is_plain else values(title))
    others = [other for other in titles if other != title]
    doubts = []
    if xlsx and xlsx.doubtful_zeros:
        doubts.append(
            f"{counted(xlsx.doubtful_zeros, 'formula')} with a saved result of 0, in a workbook"
            " that a script wrote: taken as 0. If the script did not calculate them, recalculate"
            " the workbook in a spreadsheet and save it."
        )
    return Grid(
        cells,
        np.arange(len(widths)) + 1,
        widths,
        remarks=(f"Sheet {shown(title)} is read, and not {listed(others)}.",) if others else (),
        doubts=tuple(doubts),
        uncalculated=frozenset(map(as_text, xlsx.uncalculated if xlsx else ())),
        from_1904=_counts_from_1904(data),
    )


def _checked_kind(data: bytes) -> str:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    names = {part.filename for part in parts}
    xlsx = any(name.startswith("xl/") for name in names) and "xl/workbook.bin" not in names
    if not xlsx and not names >= {"mimetype", "content.xml"}:
        raise InputError(
            "this is an archive, or no xlsx, xls or ods workbook. Unpack it, or save it as xlsx or"
            " CSV."
        )
    size = sum(part.file_size for part in parts) / 2**20
    if size > MAX_UNPACKED_MEGABYTES:
        problem = (
            f"the workbook unpacks to {size:,.0f} MB, past the limit of"
            f" {MAX_UNPACKED_MEGABYTES} MB."
        )
        raise InputError(f"{problem} Save the sheet as CSV.")
    return "xlsx" if xlsx else "ods"


def _counts_from_1904(data: bytes) -> bool:
    """Whether day 0 is in 1904, as in workbooks from a Mac.

    Cells that are formatted as dates allow for it already.
    """
    if data.startswith(COMPOUND_FILE):
        record = _XLS_DATE_MODE.search(data)
        return record is not None and record[1] == b"\x01"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        return any(
            name in names and re.search(sign, archive.read(name))
            for name, sign in _FROM_1904.items()
        )


def _named(titles: list[str], name: str) -> str:
    for title in titles:
        if title.strip().casefold() == name.strip().casefold():
            return title
    raise InputError(f"there is no sheet {shown(name)}. {suggest(name, titles)}")


def _choose(titles: list[str], rows: Rows, request: Request, sheet_names: str) -> str:
    if len(titles) == 1:
        return titles[0]
    if own := [title for title in titles if request.is_own_sheet(title)]:
        return own[0]
    tables = [title for title in titles if _holds_a_table(rows(title))] or titles[:1]
    named = [title for title in tables if re.fullmatch(sheet_names, plain(title))]
    named = named or [title for title in tables if plain(title) not in ("items", "open orders")]
    if len(tables) > 1 and len(named) != 1:
        problem = (
            f"sheets {listed(tables)} each hold a table. Choose one:"
            f" {request.hint('sheet', tables[0])}."
        )
        raise Question(problem, assuming={"sheet": tables[0]})
    return (named or tables)[0]


def _holds_a_table(rows: Iterable[list[Any]]) -> bool:
    """A cover or a page of notes has few numbers."""
    cells = [as_text(cell) for row in islice(rows, 100) for cell in row]
    return sum(bool(re.fullmatch(r"[-\d., ]+", cell)) for cell in cells) >= 3


def _rows(sheet: Any) -> Iterator[list[Any]]:
    """The sheet from its first row and column, so that lines count as in the spreadsheet."""
    if sheet.end is None:
        return
    last_row, last_column = sheet.end
    check_size((last_row + 1) * (last_column + 1))
    for row in sheet.to_python(skip_empty_area=False):
        # As a key, True would be the same as 1.
        yield [str(cell) if type(cell) is bool else cell for cell in row]
