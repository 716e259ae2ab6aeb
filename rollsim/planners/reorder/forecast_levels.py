"""Reorder points and levels that follow the forecast, with the safety stock for a fill rate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from rollsim.inputs.values import Array
from rollsim.model.forecast import Forecast
from rollsim.model.observation import Observation
from rollsim.model.shop import Shop

RULES = ("sS", "RS", "MRP", "normal")
_MOST_COVER = 100  # periods that one lot lasts, however cheap stock is
_HALVINGS = 16  # find a reorder point to 1/65,536 of the most demand
_NO_DEMAND = 1e-100  # stands for 0 as a divisor
NO_COST = 1e-100  # stands for 0 as a divisor
_TIE = 1e-10  # the share by which two costs may differ through rounding alone
_EDGES = np.linspace(-3, 4, 29)  # normal scores, which cut the law of demand into slices
_LEVELS = ndtr((_EDGES[:-1] + _EDGES[1:]) / 2)  # the quantile that stands for each slice
_CHANCES = np.diff(ndtr(_EDGES[1:-1]), prepend=0.0, append=1.0)


class Terms(NamedTuple):
    """The settings of the rule. Arrays are by (1 or replication, item)."""

    rule: NDArray[np.str_]
    cycle: NDArray[np.int64]  # the periods between reviews: 1, except under "RS"
    first_review: NDArray[np.int64]  # counted from 0
    aim: Array  # the fill rate that safety stock is sized for
    horizon: int  # of the forecast that sizes a lot
    # Standard deviations of safety stock under "normal", which has no aim.
    safety_factor: Array | float = 0.0

    def reviews(self, period: int) -> NDArray[np.bool_]:
        return (period >= self.first_review) & ((period - self.first_review) % self.cycle == 0)

    def reach(self, shop: Shop) -> int:
        """The periods of forecast that one decision needs."""
        return int(shop.lead_time.max() + max(self.cycle.max(), self.horizon))


class Levels(NamedTuple):
    reorder_point: Array
    order_up_to: Array


def economic_lot(setup_cost: Array, holding_cost: Array, rate: Array) -> Array:
    """The EOQ at this demand a period, within a limit."""
    lot = np.sqrt(2 * setup_cost * rate / np.maximum(holding_cost, NO_COST))
    return np.minimum(lot, _MOST_COVER * rate)


def holding_rate(shop: Shop) -> Array:
    """The cost of holding one unit, by (period, item)."""
    return shop.keeping.holding_rate(shop.scale)


def levels(shop: Shop, period: int, terms: Terms, means: Array, safety_stock: Array) -> Levels:
    """One period's s and S. `means` are by (replication, item, period), to the terms' reach."""
    forecast = _at(np.cumsum(means, axis=2), shop.lead_time + terms.cycle - 1)
    reorder_point = np.maximum(forecast + safety_stock, 0.0)
    order_up_to = reorder_point + _gap(shop, period, terms, means)
    # Safety stock counts on the rounding, and lost sales never take the position below 0.
    if shop.order_sizes:
        is_stocked = shop.order_sizes.binds & shop.loses_sales & (forecast > 0)
        order_up_to = np.maximum(order_up_to, np.where(is_stocked, 2 * shop.dust, 0.0))
    return Levels(reorder_point, order_up_to)


def safety_stock(now: Observation, terms: Terms, means: Array) -> Array:
    """The stock to hold beyond the forecast of the lead time and one review cycle.

    `means` are those that all replications share.
    """
    is_normal = terms.rule == "normal"
    if is_normal.all():
        return terms.safety_factor * error_deviation(now, means)
    cycle = _OrderCycle(now, terms, means)
    reorder_point = cycle.least_keeping(cycle.unfilled, 1 - terms.aim)
    safety = reorder_point - cycle.forecast
    # MRP never plans to run short.
    safety = np.where(terms.rule == "MRP", np.maximum(safety, 0.0), safety)
    return np.where(is_normal, terms.safety_factor * cycle.deviation, safety)


def error_deviation(now: Observation, means: Array) -> Array:
    """By (1, item): the standard deviation of the error over the lead time and one period."""
    spans = now.shop.lead_time + 1
    totals = _totals(now.forecast, means, spans)
    return _deviation(totals[np.arange(len(spans)), spans])[None]


def unfilled_under_normal(now: Observation, terms: Terms, means: Array) -> tuple[Array, Array]:
    """The share of demand that "normal" leaves unserved at each safety factor, and that demand."""
    cycle = _OrderCycle(now, terms, means)
    reorder_point = np.maximum(cycle.forecast + terms.safety_factor * cycle.deviation, 0.0)
    return cycle.unfilled(reorder_point), cycle.demand


def fill_rate_at(now: Observation, terms: Terms, means: Array) -> Array:
    """The fill rate at which the share `terms.aim` of periods ends with no shortage.

    Without demand, it is that share itself.
    """
    cycle = _OrderCycle(now, terms, means)
    fill_rate = 1 - cycle.unfilled(cycle.least_keeping(cycle.periods_short, 1 - terms.aim))
    return np.where(cycle.demand > _NO_DEMAND, fill_rate, terms.aim)


class _OrderCycle:
    """An order lifts the position to S, from where it falls to s.

    Laws of demand have their slices as the last axis.

    With D the demand between reviews, renewal theory has a cycle spend 1 / E D reviews on each unit
    between s and S, and E D² / 2 (E D)² more near S. A review at position y adds E (through - y)+ -
    E (before - y)+ to the shortage, where `before` is demand over the lead time, and `through`
    until the next order can arrive.
    """

    def __init__(self, now: Observation, terms: Terms, means: Array) -> None:
        self._lead_time = now.shop.lead_time
        self._cycle = terms.cycle
        self._totals = _totals(now.forecast, means, (self._lead_time + self._cycle).max(axis=0))
        self._before = self._demand_of(self._lead_time[None])
        self._through = np.maximum(self._demand_of(self._lead_time + self._cycle), self._before)
        self.forecast = _at(np.cumsum(means, axis=2), self._lead_time + self._cycle - 1)
        self.deviation = _deviation(self._through)
        self._gap = _gap(now.shop, now.elapsed, terms, means)
        # A lot that outlasts a closed day sells at the pace of all its days. At that day's own
        # pace, a share of next to nothing would be all the shortage allowed, and safety stock would
        # cover the worst error.
        pace = np.maximum(_pace(now.shop, terms, means, self._gap), _NO_DEMAND)
        self.demand = np.maximum(_mean(self._through - self._before), pace)
        between = self._demand_of(self._cycle)
        variation = _deviation(between) / np.maximum(_mean(between), pace)
        self._at_top = (1 + variation**2) / 2  # E D² / 2 (E D)²
        if now.shop.order_sizes:  # rounding up lifts the position past S
            pack = _pack(now.shop)
            smallest_order = np.maximum(now.shop.order_sizes.minimum, pack)
            self._gap = np.maximum(self._gap + pack / 2, smallest_order - self.demand / 2)
        self._reviews = self._at_top + self._gap / self.demand  # in one cycle

    def _demand_of(self, periods: NDArray[np.int64]) -> Array:
        return self._totals[np.arange(len(self._totals)), periods]

    def _excess(self, outcomes: Array, reorder_point: Array) -> tuple[Array, Array]:
        """By how much each outcome of demand exceeds s, and by how much it exceeds S."""
        past_low = np.maximum(outcomes - reorder_point[..., None], 0.0)
        return past_low, np.maximum(past_low - self._gap[..., None], 0.0)

    def _backlog(self, outcomes: Array, reorder_point: Array) -> Array:
        """E (outcomes - y)+, summed over the positions y of a cycle's reviews."""
        past_low, past_high = self._excess(outcomes, reorder_point)
        at_top = self._at_top * _mean(past_high)
        on_the_way_down = _mean(past_low**2 - past_high**2) / (2 * self.demand)
        return at_top + on_the_way_down

    def unfilled(self, reorder_point: Array) -> Array:
        """The share of demand that stock does not serve."""
        closing = self._backlog(self._through, reorder_point)
        opening = self._backlog(self._before, reorder_point)
        return (closing - opening) / (self._reviews * self.demand)

    def periods_short(self, reorder_point: Array) -> Array:
        """The share of periods that end with a shortage."""
        total = np.zeros_like(reorder_point)
        for period in range(1, int(self._cycle.max()) + 1):
            outcomes = self._demand_of(self._lead_time + np.minimum(period, self._cycle))
            past_low, past_high = self._excess(outcomes, reorder_point)
            at_top = self._at_top * _mean(np.sign(past_high))
            on_the_way_down = _mean(past_low - past_high) / self.demand
            total += np.where(period <= self._cycle, at_top + on_the_way_down, 0.0)
        return total / (self._reviews * self._cycle)

    def least_keeping(self, share: Callable[[Array], Array], allowed: Array) -> Array:
        """The least reorder point, from 0 up, at which that share is no more than allowed."""
        low: Array = np.zeros(np.broadcast(allowed, self._gap, self.demand).shape)
        most_demand = self._through[..., -1]
        high = np.where(share(low) > allowed, most_demand, 0.0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_short = share(middle) > allowed
            low = np.where(is_short, middle, low)
            high = np.where(is_short, high, middle)
        return high


def _totals(forecast: Forecast, means: Array, spans: NDArray[np.int64]) -> Array:
    """Demand from now, by (item, number of periods up to its span, slice)."""
    totals = np.zeros((len(spans), spans.max() + 1, len(_LEVELS)))
    to_date = np.cumsum(means[0], axis=1)
    forecast = forecast.extended(int(spans.max()))
    for item, span in enumerate(spans.tolist()):
        errors = forecast.errors(item, _LEVELS, span).T
        ahead = np.minimum(np.arange(span), len(errors) - 1)  # the last known errors go on
        totals[item, 1 : span + 1] = errors[ahead] + to_date[item, :span, None]
    return np.maximum(totals, 0.0)


def _mean(outcomes: Array) -> Array:
    return np.einsum("...i,i->...", outcomes, _CHANCES)


def _deviation(outcomes: Array) -> Array:
    return np.sqrt(_mean((outcomes - _mean(outcomes)[..., None]) ** 2))


def _at(table: Array, ahead: NDArray[np.int64]) -> Array:
    """Pick from a table by (replication, item, period), at periods by (1 or replication, item)."""
    return np.take_along_axis(table, ahead[..., None], axis=2)[..., 0]


def _pack(shop: Shop) -> Array | float:
    """The pack size by item, or 0 for none. Packs of one unit count as none.

    Sales come in single units too, so a whole level is met exactly and nothing is added.
    """
    if not shop.order_sizes:
        return 0.0
    return np.where(shop.order_sizes.pack == 1, 0.0, shop.order_sizes.pack)


def _served(shop: Shop, terms: Terms, means: Array) -> Array:
    """The forecast from the arrival of this period's order on, by (replication, item, period)."""
    items = np.arange(means.shape[1])[:, None]
    return means[:, items, shop.lead_time[:, None] + np.arange(terms.horizon)]


def _pace(shop: Shop, terms: Terms, means: Array, gap: Array) -> Array:
    """The mean forecast of the periods that the gap lasts for. Without a gap, 0."""
    to_date = np.cumsum(_served(shop, terms, means), axis=2)
    last = (to_date[..., :-1] < gap[..., None]).sum(axis=2)
    return np.where(gap > 0, _at(to_date, last) / (last + 1), 0.0)


def _gap(shop: Shop, period: int, terms: Terms, means: Array) -> Array:
    """S - s, the distance from the reorder point to the order-up-to level."""
    setup_cost = shop.making.setup_cost[period]
    holding_cost = holding_rate(shop)[period]
    served = _served(shop, terms, means)
    to_date = np.cumsum(served, axis=2)
    rate = to_date[..., -1] / terms.horizon
    # On average, the position is half a period's demand below the reorder point, and rounding up
    # adds half a pack.
    added = (rate + _pack(shop)) / 2
    lot = shop.orderable(economic_lot(setup_cost, holding_cost, rate))
    has_lot = (terms.rule == "sS") | (terms.rule == "normal")
    gap = np.where(has_lot, np.maximum(lot - added, 0.0), 0.0)
    is_planned = terms.rule == "MRP"
    if is_planned.any():
        last = _silver_meal(setup_cost, holding_cost, served)
        gap = np.where(is_planned, _at(to_date, last) - served[..., 0], gap)
    return gap


def _silver_meal(setup_cost: Array, holding_cost: Array, demand: Array) -> NDArray[np.int64]:
    """The last period that a lot covers: it grows until its cost a period would rise."""
    ages = np.arange(demand.shape[2])
    holding = holding_cost[:, None] * np.cumsum(demand * ages, axis=2)
    cost_a_period = (setup_cost[:, None] + holding) / (ages + 1)
    is_no_dearer = cost_a_period[..., 1:] <= cost_a_period[..., :-1] * (1 + _TIE)
    return np.logical_and.accumulate(is_no_dearer, axis=2).sum(axis=2)
