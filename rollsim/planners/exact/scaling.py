"""A problem's numbers in units near 1, where the solvers are sound, and the way back."""

from typing import NamedTuple

import numpy as np

from rollsim.model.values import Array
from rollsim.planners.problem import Problem


class Scaled(NamedTuple):
    numbers: dict[str, Array]  # the conic model's parameters
    unit: Array  # of quantity, by (item, 1)
    currency: float
    fixed_cost: float  # that every plan pays, and the model leaves out


def scale(problem: Problem) -> Scaled:
    """Scale the problem of one replication."""
    making, keeping, reachable = problem.making, problem.keeping, problem.reachable
    needs, least_stock = problem.requirements[0], problem.least_stock[0]
    unit = needs.sum(axis=1, keepdims=True) / np.maximum((needs > 0).sum(axis=1, keepdims=True), 1)
    unit = np.maximum(unit, problem.dust[:, None])
    may_run_short, loses_sales = problem.may_run_short[:, None], problem.loses_sales[:, None]
    largest_lot = _largest_lots(problem)

    quantities = {
        "requirement": needs / unit,
        "least_stock": least_stock / unit,
        "largest_lot": largest_lot / unit,
        "largest_shortage": np.where(loses_sales, needs, np.cumsum(needs, axis=1)) / unit,
        "survival": 1 - keeping.decay,
        "waits": 1.0 * reachable[:, 1:] * ~loses_sales,  # into the next period, if there is one
        "yield_rate": reachable * problem.yield_rate[:, None],
        "shortfall_weight": reachable * ~may_run_short * unit / unit.max(),
    }
    costs = {
        "setup_cost": making.setup_cost,
        "unit_cost": making.linear_cost * unit,
        "holding_cost": keeping.linear_cost * unit * reachable,
        "shortage_cost": keeping.shortage_cost * unit * reachable * may_run_short,
        "convex_production_cost": making.production_scale * unit**making.production_power,
        "convex_holding_cost": keeping.holding_cost * unit**keeping.holding_power * reachable,
    }
    if problem.capacity:
        capacity, hour = problem.capacity[:, 0], (making.unit_time * unit).mean()
        most_load = (making.setup_time + making.unit_time * largest_lot).sum(axis=0)
        quantities |= {
            "setup_time": making.setup_time / hour,
            "unit_time": making.unit_time * unit / hour,
            "compression_limit": capacity.compression_limit * unit / hour,
            "capacity": np.minimum(capacity.regular, most_load) / hour,
            "compression_cap": np.minimum(capacity.compression_cap, most_load) / hour,
            "overtime_limit": np.minimum(capacity.overtime_limit, most_load) / hour,
        }
        costs |= {
            "overtime_cost": capacity.overtime_cost * hour,
            "compression_cost": capacity.compression_scale * hour**capacity.compression_power,
        }
    # Not the largest cost: one huge penalty would push all others below the solvers' tolerances.
    currency = float(max(costs[name].mean() for name in ("setup_cost", "unit_cost", "holding_cost")))
    currency = currency or float(max(cost.mean() for cost in costs.values())) or 1.0
    numbers = quantities | {name: cost / currency for name, cost in costs.items()}
    return Scaled(numbers, unit, currency, float((keeping.linear_cost * least_stock).sum()))


def _largest_lots(problem: Problem) -> Array:
    """No lot is larger than all that it could serve, or than the machine can make alone."""
    needs = problem.requirements[0]
    useful = needs.copy()
    for period in reversed(range(needs.shape[1] - 1)):
        useful[:, period] += useful[:, period + 1] / (1 - problem.keeping.decay[:, period])
    if problem.capacity or problem.may_run_short.any():
        useful += (np.cumsum(needs, axis=1) - needs) * ~problem.loses_sales[:, None]
    largest = useful / problem.yield_rate[:, None] * problem.reachable
    if problem.capacity:
        making = problem.making
        room = problem.capacity[:, 0].room(making.setup_time, np.zeros(()), making.unit_time)
        largest = np.clip(room, 0.0, largest)
    return largest
