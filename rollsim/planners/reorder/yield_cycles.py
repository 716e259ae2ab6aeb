"""A frozen plan under random yield: a shortest path over cycles, and then a local search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.reorder.yield_model import COST, MEASURES, MISSED, RISK, YieldModel

_LONGEST_CYCLE = 16
_NO_LOT = 0  # its place among the lots
_TIE = 1e-9  # of a cost: lots that differ by less are equally good, and the smallest is taken
_EXCESS_DIGITS = 6  # beyond them, a chance is the noise of a convolution
_SWEEPS = 6
_LEAST_GAIN = 1e-7  # of the cost, for which a sweep changes a lot


class _Label(NamedTuple):
    """The best way to the start of a period."""

    excess: float  # over an alpha target, which counts before any cost
    net_cost: float  # what is spent, less the worth of the stock
    spent: float
    choices: list[int]
    last_start: int  # the first period of its last cycle

    def beats(self, other: "_Label") -> bool:
        return (self.excess, self.net_cost) < (other.excess, other.net_cost)


def cycle_tables(model: YieldModel) -> list[Array]:
    """For each first period, what a cycle brings, by (length, measure, position after the lot).

    The risk is that of the cycle's last period. After the model's measures comes the stock left.
    """
    tables: list[list[Array]] = [[] for _ in range(model.periods)]
    for stop in range(1, model.periods + 1):
        rest = np.vstack([np.zeros((MEASURES, len(model.positions))), model.positions])
        for start in reversed(range(max(stop - _LONGEST_CYCLE, 0), stop)):
            rest = np.array([model.grid.expected_next(start, row) for row in rest])
            rest[COST] += model.closing[start][COST]
            rest[MISSED] += model.closing[start][MISSED]
            if start == stop - 1:
                rest[RISK] += model.closing[start][RISK]
            tables[start].append(rest)
    return [np.array(table) for table in tables]


def frozen_choices(
    model: YieldModel, tables: list[Array], schedule: Sequence[bool] | None, penalty: float
) -> list[int]:
    """A lot for each period. A `schedule` says which periods may have one."""
    choices = _shortest_path(model, tables, schedule, penalty)
    if model.measure == "alpha" and not penalty:  # the local search would not keep the target
        return choices
    return _polished(model, choices, schedule, penalty)


def _shortest_path(
    model: YieldModel, tables: list[Array], schedule: Sequence[bool] | None, penalty: float
) -> list[int]:
    """Each period keeps the best way to it, and the distribution of the position on that way."""
    # By period: the worth of a unit that is left at its end.
    worth = np.append(model.grid.unit_cost[1 : model.periods] / model.rate, 0.0)
    labels = {0: _Label(excess=0.0, net_cost=0.0, spent=0.0, choices=[], last_start=0)}
    arriving = {0: model.opening}
    for start in range(model.periods):
        if start not in labels:
            continue
        so_far = labels[start]
        chances = arriving[so_far.last_start]
        for period in range(so_far.last_start, start):
            chances = model.step(period, chances, so_far.choices[period]).chances
        arriving[start] = chances

        making = model.making[start]
        if schedule is not None and not schedule[start]:
            making = np.where(model.lots > 0, np.inf, 0.0)
        for length, by_lot in enumerate(model.by_lot(tables[start], chances), start=1):
            stop = start + length
            if schedule is not None and not _fits(schedule, start, stop):
                continue
            cost, missed, risk, left = by_lot
            spent = so_far.spent + making + cost + penalty * missed
            net_cost = model.within_alpha(spent - worth[stop - 1] * left, risk)
            least = net_cost.min()
            choice = int(np.argmax(net_cost <= least + _TIE * abs(least)))

            excess = so_far.excess
            if model.measure == "alpha":
                excess += max(risk[choice] - 1 + model.target, 0.0) * length
            label = _Label(
                excess=round(excess, _EXCESS_DIGITS),
                net_cost=net_cost[choice],
                spent=spent[choice],
                choices=[*so_far.choices, choice] + [_NO_LOT] * (length - 1),
                last_start=start,
            )
            if stop not in labels or label.beats(labels[stop]):
                labels[stop] = label
    return labels[model.periods].choices


def _fits(schedule: Sequence[bool], start: int, stop: int) -> bool:
    """Whether a cycle ends at the schedule's next lot, or as near to it as a cycle can."""
    if any(schedule[start + 1 : stop]):
        return False
    return stop == len(schedule) or schedule[stop] or stop - start == _LONGEST_CYCLE


def _polished(
    model: YieldModel, choices: list[int], schedule: Sequence[bool] | None, penalty: float
) -> list[int]:
    """Make each lot in turn the best for all the others, from the last to the first."""
    for _ in range(_SWEEPS):
        before = list(choices)
        arriving = model.play(choices).arriving
        to_go: Array = np.zeros(len(model.positions))
        for period in reversed(range(model.periods)):
            filled = model.closing[period][COST] + penalty * model.closing[period][MISSED]
            filled += model.grid.expected_next(period, to_go)
            if schedule is None or schedule[period]:
                costs = model.making[period] + model.by_lot(filled, arriving[period])
                if costs.min() < costs[choices[period]] * (1 - _LEAST_GAIN):
                    choices[period] = int(costs.argmin())
            to_go = model.by_position(filled, choices[period])
        if choices == before:
            break
    return choices
