"""The model with fractional setups."""

import math

from rollsim.inputs.errors import SolverError
from rollsim.planners.mip.blocks.carbon_cap import CarbonCap
from rollsim.planners.mip.core import Breach
from rollsim.planners.mip.instance import Instance
from rollsim.planners.mip.job import Job
from rollsim.planners.mip.search.priced import has_nothing_to_make
from rollsim.planners.mip.setting import LOW_QUANTILE

# A cost that dwarfs the others must be the unit of cost. But then an optimum that is much smaller
# than that unit is lost in the solver's tolerance.
_LEAST_OPTIMUM_BY_QUANTILE = {LOW_QUANTILE: -math.inf, 1.0: 0.01}


def relaxation_bound(job: Job) -> float:
    """The relaxation's optimum, which is infinite if not even the relaxation fits."""
    problem = job.problem
    if has_nothing_to_make(problem):
        return float(problem.price(problem.requirements).cost[0])
    for cost_quantile, least_optimum in _LEAST_OPTIMUM_BY_QUANTILE.items():
        instance = Instance(job, cost_quantile)
        instance.forbid(*Breach)
        if cap := instance.model.added.get(CarbonCap):
            instance.program.upper[instance.columns(cap.excess)] = 0.0
        solved = instance.program.relaxed()
        if solved.values is not None and solved.cost >= least_optimum:
            return instance.money(solved.cost)
    if solved.bound == math.inf and (problem.capacity or problem.budget):
        return math.inf
    raise SolverError(f"the relaxation of the {job.formulation} formulation could not be solved.")
