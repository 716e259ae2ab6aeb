"""Tables for a paper, a wiki or a spreadsheet. Users' text stays text in each."""

import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rollsim.report.ranking import Ranking

MARK = "Made by rollsim"
_FACTS = "docProps/core.xml"  # of a workbook
EXCEL_ROWS = 1_048_575
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "\xa0": "~",
}
_LATEX |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_LATEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


def as_words(table: Any) -> Ranking:
    """A DataFrame, to six digits."""

    def text(value: Any) -> str:
        if not isinstance(value, float):
            return "" if value is None else str(value)
        return "" if value != value else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"

    words = next(
        (place for place, kind in enumerate(table.dtypes) if kind.kind == "f"), table.shape[1]
    )
    return Ranking(
        list(table.columns), [list(map(text, row)) for row in table.itertuples(index=False)], words
    )


def latex(table: Ranking) -> str:
    def line(cells: list[str]) -> str:
        # A hyphen is no minus sign, and two would join into a dash.
        texts = (re.sub("-(?=-)", "-{}", cell.translate(str.maketrans(_LATEX))) for cell in cells)
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", text) for text in texts) + r" \\"

    columns = "l" * table.words + "r" * (len(table.header) - table.words)
    top = [f"\\begin{{tabular}}{{{columns}}}", r"\toprule", line(table.header), r"\midrule"]
    body = "\n".join([*top, *map(line, table.rows), r"\bottomrule", "\\end{tabular}\n"])
    return f"% {_seal(body.encode())}. It needs the booktabs package.\n{body}"


def markdown(table: Ranking) -> str:
    def line(cells: list[str]) -> str:
        return (
            "| "
            + " | ".join(re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", cell) for cell in cells)
            + " |"
        )

    sides = "|" + ":--|" * table.words + "--:|" * (len(table.header) - table.words)
    body = "\n".join(["", line(table.header), sides, *map(line, table.rows), ""])
    return f"<!-- {_seal(body.encode())} -->\n{body}"


def excel(tables: Mapping[str, Any]) -> bytes:
    """A sheet for each DataFrame."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    book.properties.creator = MARK
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in [
            list(table.columns),
            *table.astype(object).where(table.notna(), None).to_numpy().tolist(),
        ]:
            cells = [WriteOnlyCell(sheet, value) for value in row]
            for cell in (cell for cell in cells if isinstance(cell.value, str)):
                cell.data_type = "s"  # never a formula
            sheet.append(cells)
    book.save(content)
    parts, sealed = _parts(content), io.BytesIO()
    parts[_FACTS] = parts[_FACTS].replace(MARK.encode(), _seal(_sheets(parts)).encode())
    with zipfile.ZipFile(sealed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return sealed.getvalue()


def is_ours(path: Path) -> bool:
    """Whether an earlier export wrote it, and nobody has changed it since."""
    if zipfile.is_zipfile(path):
        parts = _parts(path)
        return _seal(_sheets(parts)).encode() in parts.get(_FACTS, b"")
    first, _, body = path.read_bytes().replace(b"\r\n", b"\n").partition(b"\n")
    return _seal(body).encode() in first


def _seal(content: bytes) -> str:
    return f"{MARK} ({zlib.crc32(content):08x})"


def _parts(workbook: Path | io.BytesIO) -> dict[str, bytes]:
    with zipfile.ZipFile(workbook) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _sheets(parts: Mapping[str, bytes]) -> bytes:
    return b"".join(part for name, part in parts.items() if name != _FACTS)
