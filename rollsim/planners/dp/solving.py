"""Runs the kernels on a batch of problems."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.planners.dp import tables
from rollsim.planners.dp.kernels.path import NEED, SETUP_COST
from rollsim.planners.dp.kernels.search import search_batch
from rollsim.planners.problem import limits
from rollsim.planners.problem.budget import total
from rollsim.planners.problem.dust import TOKEN, swept
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.remedies import ROUNDING
from rollsim.solvers.stopwatch import Stopwatch

_PERIODS_A_CALL = 20_000  # few enough for small tables, and for Ctrl-C to be heard
# In multiples of an item's dust, the least quantity that counts:
_LEAST_UNIT = 1e4  # stands in for a typical requirement where there is next to none
_SPECK = 1e-4  # is what rounding alone can explain


class Found(NamedTuple):
    lots: Array  # by (replication, item, period)
    bound: Array  # by replication
    seconds: float  # in the kernels


def best_lots(
    problem: Problem, setups: Mask | None = None, surcharge: tables.Surcharge | None = None
) -> Found:
    """The best lots of each item by itself, with no carbon cap.

    With `setups`, lots are made only there, and those setups count as paid for.
    """
    if setups is not None:
        free = np.zeros_like(problem.making.setup_cost)
        problem = replace(problem, making=replace(problem.making, setup_cost=free))
    if problem.budget:
        problem = replace(problem, budget=None)

    replications, items, periods = problem.demand.shape
    lots = np.zeros(problem.demand.shape)
    bound = problem.sunk_cost.copy()
    working = Stopwatch()
    size = max(_PERIODS_A_CALL // periods, 1)
    for first in range(0, replications, size):
        rows = slice(first, first + size)
        for item in range(items):
            part = problem.part(rows, slice(item, item + 1))
            extra = surcharge[rows, item] if surcharge else None
            largest = extra.largest_lot if extra else limits.largest_lots(part)[:, 0]
            if setups is not None:
                largest = np.where(setups[rows, item], largest, 0.0)
            lots[rows, item], item_bound = _one_item(part, largest, extra, working)
            bound[rows] += item_bound
    return Found(lots, bound, working.seconds)


def _one_item(
    problem: Problem, largest: Array, surcharge: tables.Surcharge | None, working: Stopwatch
) -> tuple[Array, Array]:
    """The lots by (replication, period), and the bound by replication."""
    periods = tables.period_table(problem, largest)
    terms, first_term = tables.term_table(problem, surcharge)
    dust = problem.dust[0]
    needs = periods[..., NEED]
    periods_in_need = np.maximum((needs > 0).sum(axis=1), 1)
    unit = np.maximum(total(needs) / periods_in_need, _LEAST_UNIT * dust)

    fixed_cost = problem.unavoidable_cost
    if problem.revision:  # the curves are measured from making nothing
        cancelling_all = problem.revision.charges(np.zeros_like(problem.demand), problem.dust)
        fixed_cost = fixed_cost + total(cancelling_all)
    if surcharge:  # a setup that is paid for in any case is free to use
        periods[..., SETUP_COST] += surcharge.setup_cost
        paid = np.where(surcharge.paid, np.maximum(periods[..., SETUP_COST], 0.0), 0.0)
        periods[..., SETUP_COST] -= paid
        fixed_cost = fixed_cost + total(paid)

    lots = np.empty(needs.shape)
    bound = np.empty(len(needs))
    price_speck = _price_speck(problem)
    with working:
        search_batch(
            periods,
            terms,
            first_term,
            fixed_cost,
            problem.loses_sales[0],
            unit,
            _SPECK * dust,
            price_speck,
            lots,
            bound,
        )
    bound = np.maximum(bound, problem.unavoidable_cost - limits.most_credit(problem))
    # A setup that is dearer to cancel than to make is kept, for a token lot.
    token = np.where(periods[..., SETUP_COST] < 0, np.minimum(TOKEN * dust, largest), 0.0)
    return np.clip(swept(lots, dust), token, largest), bound


def _price_speck(problem: Problem) -> float:
    """A difference in the cost of a unit that rounding alone can explain."""
    prices = np.array(
        [problem.making.linear_cost, problem.keeping.linear_cost, problem.keeping.shortage_cost]
    )
    return ROUNDING * float(prices[prices > 0].min()) if prices.any() else 0.0
