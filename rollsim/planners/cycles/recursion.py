"""The shortest path over cycles. Its state is the supply, since an order cannot be negative."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.planners.cycles.cycle_model import Cycle, CycleModel
from rollsim.planners.cycles.knots import Knots

_NEVER = 1e200  # infinity would not interpolate
# Where lots have a capacity or a convex cost, and a cycle must be judged as a whole.
_LONGEST_CYCLE = 52


class Choice(NamedTuple):
    """The best cycle from one period, by supply."""

    cost: Array  # to the end
    stop: NDArray[np.int64]
    lost: Array
    excess: Array


class Plans(NamedTuple):
    """By (replication, period)."""

    supply: Array  # NaN where no order is planned
    good: Array
    excess: Array  # by replication


class Recursion:
    """`penalty` is charged on what a target for the whole run counts.

    `schedule` fixes the order periods.
    """

    def __init__(
        self,
        model: CycleModel,
        knots: Knots,
        penalty: float = 0.0,
        schedule: Sequence[int] | None = None,
    ) -> None:
        self.model, self.knots, self.penalty, periods = model, knots, penalty, model.periods
        self.reviews = list(range(periods) if schedule is None else schedule)
        self.following = (
            {}
            if schedule is None
            else dict(zip([-1, *schedule], [*schedule, periods], strict=True))
        )
        # A frozen plan's periods can be taken one by one, each with an order or none.
        self.stepwise = (
            model.costly_lots and schedule is None and not (model.by_cycle or model.loses_sales)
        )
        lot = np.minimum(model.largest_lots, model.scale)
        dearest = max(
            (
                model.lot_cost(each, lot[[each]])[0] / max(lot[each], 1e3 * model.dust)
                for each in self.reviews
            ),
            default=0,
        )
        self.excess_price = 1e7 * (
            (dearest + model.holding_cost.sum() + model.shortage_cost.max() + penalty) or 1.0
        )
        waiting = model.shortage_cost + penalty * (model.measure == "delta")
        # On a unit that is short until it is bought.
        spent = model.unit_cost + np.append(0.0, np.cumsum(waiting))
        self._pays_to_wait = spent > np.minimum.accumulate(spent[::-1])[::-1]
        self.choices: dict[int, Choice] = {}
        self._least: dict[int, tuple[Array, Array]] = {}  # by the supply before the order
        for start in reversed(self.reviews):
            self._solve(start)

    def _solve(self, start: int) -> None:
        model, supply = self.model, self.knots.of(start)
        self.choices[start] = self._best_cycle(start, supply, self._cycles(start, supply, start))
        if model.costly_lots:
            before = self.knots.supplies[: self.knots.stop[start]]
            self._least[start] = before, self._costly_order(start, before)[0]
        else:
            cost = self.choices[start].cost + model.unit_cost[start] * supply
            self._least[start] = supply, np.minimum.accumulate(cost[::-1])[::-1]

    def _cycles(self, start: int, supply: Array, review: int) -> Iterator[Cycle]:
        """`review` is -1 for the cycle that lives on the opening stock."""
        model = self.model
        longest = (
            model.periods
            if review < 0 or not model.costly_lots
            else 1
            if self.stepwise
            else _LONGEST_CYCLE
        )
        last = self.following.get(review, min(start + longest, model.periods))
        if review < 0 and (not last or not self.following):
            yield Cycle._make([0, *[0 * supply] * 4, supply])
        for _, cycle in zip(range(start, last), model.cycles(start, supply), strict=False):
            if not self.following or cycle.stop == last:
                yield cycle

    def _to_go(self, start: int, supply: Array) -> Array:
        """With an order in `start`."""
        model = self.model
        if start == model.periods:
            return -model.unit_cost[start] * supply
        least = np.interp(supply, *self._least[start], right=_NEVER)
        return (
            least
            if model.costly_lots
            else least + (model.making.setup_cost[start] - model.unit_cost[start] * supply)
        )

    def _best_cycle(self, start: int, supply: Array, cycles: Iterator[Cycle]) -> Choice:
        model, size = self.model, len(supply)
        best = Choice(
            np.full(size, np.inf), np.zeros(size, dtype=np.int64), np.zeros(size), np.zeros(size)
        )
        constrained, open_ = (
            model.by_cycle or model.measure in ("alpha", "forecast"),
            np.ones(size, dtype=bool),
        )
        for cycle in cycles:
            cost = cycle.cost + self._to_go(cycle.stop, cycle.carried)
            if self.penalty:
                cost += self.penalty * cycle.missed
            if constrained:
                cost += self.excess_price * cycle.excess
            # On a tie the next order comes later.
            better = open_ & (cost <= best.cost + 1e-12 * abs(best.cost))
            np.copyto(best.cost, cost, where=better)
            np.copyto(best.stop, cycle.stop, where=better)
            if model.loses_sales:
                np.copyto(best.lost, cycle.carried - supply, where=better)
            if constrained:
                np.copyto(best.excess, cycle.excess, where=better)
                open_ &= (
                    (cycle.excess <= 0)
                    | (better if model.costly_lots else False)
                    | (cost >= _NEVER / 2)
                )
            elif cycle.stop < model.periods:
                # To go on without that order saves its setup at most, unless it must buy what is
                # better left short.
                forced = (
                    self._pays_to_wait[cycle.stop] and cycle.carried < self.knots.of(cycle.stop)[0]
                )
                open_ &= (
                    (cost - model.making.setup_cost[cycle.stop] <= best.cost)
                    | (cost >= _NEVER / 2)
                    | forced
                )
            if not open_.any():
                break
        return best

    def _costly_order(self, start: int, before: Array) -> tuple[Array, Array]:
        """The least cost and the supply that has it, for each supply before the order."""
        from rollsim.planners.cycles.orders import best_orders

        model, supply = self.model, self.knots.of(start)
        lots, costs, corners = model.lot_table(
            start, supply[-1] + 3 * model.to_date[-1] + model.dust
        )
        least, after = np.full(len(before), _NEVER), before.copy()
        idle_cost = 0.0 if self.stepwise else costs[0]
        tables = (before, supply, self.choices[start].cost, lots, costs, corners)
        arguments: list[Any] = [
            *(np.require(each, float, ("C", "W")) for each in tables),
            idle_cost,
            least,
            after,
        ]
        best_orders(*arguments)
        return least, after

    def _order(self, start: int, before: Array) -> Array:
        if self.model.costly_lots:
            return self._costly_order(start, before)[1]
        supply, least = self._least[start]
        cost = self.choices[start].cost + self.model.unit_cost[start] * supply
        cheapest = np.flatnonzero(cost <= least + 1e-12 * abs(least))
        above = np.searchsorted(supply[cheapest], before - self.model.dust / 10)
        return np.maximum(supply[cheapest[np.minimum(above, len(cheapest) - 1)]], before)

    def plans(self, openings: Array) -> Plans:
        model = self.model
        supply, good = (
            np.full((len(openings), model.periods), np.nan),
            np.zeros((len(openings), model.periods)),
        )
        _, stop, lost, excess = self._best_cycle(0, openings, self._cycles(0, openings, -1))
        reached = openings + lost
        for start in self.reviews:
            if len(rows := np.flatnonzero(stop == start)):
                after, choice = self._order(start, reached[rows]), self.choices[start]
                knot = np.maximum(
                    np.searchsorted(self.knots.of(start), after + model.dust / 10) - 1, 0
                )
                good[rows, start] = after - reached[rows]
                supply[rows, start] = np.where(
                    model.adapts | (after > reached[rows]), after, np.nan
                )
                reached[rows], stop[rows] = after + choice.lost[knot], choice.stop[knot]
                excess[rows] += choice.excess[knot]
        return Plans(supply, good, excess)
