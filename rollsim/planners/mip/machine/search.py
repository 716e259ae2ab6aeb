"""Finds setups for the machine model, and then sizes their lots."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.notices import Notice
from rollsim.model.solves import OPTIMALITY_GAP, time_limit
from rollsim.planners.mip.machine.job import Answer, Job
from rollsim.planners.mip.machine.machine_model import RESERVE, MachineModel
from rollsim.planners.planner import FELL_SHORT, NO_FIT
from rollsim.solvers.highs import Solved

CROWDED = Notice("crowded_machine", deviations=RESERVE)
_SETUPS_AT_ONCE = 60
_FINE_SCORES = np.linspace(-3, 6, 91)
_QUICKLY = {"mip_rel_gap": 1e-4, "mip_max_nodes": 200, "mip_allow_restart": False}


class Clock:
    def __init__(self, seconds: float) -> None:
        self.started, self.seconds = time.perf_counter(), seconds

    def until(self, share: float) -> float:
        """The seconds that are left until this share of the time is over."""
        return self.started + share * self.seconds - time.perf_counter()


class Found(NamedTuple):
    values: Array
    cost: float
    bound: float = -np.inf
    timed_out: bool = False

    def or_better(self, other: Solved) -> "Found":
        better = other.values is not None and other.cost < self.cost - 1e-9 * abs(self.cost)
        return (
            self._replace(values=other.values, cost=other.cost)
            if better and other.values is not None
            else self
        )


def _with_setups(model: MachineModel, setups: Mask) -> Found:
    solved = model.solve(setups, False)
    assert solved.values is not None, "shortfall makes every choice of setups feasible"
    return Found(solved.values, solved.cost)


def whole(job: Job) -> Answer:
    """The whole model first. If that is not proven in time, its best plan is improved in parts."""
    clock, model = Clock(job.seconds), MachineModel(job)
    proves = job.timing.random is not None and not job.cycles and job.problem.capacity is not None
    found = _with_setups(model, job.start)
    share, has_parts = 0.8 if proves else 0.97, job.start.size > _SETUPS_AT_ONCE
    solved = model.solve(job.start, True, clock.until(0.35 if has_parts else share), found.values)
    found = found.or_better(solved)._replace(bound=solved.bound, timed_out=solved.timed_out)
    if solved.timed_out:
        found = _in_parts(model, found, clock, share, widening=True)
    if not proves:
        return _answer(model, found, is_bound=not job.cycles and not job.timing.random)
    return _outer_approximation(
        job._replace(start=model.setups(found.values)), clock, found.timed_out
    )


def fix_and_optimize(job: Job) -> Answer:
    clock, model = Clock(job.seconds), MachineModel(job)
    found = _with_setups(model, job.start)
    relaxed = model.program.solve(
        model.setup[0, :0], model.setup[0, :0], np.zeros(0), clock.until(0.3)
    )
    found = _in_parts(model, found._replace(bound=relaxed.bound), clock, 0.97, widening=False)
    return _answer(model, found, is_bound=not job.cycles and not job.timing.random)


def relax_and_fix(job: Job) -> Answer:
    """Each window has whole setups, those before it are fixed, and those after it relaxed.

    Half of it then stays.
    """
    clock, model = Clock(job.seconds), MachineModel(job)
    found, (items, periods) = _with_setups(model, job.start), job.start.shape
    width = job.window or max(_SETUPS_AT_ONCE // items, 2)
    firsts, setups, bound, late = (
        range(0, max(periods - width // 2, 1), (width + 1) // 2),
        job.start,
        -np.inf,
        False,
    )
    for done, first in enumerate(firsts):
        seconds = clock.until(0.97) * min(2 / (len(firsts) - done), 1)
        window = model.setup[:, first : None if first == firsts[-1] else first + width].ravel()
        solved = model.program.solve(
            window, model.setup[:, :first], 1.0 * setups[:, :first], seconds, mip_rel_gap=1e-4
        )
        bound, late = bound if first else solved.bound, late or solved.timed_out
        if solved.values is not None:
            # So that the relaxed ones can stand in, if time runs out.
            setups = solved.values[model.setup] > 1e-3
    found = found.or_better(model.solve(setups, False))._replace(bound=bound, timed_out=late)
    return _answer(model, found, is_bound=not job.cycles and not job.timing.random)


def _parts(
    shape: tuple[int, ...], size: int, window: int | None, random: np.random.Generator
) -> Iterator[Mask]:
    """Windows of periods for all items, and then all periods for a few items."""
    items, periods = shape
    width = min(window or max(size // items, 3), periods)
    for first in range(0, max(periods - width // 2, 1), (width + 1) // 2):
        for group in np.array_split(random.permutation(items), -(-items * width // (2 * size))):
            yield np.outer(
                np.isin(np.arange(items), group),
                abs(np.arange(periods) - first - (width - 1) / 2) < width / 2,
            )
    for group in np.array_split(random.permutation(items), -(-items // max(size // periods, 2))):
        yield np.outer(np.isin(np.arange(items), group), np.ones(periods, dtype=bool))


def _in_parts(
    model: MachineModel, found: Found, clock: Clock, share: float, widening: bool
) -> Found:
    """Fix and optimize. After a round that gains nothing, it stops or takes larger parts."""
    random, size = np.random.default_rng(0), _SETUPS_AT_ONCE
    while found.cost - found.bound > OPTIMALITY_GAP * abs(found.cost):
        before = found.cost
        for free in _parts(model.setup.shape, size, model.job.window, random):
            if clock.until(share) <= 0:
                return found._replace(timed_out=True)
            solved = model.solve(
                model.setups(found.values), free, clock.until(share), found.values, **_QUICKLY
            )
            found = found.or_better(solved)
        if found.cost > before * (1 - 1e-5):
            if not widening:
                break
            size += size // 2
    return found


def _outer_approximation(job: Job, clock: Clock, hurried: bool) -> Answer:
    """Cuts hold for every plan, so the model's optimum is a bound.

    Each plan that it finds gets cuts.
    """
    best, cost = _sized(job, job.start, {})
    model, setups, bound = MachineModel(job, exact=True), job.start, -np.inf
    model.cut(setups)
    while (seconds := clock.until(0.98)) > 0 and cost - bound > OPTIMALITY_GAP * abs(cost):
        first = best.lots > 0
        solved = model.solve(setups, True, seconds, _with_setups(model, first).values)
        bound = max(bound, solved.bound * model.cost_scale)
        if solved.values is None:
            break
        setups = model.setups(solved.values)
        if (other := _sized(job, setups, {}))[1] < cost:
            best, cost = other
        model.cut(setups, solved.values[model.making_time] * model.time_scale)
        model.cut(setups)
        model.cut(setups, (other[0].lots * job.problem.making.unit_time).sum(axis=0))
    assert model.machine
    # Which is no part of the problem, so nothing is proven.
    reserves = (model.machine.overtime_limit < np.inf).any()
    hurried |= cost - bound > OPTIMALITY_GAP * abs(cost)
    return _flagged(best, np.nan if reserves else bound, hurried)


def _answer(model: MachineModel, found: Found, is_bound: bool) -> Answer:
    setups = model.setups(found.values)
    supplies = {
        item: path.supplies(found.values, setups[item]) for item, path in model.paths.items()
    }
    answer = _sized(model.job, setups, supplies)[0]
    bound = found.bound * model.cost_scale
    return _flagged(
        answer,
        bound if is_bound else np.nan,
        found.timed_out,
        1 - found.bound / (found.cost or 1.0),
    )


def _flagged(answer: Answer, bound: float, hurried: bool, gap: float | None = None) -> Answer:
    gap = 1 - bound / (answer.cost or 1.0) if gap is None else gap
    flags = [NO_FIT if flag == FELL_SHORT and not gap <= 0.01 else flag for flag in answer.flags]
    usable = np.isfinite(bound) and FELL_SHORT not in answer.flags
    flags += [time_limit(gap)] * (hurried and not gap <= OPTIMALITY_GAP)
    return answer._replace(bound=min(bound, answer.cost) if usable else np.nan, flags=tuple(flags))


def _sized(job: Job, setups: Mask, supplies: dict[int, Array]) -> tuple[Answer, float]:
    """The best lots for the setups, on ever closer knots. And their cost with the penalties."""
    job, problem = job._replace(start=setups), job.problem
    exact = bool(job.timing.random and problem.capacity) and not any(
        each.adapts for each in job.cycles.values()
    )
    widths = {
        item: cycles.scale + 3 * cycles.deviation(0, cycles.periods - 1)
        for item, cycles in job.cycles.items()
    }
    for narrowing in 0.4 ** np.arange(8 if supplies else 1):
        model = MachineModel(
            job, exact, {item: (supplies[item], widths[item] * narrowing) for item in supplies}
        )
        if exact:
            model.cut(setups, scores=_FINE_SCORES)
        values = _with_setups(model, setups).values
        supplies = {item: path.supplies(values, setups[item]) for item, path in model.paths.items()}
    for _ in range(3 * exact):
        model.cut(setups, values[model.making_time] * model.time_scale)
        values = _with_setups(model, setups).values

    lots = values[model.lot].clip(0) * model.started * setups
    lots *= lots >= problem.dust[:, None]
    supply = np.full(lots.shape, np.nan)
    for item, levels in supplies.items():
        supply[item] = levels
    idle = (
        setups
        & (lots == 0)
        & (
            np.isnan(supply)
            | [[not getattr(job.cycles.get(item), "adapts", 0)] for item in range(len(lots))]
        )
    )
    if idle.any():
        kept = {item: np.where(idle[item], np.nan, levels) for item, levels in supplies.items()}
        return _sized(job, setups & ~idle, kept)
    raised = {FELL_SHORT: values[model.shortfall], CROWDED: values[model.crowded]}
    flags = tuple(flag for flag, amounts in raised.items() if amounts.max(initial=0) > 1e-6)
    return Answer(lots, supply, model.cost(values), flags=flags), float(
        model.program.costs @ values * model.cost_scale
    )
