"""Tables for a paper, a wiki or a spreadsheet. Users' text stays text in each."""

import io
import math
import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rollsim.report.ranking import Ranking

MARK = "Made by rollsim"
_FACTS = "docProps/core.xml"  # of a workbook
EXCEL_ROWS = 1_048_575  # that a sheet holds below its header
_WHOLE_FROM = 1e5  # a number with six digits before the point gets none after it
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "\xa0": "~",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_LATEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


def as_words(table: Any) -> Ranking:
    """A DataFrame as text, to six digits. Its figures start at the first column of floats."""
    floats = [place for place, dtype in enumerate(table.dtypes) if dtype.kind == "f"]
    words = floats[0] if floats else table.shape[1]
    rows = [list(map(_as_text, row)) for row in table.itertuples(index=False)]
    return Ranking(list(table.columns), rows, words)


def _as_text(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= _WHOLE_FROM else f"{value:,.6g}"


def latex(table: Ranking) -> str:
    def escaped(cell: str) -> str:
        text = cell.translate(str.maketrans(_LATEX))
        text = re.sub("-(?=-)", "-{}", text)  # two hyphens would join into a dash
        return re.sub(r"^-(?=\d)", "$-$", text)  # a hyphen is no minus sign

    def line(cells: list[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    columns = "l" * table.words + "r" * (len(table.header) - table.words)
    top = [f"\\begin{{tabular}}{{{columns}}}", r"\toprule", line(table.header), r"\midrule"]
    body = "\n".join([*top, *map(line, table.rows), r"\bottomrule", "\\end{tabular}\n"])
    return f"% {_seal(body.encode())}. It needs the booktabs package.\n{body}"


def markdown(table: Ranking) -> str:
    def line(cells: list[str]) -> str:
        escaped = [re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", cell) for cell in cells]
        return f"| {' | '.join(escaped)} |"

    sides = "|" + ":--|" * table.words + "--:|" * (len(table.header) - table.words)
    body = "\n".join(["", line(table.header), sides, *map(line, table.rows), ""])
    return f"<!-- {_seal(body.encode())} -->\n{body}"


def excel(tables: Mapping[str, Any]) -> bytes:
    """A workbook with a sheet for each DataFrame."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = MARK
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
        for row in [list(table.columns), *rows]:
            cells = [WriteOnlyCell(sheet, value) for value in row]
            for cell in cells:
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula
            sheet.append(cells)
    content = io.BytesIO()
    book.save(content)
    return _sealed_workbook(content)


def _sealed_workbook(content: io.BytesIO) -> bytes:
    """The workbook with the seal of its sheets as its creator."""
    parts = _parts(content)
    parts[_FACTS] = parts[_FACTS].replace(MARK.encode(), _seal(_sheets(parts)).encode())
    sealed = io.BytesIO()
    with zipfile.ZipFile(sealed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return sealed.getvalue()


def is_ours(path: Path) -> bool:
    """Whether an earlier export wrote the file, and nobody has changed it since."""
    if zipfile.is_zipfile(path):
        parts = _parts(path)
        return _seal(_sheets(parts)).encode() in parts.get(_FACTS, b"")
    first, _, body = path.read_bytes().replace(b"\r\n", b"\n").partition(b"\n")
    return _seal(body).encode() in first


def _seal(content: bytes) -> str:
    """The mark of an export, with a checksum that any edit would change."""
    return f"{MARK} ({zlib.crc32(content):08x})"


def _parts(workbook: Path | io.BytesIO) -> dict[str, bytes]:
    with zipfile.ZipFile(workbook) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _sheets(parts: Mapping[str, bytes]) -> bytes:
    return b"".join(part for name, part in parts.items() if name != _FACTS)
