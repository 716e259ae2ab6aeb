"""(R,S) on a shared machine: the setups are fixed, and each lot fills up to its level."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.planners.capacitated.planners import DixonSilver
from rollsim.planners.cycles.reviews import levels_of
from rollsim.planners.features import Feature
from rollsim.planners.mip.calling import MAX_PAIRS, MAX_WEIGHED, cycle_models, sunk_cost
from rollsim.planners.mip.job import Answer, Job, Timing
from rollsim.planners.mip.setup_times import SetupTimes
from rollsim.planners.problem.build import build_problem
from rollsim.planners.problem.level import Problem
from rollsim.solvers.process import SOLVER_PROCESS
from rollsim.solvers.stopwatch import Stopwatch


class Flexible(NamedTuple):
    levels: Array  # by (period, item); NaN between reviews
    cost: float
    notices: tuple[Notice, ...]
    overhead: float  # seconds spent on imports and compiling


def suits(opening: Observation) -> bool:
    """Whether several items share a machine, and their model is small enough."""
    items = len(opening.shop.names)
    periods = opening.shop.periods
    is_small = items * periods <= MAX_WEIGHED and items * periods * (periods + 1) // 2 <= MAX_PAIRS
    return bool(opening.shop.capacity) and items > 1 and is_small


def shared_reviews(opening: Observation, seconds: float) -> Flexible | SolverError:
    problem = build_problem(opening, opening.shop.periods, frozenset({Feature.CAPACITY}))
    cycles = cycle_models(problem, opening, adapts=True)
    first = DixonSilver().solve(problem)
    with Stopwatch() as loading:
        SOLVER_PROCESS.start()
    problem = _linear(problem)
    job = Job(
        problem,
        "transportation",
        time_limit=seconds,
        start=first.lots[0],
        timing=Timing(random=SetupTimes(problem.setup_laws, problem.making.setup_time)),
        cycles=cycles,
    )
    try:
        answer: Answer = SOLVER_PROCESS.call("mip.search.whole.search", job, seconds)
    except SolverError as error:
        return error
    levels = np.full(answer.lots.shape, np.nan)
    for item, model in cycles.items():
        supply = answer.supplies[item][: model.periods]
        levels[item, : model.periods] = levels_of(model, opening, supply)
    cost = answer.cost + sunk_cost(problem, cycles, opening)
    overhead = first.overhead + loading.seconds + answer.overhead
    return Flexible(levels.T, cost, answer.flags, overhead)


def _linear(problem: Problem) -> Problem:
    """The problem without its curves, which would take the mean of a lot for the lot.

    Yield is left out too, since a lot fills up by what is started.
    """
    making = problem.making
    keeping = problem.keeping
    capacity = problem.capacity
    assert capacity
    return replace(
        problem,
        yield_rate=np.ones_like(problem.yield_rate),
        making=replace(
            making,
            production_scale=making.production_scale - making.convex_scale,
            production_power=np.ones_like(making.production_power),
        ),
        keeping=replace(
            keeping,
            holding_cost=problem.holding_rate,
            holding_power=np.ones_like(keeping.holding_power),
        ),
        capacity=replace(capacity, compression_limit=np.zeros_like(capacity.compression_limit)),
    )
