"""Kian's (2016) forward recursions over generations: sections 3.4 and 3.5 of the thesis."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.classical.kernels.class_g import (
    Horizon,
    Periods,
    balance,
    generation_cost,
    lot_at,
    marginal_cost,
)
from rollsim.solvers.comparing import cheaper, clearly_cheaper
from rollsim.solvers.compiling import allocating_kernel, entry, kernel

MERGING, LEADING, INCLUSION_EXCLUSION = range(3)


@allocating_kernel
def _merge_generations(horizon: Horizon, lots: Array) -> None:
    """With no setup cost, each new period joins the generations before it while its units
    are the dearer.
    """
    periods, needed = len(lots), horizon.needed_before
    every, starts, prices, count = (
        np.arange(periods),
        np.empty(periods, np.int64),
        np.empty(periods),
        0,
    )
    for end in range(1, periods + 1):
        start, price = end - 1, np.nan
        while True:
            price = balance(
                horizon, every[start:end], needed[end] - needed[start], price, lots[start:end]
            )
            if not count or not cheaper(prices[count - 1], price):
                break
            count, start = count - 1, starts[count - 1]
        starts[count], prices[count], count = start, price, count + 1


@kernel
def _leading_setups(
    horizon: Horizon, start: int, end: int, setups: Periods, lots: Array
) -> tuple[float, int]:
    """Pseudo-Wagner-Whitin: set up in the first period,
    and in each next one while that is cheaper.
    """
    best, price = np.inf, np.nan
    for count in range(end - start):
        setups[count] = start + count
        cost, price = generation_cost(horizon, setups[: count + 1], end, price, lots)
        if not clearly_cheaper(cost, best):
            return best, count
        best = cost
    return best, end - start


@kernel
def _switched(setups: Periods, period: int, out: Periods) -> int:
    """The setups with one period added or taken out."""
    count, placed = 0, False
    for each in setups:
        if each >= period and not placed:
            out[count], placed = period, True
            count += each > period
        if each != period:
            out[count], count = each, count + 1
    if not placed:
        out[count], count = period, count + 1
    return count


@kernel
def _improve(
    horizon: Horizon,
    end: int,
    count: int,
    tries: int,
    adds: bool,
    work: Periods,
    lots: Array,
    least_lots: Array,
) -> tuple[float, int]:
    """Add or drop one setup at a time, in `work[0]`,
    while the best of the tried ones helps. 0 tries all.
    """
    setups, trial, start = work[0], work[1], work[0, 0]
    total, least = horizon.needed_before[end] - horizon.needed_before[start] + horizon.speck, 0.0
    for period in setups[:count]:
        least += least_lots[period]
    best, price = (
        generation_cost(horizon, setups[:count], end, np.nan, lots)
        if least <= total
        else (np.inf, np.nan)
    )
    draw = 1 + (7919 * start + 104_729 * end + adds) % 2_147_483_646
    while choices := end - start - count if adds else count - 1:
        chosen = -1
        for attempt in range(tries if 0 < tries < choices else choices):
            # A generator of its own, so that a problem always has one answer.
            draw = draw * 48_271 % 2_147_483_647
            pick = draw % choices if 0 < tries < choices else attempt
            period = start + pick if adds else setups[pick + 1]
            for each in setups[: count * adds]:  # count only the periods with no setup
                period += each <= period
            if least + (least_lots[period] if adds else -least_lots[period]) > total:
                continue
            cost, price = generation_cost(
                horizon, trial[: _switched(setups[:count], period, trial)], end, price, lots
            )
            if clearly_cheaper(cost, best):
                best, chosen = cost, period
        if chosen < 0:
            break
        least += least_lots[chosen] if adds else -least_lots[chosen]
        count = _switched(setups[:count], chosen, trial)
        for place in range(count):
            setups[place] = trial[place]
    return best, count


@kernel
def _searched_setups(
    horizon: Horizon,
    start: int,
    end: int,
    tries: int,
    work: Periods,
    lots: Array,
    least_lots: Array,
) -> tuple[float, int]:
    """Inclusion-exclusion: the best of greedy exclusion,
    random exclusion and random inclusion, in `work[2]`.
    """
    best, kept = np.inf, 0
    for rule in range(3):
        count = 1 if rule == 2 else end - start
        for place in range(count):
            work[0, place] = start + place
        cost, count = _improve(
            horizon, end, count, tries if rule else 0, rule == 2, work, lots, least_lots
        )
        if clearly_cheaper(cost, best):
            best, kept = cost, count
            for place in range(count):
                work[2, place] = work[0, place]
    return best, kept


@allocating_kernel
def _cheapest_generations(horizon: Horizon, method: int, tries: int, lots: Array) -> None:
    """The thesis's equation 3.20, with the method's setups in each generation."""
    periods, needed = len(lots), horizon.needed_before
    cost_before, last_lots = np.full(periods + 1, np.inf), np.zeros((periods + 1, periods))
    last_start, work = np.zeros(periods + 1, np.int64), np.empty((3, periods + 1), np.int64)
    sized, least_lots, cost_before[0] = np.empty(periods), np.empty(periods), 0.0
    for start in range(periods):
        # The first lot covers its own period, which puts a floor under all others and rules most
        # setups out.
        price = marginal_cost(
            horizon, start, max(needed[start + 1] - needed[start] - horizon.speck, 0.0)
        )
        for period in range(start, periods):
            least_lots[period] = min(lot_at(horizon, period, price), needed[-1]) * (
                needed[start + 1] > needed[start]
            )
        for end in range(start + 1, periods + 1):
            if method == LEADING:
                cost, count = _leading_setups(horizon, start, end, work[2], sized)
            else:
                cost, count = _searched_setups(horizon, start, end, tries, work, sized, least_lots)
            if not clearly_cheaper(cost_before[end], cost_before[start] + cost):
                cost_before[end], last_start[end] = cost_before[start] + cost, start
                generation_cost(horizon, work[2, :count], end, np.nan, sized)
                last_lots[end, start:end] = 0.0
                for place in range(count):
                    last_lots[end, work[2, place]] = sized[place]
    end = periods
    while end:
        for period in range(last_start[end], end):
            lots[period] = last_lots[end, period]
        end = last_start[end]


@entry("void(f8[:, ::1], f8[:, ::1], f8, i8, i8, f8[:, ::1])", slow_for="Kian's heuristics")
def generation_lots(
    needed_before: Array, costs: Array, speck: float, method: int, tries: int, lots: Array
) -> None:
    """Write the lots, by (replication, period). `costs` holds the four costs of a `Horizon`."""
    for row in range(len(lots)):
        horizon = Horizon(needed_before[row], costs[0], costs[1], costs[2], costs[3], speck)
        if method == MERGING:
            _merge_generations(horizon, lots[row])
        else:
            _cheapest_generations(horizon, method, tries, lots[row])
