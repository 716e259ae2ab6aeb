"""The planners for a shared machine: each is the one model, with a timing and a search."""

import math
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import PlainValidator
from scipy.special import stdtrit

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Amount, Array, Positive, Range, SomePeriods, Target, one_of, whole
from rollsim.model.notices import Approximation, Notice, distinct
from rollsim.model.observation import Observation
from rollsim.model.shop import Shop
from rollsim.model.solves import TIME_LIMIT
from rollsim.planners.capacitated.planners import DixonSilver, Lagrangian
from rollsim.planners.features import CAPS, Feature
from rollsim.planners.mip.calling import MAX_WEIGHED, call, check_size, cycle_models, sunk_cost
from rollsim.planners.mip.conic import Conic, SolverName
from rollsim.planners.mip.job import Answer, Job, Timing
from rollsim.planners.mip.setup_times import SetupTimes
from rollsim.planners.mip.yield_room import YieldRoom
from rollsim.planners.planner import PLANNERS, Planner, Solution
from rollsim.planners.problem.level import Problem
from rollsim.solvers.process import SOLVER_PROCESS
from rollsim.solvers.stopwatch import Stopwatch

MAX_SAMPLED_TIMES = 2_000_000
_CONFIDENCE = 0.95  # of the statistical bound, one-sided
# Lots are sized from the spread of their yield after the search, which knows nothing of these.
_NOT_WITH_RANDOM_YIELD = CAPS | {
    Feature.DECAY,
    Feature.CONVEX_HOLDING,
    Feature.CONVEX_PRODUCTION,
    Feature.COMPRESSION,
}

Formulation = Annotated[str, one_of("formulation", ("transportation", "standard"))]


class _Plan(NamedTuple):
    """The plan of one replication."""

    answer: Answer
    sunk_cost: float
    details: dict[str, Any]


class MachinePlanner(Planner):
    """Calls the solver once for each problem of a batch."""

    models = Conic.models | {Feature.RANDOM_SHORTAGES, Feature.RANDOM_YIELD}
    batched = False
    search: ClassVar[str] = "whole"  # a file of search/

    solver: SolverName | None = None
    """For the integers. With ECOS, HiGHS keeps those, and ECOS solves the continuous cones."""
    time_limit: Positive = 60.0
    """Seconds for each plan."""
    formulation: Formulation = "transportation"
    """The form of the model."""

    def solve(self, problem: Problem) -> Solution:
        if self.search == "whole" and _is_for_conic(problem):
            conic = Conic(solver=self.solver, time_limit=self.time_limit)
            return conic.solve(replace(problem, risk=None))
        plans = [self._plan(problem, row) for row in range(len(problem.demand))]
        answers = [plan.answer for plan in plans]
        sunk_costs = np.array([plan.sunk_cost for plan in plans])
        flags = distinct(flag for answer in answers for flag in answer.flags)
        cost = np.array([answer.cost for answer in answers]) + sunk_costs
        prices = None
        if problem.budget:
            periods = np.zeros(problem.demand.shape[2])
            prices = np.array([periods + answer.carbon_prices for answer in answers])
        return Solution(
            np.array([answer.lots for answer in answers]),
            bound=np.array([answer.bound for answer in answers]) + sunk_costs,
            flags={flag: np.array([flag in each.flags for each in answers]) for flag in flags},
            overhead=sum(answer.overhead for answer in answers),
            cost=None if np.isnan(cost[0]) else cost,
            details=plans[0].details,
            carbon_prices=prices,
        )

    def minimises_price(self, problem: Problem) -> bool:
        weighs_times = Feature.RANDOM_SETUP_TIMES in self.models and any(problem.setup_laws)
        return super().minimises_price(problem) and not weighs_times

    def weighs_yield(self, features: frozenset[Feature]) -> bool:
        """Whether it sizes lots from the spread of their yield, and not from the mean."""
        return not features & _NOT_WITH_RANDOM_YIELD

    def weighs_shortages_again(
        self, opening: Observation, horizon: int, features: frozenset[Feature]
    ) -> bool:
        """Whether a rolling plan weighs expected shortages, and needs no safety stock.

        It does where changes have a cost, since such a plan is meant to stay much as it is. The
        cycles need one law of demand for all futures, and know nothing of a closing value.
        """
        shop = opening.shop
        forecast = opening.forecast
        learns = forecast.known_periods or forecast.branches or forecast.revised_items
        return (
            Feature.CHANGE_COSTS in features
            and Feature.CLOSING_VALUE not in features
            and shop.random_demand
            and not (learns or shop.replayed_demand or any(shop.yields))
            and len(shop.names) * min(horizon, shop.periods) <= MAX_WEIGHED
        )

    def caveats(self, shop: Shop) -> list[Notice]:
        weighs_times = Feature.RANDOM_SETUP_TIMES in self.models and shop.random_setup_times
        if weighs_times and shop.capacity and shop.capacity.compression_limit.any():
            return [Approximation("compression_fixed_in_advance")]
        return []

    def _plan(self, batch: Problem, row: int) -> _Plan:
        problem = replace(batch.part(row, slice(None)), sunk_cost=batch.sunk_cost[[row]])
        risk = problem.risk
        room = YieldRoom(problem)
        cycles = {}
        if risk:
            cycles = cycle_models(problem, risk.now, False, plans_again=risk.penalties is not None)
            cycles = {item: model for item, model in cycles.items() if item not in room.items}
        check_size(problem, len(cycles))
        problem = room.as_requirements()
        first = self._first_plan(problem)
        with Stopwatch() as loading:
            SOLVER_PROCESS.start()
        job = Job(
            problem,
            self.formulation,
            solver=self.solver,
            time_limit=self.time_limit,
            start=_orderable(first.lots, problem)[0],
            timing=self._timing(problem, SetupTimes(problem.setup_laws, problem.making.setup_time)),
            cycles=cycles,
            largest_lots=room.largest_lots,
        )
        sunk = sunk_cost(problem, cycles, risk.now if risk else None)
        answer, details = self._answer(job, first, sunk)
        overhead = answer.overhead + first.overhead + loading.seconds
        return _Plan(room.sized(answer)._replace(overhead=overhead), sunk, details)

    def _first_plan(self, problem: Problem) -> Solution:
        return DixonSilver().solve(_for_first_plan(problem))

    def _timing(self, problem: Problem, times: SetupTimes) -> Timing:
        expects = Feature.RANDOM_SETUP_TIMES in self.models and times.variances.any()
        return Timing(random=times if expects else None)

    def _answer(self, job: Job, first: Solution, sunk: float) -> tuple[Answer, dict[str, Any]]:
        """The search's answer, and further keys for `rollsim plan`."""
        return call(self.search, job, first), {}


def _is_for_conic(problem: Problem) -> bool:
    """Whether there is no machine and no risk to weigh, but there is a curve or a carbon budget.

    The model is then that of `conic`. Its search starts from the plan of `dp`, which wins a tie. A
    solver's own choice among equal plans would depend on the units.
    """
    weighs_risk = problem.risk is not None and problem.risk.matters
    is_linear = not (problem.has_convex_costs or problem.budget)
    return not (problem.capacity or weighs_risk or is_linear)


def _for_first_plan(problem: Problem) -> Problem:
    """The problem without what only the model weighs."""
    return replace(problem, budget=None, revision=None, closing_value=None, order_sizes=None)


def _orderable(lots: Array, problem: Problem) -> Array:
    if not problem.order_sizes:
        return lots
    return problem.order_sizes.carried(lots, decay=problem.keeping.decay.T)


class Mip(MachinePlanner):
    """Items that share a machine, at mean setup times or with a margin (Taş et al. 2017)."""

    kind = "mip"
    effort = 300

    capacity_buffer: Annotated[float, PlainValidator(Range("a share from 0 to 1", 0, 1).one)] = 0.0
    """The share of the capacity that is kept free."""
    setup_percentile: Target | None = None
    """Plan on this quantile of each setup time."""
    balance: Amount = 0.0
    """A price on each unit of load above the mean load."""

    def setup_times_taken(self) -> Notice:
        """No approximation: who asks for `mip` asks for fixed setup times, and for their proof."""
        if self.setup_percentile:
            return Notice("setup_time_quantile", level=self.setup_percentile)
        return Notice("mean_setup_times")

    def margin(self) -> str:
        keys = ("capacity_buffer", "setup_percentile")
        return " and ".join(key for key in keys if getattr(self, key))

    def minimises_price(self, problem: Problem) -> bool:
        return super().minimises_price(problem) and not (self.margin() or self.balance)

    def caveats(self, shop: Shop) -> list[Notice]:
        notices = []
        for key in ("capacity_buffer", "balance"):
            if getattr(self, key) and not shop.capacity:
                notices.append(Notice("idle_without_machine", key=key))
        if self.setup_percentile and not (shop.capacity and shop.random_setup_times):
            notices.append(Notice("idle_setup_percentile"))
        return notices

    def _timing(self, problem: Problem, times: SetupTimes) -> Timing:
        samples = None
        if self.setup_percentile:
            levels = np.full((1, *times.means.shape), self.setup_percentile)
            samples = times.quantiles(levels, problem.first_period)
        return Timing(samples, self.capacity_buffer, self.balance)


class SampleAverage(MachinePlanner):
    """The least mean cost over sampled setup times, with a statistical bound (Taş et al. 2017)."""

    kind = "saa"
    models = MachinePlanner.models | {Feature.RANDOM_SETUP_TIMES}
    effort = 500

    samples: Annotated[int, PlainValidator(whole(1, 1_000).one)] = 60
    """The setup times that are drawn."""
    repeats: Annotated[int, PlainValidator(whole(1, 1_000).one)] = 1
    """The samples that are solved."""
    seed: Annotated[int, PlainValidator(whole(0, 2**32 - 1).one)] = 0
    """For those samples."""

    def margin(self) -> str:
        return "samples, each of which must fit"

    def _answer(self, job: Job, first: Solution, sunk: float) -> tuple[Answer, dict[str, Any]]:
        times = job.timing.random
        if not (times and job.problem.capacity):
            return call(self.search, job, first), {}
        size = self.samples * times.means.size
        if size > MAX_SAMPLED_TIMES:
            raise InputError(
                f"they make {size:,} setup times, and the limit is {MAX_SAMPLED_TIMES:,}. Give"
                " fewer.",
                "samples",
            )
        tried = [self._on_a_sample(job, times, repeat, first) for repeat in range(self.repeats)]
        answers = [answer for answer, _ in tried]
        best, _ = min(tried, key=lambda each: each[1])  # (38)
        time_limits = (flag for each in answers for flag in each.flags if flag.code == TIME_LIMIT)
        best = best._replace(
            bound=math.nan,
            flags=tuple(distinct([*best.flags, *time_limits])),
            overhead=sum(answer.overhead for answer in answers),
        )
        return best, _statistical_bound(np.array([answer.bound for answer in answers]) + sunk)

    def _on_a_sample(
        self, job: Job, times: SetupTimes, repeat: int, first: Solution
    ) -> tuple[Answer, float]:
        """The answer for one sample, and its cost with the expected overtime for the sample's."""
        problem = job.problem
        random = np.random.default_rng([self.seed, repeat])
        levels = random.random((self.samples, *times.means.shape))
        samples = times.quantiles(levels, problem.first_period)
        job = job._replace(timing=Timing(samples), time_limit=job.time_limit / self.repeats)
        answer = call(self.search, job, first)
        if answer.making_time is None:  # the solver failed
            return answer, math.inf
        assert problem.capacity
        machine = problem.capacity[:, 0]
        setups = answer.lots > 0
        left = machine.regular - answer.making_time
        sampled = ((samples * setups).sum(axis=1) - left).clip(0).mean(axis=0)
        error = machine.overtime_cost @ (times.expected_overtime(setups, left) - sampled)
        return answer, answer.cost + float(error)


def _statistical_bound(bounds: Array) -> dict[str, Any]:
    """Equations (37) and (39), from each repeat's bound."""
    if not np.isfinite(bounds).all():
        return {}
    repeats = len(bounds)
    low = None
    if repeats > 1:
        error = bounds.std(ddof=1) / np.sqrt(repeats)
        low = float(bounds.mean() - stdtrit(repeats - 1, _CONFIDENCE) * error)
    return {"statistical_bound": {"mean": float(bounds.mean()), "low": low}}


class ExpectedOvertime(MachinePlanner):
    """The least expected cost under random setup times, with a proof by outer approximation."""

    kind = "expected-overtime"
    models = SampleAverage.models
    effort = 400


class RelaxAndFix(MachinePlanner):
    """Decides the setups of a few periods at a time, with the later ones relaxed."""

    kind = "relax-and-fix"
    models = SampleAverage.models
    search = "relax_and_fix"

    window: SomePeriods | None = None
    """The periods that are decided at once."""

    def _answer(self, job: Job, first: Solution, sunk: float) -> tuple[Answer, dict[str, Any]]:
        return super()._answer(job._replace(window=self.window), first, sunk)


def _as_planner(value: Any) -> Planner:
    return PLANNERS.build({"kind": value} if isinstance(value, str) else value)


class FixAndOptimize(RelaxAndFix):
    """Improves the plan of any other planner, a few periods or items at a time."""

    kind = "fix-and-optimize"
    models = RelaxAndFix.models | {Feature.MANY_SETUPS}
    effort = 600
    search = "fix_and_optimize"

    start: Annotated[Planner, PlainValidator(_as_planner)] = Lagrangian()
    """The planner whose plan it improves."""

    def _answer(self, job: Job, first: Solution, sunk: float) -> tuple[Answer, dict[str, Any]]:
        if isinstance(self.start, Lagrangian) and first.bound is not None:
            job = job._replace(start_bound=float(first.bound[0]) - sunk)
        return super()._answer(job, first, sunk)

    def _first_plan(self, problem: Problem) -> Solution:
        on_the_machine = frozenset({Feature.CAPACITY, Feature.SHARED_MACHINE})
        planner = self.start.fitted(on_the_machine if self.start.kind == "auto" else frozenset())
        plans_alone = Feature.SHARED_MACHINE not in planner.models
        if Feature.RANDOM_SHORTAGES in planner.models and plans_alone:
            raise InputError(
                f"{planner.kind!r} does not plan for requirements. Use another planner.", "start"
            )
        may_run_short = problem.may_run_short & (Feature.PLANNED_SHORTAGES in planner.models)
        found = planner.solve(
            replace(
                _for_first_plan(problem),
                capacity=None if plans_alone else problem.capacity,
                may_run_short=may_run_short,
                loses_sales=problem.loses_sales & may_run_short,
                must_clear=problem.must_clear & may_run_short,
            )
        )
        return found if isinstance(found, Solution) else Solution(np.asarray(found, dtype=float))
