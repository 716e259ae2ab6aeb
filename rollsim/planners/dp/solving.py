"""Runs the kernels on a batch of problems."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.planners.dp import tables
from rollsim.planners.dp.kernels.path import NEED, SETUP_COST
from rollsim.planners.dp.kernels.search import search_batch
from rollsim.planners.problem import limits
from rollsim.planners.problem.dust import TOKEN, swept
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.remedies import ROUNDING
from rollsim.solvers.stopwatch import Stopwatch

_PERIODS_A_CALL = 20_000  # few enough for small tables, and for Ctrl-C to be heard


class Found(NamedTuple):
    lots: Array
    bound: Array  # by replication
    seconds: float  # in the kernels


def best_lots(
    problem: Problem, setups: Mask | None = None, surcharge: tables.Surcharge | None = None
) -> Found:
    """Each item by itself, with no cap.

    With `setups`, lots are made only there, and those setups count as paid for.
    """
    if setups is not None:
        problem = replace(
            problem, making=replace(problem.making, setup_cost=0 * problem.making.setup_cost)
        )
    problem = replace(problem, budget=None) if problem.budget else problem
    replications, items, periods = problem.demand.shape
    lots, bound, working = np.zeros(problem.demand.shape), problem.sunk_cost.copy(), Stopwatch()
    size = max(_PERIODS_A_CALL // periods, 1)
    for rows in (slice(first, first + size) for first in range(0, replications, size)):
        for item in range(items):
            part = problem.part(rows, slice(item, item + 1))
            extra = surcharge and surcharge[rows, item]
            largest = extra.largest_lot if extra else limits.largest_lots(part)[:, 0]
            largest = largest * (True if setups is None else setups[rows, item])
            lots[rows, item], item_bound = _one_item(part, largest, extra, working)
            bound[rows] += item_bound
    return Found(lots, bound, working.seconds)


def _one_item(
    problem: Problem, largest: Array, surcharge: tables.Surcharge | None, working: Stopwatch
) -> tuple[Array, Array]:
    periods, (terms, first_term) = (
        tables.period_table(problem, largest),
        tables.term_table(problem, surcharge),
    )
    dust, needs = problem.dust[0], periods[..., NEED]
    unit = np.maximum(
        np.cumsum(needs, axis=1)[:, -1] / np.maximum((needs > 0).sum(axis=1), 1), 1e4 * dust
    )
    fixed_cost = problem.unavoidable_cost
    if problem.revision:  # the curves are measured from making nothing
        cancelled = problem.revision.charges(0 * problem.demand, problem.dust)
        fixed_cost = fixed_cost + np.cumsum(cancelled[:, 0], axis=1)[:, -1]
    if surcharge:
        periods[..., SETUP_COST] += surcharge.setup_cost
        paid = np.maximum(periods[..., SETUP_COST], 0.0) * surcharge.paid
        periods[..., SETUP_COST] -= paid
        fixed_cost = fixed_cost + np.cumsum(paid, axis=1)[:, -1]
    lots, bound = np.empty(needs.shape), np.empty(len(needs))
    specks = dust * 1e-4, _price_speck(problem)
    with working:
        search_batch(
            periods,
            terms,
            first_term,
            fixed_cost,
            problem.loses_sales[0],
            unit,
            *specks,
            lots,
            bound,
        )
    bound = np.maximum(bound, problem.unavoidable_cost - limits.most_credit(problem))
    token = np.minimum(TOKEN * dust, largest) * (periods[..., SETUP_COST] < 0)
    return np.clip(swept(lots, dust), token, largest), bound


def _price_speck(problem: Problem) -> float:
    """A difference in the cost of a unit that rounding alone can explain."""
    prices = np.array(
        [problem.making.linear_cost, problem.keeping.linear_cost, problem.keeping.shortage_cost]
    )
    return ROUNDING * float(prices[prices > 0].min()) if prices.any() else 0.0
