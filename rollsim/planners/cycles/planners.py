"""The planner that weighs random shortages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array, Mask
from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.cycles.frozen import best_lots
from rollsim.planners.cycles.knots import lay
from rollsim.planners.cycles.recursion import Recursion
from rollsim.planners.cycles.solving import OUT_OF_REACH
from rollsim.planners.features import Feature
from rollsim.planners.planner import FELL_SHORT, Planner, Solution, check_horizon
from rollsim.planners.problem.level import Problem, Risk
from rollsim.solvers.stopwatch import Stopwatch

if TYPE_CHECKING:
    from rollsim.planners.reorder.yield_plans import YieldPlan

MAX_HORIZON = 2_000


class ExpectedCost(Planner):
    """The least expected cost under a shortage cost or any target,
    from the distribution of cumulative demand.
    """

    kind = "expected-cost"
    models = frozenset(
        {
            Feature.RANDOM_SHORTAGES,
            Feature.PLANNED_SHORTAGES,
            Feature.CHANGING_UNIT_COSTS,
            Feature.RANDOM_YIELD,
            Feature.CAPACITY,
            Feature.COMPRESSION,
            Feature.CONVEX_PRODUCTION,
        }
    )
    effort = 200

    def solve(self, problem: Problem) -> Solution:
        check_horizon(self, problem, MAX_HORIZON)
        if not (risk := problem.risk):
            raise InputError(
                "'expected-cost' sizes its own. Remove it, or use another planner.", "safety_stock"
            )
        with Stopwatch() as loading:
            import scipy.optimize  # noqa: F401

            if problem.capacity or problem.making.convex_scale.any():
                pass
        now = risk.now
        if risk.penalties is not None:
            good, cost, short = lots_for_batch(
                problem, now, risk.penalties, False, risk.yield_items
            )
            bound = np.nan * cost
        else:
            good, totals, short = (
                np.zeros(problem.demand.shape),
                np.zeros(2),
                np.zeros(1, dtype=bool),
            )
            for item, stock in enumerate(problem.opening_stock[0]):
                if item in risk.yield_items:
                    continue
                plan = best_lots(CycleModel(problem, now, item, adapts=False), now, stock)
                good[:, item, : len(plan.good)] = plan.good
                totals, short = totals + (plan.cost, plan.bound), short | (not plan.reaches_target)  # noqa: RUF005
            cost, bound = totals[:, None]
        lots, flags = good / problem.yield_rate[:, None], {FELL_SHORT: short} if short.any() else {}
        for item in risk.yield_items:
            lots[:, item], sized = _with_yield(problem, risk, item)
            cost, bound = cost + sized.cost, np.nan * bound
            if not (sized.reaches_target or now.elapsed):
                flags[OUT_OF_REACH] = np.ones(1, dtype=bool)
        return Solution(lots, bound=bound, flags=flags, overhead=loading.seconds, cost=cost)


def _with_yield(problem: Problem, risk: Risk, item: int) -> tuple[Array, "YieldPlan"]:
    """The lots by (replication, period)."""
    from rollsim.planners.reorder.demand_steps import DemandShape
    from rollsim.planners.reorder.refining import Arrivals
    from rollsim.planners.reorder.sampling import sampled_cost
    from rollsim.planners.reorder.yield_plans import frozen_lots, lots_by_position

    now, shop, (replications, _, periods) = risk.now, risk.now.shop, problem.demand.shape
    lots = np.zeros((replications, periods))

    def making_cost(period: int, sizes: Array) -> Array:
        making = shop.making[period, item]
        cost = money(making.charges(sizes))
        if not shop.capacity:
            return cost
        shift = shop.capacity[period].run(
            sizes[:, None], making.setup_time, making.unit_time, shop.dust[item]
        )
        return np.where(shift.started[:, 0] < sizes, np.inf, cost + money(shift.columns)[:, 0])

    if risk.tables is None:
        sized = frozen_lots(now, item, making_cost)
        lots[:, : len(sized.lots)] = sized.lots[:periods]
        if shop.loses_sales[item] and shop.lead_time[item]:  # the grid takes such sales as waiting
            sized = sized._replace(
                cost=sampled_cost(DemandShape(now, item), Arrivals(sized.lots), making_cost)
            )
        return lots, sized
    if item not in risk.tables:
        risk.tables[item] = lots_by_position(now, item, making_cost)
    sized = risk.tables[item]
    for ahead, table in enumerate(sized.lots[now.elapsed : now.elapsed + periods]):
        steps = (now.position[:, item] - sized.positions[0]) / (
            sized.positions[1] - sized.positions[0]
        )
        lots[:, ahead] = table[np.floor(steps + 0.5).clip(0, len(table) - 1).astype(int)]
        now = now.after(lots[:, [ahead]] * (np.arange(len(shop.names)) == item))
    return lots, sized


def lots_for_batch(
    problem: Problem, now: Observation, penalties: Array, adapts: bool, others: Sequence[int] = ()
) -> tuple[Array, Array, Mask]:
    """Good units, the first replication's cost at the opening, and who falls short.

    One recursion serves all stocks.
    """
    good, cost, short = (
        np.zeros(problem.demand.shape),
        np.zeros(1),
        np.zeros(len(problem.demand), dtype=bool),
    )
    for item in sorted(set(range(len(penalties))) - set(others)):
        if not problem.reachable[item, 0]:
            cost += 0.0 if now.elapsed else CycleModel(problem, now, item, adapts).sunk_cost(now)
            continue
        later = problem.demand[
            :,
            item,
            bool(now.forecast.known_periods > now.shop.lead_time[item] + problem.firm_periods) :,
        ]
        groups = (
            np.unique(later, axis=0, return_inverse=True)[1]
            if (later != later[0]).any()
            else 0 * short
        )
        for group in range(groups.max() + 1):
            rows = np.flatnonzero(groups == group)
            part = replace(
                problem, demand=problem.demand[rows], opening_stock=problem.opening_stock[rows]
            )
            model = CycleModel(part, now, item, adapts, priced=not np.isnan(penalties[item]))
            plans = Recursion(model, lay(model, None), np.nan_to_num(penalties[item])).plans(
                openings := model.openings(part)
            )
            good[rows, item, : model.periods] = plans.good
            short[rows] |= plans.excess >= model.dust
            if not now.elapsed and not rows[0]:
                cost += model.outcome(openings[0], plans.supply[0]).cost + model.sunk_cost(now)
    return good, cost, short
