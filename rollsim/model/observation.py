"""What a policy sees at the start of a period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rollsim.inputs.values import Array, read_only
from rollsim.model.forecast import Forecast
from rollsim.model.shop import Shop
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase
from rollsim.model.transition import UNTIL_CLOSE


@dataclass(frozen=True)
class Observation:
    """The start of a period. Arrays are read-only, by (replication, item)."""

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
        """The next period, if `order` is made in full, and yield and demand are as expected."""
        return played(self, order, self.forecast.mean(1)[..., 0])[0]


def played(now: Observation, order: Array, demand: Array) -> tuple[Observation, Array]:
    """The next period and this one's closing net stock, with `order` made at its mean yield."""
    shop = now.shop
    emits = shop.accounts.emits
    chance = Chance(demand, shop.expected_good if shop.has_yield else None)
    state = State(now.net_stock, now.arrivals, now.on_order, keeps_books=emits)
    state.open(now.elapsed, order)
    shop.look_ahead.run(state, chance, *UNTIL_CLOSE)
    closing = state.net_stock
    shop.look_ahead.run(state, chance, Phase.CLOSE)

    emissions = now.emissions
    if emits:
        emitted = np.zeros_like(closing) + state.columns.get("emissions", 0.0)
        emissions += (read_only(emitted),)
    following = Observation(
        period=now.period + 1,
        net_stock=state.net_stock,
        arrivals=state.arrivals,
        on_order=state.on_order,
        last_demand=demand,
        forecast=now.forecast.later(1),
        shop=shop,
        emissions=emissions,
    )
    return following, closing
