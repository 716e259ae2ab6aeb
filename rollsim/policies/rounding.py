"""Minimum orders and pack sizes: where they are optimised, and how other plans are rounded."""

from dataclasses import replace

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing
from rollsim.model.shop import Shop
from rollsim.planners.features import Feature, codes
from rollsim.planners.mip.conic import MAX_SETUPS

_MOST_WORK = 20_000  # items x periods x plans, up to which `auto` gives order sizes to a solver


def is_worth_a_solver(shop: Shop, horizon: int, plans: int) -> bool:
    """Whether `auto` optimises order sizes: if demand is known, and all futures share their plans.

    Elsewhere each future would need solves of its own, and a rounded recursion is far quicker.
    """
    if not shop.order_sizes or shop.random_demand or shop.replayed_demand:
        return False
    futures_differ = any(shop.yields) or shop.random_setup_times or shop.loses_time
    if plans > 1 and futures_differ:
        return False
    setups = min(horizon, shop.periods) * len(shop.names)
    return setups <= MAX_SETUPS and setups * plans <= _MOST_WORK


def rounded(lots: Array, now: Observation, firm_periods: int = 0) -> Array:
    """Round a plan up, and take each lot's surplus off the next.

    The lots are by (replication, item, period after the firm ones).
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
    """It is no `Approximation`: a bound still holds, as order sizes only take plans away."""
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
