"""Poses one problem to the solver's process, with the cycles of its random demand."""

import math
from dataclasses import replace

import numpy as np

from rollsim.inputs.errors import InputError, SolverError
from rollsim.model.observation import Observation
from rollsim.model.solves import solver_error
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.mip.job import Answer, Job
from rollsim.planners.planner import Solution
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.safety_stock import is_certain
from rollsim.solvers.process import SOLVER_PROCESS

MAX_PAIRS = 200_000  # items x pairs of periods
MAX_WEIGHED = 2_000  # item-periods whose shortages are weighed


def check_size(problem: Problem, weighed_items: int) -> None:
    items = problem.demand.shape[1]
    periods = problem.full_horizon
    for size, limit, noun in (
        (items * periods * (periods + 1) // 2, MAX_PAIRS, "items x pairs of periods"),
        (weighed_items * periods, MAX_WEIGHED, "item-periods with random shortages"),
    ):
        if size > limit:
            raise InputError(
                f"the model would have {size:,} {noun}, and its limit is {limit:,}. Plan fewer"
                " periods at once, or use 'lagrangian'.",
                "planner",
            )


def cycle_models(
    problem: Problem, now: Observation, adapts: bool, plans_again: bool = False
) -> dict[int, CycleModel]:
    """By item. A frozen plan needs none where it only covers a quantile, or known demand.

    A policy that `plans_again` keeps any target in each cycle.
    """
    without_machine = replace(problem, capacity=None)
    models = {}
    for item in np.flatnonzero(problem.reachable[:, 0]).tolist():
        model = CycleModel(without_machine, now, item, adapts, False if plans_again else None)
        is_known = not model.measure and is_certain(now.shop, now.forecast, item, now.remaining)
        if adapts or not (model.is_linear or is_known):
            models[item] = model
    return models


def sunk_cost(problem: Problem, cycles: dict[int, CycleModel], now: Observation | None) -> float:
    """The cost of the periods before the first arrival: the expected one at the opening."""
    if not (cycles and now) or now.elapsed:
        return float(problem.sunk_cost[0])
    return sum(
        (cycles.get(item) or CycleModel(problem, now, item, adapts=False)).sunk_cost(now)
        for item in range(len(problem.dust))
    )


def call(search: str, job: Job, first: Solution) -> Answer:
    """Run the search in the file of that name. If the solver fails, the first plan stands."""
    try:
        return SOLVER_PROCESS.call(f"mip.search.{search}.search", job, job.time_limit)
    except SolverError as error:
        flags = (solver_error(error, "first_plan"), *first.flags)
        return Answer(first.lots[0], math.nan, flags)
