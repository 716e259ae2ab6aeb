"""Sales files that hold more than sales, and the questions that they raise."""

import pytest
from sales_support import by_item, days, noted, read, series, table, told

from rollsim.inputs.errors import InputError

MONTHS = "2024-01,2024-02,2024-03,2024-04,2024-05"


@pytest.mark.parametrize(
    "rows",
    [
        [",Actual,Actual,Actual,Forecast,Forecast", f"Item,{MONTHS}", "jam,1,2,3,50,50"],
        [",Actuals,,,Budget 2024,", f"Item,{MONTHS}", "jam,1,2,3,50,50"],
        [",,,,Forecast,", f"Item,{MONTHS}", "jam,1,2,3,50,50"],
        [f"Item,{MONTHS}", ",ACT,ACT,ACT,FC,FC", "jam,1,2,3,50,50"],
        [f",{MONTHS}", "Item,Ist,Ist,Ist,Plan,Plan", "jam,1,2,3,50,50"],
        [",Actual,,,Forecast,", ",2024,,,,", "Item,Jan,Feb,Mar,Apr,May", "jam,1,2,3,50,50"],
        [
            ",2024-01,,2024-02,,2024-03,",
            "Item,Actual,Plan,Actual,Plan,Actual,Plan",
            "jam,1,50,2,50,3,50",
        ],
        ["Item,Jan-24 A,Feb-24 A,Mar-24 A,Apr-24 F,May-24 F", "jam,1,2,3,50,50"],
        ["Forecast", "Item,2024-01,2024-02,2024-03", "jam,1,2,3"],
        [
            f"Item,Measure,{MONTHS}",
            "jam,Sales,1,2,3,,",
            "jam,Forecast,9,9,9,9,9",
            "jam,Stock,7,7,7,,",
        ],
        [
            "Month,jam,Type",
            "2024-01,1,Actual",
            "2024-02,2,Actual",
            "2024-03,3,Actual",
            "2024-04,50,Forecast",
        ],
    ],
)
def test_forecasts_beside_the_sales_are_left_out(rows):
    sales = read(table(*rows))
    assert (by_item(sales), sales.labels[-1]) == ({"jam": [1, 2, 3]}, "2024-03")


def order_lines(date_header, *extra):
    closed = [(day, "jam", 10, "Closed") for day in days("2024-01-01", 28)]
    return table(f"{date_header},Item,Quantity,Status", *closed, *extra)


def test_open_order_lines_are_no_history():
    lines = ["2024-01-27,jam,500,Open", "2024-03-01,jam,20,Backordered"]
    due = read(order_lines("Due date", *lines), every="week")
    assert series(due) == [70] * 4
    assert "2 rows of orders to come" in noted(due)
    assert series(read(order_lines("Order date", *lines), every="week")) == [70, 70, 70, 570]
    with pytest.raises(InputError, match="orders to come, and no sales"):
        read(order_lines("Due date").replace("Closed", "Open"))


def test_a_shop_that_is_open_has_sales():
    rows = [
        (day, 5, "Open") if day.weekday() < 6 else (day, 0, "Closed")
        for day in days("2024-01-01", 17)
    ]
    assert sum(series(read(table("Date,Sales,Status", *rows)))) == 75


@pytest.mark.parametrize(
    "items",
    [["Set 12", "Bowl"], ["Set 12"], ["Gen 2", "Gen 3", "Gen 4"], ["Mar 10", "Set 24", "Cup"]],
)
@pytest.mark.parametrize("periods", [["2024-01", "2024-02", "2024-03"], [1, 2, 3]])
def test_items_may_be_named_like_dates(items, periods):
    expected = {item: [7, 8, 9] for item in items}
    rows = list(zip(periods, [7, 8, 9], strict=True))
    assert (
        by_item(
            read(
                table(["Month", *items], *([period] + [sold] * len(items) for period, sold in rows))
            )
        )
        == expected
    )
    assert (
        by_item(read(table(["Item", *periods], *([item, 7, 8, 9] for item in items)))) == expected
    )
    assert (
        by_item(read(table("Product,Month,Qty", *((item, *row) for item in items for row in rows))))
        == expected
    )


def test_parts_of_the_date_are_no_items():
    rows = [
        (day, 3, day.weekday(), day.day // 7 + 1, f"{day:%A}", 0, 4)
        for day in days("2024-01-01", 20)
    ]
    assert read(
        table("Date,bread,DayOfWeek,Week of month,Weekday Name,is_weekend,cake", *rows)
    ).items == ("bread", "cake")


def test_a_pharmacy_by_the_hour():
    rows = [
        (
            f"{day.month}/{day.day}/{day.year} {hour}:00",
            1,
            0.5,
            day.year,
            day.month,
            hour,
            f"{day:%A}",
        )
        for day in days("2024-01-01", 21)
        for hour in (8, 9)
    ]
    sales = read(table("datum,M01AB,N02BE,Year,Month,Hour,Weekday Name", *rows))
    assert by_item(sales) == {"M01AB": [2] * 21, "N02BE": [1] * 21}


def test_cars_by_make_and_by_model():
    months = [(2016 + month // 12, month % 12 + 1) for month in range(14)]
    makes = [(*month, make, 5, 0.4) for month in months for make in ("Audi", "NA", "NA")]
    assert by_item(read(table("Year,Month,Make,Quantity,Pct", *makes))) == {
        "Audi": [5] * 14,
        "NA": [10] * 14,
    }
    models = [
        (*month, *car, 5, 0.4)
        for month in months
        for car in (("VW", "Golf"), ("VW", "Polo"), ("Kia", "Rio"))
    ]
    assert read(table("Year,Month,Make,Model,Quantity,Pct", *models)).items == (
        "Golf",
        "Polo",
        "Rio",
    )
    totals = read(
        table(
            "Year,Month,Quantity,Quantity_YoY,Import,Quantity_Diesel",
            *((*each, 9, 1, 2, 3) for each in months),
        )
    )
    assert by_item(totals) == {"Quantity": [9] * 14}
    assert "'Quantity' is taken as the quantity sold" in told(totals)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time,Transaction,Item", "{day},09:58:11,{ticket},{item}"),
        (
            "Transaction,Item,date_time,period_day,weekday_weekend",
            "{ticket},{item},{day} 09:58,morning,weekend",
        ),
        ("Date,Item", "{day},{item}"),
        (
            ",date,time,ticket_number,article,Quantity,unit_price",
            '{ticket},{day},08:38,{ticket}.0,{item},1.0,"0,90 €"',
        ),
        (
            "Invoice ID,City,Gender,Product line,Unit price,Quantity,Total,Date",
            "A{ticket},Y{ticket},M,{item},7.5,1,7.5,{day}",
        ),
    ],
)
def test_tills(header, row):
    sold = [(day, item) for day in days("2024-01-01", 15) for item in ("Bread", "Bread", "Tea")]
    rows = [
        row.format(day=day, item=item, ticket=ticket) for ticket, (day, item) in enumerate(sold)
    ]
    assert by_item(read(table(header, *rows))) == {"Bread": [2] * 15, "Tea": [1] * 15}


def test_a_till_with_a_column_for_each_item():
    rows = [
        (f"{day} 1{at}:00", f"{day:%a}", 900, f"P{day.day % 3}", 1, at or "", 2)
        for day in days("2024-01-01", 15)
        for at in (0, 1)
    ]
    sales = read(table("datetime,day of week,total,place,bun,jam,tart", *rows))
    assert by_item(sales) == {"bun": [2] * 15, "jam": [1] * 15, "tart": [4] * 15}


@pytest.mark.parametrize(
    "rows",
    [
        ["Our flour", "Month,flour", "2024-01,104 kg", "2024-02,2.5kg", "2024-03,7"],
        ["Item;Size;2024-01;2024-02;2024-03", "flour;500 g;104 KG;2,5 kg;7 kgs"],
        [
            "Month,Item,Pack,Qty",
            "2024-01,flour,1 l,104 kg",
            "2024-02,flour,1 l,2.5 kg",
            "2024-03,flour,1 l,7 kg",
        ],
    ],
)
def test_quantities_with_a_unit(rows):
    sales = read(table(*rows))
    assert by_item(sales) == {"flour": [104, 2.5, 7]}
    assert "quantities are in 'kg'" in told(sales)


def test_units_differ_only_between_items_and_may_name_them():
    assert by_item(read(table("Month,a,b", "2024-01,1 kg,3 l", "2024-02,2 kg,4 l"))) == {
        "a": [1, 2],
        "b": [3, 4],
    }
    with pytest.raises(InputError, match=r"line 3.*'500 g' has another unit than '1 kg'"):
        read(table("Month,a", "2024-01,1 kg", "2024-02,500 g"))
    assert read(
        table("Month,Bag,Qty", "2024-01,5 kg,1", "2024-01,10 kg,2", "2024-02,5 kg,3")
    ).items == ("5 kg", "10 kg")
    assert read(table("Month,5 kg,10 kg", "2024-01,1,2", "2024-02,3,4")).items == ("5 kg", "10 kg")
    assert read(table("Sack,2024-01,2024-02", "5 kg,1,2", "10 kg,3,4")).items == ("5 kg", "10 kg")


def test_all_questions_come_in_one_message():
    rows = [
        f"{day};{pair};1.200;3"
        for day in ("01/02/2024", "03/02/2024", "08/04/2024")
        for pair in ("r;s", "r;m", "g;s")
    ]
    content = table("Date;Colour;Size;Qty ordered;Qty shipped", *rows)
    with pytest.raises(
        InputError, match=r"(?s)4 questions.*--dates.*--item-column.*--column.*--decimal"
    ):
        read(content, flags=True)
    assert read(
        content,
        dates="day-first",
        item_column="Size",
        column="Qty ordered",
        decimal=",",
        every="day",
    ).items


def test_what_has_one_sensible_answer_is_not_asked():
    thousands = read(
        table("Month,Sales", '2024-01,"12,345"', '2024-02,"11,020"', '2024-03,"9,870"')
    )
    assert series(thousands) == [12345, 11020, 9870]
    assert "thousands mark" in told(thousands)
    german = ["Monat;Menge", "2024-01;1.345", "2024-02;1.020", "2024-03;2.870"]
    assert series(read(table(*german, "2024-04;980"))) == [1345, 1020, 2870, 980]
    with pytest.raises(InputError, match="decimal"):
        read(table(*german, "2024-04;2"))
    assert (
        read(table("Month,Sales", "01/01/2024,1", "01/02/2024,2", "01/03/2024,3")).frequency
        == "month"
    )
    with_a_gap = [
        f"01/{month % 12 + 1:02}/{2021 + month // 12},1" for month in range(30) if month != 7
    ]
    assert read(table("Date,Sales", *with_a_gap)).labels[-1] == "2023-06"


@pytest.mark.parametrize(
    ("actual", "planned"),
    [("A", "F"), ("ACT", "LE"), ("History", "Consensus forecast"), ("Shipped", "Open orders")],
)
def test_other_marks_over_the_periods(actual, planned):
    marks = ",".join(["", actual, actual, actual, planned, planned])
    assert series(read(table(marks, f"Item,{MONTHS}", "jam,1,2,3,50,50"))) == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "sold", "to_come"),
    [
        ("A/F", "A", "F"),
        ("Note", "", "forecast"),
        ("Is forecast", "0", "1"),
        ("Status", "Billed", "Pending Fulfillment"),
        ("Shipped", "Y", "N"),
        ("Document type", "Invoice", "Open order"),
        ("Open qty", "0", "50"),
    ],
)
def test_other_marks_of_rows_that_have_not_happened(header, sold, to_come):
    rows = [f"jam,2024-0{month},{month},{sold}" for month in (1, 2, 3)]
    assert series(read(table(f"Item,Month,Qty,{header}", *rows, f"jam,2024-04,50,{to_come}"))) == [
        1,
        2,
        3,
    ]


@pytest.mark.parametrize(("form", "step"), [("W-{:02}", 1), ("P-{}", 1), ("M-{:02}", -1)])
def test_labels_that_may_count_either_way_keep_all_periods_and_are_named(form, step):
    counts = list(range(1, 25))
    sales = read(
        table(",".join(["Item", *map(form.format, counts)]), ",".join(["jam", *map(str, counts)]))
    )
    assert series(sales) == counts[::step]
    assert form.format(1) in " ".join(sales.notes)


def test_months_beside_the_current_one_count_back():
    assert series(read(table("Item,Current month,Month-1,Month-2,Month-3", "jam,9,3,2,1"))) == [
        1,
        2,
        3,
    ]
