"""Quick planners for items that share a machine. They take a batch at once, so they can roll."""

from typing import Any

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.features import Feature
from rollsim.planners.planner import NO_FIT, Planner, Solution
from rollsim.planners.problem.dust import swept
from rollsim.planners.problem.level import Problem
from rollsim.solvers.stopwatch import Stopwatch


def _tables(problem: Problem) -> list[Any]:
    """The kernels' needs, items and machine."""
    making, rate, capacity = problem.making, problem.yield_rate[:, None], problem.capacity
    needs, holding_cost = problem.requirements / rate, problem.holding_rate * rate
    items = [
        making.setup_cost,
        making.linear_cost,
        holding_cost,
        making.setup_time,
        making.unit_time,
    ]
    if capacity:
        machine = np.array([capacity.regular, capacity.overtime_limit, capacity.overtime_cost])[
            ..., 0
        ]
    else:
        machine = np.outer([1e100, 0.0, 0.0], np.ones(needs.shape[2]))
    return [np.require(table, float, ("C", "W")) for table in (needs, items, machine)]


def _setups_a_period(problem: Problem) -> Array:
    """By item, at its economic order quantity.

    It takes the scale of demand, which all futures share.
    """
    holding = (problem.holding_rate * problem.usual_demand).mean(axis=1)
    return np.sqrt(
        holding / np.maximum(2 * problem.making.setup_cost.mean(axis=1), holding + 1e-300)
    )


class DixonSilver(Planner):
    """Silver-Meal for items that share a machine,
    with a look ahead for feasibility (after Dixon and Silver).
    """

    kind = "dixon-silver"
    models = frozenset({Feature.CAPACITY, Feature.SHARED_MACHINE})

    def solve(self, problem: Problem) -> Solution:
        with Stopwatch() as loading:
            from rollsim.planners.capacitated import kernels

        tables, lots, excess = (
            _tables(problem),
            np.empty(problem.demand.shape),
            np.empty(len(problem.demand)),
        )
        with Stopwatch() as working:
            kernels.dixon_silver(*[*tables, _setups_a_period(problem), lots, excess])
            bound = self._improve(problem, tables, lots, excess)
        for item in np.flatnonzero(((lots > 0) & (lots < problem.dust[:, None])).any(axis=(0, 2))):
            lots[:, item] = swept(lots[:, item], problem.dust[item])
        flags = {NO_FIT: excess > 0} if excess.any() else {}
        return Solution(lots, False, bound, flags, loading.seconds, working.seconds / len(lots))

    def _improve(
        self, problem: Problem, tables: list[Any], lots: Array, excess: Array
    ) -> Array | None:
        """Returns a bound."""
        return None


class Lagrangian(DixonSilver):
    """Prices on the machine's time let each item plan alone. It proves a bound,
    and suits many items.
    """

    kind = "lagrangian"
    models = DixonSilver.models | {Feature.CHANGING_UNIT_COSTS}

    def _improve(self, problem: Problem, tables: list[Any], lots: Array, excess: Array) -> Array:
        from rollsim.planners.capacitated.kernels import lagrangian

        bound = np.empty(len(lots))
        lagrangian(*[*tables, lots, excess, bound])
        return np.where(excess > 0, np.nan, bound + problem.unavoidable_cost)
