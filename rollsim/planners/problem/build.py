"""Turns what a policy sees into the problem that a planner solves."""

from dataclasses import replace

import numpy as np

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array, Mask
from rollsim.model.costs import Keeping, money
from rollsim.model.observation import Observation
from rollsim.planners.features import Feature, features_of
from rollsim.planners.problem.budget import total
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.safety_stock import is_certain, safety_stock, weighs_shortages


def build_problem(
    now: Observation,
    horizon: int,
    models: frozenset[Feature],
    firm: Array | None = None,
    given_safety_stock: Array | None = None,
) -> Problem:
    """The problem of the next `horizon` orders, less the first few, which are `firm`.

    What is not in `models` is left out, except costs: a plan is always priced at the real ones.
    """
    shop, items = now.shop, np.arange(len(now.shop.names))[:, None]
    for name in shop.without_forecast:
        problem = (
            f"{name!r} has no earlier sales to forecast from, as all {shop.periods} are played."
        )
        raise InputError(f"{problem} Give fewer periods, or use a rule with given numbers.")
    firm = np.zeros((1, len(items), 0)) if firm is None else firm
    made = np.arange(firm.shape[2], min(horizon, now.remaining))
    arrives = made + shop.lead_time[:, None]
    reachable = arrives < now.remaining
    arrives = np.minimum(arrives, now.remaining - 1)
    reach = int(arrives.max()) + 1
    means = now.forecast.mean(reach)

    keeping = shop.keeping[now.elapsed : now.elapsed + reach]
    if Feature.DECAY not in models:
        keeping = replace(keeping, decay=0 * keeping.decay)
    yield_rate = np.array([(law and law.rate) or 1.0 for law in shop.yields])
    opening_stock, sunk_cost, sunk_emissions = _until_first_arrival(
        now, means, firm * yield_rate[:, None], keeping
    )

    if given_safety_stock is not None:
        safety = given_safety_stock[now.elapsed :].T
    else:
        safety = np.array(
            [safety_stock(shop, now.forecast, item, reach) for item in range(len(items))]
        )
    plans_shortages = Feature.PLANNED_SHORTAGES in models and given_safety_stock is None
    may_run_short = (
        _may_run_short(now, horizon) if plans_shortages else np.zeros(len(items), dtype=bool)
    )

    return Problem(
        demand=(means.transpose(2, 1, 0)[arrives.T, items.T] * reachable.T[..., None]).transpose(
            2, 1, 0
        ),
        opening_stock=opening_stock,
        sunk_cost=sunk_cost,
        safety_stock=safety[items, arrives] * reachable,
        reachable=reachable,
        making=shop.making[now.elapsed + made, items],
        keeping=keeping[arrives, items],
        capacity=shop.capacity[now.elapsed + made]
        if shop.capacity and Feature.CAPACITY in models
        else None,
        yield_rate=yield_rate,
        may_run_short=may_run_short,
        loses_sales=shop.loses_sales & may_run_short,
        must_clear=may_run_short & ~shop.loses_sales & (arrives[:, -1] < now.remaining - 1),
        scale=shop.scale,
        full_horizon=min(horizon, shop.periods),
        firm_periods=firm.shape[2],
        first_period=now.elapsed + firm.shape[2],
        setup_laws=shop.setup_laws,
        sunk_emissions=sunk_emissions,
    )


def features_at(
    opening: Observation, horizon: int, given_safety_stock: Array | None = None
) -> frozenset[Feature]:
    """The scenario's features, with planned shortages if the policy knows enough to plan them."""
    plans_shortages = given_safety_stock is None and _may_run_short(opening, horizon).any()
    return features_of(opening.shop) | ({Feature.PLANNED_SHORTAGES} if plans_shortages else set())


def has_random_shortages(opening: Observation, horizon: int) -> bool:
    """Whether any item does better than by covering a quantile, or the forecast."""
    shop = opening.shop
    return any(target and target[0] != "alpha" for target in shop.targets) or any(
        not is_certain(shop, opening.forecast, item, horizon + shop.lead_time[item])
        for item in np.flatnonzero(shop.keeping.shortage_cost.any(axis=0)).tolist()
    )


def _may_run_short(now: Observation, horizon: int) -> Mask:
    """The items that weigh shortages, and whose demand is known as far as the plan reaches."""
    shop, able = now.shop, weighs_shortages(now.shop)
    for item in np.flatnonzero(able):
        able[item] = is_certain(shop, now.forecast, int(item), horizon + shop.lead_time[item])
    return able


def _until_first_arrival(
    now: Observation, means: Array, firm: Array, keeping: Keeping
) -> tuple[Array, Array, Array]:
    """Play the forecast through the periods that no new order can reach.

    Returns net stock, cost and emissions.
    """
    shop, stock, cost = now.shop, now.net_stock, np.zeros(now.net_stock.shape)
    first = firm.shape[2] + shop.lead_time
    emissions = np.zeros((len(stock), min(first.max(), now.remaining)))
    for period in range(emissions.shape[1]):
        closing = (
            stock
            - means[..., period]
            + (now.arrivals[period] if period < len(now.arrivals) else 0.0)
        )
        if firm.size:
            made = period - shop.lead_time
            closing += firm[:, np.arange(len(made)), np.clip(made, 0, firm.shape[2] - 1)] * (
                made >= 0
            )
        charges = keeping[period].charges(np.maximum(closing, 0.0), np.maximum(-closing, 0.0))
        cost += money(charges) * (period < first)
        if "emissions" in charges:
            emissions[:, period] = total(charges["emissions"] * (period < first))
        stock = np.where(period < first, keeping[period].carried(closing, shop.loses_sales), stock)
    return stock, cost.sum(axis=1), emissions
