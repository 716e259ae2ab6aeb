import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from support import examples

import rollsim as rs

MONTHS = pd.date_range("2020-01-01", periods=48, freq="MS")
STEADY = pd.DataFrame({"jam": 100}, MONTHS)
TERMS = {"lead_time": 2, "fill_rate": 0.9999, "replications": 40}


def orders_due(*orders):
    """From pairs of a quantity and the months after the sales, counted from 0."""
    rows = [
        ("jam", quantity, MONTHS[-1] + pd.DateOffset(months=due + 1)) for quantity, due in orders
    ]
    return pd.DataFrame(rows, columns=["item", "quantity", "due date"])


def next_order(sales=STEADY, **keys):
    found = rs.backtest(sales, **TERMS | keys)
    return found.next_orders.iloc[0], set(found.notices.code)


@pytest.mark.parametrize(
    ("due", "quantity", "position"), [(-3, 0, 2200), (2, 0, 2200), (3, 100, 200), (14, 100, 200)]
)
def test_an_open_order_counts_only_once_it_has_arrived(due, quantity, position):
    order, codes = next_order(on_hand=200, open_orders=orders_due((2000, due)))
    assert (order.quantity, order.position, order.on_order_later) == (
        quantity,
        position,
        2200 - position,
    )
    assert ("open_orders_overdue" in codes) == (due < 0)
    assert ("open_orders_too_late" in codes) == (quantity > 0)


def test_a_large_lot_lasts_only_until_the_open_order_comes():
    alone, _ = next_order(on_hand=200, setup_cost=5000)
    bridging, _ = next_order(on_hand=200, setup_cost=5000, open_orders=orders_due((2000, 5)))
    topped_up, _ = next_order(on_hand=200, setup_cost=5000, open_orders=orders_due((150, 5)))
    assert alone.quantity >= 800
    assert bridging.quantity == 300
    assert topped_up.quantity == alone.quantity - 150


def test_a_shortage_before_an_open_order_is_named():
    order, codes = next_order(on_hand=30, open_orders=orders_due((2000, 1)))
    assert order.quantity == 0
    assert "about 70 wait" in order.note
    assert "runs_out_before_arrival" in codes


def test_an_undated_open_order_that_holds_an_order_back_is_named():
    assert "open_orders_undated" in next_order(on_hand=30, on_order=2000)[1]
    assert "open_orders_undated" not in next_order(on_hand=3000, on_order=2000)[1]


@pytest.mark.slow
@examples(8)
@given(
    st.integers(-150, 600),
    st.integers(0, 80),
    st.lists(st.tuples(st.integers(1, 400), st.integers(-2, 8)), min_size=1, max_size=4),
    st.booleans(),
)
def test_with_free_setups_the_order_just_covers_its_period_of_arrival(
    on_hand, backorders, orders, is_lost
):
    """By plain bookkeeping of steady sales."""
    shortage = {"lost_sale_cost": 9} if is_lost else {}
    order, _ = next_order(
        on_hand=on_hand, backorders=backorders, open_orders=orders_due(*orders), **shortage
    )
    stock = on_hand - backorders
    for month in range(3):
        stock += sum(quantity for quantity, due in orders if max(due, 0) == month)
        lost = min(100, max(100 - stock, 0)) if is_lost and month < 2 else 0
        stock -= 100 - lost
    in_time = on_hand - backorders + sum(quantity for quantity, due in orders if due <= 2)
    assert order.position == in_time
    assert order.quantity == max(-stock, 0)


def test_a_total_on_order_must_agree_with_the_list():
    assert (
        next_order(on_hand=0, on_order=70, open_orders=orders_due((30, 0), (40, 1)))[0].position
        == 70
    )
    with pytest.raises(rs.InputError, match="come to 30, but its on_order is 70"):
        next_order(on_hand=0, on_order=70, open_orders=orders_due((30, 0)))
    with pytest.raises(rs.InputError, match="without the stock"):
        next_order(open_orders=orders_due((30, 0)))


def test_cover_is_in_periods_of_recent_sales_without_one_large_sale():
    spiked = STEADY.copy()
    spiked.iloc[-5] = 50_000
    order, _ = next_order(spiked, on_hand=0, minimum_order=5000)
    assert (order.recent_sales, order.cover, order.beyond_history) == (100, 50, True)


@pytest.mark.slow
def test_every_order_far_beyond_its_history_is_named_wherever_it_shows(command):
    names = [f"part {number}" for number in range(9)]
    pd.DataFrame(100, MONTHS.rename("month"), [*names, "usual"]).to_csv("sales.csv")
    pd.DataFrame({"item": names, "MOQ": 9000}).to_csv("items.csv", index=False)
    run = command(
        "backtest",
        "sales.csv",
        "--items",
        "items.csv",
        "--on-hand",
        -1,
        "--replications",
        40,
        "--out",
        "it",
    )
    stored = rs.load("it")
    assert stored.next_orders.beyond_history.tolist() == [True] * 9 + [False]
    for name in names:
        assert any(name in warning and "beyond" in warning for warning in stored.warnings)
        assert f"'{name}'" in " ".join(run.stdout.split())


def test_a_forecast_that_is_far_off_is_caught():
    def mistyped(sales, periods):
        return np.full(periods, 1000 if len(sales) == len(MONTHS) else 100)

    order, codes = next_order(on_hand=200, forecast=mistyped)
    assert (order.quantity, order.cover, order.beyond_history) == (2800, 28, True)
    assert order.quantity == pytest.approx(2800, abs=0.5)
    assert "order_beyond_history" in codes


def test_an_empty_shelf_that_the_rule_accepts_is_named():
    """A minimum order of 90 months serves 98.9% even if each lot comes a month late."""
    order, _ = next_order(on_hand=0, minimum_order=9000, lead_time=0, fill_rate=0.95)
    assert (order.quantity, order.then_quantity) == (0, 9000)
    assert "about 100 are short" in order.note


def test_backorders_do_not_make_an_order_suspect():
    order, _ = next_order(on_hand=0, backorders=5000)
    assert (order.quantity, order.beyond_history) == (5300, False)


@st.composite
def disturbed_sales(draw):
    chance = np.random.default_rng(draw(st.integers(0, 10**6)))
    sales = chance.gamma(25, 16, 48).round()
    for event in draw(
        st.lists(st.sampled_from(["launch", "step", "gap", "spike"]), min_size=1, max_size=3)
    ):
        when = draw(st.integers(3, 47))
        if event == "launch":
            sales[:when] = chance.integers(0, 4, when)
        elif event == "step":
            sales[:when] = (sales[:when] * draw(st.sampled_from([0.02, 0.2, 5, 30]))).round()
        elif event == "gap":
            sales[when : when + draw(st.integers(1, 5))] = 0
        else:
            sales[when] = draw(st.sampled_from([3000, 90_000]))
    return sales


def stated_bound(history, setup_cost, lead_time):
    """As the manual words it."""
    history = list(np.trim_zeros(history, "f"))
    recent = history[-12:]
    while np.count_nonzero(recent) < 3 and len(recent) < len(history):
        recent = history[-len(recent) - 1 :]
    if not any(recent):
        return 0
    recent = sorted(recent)
    if np.count_nonzero(history) > 1:
        recent[-1] = recent[-2]
    cycle = np.clip(np.sqrt(2 * setup_cost / np.mean(recent)), 1, 24)
    return max(3 * np.mean(recent) * (lead_time + cycle), 2 * recent[-1])


@pytest.mark.slow
@examples(5)
@given(
    st.lists(disturbed_sales(), min_size=8, max_size=8),
    st.sampled_from([0, 200]),
    st.sampled_from([0, 2]),
)
def test_just_the_orders_that_pass_the_stated_bound_are_named(histories, setup_cost, lead_time):
    """Few orders pass it of themselves, so half the parts have minimum orders around it."""
    sales = pd.DataFrame(np.transpose(histories), MONTHS).add_prefix("part ")
    bounds = np.array([stated_bound(each, setup_cost, lead_time) for each in histories])
    items = pd.DataFrame(
        {"item": sales.columns, "MOQ": np.ceil(bounds * [0, 0, 0, 0, 0.9, 0.9, 1.1, 1.1])}
    )
    found = rs.backtest(
        sales, items, on_hand=0, setup_cost=setup_cost, lead_time=lead_time, replications=40
    )
    named = set(found.notices.query("code == 'order_beyond_history'")["item"])
    for order, bound in zip(found.next_orders.itertuples(), bounds, strict=True):
        if order.quantity != pytest.approx(bound):
            assert (order.item in named) == order.beyond_history == (order.quantity > bound)


def ending_in(*last):
    sales = STEADY.copy()
    sales.iloc[-len(last) :, 0] = last
    return sales


@pytest.mark.parametrize("left", [0, 2])
def test_a_collapse_at_the_end_may_be_a_stock_out(left):
    sales = ending_in(*[left] * 5)
    order, codes = next_order(sales, on_hand=0)
    assert order.quantity < 20
    assert "out of stock" in order.note
    assert "sales_collapsed" in codes

    order, codes = next_order(sales, on_hand=0, out_of_stock="2023-08..2023-12")
    assert order.quantity == 300
    assert "sales_collapsed" not in codes


@pytest.mark.parametrize(
    ("last", "doubt"),
    [
        ((900, 900), "last_sales_high"),
        ((10, 10), "last_sales_low"),
        ((900, 100), None),
        ((10, 100), None),
        ((*[0] * 14, 100, 100, 100), None),
    ],
)
def test_an_ending_that_may_be_a_new_level_is_named(last, doubt):
    order, codes = next_order(ending_in(*last), on_hand=0)
    notes = {
        "last_sales_high": "too small",
        "last_sales_low": "too large",
        "sales_collapsed": "out of stock?",
    }
    for code, words in notes.items():
        assert (code in codes) == (words in order.note) == (code == doubt)
    assert "last_sale_rare" not in codes


@pytest.mark.parametrize("earlier", [0, 100])
@pytest.mark.parametrize(("last", "is_named"), [((400,), True), ((400, 400), False)])
def test_a_first_sale_that_the_forecast_does_not_follow_is_named(earlier, last, is_named):
    sales = ending_in(*[0] * 22, *last)
    sales.iloc[:24] = earlier
    sales.iloc[24 : -len(last)] = 0
    order, codes = next_order(sales, on_hand=0)
    assert (
        ("last_sale_rare" in codes)
        == ("a launch" in order.note)
        == (order.forecast < 100)
        == is_named
    )


def test_one_huge_sale_after_a_few_single_units_is_not_stocked_for():
    sales = 0 * STEADY
    sales.iloc[[5, 20, 24, 33, 34, 41]] = 1
    sales.iloc[-1] = 376
    order, codes = next_order(sales, on_hand=0, fill_rate=0.95)
    assert order.quantity < 10
    assert "one large sale" in order.set_aside
    assert "last_sales_high" in codes


def test_a_closed_day_hides_no_doubtful_ending():
    days = pd.date_range("2024-01-01", periods=84)
    sales = pd.DataFrame(
        dict.fromkeys(["bread", "buns", "rolls"], 100 * (days.day_of_week < 6)), days
    )
    sales.iloc[-3:-1, :2] = [900, 10]
    found = rs.backtest(sales, on_hand=0, replications=40)
    doubts = [("too small" in note, "too large" in note) for note in found.next_orders.note]
    assert doubts == [(True, False), (False, True), (False, False)]


def test_sales_that_are_mostly_marked_are_named():
    assert "mostly_marked" in next_order(abnormal="2020-06..2022-12")[1]
    assert "mostly_marked" not in next_order(abnormal="2020-06..2021-12")[1]


def test_a_launch_in_the_held_out_periods_gets_a_new_safety_factor():
    """Lots of half a year let a slow item run short before each.

    The same factor would starve it after its launch.
    """
    chance = np.random.default_rng(0)
    sales = pd.DataFrame(
        {"jam": np.append(chance.normal(10, 1, 37).round(), chance.normal(400, 80, 11).round())},
        MONTHS,
    )
    found = rs.backtest(sales, setup_cost=200, lead_time=2, on_hand=0, replications=40)
    order = found.next_orders.iloc[0]
    assert found.recommendations.safety_factor[0] < -0.5
    assert "safety factor is now" in order.note

    # The true shortage of a month, with the position anywhere between the two levels.
    deviation = 80 * np.sqrt(3)
    scores = (np.linspace(order.reorder_point, order.order_up_to) - 1200) / deviation
    short = deviation * (norm.pdf(scores) - scores * norm.sf(scores)).mean()
    assert 0.85 < 1 - short / 400 < 0.999


def test_an_order_number_that_passes_for_an_open_order_is_named():
    assert "open_order_huge" in next_order(on_hand=0, on_order=4_500_012)[1]
    assert "open_order_huge" not in next_order(on_hand=0, on_order=5000)[1]


def test_a_negative_safety_factor_does_not_starve_an_item_whose_errors_have_grown():
    """The forecast follows the last two sales, though they are too few for a step."""
    late = 0 * STEADY.jam
    late.iloc[[10, 30, 46, 47]] = [1, 1, 500, 480]
    sales = pd.DataFrame(
        {"late": late, "steady": np.random.default_rng(0).normal(200, 10, 48).round()}
    )
    found = rs.backtest(
        sales, on_hand=0, lead_time=1, setup_cost=100, holding_cost=1, replications=40
    )
    order = found.next_orders.set_index("item").loc["late"]
    assert found.recommendations.set_index("item").safety_factor["late"] < 0
    assert order.forecast > 400
    assert order.quantity > 1.95 * order.forecast  # the lead time, and 95% of the month after it
    assert "safety factor is now" in order.note
