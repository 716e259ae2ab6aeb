"""What a solution says about the carbon cap."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.mip.blocks.carbon_cap import CarbonCap
from rollsim.planners.mip.instance import Instance
from rollsim.solvers.matrices import Solved


def _cap(instance: Instance) -> CarbonCap | None:
    return next((block for block in instance.blocks if isinstance(block, CarbonCap)), None)


def carbon_prices(instance: Instance, sized: Solved) -> Array:
    """By period: the shadow prices of the windows that hold it, summed. The integers are fixed."""
    periods = instance.setting.periods
    cap = _cap(instance)
    if not cap or sized.reduced_costs is None:
        return np.zeros(periods)
    allowance = instance.columns(instance.model.added[CarbonCap].allowance)
    by_window = np.maximum(-sized.reduced_costs[allowance], 0.0)
    return by_window * instance.cost_unit / cap.emission_unit @ cap.members(periods)


def fine(instance: Instance, values: Array) -> float:
    """What a plan pays in the model for passing the cap, in money."""
    cap = _cap(instance)
    if not cap:
        return 0.0
    return float(cap.fine @ values[instance.columns(instance.model.added[CarbonCap].excess)])


def passes_cap(instance: Instance, values: Array) -> bool:
    """Whether the model's emissions, which may be expected ones, are over any window's room."""
    cap = _cap(instance)
    budget = instance.job.problem.budget
    if not (cap and budget):
        return False
    excess = values[instance.columns(instance.model.added[CarbonCap].excess)] * cap.emission_unit
    return bool((excess[:-1] + excess[-1] > budget.rounding).any())
