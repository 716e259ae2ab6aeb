"""Bounds that some best plan keeps, by (replication, item, period).

The tighter they are, the quicker the search.
"""

import numpy as np

from rollsim.inputs.values import LARGEST, Array
from rollsim.planners.problem.level import Problem


def most_surplus(problem: Problem) -> Array:
    """All that later periods could use, and what a plan might keep making only so as
    not to change.
    """
    needs = problem.requirements
    useful = np.zeros(needs.shape)
    if problem.closing_value:
        useful[..., -1] = (problem.closing_value.top * (problem.closing_value.worth > 0)).max(
            axis=-1
        )
    for period in reversed(range(needs.shape[2] - 1)):
        later = (useful[..., period + 1] + needs[..., period + 1]) / (
            1 - problem.keeping.decay[:, period]
        )
        useful[..., period] = np.minimum(later, LARGEST)
    if problem.revision:
        useful += np.cumsum(problem.revision.previous, axis=-1) * problem.yield_rate[:, None]
    return useful


def most_shortage(problem: Problem) -> Array:
    """If nothing is made."""
    return np.where(
        problem.loses_sales[:, None], problem.requirements, np.cumsum(problem.requirements, axis=-1)
    )


def largest_lots(problem: Problem) -> Array:
    """No lot is larger than all that it could serve, or than the machine can make alone."""
    may_be_late = problem.may_run_short[:, None] | bool(problem.capacity)
    served = most_surplus(problem) + np.where(
        may_be_late, most_shortage(problem), problem.requirements
    )
    largest = served / problem.yield_rate[:, None] * problem.reachable
    if problem.keeping.decay.any():  # then what a lot could serve grows without end
        largest = np.minimum(largest, _affordable_lots(problem))
    if problem.capacity:
        room = problem.capacity[:, 0].room(
            problem.making.setup_time, np.zeros(()), problem.making.unit_time
        )
        largest = np.minimum(largest, room)
    return np.where(largest >= problem.dust[:, None], largest, 0.0)


def most_credit(problem: Problem) -> Array:
    """For closing stock, by replication."""
    closing = problem.closing_value
    return (
        closing.credit(closing.top[..., -1]).sum(axis=1)
        if closing
        else np.zeros(len(problem.demand))
    )


def _affordable_lots(problem: Problem) -> Array:
    """No lot of the best plan costs more, to make or to hold for one period,
    than all of lot for lot.
    """
    needs, rate, making, keeping = (
        problem.requirements,
        problem.yield_rate[:, None],
        problem.making,
        problem.keeping,
    )
    price = problem.price(needs / rate, problem.fitted_prices(needs / rate)).fined()
    below_zero = np.cumsum(
        abs(keeping.linear_cost * problem.least_stock).reshape(len(needs), -1), axis=1
    )[:, -1]
    budget = price.gross + most_credit(problem) + 2 * below_zero + 1e-300
    # Then the machine sets a limit.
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
        return np.minimum(made, (np.cumsum(needs, axis=2) + held) / rate) * (1 + 1e-9)
