"""Sales files whose periods could be put in the wrong order, or given the wrong length."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st
from sales_support import by_item, days, noted, read, series, table, told
from support import examples

from rollsim.history.sales.timeline import read_dates
from rollsim.inputs.errors import InputError

NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
# How the fiscal year that starts in a calendar year is headed and written.
YEARS = [
    ("Year", str),
    ("Fiscal Year", lambda year: year + 1),
    ("Year", lambda year: f"{year}/{year - 1999:02}"),
    ("Season", lambda year: f"{year}-{year + 1}"),
    ("Financial year", lambda year: f"{year}-{year - 1999:02}"),
    ("FY", lambda year: f"FY{year - 1999:02}"),
]


@seed(3)
@examples(150)
@given(
    st.integers(2, 12),
    st.sampled_from([2010, 2021]),
    st.integers(14, 40),
    st.sampled_from(YEARS),
    st.sampled_from(
        ["years down", "years across", "years above", "long", "numbered", "newest first"]
    ),
)
def test_fiscal_years_are_read_in_the_order_of_time(start, first_year, count, style, layout):
    header, write = style
    months = [(start - 1 + step) % 12 for step in range(12)]
    years = [write(first_year + year) for year in range((count + 11) // 12)]
    cells = [
        [100 + at if (at := 12 * year + step) < count else "" for step in range(12)]
        for year in range(len(years))
    ]
    rows = [(years[at // 12], months[at % 12], 100 + at) for at in range(count)]
    if layout == "years down":
        content = table(
            [header, *(NAMES[month] for month in months)],
            *zip(years, *zip(*cells, strict=True), strict=True),
        )
    elif layout == "years across":
        content = table(
            ["Month", *years], *zip((NAMES[month] for month in months), *cells, strict=True)
        )
    elif layout == "years above":
        above = ["", *(year if month == months[0] else "" for year, month, _ in rows)]
        content = table(
            above, ["Item", *(NAMES[row[1]] for row in rows)], ["jam", *(row[2] for row in rows)]
        )
    else:
        rows = [
            (year, month + 1 if layout == "numbered" else NAMES[month], "jam", sold)
            for year, month, sold in rows
        ]
        content = table(
            [header, "Month", "Item", "Qty"], *(rows[::-1] if layout == "newest first" else rows)
        )
    sales = read(content)
    assert series(sales) == list(range(100, 100 + count))
    if header == "Fiscal Year" and layout in ("years across", "years above"):
        first_year += 1  # no header says that the bare years are fiscal
    assert sales.labels[0] == f"{first_year}-{start:02}"


def test_a_fiscal_year_whose_start_does_not_show_is_asked_for():
    content = table(
        "Year,Month,Qty", *((year, name, 1) for year in ("2021/22", "2022/23") for name in NAMES)
    )
    with pytest.raises(InputError, match="--fiscal-start 2021-04"):
        read(content, flags=True)
    assert read(content, fiscal_start="2021-07").labels[::23] == ("2021-07", "2023-06")
    with pytest.raises(InputError, match="does not fit"):
        read(content, fiscal_start="2011-07")


def test_fiscal_quarters_and_years_are_in_order_without_dates():
    content = table("Year,Q1,Q2,Q3,Q4", "2022/23,5,6,7,8", "2021/22,1,2,3,4")
    sales = read(content)
    assert (series(sales), sales.dated, sales.season) == ([1, 2, 3, 4, 5, 6, 7, 8], False, 4)
    assert read(content, fiscal_start="2021-04").later_labels(1) == ("2023-04",)
    years = read(table("Year,Beer", "2012/13,3", "2011/12,2", "2010/11,1"))
    assert (series(years), years.frequency) == ([1, 2, 3], "year")


def test_one_item_after_another_makes_no_fiscal_year():
    rows = [(2023, month, "new", 1) for month in NAMES[9:]] + [
        (2023, month, "old", 2) for month in NAMES
    ]
    assert read(table("Year,Month,Item,Qty", *rows)).labels[::11] == ("2023-01", "2023-12")
    late_january = [(f"2023-{month % 12 + 1:02}", month % 12) for month in range(1, 13)]
    assert series(read(table("Month,Qty", *late_january))) == list(range(12))


@pytest.mark.parametrize(
    "form", ["M-{}", "W-{}", "t - {}", "-{}", "Month -{}", "{} months ago", "Sales M-{}"]
)
@pytest.mark.parametrize("step", [1, -1])
def test_periods_that_are_counted_back(form, step):
    ago = range(1, 7)[::step]
    across = read(table(["Item", *map(form.format, ago)], ["jam", *(10 - each for each in ago)]))
    assert series(across) == [4, 5, 6, 7, 8, 9]
    assert "counted back" in told(across)
    if not form.startswith("Sales"):
        assert series(
            read(table("Period,Qty", *((form.format(each), 10 - each) for each in ago)))
        ) == series(across)


def test_a_hyphen_is_not_always_a_minus():
    assert series(read(table("Item,Week-1,Week-2,Week-3", "jam,1,2,3"))) == [1, 2, 3]
    assert series(read(table("Item,W-01,W-02,W-03", "jam,1,2,3"))) == [1, 2, 3]
    assert series(read(table("Months ago,Qty", "1,3", "2,2", "3,1"))) == [1, 2, 3]
    assert read(table("Item,M-1,M-2,M-3,M+1", "jam,3,2,1,9")).later_labels(2) == ("M+0", "M+1")


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Week starting", lambda monday: monday),
        ("Week ending", lambda monday: monday + timedelta(6)),
        ("Week", lambda monday: monday + timedelta(4)),
        ("Week", lambda monday: monday - timedelta(1)),
        ("Week", lambda monday: f"2024-W{monday.isocalendar().week:02}"),
    ],
)
def test_weekday_columns_are_days(header, label):
    rows = [
        (label(monday), *range(5 * week, 5 * week + 5), 0)
        for week, monday in enumerate(days("2024-01-01", 4, 7))
    ]
    sales = read(table(f"{header},Mon,Tue,Wed,Thu,Fri,Total", *rows))
    assert (series(sales), sales.labels[::19], sales.season) == (
        list(range(20)),
        ("2024-01-01", "2024-01-26"),
        5,
    )


def test_weekday_columns_beside_items_and_numbered_weeks():
    sales = read(
        table(
            "Woche;Artikel;Mo;Di;Mi;Do", "1;a;1;2;3;4", "1;b;0;0;0;9", "2;a;5;6;7;8", "2;b;1;0;0;0"
        )
    )
    assert by_item(sales) == {"a": [1, 2, 3, 4, 5, 6, 7, 8], "b": [0, 0, 0, 9, 1, 0, 0, 0]}
    assert sales.periods_in("week") == 4


def test_the_weeks_and_days_of_a_month_are_no_items():
    rows = ["2024-01,1,2,3,4,5", "2024-02,1,2,3,4,", "2024-03,1,2,,,"]
    weeks = read(table("Month,Week 1,Week 2,Week 3,Week 4,Week 5", *rows))
    assert (series(weeks), weeks.frequency) == ([15, 10], "month")
    assert "still in progress" in noted(weeks)
    by_items = read(
        table("Item,Month,W1,W2,W3,W4", "a,Jan-24,1,1,1,1", "a,Feb-24,2,2,2,2", "b,Feb-24,1,0,0,0")
    )
    assert by_item(by_items) == {"a": [4, 8], "b": [0, 1]}
    daily = read(
        table(
            ["Month", *range(1, 32)],
            ["2023-02", *range(28), "-", "", ""],
            ["2023-03", *range(28, 59)],
        )
    )
    assert (series(daily), daily.labels[-1]) == (list(range(59)), "2023-03-31")


def test_weekdays_and_weeks_may_be_rows():
    rows = [
        (name, day, day + 4, day + 8)
        for day, name in enumerate(["Monday", "Tuesday", "Wednesday", "Thursday"])
    ]
    assert series(read(table(["Day", *days("2024-01-01", 3, 7)], *rows))) == list(range(12))
    weeks = read(table("Week,Jan-24,Feb-24,Mar-24", "1,1,2,3", "2,1,2,3", "3,1,2,", "4,1,2,"))
    assert (series(weeks), weeks.labels) == ([4, 8], ("2024-01", "2024-02"))


def test_a_fiscal_years_total_is_no_period():
    assert series(read(table("Item,Jan-23,Feb-23,Mar-23,FY23,Apr-23", "a,1,2,3,6,4"))) == [
        1,
        2,
        3,
        4,
    ]


def weekdays(count, open_days=5):
    return table(
        "Date,bolt", *((day, 10) for day in days("2024-01-01", count) if day.weekday() < open_days)
    )


@pytest.mark.parametrize("open_days", [5, 6, 7])
def test_units_of_time_count_only_the_open_days(open_days):
    sales = read(weekdays(28, open_days))
    in_a_year = sum(day.weekday() < open_days for day in days("2023-01-01", 365))
    assert (sales.periods_in("day"), sales.periods_in("week")) == (1, open_days)
    assert sales.periods_in("year") == pytest.approx(in_a_year, abs=1)
    assert sales.periods_until(date(2024, 2, 5)) == open_days


def test_a_date_falls_in_its_period():
    daily = read(weekdays(19))  # to Friday the 19th
    assert [daily.periods_until(day) for day in days("2024-01-18", 6)] == [-2, -1, 0, 0, 0, 1]
    for header, expected in (("Week", [-1, 0]), ("Week ending", [0, 0])):
        weekly = read(table(f"{header},Qty", *((day, 1) for day in days("2024-01-07", 3, 7))))
        assert [weekly.periods_until(date(2024, 1, day)) for day in (22, 28)] == expected
    undated = read("Sales\n1\n2\n")
    assert (undated.periods_until(date(2024, 1, 1)), undated.periods_in("week")) == (None, None)


def test_due_dates_share_one_order():
    assert read_dates(["02/03/2024", "13/03/2024 10:00"], str) == [
        date(2024, 3, 2),
        date(2024, 3, 13),
    ]
    assert read_dates(["02/03/2024"], str, "month-first") == [date(2024, 2, 3)]
    with pytest.raises(InputError, match="could be 2024-03-02 or 2024-02-03"):
        read_dates(["02/03/2024"], str)


def test_leap_weeks_are_the_53rd_of_iso_8601():
    mondays = days("2014-12-29", 700, 7)
    sales = read(table("Week,Qty", *((day, 1) for day in mondays[:400])))
    assert sales.leap_weeks(300).tolist() == [day.isocalendar().week == 53 for day in mondays]
    own = read("Year,Week,Sales\n2022,52,1\n2022,53,2\n2023,1,3\n")
    assert own.leap_weeks(1).tolist() == [False, True, False, False]


@pytest.mark.parametrize(("count", "months"), [(91, 3), (90, 3), (89, 3), (88, 2)])
def test_a_month_that_lacks_a_day_or_two_is_kept(count, months):
    sales = read(weekdays(count, 7), every="month")
    assert series(sales) == [310, 290, 10 * (count - 60)][:months]
    assert ("lacks" in noted(sales)) == (88 < count < 91)


def test_a_week_is_whole_without_a_day_that_seldom_has_sales():
    assert (
        series(read(weekdays(68) + "2024-01-06,1\n", every="week", blanks="zero"))
        == [51] + [50] * 9
    )
    assert len(series(read(weekdays(67), every="week"))) == 9


def test_marks_by_key():
    content = table("Date,a,b", *((day, 1, 2) for day in days("2024-01-29", 40)))
    assert not read(content).abnormal.any()
    sales = read(
        content, abnormal=["a@2024-02", date(2024, 3, 3)], out_of_stock="b@29/01/2024..30 Jan 2024"
    )
    assert np.flatnonzero(sales.abnormal[:, 0]).tolist() == [*range(3, 32), 34]
    assert np.flatnonzero(sales.abnormal[:, 1]).tolist() == [0, 1, 34]
    for mark, says in (
        ("c@2024-02", "no item 'c'"),
        ("2023-02", "run from 2024-01-29"),
        ("soon", "no period"),
        ("01/02/2024", "year-month-day"),
        ("2024-03..2024-01", "Swap"),
    ):
        with pytest.raises(InputError, match=f"--abnormal {mark}: .*{says}"):
            read(content, flags=True, abnormal=mark)


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [("OOS", 1, 0), ("Out of stock", "x", ""), ("is_abnormal", "TRUE", "no")],
)
def test_marks_by_column(header, yes, no):
    one = read(
        table(f"Month,bolt,{header}", f"2024-01,5,{no}", f"2024-02,0,{yes}", f"2024-03,6,{no}")
    )
    assert (by_item(one), one.abnormal[:, 0].tolist()) == (
        {"bolt": [5, 0, 6]},
        [False, True, False],
    )
    rows = [
        (day, item, 1, yes if (item, day.day) == ("b", 9) else no)
        for day in days("2024-01-01", 21)
        for item in "ab"
    ]
    assert np.argwhere(
        read(table(f"Date,Item,Qty,{header}", *rows), every="week").abnormal
    ).tolist() == [[1, 1]]


def test_a_ledgers_stock_out_is_no_mark():
    content = table("Month,Item,Stock in,Stock out", "2024-01,a,9,4", "2024-02,a,0,5")
    sales = read(content)
    assert (series(sales), sales.abnormal.any()) == ([4, 5], False)


def test_a_fiscal_year_may_have_thirteen_periods():
    sales = read(
        table("Fiscal Year,Month,Qty", *((2022 + at // 13, at % 13 + 1, at) for at in range(30)))
    )
    assert (series(sales), sales.season) == (list(range(30)), 13)
