"""The shortest path over cycles, equation (2).

Its state is the supply, since an order cannot be negative.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.planners.cycles.cycle_model import Cycle, CycleModel
from rollsim.planners.cycles.knots import Knots

_NEVER = 1e200  # the cost of what cannot be done; infinity would not interpolate
_TIE = 1e-12  # the share by which two costs may differ through rounding alone
_OUTWEIGHS = 1e7  # a unit that misses a target costs so many times all that it could save
_LEAST_LOT = 1e3  # times dust, so that a machine without room has a finite cost for each unit
_AT_KNOT = 10  # a supply within dust over this of a knot is at it
_LARGEST_LOT = 3  # times the run's demand, beyond the highest knot: it may make up a deep backlog
# Where lots have a capacity or a convex cost, and a cycle must be judged as a whole.
_LONGEST_CYCLE = 52
_OPENING = -1  # stands for the review of the cycle that lives on the opening stock


class Choice(NamedTuple):
    """The best cycle from one period, by the supply Y after the order."""

    cost: Array  # the least over j of C(i, j, Y) - K + V(j, Y)
    stop: NDArray[np.int64]  # that j
    lost: Array
    excess: Array


class Plans(NamedTuple):
    supply: Array  # by (replication, period); NaN where no order is planned
    good: Array  # by (replication, period)
    excess: Array  # by replication


class Recursion:
    """Solves backwards when it is made, and then gives the plan from any opening stock.

    `penalty` is charged on the shortage that a target for the whole run counts. `schedule` fixes
    the periods of the orders.
    """

    def __init__(
        self,
        model: CycleModel,
        knots: Knots,
        penalty: float = 0.0,
        schedule: Sequence[int] | None = None,
    ) -> None:
        self.model = model
        self.knots = knots
        self.penalty = penalty
        self.reviews = list(range(model.periods) if schedule is None else schedule)
        self.next_review: dict[int, int] = {}  # empty without a schedule
        if schedule is not None:
            stops = [*schedule, model.periods]
            self.next_review = dict(zip([_OPENING, *schedule], stops, strict=True))
        # A frozen plan's periods can be taken one by one, each with an order or none.
        needs_whole_cycles = schedule is not None or model.by_cycle or model.loses_sales
        self.stepwise = model.costly_lots and not needs_whole_cycles
        self.excess_price = self._price_of_excess()
        self._pays_to_wait = self._where_waiting_pays()

        self.choices: dict[int, Choice] = {}
        self._least: dict[int, tuple[Array, Array]] = {}  # supplies X, and the least cost from each
        for start in reversed(self.reviews):
            self._solve(start)

    def _price_of_excess(self) -> float:
        """A price so high that a target for each period or cycle is missed only if it must be."""
        model = self.model
        usual_lots = np.minimum(model.largest_lots, model.scale)
        dearest_unit = 0.0
        for period in self.reviews:
            cost = model.lot_cost(period, usual_lots[[period]])[0]
            units = max(usual_lots[period], _LEAST_LOT * model.dust)
            dearest_unit = max(dearest_unit, cost / units)
        saving = dearest_unit + model.holding_cost.sum() + model.shortage_cost.max() + self.penalty
        return _OUTWEIGHS * (saving or 1.0)

    def _where_waiting_pays(self) -> Mask:
        """By period: whether a unit that is short is cheaper to buy later, or never."""
        model = self.model
        waiting = model.shortage_cost
        if model.measure == "delta":
            waiting = waiting + self.penalty
        if_bought_then = model.unit_cost + np.append(0.0, np.cumsum(waiting))
        return if_bought_then > _least_from(if_bought_then)

    def _solve(self, start: int) -> None:
        """Take both minima of (2) for an order in `start`: over j, and then over Y ≥ X."""
        model = self.model
        supply = self.knots.of(start)
        self.choices[start] = self._best_cycle(start, supply)
        if model.costly_lots:
            before = self.knots.supplies[: self.knots.stop[start]]
            least, _ = self._costly_order(start, before)
            self._least[start] = before, least
        else:
            cost = self.choices[start].cost + model.unit_cost[start] * supply
            self._least[start] = supply, _least_from(cost)

    def _to_go(self, start: int, supply: Array) -> Array:
        """V(i, X), the least cost from an order in `start` to the end."""
        model = self.model
        if start == model.periods:
            return -model.unit_cost[start] * supply
        least = np.interp(supply, *self._least[start], right=_NEVER)
        if model.costly_lots:
            return least
        return least + (model.making.setup_cost[start] - model.unit_cost[start] * supply)

    def _cycles(self, review: int, supply: Array) -> Iterator[Cycle]:
        """The cycles that may follow a review, or the opening."""
        model = self.model
        start = 0 if review == _OPENING else review
        if self.next_review:
            last = self.next_review[review]
        elif review == _OPENING or not model.costly_lots:
            last = model.periods
        else:
            last = min(start + (1 if self.stepwise else _LONGEST_CYCLE), model.periods)

        if review == _OPENING and (last == 0 or not self.next_review):  # an order at once
            zeros = np.zeros(len(supply))
            yield Cycle(
                stop=0, cost=zeros, missed=zeros, judged=zeros, excess=zeros, carried=supply
            )
        for cycle in islice(model.cycles(start, supply), last - start):
            if not self.next_review or cycle.stop == last:
                yield cycle

    def _best_cycle(self, review: int, supply: Array) -> Choice:
        """Try ever longer cycles, for as long as one could still be the best at some supply."""
        model = self.model
        size = len(supply)
        best = Choice(
            cost=np.full(size, np.inf),
            stop=np.zeros(size, dtype=np.int64),
            lost=np.zeros(size),
            excess=np.zeros(size),
        )
        is_constrained = model.by_cycle or model.by_period
        undecided = np.ones(size, dtype=bool)
        for cycle in self._cycles(review, supply):
            cost = cycle.cost + self._to_go(cycle.stop, cycle.carried)
            if self.penalty:
                cost += self.penalty * cycle.missed
            if is_constrained:
                cost += self.excess_price * cycle.excess

            # On a tie the next order comes later.
            better = undecided & (cost <= best.cost + _TIE * abs(best.cost))
            np.copyto(best.cost, cost, where=better)
            np.copyto(best.stop, cycle.stop, where=better)
            if model.loses_sales:
                np.copyto(best.lost, cycle.carried - supply, where=better)

            if is_constrained:
                np.copyto(best.excess, cycle.excess, where=better)
                longer_may_pay = cycle.excess <= 0
                if model.costly_lots:  # the machine may be unable to keep the target at all
                    longer_may_pay |= better
            elif cycle.stop < model.periods:
                # To go on without that order saves its setup at most, unless it must buy what is
                # better left short.
                longer_may_pay = cost - model.making.setup_cost[cycle.stop] <= best.cost
                if self._pays_to_wait[cycle.stop]:
                    longer_may_pay |= cycle.carried < self.knots.of(cycle.stop)[0]
            else:
                break
            undecided &= longer_may_pay | (cost >= _NEVER / 2)
            if not undecided.any():
                break
        return best

    def _costly_order(self, start: int, before: Array) -> tuple[Array, Array]:
        """The least cost and the supply that has it, for each supply before the order."""
        from rollsim.planners.cycles.orders import best_orders

        model = self.model
        supply = self.knots.of(start)
        table = model.lot_table(start, supply[-1] + _LARGEST_LOT * model.to_date[-1] + model.dust)
        idle_cost = 0.0 if self.stepwise else table.costs[0]
        least = np.full(len(before), _NEVER)
        after = before.copy()
        best_orders(
            _for_kernel(before),
            _for_kernel(supply),
            _for_kernel(self.choices[start].cost),
            _for_kernel(table.lots),
            _for_kernel(table.costs),
            _for_kernel(table.corners),
            idle_cost,
            least,
            after,
        )
        return least, after

    def _order(self, start: int, before: Array) -> Array:
        """The best supply Y after an order in `start`, for each supply X before it."""
        model = self.model
        if model.costly_lots:
            _, after = self._costly_order(start, before)
            return after
        supply, least = self._least[start]
        cost = self.choices[start].cost + model.unit_cost[start] * supply
        unbeaten = supply[cost <= least + _TIE * abs(least)]  # by any higher supply
        next_above = np.searchsorted(unbeaten, before - model.dust / _AT_KNOT)
        return np.maximum(unbeaten[np.minimum(next_above, len(unbeaten) - 1)], before)

    def plans(self, openings: Array) -> Plans:
        """Follow the best choices forwards from each opening supply."""
        model = self.model
        supply = np.full((len(openings), model.periods), np.nan)
        good = np.zeros((len(openings), model.periods))
        first = self._best_cycle(_OPENING, openings)
        next_order = first.stop
        excess = first.excess
        reached = openings + first.lost
        for start in self.reviews:
            rows = np.flatnonzero(next_order == start)
            if not len(rows):
                continue
            before = reached[rows]
            after = self._order(start, before)
            good[rows, start] = after - before
            # A review stands even if it expects to order nothing.
            supply[rows, start] = after if model.adapts else np.where(after > before, after, np.nan)

            above = np.searchsorted(self.knots.of(start), after + model.dust / _AT_KNOT)
            knot = np.maximum(above - 1, 0)
            choice = self.choices[start]
            reached[rows] = after + choice.lost[knot]
            next_order[rows] = choice.stop[knot]
            excess[rows] += choice.excess[knot]
        return Plans(supply, good, excess)


def _least_from(values: Array) -> Array:
    """For each place, the least value from there to the end."""
    return np.minimum.accumulate(values[::-1])[::-1]


def _for_kernel(values: Array) -> Any:
    """The values as the contiguous, writeable floats that a compiled kernel takes."""
    return np.require(values, float, ("C", "W"))
