"""Finds the price on shortage at which a policy that re-plans just keeps a target for the whole run.

Its service comes from its later corrections, which no single plan foresees. So it is played on futures of its own,
drawn evenly from the forecast: they have nothing to do with the study's seed.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from rollsim.model.observation import Observation, played
from rollsim.model.policy import Policy
from rollsim.model.values import Array

_ROUNDS = 14


def penalties(opening: Observation, policy_at: Callable[[Array], Policy]) -> Array:
    """By item. NaN without such a target, without a law to draw from, or where no price keeps the target."""
    shop, forecast = opening.shop, opening.forecast.unannounced()
    measures = np.array([target[0] if target else "" for target in shop.targets])
    priced = np.isin(measures, ("fill_rate", "delta")) & list(map(forecast.is_independent, range(len(measures))))
    kept = np.full(len(measures), np.nan)
    if not priced.any():
        return kept
    allowed, demand = np.array([1 - target[1] if target else 1.0 for target in shop.targets]), _futures(opening)
    # What it costs to serve a unit at all.
    tried = (shop.making.setup_cost * 1e-6 / shop.dust + shop.keeping.holding_cost).mean(axis=0) + 1e-9
    tried = np.where(priced, tried, np.nan)
    missed, over_at_missed, over_at_kept, open_ = 0 * tried, 0 * tried, 0 * tried, priced.copy()
    for _ in range(_ROUNDS):
        shortage = _shortage(deepcopy(policy_at(tried)), opening, demand, measures == "delta")
        over = np.log(np.maximum(shortage / allowed, 1e-3))
        keeps, misses = open_ & (over <= 0), open_ & (over > 0)
        kept[keeps], over_at_kept[keeps] = tried[keeps], over[keeps]
        missed[misses], over_at_missed[misses] = tried[misses], over[misses]
        open_ &= ~(keeps & (allowed - shortage < np.minimum(0.03 * allowed, 0.002))) & ~(missed > 0.99 * kept)
        if not open_.any():
            break
        share = np.clip(over_at_missed / np.maximum(over_at_missed - over_at_kept, 1e-9), 0.2, 0.8)
        between = missed ** (1 - share) * kept**share
        tried = np.where(open_, np.where(np.isnan(kept), 5 * missed, np.where(missed > 0, between, kept / 4)), kept)
    return kept


def _futures(opening: Observation) -> Array:
    """By (period, future, item)."""
    from scipy.stats import qmc

    shop, forecast = opening.shop, opening.forecast.unannounced()
    count = 4096 if shop.periods * len(shop.names) <= 2_000 else 512
    ranks = qmc.Sobol(shop.periods, seed=0).random(count).T.argsort().argsort()
    levels, demand = (np.arange(count) + 0.5) / count, np.empty((shop.periods, count, len(shop.names)))
    for period, item in np.ndindex(shop.periods, len(shop.names)):
        later = forecast.later(period)
        demand[period, :, item] = later.mean(1)[0, item, 0] + later.errors(item, levels, 1)[ranks[period], 0]
    return np.maximum(demand, 0.0)


def _shortage(policy: Policy, opening: Observation, demand: Array, by_delta: Array) -> Array:
    """1 less each item's fill rate, or its delta."""
    shop, known, zero = opening.shop, opening.forecast.known_periods, np.zeros(demand.shape[1:])
    arrivals = tuple(zero for _ in opening.arrivals)
    now = replace(opening, net_stock=zero + opening.net_stock, arrivals=arrivals, on_order=zero.copy())
    missed, at_stake, to_date = np.zeros((3, len(shop.names)))
    for period, real in enumerate(demand):
        now = replace(
            now, forecast=opening.forecast.unannounced().later(period).announcing(demand[period : period + known])
        )
        now, closing = played(now, np.asarray(policy.plan(now).quantities)[..., 0] + zero, real)
        short = np.maximum(-closing, 0.0)
        if period >= shop.warm_up:
            to_date, judged = to_date + real.sum(axis=0), period >= shop.lead_time
            missed += judged * np.where(by_delta, short, np.minimum(short, real)).sum(axis=0)
            at_stake += judged * np.where(by_delta, to_date, real.sum(axis=0))
    return missed / np.maximum(at_stake, 1e-300)
