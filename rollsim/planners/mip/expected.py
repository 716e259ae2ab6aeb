"""The true expected cost of any frozen plan, where there is a formula for it."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.planners.mip.setup_times import SetupTimes
from rollsim.planners.problem.safety_stock import is_certain

_NEGLIGIBLE_CHANCE = 1e-6  # that lots are cut
_NO_LIMIT = 1e300  # on time. An infinite one would give infinity times zero


def expected_cost(opening: Observation, lots: Array, mix: Array | None = None) -> float | None:
    """The cost after the warm-up, as in the metrics, or None if there is no formula.

    `lots` are by (item, period), and `mix` by (item, period, input).
    """
    shop = opening.shop
    if not _forecast_is_the_truth(opening) or any(shop.yields) or shop.loses_time:
        return None
    if shop.item_keys:  # the formulas here know no further step
        return None
    parts = [_machine_cost(opening, lots)]
    parts += [_stock_cost(opening, item, row) for item, row in enumerate(lots)]
    known = [part for part in parts if part is not None]
    if len(known) < len(parts):
        return None
    costs = money(shop.making.charges(lots.T)).sum(axis=1) + sum(known)
    inputs = shop.inputs
    if mix is not None and inputs:
        chosen = inputs.charges(inputs.use(lots.T, mix.swapaxes(0, 1)))[0]
        cheapest = inputs.charges(inputs.use(lots.T, inputs.mix(0)))[0]
        costs += (chosen - cheapest).sum(axis=1)
    return float(costs[shop.warm_up :].sum()) - shop.accounts.allowance_worth(shop.warm_up)


def _forecast_is_the_truth(opening: Observation) -> bool:
    """Whether the opening forecast is the law of demand, and the same in every future."""
    shop = opening.shop
    known_periods = opening.forecast.known_periods
    return not (
        shop.replayed_demand
        or (shop.inexact_forecast and known_periods < shop.periods)
        or (known_periods and shop.random_demand)
    )


def _machine_cost(opening: Observation, lots: Array) -> Array | None:
    """By period. None if lots may be cut, or a random load is compressed."""
    shop = opening.shop
    making = shop.making
    if not shop.capacity:
        return np.zeros(shop.periods)
    if not shop.random_setup_times:
        shift = shop.capacity.run(lots.T, making.setup_time, making.unit_time, shop.dust)
        return None if shift.columns["cut_quantity"].any() else money(shift.columns).sum(axis=1)

    times = SetupTimes(shop.setup_laws, making.setup_time.T)
    machine = shop.capacity[:, 0]
    setups = lots > 0
    time_left = machine.regular - (making.unit_time * lots.T).sum(axis=1)
    limits = np.minimum(time_left + machine.overtime_limit, _NO_LIMIT)
    may_be_cut = any(
        times.beyond(period, setups[:, period], limit).chance > _NEGLIGIBLE_CHANCE
        for period, limit in enumerate(limits)
    )
    if may_be_cut or machine.compression_limit.any():
        return None
    return machine.overtime_cost * times.expected_overtime(setups, time_left)


def _stock_cost(opening: Observation, item: int, lots: Array) -> Array | None:
    """By period. None where random demand's stock depends on more than its sum."""
    shop = opening.shop
    forecast = opening.forecast
    keeping = shop.keeping[:, item]
    leaks = shop.loses_sales[item] or keeping.decay.any() or keeping.convex_scale.any()
    certain = is_certain(shop, forecast, item, shop.periods)
    if leaks and not certain:
        return None

    arrivals = np.pad(lots, (shop.lead_time[item], 0))[: shop.periods]
    flow = arrivals - forecast.mean(shop.periods)[0, item]
    stock = opening.net_stock[0, item]
    closing = np.empty(shop.periods)
    for period in range(shop.periods):
        closing[period] = stock + flow[period]
        stock = keeping[period].carried(closing[period], shop.loses_sales[item])
    losses = forecast.losses(item, shop.periods)
    short = np.array([loss(np.array(net)) for loss, net in zip(losses, closing, strict=True)])
    counted = np.where(short >= shop.dust[item], short, 0.0) if certain else short
    return money(keeping.charges(closing + short, counted))
