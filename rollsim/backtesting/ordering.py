"""What the recommended rules order in the first period after the sales end."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any

import numpy as np

from rollsim.backtesting.case import Product, Split, scenario_of
from rollsim.backtesting.choosing import Choice, policy_keys
from rollsim.backtesting.projection import Projection
from rollsim.backtesting.safety_factors import factors_today, is_outdated, starves_today
from rollsim.inputs.values import Array, Mask
from rollsim.model.observation import Observation
from rollsim.planners.reorder.forecast_levels import Terms
from rollsim.policies.built_in import POLICIES
from rollsim.policies.forecast_rule import ForecastRule, follow
from rollsim.studies.run.trial import Trial

LOOK_AHEAD = 13  # periods, in which the order after this one is sought
_LONGEST_LOT = 100  # periods, within which an open order may make a lot smaller


class StockFrom(StrEnum):
    """Where the figure for today's stock comes from."""

    GIVEN = "given"
    OPENING_STOCK = "opening stock"
    REPLAY = "replay"


def stock_today(product: Product, replayed: float) -> tuple[float, StockFrom]:
    """Stock less backorders. The replay's figure includes the replay's own open orders."""
    terms = product.terms
    owed = terms.backorders or 0.0
    if terms.on_hand is not None:
        return terms.on_hand - owed, StockFrom.GIVEN
    if terms.initial_stock is not None:
        return terms.initial_stock - owed, StockFrom.OPENING_STOCK
    return replayed, StockFrom.REPLAY


def next_orders(
    products: Sequence[Product], choices: Sequence[Choice], split: Split, replayed: Array
) -> dict[str, Sequence[Any] | Array]:
    """Each item's next order and what lies behind it, as the columns of a table.

    `replayed` are the positions that the replay ended with. Periods count from 0, at the first
    to come.
    """
    stocks, sources = zip(*map(stock_today, products, replayed), strict=True)
    choices = [
        _from_today(choice, source, split) for choice, source in zip(choices, sources, strict=True)
    ]
    is_resized = _needs_new_factor(products, choices, split)
    choices = _with_new_factors(products, choices, split, is_resized)

    periods = LOOK_AHEAD + split.warm_up
    latest_due = max([0, *(order.due or 0 for each in products for order in each.open_orders)])
    reach = periods + min(latest_due, _LONGEST_LOT)
    stopped = np.array([product.record.stopped_for() for product in products])
    now, terms = _rules_today(products, choices, split, periods)
    decision = follow(now, terms, LOOK_AHEAD)
    forecast = _forecast(now, reach)
    projection = Projection(now.shop, terms, decision, forecast, is_stopped=stopped > 0)

    stock = np.array(stocks, dtype=float)
    receipts = np.array([_receipts(product, reach) for product in products])
    on_order = np.array([sum(order.quantity for order in each.open_orders) for each in products])
    in_time = projection.arriving_in_time(receipts, period=0)
    orders = projection.orders(stock, receipts, LOOK_AHEAD)
    short_without_order = projection.short_without_order(stock, receipts)
    later = (orders[:, 1:] > 0).argmax(axis=1) + 1
    factors = [choice.safety_factor for choice in choices]
    return {
        "quantity": orders[:, 0],
        "stock": stock,
        "position": stock + in_time,
        "position_from": [source.value for source in sources],
        "on_order_later": np.maximum(on_order - in_time, 0.0),
        "short": projection.short_before_arrival(stock, receipts, period=0),
        "short_by_choice": np.where(orders[:, 0] > 0, 0.0, short_without_order),
        "stopped": stopped,
        "new_safety_factor": np.where(is_resized, factors, np.nan),
        "forecast": forecast[:, 0],
        "safety_stock": decision.safety_stock[0],
        "reorder_point": decision.levels.reorder_point[0],
        "order_up_to": decision.levels.order_up_to[0],
        "later_period": later,
        "later_quantity": orders[np.arange(len(later)), later],
    }


def _rules_today(
    products: Sequence[Product], choices: Sequence[Choice], split: Split, periods: int
) -> tuple[Observation, Terms]:
    """What the chosen rules see in the first period after the sales, and their terms."""
    scenario = scenario_of(products, split.cut + split.played, periods, [0.0] * len(products))
    trial = Trial(scenario, seed=0)
    policy, _ = trial.prepare("recommended", POLICIES.build(policy_keys(products, choices)))
    assert isinstance(policy, ForecastRule)
    return trial.opening("recommended", policy).observe(), policy.terms


def _with_new_factors(
    products: Sequence[Product], choices: Sequence[Choice], split: Split, is_resized: Mask
) -> list[Choice]:
    renewed = list(choices)
    places = np.flatnonzero(is_resized).tolist()
    if places:
        factors = factors_today([products[place] for place in places], split)
        for place, factor in zip(places, factors, strict=True):
            renewed[place] = choices[place]._replace(safety_factor=round(float(factor), 3))
    return renewed


def _needs_new_factor(products: Sequence[Product], choices: Sequence[Choice], split: Split) -> Mask:
    is_normal = np.array([choice.rule == "normal" for choice in choices])
    needs = is_normal & np.array([is_outdated(product, split) for product in products])
    factors = np.array([choice.safety_factor for choice in choices])
    aims = np.array([choice.aim for choice in choices])
    places = np.flatnonzero(is_normal & ~needs & (factors < 0)).tolist()
    if places:
        needs[places] = starves_today(
            [products[each] for each in places], split, factors[places], aims[places]
        )
    return needs


def _from_today(choice: Choice, source: StockFrom, split: Split) -> Choice:
    if source is not StockFrom.REPLAY:
        return choice._replace(first_review=1)  # real stock owes nothing to the replay's calendar
    until_review = (choice.first_review - 1 - split.played) % choice.cycle
    return choice._replace(first_review=until_review + 1)


def _forecast(now: Observation, periods: int) -> Array:
    """The forecast by (item, period). Where it ends, its last period stands for the later ones."""
    means = now.forecast.extended(periods).mean(periods)[0]
    return np.pad(means, [(0, 0), (0, periods - means.shape[1])], "edge")


def _receipts(product: Product, periods: int) -> Array:
    """The open orders by period. Those that are overdue or undated count as arriving at once."""
    receipts = np.zeros(periods)
    for order in product.open_orders:
        period = max(order.due or 0, 0)
        if period < periods:
            receipts[period] += order.quantity
    return receipts
