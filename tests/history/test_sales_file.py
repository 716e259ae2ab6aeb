import csv
import io
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st
from sales_support import by_item, days, noted, read, saved, series, table, workbook
from support import SALES, examples, needs_sales

from rollsim.history.sales import tabulating
from rollsim.history.sales.table import read_sales
from rollsim.inputs.errors import InputError
from rollsim.inputs.tables import workbooks
from rollsim.inputs.tables.reading import Reading
from rollsim.inputs.text_files import read_text

CLEAN = "Month,Sales\n2024-01,1200.5\n2024-02,30\n2024-03,0\n2024-04,45\n"
MONTHS = ("2024-01", "2024-02", "2024-03")
TWO = {"007": [1, 2, 3], "nut": [40, 0, 60]}


@pytest.mark.parametrize("column", [None, "Sales"])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("Month", "Période").encode("cp1252"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r")),
        *(CLEAN.replace(",", separator) for separator in ("\t", "|", "   ")),
        CLEAN.replace(",", " , ").replace("Sales", "SALES"),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1200.5", "1.200,5"),
        *(
            CLEAN.replace("1200.5", number)
            for number in ('"1,200.5"', "1\u00a0200.5", '"$1,200.50"', "1'200.5")
        ),
        "Sales\nExported on 5 May\n\n"
        + CLEAN
        + ",\nTotal,1275.5\nSource: our ledger, page 4, as of May\n",
        "Report,Turnover\nYear,2024\nPrinted,2024-05-01\n" + CLEAN,
        CLEAN.replace("2024-03", "Month,Sales\n2024-03"),
        "Month,Sales\n2024-04,45\n2024-03,0\n2024-02,30\n2024-01,1200.5\n",
        "Month,Sales\n01/02/2025,45\n01/01/2025,0\n01/12/2024,30\n01/11/2024,1200.5\n",
        "Sales,Month\n30,Feb-24\n1200.5,Jan-24\n0,Mar-24\n45,Apr-24\n",
        ",Month,Sales\n0,202404,45\n1,202403,0\n2,202402,30\n3,202401,1200.5\n",
        '"Month","Sales"\n"1","2024-01",1200.5\n"2","2024-02",30\n"3","2024-03",0\n"4","2024-04",45\n',
        "Year,Month,Sales\n2025,2,45\n2025,1,0\n2024,12,30\n2024,11,1200.5\n",
        "Year,Month,Sales\n2025.0,2.0,45\n2025.0,1.0,0\n2024.0,12.0,30\n2024.0,11.0,1200.5\n",
        "Jahr;Monat;Sales\n2024;November;1200,5\n;Dezember;30\n2025;Januar;0\n;Februar;45\n",
        "Year,Week,Sales\n2025,2,45\n2025,1,0\n2024,52,30\n2024,51,1200.5\n",
        "When,Sales\n2025-W02,45\n2025-W01,0\n2024-W52,30\n2024-W51,1200.5\n",
        "When,Sales\nQ2 2025,45\nQ1 2025,0\nQ4 2024,30\nQ3 2024,1200.5\n",
        "Mois;Sales\navr. 2024;45\nmars 2024;0\nfévr. 2024;30\njanv. 2024;1200,5\n",
        (
            "Fecha,Sales\n1 de abril de 2024,45\n1 de marzo de 2024,0\n1 de febrero de 2024,30\n1"
            " de enero de 2024,1200.5"
        ),
        "Date,Sales\n45383,45\n45352,0\n45323,30\n45292,1200.5\n",
        "Year,Sales\n2024,45\n2023,0\n2022,30\n2021,1200.5\n",
        "Rank,Sales\n1,1200.5\n3,30\n4,0\n2,45\n",
        "Week,Sales\n4,45\n3,0\n2,30\n1,1200.5\n",
        "Week,Sales\n51,1200.5\n52,30\n1,0\n2,45\n",
        "Season,Sales\nwinter,1200.5\nsummer,30\nwinter,0\nsummer,45\n",
        "Sales\n1200,5\n30\n0\n45\n\n",
        CLEAN + "2024-05,\n2024-06,\n",
    ],
)
def test_a_series_reads_the_same_however_it_was_saved(content, column):
    assert series(read(content, column=column)) == [1200.5, 30, 0, 45]


@pytest.mark.parametrize(
    "content",
    [
        "Month,007,nut\n2024-01,1,40\n2024-02,2,0\n2024-03,3,60\n",
        ",Month,007,nut,Total\n0,2024-01,1,40,41\n1,2024-02,2,0,2\n2,2024-03,3,60,63\n,Total,6,100,106\n",
        "SKU,Name,Price,Jan-24,Feb-24,Mar-24,Sum\n007,Bond,9,1,2,3,6\nnut,Nut,2,40,-,60,100\nTotal,,,41,2,63,106\n",
        "SKU,202403,202402,202401\n007,3,2,1\nnut,60,0,40\n,63,2,41\n",
        (
            "Product,Sales Jan 2024,Sales Feb 2024,Sales Mar"
            " 2024\n007,1,2,3\nnut,40,0,60\nAverage,20.5,1,31.5\n"
        ),
        "Part,45292,45323,45352\n007,1,2,3\nnut,40,0,60\n",
        ",2024,,\nItem,Jan,Feb,Mar\n007,1,2,3\nnut,40,0,60\n",
        "Item,Year,Jan,Feb,Mar\n007,2024,1,2,3\nnut,2024,40,0,60\n",
        (
            "Sum of Qty,Column Labels\nRow Labels,2024-01,2024-02,2024-03,Grand"
            " Total\n007,1,2,3,6\nnut,40,,60,100\n"
        ),
        (
            "Group,Code,2024-01,2024-02,2024-03\na,007,1,2,3\na"
            " Total,,1,2,3\nb,nut,40,0,60\nb,Total b,40,0,60\n"
        ),
        'Item,2024-01,2024-02,2024-03\n,pcs,pcs,pcs\n="007",1,2,3\nnut,40,0,60\nSource: ledger\n',
        "Date,Item,Price,Qty\n2024-01,007,9,1\n2024-02,007,9,2\n2024-03,007,9,3\n2024-01,nut,2,40\n2024-03,nut,2,60\n",
        (
            "Datum;Artikelnummer;Bezeichnung;Menge;Umsatz\n31.01.2024;007;x;1;9\n29.02.2024;007;x;2;9\n"
            "31.03.2024;007;x;3;9\n31.01.2024;nut;y;40;9\n31.03.2024;nut;y;65;9\n31.03.2024;nut;y;5-;9\n"
        ),
        "unique_id,ds,y\n007,2024-01-01,1\n007,2024-02-01,2\n007,2024-03-01,3\nnut,2024-01-01,40\nnut,2024-03-01,60\n",
    ],
)
def test_every_layout_gives_the_same_table(content):
    sales = read(content)
    assert (by_item(sales), sales.labels, sales.frequency, sales.season) == (
        TWO,
        MONTHS,
        "month",
        12,
    )
    assert sales.later_labels(2) == ("2024-04", "2024-05")


@pytest.mark.parametrize(
    "content",
    [
        "Year,Q1,Q2,Q3,Q4,Total\n2023,1,2,3,4,10\n2024,5,6,,,11\n",
        "Quarter,2023,2024\nQ1,1,5\nQ2,2,6\nQ3,3,\nQ4,4,\nTotal,10,11\n",
    ],
)
def test_a_table_of_years_is_one_series(content):
    sales = read(content)
    assert (series(sales), sales.frequency, sales.labels[-1]) == (
        [1, 2, 3, 4, 5, 6],
        "quarter",
        "2024-04",
    )


@pytest.mark.parametrize(
    ("content", "items", "later"),
    [
        ("Item,1,2,3\na,1,2,3\nb,4,5,6\n", ("a", "b"), "4"),
        ("Code,W0,W1,W2,MAX\na,1,2,3,3\nb,4,5,6,6\n", ("a", "b"), "W3"),
        ("Week,P1,P2,P3\n1,1,4,7\n2,2,5,8\n3,3,6,9\n", ("P1", "P2", "P3"), "4"),
        ("Item,Qty\na,1\nb,4\na,2\nb,5\na,3\nb,6\n", ("a", "b"), "4"),
        ("Date,Sales\n10-Jan,1\n11-Jan,2\n12-Jan,3\n", ("Sales",), "12-Jan +1"),
        ("Year,Week,Sales\n2022,52,1\n2022,53,2\n2023,1,3\n", ("Sales",), "2023 W1 +1"),
        ("a,b\n1,4\n2,5\n3,6\n", ("a", "b"), "4"),
        ("2024-01,1\n2024-02,2\n2024-03,3\n", ("sales",), "2024-04"),
        ("Month,Sales\n1-11,1\n1-12,2\n2-01,3\n", ("Sales",), "2-02"),
    ],
)
def test_periods_and_items_may_be_only_labels(content, items, later):
    sales = read(content)
    assert (sales.items, sales.values[:, 0].tolist(), sales.later_labels(1)) == (
        items,
        [1, 2, 3],
        (later,),
    )


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
        (b"\xd0\xcf\x11\xe0", "damaged, or has a password"),
        (b"PAR1\0\0", "damaged"),
        (CLEAN.replace(",30", ",lots"), "line 3, column 'Sales': 'lots' is not a number"),
        (CLEAN.replace(",30", ",1e99"), "past the limit"),
        (CLEAN.replace(",30", ',"30'), "line 3 opens a quotation mark"),
        (CLEAN.replace(",30", ',"3,5"'), "another decimal mark"),
        (CLEAN.replace("1200.5", "1,200"), "line 2 has more cells"),
        (CLEAN.replace("1200.5", '"1,200"'), "could be 1200 or 1.2.*--decimal"),
        (CLEAN.replace("2024-04", "2024-03"), "'2024-03' is on lines 4 and 5.*--every month"),
        (CLEAN.replace("2024-04", "2024-14"), "line 5: '2024-14' is no date"),
        (CLEAN + ",1275.5\n", "line 6: '' is no date"),
        (
            "Date,Sales\n01/02/2024,1\n03/02/2024,2\n08/04/2024,2\n",
            "--dates day-first or --dates month-first",
        ),
        ("Date,Sales\n13/02/2024,1\n02/14/2024,2\n", "no date like the others"),
        ("Month,Sales,Demand\n2024-01,1,2\n2024-02,3,4\n", "'Sales' or 'Demand'.*--column Sales"),
        ("Month,Item,A,B\n2024-01,x,1,2\n2024-01,y,3,4\n", "'A' or 'B'.*--column A"),
        (
            "Month,Colour,Size,Qty\n2024-01,r,s,1\n2024-01,r,m,2\n2024-01,g,s,3\n",
            "--item-column Colour",
        ),
        (
            "Month,Item,Qty\n2024-01,a,1\n2024-02,,2\n2024-01,b,3\n2024-02,,4\n",
            "line 3 has no item",
        ),
        ("Item,2024-01,2024-O2,2024-03\na,1,2,3\n", "'2024-O2' stands between periods"),
        ("Item,Price,Stock\na,1,2\nb,3,4\n", "no column or header gives dates"),
        (
            "Month,Item,Kind,Qty\n2024-01,a,Sales,1\n2024-01,a,Orders,1\n2024-01,a,Budget,2\n",
            "cannot be summed",
        ),
        ("Month,a,a\n2024-01,1,2\n2024-02,3,4\n", "2 columns named 'a'"),
        (CLEAN.replace("2024-01", "2014-01"), "no date between 2014-01-01 and 2024-02-01"),
    ],
)
def test_what_could_be_misread_is_refused(content, says):
    with pytest.raises(InputError, match=says):
        read(content, flags=True)


def test_keys_settle_what_is_ambiguous():
    assert [series(read("Day;Sales\n1;1.200\n", decimal=mark)) for mark in ".,"] == [[1.2], [1200]]
    content = "Date,Sales\n01/01/2024,1\n01/02/2024,2\n01/03/2024,3\n"
    assert [read(content, dates=order).frequency for order in ("day-first", "month-first")] == [
        "month",
        "day",
    ]
    with pytest.raises(InputError, match='dates = "day-first"'):
        read(content)
    content = "Month,Colour,Size,Qty\n2024-01,r,s,1\n2024-01,r,m,2\n2024-01,g,s,4\n"
    assert by_item(read(content, item_column="size")) == {"s": [5], "m": [2]}
    assert by_item(read(content, item_column="none")) == {"Qty": [7]}
    with pytest.raises(InputError, match="Did you mean 'Sales'"):
        read(CLEAN, column="Sale")


def test_a_named_column_is_read_whatever_the_others_hold():
    content = "Date,Product,Red,Notes\n01/01/2024,a,1,?\n01/02/2024,b,2,x y\n01/03/2024,a,3,1e99\n"
    sales = read(content, column="red")
    assert (by_item(sales), sales.season) == ({"Red": [1, 2, 3]}, 12)
    assert "is read day-first" in noted(sales)


def test_gaps_take_nothing_from_later_periods():
    content = "Month,a,b,c\n2024-01,5,,0\n2024-02,*,1,2\n2024-03,,-,3\n2024-05,9,-4,\n"
    sales = read(content)
    assert by_item(sales) == {"a": [5, 5, 5, 5, 9], "b": [0, 1, 0, 0, 0], "c": [0, 2, 3, 0, 0]}
    assert sales.ended.tolist() == [False, False, True]
    for treatment in (
        "a mark",
        "1 empty cell",
        "without a row",
        "a dash",
        "more returned",
        "first value",
        "last value",
    ):
        assert treatment in noted(sales)
    assert by_item(read(content, blanks="zero"))["a"] == [5, 5, 0, 0, 9]
    assert by_item(read(content, column="c")) == {"c": [0, 2, 3, 0, 0]}


def test_a_pivot_table_leaves_its_zeros_empty():
    content = "Item,2024-01,2024-02,2024-03\na,1,,3\nb,4,5,\n"
    assert by_item(read(content)) == {"a": [1, 0, 3], "b": [4, 5, 0]}
    assert by_item(read(content, blanks="unknown"))["a"] == [1, 1, 3]


def test_closed_days_are_no_gap():
    sales = read(
        "Day,Sales\n" + "".join(f"{day},1\n" for day in days("2024-01-01", 19) if day.weekday() < 5)
    )
    assert (len(sales.labels), sales.season, sales.later_labels(1)) == (15, 5, ("2024-01-22",))


def test_transactions_are_summed_to_whole_periods():
    rows = [
        f"{500 + number},{code},Thing {code},{quantity},{day.month}/{day.day}/{day.year}"
        f" 8:{minute},2.55,17850\n"
        for number, day in enumerate(days("2024-01-03", 100))
        for code, quantity, minute in (("01", 3, 10), ("01", -1, 20), ("2B", 1, 30))
    ]
    content = (
        "InvoiceNo,StockCode,Description,Quantity,InvoiceDate,UnitPrice,CustomerID\n"
        + "".join(rows)
    )
    weeks = read(content, flags=True)
    assert (by_item(weeks), weeks.labels[0]) == ({"01": [14] * 13, "2B": [7] * 13}, "2024-01-08")
    for note in ("--every day or --every month", "'2024-01-01' and '2024-04-08'", "100 returns"):
        assert note in noted(weeks)
    assert by_item(read(content, every="month")) == {"01": [58, 58, 62], "2B": [29, 29, 31]}
    assert by_item(read(content, every="day"))["01"] == [2] * 100


def test_a_regular_series_is_summed_only_when_asked():
    assert series(read(CLEAN, every="quarter")) == [1230.5]
    with pytest.raises(InputError, match="cannot be split into weeks"):
        read(CLEAN, every="week")


def test_nothing_is_dropped_for_its_name_or_its_numbers_alone():
    sales = read("Item,1,2,3\na,1,2,3\nMAX,1,1,1\nc,2,3,4\nTotal Care,7,0,1\n")
    assert sales.items == ("a", "MAX", "c", "Total Care")
    with pytest.raises(InputError, match="sum of all lines above"):
        read("Sales\n1\n2\n3\n4\n10\n")


def monthly(header, *rows, months=6):
    return "\n".join(
        [header, *(f"2024-{month + 1:02},{row}" for month in range(months) for row in rows)]
    )


@pytest.mark.parametrize(
    ("header", "rows", "sold", "says"),
    [
        ("Date,Item,Qty", ["a,-5"], {"a": 5}, "without their sign"),
        (
            "Date,Item,Qty,Status",
            ["a,5,Shipped", "a,1,Cancelled"],
            {"a": 6},
            "6 rows with 'Cancelled'",
        ),
        ("Date,Item,Qty,UoM", ["a,5,EA", "a,1,CS"], {"a": 6}, "Convert them to one unit"),
        ("Date,Store,Item,Qty", ["1,a,5", "2,a,1"], {"a": 6}, "--item-column Store,Item"),
        ("Date,Item,Sales", ["a,$5"], {"a": 5}, "amounts of money"),
        ("Date,Bolt,Bolt fcst", ["5,7"], {"Bolt": 5}, "--forecast-column 'Bolt fcst'"),
        ("Date,Name,Lineitem quantity,Lineitem sku", ["#1,5,a"], {"a": 5}, ""),
        ("Date,item_id,item_price,item_cnt_day", ["7,99,5"], {"7": 5}, ""),
        ("Datum,Artikel,Menge,Umsatz", ['a,1.500,"2,50"'], {"a": 1500}, ""),
        ("Date,Item,Qty", ["Bolt,5", "BOLT.,1"], {"Bolt": 5, "BOLT.": 1}, "nearly the same name"),
        ("Date,PRODUCTCODE,SALES,QUANTITYORDERED", ["a,95.5,5"], {"a": 5}, ""),
        ("Date,Item,Sales,Cases", ["a,95,5"], {"a": 5}, ""),
        ("Row Labels,a,b", ["5,7"], {"a": 5, "b": 7}, ""),
        (
            "Date,A,a,b,C,c,d",
            ["3,1,2,9,4,5"],
            dict(zip("AabCcd", (3, 1, 2, 9, 4, 5), strict=True)),
            "'A' and 'C' each",
        ),
    ],
)
def test_exports_are_read_with_their_doubts(header, rows, sold, says):
    sales = read(monthly(header, *rows), flags=True)
    assert by_item(sales) == {item: [value] * 6 for item, value in sold.items()}
    assert says in " ".join(sales.notes) if says else not sales.notes


@pytest.mark.parametrize(
    ("header", "rows", "says"),
    [
        ("Date,Item,Qty ordered,Qty shipped", ["a,6,5"], "--column 'Qty ordered'"),
        ("Date,Item,Units,Cases", ["a,60,5"], "--column Units"),
        ("Date,Item,Revenue", ["a,60", "a,5"], "only 'Revenue'. To plan in that"),
        ("Date,Item,Qty", ["a,-5", "a,-1", "a,9"], "most quantities are below 0"),
        (
            "Date,Item,Qty,Entry Type",
            ["a,5,Sale", "a,9,Purchase"],
            "'Purchase', which are no sales",
        ),
        ("Date,Item,Transaction", ["a,1", "b,2"], "column 'Quantity' of 1s"),
    ],
)
def test_what_may_not_be_units_sold_is_refused(header, rows, says):
    with pytest.raises(InputError, match=says):
        read(monthly(header, *rows), flags=True)


def test_several_columns_may_name_an_item():
    sales = read(
        monthly("Date,Store,Item,Qty", "1,007,5", "2,007,1", months=3), item_column="store, item"
    )
    assert by_item(sales) == {"1 / 007": [5, 5, 5], "2 / 007": [1, 1, 1]}


def test_zeros_for_months_to_come_are_pointed_out():
    assert (
        "2 periods after 2024-06"
        in read(monthly("Month,Sales", "5") + "\n2024-07,0\n2024-08,0").notes[0]
    )
    assert not read(monthly("Month,Sales", "5") + "\n2024-07,0\n2024-08,4\n2024-09,0").notes


@pytest.mark.parametrize(
    "content",
    [
        (
            "Row Labels,Qty\n2023,3\nQtr4,3\nNov,1\nDec,2\n2024,7\nQtr1,7\nJan,3\nFeb,4\nGrand"
            " Total,10"
        ),
        ",2023,,2023 Total,2024,,2024 Total\nRow Labels,Nov,Dec,,Jan,Feb,\na,1,2,3,3,4,7\n",
        "Periode;Menge\n002.2024;4\n001.2024;3\n012.2023;2\n011.2023;1",
    ],
)
def test_months_as_pivot_tables_and_sap_write_them(content):
    sales = read(content)
    assert (series(sales), sales.labels[0]) == ([1, 2, 3, 4], "2023-11")


def test_own_forecasts_run_on_past_the_sales():
    content = "period,item,sales,forecast\n1,a,5,\n2,a,6,7\n3,a,,8\n1,b,1,2\n2,b,0,3\n"
    sales = read(content, forecast_column="forecast")
    assert by_item(sales) == {"a": [5, 6], "b": [1, 0]}
    np.testing.assert_array_equal(sales.forecasts, [[np.nan, 2], [7, 3], [8, np.nan]])


def test_the_item_table_may_share_the_workbook():
    with pd.ExcelWriter(book := io.BytesIO()) as sheets:
        pd.DataFrame({"Item": ["a", "b"], "MOQ": 5, "LT": 1}).to_excel(
            sheets, sheet_name="Items", index=False
        )
        pd.DataFrame({"Month": MONTHS, "a": [1, 2, 3]}).to_excel(
            sheets, sheet_name="Monthly", index=False
        )
    assert series(read(book.getvalue())) == [1, 2, 3]


def test_a_workbook_keeps_dates_codes_and_text():
    header = ["Item", *(datetime(2024, month, 1) for month in (1, 2, 3))]
    rows = [
        ["Our sales"],
        [],
        header,
        [7, 1.234, 2, 3],
        ["=SUM(A1)", 4, "#N/A", 6],
        ["<script>", 7, 8, 9],
    ]
    book = workbook(Cover=[["Read me"]], North=rows)
    book["North"]["A4"].number_format = "000"
    book["North"]["A5"].data_type = "s"
    expected = {"007": [1.234, 2, 3], "=SUM(A1)": [4, 4, 6], "<script>": [7, 8, 9]}
    assert by_item(read(saved(book))) == expected
    # As a script writes it: a formula that was never calculated.
    assert "=SUM(A1)" in read(saved(workbook(North=rows))).items
    both = saved(workbook(North=rows, South=rows[:4]))
    with pytest.raises(InputError, match="--sheet North"):
        read(both, flags=True)
    assert read(both, sheet="south").items == ("7",)
    with pytest.raises(InputError, match="'=1\\+1' is a formula that was never calculated"):
        read(saved(workbook(North=[header, ["a", 1, "=1+1", 3], ["b", 1, 2, 3]])))


def test_frames_and_parquet():
    frame = pd.DataFrame(TWO, index=pd.period_range("2024-01", periods=3, freq="M"))
    long = (
        frame.to_timestamp()
        .rename_axis("date")
        .reset_index()
        .melt("date", var_name="sku", value_name="qty")
    )
    for sales in (
        *(read_sales(each, Reading()) for each in (frame, frame.T, long)),
        read(long.to_parquet()),
    ):
        assert (by_item(sales), sales.labels) == (TWO, MONTHS)
    assert by_item(read_sales(long.sample(frac=1, random_state=1), Reading())) == TWO
    assert by_item(read_sales(pd.Series([1.234, None, 3]), Reading())) == {
        "sales": [1.234, 1.234, 3]
    }


def test_limits(monkeypatch):
    with pytest.raises(InputError, match="10,001 periods are past the limit"):
        read("Sales\n" + "1\n" * 10_001)
    monkeypatch.setattr(tabulating, "MAX_ITEMS", 1)
    with pytest.raises(InputError, match="2 items are past the limit"):
        read("a,b\n1,2\n")
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_MEGABYTES", 1)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read(file.getvalue())


def test_a_file_is_read_once_until_it_changes(tmp_path):
    (path := tmp_path / "sales.csv").write_text(CLEAN)
    assert read_sales(path, Reading()) is read_sales(path, Reading())
    path.write_text(CLEAN + "2024-05,6\n")
    assert series(read_sales(path, Reading()))[-1] == 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_opens_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "study.toml").write_bytes('name = "Café"\r\n'.encode(encoding))
    assert read_text(path).text == 'name = "Café"\n'


NAMES = [
    "007",
    "7",
    "=SUM(A1)",
    "<script>",
    "a, b",
    'say "x"',
    "Müsli",
    "NA",
    "May",
    "1.5",
    "Total Care",
    "x;y",
]
CALENDARS = [
    [str(day) for day in days("2023-12-25", 12)],
    [str(day) for day in days("2023-12-01", 12, 7)],
    [f"{2023 + month // 12}-{month % 12 + 1:02}" for month in range(7, 19)],
    [f"{2021 + month // 12}-{month % 12 + 1:02}" for month in range(0, 36, 3)],
    [str(year) for year in range(2001, 2013)],
    [str(period) for period in range(1, 13)],
]


@seed(8)
@examples(80)
@given(
    st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True),
    st.sampled_from(CALENDARS),
    st.integers(3, 12),
    st.sampled_from(["long", "down"]),
    st.sampled_from(",;\t"),
    st.booleans(),
    st.integers(0, 1000),
)
def test_what_is_written_is_read_back(
    items, labels, periods, layout, separator, newest_first, state
):
    values = np.random.default_rng(state).integers(0, 9000, (periods, len(items))) / 4
    order = range(periods)[:: -1 if newest_first else 1]
    cells = [
        [str(value).replace(".", "," if separator == ";" else ".") for value in row]
        for row in values
    ]
    if layout == "long":
        rows = [["period", "item", "sales"]]
        rows += [
            [labels[period], *pair]
            for period in order
            for pair in zip(items, cells[period], strict=True)
        ]
        keys = {"column": "sales", "item_column": "item", "date_column": "period"}
    else:
        rows = [["Item", *(labels[period] for period in order)]]
        keys = {}
        rows += [
            [item, *(cells[period][place] for period in order)] for place, item in enumerate(items)
        ]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    sales = read(text.getvalue(), **keys)
    assert (list(sales.items), list(sales.labels)) == (items, labels[:periods])
    np.testing.assert_array_equal(sales.values, values)


@needs_sales
@pytest.mark.parametrize(
    ("file", "shape", "frequency", "last", "ended"),
    [
        ("monthly-car-sales.csv", (108, 1), "month", 14577, 0),
        ("monthly-shampoo-sales.csv", (36, 1), "month", 646.9, 0),
        ("perrin-freres-monthly-champagne-.csv", (105, 1), "month", 5877, 0),
        ("AustralianWines.csv", (180, 6), "month", 5725, 0),
        ("carparts.csv", (51, 2674), "month", 1, 165),
        ("SouvenirSales.xlsx", (84, 1), "month", 104660.67, 0),
        ("Walmart_Store_sales.csv", (143, 45), "week", 760281.43, 0),
        ("Sales_Transactions_Dataset_Weekly.csv", (52, 811), "week", 1, 0),
    ],
)
def test_public_files_read_as_they_are(file, shape, frequency, last, ended):
    sales = read_sales(SALES / file, Reading())
    assert (sales.values.shape, sales.frequency, sales.values[-1, -1]) == (shape, frequency, last)
    assert sales.ended.sum() == ended
    assert frequency != "month" or sales.season == 12


def test_a_question_quotes_headers_as_they_are_written():
    rows = [
        (day, make, size, 5)
        for day in days("2024-01-01", 6, step=7)
        for make in ("Ford", "Fiat")
        for size in ("small", "large")
    ]
    with pytest.raises(InputError, match="in 'Make and model' or 'Brand and size'"):
        read(table("Date,Make and model,Brand and size,Qty", *rows))
