"""Solves one problem with the conic model, and takes nothing that a solver says on trust."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from rollsim.model.errors import SolverError
from rollsim.model.values import Array
from rollsim.planners.exact import solvers
from rollsim.planners.exact.conic_model import ConicModel, Shape
from rollsim.planners.exact.scaling import scale
from rollsim.planners.planner import FELL_SHORT, NO_PLAN, OPTIMALITY_GAP
from rollsim.planners.problem import Problem

TIMED_OUT = "hit the solver's time limit, so another run may give other numbers"
UNPROVEN = "could not prove its plan optimal"


class Answer(NamedTuple):
    lots: Array  # by (item, period)
    bound: float
    flags: tuple[str, ...] = ()
    overhead: float = 0.0


def search(problem: Problem, models: dict[Any, ConicModel], named_solver: str | None, seconds: float) -> Answer:
    """The cheapest plan; failing that, the cheapest of those with the least shortfall."""
    started, shape = time.perf_counter(), Shape.of(problem)
    solver = solvers.choose(named_solver, shape.has_cones)
    needs = problem.requirements
    if not needs.any():
        return Answer(needs[0], problem.price(needs).cost[0])
    model = models.get(shape) or models.setdefault(shape, ConicModel(shape))
    building = time.perf_counter() - started
    answer = _Search(problem, model, solver, seconds).run()
    return answer._replace(overhead=answer.overhead + building)


class _Search:
    def __init__(self, problem: Problem, model: ConicModel, solver: str, seconds: float) -> None:
        self.problem, self.model, self.solver, self.seconds = problem, model, solver, seconds
        self.scaled = scale(problem)
        self.outcomes: list[solvers.Outcome] = []

    @property
    def timed_out(self) -> bool:
        return any(outcome.timed_out for outcome in self.outcomes)

    def run(self) -> Answer:
        lots, bound = self._cover()
        if lots is None:
            lots, bound = self._fall_short(), math.nan
        flags = [TIMED_OUT] if self.timed_out else []
        overhead = self.outcomes[0].compiling
        if lots is None:
            if not self.timed_out:
                raise SolverError(f"{self.solver} found no plan, though making nothing is one. Try another solver.")
            lot_for_lot = self.problem.requirements[0] / self.problem.yield_rate[:, None]
            return Answer(lot_for_lot, math.nan, (*flags, NO_PLAN), overhead)

        price = self.problem.price(lots[None])
        cost = price.cost[0]
        if abs(cost - bound) <= self.scaled.negligible_cost:
            bound = cost  # rounding alone, which no relative gap forgives at a cost of 0
        proven = abs(cost - bound) <= OPTIMALITY_GAP * abs(cost)
        if price.shortfall.any() and not self.timed_out:
            flags.append(FELL_SHORT)
        elif price.shortfall.any() or not (proven or self.timed_out):
            flags.append(UNPROVEN)
        # A bound far above a real plan's cost proves nothing.
        bound = min(bound, cost) if proven or bound < cost else math.nan
        return Answer(lots - price.cut[0], bound, tuple(flags), overhead)

    def _solve(self, objective: Any, solver: str) -> bool:
        self.outcomes.append(solvers.solve_integer(objective, solver, self.seconds))
        return self.outcomes[-1].found

    def _cover(self) -> tuple[Array | None, float]:
        """The cheapest lots with no shortfall, if there are any, and the bound on their cost."""
        model, scaled = self.model, self.scaled
        numbers = scaled.numbers | {"largest_shortage": scaled.allowed_shortage}
        model.allowed_shortfall.value = 0.0
        # A plan may fit only within the solver's tolerance. Then search again with a hair less capacity.
        for share in (1, 1 - 2e-5):
            model.load(numbers | {name: numbers[name] * share for name in numbers.keys() & {"capacity"}})
            if not self._solve(model.cheapest, self.solver):
                break
            model.load(numbers)
            lots = self._polish()
            if not self.problem.price(lots[None]).shortfall.any():
                return lots, max(self.outcomes[0].bound, 0.0) * scaled.currency + scaled.fixed_cost
        return None, math.nan

    def _fall_short(self) -> Array | None:
        model = self.model
        model.load(self.scaled.numbers)
        # With no regard to cost, a plan is quick to find. It stands if the second search finds none.
        if not self._solve(model.least_shortfall, "HIGHS" if self.solver == "SCIP" else self.solver):
            return None
        model.allowed_shortfall.value = max(model.least_shortfall.value, 0.0) * (1 + 1e-9) + 1e-9
        if not self.timed_out:
            self._solve(model.cheapest, self.solver)
        return self._polish()

    def _polish(self) -> Array:
        """Round the setups, fix them and size the lots again: a setup of 1e-6 can carry a real lot."""
        model, largest = self.model, self.scaled.numbers["largest_lot"]
        rough, rounded = model.lot.value.copy(), model.setup.value > 0.5
        for setups in (rounded, rounded | (rough > 1e-8)):
            model.fixed_setup.value = setups.astype(float)
            if solvers.solve_continuous(model.best_quantities, model.shape.has_cones):
                rough = model.lot.value * setups
                break
        lots = np.clip(rough[:, : largest.shape[1]], 0.0, largest) * self.scaled.unit
        return np.where(lots >= self.problem.dust[:, None], lots, 0.0)
