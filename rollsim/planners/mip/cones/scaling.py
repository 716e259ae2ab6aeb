"""A problem's numbers in units near 1, where the solvers are sound, and the way back."""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.mip.cones.formulations import pair_numbers
from rollsim.planners.problem import limits
from rollsim.planners.problem.dust import TOKEN
from rollsim.planners.problem.level import Problem

# As the currency, one prohibitive cost would push all others below the solvers' tolerances.
LOW_QUANTILE = 0.25


class Scaled(NamedTuple):
    numbers: dict[str, Array]  # the conic model's parameters
    allowed_shortage: Array  # `largest_shortage`, but 0 where a shortage is a shortfall
    unit: Array  # of quantity, by (item, 1)
    cost_scale: float
    fixed_cost: float  # that every plan pays, and the model leaves out
    lowest_cost: float  # a bound that needs no search
    carbon_unit: float


def scale(problem: Problem, formulation: str, cost_quantile: float = LOW_QUANTILE) -> Scaled:
    """Scale the problem of one replication. The currency is that quantile of its costs."""
    making, keeping, reachable = problem.making, problem.keeping, problem.reachable
    needs, least_stock = problem.requirements[0], problem.least_stock[0]
    unit = _unit(problem)
    stock_unit = np.maximum(unit, least_stock.max(axis=1, keepdims=True))
    may_run_short, loses_sales = problem.may_run_short[:, None], problem.loses_sales[:, None]
    largest_lot = limits.largest_lots(problem)[0]

    quantities = {
        "requirement": needs / unit,
        "least_stock": least_stock / stock_unit,
        "stock_unit": unit / stock_unit + 0 * needs,
        "largest_lot": largest_lot / unit,
        "largest_shortage": limits.most_shortage(problem)[0] / unit,
        "largest_surplus": np.minimum(
            limits.most_surplus(problem)[0], np.cumsum(largest_lot, axis=1)
        )
        / unit,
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
        "convex_production_cost": making.convex_scale * unit**making.production_power,
        "convex_holding_cost": keeping.convex_scale * stock_unit**keeping.holding_power * reachable,
    }
    fixed_cost = float((keeping.linear_cost * least_stock).sum())
    lowest_cost = fixed_cost - limits.most_credit(problem)[0]
    if problem.revision:
        revision = problem.revision[0]
        costs["setup_cost"] = making.setup_cost + revision.setup_surcharge
        costs["change_cost"] = revision.quantity_price * unit
        quantities["previous_lot"] = revision.previous / unit
        token_lot = np.minimum(TOKEN * problem.dust[:, None], largest_lot) * (
            costs["setup_cost"] < 0
        )
        costs["setup_cost"] = costs["setup_cost"] * (largest_lot > 0)
        quantities["token_lot"] = token_lot / unit
        fixed_cost += (revision.setup_price * (revision.previous > 0)).sum()
    if problem.closing_value:
        closing = problem.closing_value[0]
        costs["step_worth"] = closing.worth * unit
        quantities["step_size"] = (closing.top - closing.bottom) * (closing.worth > 0) / unit
        quantities["closes"] = np.ones(needs.shape) * (
            np.arange(needs.shape[1]) == needs.shape[1] - 1
        )
    if formulation in ("facility-location", "shortest-path"):
        quantities |= pair_numbers(needs / unit, 1 - keeping.decay, problem.full_horizon)

    positive = np.concatenate([cost[cost > 0] for cost in costs.values()])
    cost_scale = float(np.quantile(positive, cost_quantile)) if len(positive) else 1.0
    if problem.capacity:
        capacity, time_scale = problem.capacity[:, 0], (making.unit_time * unit).mean()
        # Time saved has a unit of its own: at a steep cost, it is a tiny share of the period.
        steepness = capacity.compression_scale * time_scale**capacity.compression_power
        saving = np.maximum(steepness / cost_scale, 1.0) ** (-1 / capacity.compression_power)
        most_load = (making.setup_time + making.unit_time * largest_lot).sum(axis=0)
        quantities |= {
            "setup_time": making.setup_time / time_scale,
            "unit_time": making.unit_time * unit / time_scale,
            "compression_limit": capacity.compression_limit * unit / time_scale,
            "compression_unit": saving,
            "capacity": np.minimum(capacity.regular, most_load) / time_scale,
            "compression_cap": np.minimum(capacity.compression_cap, most_load) / time_scale,
            "overtime_limit": np.minimum(capacity.overtime_limit, most_load) / time_scale,
        }
        costs |= {
            "overtime_cost": capacity.overtime_cost * time_scale,
            "compression_cost": steepness * saving**capacity.compression_power,
        }
    carbon_unit = 1.0
    if problem.budget:
        emissions, carbon_costs, carbon_unit = _carbon(problem, unit)
        quantities, costs = quantities | emissions, costs | carbon_costs
    numbers = quantities | {name: cost / cost_scale for name, cost in costs.items()}
    return Scaled(
        numbers=numbers,
        allowed_shortage=numbers["largest_shortage"] * ~problem.must_cover,
        unit=unit,
        cost_scale=cost_scale,
        fixed_cost=fixed_cost,
        lowest_cost=lowest_cost,
        carbon_unit=carbon_unit,
    )


def _carbon(problem: Problem, unit: Array) -> tuple[dict[str, Array], dict[str, Array], float]:
    """Scaled emissions, costs that are not yet scaled, and the unit of emissions."""
    budget, making, held = (
        problem.budget,
        problem.making,
        problem.keeping.holding_emission * problem.reachable,
    )
    assert budget
    size = unit**making.production_power
    emissions = {
        "setup_emission": making.setup_emission,
        "unit_emission": making.unit_emission * unit,
    }
    emissions["holding_emission"] = held * unit
    carbon_unit = float((sum(emissions.values()) + making.input_emission * size).mean()) or 1.0
    if inputs := budget.inputs:
        by_input = inputs.unit_use(inputs.mix(0.0)) * inputs.emission * size[..., None]
        for item, used in enumerate(inputs.elasticity[:, 0] > 0):
            emissions[f"input_emission {item}"] = by_input[item].T[used]
    emissions["room"] = (
        budget.room - budget.by_window(0 * problem.demand, held * problem.least_stock)
    )[0]
    # An excess that all windows share stands for the largest, or else is too dear to be used.
    fines = (
        np.array([1, 1 if budget.evenly else len(budget.start) + 1]) * budget.penalty * carbon_unit
    )
    costs = {"input_cost": making.production_scale * size, "fine": fines}
    return {name: each / carbon_unit for name, each in emissions.items()}, costs, carbon_unit


def _unit(problem: Problem) -> Array:
    """The mean of the quantities that there is a reason to make."""
    sizes = problem.requirements[0]
    if problem.revision:
        sizes = np.hstack([sizes, problem.revision.previous[0]])
    if problem.closing_value:
        sizes = np.hstack(
            [sizes, (problem.closing_value.top * (problem.closing_value.worth > 0))[0, :, :1]]
        )
    unit = np.cumsum(sizes, axis=1)[:, -1] / np.maximum((sizes > 0).sum(axis=1), 1)
    return np.maximum(unit, problem.dust)[:, None]
