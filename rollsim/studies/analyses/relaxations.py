"""How tight each formulation of the conic model is."""

import math

from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.errors import InputError, shown
from rollsim.model.scenario import Scenario
from rollsim.model.shop import Shop
from rollsim.planners.carbon.pacing import Pacing, budgeted
from rollsim.planners.mip.cones.job import Job
from rollsim.planners.mip.conic import FORMULATIONS, Conic, item_groups
from rollsim.planners.problem.build import build_problem
from rollsim.solvers.process import SOLVER_PROCESS

_SECONDS = 3600


def relaxation_bounds(scenario: Scenario, *formulations: str) -> dict[str, float]:
    """The least cost of a frozen plan whose setups may be fractions,
    in each formulation (all, if none is named).

    They have no cuts, and are bounds on the `objective` of `Static("conic")`: the higher, the
    shorter its search.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{shown(scenario)} is no scenario. Give a rollsim.Scenario.", "scenario")
    opening = Simulation(Shop.of(scenario), Futures(scenario, 0, range(1))).observe()
    problem = build_problem(opening, scenario.periods, Conic.models)
    if opening.shop.cap:
        problem = budgeted(problem, opening, Pacing.of(opening.shop))
    names = [Conic(formulation=name).formulation for name in formulations or FORMULATIONS]
    groups, bounds = {name: item_groups(problem, name) for name in names}, {}
    for formulation in names:
        jobs = (
            Job(problem.part(0, group), formulation, cuts=False) for group in groups[formulation]
        )
        bound = problem.sunk_cost[0] + sum(
            SOLVER_PROCESS.call("mip.cones.search.relaxation_bound", job, _SECONDS) for job in jobs
        )
        if math.isinf(bound):
            keys = ["machine.capacity"] * bool(problem.capacity) + ["carbon.cap"] * bool(
                problem.budget
            )
            raise InputError(
                "no plan fits, even with fractional setups. Raise it.", " or ".join(keys)
            )
        bounds[formulation] = float(bound) - opening.shop.accounts.allowance_worth()
    return bounds
