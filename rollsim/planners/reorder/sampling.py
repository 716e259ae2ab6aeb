"""A rule's expected cost where no grid of positions can tell it.

It is the mean over evenly spread futures. They come from the item's own laws, and have nothing to
do with the study's seed.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.planners.reorder.demand_steps import DemandShape
from rollsim.planners.reorder.rules import MakingCost, Ordering

# The number of futures is a power of two. A large study needs fewer, since its errors average out.
_MOST_FUTURES = 2**14
_FEWEST_FUTURES = 2**10
_DRAWS = 2**22  # over all futures, items and periods
_DIMENSIONS = 32  # draws that are spread evenly together


class Futures:
    """Evenly spread draws for `count` futures.

    Each draw takes the middle of every one of `count` equal slices of chance, in an order from
    Sobol' points.
    """

    def __init__(self, shape: DemandShape) -> None:
        shop = shape.opening.shop
        self.shape = shape
        self.count = 1
        if shape.is_random.any() or shop.yields[shape.item]:
            item_periods = shop.periods * len(shop.names)
            affordable = _DRAWS // 2 ** math.ceil(math.log2(item_periods))
            self.count = min(max(affordable, _FEWEST_FUTURES), _MOST_FUTURES)
        self._levels = (np.arange(self.count) + 0.5) / self.count
        self._orders = self._shuffles()
        self._sorted_demand: dict[int, Array] = {}

    def _shuffles(self) -> Iterator[NDArray[np.int64]]:
        """Yield, for each draw, the slice that each future takes."""
        points = qmc.Sobol(_DIMENSIONS, seed=0).random(self.count).T
        ranks = points.argsort().argsort()
        generator = np.random.default_rng(0)
        while True:
            yield from ranks[:, generator.permutation(self.count)]

    def uniforms(self) -> Array:
        """The next draw, by future."""
        return self._levels[next(self._orders)]

    def demand(self, period: int) -> Array:
        """The next draw as this period's demand, by future."""
        shape = self.shape
        alike = shape.first_alike[period]
        if alike not in self._sorted_demand:
            errors = shape.opening.forecast.later(period).errors(shape.item, self._levels, 1)[:, 0]
            self._sorted_demand[alike] = np.maximum(shape.means[period] + errors, 0.0)
        return self._sorted_demand[alike][next(self._orders)]


def position_says_too_little(opening: Observation, item: int) -> bool:
    """Whether the item's costs depend on something that a grid of positions leaves out."""
    shop = opening.shop
    leaks = shop.loses_sales[item] or shop.keeping.decay[:, item].any()
    return bool(
        (leaks and shop.lead_time[item])
        or shop.yields[item]
        or shop.making.convex_scale[:, item].any()
    )


def sampled_cost(
    shape: DemandShape, rule: Ordering, making_cost: MakingCost | None = None
) -> float:
    """The mean cost of the whole run under this rule.

    Unless `making_cost` is given, lots cost what they would with no limit on the machine.
    """
    shop = shape.opening.shop
    item = shape.item
    dust = shop.dust[item]
    lead_time = int(shop.lead_time[item])
    yield_law = shop.yields[item]

    futures = Futures(shape)
    nothing = np.zeros(futures.count)
    net_stock = np.full(futures.count, shape.opening.net_stock[0, item], dtype=float)
    on_order = nothing
    arrivals = deque[Array]([nothing] * lead_time)
    cost = 0.0
    for period in range(shop.periods):
        lots = nothing
        if period + lead_time < shop.periods:
            position = net_stock + on_order
            lots = rule.after_order(period, position) - position
            lots = np.where(lots >= dust, lots, 0.0)
        if making_cost:
            cost += making_cost(period, lots).mean()
        else:
            cost += money(shop.making[period, item].charges(lots)).mean()

        good = yield_law.good(lots, futures.uniforms()) if yield_law else lots
        arrivals.append(good)
        due = arrivals.popleft()
        on_order = on_order + (good - due)

        net_stock = net_stock + due - futures.demand(period)
        short = np.where(-net_stock >= dust, -net_stock, 0.0)
        keeping = shop.keeping[period, item]
        cost += money(keeping.charges(np.maximum(net_stock, 0.0), short)).mean()
        net_stock = keeping.carried(net_stock, shop.loses_sales[item])
    return float(cost)
