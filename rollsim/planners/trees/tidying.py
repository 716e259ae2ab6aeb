"""Turns a solver's answer into a plan, without the solver's noise."""

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.shop import DUST
from rollsim.planners.trees.problem import ABOVE, BELOW, TreePlan, TreeProblem

NOISE = 1e-5  # of the problem's unit: a smaller lot is none


def tidied(problem: TreeProblem, lots: Array, promised: Array | None, setups: Mask) -> TreePlan:
    """The plan with these lots. `promised` is the solver's, if any, in the problem's unit."""
    fitting = np.minimum(lots, problem.room[problem.period])
    lots = _topped_up(problem, np.where(lots > NOISE * problem.unit, fitting, 0.0), setups)
    promised = _best_promises(problem, lots, promised)
    used = np.maximum.reduceat(lots, problem.first_nodes) > 0
    return TreePlan(lots, promised, used, problem.cost(lots, promised, used))


def _topped_up(problem: TreeProblem, lots: Array, setups: Mask) -> Array:
    """Raise, in place, each lot that the solver's tolerance left short of the next setup."""
    supply = np.zeros(len(lots) + 1)  # the extra place is for a root's parent
    for period, level in enumerate(problem.levels):
        before = supply[problem.parent[level]]
        if setups[period]:
            through = period
            if not problem.setups_by_node:
                through += int(np.append(setups[period + 1 :], True).argmax())
            lacking = problem.needed[level, through] - before
            lacking = np.where(lacking >= DUST * problem.unit, lacking, 0.0)
            lots[level] = np.maximum(lots[level], np.minimum(lacking, problem.room[period]))
        supply[level] = before + lots[level]
    return lots


def _best_promises(problem: TreeProblem, lots: Array, solvers: Array | None) -> Array:
    """Of the equally good promises for each period, the one nearest to the expected lot."""
    promise = problem.promise
    least = np.minimum.reduceat(lots, problem.first_nodes)
    most = np.maximum.reduceat(lots, problem.first_nodes)
    expected = np.add.reduceat(problem.probability * lots, problem.first_nodes)

    def promises_within(low: float, high: float) -> tuple[Array, Array]:
        """The least and the most promise that has all lots within these multiples of it."""
        highest = least / low if low else np.full_like(least, np.inf)
        return most / high, highest

    pays_below = promise.scale[BELOW].any()
    pays_above = promise.scale[ABOVE].any()
    if solvers is None or not (pays_below or pays_above):
        return np.clip(expected, *promises_within(promise.low, promise.high))
    lowest_free, highest_free = promises_within(
        promise.free_low if pays_below else promise.low,
        promise.free_high if pays_above else promise.high,
    )
    nearest_free = np.clip(expected, lowest_free, highest_free)
    return np.where(lowest_free <= highest_free, nearest_free, solvers * problem.unit)
