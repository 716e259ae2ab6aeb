"""Random demand under a frozen plan or (R,S): each item takes a path of cycles.

A cycle's supply is a mix of its knots, so expected backlog is piecewise linear. The model is ours,
and docs/shared-machine.md derives it.
"""

from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.inputs.values import Array, Mask
from rollsim.planners.mip.block import Block, Stage
from rollsim.planners.mip.core import Breach, Model
from rollsim.planners.mip.knots import OPENING, Knots, knots_of
from rollsim.planners.mip.setting import Setting

_NO_FLOW = 1e-6  # through a cycle that the solver has not really chosen


class ExpectedShortages(Block):
    """One weight for each knot of each cycle, of all items that have cycles."""

    stage = Stage.DEMAND
    needs_stock = False
    recurs = False

    knots: Knots
    setting: Setting

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        job = setting.job
        if not job.cycles:
            return None
        by_item = [
            knots_of(cycles, job.problem, job.near.get(item), setting.needs_stock)
            for item, cycles in job.cycles.items()
        ]
        return cls(Knots.joined(by_item), setting)

    def add_to(self, model: Model) -> Any:
        """Return the weights."""
        knots = self.knots
        setting = self.setting
        items = list(setting.job.cycles)
        unit = setting.unit[knots.item, 0]
        weight = model.variable(knots.cost.shape, upper=1.0)
        model.balanced -= set(items)
        model.cost += knots.cost @ weight
        model.breach(Breach.SHORTFALL, weight, knots.excess / unit)

        # The path leaves the opening once, and leaves each period that it enters.
        is_wait = knots.start == OPENING
        from_opening = self._by_item(is_wait.astype(float))[items]
        leaving = self._at_start(np.ones(len(unit)))
        entering = self._at_stop(np.ones(len(unit)))
        model.require(from_opening @ weight == 1, (leaving - entering) @ weight == 0)

        # An order raises the stock that the last cycle left to the stock of the next.
        ordered = self._at_start(knots.first_stock / unit) - self._at_stop(knots.last_stock / unit)
        cells = self._cells()
        unmade = model.breach(Breach.SHORTFALL, model.variable(cells.shape))
        not_set_up = model.breach(Breach.SHORTFALL, model.variable(cells.shape))
        good = cp.vec(model.good, order="C")[cells] + unmade
        if setting.needs_stock:  # a feature may ask for a lot that no knot has a use for
            good -= model.breach(Breach.SHORTFALL, model.variable(cells.shape))
        model.require(
            ordered @ weight == good,
            model.lot[items] <= model.most_by_setup[items],
            leaving @ weight <= cp.vec(model.setup, order="C")[cells] + not_set_up,
        )

        self._keep_targets(model, weight, unit)
        if setting.job.adapts:
            model.order_variance = self._order_variances() @ weight
        if setting.needs_stock:
            stock = knots.stock / unit[:, None]
            knot, period = np.nonzero(stock)
            places = (knots.item[knot] * setting.periods + period, knot)
            by_cell = sparse.csr_array(
                (stock[knot, period], places), (model.surplus.size, weight.size)
            )
            model.require(cp.vec(model.surplus, order="C")[cells] == by_cell[cells] @ weight)
        return weight

    def _keep_targets(self, model: Model, weight: Any, unit: Array) -> None:
        """Keep each target for the whole run. One for each period or cycle is in `excess`."""
        cycles = self.setting.job.cycles
        items = [item for item in cycles if cycles[item].by_run]
        if not items:
            return
        allowed = np.array([cycles[item].allowed for item in items]) / self.setting.unit[items, 0]
        beyond = model.breach(Breach.SHORTFALL, model.variable(allowed.shape))
        missed = self._by_item(self.knots.judged / unit)[items] @ weight
        model.require(missed <= allowed + beyond)

    def supplies(self, weights: Array, setups: Mask) -> dict[int, Array]:
        """Each item's supply by period; NaN where no order is planned."""
        flow = self._on_grid(self._at_start(np.ones(len(weights))) @ weights)
        supply = self._on_grid(self._at_start(self.knots.supply) @ weights)
        supply = np.where(setups & (flow > _NO_FLOW), supply / np.maximum(flow, _NO_FLOW), np.nan)
        return {item: supply[item] for item in self.setting.job.cycles}

    # The matrices below sum a number of each knot, times its weight.

    def _by_item(self, numbers: Array) -> Any:
        places = (self.knots.item, np.arange(len(numbers)))
        return sparse.csr_array((numbers, places), (self.setting.items, len(numbers)))

    def _at_start(self, numbers: Array) -> Any:
        """By the cell in which the knot's cycle begins with an order."""
        return self._by_cell(numbers, self.knots.start)

    def _at_stop(self, numbers: Array) -> Any:
        """By the cell of the order that ends the knot's cycle."""
        return self._by_cell(numbers, self.knots.stop)

    def _by_cell(self, numbers: Array, period: Any) -> Any:
        setting = self.setting
        knot = np.flatnonzero((period != OPENING) & (period < setting.periods))
        places = (self.knots.item[knot] * setting.periods + period[knot], knot)
        shape = (setting.items * setting.periods, len(numbers))
        return sparse.csr_array((numbers[knot], places), shape)[self._cells()]

    def _cells(self) -> Any:
        """The items with cycles and the periods that they can order in, numbered row by row."""
        return np.flatnonzero(self.setting.has_cycles[:, None] & self.setting.problem.reachable)

    def _on_grid(self, by_cell: Array) -> Array:
        """By (item, period), with 0 outside the cells."""
        grid = np.zeros((self.setting.items, self.setting.periods))
        grid.flat[self._cells()] = by_cell
        return grid

    def _order_variances(self) -> Any:
        """Under (R,S), the variance of the time of the next order, by (period, knot)."""
        knots = self.knots
        setting = self.setting
        variances = np.zeros(len(knots.item))
        for item, cycles in setting.job.cycles.items():
            own = np.flatnonzero((knots.item == item) & (knots.stop < cycles.periods))
            ends = np.array([knots.start[own].clip(0), knots.stop[own]])
            distinct, places = np.unique(ends, axis=1, return_inverse=True)
            spread = np.array([cycles.order_deviation(*cycle) for cycle in distinct.T.tolist()])
            unit_time = setting.problem.making.unit_time[item, knots.stop[own]]
            variances[own] = (spread[places] * unit_time / setting.time_unit) ** 2
        knot = np.flatnonzero(variances)
        shape = (setting.periods, len(variances))
        return sparse.csr_array((variances[knot], (knots.stop[knot], knot)), shape)
