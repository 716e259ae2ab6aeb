"""Kian's (2016) forward recursions over generations: sections 3.4 and 3.5 of the thesis."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.classical.kernels.class_g import (
    Horizon,
    balance,
    generation_cost,
    lot_at,
    marginal_cost,
)
from rollsim.planners.classical.kernels.generation_setups import (
    Search,
    leading_setups,
    searched_setups,
)
from rollsim.solvers.comparing import cheaper, clearly_cheaper
from rollsim.solvers.compiling import allocating_kernel, entry, kernel

MERGING, LEADING, INCLUSION_EXCLUSION = range(3)


@allocating_kernel
def _merge_generations(horizon: Horizon, lots: Array) -> None:
    """The best lots if setups are free, by the planning horizon theorem (theorem 4).

    Each new period joins the generations before it while its units are the dearer (3.18).
    """
    periods = len(lots)
    needed = horizon.needed_before
    every_period = np.arange(periods)
    # The generations so far, as a stack.
    starts = np.empty(periods, np.int64)
    prices = np.empty(periods)
    count = 0
    for end in range(1, periods + 1):
        start = end - 1
        price = np.nan
        while True:
            total = needed[end] - needed[start]
            price = balance(horizon, every_period[start:end], total, price, lots[start:end])
            if not count or not cheaper(prices[count - 1], price):
                break
            count -= 1
            start = starts[count]
        starts[count] = start
        prices[count] = price
        count += 1


@kernel
def _write_least_lots(horizon: Horizon, start: int, least_lots: Array) -> None:
    """The least that a setup in each period makes, in a generation that opens in `start`.

    The first lot covers its own period. That puts a floor under the price, and so under all lots.
    """
    needed = horizon.needed_before
    first_need = needed[start + 1] - needed[start]
    price = marginal_cost(horizon, start, max(first_need - horizon.speck, 0.0))
    for period in range(start, len(least_lots)):
        if first_need > 0:
            least_lots[period] = min(lot_at(horizon, period, price), needed[-1])
        else:
            least_lots[period] = 0.0


@allocating_kernel
def _cheapest_generations(horizon: Horizon, method: int, tries: int, lots: Array) -> None:
    """The cheapest split into generations, each with the setups that the method chooses.

    cost_before[end] = min over start of { cost_before[start] + g(start, end) }        (3.20)
    """
    periods = len(lots)
    # Of the best plan for the periods before each one: its cost, and its last generation.
    cost_before = np.full(periods + 1, np.inf)
    cost_before[0] = 0.0
    last_start = np.zeros(periods + 1, np.int64)
    last_lots = np.zeros((periods + 1, periods))

    setups = np.empty(periods, np.int64)
    sized = np.empty(periods)  # the lots of those setups
    search = Search(tries, np.empty(periods), np.empty_like(setups), np.empty_like(setups))
    for start in range(periods):
        _write_least_lots(horizon, start, search.least_lots)
        for end in range(start + 1, periods + 1):
            if method == LEADING:
                cost, count = leading_setups(horizon, start, end, setups, sized)
            else:
                cost, count = searched_setups(horizon, start, end, search, setups, sized)
            if clearly_cheaper(cost_before[end], cost_before[start] + cost):
                continue  # on a tie, the later generation is taken
            cost_before[end] = cost_before[start] + cost
            last_start[end] = start
            generation_cost(horizon, setups[:count], end, np.nan, sized)
            last_lots[end, start:end] = 0.0
            for place in range(count):
                last_lots[end, setups[place]] = sized[place]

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
        horizon = Horizon(
            needed_before=needed_before[row],
            setup_cost=costs[0],
            unit_cost=costs[1],
            scale=costs[2],
            power=costs[3],
            speck=speck,
        )
        if method == MERGING:
            _merge_generations(horizon, lots[row])
        else:
            _cheapest_generations(horizon, method, tries, lots[row])
