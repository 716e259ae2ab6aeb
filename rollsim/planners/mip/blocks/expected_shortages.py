"""Random demand under a frozen plan or (R,S): each item takes a path of cycles.

A cycle's supply is a mix of its knots, so expected backlog is piecewise linear. The model is ours,
and docs/shared-machine.md derives it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.inputs.values import Array, Mask
from rollsim.planners.mip.block import Block, Numbers, Stage
from rollsim.planners.mip.core import Breach, Model
from rollsim.planners.mip.knots import OPENING, Knots, knots_of
from rollsim.planners.mip.setting import Setting

_NO_FLOW = 1e-6  # through a cycle that the solver has not really chosen


@dataclass(frozen=True)
class Paths:
    """Where each knot lies. Its matrices sum a number of each knot, by cell or by item.

    A cell is an item with cycles and a period in which it can order.
    """

    item: tuple[int, ...]  # by knot, as are the next two
    start: tuple[int, ...]
    stop: tuple[int, ...]
    cells: tuple[int, ...]  # their places in a table by (item, period), counted row by row
    shape: tuple[int, int]  # of that table

    @cached_property
    def items(self) -> list[int]:
        return sorted(set(self.item))

    @cached_property
    def by_item(self) -> Any:
        return sparse.eye_array(self.shape[0], format="csr")[:, list(self.item)]

    @cached_property
    def at_start(self) -> Any:
        """By the cell in which the knot's cycle begins with an order."""
        return self.by_cell(np.array(self.item), np.array(self.start))

    @cached_property
    def at_stop(self) -> Any:
        """By the cell of the order that ends the knot's cycle."""
        return self.by_cell(np.array(self.item), np.array(self.stop))

    @cached_property
    def stocks(self) -> tuple[Any, Any]:
        """The knot and the period of each closing stock within a cycle."""
        periods = np.arange(self.shape[1])
        has_begun = np.array(self.start)[:, None] <= periods
        knot, period = np.nonzero(has_begun & (periods < np.array(self.stop)[:, None]))
        return knot, period

    def by_cell(self, item: Any, period: Any) -> Any:
        """A matrix by (cell, entry), for entries that have these items and periods."""
        items, periods = self.shape
        entry = np.flatnonzero((period != OPENING) & (period < periods))
        places = (item[entry] * periods + period[entry], entry)
        matrix = sparse.csr_array((np.ones(len(entry)), places), (items * periods, len(item)))
        return matrix[list(self.cells)]

    def in_cells(self, table: Any) -> Any:
        return cp.vec(table, order="C")[list(self.cells)]


class ExpectedShortages(Block):
    """One weight for each knot of each cycle. Numbers are by knot, and named as in `Knots`."""

    stage = Stage.DEMAND
    needs_stock = False

    paths: Paths
    supply: Numbers  # in the scenario's units
    first_stock: Numbers
    last_stock: Numbers
    cost: Numbers
    excess: Numbers
    judged: Numbers
    allowed: Numbers  # of `judged`, by item
    judged_items: tuple[int, ...]  # those with a target for the whole run
    stock: Numbers | None  # by entry of `Paths.stocks`, if any feature needs it
    order_variance: Numbers | None  # under (R,S), of the time of the order that ends the cycle

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        job = setting.job
        if not job.cycles:
            return None
        knots = Knots.joined(
            [
                knots_of(cycles, job.problem, job.near.get(item), setting.needs_stock)
                for item, cycles in job.cycles.items()
            ]
        )
        cells = np.flatnonzero(setting.has_cycles[:, None] & job.problem.reachable)
        paths = Paths(
            item=tuple(knots.item.tolist()),
            start=tuple(knots.start.tolist()),
            stop=tuple(knots.stop.tolist()),
            cells=tuple(cells.tolist()),
            shape=(setting.items, setting.periods),
        )
        unit = setting.unit[knots.item, 0]
        allowed = np.zeros(setting.items)
        allowed[list(job.cycles)] = [cycles.allowed for cycles in job.cycles.values()]
        return cls(
            paths=paths,
            supply=knots.supply,
            first_stock=knots.first_stock / unit,
            last_stock=knots.last_stock / unit,
            cost=knots.cost,
            excess=knots.excess / unit,
            judged=knots.judged / unit,
            allowed=allowed / setting.unit[:, 0],
            judged_items=tuple(item for item, cycles in job.cycles.items() if cycles.by_run),
            stock=(knots.stock / unit[:, None])[paths.stocks] if setting.needs_stock else None,
            order_variance=_order_variances(knots, setting) if job.adapts else None,
        )

    def add_to(self, model: Model) -> Any:
        """Return the weights."""
        paths = self.paths
        weight = model.variable(self.cost.shape, upper=1.0)
        model.balanced -= set(paths.items)
        model.cost += self.cost @ weight
        model.breach(Breach.SHORTFALL, weight, self.excess)  # targets for a period or a cycle

        def weighted(numbers: Numbers) -> Any:
            return cp.multiply(numbers, weight)

        def shortfall(count: int) -> Any:
            return model.breach(Breach.SHORTFALL, model.variable((count,)))

        # A path leaves the opening once, and leaves each period that it enters, with a setup.
        waits = sparse.diags_array((np.array(paths.start) == OPENING).astype(float))
        model.require(
            (paths.by_item[paths.items] @ waits) @ weight == 1,
            (paths.at_start - paths.at_stop) @ weight == 0,
            paths.at_start @ weight <= paths.in_cells(model.setup) + shortfall(len(paths.cells)),
        )

        # An order raises the stock that the last cycle left to the stock of the next.
        raised_to = paths.at_start @ weighted(self.first_stock)
        raised_from = paths.at_stop @ weighted(self.last_stock)
        ordered = paths.in_cells(model.good) + shortfall(len(paths.cells))
        if self.stock is not None:  # a feature may ask for a lot that no knot has a use for
            ordered -= shortfall(len(paths.cells))
        model.require(
            raised_to - raised_from == ordered,
            model.lot[paths.items] <= model.most_by_setup[paths.items],
        )

        if self.judged_items:
            items = list(self.judged_items)
            missed = paths.by_item[items] @ weighted(self.judged)
            model.require(missed <= self.allowed[items] + shortfall(len(items)))
        if self.stock is not None:
            knot, period = paths.stocks
            by_cell = paths.by_cell(np.array(paths.item)[knot], period)
            on_hand = by_cell @ cp.multiply(self.stock, weight[knot])
            model.require(paths.in_cells(model.surplus) == on_hand)
        if self.order_variance is not None:
            periods = model.shape[1]
            by_period = sparse.eye_array(periods, periods + 1, format="csr")[:, list(paths.stop)]
            model.order_variance = by_period @ weighted(self.order_variance)
        return weight

    def supplies(self, weights: Array, setups: Mask) -> dict[int, Array]:
        """Each item's supply by period; NaN where no order is planned."""
        paths = self.paths
        flow = np.zeros(paths.shape)
        supply = np.zeros(paths.shape)
        flow.flat[list(paths.cells)] = paths.at_start @ weights
        supply.flat[list(paths.cells)] = paths.at_start @ (self.supply * weights)
        supply = np.where(setups & (flow > _NO_FLOW), supply / np.maximum(flow, _NO_FLOW), np.nan)
        return {item: supply[item] for item in paths.items}


def _order_variances(knots: Knots, setting: Setting) -> Array:
    """An order that fills up to a level varies as much as the demand of the cycle before it."""
    variances = np.zeros(len(knots.item))
    for item, cycles in setting.job.cycles.items():
        own = np.flatnonzero((knots.item == item) & (knots.stop < cycles.periods))
        ends = np.array([knots.start[own].clip(0), knots.stop[own]])
        distinct, places = np.unique(ends, axis=1, return_inverse=True)
        spread = np.array([cycles.order_deviation(*cycle) for cycle in distinct.T.tolist()])
        unit_time = setting.problem.making.unit_time[item, knots.stop[own]]
        variances[own] = (spread[places] * unit_time / setting.time_unit) ** 2
    return variances
