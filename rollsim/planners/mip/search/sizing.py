"""The best lots for given setups: on ever closer knots, with exact overtime and with the cones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array
from rollsim.model.notices import Notice
from rollsim.planners.mip.blocks.expected_overtime import RESERVE
from rollsim.planners.mip.core import Breach
from rollsim.planners.mip.job import Answer, Job, Near
from rollsim.planners.mip.search import carbon, overtime_cuts
from rollsim.planners.mip.search.clock import Clock
from rollsim.planners.mip.search.penalised import Penalised
from rollsim.planners.planner import FELL_SHORT, OVER_BUDGET
from rollsim.solvers.matrices import Effort, Solved

CROWDED = Notice("crowded_machine", deviations=RESERVE)
_FLAGS = {Breach.SHORTFALL: FELL_SHORT, Breach.OVERLOAD: FELL_SHORT, Breach.CROWDING: CROWDED}
LEAST_BREACH = 1e-6  # in the model's units
_MOST_VIOLATION = 1e-7  # in those units too, and well below dust
_FIRST_WIDTH = 3  # standard deviations of the run's demand, beside one usual demand
_NARROWING = 0.4 ** np.arange(8)  # of the knots' width, in each round
_ROUNDS_OF_CUTS = 3  # at the making time that the round before gave
_NODES_FOR_PACKS = 100  # in each round of knots


class Sized(NamedTuple):
    answer: Answer
    pattern: Array
    penalised_cost: float  # in money


def sized(job: Job, pattern: Array, supplies: Mapping[int, Array], clock: Clock) -> Sized:
    """Size the lots of a pattern, near these supplies of the items that have cycles."""
    setups = pattern[0] > 0
    is_exact = job.expects_overtime and not job.adapts
    job = job._replace(start=pattern[0], timing=job.timing._replace(by_cuts=is_exact))
    widths = {
        item: cycles.scale + _FIRST_WIDTH * cycles.deviation(0, cycles.periods - 1)
        for item, cycles in job.cycles.items()
    }
    for narrowing in _NARROWING if supplies else [1.0]:
        near = {item: Near(supplies[item], widths[item] * narrowing) for item in supplies}
        model = Penalised(job._replace(near=near), clock)
        if is_exact:
            overtime_cuts.cut_at_scores(model.instance, setups, overtime_cuts.FINE_SCORES)
        values = _values(model, pattern)
        if supplies and len(pattern) > 1:
            pattern = _repacked(model, pattern, values, clock)
            values = _values(model, pattern)
        supplies = model.supplies(values)
    for _ in range(_ROUNDS_OF_CUTS if is_exact else 0):
        making_time = model.making_time(values)
        assert making_time is not None
        overtime_cuts.cut_at_making_time(model.instance, setups, making_time)
        values = _values(model, pattern)

    solved = _on_the_cones(model, pattern, values)
    assert solved.values is not None
    lots = model.instance.lots(solved.values)
    supplies = model.supplies(solved.values)
    idle = setups & (lots == 0)
    if job.adapts:  # a review is of use even if its expected order is nothing
        for item, supply in supplies.items():
            idle[item] &= np.isnan(supply)
    if idle.any():
        pattern = pattern.copy()
        pattern[0, idle] = 0.0
        kept = {item: np.where(idle[item], np.nan, supply) for item, supply in supplies.items()}
        return sized(job, pattern, kept, clock)
    return Sized(_answer(model, solved, lots), pattern, model.instance.money(solved.cost))


def _values(model: Penalised, pattern: Array) -> Array:
    found = model.with_pattern(pattern)
    if not found:
        raise SolverError("its setups have no lots")
    return found.values


def _repacked(model: Penalised, pattern: Array, values: Array, clock: Clock) -> Array:
    """Closer knots may show that other numbers of packs suit the same setups better."""
    free = np.ones(pattern.shape, dtype=bool)
    free[0] = False
    effort = Effort(clock.seconds / len(_NARROWING), nodes=_NODES_FOR_PACKS)
    solved = model.instance.solve(pattern, free, effort, start=values)
    return pattern if solved.values is None else model.instance.pattern(solved.values)


def _on_the_cones(model: Penalised, pattern: Array, values: Array) -> Solved:
    """Solve with the true curves. The breaches stay as they are, and so need no penalties.

    The `values` from the tangents stand if the interior-point method stalls short of a plan.
    """
    instance = model.instance
    program = instance.program
    if program.cones:
        costs = program.costs
        upper = program.upper
        program.costs = costs - model.penalties
        program.upper = np.where(model.penalties > 0, np.clip(values, 0.0, upper), upper)
        solved = instance.solve(pattern, with_cones=True)
        program.costs = costs
        program.upper = upper
        if solved.values is not None and program.violation(solved.values) <= _MOST_VIOLATION:
            return solved._replace(cost=float(costs @ solved.values))
    if instance.job.problem.budget:  # for the price of carbon
        return instance.solve(pattern)
    return Solved(values, float(program.costs @ values))


def _answer(model: Penalised, solved: Solved, lots: Array) -> Answer:
    instance = model.instance
    problem = instance.job.problem
    values = solved.values
    assert values is not None
    flags = [
        flag
        for breach, flag in _FLAGS.items()
        if values[instance.breaches[breach] > 0].max(initial=0.0) > LEAST_BREACH
    ]
    prices = problem.fitted_prices(lots[None], carbon.carbon_prices(instance, solved)[None])
    if instance.job.cycles:
        is_over = carbon.passes_cap(instance, values)
    else:
        is_over = bool(problem.budget and problem.price(lots[None], prices).excess[0] > 0)
    if is_over:
        flags.append(OVER_BUDGET)
    return Answer(
        lots,
        flags=tuple(dict.fromkeys(flags)),
        carbon_prices=prices[0],
        cost=model.cost(values) - carbon.fine(instance, values),
        supplies=model.supplies(values),
        making_time=model.making_time(values),
    )
