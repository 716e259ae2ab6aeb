"""Carries today's stock and open orders forward on the forecast, with the orders a rule adds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.model.shop import Shop
from rollsim.planners.reorder.forecast_levels import Terms
from rollsim.policies.forecast_rule import Decision, asked_for


@dataclass(frozen=True)
class Projection:
    """What a rule does from today on, if sales come as forecast.

    Stock is by item, and net of backorders. The forecast and receipts are by (item, period), from
    0 for today's.
    """

    shop: Shop
    terms: Terms
    decision: Decision
    forecast: Array
    is_stopped: Mask  # by item: it has stopped selling, and gets only what it owes

    def orders(self, stock: Array, receipts: Array, periods: int) -> Array:
        """The rule's orders by (item, period)."""
        items = np.arange(len(stock))
        receipts = receipts.copy()
        orders = np.zeros((len(stock), periods))
        for period in range(periods):
            orders[:, period] = self._order(stock, receipts, period)
            receipts[items, period + self.shop.lead_time] += orders[:, period]
            stock, _ = self._after_sales(stock + receipts[:, period], period)
        return orders

    def arriving_in_time(self, receipts: Array, period: int) -> Array:
        """What arrives no later than an order of that period would."""
        ahead = np.arange(receipts.shape[1] - period)
        is_in_time = ahead <= self.shop.lead_time[:, None]
        return np.where(is_in_time, receipts[:, period:], 0.0).sum(axis=1)

    def short_before_arrival(self, stock: Array, receipts: Array, period: int) -> Array:
        """The sales that stock does not serve before an order of that period can arrive."""
        return self._short_within(self.shop.lead_time, stock, receipts, period)

    def short_without_order(self, stock: Array, receipts: Array) -> Array:
        """The sales that are short for want of an order today, in the period of its arrival."""
        through_arrival = self._short_within(self.shop.lead_time + 1, stock, receipts, period=0)
        return through_arrival - self.short_before_arrival(stock, receipts, period=0)

    def _short_within(
        self, spans: NDArray[np.int64], stock: Array, receipts: Array, period: int
    ) -> Array:
        total = np.zeros_like(stock)
        for ahead in range(int(spans.max())):
            stock, short = self._after_sales(stock + receipts[:, period + ahead], period + ahead)
            total += np.where(ahead < spans, short, 0.0)
        return total

    def _after_sales(self, stock: Array, period: int) -> tuple[Array, Array]:
        """The closing stock, and the period's sales that were short."""
        sales = np.where(self.is_stopped, 0.0, self.forecast[:, period])
        short = np.clip(sales - stock, 0.0, sales)
        lost = np.where(self.shop.loses_sales, short, 0.0)
        return stock - sales + lost, short

    def _order(self, stock: Array, receipts: Array, period: int) -> Array:
        position = stock + self.arriving_in_time(receipts, period)
        levels = self.decision.levels_ahead[period]
        asked = asked_for(self.shop, self.terms, period, levels, position[None])[0]

        # Sales that are lost before the order can arrive make it smaller, but never put it off.
        lost = np.zeros_like(stock)
        if self.shop.loses_sales.any():
            short = self.short_before_arrival(stock, receipts, period)
            lost = np.where(self.shop.loses_sales, short, 0.0)
        lost = np.minimum(lost, np.maximum(levels.reorder_point[0] - position, 0.0))
        asked = np.maximum(asked - lost, 0.0)

        lot = self._net_of_later_receipts(asked, position + lost, receipts, period)
        owed = np.maximum(-position, 0.0)
        return self.shop.orderable(np.where(self.is_stopped, owed, lot)[None])[0]

    def _net_of_later_receipts(
        self, asked: Array, position: Array, receipts: Array, period: int
    ) -> Array:
        """A lot need only last until an open order that is due after it takes over."""
        ahead = np.arange(receipts.shape[1] - period)
        is_later = ahead > self.shop.lead_time[:, None]
        received = np.cumsum(np.where(is_later, receipts[:, period:], 0.0), axis=1)

        safety_stock = np.maximum(self.decision.safety_stock[0], 0.0)
        needed = np.cumsum(self.forecast[:, period:], axis=1) + (safety_stock - position)[:, None]
        needed = np.minimum(needed, asked[:, None])
        needed[:, -1] = asked  # in the end the whole lot is needed
        return np.maximum((needed - received).max(axis=1), 0.0)
