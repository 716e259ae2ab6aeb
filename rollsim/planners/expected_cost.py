"""The planner that weighs random shortages."""

from dataclasses import replace

import numpy as np

from rollsim.model.errors import InputError
from rollsim.model.observation import Observation
from rollsim.model.values import Array, Mask
from rollsim.planners.features import Feature
from rollsim.planners.planner import FELL_SHORT, Planner, Solution, check_horizon
from rollsim.planners.problem import Problem
from rollsim.planners.supply.cycles import CycleModel
from rollsim.planners.supply.frozen import best_lots
from rollsim.planners.supply.knots import lay
from rollsim.planners.supply.recursion import Recursion
from rollsim.planners.timing import Stopwatch

MAX_HORIZON = 2_000
# `auto` goes no further, since a rule of thumb is then far quicker.
_AUTO_HORIZON, _AUTO_WORK = 400, 50_000  # items x periods x plans


class ExpectedCost(Planner):
    """The least expected cost under a shortage cost or any target, from the distribution of cumulative demand."""

    kind = "expected-cost"
    models = frozenset(
        {
            Feature.RANDOM_SHORTAGES,
            Feature.PLANNED_SHORTAGES,
            Feature.CHANGING_UNIT_COSTS,
            Feature.CAPACITY,
            Feature.CONVEX_PRODUCTION,
        }
    )
    effort = 200

    def solve(self, problem: Problem) -> Solution:
        check_horizon(self, problem, MAX_HORIZON)
        if not (risk := problem.risk):
            raise InputError("'expected-cost' sizes its own. Remove it, or use another planner.", "safety_stock")
        with Stopwatch() as loading:
            import scipy.optimize  # noqa: F401

            if problem.capacity or problem.making.convex_scale.any():
                from rollsim.planners.kernels import orders  # noqa: F401
        now = risk.now
        if risk.penalties is not None:
            good, cost, short = lots_for_batch(problem, now, risk.penalties, adapts=False)
            bound = np.nan * cost
        else:
            good, totals, short = np.zeros(problem.demand.shape), np.zeros(2), np.zeros(1, dtype=bool)
            for item, stock in enumerate(problem.opening_stock[0]):
                plan = best_lots(CycleModel(problem, now, item, adapts=False), now, stock)
                good[:, item, : len(plan.good)] = plan.good
                totals, short = totals + (plan.cost, plan.bound), short | (not plan.reaches_target)  # noqa: RUF005
            cost, bound = totals[:, None]
        flags = {FELL_SHORT: short} if short.any() else {}
        return Solution(
            good / problem.yield_rate[:, None], bound=bound, flags=flags, overhead=loading.seconds, cost=cost
        )


def lots_for_batch(problem: Problem, now: Observation, penalties: Array, adapts: bool) -> tuple[Array, Array, Mask]:
    """Good units, the first replication's cost at the opening, and who falls short. One recursion serves all stocks."""
    good, cost, short = np.zeros(problem.demand.shape), np.zeros(1), np.zeros(len(problem.demand), dtype=bool)
    for item in range(len(penalties)):
        if not problem.reachable[item, 0]:
            cost += 0.0 if now.elapsed else CycleModel(problem, now, item, adapts).sunk_cost(now)
            continue
        later = problem.demand[
            :, item, bool(now.forecast.known_periods > now.shop.lead_time[item] + problem.firm_periods) :
        ]
        groups = np.unique(later, axis=0, return_inverse=True)[1] if (later != later[0]).any() else 0 * short
        for group in range(groups.max() + 1):
            rows = np.flatnonzero(groups == group)
            part = replace(problem, demand=problem.demand[rows], opening_stock=problem.opening_stock[rows])
            model = CycleModel(part, now, item, adapts, priced=not np.isnan(penalties[item]))
            plans = Recursion(model, lay(model, None), np.nan_to_num(penalties[item])).plans(
                openings := model.openings(part)
            )
            good[rows, item, : model.periods] = plans.good
            short[rows] |= plans.excess >= model.dust
            if not now.elapsed and not rows[0]:
                cost += model.outcome(openings[0], plans.supply[0]).cost + model.sunk_cost(now)
    return good, cost, short


def suits_auto(opening: Observation, horizon: int, plans: int) -> bool:
    """Whether one recursion serves all replications, and is quick."""
    shop, forecast = opening.shop, opening.forecast
    periods = min(horizon, shop.periods)
    if periods > _AUTO_HORIZON or periods * len(shop.names) * plans > _AUTO_WORK:
        return False
    if forecast.branches and shop.random_demand and (plans > 1 or forecast.known_periods > 1):
        return False
    return not shop.random_demand or forecast.known_periods <= shop.lead_time.min() + 1
