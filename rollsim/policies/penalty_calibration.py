"""Finds the price on shortage at which a policy that re-plans just keeps a whole run's target.

Its service comes from its later corrections, which no single plan foresees. So it is played on
futures of its own, drawn evenly from the forecast: they have nothing to do with the study's seed.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.observation import Observation, played
from rollsim.model.policy import Policy
from rollsim.model.shop import RAREST_CYCLE, Shop
from rollsim.planners.problem.safety_stock import is_certain

_PRICED_MEASURES = ("cycle_fill_rate", "fill_rate", "delta")
_ROUNDS = 14
# Until the target lies between two prices, the price is raised or lowered by these factors.
_RAISE = 5
_LOWER = 4
_LEAST_SHARE = 0.2  # of the range between the two prices, so that each round narrows it
_MOST_SHARE = 0.8
# A search ends once the shortage is below the allowed one by less than both of these, ...
_CLOSE_SHARE = 0.03
_CLOSE_SHORTAGE = 0.002
_CLOSE_PRICES = 0.99  # ... or once a price that misses is this share of one that keeps.
_LEAST_RATIO = 1e-3  # of shortage to the allowed one, which keeps its logarithm finite
_LEAST_SLOPE = 1e-9
_TINY = 1e-300  # keeps a divisor above zero

_FUTURES = 4096
_FEWER_FUTURES = 512  # for a study of more than so many item-periods:
_LARGE_STUDY = 2_000
_CYCLE_MARGIN = 0.9  # a cycle that is nearly common enough here may be so in the study


def penalties(
    opening: Observation, policy_at: Callable[[Array], Policy], others: Sequence[int] = ()
) -> Array:
    """The price on shortage for each item, but for the `others`, which find their own.

    It is NaN without such a target, without a law to draw from, or where no price keeps the target.
    """
    shop = opening.shop
    measures = np.array([target[0] if target else "" for target in shop.targets])
    drawn = [_can_be_drawn(opening, item) for item in range(len(measures))]
    is_open = np.isin(measures, _PRICED_MEASURES) & drawn
    is_open[list(others)] = False
    bracket = _Bracket(len(measures))
    if not is_open.any():
        return bracket.kept

    allowed = np.array([1 - target[1] if target else 1.0 for target in shop.targets])
    close_enough = np.minimum(_CLOSE_SHARE * allowed, _CLOSE_SHORTAGE)
    demand = _futures(opening)
    tried = np.where(is_open, _cost_of_serving(shop), np.nan)
    for _ in range(_ROUNDS):
        shortage = _shortage(deepcopy(policy_at(tried)), opening, demand, measures)
        over = np.log(np.maximum(shortage / allowed, _LEAST_RATIO))
        bracket.narrow(is_open, tried, over)
        just_keeps = (over <= 0) & (allowed - shortage < close_enough)
        is_open &= ~(just_keeps | bracket.is_narrow)
        if not is_open.any():
            break
        tried = np.where(is_open, bracket.next_prices(), bracket.kept)
    return bracket.kept


class _Bracket:
    """For each item, the last price that missed its target and the last that kept it.

    "Over" is the logarithm of the shortage over the allowed one.
    """

    def __init__(self, items: int) -> None:
        self.missed = np.zeros(items)
        self.kept = np.full(items, np.nan)
        self._over_at_missed = np.zeros(items)
        self._over_at_kept = np.zeros(items)

    def narrow(self, is_open: Mask, prices: Array, over: Array) -> None:
        keeps = is_open & (over <= 0)
        self.kept[keeps] = prices[keeps]
        self._over_at_kept[keeps] = over[keeps]
        misses = is_open & (over > 0)
        self.missed[misses] = prices[misses]
        self._over_at_missed[misses] = over[misses]

    @property
    def is_narrow(self) -> Mask:
        return self.missed > _CLOSE_PRICES * self.kept

    def next_prices(self) -> Array:
        """The prices to try next, by false position on logarithms."""
        fall = np.maximum(self._over_at_missed - self._over_at_kept, _LEAST_SLOPE)
        share = np.clip(self._over_at_missed / fall, _LEAST_SHARE, _MOST_SHARE)
        between = self.missed ** (1 - share) * self.kept**share
        below_kept = np.where(self.missed > 0, between, self.kept / _LOWER)
        return np.where(np.isnan(self.kept), _RAISE * self.missed, below_kept)


def _cost_of_serving(shop: Shop) -> Array:
    """What it costs to serve a unit at all, by item. It is the first price to try."""
    by_period = shop.making.setup_cost / shop.scale + shop.keeping.holding_rate(shop.scale)
    cost = by_period.mean(axis=0)
    cost = np.where(cost > 0, cost, shop.making.linear_cost.mean(axis=0))
    return np.where(cost > 0, cost, 1.0)


def _can_be_drawn(opening: Observation, item: int) -> bool:
    """Whether futures from the forecast are like those that the policy will meet.

    A forecast without errors gives one future, and a price that just suits it. If demand can still
    surprise, as a sales history that has been flat so far can, no later order is worth that price.
    """
    shop = opening.shop
    forecast = opening.forecast.unannounced()
    if forecast.is_independent(item):
        return True
    if shop.inexact_forecast or (shop.replayed_demand and not forecast.has_fixed_law(item)):
        return False
    return is_certain(shop, forecast, item, shop.periods)


def _futures(opening: Observation) -> Array:
    """Demand by (period, future, item), which covers each period's distribution evenly."""
    from scipy.stats import qmc

    shop = opening.shop
    forecast = opening.forecast.unannounced()
    count = _number_of_futures(shop)
    ranks = qmc.Sobol(shop.periods, seed=0).random(count).T.argsort().argsort()
    levels = (np.arange(count) + 0.5) / count
    demand = np.empty((shop.periods, count, len(shop.names)))
    for period, item in np.ndindex(shop.periods, len(shop.names)):
        later = forecast.later(period)
        errors = later.errors(item, levels, 1)[ranks[period], 0]
        demand[period, :, item] = later.mean(1)[0, item, 0] + errors
    return np.maximum(demand, 0.0)


def _number_of_futures(shop: Shop) -> int:
    if not shop.random_demand:
        return 1
    return _FUTURES if shop.periods * len(shop.names) <= _LARGE_STUDY else _FEWER_FUTURES


def _play(policy: Policy, opening: Observation, demand: Array) -> tuple[Array, Array]:
    """The policy's orders and the closing backlog, both by (period, future, item)."""
    zero = np.zeros(demand.shape[1:])
    now = replace(
        opening,
        net_stock=zero + opening.net_stock,
        arrivals=(zero,) * len(opening.arrivals),
        on_order=zero.copy(),
    )
    blind = opening.forecast.unannounced()
    known_periods = opening.forecast.known_periods
    orders = np.zeros(demand.shape)
    backlog = np.zeros(demand.shape)
    for period in range(len(demand)):
        announced = demand[period : period + known_periods]
        now = replace(now, forecast=blind.later(period).announcing(announced))
        orders[period] = np.asarray(policy.plan(now).quantities)[..., 0]
        now, closing = played(now, orders[period], demand[period])
        backlog[period] = np.maximum(-closing, 0.0)
    return orders, backlog


def _shortage(policy: Policy, opening: Observation, demand: Array, measures: Array) -> Array:
    """1 less each item's measure of service, when the policy meets this demand."""
    shop = opening.shop
    orders, backlog = _play(policy, opening, demand)
    cycles, missed, at_stake = _by_cycle(shop, demand, orders, backlog, measures == "delta")
    for item in np.flatnonzero(shop.patience):
        first = max(shop.warm_up, shop.lead_time[item])
        late = _late(demand[first:, :, item], backlog[first:, :, item], shop.patience[item])
        missed[:, item] = late / shop.periods

    is_common = cycles >= _CYCLE_MARGIN * RAREST_CYCLE * demand.shape[1]
    is_judged = is_common & (measures == "cycle_fill_rate")
    in_worst_cycle = np.where(is_judged, missed / np.maximum(at_stake, _TINY), 0.0).max(axis=0)
    in_whole_run = missed.sum(axis=0) / np.maximum(at_stake.sum(axis=0), _TINY)
    return np.maximum(in_worst_cycle, in_whole_run)


def _by_cycle(
    shop: Shop, demand: Array, orders: Array, backlog: Array, is_delta: Mask
) -> tuple[Array, Array, Array]:
    """The number of cycles, the units that they miss, and the units at stake in them.

    Each is summed over the futures, by (period in which the cycle starts, item).
    """
    periods, futures, item_count = demand.shape
    items = np.arange(item_count)
    cycles = np.zeros((periods, item_count))
    missed = np.zeros((periods, item_count))
    at_stake = np.zeros((periods, item_count))
    to_date = np.zeros((futures, item_count))
    start = np.tile(shop.lead_time.clip(0, periods - 1), (futures, 1))
    for period in range(periods):
        is_reachable = period >= shop.lead_time
        due = orders[(period - shop.lead_time).clip(0), :, items].T
        start = np.where(is_reachable & (due >= shop.dust), period, start)
        if period < shop.warm_up:
            continue
        to_date = to_date + demand[period]
        unserved = np.minimum(backlog[period], demand[period])
        additions = (
            (cycles, start == period),
            (missed, np.where(is_delta, backlog[period], unserved)),
            (at_stake, np.where(is_delta, to_date, demand[period])),
        )
        for sums, amounts in additions:
            np.add.at(sums, (start, items), np.where(is_reachable, amounts, 0.0))
    return cycles, missed, at_stake


def _late(demand: Array, backlog: Array, wait: int) -> float:
    """The units that are not served within `wait` periods. Arrays are by (period, future)."""
    to_date = np.cumsum(demand, axis=0)
    deadline = np.minimum(np.arange(len(demand)) + wait, len(demand) - 1)
    still_waiting = backlog[deadline] - to_date[deadline] + to_date
    return float(np.clip(still_waiting, 0.0, demand).sum())
