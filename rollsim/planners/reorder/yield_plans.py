"""Lots under random yield: frozen, or chosen anew for each position. docs/yield.md gives
the equations.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation
from rollsim.planners.reorder.rules import MakingCost
from rollsim.planners.reorder.yield_model import COST, MISSED, RISK, Choice, Played, YieldModel

_LONGEST_CYCLE = 16


class YieldPlan(NamedTuple):
    lots: Array  # by period, or by (period, position)
    positions: Array
    cost: float
    sunk_cost: float
    reaches_target: bool


class _Trial(NamedTuple):
    choices: Sequence[Choice]
    played: Played


class _Label(NamedTuple):
    """The best way to the start of a period."""

    # The excess over an alpha target, then the cost less the worth of the stock.
    score: tuple[float, float]
    spent: float
    choices: list[int]
    last: int  # the first period of its last cycle


def frozen_lots(opening: Observation, item: int, making_cost: MakingCost) -> YieldPlan:
    return _planned(partial(YieldModel, opening, item, making_cost, 2_000), _best_frozen)


def lots_by_position(opening: Observation, item: int, making_cost: MakingCost) -> YieldPlan:
    def best(model: YieldModel) -> _Trial:
        return _cheapest(model, _trials(model, partial(_recursion, model)))

    return _planned(partial(YieldModel, opening, item, making_cost, 700), best)


def _planned(
    model_of: Callable[[float], YieldModel], best: Callable[[YieldModel], _Trial]
) -> YieldPlan:
    for reach in 2.0 ** np.arange(12):
        choices, played = best(model := model_of(reach))
        if played.spilled < 1e-3:
            break
    return YieldPlan(
        model.lots[np.array(choices)],
        model.positions,
        played.cost,
        model.sunk_cost,
        model.reaches_target(played),
    )


def _cheapest(model: YieldModel, trials: list[_Trial]) -> _Trial:
    """Of those that keep the target; or else the one that is nearest to it."""
    kept = [each for each in trials if model.reaches_target(each.played)]
    return (
        min(kept, key=lambda each: each.played.cost)
        if kept
        else min(trials, key=lambda each: each.played.missed)
    )


def _trials(model: YieldModel, choose: Callable[[float], Sequence[Choice]]) -> list[_Trial]:
    """For penalties on shortage that close in on the target."""

    def reaches(penalty: float) -> bool:
        trials.append(_Trial(choices := choose(penalty), model.play(choices)))
        return model.reaches_target(trials[-1].played)

    trials: list[_Trial] = []
    if reaches(0.0):
        return trials
    costs = np.concatenate(
        [model.making[:, -1], model.making[:, 1], [each[COST, -1] for each in model.closing]]
    )
    low, high = (
        0.0,
        (costs[np.isfinite(costs)].max() / model.lots[-1] or 1.0) / np.sqrt(1 - model.target),
    )
    for _ in range(6):
        if reached := reaches(high):
            break
        low, high = high, 10 * high
    for _ in range(12 * reached):
        middle = np.sqrt(low * high) if low else high / 5
        low, high = (low, middle) if reaches(middle) else (middle, high)
        if model.by_run and 0.99 < trials[-1].played.missed / (model.allowed or 1.0) <= 1:
            break
    return trials


def _recursion(model: YieldModel, penalty: float) -> list[Choice]:
    """The stochastic dynamic program: the best lot for each position."""
    choices, to_go = list[Choice](), np.zeros(len(model.positions))
    for period in reversed(range(model.periods)):
        cost, missed, risk = model.closing[period]
        filled = cost + penalty * missed + model.grid.expected_next(period, to_go)
        tables = [filled, risk] if model.measure == "alpha" else [filled]
        after = [
            model.good @ sliding_window_view(model.extended(each), len(to_go)).copy()
            for each in tables
        ]
        costs = model.charges(model.making[period, :, None] + after[0], after[-1])
        choices.append(
            np.argmax(costs <= (to_go := costs.min(axis=0)) * (1 + 1e-9) + 1e-300, axis=0)
        )
    return choices[::-1]


def _best_frozen(model: YieldModel) -> _Trial:
    cycles = _cycles(model)
    trials = _trials(model, partial(_frozen, model, cycles, None))
    # Service jumps where a setup is added, so the nearest schedules are sized to the target.
    if model.by_run:
        nearest = sorted(trials, key=lambda each: abs(each.played.missed - model.allowed))
        for schedule in list(dict.fromkeys(tuple(np.array(each.choices) > 0) for each in nearest))[
            :2
        ]:
            trials += _trials(model, partial(_frozen, model, cycles, schedule))
    return _cheapest(model, trials)


def _cycles(model: YieldModel) -> list[Array]:
    """For each first period, by (length, measure, position after the lot).

    The last measure is the stock left.
    """
    cycles: list[list[Array]] = [[] for _ in range(model.periods)]
    for stop in range(1, model.periods + 1):
        later = np.array([*np.zeros((3, len(model.positions))), model.positions])
        for start in range(stop - 1, max(stop - _LONGEST_CYCLE, 0) - 1, -1):
            later = np.array([model.grid.expected_next(start, row) for row in later])
            later[: RISK + (start == stop - 1)] += model.closing[start][
                : RISK + (start == stop - 1)
            ]
            cycles[start].append(later)
    return list(map(np.array, cycles))


def _frozen(
    model: YieldModel, cycles: list[Array], schedule: Sequence[bool] | None, penalty: float
) -> list[Choice]:
    """A shortest path over cycles, in which each period keeps the stock's distribution of the
    best way to it.
    """
    # Of a unit that a cycle leaves.
    worth = np.append(model.grid.unit_cost[1 : model.periods] / model.rate, 0.0)
    labels = {0: _Label((0.0, 0.0), 0.0, [], 0)}
    arriving = {0: model.opening}
    for start in (each for each in range(model.periods) if each in labels):
        (excess, _), spent, choices, last = labels[start]
        arriving[start] = arriving[last]
        for period in range(last, start):
            arriving[start] = model.step(period, arriving[start], choices[period])[0]
        for length, (cost, missed, risk, left) in enumerate(
            model.by_lot(cycles[start], arriving[start]), start=1
        ):
            stop, making = start + length, model.making[start]
            if schedule is not None:
                if any(schedule[start + 1 : stop]):
                    break
                if stop < model.periods and not schedule[stop] and length < _LONGEST_CYCLE:
                    continue
                making = making if schedule[start] else np.where(model.lots > 0, np.inf, 0.0)
            total = spent + making + cost + penalty * missed
            net = model.charges(total - worth[stop - 1] * left, risk)
            choice = int(np.argmax(net <= net.min() + 1e-9 * abs(net.min())))
            score = (
                round(
                    excess
                    + max(risk[choice] - 1 + model.target, 0.0)
                    * length
                    * (model.measure == "alpha"),
                    6,
                ),
                net[choice],
            )
            if stop not in labels or score < labels[stop].score:
                labels[stop] = _Label(
                    score, total[choice], [*choices, choice, *[0] * (length - 1)], start
                )
    choices = labels[model.periods].choices
    return list(
        choices
        if model.measure == "alpha" and not penalty
        else _polished(model, choices, schedule, penalty)
    )


def _polished(
    model: YieldModel, choices: list[int], schedule: Sequence[bool] | None, penalty: float
) -> list[int]:
    """Each lot in turn becomes the best one for all the others."""
    for _ in range(6):
        arriving, before = model.play(choices).arriving, list(choices)
        to_go: Array = np.zeros(len(model.positions))
        for period in reversed(range(model.periods)):
            filled = model.closing[period][COST] + penalty * model.closing[period][MISSED]
            filled += model.grid.expected_next(period, to_go)
            costs = model.making[period] + model.by_lot(filled, arriving[period])
            if (schedule is None or schedule[period]) and costs.min() < costs[choices[period]] * (
                1 - 1e-7
            ):
                choices[period] = int(costs.argmin())
            to_go = model.by_position(filled, choices[period])
        if choices == before:
            break
    return choices
