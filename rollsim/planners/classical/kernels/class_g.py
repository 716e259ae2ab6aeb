"""The lots of one generation: a stretch of periods that opens and closes with nothing to spare.

Kian (2016, definition 2) calls them class G when a further unit costs the same from each of them,
holding included. That common marginal cost is the `price` here. For each setup i,

    c[i] + r w x[i]^(r-1) = price        (3.12)

Holding is folded into the unit costs c, which fall from period to period by the holding that is
spared. docs/convex-cost.md has the symbols.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.solvers.comparing import ROUNDING, cheaper
from rollsim.solvers.compiling import kernel, small_kernel

Periods = NDArray[np.int64]

_MOST_STEPS = 200  # a safeguard: Newton's method ends when the lots add up


class Horizon(NamedTuple):
    """One item's needs and costs, by period."""

    needed_before: Array  # with one more entry, for the total
    setup_cost: Array  # K
    unit_cost: Array  # c, with holding to the end of the horizon
    scale: Array  # w, which is 0 where production is linear
    power: Array  # r
    speck: float  # a quantity that rounding alone can explain


@small_kernel
def marginal_cost(horizon: Horizon, period: int, lot: float) -> float:
    """c + r w x^(r-1), the left side of (3.12)."""
    power = horizon.power[period]
    return horizon.unit_cost[period] + power * horizon.scale[period] * lot ** (power - 1)


@small_kernel
def lot_at(horizon: Horizon, period: int, price: float) -> float:
    """The lot x that solves (3.12) at a price. It is 0 where production is linear."""
    margin = price - horizon.unit_cost[period]
    if margin <= 0 or not horizon.scale[period]:
        return 0.0
    power = horizon.power[period]
    raised = margin / (power * horizon.scale[period])  # x^(r-1)
    return raised if power == 2 else raised ** (1 / (power - 1))


@kernel
def balance(horizon: Horizon, setups: Periods, total: float, price: float, lots: Array) -> float:
    """Share `total` among the setups at one marginal cost, which is returned.

    `price` is a first guess, or NaN. `lots` is written by place in `setups`.
    """
    # The price lies between the lowest unit cost and the lowest marginal cost of making all in one.
    low = np.inf
    high = np.inf
    cheapest = 0
    for place, period in enumerate(setups):
        low = min(low, horizon.unit_cost[period])
        alone = marginal_cost(horizon, period, total)
        if cheaper(alone, high):
            high = alone
            cheapest = place
    is_linear = not horizon.scale[setups[cheapest]]
    if is_linear or not low < price < high:
        price = high

    for _ in range(_MOST_STEPS):  # Newton's method, kept within the bracket
        made = 0.0
        slope = 0.0  # of what is made, in the price
        for place, period in enumerate(setups):
            lots[place] = lot_at(horizon, period, price)
            if lots[place] > 0:
                margin = price - horizon.unit_cost[period]
                made += lots[place]
                slope += lots[place] / ((horizon.power[period] - 1) * margin)
        if made < total:
            low = price
        else:
            high = price
        guess = price + (total - made) / slope
        if not low < guess < high:
            guess = (low + high) / 2
        if abs(made - total) <= ROUNDING * total or not low < guess < high:
            break
        price = guess

    # What is still missing is rounding error, or the lot of a period with a linear cost.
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
    """The cost and the price of class G lots, from the first setup to just before `end`.

    The cost is g of equation 3.20. It is infinite if stock runs out.
    """
    needed = horizon.needed_before
    made = needed[setups[0]]
    price = balance(horizon, setups, needed[end] - made, price, lots)
    cost = 0.0
    for place, period in enumerate(setups):
        if made < needed[period] - horizon.speck:
            return np.inf, price
        if lots[place] > 0:
            mean_cost = horizon.unit_cost[period]
            if horizon.scale[period]:  # by (3.12), w x^(r-1) needs no slow power
                mean_cost += (price - horizon.unit_cost[period]) / horizon.power[period]
            cost += horizon.setup_cost[period] + mean_cost * lots[place]
        made += lots[place]
    return cost, price
