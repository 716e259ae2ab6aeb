"""Prices on breaches, so high that a plan has one only if it must."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.mip.core import Breach
from rollsim.planners.mip.instance import Instance
from rollsim.planners.mip.setting import Setting

_TIMES_DEAREST = 1e4  # the penalty on a shortfall of 1. Much more, and HiGHS would lose the costs
_TIMES_FINE = 10  # so that a plan passes a carbon cap before it falls short
# Lots that do not fit would be cut, so they are worse than a shortfall. A reserve is only a wish.
_WEIGHTS = {Breach.SHORTFALL: 1.0, Breach.OVERLOAD: 100.0, Breach.CROWDING: 1e-3}


def penalties(instance: Instance) -> Array:
    """By column, in the program's unit of cost."""
    setting = instance.setting
    penalty = _TIMES_DEAREST * (_dearest_lot(setting) or instance.cost_unit)
    penalty = max(penalty, _TIMES_FINE * _highest_fine(setting))
    weights = sum(weight * instance.breaches[breach] for breach, weight in _WEIGHTS.items())
    return np.asarray(weights * penalty / instance.cost_unit)


def _dearest_lot(setting: Setting) -> float:
    """The most that it can cost to set up, make and keep a usual quantity more."""
    problem = setting.problem
    making = problem.making
    keeping = problem.keeping
    good = np.maximum(setting.unit, problem.scale[:, None])
    lot = good / problem.yield_rate[:, None]
    whole_run = lot * setting.periods
    largest = np.minimum(setting.largest_lot, whole_run)

    cost = making.setup_cost.max() + (making.marginal_cost(largest) * lot).max()
    keeping_rate = keeping.holding_power * keeping.carrying_rate(whole_run) + keeping.shortage_cost
    cost += (keeping_rate * good).sum(axis=1).max()
    if revision := problem.revision:
        cost += (revision.setup_price + revision.quantity_price * lot).max()
    if machine := setting.machine:
        saved = np.minimum(machine.compression_cap, machine.compression_limit * largest.sum(axis=0))
        power = machine.compression_power
        compressing = power * machine.compression_scale * saved ** (power - 1)
        time_price = np.maximum(machine.overtime_cost, compressing).max()
        time = (making.setup_time + making.unit_time * lot).max()
        cost += (time_price + setting.job.timing.balance) * time
    return float(cost)


def _highest_fine(setting: Setting) -> float:
    """The fine on all that a usual lot emits, with its setup and a period in stock."""
    problem = setting.problem
    if not problem.budget:
        return 0.0
    lots = np.broadcast_to(setting.unit, problem.reachable.shape)
    emissions = problem.making.charges(lots).get("emissions", 0.0)
    emissions = emissions + problem.keeping.holding_emission * lots
    return float(problem.budget.penalty * emissions.max())
