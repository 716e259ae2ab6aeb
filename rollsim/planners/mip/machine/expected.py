"""The true expected cost of any frozen plan, where there is a formula for it."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.planners.mip.machine.overtime import SetupTimes
from rollsim.planners.problem.safety_stock import is_certain


def expected_cost(opening: Observation, lots: Array, mix: Array | None = None) -> float | None:
    """`lots` are by (item, period), and `mix` by (item, period, input).

    Like the metrics, it leaves out the warm-up.
    """
    shop = opening.shop
    if (
        any(shop.yields)
        or shop.loses_time
        or shop.replayed_demand
        or (shop.inexact_forecast and opening.forecast.known_periods < shop.periods)
        or (opening.forecast.known_periods and shop.random_demand)
    ):
        return None
    parts = [
        _machine_cost(opening, lots.T),
        *(_stock_cost(opening, item, row) for item, row in enumerate(lots)),
    ]
    if any(part is None for part in parts):
        return None
    costs = money(shop.making.charges(lots.T)).sum(axis=1) + sum(
        part for part in parts if part is not None
    )
    if mix is not None and (inputs := shop.inputs):
        chosen, cheapest = (
            inputs.charges(inputs.use(lots.T, each))[0]
            for each in (mix.swapaxes(0, 1), inputs.mix(0))
        )
        costs += (chosen - cheapest).sum(axis=1)
    return float(costs[shop.warm_up :].sum()) - shop.accounts.allowance_worth(shop.warm_up)


def _machine_cost(opening: Observation, lots: Array) -> Array | None:
    """By period, like the next. None if lots may be cut, or a random load is compressed."""
    shop, making, capacity = opening.shop, opening.shop.making, opening.shop.capacity
    if not capacity:
        return np.zeros(shop.periods)
    if not shop.random_setup_times:
        shift = capacity.run(lots, making.setup_time, making.unit_time, shop.dust)
        return None if shift.columns["cut_quantity"].any() else money(shift.columns).sum(axis=1)
    times, machine = SetupTimes(shop.setup_laws, making.setup_time.T), capacity[:, 0]
    left, periods = machine.regular - (making.unit_time * lots).sum(axis=1), range(shop.periods)
    limits = np.minimum(left + machine.overtime_limit, 1e300)
    if machine.compression_limit.any() or any(
        times.beyond(t, lots[t] > 0, limits[t])[0] > 1e-6 for t in periods
    ):
        return None
    return machine.overtime_cost * [
        times.beyond(period, lots[period] > 0, left[period])[1] for period in periods
    ]


def _stock_cost(opening: Observation, item: int, lots: Array) -> Array | None:
    """None where random demand's stock depends on more than its sum."""
    shop, forecast, keeping = opening.shop, opening.forecast, opening.shop.keeping[:, item]
    flow = (
        np.pad(lots, (shop.lead_time[item], 0))[: shop.periods]
        - forecast.mean(shop.periods)[0, item]
    )
    stock, closing = opening.net_stock[0, item], np.empty(shop.periods)
    for period in range(shop.periods):
        closing[period] = stock + flow[period]
        stock = keeping[period].carried(closing[period], shop.loses_sales[item])
    leaks = shop.loses_sales[item] or keeping.decay.any() or keeping.convex_scale.any()
    certain = is_certain(shop, forecast, item, shop.periods)
    if leaks and not certain:
        return None
    short = np.array(
        [
            loss(np.array(net))
            for loss, net in zip(forecast.losses(item, shop.periods), closing, strict=True)
        ]
    )
    counted = short * (short >= shop.dust[item]) if certain else short
    return money(keeping.charges(closing + short, counted))
