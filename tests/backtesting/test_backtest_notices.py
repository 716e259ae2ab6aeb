import json

import pandas as pd
from support import ROOT

import rollsim as rs

MONTHS = pd.date_range("2020-01-01", periods=48, freq="MS")
NAMES = ["007", "=SUM(A1)", *"cdefgh"]
STEADY = pd.DataFrame(dict.fromkeys(NAMES, 100), MONTHS)


def test_every_item_has_a_row_though_the_words_name_a_few(tmp_path):
    sales = STEADY.assign(h=0)
    items = pd.DataFrame({"item": NAMES, "MOQ": [1000 * (place + 1) for place in range(8)]})
    found = rs.backtest(sales, items, on_hand=-1, replications=40)
    notices = found.notices

    assert notices.query("code == 'negative_stock'")["item"].tolist() == NAMES
    beyond = notices.query("code == 'order_beyond_history'")
    assert beyond["item"].tolist() == NAMES[::-1]
    assert beyond["values"].tolist()[:2] == [
        {"quantity": 8000, "cover": None, "recent_sales": 0},
        {"quantity": 7000, "cover": 70, "recent_sales": 100},
    ]
    assert "8,000 for 'h' is far beyond its history: it has never sold" in found.warnings[0]
    assert "70 periods of its recent sales of 100" in found.warnings[1]
    assert found.warnings[5].endswith("the orders for 'c', '=SUM(A1)' and '007'.")
    assert any("'c' and 5 more is negative" in warning for warning in found.warnings)

    pd.testing.assert_frame_equal(rs.load(found.save(tmp_path / "out")).notices, notices)


def test_a_backtest_with_nothing_to_say_has_an_empty_table(tmp_path):
    found = rs.backtest(STEADY[["c"]], on_hand=500, replications=40)
    stored = rs.load(found.save(tmp_path / "out"))
    for notices in (found.notices, stored.notices):
        assert notices.empty
        assert list(notices) == ["code", "policy", "item", "values"]


def test_the_command_has_the_same_notices_and_names_its_own_flags(command):
    STEADY[["c"]].rename_axis("month").to_csv("sales.csv")
    printed = json.loads(command("backtest", "sales.csv", "--replications", 40, "--json").stdout)
    found = rs.backtest("sales.csv", replications=40)
    expected = {
        "code": "stock_from_replay",
        "policy": None,
        "item": "c",
        "values": {"remedy": "on_hand"},
    }
    assert printed["notices"] == found.notices.to_dict("records") == [expected]
    assert printed["warnings"][0].endswith("give --on-hand and --on-order.")
    assert found.warnings[0].endswith("give on_hand and on_order.")


def test_a_released_folder_gives_its_words_as_stored_warnings():
    found = rs.load(ROOT / "tests" / "stored" / "released-backtest")
    assert set(found.notices.code) == {"stored_warning"}
    assert [values["text"] for values in found.notices["values"]] == found.warnings
