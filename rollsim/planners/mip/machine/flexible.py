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
from rollsim.planners.mip.machine.calling import (
    MAX_PAIRS,
    MAX_WEIGHED,
    cycle_models,
    unavoidable_cost,
)
from rollsim.planners.mip.machine.job import Job, Timing
from rollsim.planners.mip.machine.overtime import SetupTimes
from rollsim.planners.problem.build import build_problem
from rollsim.solvers.process import SOLVER_PROCESS
from rollsim.solvers.stopwatch import Stopwatch


class Flexible(NamedTuple):
    levels: Array  # by (period, item); NaN between reviews
    cost: float
    notices: tuple[Notice, ...]
    overhead: float


def suits(opening: Observation) -> bool:
    items, periods = len(opening.shop.names), opening.shop.periods
    small = items * periods <= MAX_WEIGHED and items * periods * (periods + 1) // 2 <= MAX_PAIRS
    return bool(opening.shop.capacity) and items > 1 and small


def shared_reviews(opening: Observation, seconds: float) -> Flexible | SolverError:
    problem = build_problem(opening, opening.shop.periods, frozenset({Feature.CAPACITY}))
    cycles, first = cycle_models(problem, opening, adapts=True), DixonSilver().solve(problem)
    times = SetupTimes(problem.setup_laws, problem.making.setup_time)
    with Stopwatch() as loading:
        SOLVER_PROCESS.start()
    # A lot fills up by what is started.
    problem = replace(problem, yield_rate=np.ones(len(problem.dust)))
    job = Job(problem, cycles, Timing(times.means[None], random=times), first.lots[0] > 0, seconds)
    try:
        answer = SOLVER_PROCESS.call("mip.machine.search.whole", job, seconds)
    except SolverError as error:
        return error
    levels = np.full(answer.supply.shape, np.nan)
    for item, model in cycles.items():
        levels[item, : model.periods] = levels_of(
            model, opening, answer.supply[item, : model.periods]
        )
    cost = answer.cost + unavoidable_cost(problem, cycles, opening)
    return Flexible(levels.T, cost, answer.flags, first.overhead + loading.seconds)
