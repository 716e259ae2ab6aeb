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
    """`replayed` are the positions that the replay ended with.

    Periods count from 0, at the first to come.
    """
    stocks, sources = zip(*map(stock_today, products, replayed), strict=True)
    choices = [
        _from_today(choice, source, split) for choice, source in zip(choices, sources, strict=True)
    ]
    is_resized = _needs_new_factor(products, choices, split)
    if is_resized.any():
        places = np.flatnonzero(is_resized).tolist()
        for place, factor in zip(
            places, factors_today([products[each] for each in places], split), strict=True
        ):
            choices[place] = choices[place]._replace(safety_factor=round(float(factor), 3))

    periods = LOOK_AHEAD + split.warm_up
    scenario = scenario_of(products, split.cut + split.played, periods, [0.0] * len(products))
    trial = Trial(scenario, seed=0)
    policy, _ = trial.prepare("recommended", POLICIES.build(policy_keys(products, choices)))
    assert isinstance(policy, ForecastRule)
    now = trial.opening("recommended", policy).observe()
    decision = follow(now, policy.terms, LOOK_AHEAD)

    due = [order.due or 0 for product in products for order in product.open_orders]
    reach = periods + min(max([0, *due]), _LONGEST_LOT)
    forecast = _forecast(now, reach)
    receipts = np.array([_receipts(product, reach) for product in products])
    stopped = np.array([product.record.stopped_for() for product in products])
    projection = Projection(now.shop, policy.terms, decision, forecast, is_stopped=stopped > 0)

    stock = np.array(stocks, dtype=float)
    in_time = projection.arriving_in_time(receipts, period=0)
    on_order = np.array(
        [sum(order.quantity for order in product.open_orders) for product in products]
    )
    short = projection.short_before_arrival(stock, receipts, period=0)
    orders = projection.orders(stock, receipts, LOOK_AHEAD)
    later = (orders[:, 1:] > 0).argmax(axis=1) + 1
    return {
        "quantity": orders[:, 0],
        "stock": stock,
        "position": stock + in_time,
        "position_from": [source.value for source in sources],
        "on_order_later": np.maximum(on_order - in_time, 0.0),
        "short": short,
        "short_by_choice": np.where(
            orders[:, 0] > 0, 0.0, projection.short_without_order(stock, receipts)
        ),
        "stopped": stopped,
        "new_safety_factor": np.where(
            is_resized, [choice.safety_factor for choice in choices], np.nan
        ),
        "forecast": forecast[:, 0],
        "safety_stock": decision.safety_stock[0],
        "reorder_point": decision.levels.reorder_point[0],
        "order_up_to": decision.levels.order_up_to[0],
        "later_period": later,
        "later_quantity": orders[np.arange(len(later)), later],
    }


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
    return choice._replace(first_review=(choice.first_review - 1 - split.played) % choice.cycle + 1)


def _forecast(now: Observation, periods: int) -> Array:
    """By (item, period). Where a forecast ends, its last period stands for the later ones."""
    means = now.forecast.extended(periods).mean(periods)[0]
    return np.pad(means, [(0, 0), (0, periods - means.shape[1])], "edge")


def _receipts(product: Product, periods: int) -> Array:
    """By period. Orders that are overdue, or have no date, count as arriving at once."""
    receipts = np.zeros(periods)
    for order in product.open_orders:
        period = max(order.due or 0, 0)
        if period < periods:
            receipts[period] += order.quantity
    return receipts
