import pytest
from support import SALES, needs_sales

import rollsim as rs
from rollsim.history.sales_file import read_sales

CLEAN = "Month,Sales\n2024-01,1200.5\n2024-02,30\n2024-03,0\n2024-04,45\n"


@pytest.fixture
def read(tmp_path):
    def reading(content, **options):
        (tmp_path / "sales.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sales(tmp_path / "sales.csv", "Sales", **options)

    return reading


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("Month", "Période").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").replace("Sales", "SALES"),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1200.5", "1.200,5"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace("1200.5", "1\u00a0200.5"),
        "Sales\nExported on 5 May\n\n" + CLEAN + ",\nTotal,1275.5\nSource: our ledger\n",
        "Month,Sales\n2024-04,45\n2024-03,0\n2024-02,30\n2024-01,1200.5\n",
        "Month,Sales\n01/04/2024,45\n01/03/2024,0\n01/02/2024,30\n01/01/2024,1200.5\n",
        "Sales,Month\n30,Feb-24\n1200.5,Jan-24\n0,Mar-24\n45,Apr-24\n",
        ",Month,Sales\n0,202404,45\n1,202403,0\n2,202402,30\n3,202401,1200.5\n",
        "Year,Month,Sales\n2025,2,45\n2025,1,0\n2024,12,30\n2024,11,1200.5\n",
        "When,Sales\n2025-W02,45\n2025-W01,0\n2024-W52,30\n2024-W51,1200.5\n",
        "When,Sales\n2025Q2,45\n2025Q1,0\n2024Q4,30\n2024Q3,1200.5\n",
        "Rank,Sales\n1,1200.5\n3,30\n4,0\n2,45\n",
        "Week,Sales\n4,45\n3,0\n2,30\n1,1200.5\n",
        "Sales\n1200,5\n30\n0\n45\n\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    assert read(content).values == (1200.5, 30, 0, 45)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "empty"),
        ("Part,2024-01,2024-02,2024-03\nbolt,1,2,3\n", "Transpose"),
        (b"PK\x03\x04", "workbook"),
        (CLEAN.replace("Sales", "Sale"), "Did you mean 'Sale'"),
        (CLEAN.replace("Month", "sales"), "2 columns named"),
        (CLEAN.replace(",30", ","), "line 3: '' in column 'Sales' is not a number"),
        (CLEAN.replace(",45", ","), "line 5: ''"),
        (CLEAN.replace(",30", ",*"), r"line 3: '\*'"),
        (CLEAN.replace(",30", ",nan"), "line 3: 'nan'"),
        (CLEAN.replace(",30", ",-30"), "line 3: '-30'"),
        (CLEAN.replace("1200.5", "1,200"), "line 2 has more cells"),
        (CLEAN.replace("1200.5", '"1,200"'), "could be 1200 or 1.2"),
        (CLEAN.replace("2024-04", "2024-06"), "missing between '2024-03' and '2024-06'"),
        (CLEAN.replace("2024-04", "2024-03"), "'2024-03' is on lines 4 and 5"),
        (CLEAN + ",1275.5\n", "line 6: '' is no date"),
        ("Sales\n1\n\n2\n", "line 3: ''"),
        ("Sales\n1\n2\n3\n4\n10\n", "sum of all lines above"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, says):
    with pytest.raises(rs.InputError, match=says):
        read(content)


def test_the_decimal_mark_can_be_given(read):
    assert [read("Day;Sales\n1;1.200\n", decimal=mark).values for mark in ".,"] == [(1.2,), (1200,)]


def test_closed_days_are_no_gap(read):
    days = [day for day in range(1, 20) if day % 7 not in (6, 0)]  # 1 January 2024 was a Monday
    assert read("Day,Sales\n" + "".join(f"2024-01-{day:02},{day}\n" for day in days)).season == 5


def test_labels_that_are_no_dates_are_mentioned(read):
    assert "no dates" in read("When,Sales\nspring,1\nsummer,2\n").notes[0]


@needs_sales
@pytest.mark.parametrize(
    ("file", "column", "count", "last"),
    [
        ("monthly-shampoo-sales.csv", "Sales", 36, 646.9),
        ("AustralianWines.csv", "Red", 180, 2684),
        ("perrin-freres-monthly-champagne-.csv", "Perrin Freres monthly champagne sales millions ?64-?72", 105, 5877),
    ],
)
def test_public_files(file, column, count, last):
    values = read_sales(SALES / file, column).values
    assert (len(values), values[-1]) == (count, last)


@needs_sales
def test_a_long_file_of_many_stores_is_not_taken_for_one_series():
    with pytest.raises(rs.InputError, match="one row a period"):
        read_sales(SALES / "Walmart_Store_sales.csv", "Weekly_Sales")
