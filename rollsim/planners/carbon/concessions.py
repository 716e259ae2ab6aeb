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

_SAFETY_SHARES = (2 / 3, 1 / 3)
GAVE_WAY = Notice("gave_way_to_carbon_budget")


def concessions(
    problem: Problem, weighs: Mask, shop: Shop, pacing: Pacing
) -> list[tuple[Problem, Pacing]]:
    """`weighs` are the items with a shortage cost and no target."""
    emits, periods_left = pacing.emission_rate > 0, shop.periods - problem.first_period
    items = weighs & emits & (~problem.may_run_short | problem.must_clear)
    if not items.any():
        return [(problem, pacing)]
    # Above this price on carbon, even a unit that is sure to be asked for is better not made.
    never_served = problem.keeping.shortage_cost.max(axis=1) * np.where(
        shop.loses_sales, 1, periods_left
    )
    break_even = float((never_served[items] / pacing.emission_rate[items]).max())
    if not 0 < break_even < pacing.penalty:
        return [(problem, pacing)]

    def with_safety(share: float) -> Problem:
        safety = problem.safety_stock
        return replace(
            problem,
            safety_stock=np.where(items[:, None], np.minimum(share * safety, safety), safety),
        )

    partial = (
        list(map(with_safety, _SAFETY_SHARES)) if (problem.safety_stock[items] > 0).any() else []
    )
    # A backlog that is left at the horizon may wait to the end of the run.
    shortage_cost = problem.keeping.shortage_cost.copy()
    for item in np.flatnonzero(items & ~shop.loses_sales):
        after = problem.first_period + problem.demand.shape[2] + shop.lead_time[item]
        shortage_cost[item, -1] += shop.keeping.shortage_cost[after:, item].sum()
    last = replace(
        problem,
        safety_stock=problem.safety_stock * ~items[:, None],
        keeping=replace(problem.keeping, shortage_cost=shortage_cost),
        may_run_short=problem.may_run_short | items,
        loses_sales=problem.loses_sales | (items & shop.loses_sales),
        must_clear=problem.must_clear & ~items,
    )
    return [
        *((each, pacing._replace(penalty=break_even)) for each in (problem, *partial)),
        (last, pacing),
    ]
