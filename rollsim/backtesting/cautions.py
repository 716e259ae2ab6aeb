"""What a planner must know about single items before placing the orders."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rollsim.backtesting.case import Product, Split
from rollsim.backtesting.ending import Ending, ending_of
from rollsim.backtesting.ordering import StockFrom
from rollsim.history.forecasts.errors import FEWEST_ERRORS
from rollsim.history.sales.table import Sales
from rollsim.inputs.errors import shown
from rollsim.inputs.tables.words import counted, listed
from rollsim.report.backtest.findings import quantity

_FEW_HELD_OUT = 12
_MOST_DETAILED = 5  # items that one kind of warning gives figures for
_HUGE_OPEN_ORDER = 10  # times all that the item ever sold


def about_orders(
    products: Sequence[Product], today: Any, orders: Any, flags: bool
) -> Iterator[str]:
    """`today` is what `next_orders` found, and `orders` its table.

    With `flags`, remedies name the command's.
    """
    yield from _about_cover(orders)
    yield from _about_endings(products, today, flags)
    yield from _about_stock(products, today, flags)
    yield from _about_open_orders(products, today, flags)
    yield from _about_set_aside(orders)


def about_history(sales: Sales, products: Sequence[Product], split: Split) -> Iterator[str]:
    if split.held_out < _FEW_HELD_OUT:
        yield (
            f"Only {split.held_out} of the periods are held out, so the replay's figures are much a"
            " matter of luck."
        )
    if names := _some(
        products, (2 * each.record.is_marked.sum() > len(each.record.sales) for each in products)
    ):
        yield (
            f"Most periods of {names} are marked as abnormal or out of stock, and teach the"
            " forecast nothing."
        )
    if names := _some(
        products, (each.record.tried(split.cut) < FEWEST_ERRORS for each in products)
    ):
        yield (
            f"{names} had next to no sales or forecasts before the held-out periods, so their"
            " futures say little."
        )
    if names := _some(products, (each.record.finds_season_after(split.cut) for each in products)):
        yield (
            f"The forecast of {names} found a season only after the rules were chosen, and the"
            " futures have none. The next orders allow for it."
        )


def _some(products: Sequence[Product], chosen: Iterable[object]) -> str:
    names = [product.name for product, is_chosen in zip(products, chosen, strict=True) if is_chosen]
    return listed(names, 3)


def _about_cover(orders: Any) -> Iterator[str]:
    """Every such order is named, however many there are."""
    beyond = orders[orders.beyond_history].sort_values(
        "cover", ascending=False, na_position="first", kind="stable"
    )
    for order in beyond[:_MOST_DETAILED].itertuples():
        against = "it has never sold"
        if order.recent_sales:
            against = (
                f"{quantity(order.cover)} periods of its recent sales of"
                f" {quantity(order.recent_sales)}"
            )
        yield (
            f"The order of {quantity(order.quantity)} for {shown(order.item)} is far beyond its"
            f" history: {against}. Check it before you place it."
        )
    others = list(beyond["item"][_MOST_DETAILED:])
    if others:
        yield (
            "Also far beyond their history, and worth a check, are the orders for"
            f" {listed(others, len(others))}."
        )


def _about_endings(products: Sequence[Product], today: Any, flags: bool) -> Iterator[str]:
    mark = f"mark those periods with {'--out-of-stock' if flags else 'out_of_stock'}"
    endings = [ending_of(product) for product in products]
    if names := _some(products, today.stopped > 0):
        yield (
            f"{names} stopped selling, so the next orders buy no stock. If stock had run out,"
            f" {mark}. If sales are to come back for another reason, order by hand."
        )
    if names := _some(products, (each is Ending.COLLAPSED for each in endings)):
        yield (
            f"The sales of {names} fell to next to nothing, so little or nothing is ordered. "
            f"A long stock-out looks the same: if it was one, {mark}."
        )
    if names := _some(products, (each is Ending.HIGH for each in endings)):
        yield (
            f"The last sales of {names} were far above the ordinary, too briefly to count as a new"
            " level. If they are to last, the next orders are too small."
        )
    if names := _some(products, (each is Ending.FIRST_SALE for each in endings)):
        yield (
            f"{names} sold in the last period after a long time with no sales, which counts as a"
            " rare sale. If it begins a launch or a return, the next orders are too small."
        )
    if names := _some(products, (each is Ending.LOW for each in endings)):
        yield (
            f"The last sales of {names} were far below the ordinary, too briefly to count as a new"
            " level. If they are to last, the next orders are too large. If stock had run out,"
            f" {mark}."
        )


def _about_stock(products: Sequence[Product], today: Any, flags: bool) -> Iterator[str]:
    stock = "--on-hand and --on-order" if flags else "on_hand and on_order"
    if len(products) > 1:
        stock = (
            "a table with the columns item, on_hand and on_order as"
            f" {'--items' if flags else 'items'}"
        )
    if names := _some(products, today.position_from == StockFrom.REPLAY):
        yield (
            f"Today's stock of {names} was not given, so the next orders start from the stock that"
            f" the replay ended with. Before you place them, give {stock}."
        )
    if names := _some(products, today.position_from == StockFrom.OPENING_STOCK):
        yield (
            f"The opening stock of {names} also stands for today's in the next orders. If they"
            f" differ, give {stock}."
        )
    if names := _some(products, (today.position_from == StockFrom.GIVEN) & (today.short >= 1)):
        yield (
            f"As forecast, {names} will run out before an order can arrive. The next orders say by"
            " how much."
        )
    if names := _some(products, ((each.terms.on_hand or 0) < 0 for each in products)):
        yield (
            f"The stock of {names} is negative. It counts as owed to customers; if it is a booking"
            " error, correct it."
        )
    owes_twice = ((each.terms.on_hand or 0) < 0 < (each.terms.backorders or 0) for each in products)
    if names := _some(products, owes_twice):
        yield (
            f"The backorders of {names} are added to the negative stock. If they are the same"
            " units, give only one."
        )


def _about_open_orders(products: Sequence[Product], today: Any, flags: bool) -> Iterator[str]:
    is_needed = today.stock <= today.reorder_point  # without open orders, the rule would order
    dues = [[order.due for order in product.open_orders] for product in products]
    if names := _some(products, is_needed & np.array([None in each for each in dues])):
        where = "--open-orders" if flags else "open_orders"
        yield (
            f"The open orders of {names} have no due date, and count as arriving at once. If they"
            " come later, stock may run out: give their dates in a column 'due date' of the item"
            f" table, or as {where}."
        )
    if names := _some(
        products, (any(due is not None and due < 0 for due in each) for each in dues)
    ):
        yield (
            f"Open orders of {names} are overdue, and count as arriving at once. Give new dates, or"
            " remove them."
        )
    if names := _some(products, (today.quantity > 0) & (today.on_order_later > 0)):
        yield (
            f"Open orders of {names} are due too late to spare a new order. Hasten them, or"
            " place it."
        )
    if names := _some(products, map(_has_huge_open_order, products)):
        yield (
            f"An open order of {names} is over {_HUGE_OPEN_ORDER} times all the sales in the file. "
            "Check that it is a quantity, and not the order's number or worth."
        )


def _has_huge_open_order(product: Product) -> bool:
    sold = product.record.sales.sum()
    return any(order.quantity > _HUGE_OPEN_ORDER * sold > 0 for order in product.open_orders)


def _about_set_aside(orders: Any) -> Iterator[str]:
    adjusted = orders[orders.set_aside != ""].sort_values(
        "recent_sales", ascending=False, kind="stable"
    )
    for order in adjusted[:_MOST_DETAILED].itertuples():
        yield (
            f"The forecast of {shown(order.item)} does not take these sales as they stand:"
            f" {order.set_aside}."
        )
    if others := len(adjusted[_MOST_DETAILED:]):
        yield (
            "The next orders' column set_aside names such periods for"
            f" {counted(others, 'more item')}."
        )
