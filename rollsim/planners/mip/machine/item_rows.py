"""The ways in which a model ties one item's lots and setups to its demand."""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.problem.level import Problem
from rollsim.solvers.highs import Places, Program

# Of a cycle's demand, where its backlog has a corner.
_LEVELS = (0.05, 0.25, 0.5, 0.7, 0.85, 0.94, 0.985, 0.9995)


class Item(NamedTuple):
    """A lot of 1 is `unit` good units, and a cost of 1 is `cost_scale`."""

    program: Program
    problem: Problem  # of this item alone
    lot: Places  # by period, like the next
    setup: Places
    unit: float
    cost_scale: float
    penalty: float  # on a lot of 1 that is needed and cannot be made

    @property
    def needs(self) -> Array:
        return self.problem.requirements[0, 0] / self.unit

    def by_unit(self, cost: Array) -> Array:
        return cost[0] * self.problem.reachable[0] * self.unit / self.cost_scale

    def unserved(self) -> tuple[Places, Places]:
        """The share of each need that is never made. And those of them that are not allowed."""
        problem, shortage_cost = self.problem, self.by_unit(self.problem.keeping.shortage_cost)
        if not problem.may_run_short[0] or problem.must_clear[0]:
            return (columns := self.program.columns(self.penalty * (1 + self.needs), 1)), columns
        cost = shortage_cost if problem.loses_sales[0] else np.cumsum(shortage_cost[::-1])[::-1]
        return self.program.columns(cost * self.needs, 1), self.lot[:0]

    @property
    def may_be_late(self) -> bool:
        return bool(self.problem.may_run_short[0] and not self.problem.loses_sales[0])


def standard(item: Item) -> Places:
    """Model-SF of Taş et al. Returns the columns of shortfall, like the next."""
    program, needs, keeping = item.program, item.needs, item.problem.keeping
    (unserved, shortfall), balance = item.unserved(), program.rows(needs, needs)
    stock = program.columns(item.by_unit(item.problem.holding_rate))
    backlog = program.columns(
        item.by_unit(keeping.shortage_cost)[:-1], np.inf if item.may_be_late else 0.0
    )
    program.add(
        balance, np.array([item.lot, stock, unserved]), [1 + 0 * needs, -1 + 0 * needs, needs]
    )
    program.add(balance[1:], np.array([stock[:-1], backlog]), [[1], [-1]])
    program.add(balance[:-1], backlog)
    useful = needs.sum() if item.may_be_late else np.cumsum(needs[::-1])[::-1]
    _needs_a_setup(item, useful)
    return shortfall


def _needs_a_setup(item: Item, useful: Array | float) -> None:
    rows = item.program.rows(upper=0 * item.lot)
    item.program.add(rows, item.lot)
    item.program.add(rows, item.setup, -np.minimum(useful, item.program.uppers[item.lot]))


def transportation(item: Item) -> Places:
    """Model-TR: each need is shared among the periods that make it."""
    program, needs, keeping = item.program, item.needs, item.problem.keeping
    periods = np.arange(len(needs))
    made, used = np.nonzero(((periods[:, None] <= periods) | item.may_be_late) & (needs > 0))
    held, waited = (
        np.cumsum([0, *item.by_unit(cost)])
        for cost in (item.problem.holding_rate, keeping.shortage_cost)
    )
    share = program.columns(
        np.maximum(held[used] - held[made], waited[made] - waited[used]) * needs[used], 1
    )
    (unserved, shortfall), served = (
        item.unserved(),
        program.rows(1.0 * (needs > 0), 1.0 * (needs > 0)),
    )
    program.add(served[used], share)
    program.add(served, unserved)
    lots = program.rows(0 * needs, 0)
    program.add(lots, item.lot, -1)
    program.add(lots[made], share, needs[used])
    program.add(program.rows(upper=0 * made), np.array([share, item.setup[made]]), [[1], [-1]])
    return shortfall


class Path:
    """A path of cycles, each with a supply that is a mix of its knots.

    So expected backlog is piecewise linear.
    """

    def __init__(self, item: Item, model: CycleModel, near: tuple[Array, float] | None) -> None:
        """`near` is a supply by period, and how far from it to look. Its cycles then stay."""
        program, periods, opening = (
            item.program,
            model.periods,
            float(item.problem.opening_stock[0, 0]),
        )
        table = np.concatenate(
            [_waits(model, opening, near), *_orders(model, opening, near)], axis=1
        )
        self.start, self.stop = table[:2].astype(int)
        self.supply, cost, judged, excess, carried = table[2:]
        self.weight = weight = program.columns(
            cost / item.cost_scale + item.penalty * excess / item.unit, 1
        )

        # The last row is the opening's, and what enters the end of the run needs no row.
        flow, inner = program.rows(*[np.append(np.zeros(periods), 1.0)] * 2), self.stop < periods
        program.add(flow[self.start], weight)
        program.add(flow[self.stop[inner]], weight[inner], -1)
        orders, missing = self.start >= 0, program.columns(np.full((2, periods), item.penalty))
        lots, setups = program.rows(np.zeros(periods), 0), program.rows(upper=np.zeros(periods))
        for rows, columns in zip((lots, setups), (item.lot, item.setup), strict=True):
            program.add(rows, columns[:periods], -1)
        program.add(np.array([lots, setups]), missing, -1)
        program.add(setups[self.start[orders]], weight[orders])
        program.add(
            lots[self.start[orders]],
            weight[orders],
            (self.supply - model.to_date[self.start])[orders] / item.unit,
        )
        program.add(
            lots[self.stop[inner]],
            weight[inner],
            (model.to_date[self.stop] - carried)[inner] / item.unit,
        )
        _needs_a_setup(item, (self.supply.max() - opening) / item.unit)
        self.shortfall = np.append(missing, weight[excess > 0])
        if model.by_run:
            target, beyond = (
                program.rows(upper=model.allowed / item.unit),
                program.columns(item.penalty),
            )
            program.add(target, np.append(weight, beyond), np.append(judged / item.unit, -1))
            self.shortfall = np.append(self.shortfall, beyond)

    def supplies(self, values: Array, setups: Mask) -> Array:
        """By period; NaN where no order is planned."""
        weights, starts = values[self.weight], self.start + 1
        flow, total = (
            np.bincount(starts, each, len(setups) + 1)[1:]
            for each in (weights, weights * self.supply)
        )
        return np.where(setups & (flow > 1e-6), total / np.maximum(flow, 1e-6), np.nan)


def _following(supply: Array, period: int, periods: int) -> int:
    return next(
        (later for later in range(period + 1, periods) if not np.isnan(supply[later])), periods
    )


def _waits(model: CycleModel, opening: float, near: tuple[Array, float] | None) -> Array:
    """On the opening stock.

    Rows are start, stop, supply, cost, judged, excess and carried, as in the next.
    """
    waits = [[-1, 0, opening, 0, 0, 0, opening]]
    for cycle in model.cycles(0, np.array([opening])):
        waits.append(
            [
                -1,
                cycle.stop,
                opening,
                cycle.cost[0],
                cycle.judged[0],
                cycle.excess[0],
                cycle.carried[0],
            ]
        )
    return np.array([waits[_following(near[0], -1, model.periods)]] if near else waits).T


def _orders(model: CycleModel, opening: float, near: tuple[Array, float] | None) -> list[Array]:
    tables = []
    for start in range(model.periods):
        if not near:
            knots = {stop: _knots(model, opening, start, stop) for stop in _stops(model, start)}
        elif not np.isnan(near[0][start]):
            knots = {
                _following(near[0], start, model.periods): near[0][start]
                + near[1] * np.linspace(-1, 1, 17)
            }
        else:
            continue
        supply = np.concatenate(list(knots.values())).clip(opening)
        stops = np.repeat(list(knots), list(map(len, knots.values())))
        # Far from a plan, a mix of knots could gain from a shortage that is not convex.
        for _, cycle in zip(
            range(start, stops[-1]), model.cycles(start, supply, convex=not near), strict=False
        ):
            rows = [
                start + 0 * stops,
                stops,
                supply,
                cycle.cost,
                cycle.judged,
                cycle.excess,
                cycle.carried,
            ]
            tables.append(np.array(rows)[:, stops == cycle.stop])
    return tables


def _stops(model: CycleModel, start: int) -> range:
    """A cycle has up to four periods, or else up to three economic order quantities
    after its first.
    """
    holding = max(model.holding_cost.mean(), 1e-300)
    most = model.to_date[start + 1] + 3 * np.sqrt(
        2 * model.making.setup_cost.max() * model.demand.mean() / holding
    )
    return range(
        start + 1,
        min(max(int(np.searchsorted(model.to_date, most, "right")), start + 4), model.periods) + 1,
    )


def _knots(model: CycleModel, opening: float, start: int, stop: int) -> Array:
    # If later periods have no time.
    ahead = model.to_date[-1] + model.loss(0, model.periods - 1).quantile(1 - 1e-6)
    knots = [opening, ahead, *model.to_date[max(start, stop - 2 - model.patience) : stop + 1]]
    if model.measure in ("alpha", "forecast"):
        knots = [ahead, max(model.needed(start, period) for period in range(start, stop))]
    for last in {stop, max(stop - model.patience, 1)} if not model.is_linear else ():
        knots += [
            model.to_date[last] + model.loss(start, last - 1).quantile(level) for level in _LEVELS
        ]
    return np.unique(knots)
