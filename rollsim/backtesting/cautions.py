"""The notices that a planner must read before placing the orders.

Their words are in studies/results/backtest_wording.toml.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from rollsim.backtesting.case import Product, Split
from rollsim.backtesting.ending import Ending, ending_of
from rollsim.backtesting.ordering import StockFrom
from rollsim.history.forecasts.errors import FEWEST_ERRORS
from rollsim.model.notices import Notice

_FEW_HELD_OUT = 12  # periods
_HUGE_OPEN_ORDER = 10  # times all that the item ever sold


def about_orders(
    products: Sequence[Product], today: pd.DataFrame, orders: pd.DataFrame
) -> Iterator[Notice]:
    """The notices of the next orders.

    `today` is what `next_orders` found, and `orders` is the table that was made from it.
    """
    yield from _about_cover(orders)
    yield from _about_endings(products, today)
    yield from _about_stock(products, today)
    yield from _about_open_orders(products, today)
    yield from _about_set_aside(products, orders)


def about_history(products: Sequence[Product], split: Split) -> Iterator[Notice]:
    """The notices of sales that are too few to judge by."""
    if split.held_out < _FEW_HELD_OUT:
        yield Notice("few_held_out", held_out=split.held_out)

    records = [product.record for product in products]
    is_mostly_marked = [record.is_marked.mean() > 0.5 for record in records]
    yield from _of_items(Notice("mostly_marked"), products, is_mostly_marked)

    is_untried = [record.tried(split.cut) < FEWEST_ERRORS for record in records]
    yield from _of_items(Notice("few_forecast_errors"), products, is_untried)

    finds_season_late = [record.finds_season_after(split.cut) for record in records]
    yield from _of_items(Notice("season_found_late"), products, finds_season_late)


def _of_items(
    notice: Notice, products: Sequence[Product], applies: Iterable[object]
) -> Iterator[Notice]:
    """The notice once for each product that it applies to."""
    for product, is_meant in zip(products, applies, strict=True):
        if is_meant:
            yield notice.of_item(product.name)


def _about_cover(orders: pd.DataFrame) -> Iterator[Notice]:
    """The orders that are far beyond their history, with the longest cover first."""
    beyond = orders[orders.beyond_history]
    beyond = beyond.sort_values("cover", ascending=False, na_position="first", kind="stable")
    for order in beyond.itertuples():
        yield Notice(
            "order_beyond_history",
            item=order.item,
            quantity=order.quantity,
            cover=None if np.isnan(order.cover) else order.cover,
            recent_sales=order.recent_sales,
        )


def _about_endings(products: Sequence[Product], today: pd.DataFrame) -> Iterator[Notice]:
    stopped = Notice("stopped_selling", remedy="out_of_stock")
    yield from _of_items(stopped, products, today.stopped > 0)

    notices = {
        Ending.COLLAPSED: Notice("sales_collapsed", remedy="out_of_stock"),
        Ending.HIGH: Notice("last_sales_high"),
        Ending.FIRST_SALE: Notice("last_sale_rare"),
        Ending.LOW: Notice("last_sales_low", remedy="out_of_stock"),
    }
    endings = [ending_of(product) for product in products]
    for ending, notice in notices.items():
        yield from _of_items(notice, products, [each is ending for each in endings])


def _about_stock(products: Sequence[Product], today: pd.DataFrame) -> Iterator[Notice]:
    remedy = "items" if len(products) > 1 else "on_hand"
    is_replayed = today.position_from == StockFrom.REPLAY
    yield from _of_items(Notice("stock_from_replay", remedy=remedy), products, is_replayed)

    is_opening = today.position_from == StockFrom.OPENING_STOCK
    yield from _of_items(Notice("stock_from_opening", remedy=remedy), products, is_opening)

    runs_out = (today.position_from == StockFrom.GIVEN) & (today.short >= 1)
    yield from _of_items(Notice("runs_out_before_arrival"), products, runs_out)

    is_negative = np.array([(product.terms.on_hand or 0) < 0 for product in products])
    yield from _of_items(Notice("negative_stock"), products, is_negative)

    has_backorders = np.array([bool(product.terms.backorders) for product in products])
    may_owe_twice = is_negative & has_backorders
    yield from _of_items(Notice("backorders_and_negative_stock"), products, may_owe_twice)


def _about_open_orders(products: Sequence[Product], today: pd.DataFrame) -> Iterator[Notice]:
    dues = [[order.due for order in product.open_orders] for product in products]
    is_undated = np.array([None in each for each in dues])
    is_needed = today.stock <= today.reorder_point  # without open orders, the rule would order
    undated = Notice("open_orders_undated", remedy="open_orders")
    yield from _of_items(undated, products, is_undated & is_needed)

    is_overdue = [any(due is not None and due < 0 for due in each) for each in dues]
    yield from _of_items(Notice("open_orders_overdue"), products, is_overdue)

    is_too_late = (today.quantity > 0) & (today.on_order_later > 0)
    yield from _of_items(Notice("open_orders_too_late"), products, is_too_late)

    huge = Notice("open_order_huge", times_sales=_HUGE_OPEN_ORDER)
    yield from _of_items(huge, products, map(_has_huge_open_order, products))


def _has_huge_open_order(product: Product) -> bool:
    sold = product.record.sales.sum()
    if not sold:
        return False
    return any(order.quantity > _HUGE_OPEN_ORDER * sold for order in product.open_orders)


def _about_set_aside(products: Sequence[Product], orders: pd.DataFrame) -> Iterator[Notice]:
    """The items whose forecast adjusted some sales, with the best seller first."""
    adjusted = orders[[bool(product.record.adjustments) for product in products]]
    adjusted = adjusted.sort_values("recent_sales", ascending=False, kind="stable")
    for order in adjusted.itertuples():
        yield Notice("sales_set_aside", item=order.item, periods=order.set_aside)
