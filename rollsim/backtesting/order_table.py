"""The next orders as a table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollsim.backtesting.case import Product
from rollsim.backtesting.cover import cover_of
from rollsim.backtesting.ending import Ending, ending_of
from rollsim.backtesting.ordering import LOOK_AHEAD
from rollsim.history.forecasts.adjustments import worded
from rollsim.history.sales.table import Sales
from rollsim.report.backtest.findings import quantity

_LARGEST_EXACT_INTEGER = 2**53  # in a float
_NUMBERS = ["position", "forecast", "safety_stock", "reorder_point", "order_up_to"]
_ENDINGS = {
    Ending.COLLAPSED: (
        "sales fell to next to nothing, and the forecast with them: was it out of stock?"
    ),
    Ending.HIGH: "its last sales were weighed down: the order is too small if they last",
    Ending.FIRST_SALE: (
        "its last sale counts as a rare one: the order is too small if it begins a launch"
    ),
    Ending.LOW: "its last sales were set aside as a gap: the order is too large if they last",
}


def next_order_table(
    sales: Sales, products: Sequence[Product], today: pd.DataFrame
) -> pd.DataFrame:
    """The table that users get, from what `next_orders` found for `today`."""
    lead_times = np.array([each.terms.lead_time for each in products])
    labels = np.array(sales.later_labels(LOOK_AHEAD + int(lead_times.max())), dtype=object)
    owed = np.maximum(-today.position, 0.0)
    covers = pd.DataFrame(map(cover_of, products, today.quantity, owed))
    facts = today.assign(ended=sales.ended, is_beyond_history=covers.is_beyond_history)
    notes = [
        "; ".join(_notes(product, row))
        for product, row in zip(products, facts.itertuples(), strict=True)
    ]
    return pd.DataFrame(
        {
            "item": sales.items,
            "period": labels[0],
            "quantity": _tidy(today.quantity),
            "arrives": np.where(today.quantity > 0, labels[lead_times], ""),
            "then_period": np.where(today.later_quantity > 0, labels[today.later_period], ""),
            "then_quantity": _tidy(today.later_quantity),
            **today[_NUMBERS].round(2) + 0.0,  # turns -0.0 into 0.0
            "position_from": today.position_from,
            "note": notes,
            "cover": covers.periods.round(2),
            "recent_sales": covers.recent_sales.round(4),
            "beyond_history": covers.is_beyond_history,
            "on_order_later": today.on_order_later.round(6),
            "set_aside": [worded(each.record.adjustments, sales.labels) for each in products],
        }
    )


def _tidy(quantities: pd.Series) -> pd.Series:
    """Whole quantities as integers: with a decimal comma, a spreadsheet misreads `168.0`."""
    rounded = quantities.round(6)
    if (rounded % 1).any() or rounded.max() > _LARGEST_EXACT_INTEGER:
        return rounded
    return rounded.astype(np.int64)


def _notes(product: Product, today: Any) -> Iterator[str]:
    if today.is_beyond_history:
        yield "far beyond its recent sales: check it"
    if today.ended:
        yield "its sales record has stopped"
    if today.stopped:
        yield f"nothing was sold in the last {today.stopped} periods, so no stock is bought"
    if ending := ending_of(product):
        yield _ENDINGS[ending]
    if today.safety_stock and not np.isnan(today.new_safety_factor):
        yield f"its forecast has changed, so the safety factor is now {today.new_safety_factor:.2f}"
    if today.short >= 1:
        fate = "wait" if product.terms.lost_sale_cost is None else "are lost and not ordered"
        yield f"sales of about {today.short:.0f} {fate}: stock runs out before an order can arrive"
    if today.short_by_choice >= 1:
        yield (
            f"with no order, sales of about {today.short_by_choice:.0f} are short, which the aim"
            " allows between lots"
        )
    if today.quantity > 0 and today.on_order_later > 0:
        yield (
            f"{quantity(today.on_order_later)} on order are due too late: hastening them may spare"
            " this order"
        )
