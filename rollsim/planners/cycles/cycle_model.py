"""What a cycle between two orders is expected to bring, for one item: equation (1).

Supply (Y) is the opening stock plus all expected orders so far. Periods are the problem's columns.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.model.demand.loss import Loss
from rollsim.model.forecast import Forecast
from rollsim.model.observation import Observation
from rollsim.planners.problem.level import Problem

_CERTAIN = Loss.normal(0.0)
# Of the largest lot, at which a lot's cost is tabled: closest near 0, where a power bends most.
_LOT_SHARES = np.linspace(0, 1, 257) ** 2
_TINY_LOT = 1e-300  # pays the setup, and nothing else
_DEVIATIONS_A_LOSS = 2.5  # a normal law's loss at its mean is 0.4 standard deviations
_SPARE_PERIODS = 8  # that a table gets beyond twice what is asked, so that it is seldom made again


class Cycle(NamedTuple):
    """What one cycle brings. The arrays are by supply."""

    stop: int  # j, the period of the next order
    cost: Array  # C(i, j, Y) - K: of holding and shortage
    missed: Array  # the shortage that a target for the whole run counts
    judged: Array  # the part of `missed` that falls after the warm-up
    excess: Array  # by how many units a target for each period or cycle is missed
    carried: Array  # the supply, plus lost sales, which need not be made up


class Outcome(NamedTuple):
    """What a whole plan brings: the sums over its cycles, with the cost of its orders."""

    cost: float
    missed: float
    judged: float
    excess: float
    good: Array  # the expected orders, by period


class LotTable(NamedTuple):
    lots: Array  # from 0 to the largest
    costs: Array
    corners: Array  # the lots at which the cost has a corner


class CycleModel:
    """One item's demand, costs and target, over the periods that an order can still reach.

    `adapts` is for (R,S), where an order makes up all earlier errors. A policy that plans again
    has its target `priced`, or else keeps it in each cycle; for a single plan, `priced` is None.
    """

    def __init__(
        self,
        problem: Problem,
        now: Observation,
        item: int,
        adapts: bool,
        priced: bool | None = None,
    ) -> None:
        shop = now.shop
        self.forecast = now.forecast
        self.item = item
        self.adapts = adapts
        self.periods = int(problem.reachable[item].sum())
        self.scale = float(shop.scale[item])
        self.dust = float(shop.dust[item])
        self.delay = int(shop.lead_time[item]) + problem.firm_periods
        self.loses_sales = bool(shop.loses_sales[item])

        self.demand = problem.demand[0, item, : self.periods].copy()
        if self.periods and now.forecast.known_periods > self.delay and shop.random_demand:
            # The first demand differs between replications, and `openings` takes up the difference.
            self.demand[0] = now.forecast.unannounced().mean(self.delay + 1)[0, item, -1]
        self.to_date = np.append(0.0, np.cumsum(self.demand))  # m(t) is to_date[t + 1]

        self._set_costs(problem, now)
        self._set_target(now, priced)
        # By the period of the last look at the stock, then by the periods since.
        self._losses: dict[int, list[Loss]] = {}
        self._quantiles: dict[int, list[float]] = {}

    def _set_costs(self, problem: Problem, now: Observation) -> None:
        own = self.item, slice(self.periods)
        self.making = problem.making[own]
        self.holding_cost = problem.holding_rate[own]  # h
        self.shortage_cost = problem.keeping[own].shortage_cost  # b

        # (R,S) ignores yield, the machine and convex production cost.
        self.yield_rate = 1.0 if self.adapts else float(problem.yield_rate[self.item])
        self.capacity = None if self.adapts else problem.capacity
        self.costly_lots = not self.adapts and bool(self.capacity or self.making.convex_scale.any())

        unit_cost = self.making.linear_cost / self.yield_rate
        # If the run goes on, a unit more at the end is one less to make later.
        run_goes_on = self.periods and self.delay + self.periods < now.remaining
        self.unit_cost = np.append(unit_cost, unit_cost.min() if run_goes_on else 0.0)  # c

    def _set_target(self, now: Observation, priced: bool | None) -> None:
        shop = now.shop
        self.measure, self.target = shop.targets[self.item] or ("", 0.0)
        if not self.measure and not shop.keeping.shortage_cost[:, self.item].any():
            self.measure = "forecast"

        # A target holds in each period, in each cycle or over the whole run.
        self.by_period = self.measure in ("alpha", "forecast")
        counts_shortage = self.measure in ("cycle_fill_rate", "fill_rate", "delta")
        spans_run = self.measure != "cycle_fill_rate" if priced is None else priced
        self.by_run = counts_shortage and spans_run
        self.by_cycle = counts_shortage and not spans_run

        # The papers' model: no shortage is expected, and holding is on the expected net stock.
        self.is_linear = self.by_period and not self.shortage_cost.any()
        self.counts_lost_sales = self.loses_sales and not self.is_linear
        self.counts_unserved = self.counts_lost_sales or "fill_rate" in self.measure  # needs U

        # A later plan does not know how long the backlog has waited. Its price on shortage allows
        # for patience.
        self.patience = int(shop.patience[self.item]) if priced is None else 0
        self.first_judged = max(shop.warm_up - self.delay, 0)
        # By period: what the target's shortage is a share of.
        self.at_stake = self._demand_to_date(now) if self.measure == "delta" else self.demand
        self.allowed = (1 - self.target) * self.at_stake[self.first_judged :].sum()

    def _demand_to_date(self, now: Observation) -> Array:
        """By period: the mean demand so far. A target for the whole run leaves out the warm-up."""
        before_arrival = now.forecast.unannounced().mean(self.delay)[0, self.item]
        if not self.by_run:
            return before_arrival.sum() + self.to_date[1:]
        in_warm_up = self.to_date[min(self.first_judged, self.periods)]
        return before_arrival[now.shop.warm_up :].sum() + self.to_date[1:] - in_warm_up

    def openings(self, problem: Problem) -> Array:
        """The supply before any order, by replication."""
        first_surprise = problem.demand[:, self.item, 0] - self.to_date[:2].sum()
        return problem.opening_stock[:, self.item] - first_surprise

    def _last_look(self, start: int) -> int:
        """The period in which the stock was last seen, for a cycle that begins in `start`."""
        return start if self.adapts else 0

    def _look_up(
        self,
        tables: dict[int, list[Any]],
        make_table: Callable[[Forecast, int], Any],
        start: int,
        period: int,
    ) -> Any:
        """The entry for the demand from the last look through `period`. Tables grow as needed."""
        seen = self._last_look(start)
        ahead = self.delay + period - seen
        if ahead >= len(tables.get(seen, ())):
            size = min(2 * ahead + _SPARE_PERIODS, self.delay + self.periods - seen)
            tables[seen] = list(make_table(self.forecast.later(seen), size))
        return tables[seen][ahead]

    def _loss_table(self, forecast: Forecast, periods: int) -> Any:
        return forecast.losses(self.item, periods)

    def _quantile_table(self, forecast: Forecast, periods: int) -> Any:
        return forecast.errors(self.item, np.array([self.target]), periods)[0]

    def loss(self, start: int, period: int) -> Loss:
        """The loss function of E(i, t), the error through `period` in the cycle from `start`."""
        if self.delay + period < self._last_look(start):
            return _CERTAIN
        return self._look_up(self._losses, self._loss_table, start, period)

    def backlog(self, start: int, period: int, supply: Array) -> Array:
        """B(i, t, Y), the expected backlog at the end of `period`."""
        return self.loss(start, period)(supply - self.to_date[period + 1])

    def needed(self, start: int, period: int) -> float:
        """The least supply that covers the alpha quantile, or the forecast."""
        mean = self.to_date[period + 1]
        if self.measure == "forecast":
            return mean
        return mean + self._look_up(self._quantiles, self._quantile_table, start, period)

    def cycles(self, start: int, supply: Array, convex: bool = False) -> Iterator[Cycle]:
        """Yield the cycles that begin in `start`, each a period longer than the last.

        `convex` counts earlier backlog as the cycle's own, which keeps the cost convex in supply.
        """
        zeros: Array = np.zeros(len(supply))  # shared, so no sum below may be made in place
        cost = zeros
        missed = zeros
        judged = zeros
        excess = zeros
        lost = zeros
        unserved = zeros  # U(i, t, Y)
        backlog = zeros  # B(i, t, Y)
        if self.counts_unserved and not convex:
            backlog = self.backlog(start, start - 1, supply)
        allowed = 0.0

        for period in range(start, self.periods):
            stock = supply - self.to_date[period + 1]  # Y - m(t)
            if not self.is_linear:
                earlier_backlog = backlog
                backlog = self.loss(start, period)(stock)
                stock += backlog  # what is on hand
                if self.counts_unserved:
                    unserved = backlog - earlier_backlog
                    if not convex:
                        unserved = np.clip(unserved, 0.0, self.demand[period])
                if self.loses_sales:
                    cost = cost + self.shortage_cost[period] * unserved
                    lost = lost + unserved
                else:
                    cost = cost + self.shortage_cost[period] * backlog
            cost = cost + self.holding_cost[period] * stock

            if self.by_run or self.by_cycle:
                if self.patience:
                    missed = self._late(start, period, 0, supply, convex)
                    judged = self._late(start, period, self.first_judged, supply, convex)
                else:
                    counted = backlog if self.measure == "delta" else unserved
                    missed = missed + counted
                    if period >= self.first_judged:
                        judged = judged + counted

            if self.by_cycle:
                # The target holds for each first part too, as a new plan may cut the cycle short.
                allowed += (1 - self.target) * self.at_stake[period]
                over = missed - allowed - self.dust / 2
                # Deep in backlog a lot serves no new demand, so the backlog itself counts.
                excess = excess + np.where(over > 0, np.maximum(over, backlog - allowed), 0.0)
            elif self.by_period:
                lacking = self.needed(start, period) - self.dust / 2 - supply
                excess = excess + np.maximum(lacking, 0.0)

            carried = supply + lost if self.loses_sales else supply
            yield Cycle(period + 1, cost, missed, judged, excess, carried)

    def _late(self, start: int, period: int, first: int, supply: Array, convex: bool) -> Array:
        """The demand from `first` on whose patience ends unserved, in the cycle so far."""
        first = max(start - self.patience, first)
        # When the run ends, all patience does.
        last = period - self.patience if period + 1 < self.periods else period
        if last < first:
            return np.zeros_like(supply, dtype=float)
        through_last = self.backlog(start, last, supply)
        if convex:
            return through_last
        before_first = self.backlog(start, first - 1, supply)
        demand = self.to_date[last + 1] - self.to_date[first]
        return np.clip(through_last - before_first, 0.0, demand)

    def deviation(self, start: int, period: int) -> float:
        """The standard deviation of E(i, t), if it is normal."""
        return _DEVIATIONS_A_LOSS * float(self.loss(start, period)(np.zeros(())))

    def order_deviation(self, start: int, stop: int) -> float:
        """The standard deviation of the order that makes up for a cycle's demand."""
        return self.deviation(start, stop - 1 - self.delay) if stop > start else 0.0

    def lot_cost(self, period: int, good: Array) -> Array:
        """The cost of making so many good units. It includes the setup, even for no lot."""
        making = self.making[period]
        if not self.costly_lots:
            return making.setup_cost + self.unit_cost[period] * good
        lots = np.maximum(good / self.yield_rate, _TINY_LOT)
        cost = money(making.charges(lots))
        if self.capacity:
            machine = self.capacity[period]
            dust = np.array(self.dust)
            shift = machine.run(lots[:, None], making.setup_time, making.unit_time, dust)
            cost = cost + money(shift.columns)[:, 0]
        return cost

    @cached_property
    def largest_lots(self) -> Array:
        """By period: the most good units that the machine can make."""
        if not self.capacity:
            return np.full(self.periods, np.inf)
        machine = self.capacity[: self.periods, 0]
        room = machine.room(self.making.setup_time, np.zeros(()), self.making.unit_time)
        return np.maximum(room, 0) * self.yield_rate

    def lot_table(self, period: int, most: float) -> LotTable:
        """The costs of lots of up to `most` good units, as far as they fit."""
        largest = min(self.largest_lots[period], most)
        corners = np.array([largest])
        if self.capacity:
            making = self.making[period]
            regular_time = self.capacity.regular[period, 0] - making.setup_time
            regular_lot = regular_time / making.unit_time * self.yield_rate
            corners = np.append(corners, np.clip(regular_lot, 0, largest))
        lots = np.union1d(largest * _LOT_SHARES, corners)
        return LotTable(lots, self.lot_cost(period, lots), corners)

    def outcome(self, opening: float, supply: Array) -> Outcome:
        """Price a plan. `supply` is by period, and NaN where no order is planned."""
        reviews = np.flatnonzero(~np.isnan(supply)).tolist()
        next_review = dict(zip(reviews, [*reviews[1:], self.periods], strict=False))
        good = np.zeros(self.periods)
        cost = 0.0
        missed = 0.0
        judged = 0.0
        excess = 0.0

        reached = np.array([opening])
        start = 0
        while start < self.periods:
            if start in next_review:
                stop = next_review[start]
                lot = np.clip(supply[start] - reached, 0.0, self.largest_lots[start])
                if self.adapts or lot[0] >= self.dust * self.yield_rate:
                    good[start] = lot[0]
                    reached = reached + lot
                    cost += self.lot_cost(start, lot)[0]
            else:  # the first cycle lives on the opening stock
                stop = reviews[0] if reviews else self.periods
            cycle = next(each for each in self.cycles(start, reached) if each.stop == stop)
            cost += cycle.cost[0]
            missed += cycle.missed[0]
            judged += cycle.judged[0]
            excess += cycle.excess[0]
            reached = cycle.carried
            start = stop
        return Outcome(float(cost), float(missed), float(judged), float(excess), good)

    def sunk_cost(self, opening: Observation) -> float:
        """The cost of the periods before the run's first order can arrive."""
        periods = min(self.delay, opening.remaining)
        keeping = opening.shop.keeping[:, self.item][:periods]
        demand = opening.forecast.mean(periods)[0, self.item]
        stocks = opening.net_stock[0, self.item] - np.cumsum(demand)
        if self.is_linear:
            losses = [_CERTAIN] * periods
        else:
            losses = list(opening.forecast.losses(self.item, periods))
        backlog = np.array([loss(stock) for loss, stock in zip(losses, stocks, strict=True)])
        charged = np.diff(backlog, prepend=0.0) if self.loses_sales else backlog
        return float(money(keeping.charges(stocks + backlog, charged)).sum())

    def chord_errors(self, step: float) -> Array:
        """By period: the most that a grid of this step adds to any backlog that was looked at."""
        errors = np.zeros(self.delay + self.periods)
        for seen, losses in self._losses.items():
            covered = errors[seen : seen + len(losses)]
            np.maximum(covered, [loss.chord_error(step) for loss in losses], out=covered)
        return errors[self.delay :]
