"""What a plan gives up, step by step, if it cannot keep its budget at a price that is worth paying.

The first step is the problem as it stands, so a cap that does not bind changes nothing.
"""

from dataclasses import replace

import numpy as np

from rollsim.inputs.values import Mask
from rollsim.model.notices import Notice
from rollsim.model.shop import Shop
from rollsim.planners.carbon.pacing import Pacing
from rollsim.planners.problem.level import Problem

_SAFETY_SHARES = (2 / 3, 1 / 3)  # that are kept in the steps between all and none
GAVE_WAY = Notice("gave_way_to_carbon_budget")


def concessions(
    problem: Problem, weighs_shortages: Mask, shop: Shop, pacing: Pacing
) -> list[tuple[Problem, Pacing]]:
    """The problems to try in turn, until one keeps its budget.

    Only items in `weighs_shortages`, which have a shortage cost and no target, give anything up.
    """
    emits = pacing.emission_rate > 0
    items = weighs_shortages & emits & (~problem.may_run_short | problem.must_clear)
    if not items.any():
        return [(problem, pacing)]

    # Above this price on carbon, even a unit that is sure to be asked for is better not made.
    periods_charged = np.where(shop.loses_sales, 1, shop.periods - problem.first_period)
    never_served = problem.keeping.shortage_cost.max(axis=1) * periods_charged
    break_even = float((never_served[items] / pacing.emission_rate[items]).max())
    if not 0 < break_even < pacing.penalty:
        return [(problem, pacing)]

    up_to_break_even = pacing._replace(penalty=break_even)
    steps = [(problem, up_to_break_even)]
    if (problem.safety_stock[items] > 0).any():
        for share in _SAFETY_SHARES:
            steps.append((_with_less_safety(problem, items, share), up_to_break_even))
    steps.append((_running_short(problem, items, shop), pacing))
    return steps


def _with_less_safety(problem: Problem, items: Mask, share: float) -> Problem:
    safety = problem.safety_stock
    reduced = np.minimum(share * safety, safety)  # one that is negative stays as it is
    return replace(problem, safety_stock=np.where(items[:, None], reduced, safety))


def _running_short(problem: Problem, items: Mask, shop: Shop) -> Problem:
    """The problem in which these items keep no safety stock, and may run short of the forecast."""
    # A backlog that is left at the horizon may wait to the end of the run.
    shortage_cost = problem.keeping.shortage_cost.copy()
    for item in np.flatnonzero(items & ~shop.loses_sales):
        after = problem.first_period + problem.demand.shape[2] + shop.lead_time[item]
        shortage_cost[item, -1] += shop.keeping.shortage_cost[after:, item].sum()
    return replace(
        problem,
        safety_stock=np.where(items[:, None], 0.0, problem.safety_stock),
        keeping=replace(problem.keeping, shortage_cost=shortage_cost),
        may_run_short=problem.may_run_short | items,
        loses_sales=problem.loses_sales | (items & shop.loses_sales),
        must_clear=problem.must_clear & ~items,
    )
