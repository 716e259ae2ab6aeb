"""The planners that solve a mixed-integer model of a shared machine, whole or in parts."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator
from scipy.special import stdtrit

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Amount, Positive, Range, SomePeriods, Target, one_of, whole
from rollsim.model.notices import Notice
from rollsim.model.shop import Shop
from rollsim.model.solves import OPTIMALITY_GAP, TIME_LIMIT
from rollsim.planners.capacitated.planners import DixonSilver, Lagrangian
from rollsim.planners.features import Feature
from rollsim.planners.mip.machine.calling import call, check_size, cycle_models, unavoidable_cost
from rollsim.planners.mip.machine.job import Answer, Job, Timing
from rollsim.planners.mip.machine.overtime import SetupTimes
from rollsim.planners.mip.machine.yield_room import YieldRoom
from rollsim.planners.planner import PLANNERS, Planner, Solution
from rollsim.planners.problem.level import Problem
from rollsim.solvers.process import SOLVER_PROCESS
from rollsim.solvers.stopwatch import Stopwatch


class MachinePlanner(Planner):
    """One call of the solver for each problem of a batch."""

    models = frozenset(
        {
            Feature.CAPACITY,
            Feature.SHARED_MACHINE,
            Feature.CHANGING_UNIT_COSTS,
            Feature.PLANNED_SHORTAGES,
            Feature.RANDOM_SHORTAGES,
            Feature.RANDOM_YIELD,
        }
    )
    batched = False
    search: ClassVar[str] = "whole"

    time_limit: Positive = 60.0
    """Seconds for each plan."""
    formulation: Annotated[str, one_of("formulation", ("transportation", "standard"))] = (
        "transportation"
    )
    """The form of the model."""

    def solve(self, problem: Problem) -> Solution:
        plans = [self._solve(problem, row) for row in range(len(problem.demand))]
        flags = {
            flag: np.array([flag in plan.flags for plan in plans])
            for each in plans
            for flag in each.flags
        }
        bound = np.concatenate(
            [np.full(1, np.nan) if plan.bound is None else plan.bound for plan in plans]
        )
        lots, overhead = (
            np.concatenate([plan.lots for plan in plans]),
            sum(plan.overhead for plan in plans),
        )
        cost = None
        if plans[0].cost is not None:
            cost = np.concatenate(
                [np.full(1, np.nan) if plan.cost is None else plan.cost for plan in plans]
            )
        return replace(plans[0], lots=lots, bound=bound, flags=flags, overhead=overhead, cost=cost)

    def minimises_price(self, problem: Problem) -> bool:
        weighs_times = Feature.RANDOM_SETUP_TIMES in self.models and any(problem.setup_laws)
        return super().minimises_price(problem) and not weighs_times

    def _solve(self, batch: Problem, row: int) -> Solution:
        problem = replace(batch.part(row, slice(None)), sunk_cost=batch.sunk_cost[[row]])
        now, room = problem.risk and problem.risk.now, YieldRoom(problem)
        cycles = cycle_models(problem, now, adapts=False) if now else {}
        cycles = {item: model for item, model in cycles.items() if item not in room.items}
        check_size(problem, len(cycles))
        problem = room.as_requirements()
        first = self._first_plan(problem)
        with Stopwatch() as loading:
            SOLVER_PROCESS.start()
        start, times = first.lots[0] > 0, SetupTimes(problem.setup_laws, problem.making.setup_time)
        job = Job(
            problem, cycles, self._timing(problem, times), start, self.time_limit, self.formulation
        )
        constant = unavoidable_cost(problem, cycles, now)
        answer, details = self._answer(
            job._replace(largest_lots=room.largest_lots), first, constant
        )
        answer = room.sized(answer)
        return Solution(
            answer.lots[None],
            bound=np.array([answer.bound + constant]),
            flags=dict.fromkeys(answer.flags, np.ones(1, dtype=bool)),
            overhead=first.overhead + loading.seconds,
            cost=None if np.isnan(answer.cost) else np.array([answer.cost + constant]),
            details=details,
        )

    def _first_plan(self, problem: Problem) -> Solution:
        return DixonSilver().solve(problem)

    def _timing(self, problem: Problem, times: SetupTimes) -> Timing:
        expects = Feature.RANDOM_SETUP_TIMES in self.models and times.variances.any()
        return Timing(times.means[None], random=times if expects else None)

    def _answer(self, job: Job, first: Solution, constant: float) -> tuple[Answer, dict[str, Any]]:
        return call(self.search, job._replace(window=getattr(self, "window", None)), first), {}


class Mip(MachinePlanner):
    """Items that share a machine, at fixed setup times:
    mean ones, or with a margin (Taş et al. 2017).
    """

    kind = "mip"
    effort = 300

    capacity_buffer: Annotated[float, PlainValidator(Range("a share from 0 to 1", 0, 1).one)] = 0.0
    """The share of the capacity that is kept free."""
    setup_percentile: Target | None = None
    """Plan on this quantile of each setup time."""
    balance: Amount = 0.0
    """A price on each unit of load above the mean load."""

    def setup_times_taken(self) -> Notice:
        """No approximation: who asks for `mip` asks for a model with fixed setup times,
        and for that model's proof.
        """
        if self.setup_percentile:
            return Notice("setup_time_quantile", level=self.setup_percentile)
        return Notice("mean_setup_times")

    def margin(self) -> str:
        return " and ".join(
            key for key in ("capacity_buffer", "setup_percentile") if getattr(self, key)
        )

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
        planned = times.means
        if self.setup_percentile:
            planned = times.quantiles(
                np.full(planned.shape, self.setup_percentile), problem.first_period
            )
        return Timing(planned[None], self.capacity_buffer, self.balance)


class SampleAverage(MachinePlanner):
    """The least mean cost over sampled setup times,
    with a statistical lower bound (Taş et al. 2017).
    """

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

    def _answer(self, job: Job, first: Solution, constant: float) -> tuple[Answer, dict[str, Any]]:
        problem, times = job.problem, job.timing.random
        if not (times and problem.capacity):
            return call(self.search, job, first), {}
        if (size := self.samples * times.means.size) > 2_000_000:
            raise InputError(
                f"they make {size:,} setup times, and the limit is 2,000,000. Give fewer.",
                "samples",
            )
        answers = []
        for repeat in range(self.repeats):
            levels = np.random.default_rng([self.seed, repeat]).random(
                (self.samples, *times.means.shape)
            )
            timing = Timing(times.quantiles(levels, problem.first_period))
            answer = call(
                self.search, job._replace(timing=timing, seconds=job.seconds / self.repeats), first
            )
            # What the plan really costs: its overtime is the expected one, not the sample's.
            error = times.overtime_cost(problem, answer.lots) - times.overtime_cost(
                problem, answer.lots, timing.samples
            )
            answers.append((answer.cost + error, answer))
        bounds = np.array([answer.bound + constant for _, answer in answers])
        low = None
        if self.repeats > 1:
            low = float(
                bounds.mean()
                - stdtrit(self.repeats - 1, 0.95) * bounds.std(ddof=1) / np.sqrt(self.repeats)
            )
        details = (
            {"statistical_bound": {"mean": float(bounds.mean()), "low": low}}
            if np.isfinite(bounds).all()
            else {}
        )
        best = min(answers, key=lambda each: each[0])[1]
        flags = dict.fromkeys(
            [
                *best.flags,
                *(flag for _, each in answers for flag in each.flags if flag.code == TIME_LIMIT),
            ]
        )
        return best._replace(flags=tuple(flags), bound=np.nan), details


class ExpectedOvertime(MachinePlanner):
    """The least expected cost under random setup times, with a proven bound,
    by outer approximation.
    """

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


class FixAndOptimize(RelaxAndFix):
    """Improves the plan of any other planner, a few periods or items at a time."""

    kind = "fix-and-optimize"
    models = RelaxAndFix.models | {Feature.MANY_SETUPS}
    effort = 600
    search = "fix_and_optimize"

    start: Annotated[
        Planner,
        PlainValidator(
            lambda value: PLANNERS.build({"kind": value} if isinstance(value, str) else value)
        ),
    ] = Lagrangian()
    """The planner whose plan it improves."""

    def _answer(self, job: Job, first: Solution, constant: float) -> tuple[Answer, dict[str, Any]]:
        """`lagrangian` may have proven its plan already."""
        problem = job.problem
        plain = not (
            job.cycles
            or job.timing.random
            or problem.may_run_short.any()
            or problem.has_convex_costs
        )
        if plain and isinstance(self.start, Lagrangian) and first.bound is not None:
            cost, bound = float(problem.price(first.lots).cost[0]), float(first.bound[0])
            if abs(cost - bound) <= OPTIMALITY_GAP * cost:
                return Answer(
                    first.lots[0], first.lots[0] * np.nan, cost - constant, bound - constant
                ), {}
        return super()._answer(job, first, constant)

    def _first_plan(self, problem: Problem) -> Solution:
        planner = self.start.fitted(
            frozenset({Feature.CAPACITY, Feature.SHARED_MACHINE})
            if self.start.kind == "auto"
            else frozenset()
        )
        alone = Feature.SHARED_MACHINE not in planner.models
        if Feature.RANDOM_SHORTAGES in planner.models and alone:
            raise InputError(
                f"{planner.kind!r} does not plan for requirements. Use another planner.", "start"
            )
        short = problem.may_run_short & (Feature.PLANNED_SHORTAGES in planner.models)
        plain = replace(problem, capacity=None if alone else problem.capacity, may_run_short=short)
        found = planner.solve(
            replace(
                plain, loses_sales=plain.loses_sales & short, must_clear=plain.must_clear & short
            )
        )
        return found if isinstance(found, Solution) else Solution(np.asarray(found, dtype=float))
