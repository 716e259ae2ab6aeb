"""Lagrangian relaxation of one carbon cap κ (Kian 2016, section 6.1.2).

At a price λ on emissions the cap drops out, and `dp` solves the rest:

    bound(λ) = min over plans of { cost + λ emissions } - λ κ        (6.12a)

The bound is concave in λ, and its slope is the plan's excess, emissions - κ.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.model.costs import Table
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.dp.solving import best_lots
from rollsim.planners.dp.tables import Surcharge
from rollsim.planners.problem import limits
from rollsim.planners.problem.budget import total
from rollsim.planners.problem.level import Problem

_MOST_ROUNDS = 80
_ADJUSTMENTS = 3  # steps of the adjustive method, which can cycle, before tangents take over
_GROWTH = {"bisection": 2, "adjustive": 8}  # of the price, until some plan keeps the cap
_SEARCH_GAP = OPTIMALITY_GAP / 4  # leaves room for rounding in the proof that follows
_SETTLED = 1 / 4  # of the search's tolerance: pricing ends if no price can gain more than this
_SAME = 1e-3  # of the search's tolerance: costs this close are a tie, which the earlier one wins


@dataclass(frozen=True)
class Nodes(Table):
    """Replications' problems with some setups decided, by node."""

    replication: NDArray[np.int64]
    barred: Mask  # setups that may not be made, by (node, item, period)
    paid: Mask  # setups that are paid for in any case, by (node, item, period)
    price: Array  # to try first; after pricing, the one that gave the bound
    bound: Array

    @classmethod
    def roots(cls, problem: Problem) -> Self:
        """A node for each replication, with no setup decided."""
        count = len(problem.demand)
        none = np.zeros(problem.demand.shape, dtype=bool)
        return cls(np.arange(count), none, none, np.zeros(count), np.full(count, -np.inf))


class Priced(NamedTuple):
    nodes: Nodes
    disputed: Mask  # the open setups on which the plans on either side of the best price disagree


@dataclass(frozen=True)
class _Trial(Table):
    """The cheapest plan at one price, by node. The price is NaN where none was tried yet."""

    price: Array
    bound: Array
    excess: Array
    lots: Array

    @classmethod
    def blank(cls, nodes: Nodes) -> Self:
        price, bound, excess = np.full((3, len(nodes.price)), np.nan)
        return cls(price, bound, excess, np.zeros(nodes.paid.shape))

    def store(self, places: NDArray[np.int64], trial: "_Trial", chosen: Mask) -> None:
        """Copy the chosen rows of a trial of the nodes in `places`."""
        places = places[chosen]
        self.price[places] = trial.price[chosen]
        self.bound[places] = trial.bound[chosen]
        self.excess[places] = trial.excess[chosen]
        self.lots[places] = trial.lots[chosen]


class Pricing:
    """Finds the best price of nodes, and keeps each replication's best plan over all of them."""

    def __init__(self, problem: Problem, method: str) -> None:
        assert problem.budget
        replications, _, periods = problem.demand.shape
        self.problem = problem
        self.budget = problem.budget
        self.method = method
        self.largest_lots = limits.largest_lots(problem)
        self.seconds = 0.0  # in the kernels

        # The best plan so far, by replication.
        self.lots = np.zeros(problem.demand.shape)
        self.prices = np.zeros((replications, periods))  # that give its mix of inputs
        self.cost = np.full(replications, np.inf)
        self.tolerance = np.full(replications, np.inf)  # on its cost
        self.least_shortfall = np.full(replications, np.inf)

    def is_open(self, nodes: Nodes) -> Mask:
        """Whether a node may still hold a better plan."""
        return nodes.bound < self.cost[nodes.replication] - self.tolerance[nodes.replication]

    def price(self, nodes: Nodes) -> Priced:
        """Find each node's best price, by closing in on it from both sides."""
        nodes = replace(nodes, price=nodes.price.copy(), bound=nodes.bound.copy())
        over = _Trial.blank(nodes)  # the latest plan that passes the cap: its price is too low
        under = _Trial.blank(nodes)  # the latest plan that keeps the cap
        active = np.arange(len(nodes.price))
        price = nodes.price.copy()  # by active node
        for rounds in range(_MOST_ROUNDS):
            trial, fitted_price = self._try(nodes[active], price)
            tolerance = self.tolerance[nodes.replication[active]]
            better = trial.bound - _SAME * tolerance > nodes.bound[active]
            nodes.bound[active[better]] = trial.bound[better]
            nodes.price[active[better]] = price[better]
            passes_cap = trial.excess > _SAME * self.budget.rounding[0]
            over.store(active, trial, passes_cap)
            under.store(active, trial, ~passes_cap)

            adjusts = self.method == "adjustive" and rounds < _ADJUSTMENTS
            next_price, peak = self._next_price(
                over[active], under[active], fitted_price if adjusts else None
            )
            settled = peak - nodes.bound[active] <= _SETTLED * tolerance
            goes_on = self.is_open(nodes[active]) & ~settled & (next_price != price)
            if not goes_on.any():
                break
            active = active[goes_on]
            price = next_price[goes_on]

        bracketed = ~np.isnan(over.price) & ~np.isnan(under.price)
        disputed = (over.lots > 0) != (under.lots > 0)
        disputed &= ~nodes.paid & bracketed[:, None, None]
        # With the same setups the problem is convex, and the blend that just fills the cap is best.
        alike = bracketed & ~disputed.any(axis=(1, 2)) & self.is_open(nodes)
        if alike.any():
            lots = _blend(over[alike], under[alike])
            lots[lots < self.problem.dust[:, None]] = 0.0
            self._offer(nodes.replication[alike], lots)
        return Priced(nodes, disputed)

    def _next_price(
        self, over: _Trial, under: _Trial, fitted_price: Array | None
    ) -> tuple[Array, Array]:
        """The price to try next, and the most that any price's bound can be (NaN if unknown)."""
        low = over.price
        high = under.price
        with np.errstate(invalid="ignore"):  # an infeasible node's bound is infinite
            # Where the bound's tangents at the two prices cross.
            apart = under.bound - over.bound + under.excess * (low - high)
            crossing = low + apart / (over.excess - under.excess)
            peak = over.bound + over.excess * (crossing - low)

        # Bisection is the thesis's algorithm 4.
        between = (low + high) / 2 if self.method == "bisection" else np.clip(crossing, low, high)
        # While one side is unknown, try a price of 0, or else a higher one.
        higher = np.maximum(_GROWTH[self.method] * low, self.budget.usual_price)
        outward = np.minimum(np.where(np.isnan(low), 0.0, higher), self.budget.penalty)
        price = np.where(np.isnan(between), outward, between)

        if fitted_price is not None:  # the adjustive method, algorithm 5
            above_low = fitted_price > np.nan_to_num(low)
            below_high = fitted_price < np.nan_to_num(high, nan=self.budget.penalty)
            price = np.where(above_low & below_high, fitted_price, price)
        return price, peak

    def _try(self, nodes: Nodes, price: Array) -> tuple[_Trial, Array]:
        """Solve (6.12) at a price. Also returns the price at which the plan's mix fills the cap."""
        rows = nodes.replication
        part = self.problem.part(rows, slice(None))
        making = part.making
        room = self.budget.room[rows, 0]
        periods = part.demand.shape[2]
        # Stock emits only within the cap's window.
        arrival = np.arange(periods) + self.budget.lead_time[:, None]
        holding_emission = np.where(
            arrival < self.budget.stop[0], part.keeping.holding_emission, 0.0
        )

        # The mix of inputs that is cheapest at this price (6.14), against that at no price.
        prices = np.repeat(price[:, None], periods, axis=1)
        extra_cost, extra_emission = self.budget.remixed(np.ones(part.demand.shape), prices)
        rate = price[:, None, None]
        inputs_surcharge = extra_cost + rate * (making.input_emission + extra_emission)
        surcharge = Surcharge(
            setup_cost=rate * making.setup_emission,
            unit_cost=rate * making.unit_emission,
            production_scale=np.maximum(inputs_surcharge, 0.0),
            holding_cost=rate * holding_emission,
            largest_lot=np.where(nodes.barred, 0.0, self.largest_lots[rows]),
            paid=nodes.paid,
        )
        found = best_lots(part, surcharge=surcharge)
        self.seconds += found.seconds

        unavoidable_emissions = total(holding_emission * part.least_stock)
        bound = found.bound + price * (unavoidable_emissions - room)
        idle_setups = nodes.paid & (found.lots == 0)
        emissions = part.price(found.lots, prices).emissions[:, 0]
        emissions += total(np.where(idle_setups, making.setup_emission, 0.0))
        covers, fitted_price = self._offer(rows, found.lots)
        trial = _Trial(price, np.where(covers, bound, np.inf), emissions - room, found.lots)
        return trial, fitted_price

    def _offer(self, rows: NDArray[np.int64], lots: Array) -> tuple[Mask, Array]:
        """Give plans the cheapest mix that keeps the cap, and keep any that then beats the best.

        `rows` are their replications. Returns which plans cover demand, and the price of each mix.
        """
        part = self.problem.part(rows, slice(None))
        prices = part.fitted_prices(lots)
        priced = part.price(lots, prices)

        # A replication's first plan has no setup barred, and so has the least shortfall.
        shortfall = total(priced.shortfall)
        np.minimum.at(self.least_shortfall, rows, shortfall)
        covers = shortfall <= self.least_shortfall[rows] + self.problem.dust.min()
        cost = np.where(covers, priced.fined().cost, np.inf)
        tolerance = _SEARCH_GAP * priced.gross + priced.negligible

        # Of each replication's cheapest plans, the first wins if it clearly beats the best so far.
        least = self.cost.copy()
        np.minimum.at(least, rows, cost)
        tied = least[rows] + _SAME * tolerance
        cheapest = np.flatnonzero((cost <= tied) & (self.cost[rows] > tied))
        improved, first = np.unique(rows[cheapest], return_index=True)
        winners = cheapest[first]
        self.cost[improved] = cost[winners]
        self.lots[improved] = lots[winners]
        self.prices[improved] = prices[winners]
        self.tolerance[improved] = tolerance[winners]
        return covers, prices[:, 0]


def _blend(over: _Trial, under: _Trial) -> Array:
    """The weighted mean of two plans' lots at which their excesses cancel."""
    above = over.excess[:, None, None]
    below = under.excess[:, None, None]
    return (above * under.lots - below * over.lots) / (above - below)
