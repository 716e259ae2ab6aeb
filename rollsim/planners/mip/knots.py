"""The cycles that an item's path may take, each tabled at a few supplies: its knots.

Supply is the opening stock plus all expected orders so far, less what is expected to have spoiled.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.cycles.cycle_model import Cycle, CycleModel
from rollsim.planners.mip.job import Near
from rollsim.planners.problem.level import Problem

OPENING = -1  # the start of a cycle that has no order, and waits on the opening stock
# The quantiles of a cycle's demand at which its expected backlog has a corner.
_LEVELS = (0.05, 0.25, 0.5, 0.7, 0.85, 0.94, 0.985, 0.9995)
_SURE = 1 - 1e-6  # the chance with which the highest supply covers the whole run
_NEARBY = np.linspace(-1, 1, 17)  # times the width
_PERIODS_ALWAYS = 4  # that a cycle may have, however small its economic order quantity
_ORDER_QUANTITIES = 3  # economic ones, that a cycle may cover after its first period
_MOST_GROWTH = 20.0  # of a lot, to make up for what spoils
_GRID = np.linspace(0, 1, 257) ** 3  # of the way to the highest supply, to tell what spoils


class Knots(NamedTuple):
    """One entry for each knot, in the scenario's units."""

    item: Any
    start: Any  # the period of the cycle's order
    stop: Any  # the period of the next order
    supply: Array
    first_stock: Array  # the expected net stock once the order has come
    last_stock: Array  # the expected net stock that the next order comes to
    cost: Array  # of shortage, and of holding unless the model has the `stock`
    judged: Array  # the shortage that a target for the whole run counts
    excess: Array  # by how many units a target for each period or cycle is missed
    stock: Array  # expected on hand, by (knot, period); no periods unless a feature needs it

    @classmethod
    def joined(cls, parts: list["Knots"]) -> "Knots":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def knots_of(model: CycleModel, problem: Problem, near: Near | None, with_stock: bool) -> Knots:
    """All of an item's cycles, or only those of the plan that is `near`."""
    return Knots.joined(list(_Tables(model, problem, with_stock).knots(near)))


def largest_order(model: CycleModel, problem: Problem) -> float:
    """The most good units that take an item from one cycle to any other."""
    opening = float(problem.opening_stock[0, model.item])
    spoils = problem.keeping.decay[model.item].any()
    lowest = min(opening, 0.0) if spoils else opening
    return max(_highest_supply(model, problem) - lowest, 0.0)


def _highest_supply(model: CycleModel, problem: Problem) -> float:
    """Enough for the whole run, in case later periods have no time."""
    supply = model.to_date[-1] + model.loss(0, model.periods - 1).quantile(_SURE)
    survival = np.prod(1 - problem.keeping.decay[model.item, : model.periods - 1])
    supply /= max(survival, 1 / _MOST_GROWTH)
    if problem.order_sizes:
        supply += problem.order_sizes.up(problem.dust)[model.item]
    return float(supply)


class _Tables:
    def __init__(self, model: CycleModel, problem: Problem, with_stock: bool) -> None:
        self.model = model
        self.with_stock = with_stock
        self.columns = problem.demand.shape[2]
        self.opening = float(problem.opening_stock[0, model.item])
        self.decay = problem.keeping.decay[model.item]
        self.highest = _highest_supply(model, problem)
        # By period: the supply if nothing has been ordered before it.
        self.lowest = np.full(model.periods, self.opening)
        if self.decay.any():
            played = self._played(0, model.periods, self.lowest[:1])
            self.lowest = np.array([supply[0] for supply, _ in played])

    def knots(self, near: Near | None) -> Iterator[Knots]:
        model = self.model
        opening = np.array([self.opening])
        waits = [self._following(near, OPENING)] if near else range(model.periods + 1)
        yield from self._cycles(OPENING, dict.fromkeys(waits, opening), convex=False)
        for start in range(model.periods):
            if not near:
                supplies = {stop: self._supplies(start, stop) for stop in self._stops(start)}
            elif not np.isnan(near.supply[start]):
                supplies = {self._following(near, start): near.supply[start] + near.width * _NEARBY}
            else:
                continue
            supplies = {stop: each.clip(self.lowest[start]) for stop, each in supplies.items()}
            # Far from a plan, a mix of knots could gain from a shortage that is not convex.
            yield from self._cycles(start, supplies, convex=not near)

    def _following(self, near: Near, period: int) -> int:
        """The period of the next order, or the end."""
        later = range(period + 1, self.model.periods)
        return next((each for each in later if not np.isnan(near.supply[each])), self.model.periods)

    def _stops(self, start: int) -> range:
        model = self.model
        holding_cost = max(model.holding_cost.mean(), 1e-300)
        setup_cost = model.making.setup_cost.max()
        order_quantity = np.sqrt(2 * setup_cost * model.demand.mean() / holding_cost)
        most = model.to_date[start + 1] + _ORDER_QUANTITIES * order_quantity
        last = max(int(np.searchsorted(model.to_date, most, "right")), start + _PERIODS_ALWAYS)
        return range(start + 1, min(last, model.periods) + 1)

    def _supplies(self, start: int, stop: int) -> Array:
        """The supplies at which a cycle's expected cost bends the most."""
        model = self.model
        if model.measure in ("alpha", "forecast"):
            extremes = [self.highest]
            corners = [max(model.needed(start, period) for period in range(start, stop))]
        else:
            extremes = [self.lowest[start], self.highest]
            corners = list(model.to_date[max(start, stop - 2 - model.patience) : stop + 1])
        if not model.is_linear:
            for last in {stop, max(stop - model.patience, 1)}:
                loss = model.loss(start, last - 1)
                corners += [model.to_date[last] + loss.quantile(level) for level in _LEVELS]
        if self.decay.any():  # a corner is the supply that is left in the cycle's last period
            lowest = min(self.lowest[start], *corners)
            lowest = max(lowest, min(model.to_date[start], *corners))
            grid = lowest + (max(self.highest, lowest) - lowest) * _GRID
            left, _ = self._played(start, stop, grid)[-1]
            corners = list(np.interp(corners, left, grid))
        return np.unique([*extremes, *corners])

    def _played(self, start: int, stop: int, supply: Array) -> list[tuple[Array, Array]]:
        """For each period of a cycle, the supply that has not spoiled, and the stock on hand."""
        played = []
        for period in range(start, stop):
            net_stock = supply - self.model.to_date[period + 1]
            on_hand = net_stock + self.model.loss(start, period)(net_stock)
            played.append((supply, on_hand))
            supply = supply - self.decay[period] * on_hand
        return played

    def _cycles(self, start: int, supplies: dict[int, Array], convex: bool) -> Iterator[Knots]:
        """The knots of the cycles that begin in `start`. Their supplies are by stop."""
        model = self.model
        first = max(start, 0)
        supply = np.concatenate(list(supplies.values()))
        stops = np.repeat(list(supplies), [len(each) for each in supplies.values()])
        played = self._played(first, stops[-1], supply) if self.with_stock else []
        if self.decay.any():
            cycles = self._spoiling(first, played, convex)
        else:
            cycles = islice(model.cycles(first, supply, convex), stops[-1] - first)
        nothing = np.zeros_like(supply)
        no_cycle = Cycle(first, nothing, nothing, nothing, nothing, carried=supply)

        for cycle in (no_cycle, *cycles):
            own = stops == cycle.stop
            count = int(own.sum())
            if not count:
                continue
            last_stock = cycle.carried[own] - model.to_date[cycle.stop]
            cost = cycle.cost[own]
            stock = np.zeros((count, self.columns if self.with_stock else 0))
            for period, (_, on_hand) in enumerate(played[: cycle.stop - first], first):
                stock[:, period] = on_hand[own]
                cost = cost - model.holding_cost[period] * on_hand[own]  # the core charges it
            if cycle.stop == model.periods:
                # If the run goes on, a unit more at the end is one less to make later.
                cost = cost - model.unit_cost[-1] * last_stock
            yield Knots(
                item=np.full(count, model.item),
                start=np.full(count, start),
                stop=stops[own],
                supply=supply[own],
                first_stock=supply[own] - model.to_date[first],
                last_stock=last_stock,
                cost=cost,
                judged=cycle.judged[own],
                excess=cycle.excess[own],
                stock=stock,
            )

    def _spoiling(
        self, start: int, played: list[tuple[Array, Array]], convex: bool
    ) -> Iterator[Cycle]:
        """Ever longer cycles. Each period adds what it would at the supply that is left by then."""
        sums: Any = 0.0
        for period, (supply, on_hand) in enumerate(played, start):
            steady = islice(self.model.cycles(start, supply, convex), period + 1 - start)
            to_date = [
                np.array([each.cost, each.missed, each.judged, each.excess, each.carried - supply])
                for each in steady
            ]
            sums = sums + to_date[-1] - (to_date[-2] if period > start else 0.0)
            cost, missed, judged, excess, lost = sums
            carried = supply - self.decay[period] * on_hand + lost
            yield Cycle(period + 1, cost, missed, judged, excess, carried)
