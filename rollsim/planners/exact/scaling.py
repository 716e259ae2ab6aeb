"""A problem's numbers in units near 1, where the solvers are sound, and the way back."""

from typing import NamedTuple

import numpy as np

from rollsim.model.values import Array
from rollsim.planners.problem import Problem


class Scaled(NamedTuple):
    numbers: dict[str, Array]  # the conic model's parameters
    allowed_shortage: Array  # `largest_shortage`, but 0 where a shortage is a shortfall
    unit: Array  # of quantity, by (item, 1)
    currency: float
    fixed_cost: float  # that every plan pays, and the model leaves out
    negligible_cost: float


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
        "shortfall_weight": problem.must_cover * np.maximum(unit / unit.max(), 1e-4),
    }
    costs = {
        "setup_cost": making.setup_cost,
        "unit_cost": making.linear_cost * unit,
        "holding_cost": keeping.linear_cost * unit * reachable,
        "shortage_cost": keeping.shortage_cost * unit * reachable * may_run_short,
        "convex_production_cost": making.production_scale * unit**making.production_power,
        "convex_holding_cost": keeping.holding_cost * unit**keeping.holding_power * reachable,
    }
    # A low quantile, since one prohibitive cost would push all others below the solvers' tolerances.
    positive = np.concatenate([cost[cost > 0] for cost in costs.values()])
    currency = float(np.quantile(positive, 0.25)) if len(positive) else 1.0
    if problem.capacity:
        capacity, hour = problem.capacity[:, 0], (making.unit_time * unit).mean()
        # Time saved has a unit of its own: at a steep cost, it is a tiny share of the period.
        steepness = capacity.compression_scale * hour**capacity.compression_power
        saving = np.maximum(steepness / currency, 1.0) ** (-1 / capacity.compression_power)
        most_load = (making.setup_time + making.unit_time * largest_lot).sum(axis=0)
        quantities |= {
            "setup_time": making.setup_time / hour,
            "unit_time": making.unit_time * unit / hour,
            "compression_limit": capacity.compression_limit * unit / hour,
            "compression_unit": saving,
            "capacity": np.minimum(capacity.regular, most_load) / hour,
            "compression_cap": np.minimum(capacity.compression_cap, most_load) / hour,
            "overtime_limit": np.minimum(capacity.overtime_limit, most_load) / hour,
        }
        costs |= {
            "overtime_cost": capacity.overtime_cost * hour,
            "compression_cost": steepness * saving**capacity.compression_power,
        }
    numbers = quantities | {name: cost / currency for name, cost in costs.items()}
    return Scaled(
        numbers=numbers,
        allowed_shortage=numbers["largest_shortage"] * ~problem.must_cover,
        unit=unit,
        currency=currency,
        fixed_cost=float((keeping.linear_cost * least_stock).sum()),
        negligible_cost=1e-6 * float(positive.min(initial=currency)),
    )


def _largest_lots(problem: Problem) -> Array:
    """No lot is larger than all that it could serve, or than the machine can make alone."""
    needs = problem.requirements[0]
    useful = needs.copy()
    for period in reversed(range(needs.shape[1] - 1)):
        useful[:, period] += useful[:, period + 1] / (1 - problem.keeping.decay[:, period])
    if problem.capacity or problem.may_run_short.any():
        useful += (np.cumsum(needs, axis=1) - needs) * ~problem.loses_sales[:, None]
    largest = useful / problem.yield_rate[:, None] * problem.reachable
    if problem.keeping.decay.any():  # then what a lot could serve grows without end
        largest = np.minimum(largest, _affordable_lots(problem))
    if problem.capacity:
        making = problem.making
        room = problem.capacity[:, 0].room(making.setup_time, np.zeros(()), making.unit_time)
        largest = np.clip(room, 0.0, largest)
    return largest


def _affordable_lots(problem: Problem) -> Array:
    """No lot of the best plan costs more, to make or to hold for one period, than all of lot for lot."""
    needs, rate = problem.requirements, problem.yield_rate[:, None]
    price = problem.price(needs / rate)
    if price.cut.any():
        return np.full(needs[0].shape, np.inf)  # but then the machine sets a limit
    making, keeping = problem.making, problem.keeping
    budget = price.cost[0] + 2 * abs(keeping.linear_cost * problem.least_stock[0]).sum() + 1e-300
    with np.errstate(divide="ignore", over="ignore"):
        made = np.minimum(
            budget / making.unit_cost, (budget / making.production_scale) ** (1 / making.production_power)
        )
        held = np.minimum(budget / keeping.linear_cost, (budget / keeping.holding_cost) ** (1 / keeping.holding_power))
        return np.minimum(made, (np.cumsum(needs[0], axis=1) + held) / rate) * (1 + 1e-9)
