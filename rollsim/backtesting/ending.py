"""Whether an item's sales end in a way that the sales alone cannot explain."""

from enum import Enum, auto

import numpy as np

from rollsim.backtesting.case import Product
from rollsim.backtesting.cover import RECENT_PERIODS
from rollsim.history.forecasts.adjustments import Kind
from rollsim.history.forecasts.choosing import NOTHING_SOLD
from rollsim.history.forecasts.methods import STOPPED
from rollsim.history.forecasts.runs import EXTREME, UNUSUAL

_CHANGES_OF_LEVEL = (Kind.LAUNCH, Kind.STEP_UP, Kind.STEP_DOWN, Kind.COLLAPSE)
_CLOSED = 0.25  # of mean sales: a day with a lower forecast may be a closed one


class Ending(Enum):
    COLLAPSED = auto()  # or out of stock ever since
    HIGH = auto()  # large sales, or the start of a step up
    FIRST_SALE = auto()  # ever or since it stopped: a rare one, or the start of a launch
    LOW = auto()  # a gap, or the start of a step down


def ending_of(product: Product) -> Ending | None:
    """The doubt that the item's last sales leave, if any.

    There is none under the user's own forecast, which is never changed, nor for a stopped item,
    which is named as such.
    """
    record = product.record
    if record.is_own or record.stopped_for():
        return None
    sales = record.sales
    taken = record.screened(len(sales))
    telling = np.flatnonzero(~record.is_marked & (sales + taken > 0))  # a closed day says nothing
    if len(telling):
        last = telling[-1]
        kinds = {each.kind for each in record.adjustments if each.first <= last <= each.last}
        if Kind.OUTLIER in kinds and not _has_been_idle_since(product, last):
            return Ending.HIGH
        if Kind.GAP in kinds and UNUSUAL * sales[last] < taken[last]:
            return Ending.LOW
    if _ends_in_a_first_sale(product):
        return Ending.FIRST_SALE
    return Ending.COLLAPSED if _has_collapsed(product) else None


def _ends_in_a_first_sale(product: Product) -> bool:
    """Whether the last period has a first sale, which the forecast spreads over the idle ones."""
    record = product.record
    before = record.followed[-2]
    if record.is_marked[-1] or not (before is NOTHING_SOLD or before is STOPPED):
        return False
    return bool(record.sales[-1] > EXTREME * record.forecasts[-1, 0])


def _has_been_idle_since(product: Product, period: int) -> bool:
    """Whether sales were forecast for any period after this one, the last that sold.

    Such a period sold nothing and was not closed, as happens after a lumpy item's large sale.
    """
    record = product.record
    later = slice(period + 1, len(record.sales))
    expected = record.forecasts[later, 0][~record.is_marked[later]]
    when_closed = _CLOSED * record.screened(period)[-RECENT_PERIODS:].sum() / RECENT_PERIODS
    return bool((expected > when_closed).any())


def _has_collapsed(product: Product) -> bool:
    """Whether the last change of level was a collapse, and sales have not come back."""
    record = product.record
    changes = [each for each in record.adjustments if each.kind in _CHANGES_OF_LEVEL]
    if not changes or changes[-1].kind is not Kind.COLLAPSE:
        return False
    start = changes[-1].last + 1
    before = record.sales[:start][-RECENT_PERIODS:].mean()
    since = record.screened(len(record.sales))[start:]
    return bool(EXTREME * since[-RECENT_PERIODS:].max() < before)
