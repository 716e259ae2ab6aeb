"""No planner models minimum orders or pack sizes. Policies round its lots, and say so."""

from dataclasses import replace

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing
from rollsim.model.shop import Shop
from rollsim.planners.features import Feature, codes


def rounded(lots: Array, now: Observation, firm_periods: int = 0) -> Array:
    """A plan by (replication, item, period after the firm ones),
    with each lot's surplus taken off the next.
    """
    shop = now.shop
    if not shop.order_sizes:
        return lots
    arrives = now.elapsed + firm_periods + np.arange(lots.shape[2])[:, None] + shop.lead_time
    decay = shop.keeping.decay[arrives.clip(max=shop.periods - 1), np.arange(len(shop.names))]
    return shop.order_sizes.carried(lots, decay=decay)


def moved(lots: Array, orderable: Array, shop: Shop) -> bool:
    return bool((abs(orderable - lots) >= shop.dust[:, None]).any())


def only_rounds(shop: Shop) -> Notice:
    """A bound still holds with order sizes, which only take plans away."""
    limits = set()
    if shop.capacity:
        limits.add(Feature.CAPACITY)
    if shop.cap:
        limits.add(Feature.CARBON_CAP)
    if limits:
        return Notice("rounds_orders_past_limits", limits=codes(limits))
    return Notice("rounds_orders")


def for_rounded_orders(briefing: Briefing, shop: Shop) -> Briefing:
    """Where the objective is that of orders that are not rounded, there is none to show."""
    if not shop.order_sizes:
        return briefing
    solve = briefing.solve and replace(briefing.solve, objective=np.nan, bound=np.nan)
    return replace(briefing, solve=solve).with_notices(only_rounds(shop))
