"""The supplies that the recursion tries in each period."""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.cycles.cycle_model import CycleModel

_STEPS_A_DEVIATION = 50
_MOST_STEPS = 3_000  # across one period's range
_LEAST_STEP = 10  # times dust, so that two knots are never taken as one
_SAME_KNOT = 100  # supplies within dust over this differ by rounding alone
# In steps. Deep in backlog costs are nearly straight, so the knots below the range thin out.
_DEPTHS = np.cumsum(1.1 ** np.arange(150))
_FINER = 50  # knots to a step, near a plan
_NEAR_STEPS = 2  # on each side of a plan's supply
# The chance of shortage at the top of a range lies well below the best plan's.
_BELOW_COST_RATIO = 100
_BELOW_TARGET = 1_000
_LEAST_TAIL = 1e-9
_MOST_TAIL = 1e-4
_SURELY_HELD = 0.9  # of a surplus: the share that is counted as in stock, to err on the safe side


class Knots(NamedTuple):
    """Sorted supplies, of which each period has a range."""

    supplies: Array
    first: list[int]  # by period: where its range begins
    stop: list[int]  # by period: where its range ends
    step: float  # the widest gap within a range

    def of(self, period: int) -> Array:
        return self.supplies[self.first[period] : self.stop[period]]


def lay(model: CycleModel, opening: float | None) -> Knots:
    """Lay the knots for a model.

    Without `opening` they suit any stock, so that no replication's plan depends on another's.
    """
    floors, ceilings = _limits(model, np.inf if opening is None else opening)
    if model.costly_lots:  # it may pay to build far ahead, or to fall far behind
        whole_run = _top(model, 0, model.periods - 1, _tail(model))
        floors = np.full(model.periods, min(floors.min(), -model.demand.max()))
        ceilings = np.full(model.periods, max(ceilings[-1], whole_run))

    deviations = [model.deviation(period, period) for period in range(model.periods)]
    least_deviation = min((each for each in deviations if each > model.dust), default=0.0)
    step = max(
        least_deviation / _STEPS_A_DEVIATION,
        (ceilings - floors).max() / _MOST_STEPS,
        _LEAST_STEP * model.dust,
    )

    supplies = [floors, ceilings, _corners(model, ceilings)]
    if opening is not None:
        supplies.append(np.array([opening]))
    if opening is None or model.costly_lots or not model.is_linear:
        supplies.append(step * np.arange(np.floor(floors.min() / step), ceilings[-1] / step))
    if model.costly_lots:
        supplies.append(floors[0] - step * _DEPTHS)
        floors = np.full(model.periods, -np.inf)
    return _in_ranges(np.concatenate(supplies), floors, ceilings, step)


def around(supply: Array, knots: Knots) -> Knots:
    """Lay finer knots near a plan's supplies."""
    offsets = knots.step * np.linspace(-_NEAR_STEPS, _NEAR_STEPS, 2 * _NEAR_STEPS * _FINER + 1)
    near = (supply[~np.isnan(supply), None] + offsets).ravel()
    planned = np.nan_to_num(supply)
    floors = planned + offsets[0]
    ceilings = planned + offsets[-1]
    return _in_ranges(np.append(near, knots.supplies), floors, ceilings, knots.step / _FINER)


def _in_ranges(supplies: Array, floors: Array, ceilings: Array, step: float) -> Knots:
    supplies = np.unique(supplies)
    stop = np.searchsorted(supplies, ceilings, side="right")
    first = np.minimum(np.searchsorted(supplies, floors), stop - 1)
    return Knots(supplies, first.tolist(), stop.tolist(), step)


def _tail(model: CycleModel) -> float:
    """A chance of shortage so small that no stock is worth holding against it."""
    ratio = 1.0
    if model.shortage_cost.any():
        ratio = model.holding_cost.min() / model.shortage_cost.max()
    tail = min(ratio / _BELOW_COST_RATIO, (1 - model.target) / _BELOW_TARGET)
    return float(np.clip(tail, _LEAST_TAIL, _MOST_TAIL))


def _top(model: CycleModel, start: int, period: int, tail: float) -> float:
    """The most supply that is of use through `period`, in the cycle from `start`."""
    if model.is_linear:
        return model.needed(start, period)
    return model.to_date[period + 1] + model.loss(start, period).quantile(1 - tail)


def _limits(model: CycleModel, opening: float) -> tuple[Array, Array]:
    """The least and the most supply that an order in each period can be worth placing for."""
    floors = np.empty(model.periods)
    ceilings = np.empty(model.periods)
    tail = _tail(model)
    uncovered = -np.inf
    left_over = -np.inf
    for start in range(model.periods):
        surely_used = model.to_date[start] + model.loss(start, start - 1).quantile(tail)
        floors[start] = min(surely_used, _top(model, start, start, tail))
        left_over = max(left_over, _left_over(model, ceilings[:start], opening))
        ceiling = max(_ceiling(model, start, tail, left_over), left_over)
        if uncovered < opening:  # the opening stock may last until here
            uncovered = _top(model, 0, start, tail)
        ceilings[start] = max(ceiling, min(uncovered, opening), floors[start])
    return floors, np.maximum.accumulate(ceilings)


def _left_over(model: CycleModel, earlier_ceilings: Array, opening: float) -> float:
    """The most supply that a review can inherit, from the opening stock or the last cycle.

    It cannot wait for a later order, and a review on top of it still pays, as it ends a cycle's
    errors. In other models than the linear one, `_top` lies far enough in the tail to hold it.
    """
    if not (model.is_linear and model.adapts):
        return -np.inf
    start = len(earlier_ceilings)
    left_over = opening if np.isfinite(opening) else -np.inf
    for review in reversed(range(start)):
        needed = model.needed(review, start - 1)
        if needed > earlier_ceilings[review]:
            break
        left_over = max(left_over, needed)
    return left_over


def _ceiling(model: CycleModel, start: int, tail: float, left_over: float) -> float:
    """The supply above which it is cheaper to leave the surplus to one more order, later on."""
    ceiling = np.inf
    top = -np.inf
    holding = 0.0
    for later in range(start + 1, model.periods + 1):
        top = max(top, _top(model, start, later - 1, tail))
        if top >= ceiling:
            return ceiling
        holding += _SURELY_HELD * model.holding_cost[later - 1]
        saving = holding + model.unit_cost[start] - model.unit_cost[later]  # for each unit
        if later < model.periods and saving > 0:
            surplus = model.making.setup_cost[later] / saving
            ceiling = min(ceiling, max(top, left_over) + surplus)
    return top


def _corners(model: CycleModel, ceilings: Array) -> Array:
    """The supplies at which a cycle's cost has a corner, or that just keep an alpha target."""
    # A frozen plan's errors all count from the first period.
    ceiling_by_start = ceilings if model.adapts else ceilings[-1:]
    corners: list[float] = []
    for start, ceiling in enumerate(ceiling_by_start):
        for period in range(start, model.periods):
            mean = model.to_date[period + 1]
            found = [model.needed(start, period)] if model.by_period else []
            if not model.is_linear:
                loss = model.loss(start, period)
                if not loss.density:
                    found += (mean + loss.points).tolist()
            if min(found, default=mean) > ceiling:
                break
            corners += found
    supplies = np.sort(corners)
    return supplies[np.diff(supplies, append=np.inf) > model.dust / _SAME_KNOT]
