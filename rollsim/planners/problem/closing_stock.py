"""What stock is worth at the end of a horizon,
if demand is steady after it and costs go on as they were.
"""

from dataclasses import fields
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.model.costs import Table, money
from rollsim.model.observation import Observation
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.remedies import ClosingValue

MOST_COVER = 104  # periods
SomeTable = TypeVar("SomeTable", bound=Table)


def demand_beyond(now: Observation, horizon: int) -> tuple[Array, NDArray[np.int64]]:
    """By item: the mean forecast for as long again as the horizon, once it has ended,
    and the periods left then.
    """
    ends = horizon + now.shop.lead_time
    means = now.forecast.unannounced().mean(int(ends.max()) + horizon)[0]
    later = [row[end : end + horizon] for row, end in zip(means, ends, strict=True)]
    return np.array([row.mean() if len(row) else 0.0 for row in later]), now.remaining - ends


def closing_value(
    problem: Problem, unit_worth: Array, demand: Array, periods_left: NDArray[np.int64]
) -> ClosingValue | None:
    """Each period of cover is a step, worth `unit_worth` a unit less the cost of keeping
    it until then.

    All three are by item. Where `unit_worth` is NaN, it is what a unit would cost to supply later.
    """
    keeping, safety = _typical(problem.keeping), problem.safety_stock[:, -1]
    cover = np.arange(MOST_COVER)[:, None]
    with np.errstate(over="ignore"):
        tops = demand * np.minimum(np.cumsum((1 - keeping.decay) ** -(cover + 1.0), axis=0), 1e9)
    bottoms = np.concatenate([0 * tops[:1], tops[:-1]])
    kept = money(keeping.charges(safety + bottoms, 0 * demand)) - money(
        keeping.charges(safety, 0 * demand)
    )
    if np.isnan(unit_worth).any():
        unit_worth = np.where(
            np.isnan(unit_worth), _cost_of_supply(problem, demand, bottoms, kept), unit_worth
        )
    # Or a plan would turn customers away to keep its stock.
    unit_worth = np.minimum(
        unit_worth, np.where(problem.loses_sales, problem.keeping.shortage_cost.min(axis=1), np.inf)
    )

    worth = np.maximum(unit_worth * demand - kept, 0.0) * (cover < periods_left)
    worth = np.divide(worth, tops - bottoms, out=np.zeros(tops.shape), where=tops > bottoms)
    # No plan makes a unit for less than it costs, so such steps would only slow the search.
    spared = problem.revision.quantity_price[0].max(axis=1) if problem.revision else 0.0
    worth *= (
        worth * problem.yield_rate > problem.making.linear_cost.min(axis=1) * (1 + 1e-9) - spared
    )
    if not (steps := int(worth.any(axis=1).sum())):
        return None
    unavoidable = problem.least_stock[..., -1] - safety
    top = np.maximum(tops[:steps].T - unavoidable[..., None], 0.0)
    return ClosingValue(np.broadcast_to(worth[:steps].T, top.shape), top)


def _cost_of_supply(problem: Problem, demand: Array, stock: Array, kept: Array) -> Array:
    """A unit's cost in the best steady cycle,
    or that of one more unit in each period if that is higher.
    """
    making, machine = (
        _typical(problem.making),
        problem.capacity and _typical(problem.capacity[None, :, 0]),
    )

    def made(good: Array) -> Array:
        """Infinite if the lot does not fit."""
        lots = good / problem.yield_rate
        cost = money(making.charges(lots))
        if machine:  # each item as if it had the machine to itself
            times = making.setup_time[..., None], making.unit_time[..., None]
            shift = machine.run(lots[..., None], *times, problem.dust[..., None])
            cost = np.where(
                shift.started[..., 0] < lots, np.inf, cost + money(shift.columns)[..., 0]
            )
        return cost

    rate = np.maximum(demand, problem.dust)
    if machine:  # an overloaded machine makes what it can
        room = machine.room(making.setup_time, np.zeros(()), making.unit_time) * problem.yield_rate
        rate = np.maximum(np.minimum(rate, room), problem.dust)
    cycles = (made(stock + rate) + np.cumsum(kept, axis=0)) / (
        rate * np.arange(1, MOST_COVER + 1)[:, None]
    )
    with np.errstate(invalid="ignore"):
        cost = np.maximum(cycles.min(axis=0), (made(rate) - made(0.999 * rate)) / (0.001 * rate))
    return np.where(np.isfinite(cost), cost, 0.0)


def _typical(table: SomeTable) -> SomeTable:
    """Each number's median over the horizon, which one shut period does not move."""
    columns = (np.sort(getattr(table, field.name), axis=-1) for field in fields(table))
    return type(table)(*(column[..., column.shape[-1] // 2] for column in columns))
