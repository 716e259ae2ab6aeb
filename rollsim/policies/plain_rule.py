"""Rules in plain if/else, which see one item of one replication at a time."""

from abc import abstractmethod
from collections.abc import Callable
from copy import deepcopy
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rollsim.inputs.errors import PolicyError, shown
from rollsim.inputs.values import Array
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing, Plan, Policy
from rollsim.policies.rule import Rule

_SECONDS_A_CALL = 8e-6  # of a simple rule, for the estimate of a run's time


class PlainForecast(NamedTuple):
    """The forecast of one item, by period ahead."""

    means: Callable[[int], Array]
    quantiles: Callable[[float, int], Array]
    cell: tuple[int, int]

    def mean(self, horizon: int) -> Array:
        return self.means(horizon)[self.cell]

    def quantile(self, level: float, horizon: int) -> Array:
        return self.quantiles(level, horizon)[self.cell].copy()


class PlainObservation(NamedTuple):
    """An `Observation` in plain numbers."""

    period: int
    remaining: int
    item: str
    lead_time: int
    stock: float
    backlog: float
    on_order: float
    position: float
    last_demand: float
    forecast: PlainForecast


class PlainRule(Policy):
    """Subclass this and write `order`.

    Each item of each replication has its own copy of the rule.
    """

    _copies: "_Copies | None" = None

    @abstractmethod
    def order(self, now: PlainObservation) -> float:
        """This period's order."""

    def prepare(self, opening: Observation) -> Briefing | None:
        shop = opening.shop
        calls = shop.periods * len(shop.names) * (shop.nervousness_window + 1)
        return Briefing(seconds_per_replication=calls * _SECONDS_A_CALL)

    def plan(self, now: Observation) -> Plan:
        if self._copies is None:
            self._copies = _Copies([deepcopy(self) for _ in range(now.net_stock.size)])
        return self._copies.plan(now)


class _Copies(Rule):
    """A plain rule's copies, by replication and then item, as one rule on arrays."""

    def __init__(self, rules: list[PlainRule]) -> None:
        self.rules = rules

    def order(self, now: Observation) -> Array:
        means = cache(now.forecast.mean)
        quantiles = cache(now.forecast.quantile)
        names = now.shop.names
        lead_times = now.shop.lead_time.tolist()
        # In the order of the fields of a PlainObservation.
        amounts = [now.stock, now.backlog, now.on_order, now.position, now.last_demand]
        by_rule = np.stack(amounts, axis=-1).reshape(-1, len(amounts)).tolist()
        remaining = now.remaining
        orders = np.empty(len(self.rules))
        for index, rule in enumerate(self.rules):
            replication, item = divmod(index, len(names))
            forecast = PlainForecast(means, quantiles, (replication, item))
            seen = [now.period, remaining, names[item], lead_times[item], *by_rule[index], forecast]
            order: Any = rule.order(PlainObservation._make(seen))
            if isinstance(order, bool) or not isinstance(order, Real):
                problem = f"in period {now.period}, order() returned {shown(order)}."
                raise PolicyError(f"{problem} Return a number on every path, and 0 for no order.")
            orders[index] = order
        return orders.reshape(now.net_stock.shape)
