"""Finds the price on shortage at which a policy that re-plans just keeps a target for
the whole run.

Its service comes from its later corrections, which no single plan foresees. So it is played on
futures of its own, drawn evenly from the forecast: they have nothing to do with the study's seed.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation, played
from rollsim.model.policy import Policy
from rollsim.model.shop import RAREST_CYCLE
from rollsim.planners.problem.safety_stock import is_certain

_ROUNDS = 14


def penalties(
    opening: Observation, policy_at: Callable[[Array], Policy], others: Sequence[int] = ()
) -> Array:
    """By item. NaN without such a target, without a law to draw from,
    or where no price keeps the target.
    """
    shop = opening.shop
    measures = np.array([target[0] if target else "" for target in shop.targets])
    drawn = [_can_be_drawn(opening, item) for item in range(len(measures))]
    priced = np.isin(measures, ("cycle_fill_rate", "fill_rate", "delta")) & drawn
    priced[list(others)] = False  # they find their own
    kept = np.full(len(measures), np.nan)
    if not priced.any():
        return kept
    allowed, demand = (
        np.array([1 - target[1] if target else 1.0 for target in shop.targets]),
        _futures(opening),
    )
    # What it costs to serve a unit at all.
    usual_demand = shop.scale
    tried = (shop.making.setup_cost / usual_demand + shop.keeping.holding_rate(usual_demand)).mean(
        axis=0
    )
    tried = np.where(tried > 0, tried, shop.making.linear_cost.mean(axis=0))
    tried = np.where(tried > 0, tried, 1.0)
    tried = np.where(priced, tried, np.nan)
    missed, over_at_missed, over_at_kept, open_ = 0 * tried, 0 * tried, 0 * tried, priced.copy()
    for _ in range(_ROUNDS):
        shortage = _shortage(deepcopy(policy_at(tried)), opening, demand, measures)
        over = np.log(np.maximum(shortage / allowed, 1e-3))
        keeps, misses = open_ & (over <= 0), open_ & (over > 0)
        kept[keeps], over_at_kept[keeps] = tried[keeps], over[keeps]
        missed[misses], over_at_missed[misses] = tried[misses], over[misses]
        open_ &= ~(keeps & (allowed - shortage < np.minimum(0.03 * allowed, 0.002))) & ~(
            missed > 0.99 * kept
        )
        if not open_.any():
            break
        share = np.clip(over_at_missed / np.maximum(over_at_missed - over_at_kept, 1e-9), 0.2, 0.8)
        between = missed ** (1 - share) * kept**share
        tried = np.where(
            open_,
            np.where(np.isnan(kept), 5 * missed, np.where(missed > 0, between, kept / 4)),
            kept,
        )
    return kept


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
    """By (period, future, item)."""
    from scipy.stats import qmc

    shop, forecast = opening.shop, opening.forecast.unannounced()
    count = (
        1 if not shop.random_demand else 4096 if shop.periods * len(shop.names) <= 2_000 else 512
    )
    ranks = qmc.Sobol(shop.periods, seed=0).random(count).T.argsort().argsort()
    levels, demand = (
        (np.arange(count) + 0.5) / count,
        np.empty((shop.periods, count, len(shop.names))),
    )
    for period, item in np.ndindex(shop.periods, len(shop.names)):
        later = forecast.later(period)
        demand[period, :, item] = (
            later.mean(1)[0, item, 0] + later.errors(item, levels, 1)[ranks[period], 0]
        )
    return np.maximum(demand, 0.0)


def _late(demand: Array, backlog: Array, wait: int) -> float:
    """The units that are not served within so many periods. Both are by (period, future)."""
    to_date, then = (
        np.cumsum(demand, axis=0),
        np.minimum(np.arange(len(demand)) + wait, len(demand) - 1),
    )
    return float(np.clip(backlog[then] - to_date[then] + to_date, 0.0, demand).sum())


def _shortage(policy: Policy, opening: Observation, demand: Array, measures: Array) -> Array:
    """1 less each item's measure of service."""
    shop, known, zero = opening.shop, opening.forecast.known_periods, np.zeros(demand.shape[1:])
    arrivals = tuple(zero for _ in opening.arrivals)
    now = replace(
        opening, net_stock=zero + opening.net_stock, arrivals=arrivals, on_order=zero.copy()
    )
    # Futures, missed and at stake, by the period in which a cycle starts and by item.
    totals, to_date, start = (
        np.zeros((3, shop.periods, len(measures))),
        zero,
        zero.astype(int) + shop.lead_time.clip(0, shop.periods - 1),
    )
    items, (orders, backlog) = start * 0 + np.arange(len(measures)), np.zeros((2, *demand.shape))
    for period, real in enumerate(demand):
        forecast = (
            opening.forecast.unannounced().later(period).announcing(demand[period : period + known])
        )
        orders[period] = np.asarray(policy.plan(now := replace(now, forecast=forecast)).quantities)[
            ..., 0
        ]
        now, closing = played(now, orders[period], real)
        backlog[period] = np.maximum(-closing, 0.0)
        arrives = shop.dust <= orders[(period - shop.lead_time).clip(0), :, items[0]].T
        start = np.where(arrives & (period >= shop.lead_time), period, start)
        if period >= shop.warm_up:
            short, to_date = backlog[period], to_date + real
            sides = np.where(measures == "delta", [short, to_date], [np.minimum(short, real), real])
            for total, amounts in zip(totals, [start == period, *sides], strict=True):
                np.add.at(total, (start, items), amounts * (period >= shop.lead_time))
    for item in np.flatnonzero(shop.patience):
        first = max(shop.warm_up, shop.lead_time[item])
        totals[1, :, item] = (
            _late(demand[first:, :, item], backlog[first:, :, item], shop.patience[item])
            / shop.periods
        )
    common = (totals[0] >= 0.9 * RAREST_CYCLE * len(zero)) & (measures == "cycle_fill_rate")
    worst = (common * totals[1] / np.maximum(totals[2], 1e-300)).max(axis=0)
    return np.maximum(worst, totals[1].sum(axis=0) / np.maximum(totals[2].sum(axis=0), 1e-300))
