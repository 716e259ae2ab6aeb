from datetime import date

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from rollsim.history.sales.item_table import read_item_table
from rollsim.history.sales.open_orders import read_open_orders
from rollsim.history.sales.table import read_sales
from rollsim.inputs.errors import InputError
from rollsim.inputs.tables.reading import Reading

CLEAN = "item,setup_cost,lead_time,fill_rate\n007,1200.5,2,0.95\nnut,30,,0.9\n"
VALUES = {
    "007": {"setup_cost": 1200.5, "lead_time": 2, "fill_rate": 0.95},
    "nut": {"setup_cost": 30, "fill_rate": 0.9},
}


def sales_of(items, every=None):
    """Dated sales end with Sunday 29 December 2024, with Tuesday 31 December or with that month."""
    frame = pd.DataFrame({item: [3, 5, 4, 8, 1] * 4 for item in items})
    if every:
        frame.index = pd.date_range(
            end="2024-12-23" if every == "W-MON" else "2024-12-31", periods=20, freq=every
        )
    else:
        frame.index = pd.Index(range(1, 21), name="period")
    return read_sales(frame, Reading())


@pytest.fixture
def read(tmp_path):
    def reading(content, items=("007", "nut"), every=None):
        (path := tmp_path / "items.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_item_table(path, sales_of(items, every))

    return reading


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        (
            "Our parts\n\nSKU;Name;Ordering Cost (€);LT;Service level\n007;Bond;1.200,50 €;2;95"
            " %\nnut;Nut;30;-;90%\n"
        ),
        (
            ",Fill rate %,LeadTime,SETUP COST,Part"
            " no\n0,90,n/a,30,NUT\n1,95,2.0,1200.5,7\n,,,1230.5,Total\n"
        ),
        CLEAN.replace("fill_rate\n", "fill_rate\n,EUR,weeks,%\n")
        + "bolt,1,1,0.5\nChecked in May\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    assert read(content)[0] == VALUES


def test_stock_and_rules_have_their_usual_names(read):
    found, _, _ = read(
        "Code,Opening stock,Stock,On order,Min,Max,MOQ,Case pack,EOQ\nnut,1,2,3,4,5,6,7,8\n"
    )
    keys = (
        "initial_stock on_hand on_order reorder_point order_up_to minimum_order pack_size"
        " order_quantity"
    )
    assert found == {"nut": dict(zip(keys.split(), range(1, 9), strict=True))}


def test_what_does_not_match_is_reported(read):
    found, _, notes = read("item,supplier,moq\n7,Acme,5\nbolt,Acme,6\n")
    assert found == {"007": {"minimum_order": 5}}
    for note in (
        "'supplier'",
        "'7' with '007'",
        "without sales: 'bolt'",
        "no row for 1 item: 'nut'",
    ):
        assert note in " ".join(notes)


def test_lost_zeros_match_only_one_code(read):
    assert list(read("item,moq\n7,5\nnut,6\n", ("07", "007", "nut"))[0]) == ["nut"]


def test_units_of_time_are_converted_to_periods(read):
    content = "item,Lead time (days),Holding cost per year\n007,31,6\nnut,14,12\n"
    assert read(content, every="MS")[0]["007"] == {
        "lead_time": 1,
        "holding_cost": pytest.approx(0.5),
    }
    assert [keys["lead_time"] for keys in read(content, every="W-MON")[0].values()] == [5, 2]
    with pytest.raises(InputError, match="counts days"):
        read(content)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (CLEAN.replace("lead_time", "lead_tme"), "Did you mean 'lead_time'"),
        (CLEAN.replace("lead_time", "order cost"), "each give setup_cost"),
        (CLEAN + "nut,1,1,0.5\n", "'nut' is on lines 3 and 4"),
        (
            CLEAN.replace(",2,", ",2.5,"),
            "line 2, column 'lead_time': 2.5 is not allowed. Give a whole number",
        ),
        (CLEAN.replace(",30,", ",-30,"), "line 3, column 'setup_cost': -30 is not allowed"),
        (CLEAN.replace(",30,", ",ask,"), "line 3, column 'setup_cost': 'ask' is not a number"),
        (CLEAN.replace(",30,", ",30%,"), "only a fill rate can be a percentage"),
        (CLEAN.replace("0.95", "100%"), "below 1"),
        ("item;moq\nnut;1.200\n", "could be 1.2 or 1200"),
        ("item,min,max\nnut,9,3\n", "above the maximum"),
        ("item,moq\nbolt,1\n", "none of its items"),
        (
            "item,stock,Qty awaiting receipt\nnut,1,40\n",
            "'Qty awaiting receipt' may hold open orders",
        ),
        ("item,stock,Vendor backorder\nnut,1,40\n", "may hold open orders"),
        ("item,stock,PO\nnut,1,4500012\n", "or their numbers"),
        ("item,on order,in transit\nnut,5,4\n", "one may include another"),
        ("item,on order\nnut,-5\n", "-5 is no open order"),
        (
            "item,stock,on order,due period\nnut,1,5,22\nnut,2,5,23\n",
            "'nut' has 2 here and 1 above",
        ),
        ("item,on order,due date\nnut,5,2025-01-06\n", "is no period of the sales"),
        ("item,colour\nnut,red\n", "no column is known"),
    ],
)
def test_bad_tables_are_refused(read, content, says):
    with pytest.raises(InputError, match=says):
        read(content)


def test_frames_and_workbooks(tmp_path):
    assert read_item_table(pd.DataFrame(VALUES).T, sales_of(VALUES))[0] == VALUES
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Items")):
        for row in (["item", "unit cost", "moq"], [7, 1.234, 5 if sheet is book.active else 9]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_item_table(tmp_path / "book.xlsx", sales_of(VALUES))[0] == {
        "007": {"unit_cost": 1.234, "minimum_order": 9}
    }


@pytest.mark.parametrize(
    "header",
    [
        "Open PO",
        "Open POs",
        "Qty on Purch. Order",
        "Qty. on Prod. Order",
        "PO Qty",
        "OnOrder",
        "Incoming",
        "Due in",
    ],
)
def test_open_orders_have_their_usual_names(read, header):
    found = read(f"Item,Stock,{header}\nnut,-3,40\n")
    assert found.values == {"nut": {"on_hand": -3, "on_order": 40}}
    assert found.open_orders == {"nut": [(40, None)]}


def test_supply_from_several_sources_adds_up_and_promised_stock_is_owed(read):
    header = (
        "No.,Item,Inventory,Qty. on Purch. Order,Qty. on Prod. Order,Reserved,Backorders,Last PO no"
    )
    found = read(f"{header}\n1,nut,9,40,25,2,3,1.5\n")
    assert found.values == {"nut": {"on_hand": 9, "on_order": 65, "backorders": 5}}


def test_an_erp_s_zeros_mean_none(read):
    found = read(
        "Item,Order multiple,Minimum order,Min,Max,Lot size,Service level\nnut,0,0,0,0,0,0\n"
    )
    assert found.values == {"nut": {"pack_size": 0, "minimum_order": 0}}


@pytest.mark.parametrize(
    "content",
    [
        (
            "Item,Stock,On order,Due"
            " date\nnut,7,40,2025-01-15\nnut,,25,2024-12-02\n007,1,0,1900-01-00\n"
        ),
        "Item;Stock;Open PO;ETA\nnut;7;40;15.01.2025\nnut;7;25;02.12.2024\n",
        "Item,Stock,PO 1 qty,PO 1 due,PO 2 qty,PO 2 due\nnut,7,40,15 Jan 2025,25,2 Dec 2024\n",
        "Item,Stock,On order,Due in (weeks)\nnut,7,40,2\nnut,7,25,-4\n",
        (
            "Item,Stock,PO,PO date,On order,Expected"
            " receipt\nnut,7,11,2024-10-01,40,2025-01-15\nnut,7,12,,25,2024-12-02\n"
        ),
    ],
)
def test_an_item_may_have_several_dated_orders(read, content):
    found = read(content, every="W-MON")
    assert found.values["nut"] == {"on_hand": 7, "on_order": 65}
    assert found.open_orders == {"nut": [(40, 2), (25, -4)]}


def test_a_due_date_that_reads_both_ways_is_refused(read):
    with pytest.raises(InputError, match="could be 2025-04-03 or 2025-03-04"):
        read("Item,On order,Due date\nnut,40,03/04/2025\n", every="MS")


def test_weeks_are_working_weeks_for_weekday_sales(read):
    found = read("Item,Lead time (weeks),On order,Due date\nnut,2,40,2025-01-11\n", every="B")
    assert found.values["nut"]["lead_time"] == 10
    assert found.open_orders == {"nut": [(40, 8)]}  # a Saturday, so Monday 13 January


@pytest.mark.parametrize(
    "content",
    [
        "item,quantity,due date\nnut,40,2025-01-15\n7,25,2025-03-01\nbolt,1,2025-01-01\n",
        (
            "PO,Line,Order date,Part no,Qty ordered,Qty received,Unit price,Promised date\n"
            "41,1,2024-11-01,nut,50,10,2.5,2025-01-15\n42,1,2024-11-01,007,25,,3,2025-03-01\n"
        ),
        (
            "Material;Quantity;Outstanding quantity;Status;Delivery date\n"
            "nut;90;40;Released;15.01.2025\n007;25;25;Open;01.03.2025\nnut;5;5;Cancelled;02.01.2025\n"
        ),
    ],
)
def test_a_list_of_open_orders_reads_the_same_from_any_system(tmp_path, content):
    (tmp_path / "orders.csv").write_text(content)
    found, _ = read_open_orders(tmp_path / "orders.csv", sales_of(VALUES, "MS"))
    assert found == {"nut": [(40, 0)], "007": [(25, 2)]}


def test_a_workbook_s_formulas_and_serial_dates_are_not_misread(tmp_path):
    def read_book(stock):
        with xlsxwriter.Workbook(tmp_path / "items.xlsx", {"date_1904": True}) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["Item", "Stock", "On order", "Due date"])
            sheet.write_row(1, 0, ["nut", stock, 40, (date(2025, 3, 10) - date(1904, 1, 1)).days])
        return read_item_table(tmp_path / "items.xlsx", sales_of(VALUES, "MS"))

    assert read_book(7).open_orders == {"nut": [(40, 2)]}
    with pytest.raises(InputError, match="never calculated"):
        read_book("=3+4")
