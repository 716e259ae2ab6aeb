"""The cycles (i, j) as arcs of the mixed-integer model: their true values, limits and tangents."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.planners.cycles.cycle_model import Cycle, CycleModel

Indices = NDArray[np.int64]

# What an arc brings at some supply. Tables of these parts have them on the first axis.
COST = 0  # C(i, j, Y) - K, in `cost_scale`
JUDGED = 1  # the shortage that a target for the whole run counts, in `unit`
EXCESS = 2  # by how much a target for each period or cycle is missed
LOST = 3  # the sales that are lost, in `unit`
_PARTS = 4

_LEAST_COEFFICIENT = 1e-6  # with smaller ones, HiGHS can take the model for infeasible
_TOP_QUANTILE = 1 - 1e-7  # of demand: no supply above it is of use
_TANGENT_STEP = 1e-6  # in `unit`, for a slope by finite difference
_TARGET_BISECTIONS = 30  # find the least supply that keeps a target, to 1e-9 of the range
# The first tangents only spare rounds of cuts, so rough places will do.
_FIRST_QUANTILES = (0.2, 0.7)  # under a target for the whole run
_CHEAPEST_BELOW_QUANTILE = 1 - 1e-4
_CHEAPEST_BISECTIONS = 12
_CHEAPEST_STEP = 1e-4  # in `unit`, to tell whether the cost still falls


class Tangents(NamedTuple):
    """Lines under the parts of some arcs, as functions of the level."""

    arcs: Indices
    slopes: Array  # by (part, line)
    intercepts: Array  # by (part, line)


class Arcs:
    """Every cycle from an order in period `start` to the next in period `stop`.

    An arc's level is its supply less the mean demand before it, in `unit`.
    """

    def __init__(self, model: CycleModel, opening: float) -> None:
        self.model = model
        self.opening = opening
        self.start, self.stop = np.triu_indices(model.periods + 1, 1)
        self.count = len(self.start)
        self.all = np.arange(self.count)

        self.unit = model.scale
        stock_cost = self.unit * (model.holding_cost + model.shortage_cost)
        self.cost_scale = float((model.making.setup_cost + stock_cost).mean()) or 1.0

        self.until_first_review = self._on_opening_stock()  # by (period of that review, part)
        most_useful = max(opening, self._demand_quantiles(_TOP_QUANTILE).max())
        self.highest = np.full(self.count, most_useful)  # supply
        self.lowest = self._lowest_supplies()

    def level(self, arcs: Indices, supply: Array) -> Array:
        """The levels that these supplies are, on these arcs."""
        return (supply - self.model.to_date[self.start[arcs]]) / self.unit

    def parts(self, arcs: Indices, supply: Array, convex: bool = True) -> Array:
        """The true values by (part, arc), with each arc at its own supply."""
        parts = np.empty((_PARTS, len(arcs)))
        for start in np.unique(self.start[arcs]):
            places = np.flatnonzero(self.start[arcs] == start)
            stops = self.stop[arcs[places]]
            cycles = self.model.cycles(start, supply[places], convex)
            for cycle in islice(cycles, stops.max() - start):
                ends_here = stops == cycle.stop
                if ends_here.any():
                    values = self._parts_of(cycle, supply[places])
                    parts[:, places[ends_here]] = values[:, ends_here]
        return parts

    def tangents(self, arcs: Indices, supply: Array) -> Tangents:
        """The lines that touch each arc's parts at its supply, or at its lowest if that is more."""
        supply = np.maximum(supply, self.lowest[arcs])
        here = self.parts(arcs, supply)
        beside = self.parts(arcs, supply + _TANGENT_STEP * self.unit)
        slopes = (beside - here) / _TANGENT_STEP
        above_demand = supply - self.model.to_date[self.start[arcs]]
        intercepts = here - slopes * above_demand / self.unit
        return Tangents(arcs, _without_tiny(slopes), _without_tiny(intercepts))

    def first_tangents(self) -> list[Tangents]:
        """Four for every arc: at both ends of its range, and on both sides of its likely supply."""
        if self.model.by_run:
            likely = [self._demand_quantiles(chance) for chance in _FIRST_QUANTILES]
        else:
            likely = self._around_the_cheapest()
        return [self.tangents(self.all, supply) for supply in (self.lowest, self.highest, *likely)]

    def _parts_of(self, cycle: Cycle, supply: Array) -> Array:
        lost = cycle.carried - supply
        # The next order need not make up lost sales, which saves their unit cost.
        cost = cycle.cost - self.model.unit_cost[cycle.stop] * lost
        return np.array(
            [cost / self.cost_scale, cycle.judged / self.unit, cycle.excess, lost / self.unit]
        )

    def _on_opening_stock(self) -> Array:
        """The parts of living on the opening stock until each period."""
        supply = np.array([self.opening])
        rows: list[Array] = [np.zeros(_PARTS)]
        for cycle in self.model.cycles(0, supply):
            rows.append(self._parts_of(cycle, supply)[:, 0])
        return _without_tiny(np.array(rows))

    def _around_the_cheapest(self) -> list[Array]:
        """A supply on each side of each arc's own cheapest."""
        low = self.lowest
        high = self._demand_quantiles(_CHEAPEST_BELOW_QUANTILE)
        for _ in range(_CHEAPEST_BISECTIONS):
            middle = (low + high) / 2
            cost_beside = self.parts(self.all, middle + _CHEAPEST_STEP * self.unit)[COST]
            falls = cost_beside < self.parts(self.all, middle)[COST]
            low = np.where(falls, middle, low)
            high = np.where(falls, high, middle)
        return [low, high]

    def _demand_quantiles(self, chance: float) -> Array:
        """By arc: the supply that lasts to its end with this chance."""
        model = self.model
        ends = zip(self.start.tolist(), self.stop.tolist(), strict=True)
        errors = [model.loss(start, stop - 1).quantile(chance) for start, stop in ends]
        return model.to_date[self.stop] + errors

    def _lowest_supplies(self) -> Array:
        """By arc: the least supply that keeps a target for each period or cycle."""
        model = self.model
        if model.by_period:
            rows = []
            for start in range(model.periods):
                needed = [model.needed(start, period) for period in range(start, model.periods)]
                rows.append(np.maximum.accumulate(needed))
            return np.concatenate(rows)

        if model.loses_sales:
            low = np.maximum(self.opening, model.to_date[self.start])
        else:
            low = np.full_like(self.highest, self.opening)
        if not model.by_cycle:
            return low

        high = self.highest
        for _ in range(_TARGET_BISECTIONS):
            middle = (low + high) / 2
            misses = self.parts(self.all, middle, convex=False)[EXCESS] > 0
            low = np.where(misses, middle, low)
            high = np.where(misses, high, middle)
        return high


def _without_tiny(coefficients: Array) -> Array:
    return np.where(abs(coefficients) > _LEAST_COEFFICIENT, coefficients, 0.0)
