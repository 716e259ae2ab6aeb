"""Turns what a policy sees into the problem that a planner solves."""

import numpy as np

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array, Mask
from rollsim.model.observation import Observation
from rollsim.planners.features import Feature, features_of
from rollsim.planners.problem.calendar_time import CalendarProblem
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.safety_stock import is_certain, safety_stock, weighs_shortages


def build_problem(
    now: Observation,
    horizon: int,
    models: frozenset[Feature],
    firm: Array | None = None,
    given_safety_stock: Array | None = None,
) -> Problem:
    """The `calendar_problem`, with its lead times taken out."""
    return calendar_problem(now, horizon, models, firm, given_safety_stock).one_level()


def calendar_problem(
    now: Observation,
    horizon: int,
    models: frozenset[Feature],
    firm: Array | None = None,
    given_safety_stock: Array | None = None,
) -> CalendarProblem:
    """The problem of the next `horizon` orders, less the first few, which are `firm`.

    What is not in `models` is left out, except costs: a plan is always priced at the real ones.
    """
    shop = now.shop
    if shop.without_forecast:
        raise InputError(
            f"{shop.without_forecast[0]!r} has no earlier sales to forecast from, as all"
            f" {shop.periods} are played. Give fewer periods, or use a rule with given numbers."
        )
    items = len(shop.names)
    reach = min(horizon + shop.lead_times[-1], now.remaining)  # until the last lot arrives

    network = shop.as_planned(now.elapsed, now.elapsed + reach)
    if Feature.DECAY not in models:
        network = network.without_decay()
    if Feature.CAPACITY not in models:
        network = network.without_machine()

    may_run_short = np.zeros(items, dtype=bool)
    if given_safety_stock is not None:
        safety = given_safety_stock[now.elapsed : now.elapsed + reach].T
    else:
        safety = np.array([safety_stock(shop, now.forecast, item, reach) for item in range(items)])
        if Feature.PLANNED_SHORTAGES in models:
            may_run_short = _may_run_short(now, horizon)

    return CalendarProblem(
        network=network,
        net_stock=now.net_stock,
        arrivals=now.arrivals,
        demand=now.forecast.mean(reach),
        safety_stock=safety,
        firm=np.zeros((1, items, 0)) if firm is None else firm,
        yield_rate=np.array([law.rate if law and law.rate else 1.0 for law in shop.yields]),
        may_run_short=may_run_short,
        setup_laws=shop.setup_laws,
        horizon=horizon,
        elapsed=now.elapsed,
        remaining=now.remaining,
    )


def features_at(
    opening: Observation, horizon: int, given_safety_stock: Array | None = None
) -> frozenset[Feature]:
    """The scenario's features, with planned shortages if the policy knows enough to plan them."""
    features = features_of(opening.shop)
    if given_safety_stock is None and _may_run_short(opening, horizon).any():
        features |= {Feature.PLANNED_SHORTAGES}
    return features


def has_random_shortages(opening: Observation, horizon: int) -> bool:
    """Whether any item does better than by covering a quantile, or the forecast."""
    shop = opening.shop
    if any(target and target[0] != "alpha" for target in shop.targets):
        return True
    with_shortage_cost = np.flatnonzero(shop.keeping.shortage_cost.any(axis=0)).tolist()
    return not all(_is_known(opening, item, horizon) for item in with_shortage_cost)


def _may_run_short(now: Observation, horizon: int) -> Mask:
    """The items that weigh shortages, and whose demand is known as far as the plan reaches."""
    may_run_short = weighs_shortages(now.shop)
    for item in np.flatnonzero(may_run_short).tolist():
        may_run_short[item] = _is_known(now, item, horizon)
    return may_run_short


def _is_known(now: Observation, item: int, horizon: int) -> bool:
    """Whether an item's demand is certain until the horizon's last lot arrives."""
    return is_certain(now.shop, now.forecast, item, horizon + now.shop.lead_time[item])
