"""Poses one problem to the solver process."""

from dataclasses import replace

import numpy as np

from rollsim.inputs.errors import InputError, SolverError
from rollsim.model.observation import Observation
from rollsim.model.solves import solver_error
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.mip.machine.job import Answer, Job
from rollsim.planners.planner import Solution
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.safety_stock import is_certain
from rollsim.solvers.process import SOLVER_PROCESS

MAX_PAIRS = 200_000  # items x pairs of periods
MAX_WEIGHED = 2_000  # item-periods whose shortages are weighed


def check_size(problem: Problem, weighed: int) -> None:
    items, periods = problem.demand.shape[1], problem.full_horizon
    for size, limit, noun in (
        (items * periods * (periods + 1) // 2, MAX_PAIRS, "items x pairs of periods"),
        (weighed * periods, MAX_WEIGHED, "item-periods with random shortages"),
    ):
        if size > limit:
            problem_text = f"the model would have {size:,} {noun}, and its limit is {limit:,}."
            raise InputError(
                f"{problem_text} Plan fewer periods at once, or use 'lagrangian'.", "planner"
            )


def cycle_models(problem: Problem, now: Observation, adapts: bool) -> dict[int, CycleModel]:
    """By item. A frozen plan needs none where it only covers a quantile, or known demand."""
    models = {}
    for item in np.flatnonzero(problem.reachable[:, 0]).tolist():
        model = CycleModel(replace(problem, capacity=None), now, item, adapts)
        known = not model.measure and is_certain(now.shop, now.forecast, item, now.remaining)
        if adapts or not (model.is_linear or known):
            models[item] = model
    return models


def unavoidable_cost(
    problem: Problem, cycles: dict[int, CycleModel], opening: Observation | None
) -> float:
    if not (cycles and opening):
        return float(problem.unavoidable_cost[0])
    cost = 0.0
    for item in range(len(problem.dust)):
        cost += (cycles.get(item) or CycleModel(problem, opening, item, adapts=False)).sunk_cost(
            opening
        )
        cost += (
            0.0
            if item in cycles
            else float(problem.part(0, slice(item, item + 1)).unavoidable_cost[0])
        )
    return cost


def call(search: str, job: Job, first: Solution) -> Answer:
    try:
        return SOLVER_PROCESS.call(f"mip.machine.search.{search}", job, job.seconds)
    except SolverError as error:
        flags = (solver_error(error, "first_plan"), *first.flags)
        return Answer(first.lots[0], first.lots[0] * np.nan, np.nan, flags=flags)
