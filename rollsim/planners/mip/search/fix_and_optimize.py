"""Fix and optimize: frees the setups of a few periods or items at a time."""

import math
from collections.abc import Iterator

import numpy as np

from rollsim.inputs.values import Mask
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.mip.block import Stage
from rollsim.planners.mip.blocks.overtime import Overtime
from rollsim.planners.mip.instance import blocks_of
from rollsim.planners.mip.job import Answer, Job
from rollsim.planners.mip.search.answers import answer_of
from rollsim.planners.mip.search.at_once import without_slight_breach
from rollsim.planners.mip.search.clock import Clock
from rollsim.planners.mip.search.penalised import Found, Penalised
from rollsim.planners.mip.setting import Setting
from rollsim.solvers.matrices import Effort

SETUPS_AT_ONCE = 60  # that HiGHS decides in about a second
SEARCH_SHARE = 0.97  # of the time limit. The rest is for sizing the lots
_RELAXATION_SHARE = 0.3
_NODES_A_PART = 200
_LEAST_GAIN = 1e-5  # the share of the cost that makes a round worth another
_FEWEST_PERIODS = 3  # in a window
_FEWEST_ITEMS = 2  # in a group


def search(job: Job) -> Answer:
    if proven := _proven_start(job):
        return proven
    clock = Clock(job.time_limit)
    model = Penalised(job, clock)
    found = model.first_plan()
    relaxed = model.instance.program.solve(effort=Effort(clock.until(_RELAXATION_SHARE)))
    found = improved(model, found._replace(bound=relaxed.bound), clock, SEARCH_SHARE)
    found = without_slight_breach(model, found, clock, SEARCH_SHARE)
    return answer_of(model, found, clock)


def _proven_start(job: Job) -> Answer | None:
    """The first plan, if its planner has proven it and there is no feature that it left out."""
    problem = job.problem
    assert job.start is not None
    cost = float(problem.price(job.start[None]).cost[0])
    sunk_cost = float(problem.sunk_cost[0])
    if not abs(cost - sunk_cost - job.start_bound) <= OPTIMALITY_GAP * cost:
        return None
    if job.cycles or job.timing.random or problem.may_run_short.any():
        return None
    for block in blocks_of(Setting(job._replace(formulation="standard"))):
        if block.stage < Stage.DEMAND and not isinstance(block, Overtime):
            return None
    return Answer(job.start, job.start_bound, cost=cost - sunk_cost)


def improved(
    model: Penalised, found: Found, clock: Clock, share: float, widening: bool = False
) -> Found:
    """Go on until that share of the time is over, or the plan is proven.

    After a round that gains nothing, it stops, or takes larger parts if `widening`.
    """
    instance = model.instance
    random = np.random.default_rng(0)
    size = SETUPS_AT_ONCE
    while found.cost - found.bound > OPTIMALITY_GAP * abs(found.cost):
        before = found.cost
        for free in _parts(instance.lot.shape, size, model.job.window, random):
            if clock.until(share) <= 0:
                return found._replace(timed_out=True)
            effort = Effort(clock.until(share), OPTIMALITY_GAP, _NODES_A_PART)
            solved = instance.solve(instance.pattern(found.values), free, effort, found.values)
            found = model.better_of(found, solved)
        if before - found.cost < _LEAST_GAIN * abs(before):
            if not widening:
                break
            size += size // 2
    return found


def windows(periods: int, width: int) -> range:
    """The first period of each window. Each overlaps the one before it by half."""
    return range(0, max(periods - width // 2, 1), (width + 1) // 2)


def _parts(
    shape: tuple[int, ...], size: int, window: int | None, random: np.random.Generator
) -> Iterator[Mask]:
    """Windows of periods for all items, and then all periods for a few items."""
    items, periods = shape

    def in_groups(count: int, span: slice) -> Iterator[Mask]:
        for group in np.array_split(random.permutation(items), count):
            free = np.zeros(shape, dtype=bool)
            free[group, span] = True
            yield free

    width = min(window or max(size // items, _FEWEST_PERIODS), periods)
    for first in windows(periods, width):
        yield from in_groups(math.ceil(items * width / (2 * size)), slice(first, first + width))
    items_a_group = max(size // periods, _FEWEST_ITEMS)
    yield from in_groups(math.ceil(items / items_a_group), slice(None))
