"""(R,S) as the extended mixed-integer model (3) to (8) of docs/expected-cost.md.

The plan is a path of cycles. Tangents under their costs are added as they are needed.
"""

import time
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.cycles.arcs import COST, EXCESS, JUDGED, LOST, Arcs, Indices
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.solvers import cvxpy_calls

_CHOSEN = 0.5  # a whole switch above this is 1
_IN_USE = 1e-3  # a relaxed switch above this gets a tangent
_UNDERSTATED = 1e-7  # the solver's tolerance on a row
_TARGET_MARGIN = 2e-5  # of the allowed shortage, so that this tolerance cannot miss the target
_TARGET_ROUNDING = 1e-3  # of dust, by which a plan may still miss it
_STALLED = OPTIMALITY_GAP / 10  # a round of cuts that lifts the bound by less is the last
_NO_TIME = 1e-9  # seconds; a solver's limit must be above 0


class Solved(NamedTuple):
    supply: Array | None  # by period; NaN where no order is planned
    bound: float
    timed_out: bool
    overhead: float  # seconds spent on compiling


def solve(job: tuple[CycleModel, float, float]) -> Solved:
    """Solve and add tangents in turn, until the best plan is proven or the time is up."""
    model, opening, seconds = job
    started = time.perf_counter()
    _refuse_if_not_convex(model)
    extended = ExtendedModel(Arcs(model, opening))
    bound = _cut_relaxation(extended, deadline=started + seconds / 2)

    def seconds_left(_: float) -> float:
        return max(started + seconds - time.perf_counter(), _NO_TIME)

    best_supply = None
    best_cost = np.inf
    compiling = 0.0
    while True:
        search = cvxpy_calls.solve_integer(extended.problem(), "HIGHS", seconds_left, None)
        compiling += search.compiling
        if np.isfinite(search.bound):
            bound = max(bound, search.bound * extended.arcs.cost_scale)
        if not search.found:
            break

        supply, was_understated = extended.read_and_cut(_CHOSEN)
        true = model.outcome(opening, supply)
        misses_target = model.by_run and true.judged > model.allowed + _TARGET_ROUNDING * model.dust
        if true.cost < best_cost and not misses_target:
            best_supply = supply
            best_cost = true.cost

        is_proven = best_supply is not None and best_cost - bound <= OPTIMALITY_GAP / 2 * best_cost
        if search.timed_out or is_proven or not was_understated:
            break
    return Solved(best_supply, bound, search.timed_out, compiling)


def _cut_relaxation(extended: "ExtendedModel", deadline: float) -> float:
    """Add tangents to the relaxation, and return its bound.

    The relaxation is nearly whole, so most tangents can be found on it.
    """
    bound = -np.inf
    while time.perf_counter() < deadline:
        relaxation = extended.problem(whole=False)
        if not cvxpy_calls.solve_continuous(relaxation, has_cones=False, once=True):
            break
        previous = bound
        bound = relaxation.value * extended.arcs.cost_scale
        _, was_understated = extended.read_and_cut(_IN_USE)
        if not was_understated or bound - previous <= _STALLED * bound:
            break
    return bound


def _refuse_if_not_convex(model: CycleModel) -> None:
    if model.patience:
        raise InputError("'mip' does not model a waiting target. Use 'shortest-path'.", "method")
    if not model.counts_lost_sales:
        return
    price = model.holding_cost + model.shortage_cost
    if (price[:-1] < model.shortage_cost[1:]).any():
        raise InputError(
            "'mip' needs a lost_sale_cost that rises by no more than the holding_cost from period"
            " to period. Use 'shortest-path'.",
            "method",
        )
    if (price < model.unit_cost[1:]).any():
        raise InputError(
            "'mip' needs a lost sale to cost more than a unit does. Use 'shortest-path'.", "method"
        )


class Variables(NamedTuple):
    """All but `first_review` are by arc, and are 0 unless it is chosen."""

    chosen: Any  # x(i, j)
    level: Any  # y(i, j), less the mean demand before period i
    parts: dict[int, Any]  # H(i, j), the judged shortage G(i, j), and the lost sales
    first_review: Any  # w(t): the opening stock lasts until period t


class ExtendedModel:
    """The model with the tangents that have been found so far."""

    variables: Variables  # of the latest problem

    def __init__(self, arcs: Arcs) -> None:
        self.arcs = arcs
        self.tangents = arcs.first_tangents()

    def problem(self, whole: bool = True) -> Any:
        """The CVXPY problem, or its relaxation."""
        arcs = self.arcs
        self.variables = Variables(
            chosen=cp.Variable(arcs.count, boolean=whole, nonneg=not whole),
            level=cp.Variable(arcs.count),
            parts={part: cp.Variable(arcs.count) for part in (COST, JUDGED, LOST)},
            first_review=cp.Variable(arcs.model.periods + 1, boolean=whole, nonneg=not whole),
        )
        constraints = [*self._path(), *self._limits(), *self._tangents(), *self._run_target()]
        return cp.Problem(cp.Minimize(self._cost()), constraints)

    def _cost(self) -> Any:
        """The objective (3)."""
        arcs = self.arcs
        model = arcs.model
        chosen, level, parts, first_review = self.variables
        setups = model.making.setup_cost[arcs.start] / arcs.cost_scale @ chosen

        # An order buys its level, less the stock that it finds.
        unit_cost = model.unit_cost * arcs.unit / arcs.cost_scale
        levels_bought = unit_cost[arcs.start] @ level
        stock_found = unit_cost[arcs.stop] @ self._closing_stock()
        opening_found = (unit_cost * (arcs.opening - model.to_date) / arcs.unit) @ first_review
        buying = levels_bought - stock_found - opening_found

        until_first_review = arcs.until_first_review[:, COST] @ first_review
        return setups + buying + cp.sum(parts[COST]) + until_first_review

    def _closing_stock(self) -> Any:
        """By arc: the expected net stock at its end, if no sale is lost."""
        arcs = self.arcs
        to_date = arcs.model.to_date
        demand = (to_date[arcs.stop] - to_date[arcs.start]) / arcs.unit
        return self.variables.level - cp.multiply(demand, self.variables.chosen)

    def _path(self) -> list[Any]:
        """The chosen cycles form a path, on which no order is negative."""
        arcs = self.arcs
        periods = arcs.model.periods
        chosen, level, parts, first_review = self.variables
        leaving = self._sum_by_period(arcs.start)
        entering = self._sum_by_period(arcs.stop)

        opening_left = (arcs.opening - arcs.model.to_date) / arcs.unit
        opening_left += arcs.until_first_review[:, LOST]
        left_by_cycle = entering @ (self._closing_stock() + parts[LOST])
        left_by_opening = cp.multiply(opening_left, first_review)[:periods]
        return [
            cp.sum(first_review) == 1,  # (4)
            leaving @ chosen == entering @ chosen + first_review[:periods],  # (4)
            leaving @ level >= left_by_cycle + left_by_opening,  # (5)
        ]

    def _sum_by_period(self, ends: Indices) -> Any:
        """The matrix that sums, for each period, over the arcs that have this end in it."""
        arcs = self.arcs
        periods = arcs.model.periods
        entries = (np.ones(arcs.count), (ends, arcs.all))
        return sparse.csr_array(entries, shape=(periods + 1, arcs.count))[:periods]

    def _limits(self) -> list[Any]:
        """Only a chosen cycle has a level, which keeps a target for each period or cycle."""
        arcs = self.arcs
        chosen, level, _, first_review = self.variables
        opening_keeps_target = arcs.until_first_review[:, EXCESS] <= 0
        return [
            level >= cp.multiply(arcs.level(arcs.all, arcs.lowest), chosen),  # (6)
            level <= cp.multiply(arcs.level(arcs.all, arcs.highest), chosen),  # (6)
            first_review <= opening_keeps_target,
        ]

    def _tangents(self) -> list[Any]:
        """Each part that matters lies above its tangents, and the others are 0."""
        model = self.arcs.model
        chosen, level, parts, _ = self.variables
        rows = np.concatenate([each.arcs for each in self.tangents])
        slopes = np.hstack([each.slopes for each in self.tangents])
        intercepts = np.hstack([each.intercepts for each in self.tangents])

        matters = {COST: True, JUDGED: model.by_run, LOST: model.counts_lost_sales}
        constraints = []
        for part, variable in parts.items():
            if matters[part]:
                rise = cp.multiply(slopes[part], level[rows])
                base = cp.multiply(intercepts[part], chosen[rows])
                constraints.append(variable[rows] >= rise + base)  # (7)
            else:
                constraints.append(variable == 0)
        return constraints

    def _run_target(self) -> list[Any]:
        """The shortage of the whole run is within what a target for it allows."""
        arcs = self.arcs
        if not arcs.model.by_run:
            return []
        in_cycles = cp.sum(self.variables.parts[JUDGED])
        until_first_review = arcs.until_first_review[:, JUDGED] @ self.variables.first_review
        allowed = arcs.model.allowed * (1 - _TARGET_MARGIN) / arcs.unit
        return [in_cycles + until_first_review <= allowed]  # (8)

    def read_and_cut(self, least_switch: float) -> tuple[Array, bool]:
        """Return the solver's supply by period, and whether the tangents understated a cycle.

        Each cycle whose switch is above `least_switch` gets a tangent at its supply.
        """
        arcs = self.arcs
        model = arcs.model
        chosen, level, parts, _ = self.variables
        used = np.flatnonzero(chosen.value > least_switch)
        switches = chosen.value[used]
        supply = model.to_date[arcs.start[used]] + arcs.unit * level.value[used] / switches
        supply = np.maximum(supply, arcs.lowest[used])

        true = arcs.parts(used, supply) * switches
        checked = (COST, JUDGED) if model.by_run else (COST,)
        was_understated = any(
            (true[part] > parts[part].value[used] + _UNDERSTATED).any() for part in checked
        )

        # Cycles that differ by a period are the likeliest to be chosen next.
        for shift in (-1, 0, 1):
            near = np.clip(used + shift, 0, arcs.count - 1)
            more_demand = model.to_date[arcs.stop[near]] - model.to_date[arcs.stop[used]]
            self.tangents.append(arcs.tangents(near, supply + more_demand))

        by_period = np.full(model.periods, np.nan)
        by_period[arcs.start[used]] = supply
        return by_period, was_understated
