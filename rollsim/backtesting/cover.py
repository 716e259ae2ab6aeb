"""Sets an order against what its item has really been selling, whatever the forecast says."""

import math
from typing import NamedTuple

import numpy as np

from rollsim.backtesting.case import Product
from rollsim.inputs.values import Array

RECENT_PERIODS = 12
_FEWEST_SALES = 3  # periods with a sale, for which the recent ones reach further back if need be
_TIMES_THE_NEED = 3
_TIMES_THE_PEAK = 2
_LONGEST_CYCLE = 24  # periods; a lot that lasts longer is worth a look, however cheap it is to hold


class Cover(NamedTuple):
    recent_sales: float  # in a period
    periods: float  # of recent sales that the order covers; NaN if the item has never sold
    is_beyond_history: bool


def cover_of(product: Product, quantity: float, owed: float) -> Cover:
    """How long an order of `quantity` lasts, and whether the history can justify it.

    `owed` are the backorders that it must make good, which need no history.
    """
    recent = recent_sales(product)
    rate = float(recent.mean()) if len(recent) else 0.0
    if not rate:
        periods = math.nan if quantity else 0.0
        return Cover(recent_sales=0.0, periods=periods, is_beyond_history=quantity > owed)
    largest = _largest_likely_order(product, rate, peak=float(recent.max()))
    return Cover(rate, periods=quantity / rate, is_beyond_history=quantity - owed > largest)


def recent_sales(product: Product) -> Array:
    """The item's last sales, without the periods that the user marked.

    The largest counts as the second largest, so that one large sale cannot vouch for a large order.
    """
    sales = product.record.sales
    if product.abnormal is not None:
        sales = sales[~product.abnormal]
    sold = np.flatnonzero(sales)
    if not len(sold):
        return sales[:0]
    start = min(len(sales) - RECENT_PERIODS, sold[-_FEWEST_SALES:][0])
    recent = sales[max(start, sold[0]) :]
    if len(sold) == 1:
        return recent
    return np.minimum(recent, np.sort(recent)[-2])


def _largest_likely_order(product: Product, rate: float, peak: float) -> float:
    terms = product.terms
    economic_cycle = math.sqrt(2 * terms.setup_cost / (terms.holding_cost * rate))
    cycle = min(max(economic_cycle, 1.0), _LONGEST_CYCLE)
    need = rate * (terms.lead_time + cycle)
    return max(_TIMES_THE_NEED * need, _TIMES_THE_PEAK * peak)
