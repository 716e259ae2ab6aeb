"""Workbooks of each kind, and what they hold beside plain values."""

import io
import zipfile
from datetime import date
from pathlib import Path

import pytest
import xlsxwriter
from sales_support import by_item, noted, read, saved, series, workbook

from rollsim.inputs.errors import InputError

MONTHS = ("2024-01", "2024-02", "2024-03")
TWO = {"007": [1, 2, 3], "nut": [40, 0, 60]}


def written(rows, **options):
    """By XlsxWriter. A pair is a formula with its result."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd", **options}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if isinstance(cell, tuple):
                    sheet.write_formula(row, column, cell[0], None, cell[1])
                else:
                    sheet.write(row, column, cell)
    return file.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        [["Month", "Sales"], *([month, "=2*3"] for month in MONTHS)],
        [["Month", "Sales"], [MONTHS[0], 1], [MONTHS[1], 2], [MONTHS[2], "=B3+1"]],
        [["Month", "a", "b"], *([month, 1, "=2*3"] for month in MONTHS)],
        [["Month", "Item", "Sales", "Qty"], *([month, "a", 90, "=2*3"] for month in MONTHS)],
        [["Date", "Sales"], [date(2024, 1, 1), 1], ["=A2+7", 2], ["=A3+7", 3], ["=A4+7", 3]],
        [["Item", *MONTHS], ["a", 1, 2, "{=SUM(B2:C2)}"], ["b", 1, 2, 3]],
        [["Item", date(2024, 1, 1), "=B1+7", "=C1+7"], ["a", 1, 2, 3], ["b", 1, 2, 3]],
    ],
)
def test_formulas_that_were_never_calculated_are_refused(rows):
    with pytest.raises(InputError, match="never calculated"):
        read(written(rows))


def test_formulas_that_are_not_needed_or_have_results_do_no_harm():
    totals = [
        ["Month", "a", "Total"],
        *([month, 4, "=B2"] for month in MONTHS),
        ["Total", "=SUM(B2:B4)", "=B5"],
    ]
    assert series(read(written(totals))) == [4, 4, 4]
    sales = read(
        written(
            [["Month", "a"], [MONTHS[0], ("=2*3", 6)], [MONTHS[1], ("=1-1", 0)], [MONTHS[2], 5]]
        )
    )
    assert series(sales) == [6, 0, 5]
    assert "1 formula with a saved result of 0" in noted(sales)


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("formatted", [False, True])
def test_serial_dates_count_from_the_workbooks_own_day(from_1904, formatted):
    origin = date(1904, 1, 1) if from_1904 else date(1899, 12, 30)
    dates = [
        day if formatted else (day - origin).days
        for day in (date(2024, month, 1) for month in (1, 2, 3))
    ]
    for rows in ([["Date", "a"], *([day, 1] for day in dates)], [["Item", *dates], ["a", 1, 2, 3]]):
        assert read(written(rows, date_1904=from_1904)).labels == MONTHS


@pytest.mark.parametrize("sheet", ["Sales", "Serials"])
def test_xls(sheet):
    """Written by xlwt with dates from 1904: as date cells on one sheet, as numbers on the other."""
    sales = read((Path(__file__).parent / "workbooks" / "from-1904.xls").read_bytes(), sheet=sheet)
    assert (by_item(sales), sales.labels) == (TWO, MONTHS)


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            return (
                "<table:table-cell"
                f' office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
            )
        if isinstance(value, date):
            return f'<table:table-cell office:value-type="date" office:date-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    # As LibreOffice ends a sheet.
    padding = '<table:table-row table:number-rows-repeated="1048000">'
    padding += '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table"
            ' table:name="A">'
            f"{body}{padding}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def test_ods():
    sales = read(
        ods(
            [
                ["Item", *(date(2024, month, 1) for month in (1, 2, 3))],
                ["007", 1, 2, 3],
                ["nut", 40, 0, 60],
            ]
        )
    )
    assert (by_item(sales), sales.labels) == (TWO, MONTHS)


def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory():
    book = workbook(Sales=[["Month", "a"], *([month, 1] for month in MONTHS)])
    book["Sales"]["XFD100000"] = "x"
    with pytest.raises(InputError, match="past the limit"):
        read(saved(book))
