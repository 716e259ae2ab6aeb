"""Solves one problem with the conic model, and takes nothing that a solver says on trust."""

import math
import time
from functools import lru_cache
from typing import Any

import numpy as np

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array
from rollsim.model.solves import OPTIMALITY_GAP, time_limit
from rollsim.planners.mip.cones.conic_model import ConicModel, Shape
from rollsim.planners.mip.cones.job import Answer, Job
from rollsim.planners.mip.cones.scaling import LOW_QUANTILE, scale
from rollsim.planners.mip.cones.tangents import OuterApproximation
from rollsim.planners.planner import FELL_SHORT, NO_PLAN, UNPROVEN
from rollsim.planners.problem.level import Price, Problem
from rollsim.planners.proof import checked_bound
from rollsim.solvers import cvxpy_calls
from rollsim.solvers.stopwatch import Stopwatch


@lru_cache(maxsize=16)
def _model(shape: Shape) -> ConicModel:
    return ConicModel(shape)


def _nothing_to_make(problem: Problem) -> bool:
    return not (problem.requirements.any() or problem.revision or problem.closing_value)


def search(job: Job) -> Answer:
    """The cheapest plan; failing that, the cheapest of those with the least shortfall."""
    problem = job.problem
    chosen = cvxpy_calls.chosen(job.solver)
    if _nothing_to_make(problem):
        return Answer(problem.requirements[0], problem.unavoidable_cost[0])
    return _Search(job, chosen).run()


def relaxation_bound(job: Job) -> float:
    """Infinite if not even the relaxation fits."""
    problem = job.problem
    if _nothing_to_make(problem):
        return float(problem.unavoidable_cost[0])
    model = ConicModel(Shape.of(problem, job.formulation, job.cuts))
    relaxation, model.allowed_shortfall.value = model.relaxation, 0.0
    # A cost that dwarfs the others must be the currency, but then a small optimum is lost in the
    # solver's tolerance.
    for cost_quantile, least_optimum in ((LOW_QUANTILE, -math.inf), (1.0, 0.01)):
        scaled = scale(problem, job.formulation, cost_quantile)
        model.load(scaled.numbers | {"largest_shortage": scaled.allowed_shortage})
        solved = cvxpy_calls.solve_continuous(relaxation, bool(model.integer.curves), once=True)
        if solved and relaxation.value >= least_optimum:
            return float(relaxation.value * scaled.cost_scale + scaled.fixed_cost)
    if str(relaxation.status).startswith("infeasible") and (problem.capacity or problem.budget):
        return math.inf
    raise SolverError(f"the relaxation of the {job.formulation} formulation could not be solved.")


class _Search:
    def __init__(self, job: Job, chosen: cvxpy_calls.Choice) -> None:
        self.problem = job.problem
        self.solver = chosen.for_integers
        self.cone_solver = chosen.for_cones
        self.seconds = job.time_limit
        self.started, self.timed_out, self.best = time.perf_counter(), False, job.start
        # What each power was raised on, in the last plan that was sized.
        self.sized: list[Array] = []
        self.duals = 0 * job.problem.demand[:, 0]  # that plan's carbon prices
        # The best's.
        self.prices = (
            self.duals if job.start is None else job.problem.fitted_prices(job.start[None])
        )
        with Stopwatch() as building:
            self.model = _model(Shape.of(job.problem, job.formulation, job.cuts))
        self.overhead, self.scaled = building.seconds, scale(job.problem, job.formulation)

    def run(self) -> Answer:
        bound = self._cover()
        if self._falls_short(self.best):
            self._fall_short()
        if self.best is None:
            if not self.timed_out:
                raise SolverError(f"{self.solver} found no plan, though making nothing is one")
            lot_for_lot = self.problem.requirements[0] / self.problem.yield_rate[:, None]
            return Answer(lot_for_lot, math.nan, (time_limit(), NO_PLAN), self.overhead)

        price = self._price_of_best()
        (bound,), (proven,) = checked_bound(
            price, np.array([math.nan if price.shortfall.any() else bound])
        )
        flags = (
            [time_limit((price.cost[0] - bound) / (price.gross[0] or 1.0))]
            if self.timed_out
            else []
        )
        if price.shortfall.any() and (len(self.best) == 1 or not self.timed_out):
            flags.append(FELL_SHORT)
        elif price.shortfall.any() or not (proven or self.timed_out or price.excess[0]):
            flags.append(UNPROVEN)
        return Answer(self.best - price.cut[0], bound, tuple(flags), self.overhead, self.prices[0])

    def _price_of_best(self) -> Price:
        assert self.best is not None
        return self.problem.price(self.best[None], self.prices).fined()

    def _falls_short(self, lots: Array | None) -> bool:
        return lots is None or bool(self.problem.price(lots[None]).shortfall.any())

    def _keep_if_better(self, lots: Array) -> None:
        prices = self.problem.fitted_prices(lots[None], self.duals)
        if self.best is not None:
            new, old = self.problem.price(lots[None], prices).fined(), self._price_of_best()
            weights = self.scaled.numbers["shortfall_weight"] / self.scaled.unit
            spared = ((old.shortfall - new.shortfall) * weights).sum()
            # The twin sizes lots more finely than a solver does, so it wins a tie.
            if spared < -1e-6 or (
                spared <= 1e-6 and new.cost[0] >= old.cost[0] - 1e-7 * old.gross[0]
            ):
                return
        self.best, self.prices = lots, prices

    def _cover(self) -> float:
        """Search for the cheapest lots with no shortfall. Returns the bound on their cost."""
        numbers = self.scaled.numbers | {"largest_shortage": self.scaled.allowed_shortage}
        self.model.allowed_shortfall.value = 0.0
        bound, found = self._cheapest(numbers, numbers)
        if found and self._falls_short(self.best) and self.problem.capacity:
            # The plan fits only within the solver's tolerance. Search again with a hair less
            # capacity.
            self._cheapest(numbers | {"capacity": numbers["capacity"] * (1 - 2e-5)}, numbers)
        return bound

    def _fall_short(self) -> None:
        model, numbers = self.model, self.scaled.numbers
        model.load(numbers)
        # With no regard to cost, a plan is quick to find. It stands if the second search finds
        # none.
        if self._solve(
            model.least_shortfall, "HIGHS" if self.solver == "SCIP" else self.solver, None
        ).found:
            model.allowed_shortfall.value = (
                max(model.least_shortfall.value, 0.0) * (1 + 1e-9) + 1e-9
            )
            self._keep_if_better(self._polish())
            self._cheapest(numbers, numbers)

    def _cheapest(
        self, numbers: dict[str, Array], true_numbers: dict[str, Array]
    ) -> tuple[float, bool]:
        """The bound, and whether the solver found a plan.

        HiGHS takes no cones, so it gets tangents, in rounds.
        """
        model, scaled = self.model, self.scaled
        bound, found, outer = scaled.lowest_cost, False, None
        model.load(numbers)
        if self.solver == "HIGHS" and model.integer.curves:
            sized = self.best is not None and self._size(self._switches(self.best))
            outer = OuterApproximation(
                model, self.sized if sized else [], self._tolerance(), self.problem.budget
            )
            outer.refine_mixes(self.duals[0])
        while not self.timed_out:
            outcome = self._solve(
                outer.problem() if outer else model.cheapest, self.solver, self.best
            )
            if math.isfinite(outcome.bound) and (outcome.found or outcome.timed_out):
                bound = max(bound, outcome.bound * scaled.cost_scale + scaled.fixed_cost)
            if not outcome.found:
                break
            found, rough = True, [power.amount.value.copy() for power in model.integer.powers]
            model.load(true_numbers)
            self._keep_if_better(self._polish())
            cost = self._price_of_best().cost[0]
            model.load(numbers)
            if not outer or cost - bound <= OPTIMALITY_GAP / 2 * abs(cost):
                break
            added = [outer.refine(amounts, self._tolerance()) for amounts in (self.sized, rough)]
            if not (outer.refine_mixes(self.duals[0]) or any(added)):
                break
        return bound, found

    def _tolerance(self) -> float:
        cost = 0.0 if self.best is None else self.problem.price(self.best[None]).gross[0]
        # What a tangent misses, it also misses in emissions.
        cost /= 10 if self.problem.budget else 1
        return OPTIMALITY_GAP / 4 * cost / self.scaled.cost_scale / self.problem.demand.size

    def _switches(self, lots: Array) -> Array:
        switches = np.vstack(
            [lots > 0, self.problem.closing_stock(lots[None])[0] <= -self.problem.dust[:, None]]
        )
        return np.pad(
            1.0 * switches[: self.model.switches.shape[0]],
            ((0, 0), (0, self.model.size[1] - lots.shape[1])),
        )

    def _solve(self, objective: Any, solver: str, start: Array | None) -> cvxpy_calls.Outcome:
        def seconds_left(compiling: float) -> float:
            return max(
                self.seconds + self.overhead + compiling - (time.perf_counter() - self.started),
                1e-9,
            )

        outcome = cvxpy_calls.solve_integer(
            objective, solver, seconds_left, None if start is None else self._switches(start)
        )
        self.timed_out, self.overhead = (
            self.timed_out or outcome.timed_out,
            self.overhead + outcome.compiling,
        )
        return outcome

    def _size(self, switches: Array) -> bool:
        """Whether the variables now hold the best lots for these switches."""
        model = self.model
        model.fixed_switches.value = switches
        solved = cvxpy_calls.solve_continuous(
            model.best_quantities, bool(model.sized.curves), cone_solver=self.cone_solver
        )
        self.overhead += model.best_quantities.compilation_time or 0.0
        self.sized = [power.amount.value.copy() for power in model.sized.powers] if solved else []
        if solved and model.sized.cap and model.shape.carbon:
            duals = (
                model.sized.cap.rule.dual_value.clip(0)
                * self.scaled.cost_scale
                / self.scaled.carbon_unit
            )
            self.duals = (duals @ model.shape.carbon.members(self.duals.shape[1]))[None]
        return solved

    def _polish(self) -> Array:
        """Round the setups, fix them and size the lots again:
        a setup of 1e-6 can carry a real lot.
        """
        model, numbers = self.model, self.scaled.numbers
        rough, switches = model.lot.value.copy(), model.switches.value > 0.5
        rounded, runs_out = np.split(switches, [len(rough)])
        for setups in (rounded, rounded | (rough > 1e-8)):
            if self._size(1.0 * np.vstack([setups, runs_out])):
                rough = model.lot.value * setups
                break
        periods = numbers["largest_lot"].shape[1]
        least = numbers.get("token_lot", 0.0) * rounded[:, :periods]
        lots = np.clip(rough[:, :periods], least, numbers["largest_lot"]) * self.scaled.unit
        return np.where(lots >= self.problem.dust[:, None], lots, 0.0)
