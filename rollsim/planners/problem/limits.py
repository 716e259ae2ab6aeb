"""Bounds that some best plan keeps, by (replication, item, period).

The tighter they are, the quicker the search.
"""

import numpy as np

from rollsim.inputs.values import LARGEST, Array
from rollsim.planners.problem.budget import total
from rollsim.planners.problem.level import Problem

_ROUNDING = 1e-9  # the share by which a bound is widened, so that rounding cuts off no plan
_TINY = 1e-300  # keeps a budget of nothing from giving 0 / 0


def most_surplus(problem: Problem) -> Array:
    """All that later periods could use, and what a plan might keep making so as not to change."""
    needs = problem.requirements
    useful = np.zeros(needs.shape)
    if problem.closing_value:
        steps = problem.closing_value
        useful[..., -1] = np.where(steps.worth > 0, steps.top, 0.0).max(axis=-1)
    for period in reversed(range(needs.shape[2] - 1)):
        later = useful[..., period + 1] + needs[..., period + 1]
        before_decay = later / (1 - problem.keeping.decay[:, period])
        useful[..., period] = np.minimum(before_decay, LARGEST)
    if problem.revision:
        useful += np.cumsum(problem.revision.previous, axis=-1) * problem.yield_rate[:, None]
    return useful


def most_shortage(problem: Problem) -> Array:
    """The shortage if nothing is made."""
    needs = problem.requirements
    return np.where(problem.loses_sales[:, None], needs, np.cumsum(needs, axis=-1))


def largest_lots(problem: Problem) -> Array:
    """No lot is larger than all that it could serve, or than the machine can make alone."""
    may_be_late = problem.may_run_short[:, None] | bool(problem.capacity)
    due = np.where(may_be_late, most_shortage(problem), problem.requirements)
    served = most_surplus(problem) + due
    largest = served / problem.yield_rate[:, None] * problem.reachable
    if problem.keeping.decay.any():  # then what a lot could serve grows without end
        largest = np.minimum(largest, _affordable_lots(problem))
    if problem.capacity:
        making = problem.making
        room = problem.capacity[:, 0].room(making.setup_time, np.zeros(()), making.unit_time)
        largest = np.minimum(largest, room)
    return np.where(largest >= problem.dust[:, None], largest, 0.0)


def most_credit(problem: Problem) -> Array:
    """The largest credit for closing stock, by replication."""
    steps = problem.closing_value
    if not steps:
        return np.zeros(len(problem.demand))
    return steps.credit(steps.top[..., -1]).sum(axis=1)


def _affordable_lots(problem: Problem) -> Array:
    """No best lot costs more, to make or to hold for one period, than all of lot for lot."""
    needs = problem.requirements
    rate = problem.yield_rate[:, None]
    making = problem.making
    keeping = problem.keeping

    lot_for_lot = needs / rate
    price = problem.price(lot_for_lot, problem.fitted_prices(lot_for_lot)).fined()
    # Holding on a negative safety stock lowers both that price and the best plan's.
    below_zero = total(abs(keeping.linear_cost * problem.least_stock))
    budget = price.gross + most_credit(problem) + 2 * below_zero + _TINY
    # If lot for lot does not fit, its price bounds nothing, and the machine sets the limit.
    budget = np.where(price.cut.any(axis=(1, 2)), np.inf, budget)[:, None, None]

    with np.errstate(divide="ignore", over="ignore"):
        made = np.minimum(
            budget / making.unit_cost,
            (budget / making.production_scale) ** (1 / making.production_power),
        )
        held = np.minimum(
            budget / keeping.linear_cost,
            (budget / keeping.holding_cost) ** (1 / keeping.holding_power),
        )
        return np.minimum(made, (np.cumsum(needs, axis=2) + held) / rate) * (1 + _ROUNDING)
