"""Writes a batch of problems for one item as the kernels' tables.

Quantities are in units started.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.model.costs import Table
from rollsim.planners.problem import limits
from rollsim.planners.problem.level import Problem


class Term(NamedTuple):
    """A part of a cost curve: scale x (amount - origin)^power, from `start` to `stop`.

    Each field broadcasts to (replication, period).
    """

    scale: ArrayLike
    power: ArrayLike = 1.0
    origin: ArrayLike = 0.0
    start: ArrayLike = 0.0
    stop: ArrayLike = np.inf


@dataclass(frozen=True)
class Surcharge(Table):
    """Further costs, and setups that are decided, by (replication, item, period)."""

    setup_cost: Array
    unit_cost: Array
    production_scale: Array
    holding_cost: Array  # on each unit beyond the least stock
    largest_lot: Array
    paid: Mask  # for the setup, whether or not a lot is made


def period_table(problem: Problem, largest: Array) -> Array:
    """`Path.periods` for each replication, by (replication, period, column)."""
    rate = problem.yield_rate[0]
    survival = 1 - problem.keeping.decay[0]
    needs = problem.requirements[:, 0] / rate

    # Making all that can be made leaves the least shortfall in every period at once.
    most_stock = np.cumsum(largest - needs, axis=1)
    if problem.keeping.decay.any():
        for period in range(1, needs.shape[1]):
            closing = most_stock[:, period - 1]
            opening = np.minimum(closing, closing * survival[period - 1])  # a backlog stays whole
            most_stock[:, period] = opening + largest[:, period] - needs[:, period]
    most_shortage = limits.most_shortage(problem)[:, 0] / rate
    floor = np.where(problem.must_cover[0], np.minimum(most_stock, 0.0), -most_shortage)
    ceiling = (limits.most_surplus(problem)[:, 0] + problem.dust[0]) / rate

    setup_cost = _setup_costs(problem) * problem.setup_weights[:, 0]
    columns = np.broadcast_arrays(needs, setup_cost, largest, floor, ceiling, survival)
    return np.ascontiguousarray(np.stack(columns, axis=-1))


def _setup_costs(problem: Problem) -> Array:
    """K of docs/dp.md: what the smallest lot costs more than none."""
    cost = problem.making.setup_cost[0]
    if problem.revision:
        cost = cost + problem.revision.setup_surcharge[:, 0]
    if problem.capacity:  # the setup alone may need overtime
        machine = problem.capacity[:, 0]
        overtime = np.maximum(problem.making.setup_time[0] - machine.regular, 0.0)
        cost = cost + machine.overtime_cost * overtime
    return cost


def term_table(
    problem: Problem, surcharge: Surcharge | None = None
) -> tuple[Array, NDArray[np.int64]]:
    """The terms by (replication, term), curve after curve, and where each curve's terms start."""
    replications, _, periods = problem.demand.shape
    lot_curves = 2 * np.arange(periods)
    stock_curves = lot_curves + 1

    # A group is a `Term` of arrays, with the curve that each of its entries belongs to.
    groups = [(lot_curves, term) for term in _lot_terms(problem, surcharge)]
    groups += [(stock_curves, term) for term in _stock_terms(problem, surcharge)]
    if closing := problem.closing_value:
        rate = problem.yield_rate[0]
        steps = closing.top.shape[2]
        credit = Term(
            -closing.worth[:, 0] * rate,
            start=closing.bottom[:, 0] / rate,
            stop=closing.top[:, 0] / rate,
        )
        groups.append((np.full(steps, stock_curves[-1]), credit))
    # Terms that cost nothing are left out, but the table must not be empty.
    groups = [(curves, term) for curves, term in groups if np.any(term.scale)] or groups[:1]

    owners = np.concatenate([curves for curves, _ in groups])
    places = np.argsort(np.argsort(owners, kind="stable"))  # once they are sorted by curve
    table = np.empty((replications, len(owners), len(Term._fields)))
    done = 0
    for curves, term in groups:
        rows = places[done : done + len(curves)]
        for column, values in enumerate(term):
            table[:, rows, column] = values
        done += len(curves)
    first_term = np.searchsorted(np.sort(owners), np.arange(2 * periods + 1))
    return table, first_term.astype(np.int64)


def _lot_terms(problem: Problem, surcharge: Surcharge | None) -> Iterator[Term]:
    """f of docs/dp.md: c x + w x^r, the price of changing the lot, and the machine's time."""
    making = problem.making[0]
    unit_cost = making.unit_cost
    scale = making.production_scale
    if surcharge:
        unit_cost = unit_cost + surcharge.unit_cost
        scale = scale + surcharge.production_scale
    yield Term(unit_cost)
    yield Term(scale, making.production_power)
    if problem.revision:  # quantity price x |lot - previous lot|
        revision = problem.revision[:, 0]
        yield Term(-revision.quantity_price, stop=revision.previous)
        yield Term(revision.quantity_price, start=revision.previous)
    if problem.capacity:
        yield from _machine_terms(problem)


def _machine_terms(problem: Problem) -> Iterator[Term]:
    """The cost of compression and overtime, in three stretches beyond the regular time.

    1. All the time that is lacking is saved by compression.
    2. Each unit saves as much as the limit allows, and the rest is overtime.
    3. The cap on compression is used up, and all further time is overtime.
    """
    assert problem.capacity
    machine = problem.capacity[:, 0]
    unit_time = problem.making.unit_time[0]
    scale = machine.compression_scale
    power = machine.compression_power
    limit = machine.compression_limit  # on the time saved for each unit
    cap = machine.compression_cap  # on the time saved in a period

    # The lots at which the stretches start.
    filling = (machine.regular - problem.making.setup_time[0]) / unit_time
    first = np.maximum(filling, 0.0)
    reaches_limit = first / (1 - limit / unit_time)
    reaches_cap = filling + cap / unit_time
    second = np.maximum(np.minimum(reaches_limit, reaches_cap), first)
    third = np.maximum(np.divide(cap, limit, out=np.zeros(len(limit)), where=limit > 0), second)

    first_scale = np.where(second > first, scale * unit_time**power, 0.0)
    yield Term(first_scale, power, origin=filling, start=first, stop=second)

    # Without overtime, no lot goes beyond the first stretch.
    has_overtime = machine.overtime_limit > 0
    second_scale = np.where(has_overtime, scale * limit**power, 0.0)
    overtime_cost = np.where(has_overtime, machine.overtime_cost, 0.0)
    yield Term(second_scale, power, start=second, stop=third)
    yield Term(overtime_cost * (unit_time - limit), start=second, stop=third)
    yield Term(overtime_cost * unit_time, start=third)


def _stock_terms(problem: Problem, surcharge: Surcharge | None) -> Iterator[Term]:
    """g of docs/dp.md: linear and convex holding above a surplus of 0, and shortage below it."""
    keeping = problem.keeping[0]
    rate = problem.yield_rate[0]
    reachable = problem.reachable[0]

    linear_cost = keeping.linear_cost
    if surcharge:
        linear_cost = linear_cost + surcharge.holding_cost
    yield Term(np.where(reachable, linear_cost * rate, 0.0))

    power = keeping.holding_power
    convex_scale = np.where(reachable, keeping.convex_scale * rate**power, 0.0)
    yield Term(convex_scale, power, origin=-problem.least_stock[:, 0] / rate)

    shortage_cost = np.where(reachable & problem.may_run_short[0], keeping.shortage_cost, 0.0)
    yield Term(-shortage_cost * rate, start=-np.inf, stop=0.0)
