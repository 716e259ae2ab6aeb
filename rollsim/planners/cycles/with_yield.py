"""The lots of an item with random yield, which the models of docs/yield.md size."""

from typing import TYPE_CHECKING

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.planners.problem.level import Problem, Risk

if TYPE_CHECKING:
    from rollsim.planners.reorder.yield_plans import YieldPlan


def lots_with_yield(problem: Problem, risk: Risk, item: int) -> tuple[Array, "YieldPlan"]:
    """The lots to start by (replication, period), and the plan that they come from."""
    from rollsim.planners.reorder.arrivals import Arrivals
    from rollsim.planners.reorder.demand_steps import DemandShape
    from rollsim.planners.reorder.sampling import sampled_cost
    from rollsim.planners.reorder.yield_plans import frozen_lots, lots_by_position

    now = risk.now
    shop = now.shop
    replications, _, periods = problem.demand.shape

    def making_cost(period: int, sizes: Array) -> Array:
        making = shop.making[period, item]
        cost = money(making.charges(sizes))
        if not shop.capacity:
            return cost
        machine = shop.capacity[period]
        shift = machine.run(sizes[:, None], making.setup_time, making.unit_time, shop.dust[item])
        is_cut = shift.started[:, 0] < sizes
        return np.where(is_cut, np.inf, cost + money(shift.columns)[:, 0])

    if risk.tables is not None:  # a rolling plan
        if item not in risk.tables:
            risk.tables[item] = lots_by_position(now, item, making_cost)
        plan = risk.tables[item]
        return _looked_up(plan, now, item, replications, periods), plan

    plan = frozen_lots(now, item, making_cost)
    if shop.loses_sales[item] and shop.lead_time[item]:  # the grid takes such sales as waiting
        cost = sampled_cost(DemandShape(now, item), Arrivals(plan.lots), making_cost)
        plan = plan._replace(cost=cost)
    lots = np.zeros((replications, periods))
    lots[:, : len(plan.lots)] = plan.lots[:periods]
    return lots, plan


def _looked_up(
    plan: "YieldPlan", now: Observation, item: int, replications: int, periods: int
) -> Array:
    """The plan's lots for the nearest positions: now, and later at mean yield and demand."""
    lots = np.zeros((replications, periods))
    step = plan.positions[1] - plan.positions[0]
    for ahead, by_position in enumerate(plan.lots[now.elapsed : now.elapsed + periods]):
        steps = (now.position[:, item] - plan.positions[0]) / step
        nearest = np.floor(steps + 0.5).clip(0, len(by_position) - 1).astype(int)
        lots[:, ahead] = by_position[nearest]
        orders = np.zeros((replications, len(now.shop.names)))
        orders[:, item] = lots[:, ahead]
        now = now.after(orders)
    return lots
