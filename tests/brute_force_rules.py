"""The best reorder rules for tiny problems with two demands and no lead time, by trying everything.

Stock may be any amount. The best level always just covers some run of demands after decay, so those
are tried.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache

TINY = 1e-5  # a smaller order or shortfall is rounding


@dataclass(frozen=True)
class TinyProblem:
    periods: int
    values: tuple
    chances: tuple
    setup_cost: float
    unit_cost: float
    decay: float
    initial_stock: float
    shortage_cost: float
    loses_sales: bool
    lowest: float = -math.inf  # the least stock after ordering

    def item_keys(self):
        keys = {
            key: getattr(self, key) for key in ("setup_cost", "unit_cost", "decay", "initial_stock")
        }
        keys["lost_sale_cost" if self.loses_sales else "backlog_cost"] = self.shortage_cost
        return keys | {"holding_cost": 1}

    def levels(self, period):
        """The stocks that just cover some run of demands from this period on."""
        found = {0.0}
        for length in range(1, self.periods - period + 1):
            for run in itertools.product(set(self.values), repeat=length):
                found.add(
                    sum(demand / (1 - self.decay) ** ahead for ahead, demand in enumerate(run))
                )
        return sorted(found)

    def expected(self, stock, filled, cost_from):
        """This period's cost, plus `cost_from` the stock that opens the next."""
        cost = self.unit_cost * (filled - stock)
        if filled > stock + TINY:
            cost += self.setup_cost
        for demand, chance in zip(self.values, self.chances, strict=True):
            left = max(filled - demand, 0)
            short = max(demand - filled, 0)
            carried = left * (1 - self.decay) - (0 if self.loses_sales else short)
            cost += chance * (left + self.shortage_cost * short + cost_from(carried))
        return cost


def least_cost(problem):
    """The least expected cost of any policy at all."""

    @cache
    def to_go(period, stock):
        if period == problem.periods:
            return 0
        options = [stock, *(level for level in problem.levels(period) if level > stock)]
        allowed = [filled for filled in options if filled >= problem.lowest - TINY]
        return min(
            problem.expected(stock, filled, lambda left: to_go(period + 1, left))
            for filled in allowed
        )

    return to_go(0, problem.initial_stock)


def cost_of_rule(problem, points, levels):
    """The expected cost of filling up to `levels[t]` at or below `points[t]`.

    It is infinite if that leaves less than the lowest stock.
    """

    def to_go(period, stock):
        if period == problem.periods:
            return 0
        orders = points[period] is not None and stock <= points[period]
        filled = levels[period] if orders else stock
        if filled < problem.lowest - TINY:
            return math.inf
        return problem.expected(stock, filled, lambda left: to_go(period + 1, left))

    return to_go(0, problem.initial_stock)


def least_cost_of_reviews(problem):
    """The least expected cost of any (R,S) rule whose levels cover some run of demands."""
    options = [[None, *problem.levels(period)] for period in range(problem.periods)]
    return min(cost_of_rule(problem, levels, levels) for levels in itertools.product(*options))
