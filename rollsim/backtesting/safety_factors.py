"""The safety factors at which the rule "normal" is rehearsed.

Items with the same target share a factor. That reaches their joint fill rate with less stock than
the same fill rate for each would take, since the last units of an erratic item serve few sales.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rollsim.backtesting.case import Product, Split, in_parts, scenario_of
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.history.forecasts.errors import FEWEST_ERRORS
from rollsim.inputs.values import Array, Mask
from rollsim.model.shop import Shop
from rollsim.planners.reorder.forecast_levels import Terms, error_deviation, unfilled_under_normal
from rollsim.policies.forecast_rule import AIM, USUAL_AIM, USUAL_HORIZON, means_ahead, own_aims

_FACTORS = np.linspace(-3, 5, 33)  # at which the formula is worked out, to interpolate between
_LOWEST_AIM = 0.5  # unless the target itself is lower
_PERIODS = 7  # before the cut, over which the formula is averaged: one day may be a closed one
# Times the shortage that the aim allows: the most that one item bears for the others' sake.
_WORST = 3.0
# A factor that was sized to bear the worst is not outdated by a little more.
_STARVED = 1.25 * _WORST


class SafetyFactors(NamedTuple):
    values: Array  # by (lenience, item)
    is_fitted: Mask  # by item: whether it had forecast errors to size a factor by


class _Expected(NamedTuple):
    """What the formula expects over a few periods."""

    short: Array  # by (factor, item)
    demand: Array  # by item
    target: Array  # by item
    has_spread: Mask  # by item


def aims(target: Array, lenience: Array) -> Array:
    """The fill rates that allow `lenience` times the target's shortage."""
    return np.clip(1 - (1 - target) * lenience, np.minimum(target, _LOWEST_AIM), AIM.high)


def normal_terms(items: int) -> Terms:
    """The rule "normal" for so many items, with a review in every period."""
    shape = (1, items)
    return Terms(
        rule=np.full(shape, "normal"),
        cycle=np.ones(shape, dtype=int),
        first_review=np.zeros(shape, dtype=int),
        aim=np.full(shape, USUAL_AIM),
        horizon=USUAL_HORIZON,
    )


def safety_factors(products: Sequence[Product], split: Split, leniences: Array) -> SafetyFactors:
    expected = _expected(products, _fitted_on(split))
    is_known = np.array([each.record.tried(split.cut) >= FEWEST_ERRORS for each in products])
    is_fitted = is_known & expected.has_spread

    aim = aims(expected.target, leniences[:, None])
    factors = ndtri(aim)
    for target in np.unique(expected.target[is_fitted]):
        items = np.flatnonzero(is_fitted & (expected.target == target))
        allowed = 1 - aim[:, items[0]]
        joint_short = expected.short[:, items].sum(axis=1)
        shared = _least_factor(joint_short, allowed * expected.demand[items].sum())
        for item in items:
            own = _least_factor(expected.short[:, item], _WORST * allowed * expected.demand[item])
            factors[:, item] = np.maximum(shared, own)
    return SafetyFactors(factors, is_fitted)


def is_outdated(product: Product, split: Split) -> bool:
    """Whether its factor was sized at another level of sales.

    One that suits lots of a year starves a best seller.
    """
    return product.record.changes_level_after(_fitted_on(split).start)


def starves_today(products: Sequence[Product], split: Split, factors: Array, aim: Array) -> Mask:
    """Whether each factor now leaves far more short than its aim allows.

    A negative factor does when errors grow.
    """
    expected = _expected_today(products, split)
    short = [
        np.interp(factor, _FACTORS, each)
        for factor, each in zip(factors, expected.short.T, strict=True)
    ]
    return expected.has_spread & (np.array(short) > _STARVED * (1 - aim) * expected.demand)


def factors_today(products: Sequence[Product], split: Split) -> Array:
    """Each item's own factor for its target, by the formula in the first period after the sales."""
    expected = _expected_today(products, split)
    allowed = (1 - expected.target) * expected.demand
    own = [
        _least_factor(short, most) for short, most in zip(expected.short.T, allowed, strict=True)
    ]
    return np.where(expected.has_spread & (allowed > 0), own, ndtri(expected.target))


def _expected_today(products: Sequence[Product], split: Split) -> _Expected:
    today = split.cut + split.played
    return _expected(products, range(today, today + 1))


def _fitted_on(split: Split) -> range:
    return range(split.cut - min(_PERIODS, split.rehearsed), split.cut)


def _least_factor(short: Array, allowed: Array) -> Array:
    """The least factor that keeps within each allowed shortage. `short` is by factor."""
    falling = np.minimum.accumulate(short)
    return np.interp(-allowed, -falling, _FACTORS)


def _expected(products: Sequence[Product], periods: range) -> _Expected:
    parts = [
        _expected_of_some(products[part], periods)
        for part in in_parts(len(products), _PERIODS * len(_FACTORS))
    ]
    return _Expected(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _expected_of_some(products: Sequence[Product], periods: range) -> _Expected:
    scenario = scenario_of(products, periods.start, len(periods), [0.0] * len(products))
    simulation = Simulation(Shop.of(scenario), Futures(scenario, 0, range(1)))
    terms = normal_terms(len(products))._replace(safety_factor=_FACTORS[:, None])
    short = np.zeros((len(_FACTORS), len(products)))
    demand = np.zeros(len(products))
    has_spread = np.zeros(len(products), dtype=bool)
    targets = []
    for period in periods:
        if period > periods.start:
            simulation.step(0.0)
        now = simulation.observe()
        means = means_ahead(now.forecast, terms.reach(now.shop))
        unfilled, pace = unfilled_under_normal(now, terms, means)
        short += unfilled * pace
        demand += pace[0]
        has_spread |= error_deviation(now, means)[0] > now.shop.dust
        targets.append(own_aims(now, terms))
    return _Expected(short, demand, np.median(targets, axis=0), has_spread)
