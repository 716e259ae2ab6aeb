"""What an xlsx workbook holds beside its values: errors, padded codes and uncalculated formulas."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

from rollsim.inputs.tables.cells import MAX_CELLS, check_size

_SHEET_ROWS = 2**20  # the most that Excel has
_LONGEST_ROW_TAG = 300  # bytes
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NO_RESULT = re.compile(
    rb"(?:</(?:\w+:)?f>|<f [^>]*/>)\s*(?:<(?:\w+:)?v ?/>|<v></v>)?\s*</(?:\w+:)?c>"
)
_TO_BE_CALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)")
_LEADING_ZEROS = re.compile(rb'formatCode="00+"')
# The most columns of a sheet that has one named by three letters, or by two.
_WIDTHS = ((re.compile(rb' r="[A-Z]{3}'), 2**14), (re.compile(rb' r="[A-Z]{2}'), 26 * 27))


class Xlsx:
    """Reads cell by cell with openpyxl.

    That is slow, but tells apart what calamine gives as empty or as a number.
    """

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._books: dict[bool, Any] = {}
        self.uncalculated: set[str] = set()  # the formulas that `rows` gave as text
        self.doubtful_zeros = 0  # results of 0 beside others that a script did calculate
        self._lacks_results = False
        self.is_plain = True  # nothing is lost by reading its values alone
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            workbook = archive.read("xl/workbook.xml") if "xl/workbook.xml" in names else b""
            self._stale = bool(_TO_BE_CALCULATED.search(workbook))
            if "xl/styles.xml" in names and _LEADING_ZEROS.search(archive.read("xl/styles.xml")):
                self.is_plain = False
            for name in names:
                if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                    self._inspect(archive.read(name))

    def _inspect(self, sheet: bytes) -> None:
        if _FORMULA.search(sheet) and (self._stale or _NO_RESULT.search(sheet)):
            self._lacks_results = True
        has_errors = b't="e"' in sheet
        has_empty_text = b't="s"><v/>' in sheet
        if self._lacks_results or has_errors or has_empty_text or _most_cells(sheet) > MAX_CELLS:
            self.is_plain = False

    def values(self, title: str) -> Iterator[list[Any]]:
        return self._rows(title, results=True)

    def rows(self, title: str) -> Iterator[list[Any]]:
        """The sheet's rows. A formula without a result stays text, so as not to pass for 0."""
        if not self._lacks_results:
            yield from self.values(title)
            return
        pairs = zip(self.values(title), self._rows(title, results=False), strict=True)
        rows = [list(zip_longest(results, formulas)) for results, formulas in pairs]
        results = [
            result for row in rows for result, formula in row if _is_formula(result, formula)
        ]
        # XlsxWriter saves 0 for a result that it was not given, and asks the spreadsheet to
        # calculate on opening.
        placeholders = self._stale and not any(results)
        if self._stale and not placeholders:
            self.doubtful_zeros = results.count(0)
        for row in rows:
            cells = []
            for result, formula in row:
                if _is_formula(result, formula) and (result is None or placeholders):
                    text = str(getattr(formula, "text", formula))
                    self.uncalculated.add(text)
                    cells.append(text)
                else:
                    cells.append(result)
            yield cells

    def _rows(self, title: str, results: bool) -> Iterator[list[Any]]:
        import openpyxl

        if results not in self._books:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which are not read
                file = io.BytesIO(self._data)
                self._books[results] = openpyxl.load_workbook(
                    file, read_only=True, data_only=results, keep_links=False
                )
        sheet = self._books[results][title]
        sheet.reset_dimensions()  # which some writers get wrong
        seen = 0
        for row in islice(sheet.iter_rows(), _SHEET_ROWS):
            seen += len(row)
            check_size(seen)  # empty cells take time too
            values = [_value(cell) for cell in row]
            while values and values[-1] is None:
                values.pop()
            yield values


def _is_formula(result: Any, formula: Any) -> bool:
    """An array formula is an object that has its text."""
    return formula != result and str(getattr(formula, "text", formula)).startswith("=")


def _most_cells(sheet: bytes) -> int:
    """A bound on the rectangle that calamine would hold, however few of its cells are filled."""
    last_row = sheet[max(sheet.rfind(b"<row "), 0) :]
    last = re.match(rb'<row [^>]*?\br="(\d+)"', last_row[:_LONGEST_ROW_TAG])
    width = next((width for pattern, width in _WIDTHS if pattern.search(sheet)), 26)
    return width * (int(last[1]) if last else _SHEET_ROWS)


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None and cell.data_type == "str":  # a formula whose result is empty text
        return ""
    if isinstance(value, bool):
        return str(value)
    # A code, shown with its zeros.
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value
