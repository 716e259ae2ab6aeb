"""Two ways to choose the setups within one generation (Kian 2016, section 3.5).

A generation runs from `start` to just before `end`, and has a setup in its first period. Each way
writes its setups in order, and returns their cost and their number. `lots` is room to work in.
"""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.classical.kernels.class_g import Horizon, Periods, generation_cost
from rollsim.solvers.comparing import clearly_cheaper
from rollsim.solvers.compiling import kernel

_SEARCHES = 3
_GREEDY_EXCLUSION, _RANDOM_EXCLUSION, _RANDOM_INCLUSION = range(_SEARCHES)
_TRY_ALL = 0

# The searches draw from Lehmer's generator (MINSTD), seeded by two primes and the generation's
# place in the horizon, so that a problem always has one answer.
_MULTIPLIER = 48_271
_MODULUS = 2**31 - 1
_START_SEED = 7_919
_END_SEED = 104_729


class Search(NamedTuple):
    """What inclusion-exclusion needs besides the horizon."""

    tries: int  # the random changes from which the best is taken
    least_lots: Array  # that a setup in each period would make
    setups: Periods  # room for the present setups
    trial: Periods  # room for those that are tried


@kernel
def leading_setups(
    horizon: Horizon, start: int, end: int, setups: Periods, lots: Array
) -> tuple[float, int]:
    """psdWW: set up in the first period, and in each next one while that is cheaper."""
    best = np.inf
    price = np.nan
    for count in range(end - start):
        setups[count] = start + count
        cost, price = generation_cost(horizon, setups[: count + 1], end, price, lots)
        if not clearly_cheaper(cost, best):
            return best, count
        best = cost
    return best, end - start


@kernel
def searched_setups(
    horizon: Horizon, start: int, end: int, search: Search, setups: Periods, lots: Array
) -> tuple[float, int]:
    """inc.ex: the best of greedy exclusion, random exclusion and random inclusion."""
    best = np.inf
    best_count = 0
    for rule in range(_SEARCHES):
        adds = rule == _RANDOM_INCLUSION
        tries = _TRY_ALL if rule == _GREEDY_EXCLUSION else search.tries
        count = 1 if adds else end - start
        for place in range(count):
            search.setups[place] = start + place
        cost, count = _improve(horizon, end, count, tries, adds, search, lots)
        if clearly_cheaper(cost, best):
            best = cost
            best_count = count
            for place in range(count):
                setups[place] = search.setups[place]
    return best, best_count


@kernel
def _improve(
    horizon: Horizon, end: int, count: int, tries: int, adds: bool, search: Search, lots: Array
) -> tuple[float, int]:
    """Add to the first `count` of `search.setups`, or drop from them, while the best try helps."""
    setups = search.setups
    trial = search.trial
    start = setups[0]
    sign = 1.0 if adds else -1.0

    # Setups whose least lots come to more than the generation needs are not worth pricing.
    total = horizon.needed_before[end] - horizon.needed_before[start] + horizon.speck
    least = 0.0
    for period in setups[:count]:
        least += search.least_lots[period]
    best = np.inf
    price = np.nan
    if least <= total:
        best, price = generation_cost(horizon, setups[:count], end, price, lots)

    seed = _START_SEED * start + _END_SEED * end + (1 if adds else 0)
    draw = 1 + seed % (_MODULUS - 1)
    while True:
        choices = end - start - count if adds else count - 1  # the first setup always stays
        at_random = tries != _TRY_ALL and tries < choices
        chosen = -1
        for attempt in range(tries if at_random else choices):
            draw = draw * _MULTIPLIER % _MODULUS
            pick = draw % choices if at_random else attempt
            if adds:  # count only the periods with no setup
                period = start + pick
                for setup in setups[:count]:
                    if setup <= period:
                        period += 1
            else:
                period = setups[pick + 1]
            if least + sign * search.least_lots[period] > total:
                continue
            size = _switched(setups[:count], period, trial)
            cost, price = generation_cost(horizon, trial[:size], end, price, lots)
            if clearly_cheaper(cost, best):
                best = cost
                chosen = period
        if chosen < 0:
            return best, count

        least += sign * search.least_lots[chosen]
        count = _switched(setups[:count], chosen, trial)
        for place in range(count):
            setups[place] = trial[place]


@kernel
def _switched(setups: Periods, period: int, out: Periods) -> int:
    """Write the setups with one period added or taken out, and return their number."""
    count = 0
    pending = True  # until the period's place is passed
    for setup in setups:
        if pending and setup > period:
            out[count] = period
            count += 1
        if setup != period:
            out[count] = setup
            count += 1
        pending = setup < period
    if pending:
        out[count] = period
        count += 1
    return count
