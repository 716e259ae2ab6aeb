"""What the tests of sales files share."""

import io
import tempfile
from datetime import date, timedelta
from pathlib import Path

import openpyxl

from rollsim.history.sales.table import read_sales
from rollsim.inputs.tables.reading import Reading


def read(content, flags=False, **keys):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sales.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sales(path, Reading(**keys), flags)


def table(*rows):
    return "".join(
        (row if isinstance(row, str) else ",".join(map(str, row))) + "\n" for row in rows
    )


def told(sales):
    return " ".join(sales.understood + sales.notes)


def by_item(sales):
    return dict(zip(sales.items, sales.values.T.tolist(), strict=True))


def series(sales):
    (values,) = by_item(sales).values()
    return values


def noted(sales):
    return " ".join(sales.notes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def days(first, count, step=1):
    return [date.fromisoformat(first) + timedelta(step * day) for day in range(count)]
