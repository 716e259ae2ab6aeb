"""The planner that weighs random shortages."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array, Mask
from rollsim.model.observation import Observation
from rollsim.planners.cycles.cycle_model import CycleModel
from rollsim.planners.cycles.frozen import best_lots
from rollsim.planners.cycles.knots import lay
from rollsim.planners.cycles.recursion import Recursion
from rollsim.planners.cycles.solving import OUT_OF_REACH
from rollsim.planners.cycles.with_yield import lots_with_yield
from rollsim.planners.features import Feature
from rollsim.planners.planner import FELL_SHORT, Planner, Solution, check_horizon
from rollsim.planners.problem.level import Problem, Risk
from rollsim.solvers.stopwatch import Stopwatch

MAX_HORIZON = 2_000


class ExpectedCost(Planner):
    """The least expected cost under a shortage cost or any target, from demand's distribution."""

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
        risk = problem.risk
        if not risk:
            raise InputError(
                "'expected-cost' sizes its own. Remove it, or use another planner.", "safety_stock"
            )
        with Stopwatch() as loading:  # imports and compiling do not count as solving
            import_module("scipy.optimize")
            if problem.capacity or problem.making.convex_scale.any():
                import_module("rollsim.planners.cycles.orders")

        if risk.penalties is None:
            good, cost, bound, short = _frozen_plans(problem, risk)
        else:
            good, cost, short = lots_for_batch(
                problem, risk.now, risk.penalties, adapts=False, others=risk.yield_items
            )
            bound = np.full_like(cost, np.nan)
        lots = good / problem.yield_rate[:, None]
        flags = {FELL_SHORT: short} if short.any() else {}

        for item in risk.yield_items:
            item_lots, plan = lots_with_yield(problem, risk, item)
            lots[:, item] = item_lots
            cost = cost + plan.cost
            bound = np.full_like(bound, np.nan)
            if not plan.reaches_target and not risk.now.elapsed:
                flags[OUT_OF_REACH] = np.ones(1, dtype=bool)
        return Solution(lots, bound=bound, flags=flags, overhead=loading.seconds, cost=cost)


def _frozen_plans(problem: Problem, risk: Risk) -> tuple[Array, Array, Array, Mask]:
    """Good units, cost, bound and whether a target is missed, for items without random yield."""
    good = np.zeros(problem.demand.shape)
    cost = np.zeros(1)
    bound = np.zeros(1)
    short = np.zeros(1, dtype=bool)
    for item, stock in enumerate(problem.opening_stock[0]):
        if item in risk.yield_items:
            continue
        plan = best_lots(CycleModel(problem, risk.now, item, adapts=False), risk.now, stock)
        good[:, item, : len(plan.good)] = plan.good
        cost += plan.cost
        bound += plan.bound
        short |= not plan.reaches_target
    return good, cost, bound, short


def lots_for_batch(
    problem: Problem, now: Observation, penalties: Array, adapts: bool, others: Sequence[int] = ()
) -> tuple[Array, Array, Mask]:
    """Good units, the first replication's cost at the opening, and which replications fall short.

    One recursion serves all stocks. `penalties` on shortage are by item, and NaN where the target
    is kept in each cycle instead. `others` are the items to leave out.
    """
    good = np.zeros(problem.demand.shape)
    cost = np.zeros(1)
    short = np.zeros(len(problem.demand), dtype=bool)
    is_opening = not now.elapsed
    for item, penalty in enumerate(penalties):
        if item in others:
            continue
        if not problem.reachable[item, 0]:
            if is_opening:
                cost += CycleModel(problem, now, item, adapts).sunk_cost(now)
            continue
        for rows in _with_one_forecast(problem, now, item):
            demand = problem.demand[rows]
            part = replace(problem, demand=demand, opening_stock=problem.opening_stock[rows])
            model = CycleModel(part, now, item, adapts, priced=not np.isnan(penalty))
            openings = model.openings(part)
            plans = Recursion(model, lay(model, None), np.nan_to_num(penalty)).plans(openings)
            good[rows, item, : model.periods] = plans.good
            short[rows] |= plans.excess >= model.dust
            if is_opening and rows[0] == 0:
                cost += model.outcome(openings[0], plans.supply[0]).cost + model.sunk_cost(now)
    return good, cost, short


def _with_one_forecast(problem: Problem, now: Observation, item: int) -> list[NDArray[np.int64]]:
    """The groups of replications that can share a recursion.

    A first demand that is known may differ within a group, since it only moves the opening stock.
    """
    forecasts = problem.demand[:, item]
    if now.forecast.known_periods > now.shop.lead_time[item] + problem.firm_periods:
        forecasts = forecasts[:, 1:]
    if (forecasts == forecasts[0]).all():
        return [np.arange(len(forecasts))]
    _, groups = np.unique(forecasts, axis=0, return_inverse=True)
    return [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
