"""What a policy sees at the start of a period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rollsim.inputs.values import Array, read_only
from rollsim.model.forecast import Forecast
from rollsim.model.shop import Shop


@dataclass(frozen=True)
class Observation:
    """Arrays are read-only, by (replication, item)."""

    period: int  # counted from 1
    net_stock: Array  # stock less backlog
    # Good units on order, by period ahead; the first come in this period.
    arrivals: tuple[Array, ...]
    on_order: Array
    last_demand: Array  # 0 in the first period
    forecast: Forecast
    shop: Shop
    emissions: tuple[Array, ...] = ()  # of each period so far; empty if nothing emits

    def __post_init__(self) -> None:
        for array in (self.net_stock, self.on_order, self.last_demand):
            read_only(array)

    @property
    def elapsed(self) -> int:
        """The periods before this one, and so its index in a list by period."""
        return self.period - 1

    @property
    def remaining(self) -> int:
        """The periods left, this one included."""
        return self.shop.periods - self.elapsed

    @property
    def stock(self) -> Array:
        return read_only(np.maximum(self.net_stock, 0.0))

    @property
    def backlog(self) -> Array:
        return read_only(np.maximum(-self.net_stock, 0.0))

    @cached_property
    def position(self) -> Array:
        """Stock, plus good units on order, less backlog."""
        return read_only(self.net_stock + self.on_order) if self.arrivals else self.net_stock

    def after(self, order: Array) -> "Observation":
        """The next period, if `order` is made in full at its mean yield and demand
        comes as forecast.
        """
        return played(self, order, self.forecast.mean(1)[..., 0])[0]


def played(now: Observation, order: Array, demand: Array) -> tuple[Observation, Array]:
    """The next period and this one's closing net stock,
    if `order` is made in full at its mean yield.
    """
    shop = now.shop
    due, arrivals, on_order = ship(now.arrivals, now.on_order, shop.expected_good(order), shop)
    closing = now.net_stock + due - demand
    net_stock = shop.keeping.rows[now.elapsed].carried(closing, shop.loses_sales)
    forecast, emissions = now.forecast.later(1), now.emissions
    if shop.accounts.emits:
        made, kept = (
            shop.making[now.elapsed].charges(order),
            shop.keeping[now.elapsed].holding_emission,
        )
        emissions += (read_only(made.get("emissions", 0.0) + kept * np.maximum(closing, 0.0)),)
    return Observation(
        now.period + 1, net_stock, arrivals, on_order, demand, forecast, shop, emissions
    ), closing


def ship(
    arrivals: tuple[Array, ...], on_order: Array, good: Array, shop: Shop
) -> tuple[Array, tuple[Array, ...], Array]:
    """Send off this period's good units.

    Returns what is due now, what comes later, and the latter's sum.
    """
    if not arrivals:
        return good, (), on_order
    if len(shop.lead_times) == 1:
        queue = [*arrivals, read_only(good)]
    else:
        queue = [*arrivals, np.zeros_like(good)]
        for lead_time in shop.lead_times:
            queue[lead_time] = read_only(queue[lead_time] + good * (shop.lead_time == lead_time))
    return queue[0], tuple(queue[1:]), np.maximum(on_order + good - queue[0], 0.0)
