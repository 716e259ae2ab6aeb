"""What stock is worth when a horizon ends, if demand is then steady and costs go on as before."""

from dataclasses import fields
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.model.costs import Table, money
from rollsim.model.observation import Observation
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.remedies import ClosingValue

MOST_COVER = 104  # periods: two years of weeks
_MOST_DEMANDS = 1e9  # in one step's stock, which under decay would otherwise overflow
_ROUNDING = 1e-9  # the share by which a worth must beat a cost
_MARGIN = 0.001  # the share of a lot over which its marginal cost is taken
SomeTable = TypeVar("SomeTable", bound=Table)


def demand_beyond(now: Observation, horizon: int) -> tuple[Array, NDArray[np.int64]]:
    """The steady demand after the horizon, and the periods left then, both by item.

    That demand is the mean forecast for as long again as the horizon.
    """
    ends = horizon + now.shop.lead_time
    means = now.forecast.unannounced().mean(int(ends.max()) + horizon)[0]
    later = [row[end : end + horizon] for row, end in zip(means, ends, strict=True)]
    return np.array([row.mean() if len(row) else 0.0 for row in later]), now.remaining - ends


def closing_value(
    problem: Problem, unit_worth: Array, demand: Array, periods_left: NDArray[np.int64]
) -> ClosingValue | None:
    """The steps of worth: one for each period of cover, at `unit_worth` less the cost of keeping.

    `unit_worth`, `demand` and `periods_left` are by item. Where `unit_worth` is NaN, it is what a
    unit would cost to supply later.
    """
    keeping = _typical(problem.keeping)
    safety = problem.safety_stock[:, -1]
    cover = np.arange(MOST_COVER)[:, None]
    with np.errstate(over="ignore"):
        demands_covered = np.cumsum((1 - keeping.decay) ** -(cover + 1.0), axis=0)
    tops = demand * np.minimum(demands_covered, _MOST_DEMANDS)
    bottoms = np.concatenate([np.zeros_like(tops[:1]), tops[:-1]])

    def cost_of_keeping(stock: Array) -> Array:
        return money(keeping.charges(stock, np.zeros_like(demand)))

    kept = cost_of_keeping(safety + bottoms) - cost_of_keeping(safety)
    if np.isnan(unit_worth).any():
        later_cost = _cost_of_supply(problem, demand, bottoms, kept)
        unit_worth = np.where(np.isnan(unit_worth), later_cost, unit_worth)
    # A unit worth more than a lost sale would make a plan turn customers away to keep its stock.
    lost_sale_cost = problem.keeping.shortage_cost.min(axis=1)
    unit_worth = np.minimum(unit_worth, np.where(problem.loses_sales, lost_sale_cost, np.inf))

    worth = np.where(cover < periods_left, np.maximum(unit_worth * demand - kept, 0.0), 0.0)
    worth = np.divide(worth, tops - bottoms, out=np.zeros(tops.shape), where=tops > bottoms)
    # No plan makes a unit for less than it costs, so such steps would only slow the search.
    spared = problem.revision.quantity_price[0].max(axis=1) if problem.revision else 0.0
    least_cost = problem.making.linear_cost.min(axis=1) * (1 + _ROUNDING) - spared
    worth = np.where(worth * problem.yield_rate > least_cost, worth, 0.0)
    steps = int(worth.any(axis=1).sum())
    if not steps:
        return None
    unavoidable = problem.least_stock[..., -1] - safety
    top = np.maximum(tops[:steps].T - unavoidable[..., None], 0.0)
    return ClosingValue(np.broadcast_to(worth[:steps].T, top.shape), top)


def _cost_of_supply(problem: Problem, demand: Array, stock: Array, kept: Array) -> Array:
    """A unit's cost in the best steady cycle, or if higher, that of one more in each period."""
    making = _typical(problem.making)
    machine = _typical(problem.capacity[None, :, 0]) if problem.capacity else None

    def made(good: Array) -> Array:
        """The cost of the lot that gives these good units, or infinity if it does not fit."""
        lots = good / problem.yield_rate
        cost = money(making.charges(lots))
        if not machine:
            return cost
        # A last axis of one gives each item the machine to itself.
        shift = machine.run(
            lots[..., None],
            making.setup_time[..., None],
            making.unit_time[..., None],
            problem.dust[..., None],
        )
        is_cut = shift.started[..., 0] < lots
        return np.where(is_cut, np.inf, cost + money(shift.columns)[..., 0])

    rate = np.maximum(demand, problem.dust)
    if machine:  # an overloaded machine makes what it can
        room = machine.room(making.setup_time, np.zeros(()), making.unit_time) * problem.yield_rate
        rate = np.maximum(np.minimum(rate, room), problem.dust)
    cycle_cost = made(stock + rate) + np.cumsum(kept, axis=0)
    cycle_units = rate * np.arange(1, MOST_COVER + 1)[:, None]
    with np.errstate(invalid="ignore"):
        marginal_cost = (made(rate) - made((1 - _MARGIN) * rate)) / (_MARGIN * rate)
        cost = np.maximum((cycle_cost / cycle_units).min(axis=0), marginal_cost)
    return np.where(np.isfinite(cost), cost, 0.0)


def _typical(table: SomeTable) -> SomeTable:
    """Each number's median over the horizon, which one shut period does not move."""
    columns = (np.sort(getattr(table, field.name), axis=-1) for field in fields(table))
    return type(table)(*(column[..., column.shape[-1] // 2] for column in columns))
