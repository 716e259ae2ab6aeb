"""Item tables and lists of open orders as ERP systems and people write them.

Week 0 starts on 30 December 2024.
"""

import pandas as pd
import pytest

from rollsim.history.sales.item_table import read_item_table
from rollsim.history.sales.open_orders import read_open_orders
from rollsim.history.sales.table import read_sales
from rollsim.inputs.errors import InputError
from rollsim.inputs.tables.reading import Reading

WEEKS = pd.date_range(end="2024-12-23", periods=20, freq="W-MON")
SALES = read_sales(pd.DataFrame({"bolt": 100, "nut": 50}, WEEKS), Reading())


@pytest.fixture
def read(tmp_path):
    def reading(reader, *rows):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(rows), encoding="utf-8")
        return reader(path, SALES)

    return reading


@pytest.mark.parametrize(
    ("header", "coming", "other"),
    [
        ("Qty,Document Type", "200,Order", "70,Return Order"),
        ("Qty,Document Type", "200,Order", "70,Blanket Order"),
        ("Qty,Deletion Indicator", "200,", "70,L"),
        ("Qty,Closed", "200,No", "70,Yes"),
        ("Qty,Received?", "200,", "70,x"),
        ("Qty,Date received", "200,", "70,2024-12-01"),
        ("Qty,Qty received,Date received", "300,100,2024-12-01", "70,70,2024-12-01"),
        ("Qty,Status", "200,Purchase Order", "70,RFQ Sent"),
        ("Qty,Status", "200,Partially received", "70,Cancelled by vendor"),
        ("Quantity,Deliver remainder", "300,200", "70,0"),
        ("Quantity,Received Qty,Billed Qty", "300,100,0", "70,70,0"),
        ("Qty,Rcv'd,Amount,Open Balance", "300,100,600,400", "70,70,140,0"),
        ("Qty,Balance", "200,$450.00", "0,$0.00"),
        ("Qty,Balance", "300,200", "70,0"),
        ("Qty,Payment due date", "200,2025-06-30", "0,2025-06-30"),
        ("Qty,Qty to be delivered", "300,200", "70,0"),
        ("Qty,Not yet received", "300,200", "70,0"),
        ("Qty,Undelivered", "300,200", "70,0"),
        ("Bestellmenge,Gelieferte Menge", "300,100", "70,70"),
        ("Qty,Total Due", "200,1450.00", "0,10.00"),
        ("Qty,Open Amt,Received Amt", "200,150,50", "0,10,0"),
        ("Qty,Outstanding (CHF)", "200,150", "0,10"),
        ("Qty,Cancelled", "200,0", "0,0"),
        (
            "Qty,Status,Billing Status",
            "200,Purchase Order,Fully Billed",
            "70,Cancelled,Nothing to Bill",
        ),
        (
            "Qty,Status,Payment Status",
            "200,Closed for Invoicing,Completed",
            "70,Pending Billing,Open",
        ),
        ("Qty,Approval Status", "200,Complete", "70,Rejected"),
        ("Qty,Deletion Indicator", "200,0", "70,1"),
        ("Qty,Closed", "200,0", "70,1"),
        ("Qty,Open", "200,Yes", "70,No"),
        ("Qty,Deliv. Compl.", "200,", "70,X"),
        ("Qty,Outstanding (CAD)", "200,150", "0,10"),
        ("Qty,Tax due,Remaining budget,Balance to pay", "200,15,150,100", "0,1,1,1"),
        ("Qty,Payment received,Invoice received", "200,150,1", "0,0,0"),
        ("Qty,Pending approval,Past due,Open invoices", "200,0,0,2", "0,0,0,0"),
        ("Qty,Unit price,Outstanding", "300,$0.50,200", "70,$2.00,0"),
        ("Qty,Goods received", "300,100", "70,70"),
    ],
)
def test_only_what_is_still_to_come_counts(read, header, coming, other):
    orders, _ = read(
        read_open_orders,
        f"Item,Due,{header}",
        f"bolt,2025-01-20,{coming}",
        f"nut,2025-01-20,{other}",
    )
    assert orders == {"bolt": [(200, 3)]}


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (["Item,Due,Qty,Status", "bolt,2025-01-20,5,Parked"], "'Parked' count as still to come"),
        (["Item,Due,Qty,UOM", "bolt,2025-01-20,5,BOX"], "in 'BOX'"),
        (["Item,Due,Cases", "bolt,2025-01-20,5"], "in 'Cases'"),
        (
            ["Item,Due,Qty", "bolt,2025-01-20,5", "nut,2025-01-20,"],
            "1 order with no quantity, from line 3",
        ),
        (
            ["Product,Scheduled Date,Qty", "[bolt] Steel bolt,2025-01-20 10:00:00,5"],
            "Matched 1 item",
        ),
    ],
)
def test_doubtful_orders_count_and_are_named(read, rows, note):
    orders, notes = read(read_open_orders, *rows)
    assert orders == {"bolt": [(5, 3)]}
    assert note in " ".join(notes)


def test_a_list_may_be_empty(read):
    assert read(read_open_orders, "Item,Qty,Due")[0] == {}


@pytest.mark.parametrize(
    ("header", "row", "values"),
    [
        ("Inventory,Lead Time Calculation", "7,2W", {"on_hand": 7, "lead_time": 2}),
        ("Unrestricted,Planned Deliv. Time", "7,15", {"on_hand": 7, "lead_time": 3}),
        ("Stock,Lead time", "104 kg,10 days", {"on_hand": 104, "lead_time": 2}),
        (
            "Quantity In Stock,Quantity Allocated,Free Stock",
            "7,2,5",
            {"on_hand": 7, "backorders": 2},
        ),
        (
            "Stock,Closing stock,Lead time,Vendor lead time",
            "7,9,2,30",
            {"on_hand": 7, "lead_time": 2},
        ),
        ("Stock level,Vendor lead time (days)", "Low,14", {"lead_time": 2}),
        ("Stock,On Order,In Transit", "7,30,0", {"on_hand": 7, "on_order": 30}),
        ("Stock,Stock ($),On order,On order ($)", "7,70,30,300", {"on_hand": 7, "on_order": 30}),
        ("Stock (EUR),Cost (EUR),Price unit", "70,10,1", {"unit_cost": 10}),
        ("Lead time", "11 working days", {"lead_time": 3}),
        ("Open PO,Qty received", "200,100", {"on_order": 200}),
        ("Open PO #,Open PO qty,Open PO value", "4711,200,900", {"on_order": 200}),
        ("Total on order,PO price,Purchase unit,Days of supply", "200,3,12,30", {"on_order": 200}),
    ],
)
def test_stock_and_lead_times_of_erp_systems(read, header, row, values):
    assert read(read_item_table, f"Item,{header}", f"bolt,{row}").values == {"bolt": values}


@pytest.mark.parametrize(
    ("header", "row", "orders"),
    [
        ("On order 2025-01-06,On order 2025-04-07", "5,20", [(5, 1), (20, 14)]),
        ("On order,ETA", "5,TBC", [(5, None)]),
        ("On order,ETA (weeks)", "5,14", [(5, 14)]),
        ("On order,Due week", "5,202504", [(5, 3)]),
        ("On order,Delivery week", "5,4/2025", [(5, 3)]),
        ("on_order,due_in_weeks", "5,14", [(5, 14)]),
        ("PO 1 qty,PO 1 status,PO 2 qty,PO 2 status", "5,Cancelled,20,Open", [(20, None)]),
        ("On order,Status", "5,Closed", [(5, None)]),
    ],
)
def test_open_orders_in_an_item_table(read, header, row, orders):
    assert read(read_item_table, f"Item,Stock,{header}", f"bolt,7,{row}").open_orders == {
        "bolt": orders
    }


@pytest.mark.parametrize(
    ("reader", "rows", "problem"),
    [
        (read_open_orders, ["Item,Qty,Due", "bolt,5,15-Jan"], "lacks a day or a year"),
        (
            read_open_orders,
            ["Item,Qty,UOM,Due", "bolt,5,BOX,2025-01-20", "bolt,5,PC,2025-01-20"],
            "Convert them",
        ),
        (read_item_table, ["Item,Stock,Purchase Lead Time", "bolt,7,14"], "may count days"),
        (read_item_table, ["Item,Stock,MOQ", "bolt,7,2 pallets"], "another unit"),
        (read_item_table, ["Item,Stock,On boat", "bolt,7,20"], "may hold open orders"),
        (
            read_open_orders,
            ["Item,Qty,Cancelled,Due", "bolt,300,100,2025-01-20"],
            "may be a part of 'Qty'",
        ),
        (
            read_open_orders,
            ["Item,Qty,Outstanding,Due", "bolt,200,500,2025-01-20"],
            "more than was ordered",
        ),
        (
            read_open_orders,
            ["Item,Qty,Received,Due", "bolt,300,-100,2025-01-20"],
            "receipt is negative",
        ),
        (
            read_open_orders,
            ["Item,Qty,Open weight,Due", "bolt,200,15,2025-01-20"],
            "count something other",
        ),
        (read_open_orders, ["Item,Qty,Open,Due", "bolt,200,1,2025-01-20"], "1 for yes"),
        (read_open_orders, ["Item,Qty,Received,Due", "bolt,200,1,2025-01-20"], "1 for yes"),
        (
            read_open_orders,
            ["Item,Qty,Price,Balance,Due", "bolt,200,0.5,100,2025-01-20"],
            "may hold money",
        ),
        (read_open_orders, ["Item,PO,Due", "bolt,4500012,2025-01-20"], "their numbers or worth"),
        (
            read_open_orders,
            ["Item,Open PO #,Due", "bolt,4500012,2025-01-20"],
            "their numbers or worth",
        ),
        (
            read_open_orders,
            ["Item,Open PO total,Due", "bolt,1234.56,2025-01-20"],
            "their numbers or worth",
        ),
        (
            read_open_orders,
            ["Item,Qty,Fulfilled,Due", "bolt,200,30,2025-01-20"],
            "may be a part of",
        ),
        (read_open_orders, ["Item,Qty,Arrived,Due", "bolt,200,30,2025-01-20"], "may be a part of"),
        (
            read_open_orders,
            ["Item,Qty,Last Received Qty,Due", "bolt,200,30,2025-01-20"],
            "may be a part of",
        ),
        (read_item_table, ["Item,Stock,On order (kEUR)", "bolt,7,12"], "holds money"),
        (read_item_table, ["Item,Stock,Open PO value", "bolt,7,500"], "holds money"),
        (read_item_table, ["Item,Stock,In transit (CAD)", "bolt,7,500"], "holds money"),
        (read_item_table, ["Item,Stock,Open PO #", "bolt,7,4711"], "their numbers or worth"),
        (read_item_table, ["Item,Stock,PO total", "bolt,7,500"], "their numbers or worth"),
        (read_item_table, ["Item,Stock,PO,In transit", "bolt,7,500,20"], "their numbers or worth"),
        (
            read_item_table,
            ["Item,Stock,Open PO Qty (Base Unit)", "bolt,7,20"],
            "may hold open orders",
        ),
        (read_item_table, ["Item,Stock,Incoming (30 days)", "bolt,7,20"], "may hold open orders"),
        (read_item_table, ["Item,Stock,Not yet delivered", "bolt,7,20"], "may hold open orders"),
        (read_item_table, ["Item,Stock,QTY_ON_ORD", "bolt,7,20"], "may hold open orders"),
        (read_item_table, ["Item,Stock,On order ($)", "bolt,7,500"], "holds money"),
        (read_item_table, ["Item,Stock", "bolt,$500"], "holds money"),
        (read_item_table, ["Item,PO qty,Qty received", "bolt,300,100"], "what is still to come"),
        (read_item_table, ["Item,Standard cost,Price unit", "bolt,250,100"], "Divide the costs"),
        (
            read_item_table,
            ["Item,Lead time,Lead time UOM", "bolt,14,days"],
            "unit in each lead time",
        ),
        (read_item_table, ["Item,Lead time", "bolt,14 days", "nut,10"], "'10' has no unit"),
        (
            read_item_table,
            ["Item,Site,Stock,On order,Due", "bolt,N,7,5,2025-01-20", "bolt,S,7,,"],
            "Sum its stock",
        ),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(read, reader, rows, problem):
    with pytest.raises(InputError, match=problem):
        read(reader, *rows)


@pytest.mark.parametrize(
    ("header", "cell", "frequency", "periods"),
    [
        ("Lead time (calendar days)", "14", "B", 10),
        ("Planned Deliv. Time", "14", "B", 10),
        ("Lead time", "14D", "B", 10),
        ("Lead time (days)", "14", "B", 14),
        ("Lead time (business days)", "14", "B", 14),
        ("LT workdays", "11", "W-MON", 3),
        ("Lead time (calendar days)", "11", "W-MON", 2),
    ],
)
def test_calendar_days_and_working_days(header, cell, frequency, periods):
    sales = read_sales(
        pd.DataFrame({"bolt": 5}, pd.date_range("2024-01-01", periods=30, freq=frequency)),
        Reading(),
    )
    table = read_item_table(pd.DataFrame({"Item": ["bolt"], header: [cell]}), sales)
    assert table.values == {"bolt": {"lead_time": periods}}


def test_one_workbook_holds_all_three_tables_however_short(tmp_path):
    path = tmp_path / "plan.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Week": WEEKS, "bolt": 100}).to_excel(book, sheet_name="Weekly", index=False)
        pd.DataFrame({"Item": ["bolt"], "Stock": [7]}).to_excel(
            book, sheet_name="Items", index=False
        )
        orders = pd.DataFrame(
            {"Item": "bolt", "Qty": [5, 6, 7], "End date": pd.Timestamp("2025-01-20")}
        )
        orders.to_excel(book, sheet_name="Open orders", index=False)
    sales = read_sales(path, Reading())
    assert read_item_table(path, sales).values == {"bolt": {"on_hand": 7}}
    assert read_open_orders(path, sales)[0] == {"bolt": [(5, 3), (6, 3), (7, 3)]}


def test_a_column_of_one_items_stock_outs_is_no_item():
    with pytest.raises(InputError, match="mark periods of 'bolt'"):
        read_sales(pd.DataFrame({"bolt": 100, "bolt OOS": [0, 1] * 10}, WEEKS), Reading())
