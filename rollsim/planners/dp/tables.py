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
    """scale x (amount - origin)^power from `start` to `stop`.

    Each broadcasts to (replication, period).
    """

    scale: ArrayLike
    power: ArrayLike = 1.0
    origin: ArrayLike = 0.0
    start: ArrayLike = 0.0
    stop: ArrayLike = np.inf


@dataclass(frozen=True)
class Surcharge(Table):
    """Costs on top of the problem's, and setups that are decided,
    by (replication, item, period).
    """

    setup_cost: Array
    unit_cost: Array
    production_scale: Array
    holding_cost: Array  # on each unit beyond the least stock
    largest_lot: Array
    paid: Mask  # for the setup, whether or not a lot is made


def period_table(problem: Problem, largest: Array) -> Array:
    """By (replication, period), with the columns that `path` names."""
    rate, survival = problem.yield_rate[0], 1 - problem.keeping.decay[0]
    needs = problem.requirements[:, 0] / rate
    # Making all that can be made leaves the least shortfall in every period at once.
    reach = np.cumsum(largest - needs, axis=1)
    if problem.keeping.decay.any():
        for period in range(1, needs.shape[1]):
            opening = np.minimum(reach[:, period - 1], reach[:, period - 1] * survival[period - 1])
            reach[:, period] = opening + largest[:, period] - needs[:, period]
    floor = np.where(
        problem.must_cover[0], np.minimum(reach, 0.0), -limits.most_shortage(problem)[:, 0] / rate
    )
    ceiling = (limits.most_surplus(problem)[:, 0] + problem.dust[0]) / rate
    columns = (
        needs,
        setup_costs(problem) * problem.setup_weights[:, 0],
        largest,
        floor,
        ceiling,
        survival,
    )
    return np.ascontiguousarray(np.stack(np.broadcast_arrays(*columns), axis=-1))


def setup_costs(problem: Problem) -> Array:
    """What the smallest lot costs more than none."""
    cost = problem.making.setup_cost[0] + (
        problem.revision.setup_surcharge[:, 0] if problem.revision else 0.0
    )
    if problem.capacity:  # the setup alone may need overtime
        machine = problem.capacity[:, 0]
        cost = cost + machine.overtime_cost * np.maximum(
            problem.making.setup_time[0] - machine.regular, 0.0
        )
    return cost


def term_table(
    problem: Problem, surcharge: Surcharge | None = None
) -> tuple[Array, NDArray[np.int64]]:
    """The terms by (replication, term), curve after curve, and where each curve's terms start."""
    replications, _, periods = problem.demand.shape
    lot_curves = 2 * np.arange(periods)
    groups = [(lot_curves, term) for term in _lot_terms(problem, surcharge)]
    groups += [(lot_curves + 1, term) for term in _stock_terms(problem, surcharge)]
    if closing := problem.closing_value:
        rate, steps = problem.yield_rate[0], closing.top.shape[2]
        worth = Term(
            -closing.worth[:, 0] * rate,
            start=closing.bottom[:, 0] / rate,
            stop=closing.top[:, 0] / rate,
        )
        groups.append((np.full(steps, 2 * periods - 1), worth))
    groups = [(owners, term) for owners, term in groups if np.any(term.scale)] or groups[:1]

    owners = np.concatenate([owners for owners, _ in groups])
    places = np.argsort(np.argsort(owners, kind="stable"))
    table, done = np.empty((replications, len(owners), len(Term._fields))), 0
    for group, term in groups:
        for column, values in enumerate(term):
            table[:, places[done : done + len(group)], column] = values
        done += len(group)
    return table, np.searchsorted(np.sort(owners), np.arange(2 * periods + 1)).astype(np.int64)


def _lot_terms(problem: Problem, surcharge: Surcharge | None) -> Iterator[Term]:
    making = problem.making[0]
    yield Term(making.unit_cost + (surcharge.unit_cost if surcharge else 0.0))
    yield Term(
        making.production_scale + (surcharge.production_scale if surcharge else 0.0),
        making.production_power,
    )
    if problem.revision:
        revision = problem.revision[:, 0]
        yield Term(-revision.quantity_price, stop=revision.previous)
        yield Term(revision.quantity_price, start=revision.previous)
    if problem.capacity:
        yield from _machine_terms(problem)


def _machine_terms(problem: Problem) -> Iterator[Term]:
    """As a lot grows, time is saved as it is needed, then as fast as the limit allows,
    then not at all.
    """
    assert problem.capacity
    machine, unit_time = problem.capacity[:, 0], problem.making.unit_time[0]
    scale, power, limit = (
        machine.compression_scale,
        machine.compression_power,
        machine.compression_limit,
    )
    full = (machine.regular - problem.making.setup_time[0]) / unit_time
    starts = np.maximum(full, 0.0)
    limited = np.maximum(
        np.minimum(starts / (1 - limit / unit_time), full + machine.compression_cap / unit_time),
        starts,
    )
    capped = np.divide(machine.compression_cap, limit, out=np.zeros(len(limit)), where=limit > 0)
    capped = np.maximum(capped, limited)
    overtime_cost = machine.overtime_cost * (machine.overtime_limit > 0)
    yield Term(scale * unit_time**power * (limited > starts), power, full, starts, limited)
    # Without overtime, no lot goes beyond the first stretch.
    yield Term(scale * limit**power * (machine.overtime_limit > 0), power, 0.0, limited, capped)
    yield Term(overtime_cost * (unit_time - limit), start=limited, stop=capped)
    yield Term(overtime_cost * unit_time, start=capped)


def _stock_terms(problem: Problem, surcharge: Surcharge | None) -> Iterator[Term]:
    keeping, rate, reachable = problem.keeping[0], problem.yield_rate[0], problem.reachable[0]
    power = keeping.holding_power
    yield Term(
        (keeping.linear_cost + (surcharge.holding_cost if surcharge else 0.0)) * rate * reachable
    )
    yield Term(
        keeping.convex_scale * rate**power * reachable, power, -problem.least_stock[:, 0] / rate
    )
    yield Term(
        -keeping.shortage_cost * rate * reachable * problem.may_run_short[0],
        start=-np.inf,
        stop=0.0,
    )
