"""Lagrangian relaxation of the machine's capacity, with a repair that gives plans.

With a price on each period's time, each item is a Wagner-Whitin problem, and

    bound = Σ(items) least cost at those prices - Σ(periods) price x regular time
            - Σ(periods) max(price - overtime cost, 0) x overtime limit

The prices follow the subgradient, which is each period's load less its capacity.
"""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.capacitated.kernels.score import (
    HOLDING_COST,
    OVERTIME_COST,
    OVERTIME_LIMIT,
    REGULAR,
    is_better,
    lot_cost,
    lot_time,
    score_of,
)
from rollsim.solvers.comparing import ROUNDING, SEARCH_ERROR, cheaper, clearly_cheaper
from rollsim.solvers.compiling import allocating_kernel, entry, kernel

# The rows of a tariff, each by period: a price on all time, and a surcharge on the load beyond each
# of two levels.
_TARIFF_ROWS = 5
_PRICE, _OVERTIME_LEVEL, _OVERTIME_SURCHARGE, _EXCESS_LEVEL, _EXCESS_SURCHARGE = range(_TARIFF_ROWS)

_ROUNDS = 240
_ROUNDS_A_PLAN = 40  # a repair takes as long as many rounds
_MOMENTUM = 0.5  # the share of the last direction that is kept, which damps zigzags
# The step shrinks in the last of each so many rounds without a better bound.
_PATIENCE = 8
_SHRINK = 0.6
_GUESSED_GAP = 0.1  # of the bound, while no plan fits and so no cost is known to aim at

# In a repair, the penalty on excess time grows sweep by sweep. It passes the usual worth of time on
# the way, and then becomes prohibitive. The last sweeps drop the prices, and see the true costs.
_SWEEPS = 14
_PENALTY_GROWTH = 3.0
_SWEEP_AT_WORTH = 6
_FIRST_PROHIBITIVE_SWEEP = 11
_PROHIBITIVE = 1e6
_FIRST_UNPRICED_SWEEP = 12


@allocating_kernel
def _replan(
    needs: Array, items: Array, item: int, tariff: Array, load: Array, lots: Array
) -> float:
    """Give one item its best lots of whole periods beside the others' load, and return their cost.

    This is Wagner and Whitin's recursion, backwards. `load` is kept up to date.
    """
    periods = needs.shape[1]
    cost_from = np.zeros(periods + 1)
    next_lot = np.empty(periods, np.int64)
    for start in range(periods - 1, -1, -1):
        load[start] -= lot_time(items, item, start, lots[item, start])
        cost_from[start] = np.inf
        next_lot[start] = start + 1
        lot = 0.0
        holding = 0.0
        carrying = 0.0  # the cost of holding a unit from `start` until `last`
        for last in range(start, periods):
            lot += needs[item, last]
            holding += carrying * needs[item, last]
            carrying += items[HOLDING_COST, item, last]

            time = lot_time(items, item, start, lot)
            overtime = max(min(load[start] + time - tariff[_OVERTIME_LEVEL, start], time), 0.0)
            excess = max(min(load[start] + time - tariff[_EXCESS_LEVEL, start], time), 0.0)
            cost = lot_cost(items, item, start, lot) + holding
            cost += tariff[_PRICE, start] * time
            cost += tariff[_OVERTIME_SURCHARGE, start] * overtime
            cost += tariff[_EXCESS_SURCHARGE, start] * excess
            if not cheaper(cost, cost_from[start]):
                break  # a longer lot costs still more
            if cheaper(cost + cost_from[last + 1], cost_from[start]):
                cost_from[start] = cost + cost_from[last + 1]
                next_lot[start] = last + 1

    start = 0
    while start < periods:
        stop = next_lot[start]
        lots[item, start:stop] = 0.0
        lots[item, start] = needs[item, start:stop].sum()
        load[start] += lot_time(items, item, start, lots[item, start])
        start = stop
    return cost_from[0]


@allocating_kernel
def _sweep(needs: Array, items: Array, tariff: Array, load: Array, lots: Array) -> float:
    """Plan each item again in turn, and return the sum of their costs."""
    total = 0.0
    for item in range(len(needs)):
        total += _replan(needs, items, item, tariff, load, lots)
    return total


@allocating_kernel
def _repair(
    needs: Array,
    items: Array,
    machine: Array,
    prices: Array,
    worth: float,
    load: Array,
    lots: Array,
) -> None:
    """Move the lots towards a plan that fits, by making time beyond the capacity ever dearer.

    `worth` is the usual cost of a plan for each unit of the machine's time.
    """
    tariff = np.empty((_TARIFF_ROWS, len(load)))
    for sweep in range(_SWEEPS):
        if sweep < _FIRST_PROHIBITIVE_SWEEP:
            penalty = worth * _PENALTY_GROWTH ** (sweep - _SWEEP_AT_WORTH)
        else:
            penalty = worth * _PROHIBITIVE
        for period in range(len(load)):
            price = prices[period] if sweep < _FIRST_UNPRICED_SWEEP else 0.0
            regular = machine[REGULAR, period]
            most_time = regular + machine[OVERTIME_LIMIT, period]
            overtime_cost = machine[OVERTIME_COST, period]
            beyond_price = overtime_cost - min(price, overtime_cost)
            tariff[_PRICE, period] = price
            # A period that is just full must not be fined for rounding error.
            tariff[_OVERTIME_LEVEL, period] = regular * (1 + ROUNDING)
            tariff[_OVERTIME_SURCHARGE, period] = min(penalty, beyond_price)
            tariff[_EXCESS_LEVEL, period] = most_time * (1 + ROUNDING)
            tariff[_EXCESS_SURCHARGE, period] = penalty
        _sweep(needs, items, tariff, load, lots)


@kernel
def _bound_and_direction(
    items_cost: float, machine: Array, prices: Array, load: Array, direction: Array
) -> tuple[float, float]:
    """Turn `direction` towards the subgradient. Returns the bound, and |direction|²."""
    bound = items_cost
    squared_length = 0.0
    for period in range(len(load)):
        price = prices[period]
        regular = machine[REGULAR, period]
        overload = load[period] - regular
        if abs(overload) <= SEARCH_ERROR * regular:
            overload = 0.0
        bound -= price * regular
        if price > machine[OVERTIME_COST, period]:  # then all overtime is worth buying
            bound -= (price - machine[OVERTIME_COST, period]) * machine[OVERTIME_LIMIT, period]
            overload -= machine[OVERTIME_LIMIT, period]
        slope = overload if price > 0 or overload > 0 else 0.0  # no price goes below 0
        direction[period] = slope + _MOMENTUM * direction[period]
        squared_length += direction[period] ** 2
    return bound, squared_length


@kernel
def _move_prices(machine: Array, direction: Array, step: float, prices: Array) -> None:
    for period in range(len(prices)):
        prices[period] = max(prices[period] + step * direction[period], 0.0)
        if machine[OVERTIME_LIMIT, period] == np.inf:  # then time is never worth more than overtime
            prices[period] = min(prices[period], machine[OVERTIME_COST, period])


@allocating_kernel
def _search(needs: Array, items: Array, machine: Array, lots: Array) -> tuple[float, float]:
    """Improve one replication's lots. Returns the time that does not fit, and the best bound."""
    periods = needs.shape[1]
    best = score_of(needs, items, machine, lots)
    worth = (best.cost or 1.0) / (machine[REGULAR].sum() or 1.0)
    tariff = np.zeros((_TARIFF_ROWS, periods))  # the relaxation has no surcharges
    prices = tariff[_PRICE]
    relaxed = np.zeros(needs.shape)
    load = np.zeros(periods)
    direction = np.zeros(periods)
    best_bound = -np.inf
    pace = 1.0
    stalled = 0  # rounds since the bound last rose
    for rounds in range(1, _ROUNDS + 1):
        items_cost = _sweep(needs, items, tariff, load, relaxed)
        bound, squared_length = _bound_and_direction(items_cost, machine, prices, load, direction)
        stalled = 0 if rounds == 1 or clearly_cheaper(best_bound, bound) else stalled + 1
        best_bound = max(best_bound, bound)
        if stalled % _PATIENCE == _PATIENCE - 1:
            pace *= _SHRINK

        at_peak = squared_length == 0
        if at_peak or rounds % _ROUNDS_A_PLAN == 0:
            trial = relaxed.copy()
            _repair(needs, items, machine, prices, worth, load.copy(), trial)
            score = score_of(needs, items, machine, trial)
            if is_better(score, best):
                best = score
                lots[:] = trial
        if at_peak:
            break

        # Polyak's step, which aims at the cost of the best plan.
        least_gap = _GUESSED_GAP * abs(bound) if best.excess > 0 else 0.0
        step = pace * max(best.cost - bound, least_gap) / squared_length
        _move_prices(machine, direction, step, prices)
    return best.excess, best_bound


@entry("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[::1], f8[::1])")
def lagrangian(
    needs: Array, items: Array, machine: Array, lots: Array, excess: Array, bound: Array
) -> None:
    """Improve each replication's `lots`, and write the time that does not fit and a bound."""
    for row in range(len(needs)):
        excess[row], bound[row] = _search(needs[row], items, machine, lots[row])
