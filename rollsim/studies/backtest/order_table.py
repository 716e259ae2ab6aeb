"""The next orders as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollsim.history.sales.table import Sales
from rollsim.studies.backtest.case import Product
from rollsim.studies.backtest.ordering import LOOK_AHEAD


def next_order_table(sales: Sales, products: Sequence[Product], today: Any) -> Any:
    lead_times = np.array([each.terms.lead_time for each in products])
    labels = np.array(sales.later_labels(LOOK_AHEAD + int(lead_times.max())), dtype=object)
    numbers = today[["position", "forecast", "safety_stock", "reorder_point", "order_up_to"]].round(2) + 0.0
    return pd.DataFrame(
        {
            "item": sales.items,
            "period": labels[0],
            "quantity": _tidy(today.quantity),
            "arrives": np.where(today.quantity > 0, labels[lead_times], ""),
            "then_period": np.where(today.later_quantity > 0, labels[today.later_period], ""),
            "then_quantity": _tidy(today.later_quantity),
            **numbers,
            "position_from": today.position_from,
            "note": list(map(_note, products, sales.ended, today.stopped, today.short)),
        }
    )


def _tidy(quantities: Any) -> Any:
    """A spreadsheet with a decimal comma does not read `168.0` as 168."""
    rounded = quantities.round(6)
    return rounded if (rounded % 1).any() or rounded.max() > 2**53 else rounded.astype(np.int64)


def _note(product: Product, ended: bool, stopped: int, short: float) -> str:
    fate = "wait" if product.terms.lost_sale_cost is None else "are lost and not ordered"
    runs_out = f"sales of about {short:.0f} {fate}: stock runs out before an order can arrive"
    notes = {
        "its sales record has stopped": ended,
        f"nothing was sold in the last {stopped} periods, so no stock is bought": stopped,
        runs_out: short >= 1,
    }
    return "; ".join(note for note, holds in notes.items() if holds)
