"""The lots of one generation: a stretch of periods that opens and closes with nothing to spare.

Kian (2016) calls them class G when a further unit costs the same from each of them, holding
included. Holding is folded into the unit costs, which fall from period to period by the holding
that is spared.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.solvers.comparing import cheaper
from rollsim.solvers.compiling import kernel, small_kernel

Periods = NDArray[np.int64]


class Horizon(NamedTuple):
    """Arrays are by period."""

    needed_before: Array  # and one more, for the total
    setup_cost: Array
    unit_cost: Array
    scale: Array  # 0 where production is linear
    power: Array
    speck: float  # a quantity that rounding alone can explain


@small_kernel
def marginal_cost(horizon: Horizon, period: int, lot: float) -> float:
    power = horizon.power[period]
    return horizon.unit_cost[period] + power * horizon.scale[period] * lot ** (power - 1)


@small_kernel
def lot_at(horizon: Horizon, period: int, price: float) -> float:
    """The lot whose last unit costs `price`; 0 where production is linear."""
    margin, power = price - horizon.unit_cost[period], horizon.power[period]
    if margin <= 0 or not horizon.scale[period]:
        return 0.0
    lot = margin / (power * horizon.scale[period])
    return lot if power == 2 else lot ** (1 / (power - 1))


@kernel
def balance(horizon: Horizon, setups: Periods, total: float, price: float, lots: Array) -> float:
    """Share `total` among the setups at one marginal cost, which is returned.

    `price` is a first guess.
    """
    low, high, cheapest = np.inf, np.inf, 0
    for place, period in enumerate(setups):
        low, alone = min(low, horizon.unit_cost[period]), marginal_cost(horizon, period, total)
        if cheaper(alone, high):
            high, cheapest = alone, place
    linear = not horizon.scale[setups[cheapest]]
    price = price if low < price < high and not linear else high
    for _ in range(200):  # Newton's method, kept within a bracket
        made = response = 0.0
        for place, period in enumerate(setups):
            lots[place] = lot_at(horizon, period, price)
            if lots[place] > 0:
                made += lots[place]
                response += lots[place] / (
                    (horizon.power[period] - 1) * (price - horizon.unit_cost[period])
                )
        low, high = (price, high) if made < total else (low, price)
        guess = price + (total - made) / response
        guess = guess if low < guess < high else (low + high) / 2
        if abs(made - total) <= 1e-12 * total or not low < guess < high:
            break
        price = guess
    if made < total:
        lots[cheapest] += total - made
    elif made > total:
        for place in range(len(setups)):
            lots[place] *= total / made
    return price


@kernel
def generation_cost(
    horizon: Horizon, setups: Periods, end: int, price: float, lots: Array
) -> tuple[float, float]:
    """From the first setup to just before `end`, and its marginal cost.

    It is infinite if stock runs out.
    """
    needed, cost, made = horizon.needed_before, 0.0, horizon.needed_before[setups[0]]
    price = balance(horizon, setups, needed[end] - made, price, lots)
    for place, period in enumerate(setups):
        if made < needed[period] - horizon.speck:
            return np.inf, price
        if lots[place] > 0:
            # At the common marginal cost, scale x lot^power needs no further power.
            convex = (
                (price - horizon.unit_cost[period]) / horizon.power[period]
                if horizon.scale[period]
                else 0.0
            )
            cost += horizon.setup_cost[period] + (horizon.unit_cost[period] + convex) * lots[place]
        made += lots[place]
    return cost, price
