"""Lagrangian relaxation of one cap (Kian 2016, section 6.1.2):
at a price on carbon, `dp` solves the rest.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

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

_ROUNDS, _ADJUSTMENTS = 80, 3
_OVER, _UNDER = range(2)  # the room
_SAME = 1e-3  # of the search's tolerance: costs this close are a tie, which the earlier one wins


@dataclass(frozen=True)
class Nodes(Table):
    """Replications' problems with some setups decided, by node."""

    replication: NDArray[np.int64]
    barred: Mask  # by (node, item, period), like the next
    paid: Mask
    price: Array  # to try first; after pricing, the one that gave the bound
    bound: Array


class Priced(NamedTuple):
    nodes: Nodes
    disputed: Mask  # the open setups on which the plans on either side of the best price disagree


class Pricing:
    """Keeps the best plan of each replication, over all the nodes that it prices."""

    def __init__(self, problem: Problem, method: str) -> None:
        assert problem.budget
        self.problem, self.budget, self.method = problem, problem.budget, method
        self.largest_lots = limits.largest_lots(problem)
        self.lots, self.prices = (
            np.zeros(problem.demand.shape),
            np.zeros(problem.demand[:, 0].shape),
        )
        self.cost, self.tolerance, self.least_shortfall = np.full((3, len(problem.demand)), np.inf)
        self.solves, self.seconds = 0, 0.0  # in the kernels

    def is_open(self, nodes: Nodes) -> Mask:
        """Whether a node may still hold a better plan."""
        return nodes.bound < self.cost[nodes.replication] - self.tolerance[nodes.replication]

    def price(self, nodes: Nodes) -> Priced:
        """Find each node's best price.

        The bound is concave in it, and a plan's excess is its slope there.
        """
        trial, nodes = (
            nodes.price.copy(),
            replace(nodes, price=nodes.price.copy(), bound=nodes.bound.copy()),
        )
        # The nearest price, bound and excess, on each side of the room.
        sides = np.full((3, 2, len(trial)), np.nan)
        plans, active = np.zeros((2, *nodes.paid.shape)), np.arange(len(trial))
        for done in range(_ROUNDS):
            price = trial[active]
            lots, bound, excess, adjusted = self._try(nodes[active], price)
            better = bound - _SAME * self.tolerance[nodes.replication[active]] > nodes.bound[active]
            nodes.bound[active[better]], nodes.price[active[better]] = bound[better], price[better]
            side = np.where(excess > _SAME * self.budget.rounding[0], _OVER, _UNDER)
            sides[:, side, active], plans[side, active] = (price, bound, excess), lots

            trial[active], peak = self._next(
                sides[..., active], adjusted if done < _ADJUSTMENTS else np.nan * price
            )
            settled = peak - nodes.bound[active] <= self.tolerance[nodes.replication[active]] / 4
            active = active[self.is_open(nodes[active]) & ~settled & (trial[active] != price)]
            if not len(active):
                break

        disputed = (plans[_OVER] > 0) != (plans[_UNDER] > 0)
        bracketed = ~np.isnan(sides[0]).any(axis=0)
        disputed &= ~nodes.paid & bracketed[:, None, None]
        # With the same setups the problem is convex, and the blend that just fills the room is the
        # best.
        if (alike := bracketed & ~disputed.any(axis=(1, 2)) & self.is_open(nodes)).any():
            over, under = sides[2][:, alike, None, None]
            blend = (over * plans[_UNDER, alike] - under * plans[_OVER, alike]) / (over - under)
            self._offer(nodes.replication[alike], blend * (blend >= self.problem.dust[:, None]))
        return Priced(nodes, disputed)

    def _next(self, sides: Array, adjusted: Array) -> tuple[Array, Array]:
        """The price to try next, and the most that any price's bound can be, or NaN."""
        (low, high), bounds, excess = sides
        with np.errstate(invalid="ignore"):  # an infeasible node's bound is infinite
            crossing = low + (
                bounds[_UNDER] - bounds[_OVER] + excess[_UNDER] * (low - high)
            ) / np.subtract(*excess)
            peak = bounds[_OVER] + excess[_OVER] * (crossing - low)
        growth = 2 if self.method == "bisection" else 8
        outward = np.where(np.isnan(low), 0.0, np.maximum(growth * low, self.budget.usual_price))
        between = (low + high) / 2 if self.method == "bisection" else np.clip(crossing, low, high)
        price = np.where(np.isnan(between), np.minimum(outward, self.budget.penalty), between)
        # The price at which the last plan's mix would just fill the room.
        if self.method == "adjustive":
            inside = (adjusted > np.nan_to_num(low)) & (
                adjusted < np.nan_to_num(high, nan=self.budget.penalty)
            )
            price = np.where(inside, adjusted, price)
        return price, peak

    def _try(self, nodes: Nodes, price: Array) -> tuple[Array, Array, Array, Array]:
        """The cheapest lots at a price, the bound that they prove, their excess,
        and the price that fits their mix.
        """
        rows, rate = nodes.replication, price[:, None, None]
        part = self.problem.part(rows, slice(None))
        making, held, room = part.making, part.keeping.holding_emission, self.budget.room[rows, 0]
        prices, ones = price[:, None] + 0 * self.prices[rows], np.ones(part.demand.shape)
        dearer, cleaner = self.budget.remixed(ones, prices)
        inside = (np.arange(prices.shape[1]) + self.budget.lead_time[:, None]) < self.budget.stop[0]
        surcharge = Surcharge(
            setup_cost=rate * making.setup_emission,
            unit_cost=rate * making.unit_emission,
            production_scale=np.maximum(dearer + rate * (making.input_emission + cleaner), 0.0),
            holding_cost=rate * held * inside,
            largest_lot=self.largest_lots[rows] * ~nodes.barred,
            paid=nodes.paid,
        )
        found = best_lots(part, surcharge=surcharge)
        self.solves, self.seconds = self.solves + len(rows), self.seconds + found.seconds
        bound = found.bound + price * (total(held * inside * part.least_stock) - room)
        emissions = part.price(found.lots, prices).emissions[:, 0]
        emissions += total(making.setup_emission * (nodes.paid & (found.lots == 0)))
        fits, adjusted = self._offer(rows, found.lots)
        return found.lots, np.where(fits, bound, np.inf), emissions - room, adjusted

    def _offer(self, rows: NDArray[np.int64], lots: Array) -> tuple[Mask, Array]:
        """Keep lots that, with the cheapest mix that fits, beat the best.

        Returns who covers demand, and the prices.
        """
        part = self.problem.part(rows, slice(None))
        prices = part.fitted_prices(lots)
        price = part.price(lots, prices)
        shortfall = total(price.shortfall)
        # The first plan, with no setup barred, has the least.
        np.minimum.at(self.least_shortfall, rows, shortfall)
        fits = shortfall <= self.least_shortfall[rows] + self.problem.dust.min()
        cost = np.where(fits, price.fined().cost, np.inf)
        tolerance = OPTIMALITY_GAP / 4 * price.gross + price.negligible
        least = self.cost.copy()
        np.minimum.at(least, rows, cost)
        tied = least[rows] + _SAME * tolerance
        cheapest = np.flatnonzero((cost <= tied) & (self.cost[rows] > tied))
        best = cheapest[np.unique(rows[cheapest], return_index=True)[1]]
        self.cost[rows[best]], self.lots[rows[best]], self.prices[rows[best]] = (
            cost[best],
            lots[best],
            prices[best],
        )
        self.tolerance[rows[best]] = tolerance[best]
        return fits, prices[:, 0]
