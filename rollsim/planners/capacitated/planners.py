"""Quick planners for items that share a machine. They take a batch at once, so they can roll."""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.features import Feature
from rollsim.planners.planner import NO_FIT, Planner, Solution
from rollsim.planners.problem.dust import swept
from rollsim.planners.problem.level import Problem
from rollsim.solvers.stopwatch import Stopwatch

_ENDLESS_TIME = 1e100  # for no machine. It is finite, since the kernels multiply it by a price of 0
_TINY = 1e-300  # keeps an item that costs nothing from dividing by 0


class _Tables(NamedTuple):
    """A problem as the kernels take it, with the rows that kernels/score.py names."""

    needs: Array  # in units started, by (replication, item, period)
    items: Array  # by (row, item, period)
    machine: Array  # by (row, period)


def _tables(problem: Problem) -> _Tables:
    making = problem.making
    rate = problem.yield_rate[:, None]
    needs = problem.requirements / rate
    items = [
        making.setup_cost,
        making.linear_cost,
        problem.holding_rate * rate,
        making.setup_time,
        making.unit_time,
    ]
    if capacity := problem.capacity:
        rows = [capacity.regular, capacity.overtime_limit, capacity.overtime_cost]
        machine = np.array(rows)[..., 0]
    else:
        machine = np.outer([_ENDLESS_TIME, 0.0, 0.0], np.ones(needs.shape[2]))
    return _Tables(*(np.require(table, float, ("C", "W")) for table in (needs, items, machine)))


def _setups_a_period(problem: Problem) -> Array:
    """Each item's setups a period at its economic order quantity: sqrt(h D / 2K), and at most 1.

    D is the scale of demand, which all futures share.
    """
    holding = (problem.holding_rate * problem.usual_demand).mean(axis=1)
    setup_cost = problem.making.setup_cost.mean(axis=1)
    return np.sqrt(holding / np.maximum(2 * setup_cost, holding + _TINY))


class DixonSilver(Planner):
    """Silver-Meal for items that share a machine, with a look ahead (after Dixon and Silver)."""

    kind = "dixon-silver"
    models = frozenset({Feature.CAPACITY, Feature.SHARED_MACHINE})

    def solve(self, problem: Problem) -> Solution:
        with Stopwatch() as loading:
            from rollsim.planners.capacitated.kernels.dixon_silver import dixon_silver

        needs, items, machine = _tables(problem)
        lots = np.empty(needs.shape)
        excess = np.empty(len(needs))
        with Stopwatch() as working:
            dixon_silver(needs, items, machine, _setups_a_period(problem), lots, excess)
        return _solution(problem, lots, excess, None, loading, working)


class Lagrangian(DixonSilver):
    """Prices the machine's time, so that each of many items can plan alone. It proves a bound."""

    kind = "lagrangian"
    models = DixonSilver.models | {Feature.CHANGING_UNIT_COSTS}

    def solve(self, problem: Problem) -> Solution:
        with Stopwatch() as loading:
            from rollsim.planners.capacitated.kernels.dixon_silver import dixon_silver
            from rollsim.planners.capacitated.kernels.lagrangian import lagrangian

        needs, items, machine = _tables(problem)
        lots = np.empty(needs.shape)
        excess = np.empty(len(needs))
        bound = np.empty(len(needs))
        with Stopwatch() as working:
            dixon_silver(needs, items, machine, _setups_a_period(problem), lots, excess)
            lagrangian(needs, items, machine, lots, excess, bound)
        bound = np.where(excess > 0, np.nan, bound + problem.unavoidable_cost)
        return _solution(problem, lots, excess, bound, loading, working)


def _solution(
    problem: Problem,
    lots: Array,
    excess: Array,
    bound: Array | None,
    loading: Stopwatch,
    working: Stopwatch,
) -> Solution:
    """The kernels' lots without dust, flagged where some time does not fit."""
    is_dust = (lots > 0) & (lots < problem.dust[:, None])
    for item in np.flatnonzero(is_dust.any(axis=(0, 2))):
        lots[:, item] = swept(lots[:, item], problem.dust[item])
    return Solution(
        lots,
        bound=bound,
        flags={NO_FIT: excess > 0} if excess.any() else {},
        overhead=loading.seconds,
        seconds_each=working.seconds / len(lots),
    )
