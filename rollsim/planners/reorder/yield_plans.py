"""Lots under random yield: frozen, or chosen anew for each position. See docs/yield.md."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation
from rollsim.planners.reorder.rules import MakingCost
from rollsim.planners.reorder.yield_cycles import cycle_tables, frozen_choices
from rollsim.planners.reorder.yield_model import COST, Choice, Played, YieldModel

_FROZEN_POINTS = 2_000
_ROLLING_POINTS = 700  # fewer, since every lot is tried from every position
_WIDENINGS = 12  # of the grid, twofold each
_MOST_SPILLED = 1e-3  # the chance that the position leaves the grid
_RAISES = 6  # of the penalty, tenfold each, until it keeps the target
_BISECTIONS = 12  # of that penalty
_FALL = 5  # the factor by which it is lowered, until one is found that misses the target
_NEAR_ENOUGH = 0.99  # of the shortage that the target allows
_SCHEDULES = 2  # that are sized to the target, of those that the search meets
_TIE = 1e-9  # of a cost: lots that differ by less are equally good, and the smallest is taken
_TIE_AT_ZERO = 1e-300


class YieldPlan(NamedTuple):
    lots: Array  # by period, or by (period, position)
    positions: Array
    cost: float
    sunk_cost: float
    reaches_target: bool


class _Trial(NamedTuple):
    choices: Sequence[Choice]
    played: Played


def frozen_lots(opening: Observation, item: int, making_cost: MakingCost) -> YieldPlan:
    """One lot for each period, whatever the yield turns out to be."""
    model_of = partial(YieldModel, opening, item, making_cost, _FROZEN_POINTS)
    return _on_a_grid_with_room(model_of, _best_frozen)


def lots_by_position(opening: Observation, item: int, making_cost: MakingCost) -> YieldPlan:
    """A lot for each period and position."""
    model_of = partial(YieldModel, opening, item, making_cost, _ROLLING_POINTS)
    return _on_a_grid_with_room(model_of, _best_by_position)


def _on_a_grid_with_room(
    model_of: Callable[[float], YieldModel], best: Callable[[YieldModel], _Trial]
) -> YieldPlan:
    """Widen the model's grid until its best plan stays on it."""
    for widenings in range(_WIDENINGS):
        model = model_of(2.0**widenings)
        choices, played = best(model)
        if played.spilled < _MOST_SPILLED:
            break
    return YieldPlan(
        lots=model.lots[np.array(choices)],
        positions=model.positions,
        cost=played.cost,
        sunk_cost=model.sunk_cost,
        reaches_target=model.reaches_target(played),
    )


def _best_by_position(model: YieldModel) -> _Trial:
    return _cheapest(model, _trials(model, partial(_recursion, model)))


def _best_frozen(model: YieldModel) -> _Trial:
    tables = cycle_tables(model)
    trials = _trials(model, partial(frozen_choices, model, tables, None))
    # Service jumps where a setup is added, so the nearest schedules are sized to the target.
    if model.by_run:
        nearest = sorted(trials, key=lambda each: abs(each.played.missed - model.allowed))
        schedules = dict.fromkeys(tuple(np.array(each.choices) > 0) for each in nearest)
        for schedule in list(schedules)[:_SCHEDULES]:
            trials += _trials(model, partial(frozen_choices, model, tables, schedule))
    return _cheapest(model, trials)


def _cheapest(model: YieldModel, trials: list[_Trial]) -> _Trial:
    """The cheapest trial that keeps the target, or else the one that is nearest to it."""
    keeping = [each for each in trials if model.reaches_target(each.played)]
    if keeping:
        return min(keeping, key=lambda each: each.played.cost)
    return min(trials, key=lambda each: each.played.missed)


def _trials(model: YieldModel, choose: Callable[[float], Sequence[Choice]]) -> list[_Trial]:
    """The plans that `choose` makes, for penalties on shortage that close in on the target."""
    trials: list[_Trial] = []

    def try_penalty(penalty: float) -> bool:
        choices = choose(penalty)
        played = model.play(choices)
        trials.append(_Trial(choices, played))
        return model.reaches_target(played)

    if try_penalty(0.0):
        return trials

    low = 0.0
    high = _first_penalty(model)
    for _ in range(_RAISES):
        if try_penalty(high):
            break
        low = high
        high *= 10
    else:  # no penalty keeps the target
        return trials

    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high) if low else high / _FALL
        if try_penalty(middle):
            high = middle
        else:
            low = middle
        share_used = trials[-1].played.missed / (model.allowed or 1.0)
        if model.by_run and _NEAR_ENOUGH < share_used <= 1:
            break
    return trials


def _first_penalty(model: YieldModel) -> float:
    """A guess at the penalty, from the most that a unit of the largest lot can cost."""
    largest_lot = model.making[:, -1]
    smallest_lot = model.making[:, 1]
    most_stock = [each[COST, -1] for each in model.closing]
    costs = np.concatenate([largest_lot, smallest_lot, most_stock])
    cost_a_unit = costs[np.isfinite(costs)].max() / model.lots[-1]
    return (cost_a_unit or 1.0) / np.sqrt(1 - model.target)


def _recursion(model: YieldModel, penalty: float) -> list[Choice]:
    """The stochastic dynamic program (1): the best lot for each period and position."""

    def after_each_lot(values: Array) -> Array:
        """E values(x + Z(q)), by (lot, position)."""
        by_good_units = sliding_window_view(model.extended(values), len(values))
        return model.good @ by_good_units.copy()  # a contiguous matrix multiplies faster

    choices: list[Choice] = []
    to_go = np.zeros(len(model.positions))  # V(t + 1, x)
    for period in reversed(range(model.periods)):
        cost, missed, risk = model.closing[period]
        filled = cost + penalty * missed + model.grid.expected_next(period, to_go)
        costs = model.making[period, :, None] + after_each_lot(filled)
        if model.measure == "alpha":
            costs = model.within_alpha(costs, after_each_lot(risk))
        to_go = costs.min(axis=0)  # (1)
        choices.append(np.argmax(costs <= to_go * (1 + _TIE) + _TIE_AT_ZERO, axis=0))
    return choices[::-1]
