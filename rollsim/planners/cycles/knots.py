"""The supplies that the recursion tries in each period."""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.cycles.cycle_model import CycleModel

_STEPS_A_DEVIATION = 50
_MOST_STEPS = 3_000  # across one period's range


class Knots(NamedTuple):
    supplies: Array
    first: list[int]  # of each period's range, like the next
    stop: list[int]
    step: float  # the widest gap within a range

    def of(self, period: int) -> Array:
        return self.supplies[self.first[period] : self.stop[period]]


def _ranges(supplies: Array, floors: Array, ceilings: Array, step: float) -> Knots:
    supplies = np.unique(supplies)
    first, stop = (
        np.searchsorted(supplies, floors),
        np.searchsorted(supplies, ceilings, side="right"),
    )
    return Knots(supplies, np.minimum(first, stop - 1).tolist(), stop.tolist(), step)


def lay(model: CycleModel, opening: float | None) -> Knots:
    """Without `opening` they suit any opening stock,
    so that no replication's plan depends on another's.
    """
    floors, ceilings = _limits(model, np.inf if opening is None else opening)
    if model.costly_lots:  # it may pay to build far ahead, or to fall far behind
        floors = np.full(model.periods, min(floors.min(), -model.demand.max()))
        ceilings = np.full(model.periods, max(ceilings[-1], _top(model, 0, model.periods - 1)))
    deviations = [model.deviation(period, period) for period in range(model.periods)]
    finest = (
        min((each for each in deviations if each > model.dust), default=0.0) / _STEPS_A_DEVIATION
    )
    step = max(finest, (ceilings - floors).max() / _MOST_STEPS, 10 * model.dust)

    supplies = [
        floors,
        ceilings,
        *_corners(model, ceilings),
        np.array([] if opening is None else [opening]),
    ]
    if opening is None or model.costly_lots or not model.is_linear:
        supplies.append(step * np.arange(np.floor(floors.min() / step), ceilings[-1] / step))
    if model.costly_lots:
        supplies.append(floors[0] - step * np.cumsum(1.1 ** np.arange(150)))
        floors = floors - np.inf
    return _ranges(np.concatenate(supplies), floors, ceilings, step)


def around(supply: Array, knots: Knots) -> Knots:
    """Finer ones, near a plan's."""
    offsets = knots.step * np.linspace(-2, 2, 201)
    planned = np.nan_to_num(supply)
    near = (supply[~np.isnan(supply), None] + offsets).ravel()
    return _ranges(
        np.append(near, knots.supplies),
        planned + offsets[0],
        planned + offsets[-1],
        knots.step / 50,
    )


def _tail(model: CycleModel) -> float:
    """A chance of shortage so small that no stock is worth holding against it."""
    ratio = (
        model.holding_cost.min() / model.shortage_cost.max() if model.shortage_cost.any() else 1.0
    )
    return float(np.clip(min(ratio / 100, (1 - model.target) / 1000), 1e-9, 1e-4))


def _top(model: CycleModel, start: int, period: int, tail: float | None = None) -> float:
    if model.is_linear:
        return model.needed(start, period)
    return model.to_date[period + 1] + model.loss(start, period).quantile(
        1 - (tail or _tail(model))
    )


def _limits(model: CycleModel, opening: float) -> tuple[Array, Array]:
    """The least and the most supply that an order in each period can be worth placing for."""
    floors, ceilings = np.full((2, model.periods), np.inf)
    setup_cost, tail, uncovered = model.making.setup_cost, _tail(model), -np.inf
    for start in range(model.periods):
        floors[start] = model.to_date[start] + model.loss(start, start - 1).quantile(tail)
        floors[start] = min(floors[start], _top(model, start, start, tail))
        holding, top = 0.0, -np.inf
        for later in range(start + 1, model.periods + 1):
            if (top := max(top, _top(model, start, later - 1, tail))) >= ceilings[start]:
                break
            # Above this, it is cheaper to leave the surplus to one more order in the later period.
            holding += 0.9 * model.holding_cost[later - 1]
            if later == model.periods:
                ceilings[start] = top
            elif (saving := holding + model.unit_cost[start] - model.unit_cost[later]) > 0:
                ceilings[start] = min(ceilings[start], top + setup_cost[later] / saving)
        if uncovered < opening:  # the opening stock may last until here
            uncovered = _top(model, 0, start, tail)
        ceilings[start] = max(ceilings[start], min(uncovered, opening), floors[start])
    return floors, np.maximum.accumulate(ceilings)


def _corners(model: CycleModel, ceilings: Array) -> list[Array]:
    """The supplies at which a cycle's cost has a corner, or that just keep an alpha target."""
    corners = []
    for start in range(model.periods if model.adapts else 1):
        ceiling = ceilings[start if model.adapts else -1]
        for period in range(start, model.periods):
            found = [model.needed(start, period)] if model.measure in ("alpha", "forecast") else []
            if not model.is_linear and not (loss := model.loss(start, period)).density:
                found += (model.to_date[period + 1] + loss.points).tolist()
            if not found and model.to_date[period + 1] <= ceiling:
                continue
            if min(found, default=np.inf) > ceiling:
                break
            corners.append(np.array(found))
    # Sums that differ by rounding alone are one knot.
    supplies = np.sort(np.concatenate([np.zeros(0), *corners]))
    return [supplies[np.diff(supplies, append=np.inf) > model.dust / 100]]
