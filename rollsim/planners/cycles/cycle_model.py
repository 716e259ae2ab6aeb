"""What a cycle between two orders is expected to bring, for one item.

Supply is the opening stock plus all expected orders so far. Periods are the problem's columns.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.model.demand.loss import Loss
from rollsim.model.observation import Observation
from rollsim.planners.problem.level import Problem

_CERTAIN = Loss.normal(0.0)
_LOT_SHARES = np.linspace(0, 1, 257) ** 2


class Cycle(NamedTuple):
    """Each is by supply."""

    stop: int  # the period of the next order
    cost: Array  # of holding and shortage
    missed: Array  # the shortage that a target for the whole run counts
    judged: Array  # the same, after the warm-up
    excess: Array  # by how many units a target for each period or cycle is missed
    carried: Array  # the supply, plus lost sales, which need not be made up


class Outcome(NamedTuple):
    cost: float
    missed: float
    judged: float
    excess: float
    good: Array  # the expected orders, by period


class CycleModel:
    """`adapts` is for (R,S), where an order makes up all earlier errors.

    A policy that plans again has its target `priced`, or else keeps it in each cycle.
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
        self.forecast, self.item, self.adapts = now.forecast, item, adapts
        self.periods = int(problem.reachable[item].sum())
        self.scale = float(shop.scale[item])
        self.dust = float(shop.dust[item])
        self.delay = int(shop.lead_time[item]) + problem.firm_periods
        self.demand = problem.demand[0, item, : self.periods].copy()
        if self.periods and now.forecast.known_periods > self.delay and shop.random_demand:
            # It differs between replications, and `openings` takes up the difference.
            self.demand[0] = now.forecast.unannounced().mean(self.delay + 1)[0, item, -1]
        self.to_date = np.append(0.0, np.cumsum(self.demand))

        self.yield_rate = 1.0 if adapts else float(problem.yield_rate[item])
        self.making, self.capacity = (
            problem.making[item, : self.periods],
            None if adapts else problem.capacity,
        )
        self.costly_lots = not adapts and bool(self.capacity or self.making.convex_scale.any())
        keeping, unit_cost = (
            problem.keeping[item, : self.periods],
            self.making.linear_cost / self.yield_rate,
        )
        self.holding_cost = problem.holding_rate[item, : self.periods]
        self.shortage_cost = keeping.shortage_cost
        # If the run goes on, a unit more at the end is one less to make later.
        run_goes_on = self.periods and self.delay + self.periods < now.remaining
        self.unit_cost = np.append(unit_cost, unit_cost.min() if run_goes_on else 0.0)
        self.loses_sales = bool(shop.loses_sales[item])

        self.measure, self.target = shop.targets[item] or ("", 0.0)
        if not self.measure and not shop.keeping.shortage_cost[:, item].any():
            self.measure = "forecast"
        # The papers' model: no shortage is expected, and holding is on the expected net stock.
        self.is_linear = self.measure in ("alpha", "forecast") and not self.shortage_cost.any()
        counts_shortage = self.measure in ("cycle_fill_rate", "fill_rate", "delta")
        self.by_run = counts_shortage and (
            self.measure != "cycle_fill_rate" if priced is None else priced
        )
        self.by_cycle = counts_shortage and not self.by_run
        # A later plan does not know how long the backlog has waited. Its price on shortage allows
        # for patience.
        self.patience = int(shop.patience[item]) if priced is None else 0
        self.first_judged = max(shop.warm_up - self.delay, 0)
        earlier = (
            now.forecast.unannounced().mean(self.delay)[0, item, shop.warm_up * self.by_run :].sum()
        )
        self.at_stake = self.demand
        if self.measure == "delta":
            self.at_stake = (
                earlier
                + self.to_date[1:]
                - self.to_date[min(self.first_judged, self.periods) * self.by_run]
            )
        self.allowed = (1 - self.target) * self.at_stake[self.first_judged :].sum()
        self._losses: dict[int, list[Loss]] = {}
        self._quantiles: dict[int, list[float]] = {}

    def openings(self, problem: Problem) -> Array:
        """The supply before any order, by replication."""
        return problem.opening_stock[:, self.item] - (
            problem.demand[:, self.item, 0] - self.to_date[:2].sum()
        )

    def _ahead(
        self, tables: dict[int, list[Any]], fill: Callable[..., Any], start: int, period: int
    ) -> Any:
        """An entry for the demand through `period` since the last look at the stock.

        Tables grow as needed.
        """
        seen = start * self.adapts
        if (ahead := self.delay + period - seen) >= len(tables.get(seen, ())):
            tables[seen] = list(
                fill(
                    self.forecast.later(seen), min(2 * ahead + 8, self.delay + self.periods - seen)
                )
            )
        return tables[seen][ahead]

    def loss(self, start: int, period: int) -> Loss:
        """Of the demand through `period`, in the cycle that begins in `start`."""
        if self.delay + period < start * self.adapts:
            return _CERTAIN
        return self._ahead(
            self._losses, lambda forecast, size: forecast.losses(self.item, size), start, period
        )

    def needed(self, start: int, period: int) -> float:
        """The least supply that covers the alpha quantile, or the forecast."""
        if self.measure == "forecast":
            return self.to_date[period + 1]
        level = np.array([self.target])
        return self.to_date[period + 1] + self._ahead(
            self._quantiles,
            lambda forecast, size: forecast.errors(self.item, level, size)[0],
            start,
            period,
        )

    def cycles(self, start: int, supply: Array, convex: bool = False) -> Iterator[Cycle]:
        """Those that begin in `start`, each a period longer.

        `convex` counts earlier backlog as the cycle's own.
        """
        missed: Array
        judged: Array
        short: Array
        cost = missed = judged = excess = lost = short = unserved = np.zeros(len(supply))
        counts_units = not self.is_linear and (self.loses_sales or "fill_rate" in self.measure)
        if counts_units and not convex:
            short = self.loss(start, start - 1)(supply - self.to_date[start])
        allowed = 0.0
        for period in range(start, self.periods):
            stock = supply - self.to_date[period + 1]
            if not self.is_linear:
                before, short = short, self.loss(start, period)(stock)
                if counts_units:
                    unserved = (
                        short - before
                        if convex
                        else np.clip(short - before, 0.0, self.demand[period])
                    )
                stock += short
                cost = cost + self.shortage_cost[period] * (unserved if self.loses_sales else short)
                lost = lost + unserved if self.loses_sales else lost
            cost = cost + self.holding_cost[period] * stock

            if self.by_run or self.by_cycle:
                counted = short if self.measure == "delta" else unserved
                missed = missed + counted
                judged = judged + counted if period >= self.first_judged else judged
                if self.patience:
                    missed, judged = (
                        self._late(start, period, first, supply, convex)
                        for first in (0, self.first_judged)
                    )
            if self.by_cycle:
                # It holds for each first part of the cycle too, as a new plan may cut the cycle
                # short.
                allowed += (1 - self.target) * self.at_stake[period]
                over = missed - allowed - self.dust / 2
                # Deep in backlog a lot serves no new demand, so the backlog itself counts.
                excess = excess + np.where(over > 0, np.maximum(over, short - allowed), 0.0)
            elif self.measure in ("alpha", "forecast"):
                excess = excess + np.maximum(
                    self.needed(start, period) - self.dust / 2 - supply, 0.0
                )
            yield Cycle(
                period + 1,
                cost,
                missed,
                judged,
                excess,
                supply + lost if self.loses_sales else supply,
            )

    def _late(self, start: int, period: int, first: int, supply: Array, convex: bool) -> Array:
        """The demand from `first` on whose patience runs out in the cycle so far,
        and is not served by then.
        """
        first, last = (
            max(start - self.patience, first),
            period - self.patience * (period + 1 < self.periods),
        )
        if last < first:
            return 0 * supply
        through, before = (
            self.loss(start, each)(supply - self.to_date[each + 1]) for each in (last, first - 1)
        )
        return (
            through
            if convex
            else np.clip(through - before, 0.0, self.to_date[last + 1] - self.to_date[first])
        )

    def deviation(self, start: int, period: int) -> float:
        """The standard deviation of the demand in `loss`, if it is normal."""
        return 2.5 * float(self.loss(start, period)(np.zeros(())))

    def order_deviation(self, start: int, stop: int) -> float:
        """Of the order that makes up for a cycle's demand."""
        return self.deviation(start, stop - 1 - self.delay) if stop > start else 0.0

    def lot_cost(self, period: int, good: Array) -> Array:
        """With the setup, even for no lot."""
        making = self.making[period]
        if not self.costly_lots:
            return making.setup_cost + self.unit_cost[period] * good
        lots = np.maximum(good / self.yield_rate, 1e-300)
        cost = money(making.charges(lots))
        if self.capacity:
            shift = self.capacity[period].run(
                lots[:, None], making.setup_time, making.unit_time, np.array(self.dust)
            )
            cost = cost + money(shift.columns)[:, 0]
        return cost

    @cached_property
    def largest_lots(self) -> Array:
        """In good units, like the next."""
        if not self.capacity:
            return np.full(self.periods, np.inf)
        machine = self.capacity[: self.periods, 0]
        return (
            np.maximum(machine.room(self.making.setup_time, np.zeros(()), self.making.unit_time), 0)
            * self.yield_rate
        )

    def lot_table(self, period: int, most: float) -> tuple[Array, Array, Array]:
        """Lots up to the largest, their costs, and the lots at which the cost has a corner."""
        corners = np.array([min(self.largest_lots[period], most)])
        if self.capacity:
            making = self.making[period]
            regular = (
                (self.capacity.regular[period, 0] - making.setup_time)
                / making.unit_time
                * self.yield_rate
            )
            corners = np.append(corners, np.clip(regular, 0, corners[0]))
        lots = np.union1d(corners[0] * _LOT_SHARES, corners)
        return lots, self.lot_cost(period, lots), corners

    def outcome(self, opening: float, supply: Array) -> Outcome:
        """`supply` is by period, and NaN where no order is planned."""
        totals, good, reviews = (
            np.zeros(4),
            np.zeros(self.periods),
            np.flatnonzero(~np.isnan(supply)).tolist(),
        )
        reached = np.array([opening])
        for start, stop, orders in zip(
            [0, *reviews], [*reviews, self.periods], [False] + [True] * len(reviews), strict=True
        ):
            if orders:
                lot = np.clip(supply[start] - reached, 0.0, self.largest_lots[start])
                if self.adapts or lot[0] >= self.dust * self.yield_rate:
                    good[start], reached = lot[0], reached + lot
                    totals[0] += self.lot_cost(start, lot)[0]
            if stop > start:
                cycle = next(each for each in self.cycles(start, reached) if each.stop == stop)
                totals, reached = totals + np.concatenate(cycle[1:5]), cycle.carried
        return Outcome._make([*totals.tolist(), good])

    def sunk_cost(self, opening: Observation) -> float:
        """Of the periods before the run's first order can arrive."""
        periods, keeping = min(self.delay, opening.remaining), opening.shop.keeping[:, self.item]
        stocks = opening.net_stock[0, self.item] - np.cumsum(
            opening.forecast.mean(periods)[0, self.item]
        )
        losses = (
            [_CERTAIN] * periods if self.is_linear else opening.forecast.losses(self.item, periods)
        )
        short = np.array([loss(stock) for loss, stock in zip(losses, stocks, strict=True)])
        charged = np.diff(short, prepend=0.0) if self.loses_sales else short
        return float(money(keeping[:periods].charges(stocks + short, charged)).sum())

    def chord_errors(self, step: float) -> Array:
        """By period: the most that a grid of this step adds to any expected shortage that
        was looked at.
        """
        errors = np.zeros(self.delay + self.periods)
        for seen, losses in self._losses.items():
            covered = errors[seen : seen + len(losses)]
            np.maximum(covered, [loss.chord_error(step) for loss in losses], out=covered)
        return errors[self.delay :]
