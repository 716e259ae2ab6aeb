"""How tight each formulation of the conic model is."""

import math

from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.errors import InputError, shown
from rollsim.model.scenario import Scenario
from rollsim.model.shop import Shop
from rollsim.planners.carbon.pacing import Pacing, budgeted
from rollsim.planners.mip.conic import FORMULATIONS, Conic, item_groups
from rollsim.planners.mip.job import Job
from rollsim.planners.problem.build import build_problem
from rollsim.planners.problem.level import Problem
from rollsim.solvers.process import SOLVER_PROCESS

_SECONDS = 3600


def relaxation_bounds(scenario: Scenario, *formulations: str) -> dict[str, float]:
    """The least cost of a frozen plan whose setups may be fractions, in each formulation.

    They have no cuts, and are bounds on the `objective` of `Static("conic")`: the higher, the
    shorter its search.

    Args:
        scenario: What is planned.
        *formulations: Names that `conic` takes as its `formulation`. Default: all four.

    Returns:
        The bound on a run's total cost, by formulation.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{shown(scenario)} is no scenario. Give a rollsim.Scenario.", "scenario")
    opening = Simulation(Shop.of(scenario), Futures(scenario, 0, range(1))).observe()
    problem = build_problem(opening, scenario.periods, Conic.models)
    if opening.shop.cap:
        problem = budgeted(problem, opening, Pacing.of(opening.shop))
    names = [Conic(formulation=name).formulation for name in formulations or FORMULATIONS]
    groups = {name: item_groups(problem, name) for name in names}  # refuses any that is too large
    allowance_worth = opening.shop.accounts.allowance_worth()
    return {name: _bound(problem, name, groups[name]) - allowance_worth for name in names}


def _bound(problem: Problem, formulation: str, groups: list[slice]) -> float:
    bound = float(problem.sunk_cost[0])
    for group in groups:
        job = Job(problem.part(0, group), formulation)
        bound += SOLVER_PROCESS.call("mip.search.relaxation.relaxation_bound", job, _SECONDS)
    if math.isinf(bound):
        limits = {"machine.capacity": problem.capacity, "carbon.cap": problem.budget}
        keys = " or ".join(key for key, limit in limits.items() if limit)
        raise InputError("no plan fits, even with fractional setups. Raise it.", keys)
    return bound
