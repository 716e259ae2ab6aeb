"""(R,S) as an extended mixed-integer model:
a path of cycles, with cuts under their loss functions as needed.
"""

import time
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.cycles.cycle_model import Cycle, CycleModel
from rollsim.solvers import cvxpy_calls
from rollsim.solvers.stopwatch import Stopwatch

_COST, _JUDGED, _EXCESS, _LOST = range(4)
_LEAST_COEFFICIENT = 1e-6  # with smaller ones, HiGHS can take the model for infeasible


class Solved(NamedTuple):
    supply: Array | None  # by period; NaN where no order is planned
    bound: float
    timed_out: bool
    overhead: float  # seconds spent on compiling


def solve(job: tuple[CycleModel, float, float]) -> Solved:
    model, opening, seconds = job
    started, compiling = time.perf_counter(), Stopwatch()
    _refuse_if_not_convex(model)
    paths = _Paths(model, opening)
    best, cost, bound = None, np.inf, -np.inf
    # The relaxation is nearly whole, so most cuts can be found on it.
    while time.perf_counter() - started < seconds / 2 and cvxpy_calls.solve_continuous(
        relaxed := paths.problem(False), False, True
    ):
        before, bound = bound, relaxed.value * paths.cost_scale
        if not paths.read(1e-3)[1] or bound - before <= OPTIMALITY_GAP / 10 * bound:
            break
    while True:
        outcome = cvxpy_calls.solve_integer(
            paths.problem(),
            "HIGHS",
            lambda _: max(seconds + started - time.perf_counter(), 1e-9),
            None,
        )
        compiling.seconds += outcome.compiling
        if np.isfinite(outcome.bound):
            bound = max(bound, outcome.bound * paths.cost_scale)
        if outcome.found:
            supply, understated = paths.read()
            true = model.outcome(opening, supply)
            if true.cost < cost and not (
                model.by_run and true.judged > model.allowed + 1e-3 * model.dust
            ):
                best, cost = supply, true.cost
        if (
            outcome.timed_out
            or not outcome.found
            or not understated
            or cost - bound <= OPTIMALITY_GAP / 2 * cost < np.inf
        ):
            return Solved(best, bound, outcome.timed_out, compiling.seconds)


def _refuse_if_not_convex(model: CycleModel) -> None:
    if model.patience:
        raise InputError("'mip' does not model a waiting target. Use 'shortest-path'.", "method")
    price = model.holding_cost + model.shortage_cost
    rises = (price[:-1] < model.shortage_cost[1:]).any()
    if model.loses_sales and not model.is_linear and rises:
        problem = (
            "'mip' needs a lost_sale_cost that rises by no more than the holding_cost from period"
            " to period."
        )
        raise InputError(f"{problem} Use 'shortest-path'.", "method")
    if model.loses_sales and not model.is_linear and (price < model.unit_cost[1:]).any():
        raise InputError(
            "'mip' needs a lost sale to cost more than a unit does. Use 'shortest-path'.", "method"
        )


class _Paths:
    """A cycle's level is its supply less the mean demand before it,
    in units of the mean demand a period.
    """

    def __init__(self, model: CycleModel, opening: float) -> None:
        self.model, self.opening, self.unit = model, opening, model.scale
        self.start, self.stop = np.triu_indices(model.periods + 1, 1)
        self.cost_scale = (
            float(
                (
                    model.making.setup_cost + self.unit * (model.holding_cost + model.shortage_cost)
                ).mean()
            )
            or 1.0
        )
        self.waits = np.array(
            [
                np.zeros(4),
                *(
                    self._parts(each, np.array([opening]))[:, 0]
                    for each in model.cycles(0, np.array([opening]))
                ),
            ]
        )

        self.waits *= abs(self.waits) > _LEAST_COEFFICIENT

        self.highest = np.full(len(self.start), max(opening, self._quantiles(1 - 1e-7).max()))
        self.lowest = self._lowest()
        # The cycles, and slopes and intercepts by (part, cycle).
        self.cuts: list[tuple[Array, Array, Array]] = []
        firsts = (
            [self._quantiles(level) for level in (0.2, 0.7)]
            if model.by_run
            else self._around_the_cheapest()
        )
        for supply in (self.lowest, self.highest, *firsts):
            self._cut(np.arange(len(self.start)), np.maximum(supply, self.lowest))

    def problem(self, whole: bool = True) -> Any:
        model, periods, cycles = self.model, self.model.periods, len(self.start)
        self.chosen = chosen = cp.Variable(cycles, boolean=whole, nonneg=not whole)
        self.level = level = cp.Variable(cycles)  # 0 unless chosen, like the next three
        self.parts = cost, judged, _, lost = [cp.Variable(cycles) for _ in range(4)]
        waits = cp.Variable(
            periods + 1, boolean=whole, nonneg=not whole
        )  # on the opening stock, until the first review
        leaves, enters = (
            sparse.csr_array((np.ones(cycles), (ends, np.arange(cycles))), (periods + 1, cycles))[
                :periods
            ]
            for ends in (self.start, self.stop)
        )

        before = model.to_date[self.start]
        left = level - cp.multiply((model.to_date[self.stop] - before) / self.unit, chosen)
        left_of_opening = (self.opening - model.to_date) / self.unit + self.waits[:, _LOST]
        carried = enters @ (left + lost) + cp.multiply(left_of_opening, waits)[:periods]
        rules = [
            cp.sum(waits) == 1,
            leaves @ chosen == enters @ chosen + waits[:periods],
            leaves @ level >= carried,  # an order cannot be negative
            level >= cp.multiply((self.lowest - before) / self.unit, chosen),
            level <= cp.multiply((self.highest - before) / self.unit, chosen),
            waits <= (self.waits[:, _EXCESS] <= 0),
        ]
        counted = {
            _COST: True,
            _JUDGED: model.by_run,
            _LOST: model.loses_sales and not model.is_linear,
        }
        rows, slopes, intercepts = (
            np.concatenate(each, axis=-1) for each in zip(*self.cuts, strict=True)
        )
        for part, counts in counted.items():
            below = cp.multiply(slopes[part], level[rows]) + cp.multiply(
                intercepts[part], chosen[rows]
            )
            rules.append(self.parts[part][rows] >= below if counts else self.parts[part] == 0)
        if model.by_run:
            rules.append(
                cp.sum(judged) + self.waits[:, _JUDGED] @ waits
                <= model.allowed * (1 - 2e-5) / self.unit
            )

        # The unit cost of an order is that of its level, less that of the stock which it finds.
        unit_cost = model.unit_cost * self.unit / self.cost_scale
        buying = (
            unit_cost[self.start] @ level
            - unit_cost[self.stop] @ left
            - (unit_cost * (self.opening - model.to_date) / self.unit) @ waits
        )
        setups = model.making.setup_cost[self.start] / self.cost_scale @ chosen
        return cp.Problem(
            cp.Minimize(setups + buying + cp.sum(cost) + self.waits[:, _COST] @ waits), rules
        )

    def read(self, least: float = 0.5) -> tuple[Array, bool]:
        """The solver's supply by period, and whether a cycle was understated.

        Such a cycle gets a cut.
        """
        used = np.flatnonzero(self.chosen.value > least)
        found = (
            self.model.to_date[self.start[used]]
            + self.unit * self.level.value[used] / self.chosen.value[used]
        )
        supply = np.full(self.model.periods, np.nan)
        supply[self.start[used]] = found = np.maximum(found, self.lowest[used])
        true, parts = self._at(used, found), [_COST, *[_JUDGED] * self.model.by_run]
        understated = any(
            (true[part] * self.chosen.value[used] > self.parts[part].value[used] + 1e-7).any()
            for part in parts
        )
        # Cycles that differ by a period are the likeliest to be chosen next.
        for shift in (-1, 0, 1):
            near = np.clip(used + shift, 0, len(self.start) - 1)
            change = self.model.to_date[self.stop[near]] - self.model.to_date[self.stop[used]]
            self._cut(near, np.maximum(found + change, self.lowest[near]))
        return supply, understated

    def _parts(self, cycle: Cycle, supply: Array) -> Array:
        lost = cycle.carried - supply
        # Which the next order need not make up.
        cost = cycle.cost - self.model.unit_cost[cycle.stop] * lost
        return np.array(
            [cost / self.cost_scale, cycle.judged / self.unit, cycle.excess, lost / self.unit]
        )

    def _at(self, cycles: Any, supply: Array, convex: bool = True) -> Array:
        """By (part, cycle), each at its own supply."""
        parts = np.empty((4, len(cycles)))
        for start in np.unique(self.start[cycles]):
            places = np.flatnonzero(self.start[cycles] == start)
            stops = self.stop[cycles[places]]
            for _, cycle in zip(
                range(start, stops.max()),
                self.model.cycles(start, supply[places], convex),
                strict=False,
            ):
                if (ending := stops == cycle.stop).any():
                    parts[:, places[ending]] = self._parts(cycle, supply[places])[:, ending]
        return parts

    def _cut(self, cycles: Any, supply: Array) -> None:
        here, step = self._at(cycles, supply), 1e-6
        slopes = (self._at(cycles, supply + step * self.unit) - here) / step
        intercepts = here - slopes * (supply - self.model.to_date[self.start[cycles]]) / self.unit
        self.cuts.append(
            (
                cycles,
                slopes * (abs(slopes) > _LEAST_COEFFICIENT),
                intercepts * (abs(intercepts) > _LEAST_COEFFICIENT),
            )
        )

    def _around_the_cheapest(self) -> list[Array]:
        """A supply on each side of each cycle's own best."""
        everything, low, high = np.arange(len(self.start)), self.lowest, self._quantiles(1 - 1e-4)
        for _ in range(12):
            middle = (low + high) / 2
            falls = (
                self._at(everything, middle + 1e-4 * self.unit)[_COST]
                < self._at(everything, middle)[_COST]
            )
            low, high = np.where(falls, middle, low), np.where(falls, high, middle)
        return [low, high]

    def _quantiles(self, level: float) -> Array:
        """Of demand to the end of each cycle."""
        model = self.model
        cycles = zip(self.start.tolist(), self.stop.tolist(), strict=True)
        errors = [model.loss(start, stop - 1).quantile(level) for start, stop in cycles]
        return model.to_date[self.stop] + errors

    def _lowest(self) -> Array:
        """The least supply that keeps a target for each period or cycle."""
        model, everything = self.model, np.arange(len(self.start))
        if model.measure in ("alpha", "forecast"):
            needed = [
                [model.needed(start, each) for each in range(start, model.periods)]
                for start in range(model.periods)
            ]
            return np.concatenate([np.maximum.accumulate(row) for row in needed])
        low = (
            np.maximum(self.opening, model.to_date[self.start])
            if model.loses_sales
            else 0 * self.highest + self.opening
        )
        high = self.highest
        for _ in range(30 * model.by_cycle):
            middle = (low + high) / 2
            short = self._at(everything, middle, convex=False)[_EXCESS] > 0
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high if model.by_cycle else low
