"""The search of `conic`, which takes nothing that a solver says on trust, and prices each plan."""

import math

import numpy as np

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array
from rollsim.model.notices import Notice
from rollsim.model.solves import OPTIMALITY_GAP, time_limit
from rollsim.planners.mip.core import Breach
from rollsim.planners.mip.job import Answer, Job
from rollsim.planners.mip.search.carbon import carbon_prices
from rollsim.planners.mip.search.clock import Clock
from rollsim.planners.mip.search.padding import padded
from rollsim.planners.mip.search.tangents import Tangents
from rollsim.planners.planner import FELL_SHORT, NO_PLAN, UNPROVEN
from rollsim.planners.problem import limits
from rollsim.planners.problem.level import Price, Problem
from rollsim.planners.proof import checked_bound
from rollsim.solvers import cvxpy_calls
from rollsim.solvers.matrices import Effort, Solved

_HAIR = 2e-5  # a share of the capacity that is above any solver's tolerance
_LEAST_WEIGHT = 1e-4  # of a small item's shortfall against a large one's, for the solver to see it
_SAME_SHORTFALL = 1e-6  # in the model's units
_SAME_COST = 1e-7  # as a share
_ROUNDING = 1e-9  # of the least shortfall


def has_nothing_to_make(problem: Problem) -> bool:
    return not (problem.requirements.any() or problem.revision or problem.closing_value)


def search(job: Job) -> Answer:
    """The cheapest plan; failing that, the cheapest of those with the least shortfall."""
    problem = job.problem
    cvxpy_calls.chosen(job.solver)  # which refuses one that is not installed
    if has_nothing_to_make(problem):
        return Answer(problem.requirements[0], problem.price(problem.requirements).cost[0])
    answer = _Search(padded(job)).run()
    periods = problem.demand.shape[2]
    prices = answer.carbon_prices if problem.budget else 0.0
    return answer._replace(lots=answer.lots[:, :periods], carbon_prices=prices)


class _Search:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.problem = job.problem
        self.clock = Clock(job.time_limit)
        self.timed_out = False
        self.whole = self.clock.instance(job)
        # With fixed setups, the plain model is the same, and an interior-point method's soundest.
        self.sizing = self.whole
        if self.whole.program.cones:
            self.sizing = self.clock.instance(job._replace(formulation="plain", cuts=False))
        self.instances = list(dict.fromkeys([self.whole, self.sizing]))
        self.solver = self.whole.program.solvers.for_integers
        self.tangents: Tangents | None = None
        unit = self.whole.setting.unit
        self.shortfall_weight = self.problem.must_cover * np.maximum(
            unit / unit.max(), _LEAST_WEIGHT
        )

        # Of the last plan that was sized: what each power was raised on, and the carbon prices.
        self.sized_amounts: list[Array] = []
        self.sized_prices: Array = np.zeros(self.whole.setting.periods)
        # The best plan so far, with the carbon prices that give its mix of inputs.
        self.best: Array | None = None
        self.best_prices: Array = self.sized_prices[None]
        self.best_values: Array | None = None  # if the program is known to allow them

        for instance in self.instances:
            instance.forbid(Breach.OVERLOAD)
        if job.start is not None:
            self._take_start(job.start)

    def run(self) -> Answer:
        bound = self._cover()
        if self._falls_short():
            self._fall_short()
        if self.best is None:
            if not self.timed_out:
                raise SolverError(f"{self.solver} found no plan, though making nothing is one")
            lot_for_lot = self.problem.requirements[0] / self.problem.yield_rate[:, None]
            return Answer(lot_for_lot, math.nan, (time_limit(), NO_PLAN), self.clock.compiling)

        price = self._price_of_best()
        is_short = price.shortfall.any()
        if is_short or self._loses_packs(price):
            bound = math.nan
        (bound,), (proven,) = checked_bound(price, np.array([bound]))
        flags: list[Notice] = []
        if self.timed_out:
            flags.append(time_limit((price.cost[0] - bound) / (price.gross[0] or 1.0)))
        if is_short and (len(self.best) == 1 or not self.timed_out):
            flags.append(FELL_SHORT)
        elif is_short or not (proven or self.timed_out or price.excess[0]):
            flags.append(UNPROVEN)
        lots = self.best - price.cut[0]
        return Answer(lots, bound, tuple(flags), self.clock.compiling, self.best_prices[0])

    def _take_start(self, lots: Array) -> None:
        """Begin with another planner's lots, unless they break a rule that it does not know."""
        if self.problem.order_sizes and self._loses_packs(self.problem.price(lots[None])):
            return
        self.best_values = self.whole.with_lots(lots).values
        if self.best_values is not None:
            self.best = lots
            self.best_prices = self.problem.fitted_prices(lots[None])

    def _loses_packs(self, price: Price) -> bool:
        """Whether a lot with order sizes is cut. The price then counts units that are not made."""
        sizes = self.problem.order_sizes
        return sizes is not None and bool(price.cut[0, sizes.binds].any())

    def _cover(self) -> float:
        """Search for the cheapest lots with no shortfall, and return the bound on their cost."""
        uppers = [instance.program.upper.copy() for instance in self.instances]
        for instance in self.instances:
            instance.forbid(Breach.SHORTFALL)
        bound, found = self._cheapest()
        if found and self._falls_short() and self.problem.capacity:
            # The plan fits only within the solver's tolerance.
            self._cheapest(capacity_share=1 - _HAIR)
        for instance, upper in zip(self.instances, uppers, strict=True):
            instance.program.upper = upper
        return bound

    def _fall_short(self) -> None:
        """Search for the least shortfall, and then for the cheapest lots that have it."""
        program = self.whole.program
        costs = program.costs
        solvers = program.solvers
        # With no regard to cost, a plan is quick to find, and quickest in HiGHS. It stands if the
        # second search finds none.
        program.costs = np.zeros_like(costs)
        program.costs[self.whole.columns(self.whole.model.short)] = self.shortfall_weight
        if self.solver == "SCIP":
            program.solvers = solvers._replace(for_integers="HIGHS")
        least = self._solve(start=None, with_cones=False)
        program.costs = costs
        program.solvers = solvers
        if least.values is None:
            return

        allowed = np.array([max(least.cost, 0.0) * (1 + _ROUNDING) + _ROUNDING])
        for instance in self.instances:
            short = instance.columns(instance.model.short).reshape(-1, 1)
            instance.program.add_rows([(self.shortfall_weight.reshape(-1, 1), short)], allowed)
        self._keep_if_better(least.values)
        self._cheapest()

    def _cheapest(self, capacity_share: float = 1.0) -> tuple[float, bool]:
        """The bound, and whether the solver found a plan. HiGHS gets tangents, in rounds."""
        whole = self.whole
        bound = whole.program.constant - limits.most_credit(self.problem)[0]
        bound += whole.cost_unit * whole.program.costs[whole.whole[0]].clip(max=0).sum()
        found = False
        by_tangents = self.solver == "HIGHS" and whole.has_curves
        if by_tangents and not self.tangents:
            self.tangents = self._first_tangents()
        while not self.timed_out:
            solved = self._solve(self._start(), not by_tangents, capacity_share)
            if math.isfinite(solved.bound):
                bound = max(bound, whole.money(solved.bound))
            if solved.values is None:
                break
            found = True
            self._keep_if_better(solved.values)
            cost = self._price_of_best().cost[0]
            if cost - bound <= OPTIMALITY_GAP / 2 * abs(cost) or not self._refine(solved.values):
                break
        return bound, found

    def _first_tangents(self) -> Tangents:
        if self.best_values is not None:
            self._size(self.whole.pattern(self.best_values))
        tangents = Tangents(self.whole, self.sized_amounts, self._gross_cost())
        tangents.refine_mixes(self.sized_prices)
        return tangents

    def _refine(self, values: Array) -> bool:
        """Add tangents at a solver's plan and at that plan sized, and say whether any was new."""
        if not self.tangents:
            return False
        added = [
            self.tangents.refine(self.sized_amounts, self._gross_cost()),
            self.tangents.refine(self.whole.amounts(values), self._gross_cost()),
            self.tangents.refine_mixes(self.sized_prices),
        ]
        return any(added)

    def _start(self) -> Array | None:
        """The best plan's integers, with the other values as the present rows need them."""
        if self.best_values is None:
            return None
        if self.solver != "HIGHS" or not (self.tangents or self._falls_short()):
            return self.best_values
        return self.whole.solve(self.whole.pattern(self.best_values)).values

    def _solve(self, start: Array | None, with_cones: bool, capacity_share: float = 1.0) -> Solved:
        whole = self.whole
        within = None
        if capacity_share < 1:
            within = (whole.columns(whole.model.running), 0.0, capacity_share)
        effort = Effort(self.clock.until(), cvxpy_calls.GAP)
        solved = whole.program.solve(whole.whole, within, effort, start, with_cones)
        self.timed_out |= solved.timed_out
        return solved

    def _size(self, pattern: Array) -> Array | None:
        """The best lots for these integers, if there are any."""
        sized = self.sizing.solve(pattern, with_cones=True)
        if sized.values is None:
            self.sized_amounts = []
            return None
        self.sized_amounts = self.sizing.amounts(sized.values)
        self.sized_prices = carbon_prices(self.sizing, sized)
        return self.sizing.lots(sized.values)

    def _polished(self, values: Array) -> Array:
        """Round the integers, fix them and size the lots."""
        pattern = self.whole.pattern(values)
        lots = self._size(pattern)
        if lots is None:
            pattern = self.whole.pattern_for_every_lot(values)
            lots = self._size(pattern)
        if lots is None:
            rough = values.copy()
            rough[self.whole.whole] = pattern
            lots = self.whole.lots(rough)
        return lots

    def _keep_if_better(self, values: Array) -> None:
        lots = self._polished(values)
        prices = self.problem.fitted_prices(lots[None], self.sized_prices[None])
        if self.best is not None:
            new = self.problem.price(lots[None], prices).fined()
            old = self._price_of_best()
            weight = self.shortfall_weight / self.whole.setting.unit
            spared = ((old.shortfall - new.shortfall) * weight).sum()
            # dp sizes lots more finely than a solver does, so it wins a tie.
            is_cheaper = new.cost[0] < old.cost[0] - _SAME_COST * old.gross[0]
            if spared < -_SAME_SHORTFALL or (spared <= _SAME_SHORTFALL and not is_cheaper):
                return
        self.best = lots
        self.best_prices = prices
        self.best_values = values

    def _price_of_best(self) -> Price:
        assert self.best is not None
        return self.problem.price(self.best[None], self.best_prices).fined()

    def _gross_cost(self) -> float:
        return 0.0 if self.best is None else float(self.problem.price(self.best[None]).gross[0])

    def _falls_short(self) -> bool:
        return self.best is None or bool(self.problem.price(self.best[None]).shortfall.any())
