"""(R,S): the reviews are fixed at the start, and each order fills up to its review's level."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from rollsim.inputs.errors import InputError, SolverError, shown
from rollsim.inputs.values import NUMBER, PERIOD, Array, Positive, Switch, by_item, one_of
from rollsim.model.notices import Approximation, Notice, any_approximation, distinct
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing, Plan
from rollsim.model.shop import Shop
from rollsim.model.solves import Solve, Status, hit_time_limit, solver_error
from rollsim.planners.cycles.notices import about_model
from rollsim.planners.cycles.planners import MAX_HORIZON, lots_for_batch
from rollsim.planners.cycles.reviews import best_reviews
from rollsim.planners.features import Feature, ignored_by_a_rule
from rollsim.planners.mip import flexible
from rollsim.planners.problem.build import build_problem
from rollsim.planners.problem.safety_stock import about_flat_histories
from rollsim.policies import penalty_calibration
from rollsim.policies.built_in import BuiltIn
from rollsim.policies.rounding import for_rounded_orders, rounded
from rollsim.policies.rule import Rule
from rollsim.solvers.stopwatch import Stopwatch

MAX_MIP_PERIODS = 200
# The defaults of `time_limit`.
_SECONDS_AN_ITEM = 600  # under method = "mip"
_SECONDS_A_MACHINE = 60


class RS(BuiltIn, Rule):
    """Order up to a level in fixed review periods: given, or optimised."""

    kind = "RS"
    reviews: (
        Annotated[tuple[int, ...] | dict[str, tuple[int, ...]], by_item(PERIOD.many)] | None
    ) = None
    """The periods with an order, from 1. Without them and `levels`, both are optimised."""
    levels: (
        Annotated[tuple[float, ...] | dict[str, tuple[float, ...]], by_item(NUMBER.many)] | None
    ) = None
    """The level of each review."""
    replan: Switch = False
    """Plan reviews and levels again in every period."""
    method: Annotated[str, one_of("method", ("shortest-path", "mip"))] = "shortest-path"
    """How they are optimised."""
    refine: Switch = True
    """Correct the model's plan on its true cost and service."""
    time_limit: Positive | None = None
    """Seconds for each solve."""
    _levels: Array  # by (period, item); NaN between reviews
    _penalties: Array | None = None  # under `replan`

    @model_validator(mode="after")
    def _given_or_optimised(self) -> Self:
        if (self.reviews is None) != (self.levels is None):
            missing = "levels" if self.levels is None else "reviews"
            raise InputError(
                "this key is missing. Give reviews and levels, or neither to optimise them.",
                missing,
            )
        fields = type(self).model_fields
        changed = [
            key
            for key in ("replan", "method", "refine", "time_limit")
            if getattr(self, key) != fields[key].default
        ]
        if changed and self.reviews is not None:
            raise InputError(
                "it says how to find reviews and levels, which are given. Remove it, or them.",
                changed[0],
            )
        if self.replan and self.method == "mip":
            raise InputError(
                "'mip' is too slow to plan in every period of every future. Remove it, or replan.",
                "method",
            )
        return self

    def order(self, now: Observation) -> Array:
        return np.fmax(self._levels[now.elapsed] - now.position, 0.0)

    def plan(self, now: Observation) -> Plan:
        if not self.replan:
            return super().plan(now)
        lots = rounded(self._replanned(now)[0], now)
        return Plan(lots, solves={Status.FEASIBLE: np.array([now.elapsed > 0])})

    def prepare(self, opening: Observation) -> Briefing:
        shop = opening.shop
        self._levels = np.full((shop.periods, len(shop.names)), np.nan)
        if self.reviews is not None:
            return self._take_given(shop)
        return for_rounded_orders(self._find_levels(opening), shop)

    def _find_levels(self, opening: Observation) -> Briefing:
        self._check_periods(opening.shop.periods)
        if not self.replan and self.method != "mip" and flexible.suits(opening):
            return self._share_the_machine(opening)
        if self.time_limit and self.method != "mip":
            raise InputError(
                "only method = 'mip' or a shared machine has one. Remove it.", "time_limit"
            )
        return self._calibrate(opening) if self.replan else self._optimise(opening)

    def _check_periods(self, periods: int) -> None:
        by_mip = self.method == "mip"
        most = MAX_MIP_PERIODS if by_mip else MAX_HORIZON
        if periods > most:
            remedy = "Use method = 'shortest-path'" if by_mip else "Give reviews and levels"
            raise InputError(
                f"(R,S) is optimised for at most {most:,} periods, not {periods:,}. {remedy},"
                " or use fewer."
            )

    def _calibrate(self, opening: Observation) -> Briefing:
        """Find the penalties with which a plan in every period keeps the targets."""
        with Stopwatch() as working:
            self._penalties = penalty_calibration.penalties(opening, self._at_penalties)
            with Stopwatch() as once:
                cost = self._replanned(opening)[1]
        # Replications with forecasts of their own share no recursion. On average, half the run is
        # left to plan.
        each = once.seconds * opening.shop.periods / 2 if opening.forecast.revised_items else 0.0
        notices = tuple(self._notices(opening, weighs_keeping=False))
        return Briefing(
            notices, Solve(float(cost[0]), seconds=working.seconds), seconds_per_replication=each
        )

    def _take_given(self, shop: Shop) -> Briefing:
        assert self.reviews is not None
        assert self.levels is not None
        pairs = zip(
            shop.by_item(self.reviews, "reviews"), shop.by_item(self.levels, "levels"), strict=True
        )
        for item, (reviews, levels) in enumerate(pairs):
            if len(set(reviews)) < len(reviews) or max(reviews, default=0) > shop.periods:
                remedy = f"Give each period once, from 1 to {shop.periods}."
                raise InputError(f"{shown(list(reviews))} is not allowed. {remedy}", "reviews")
            if len(levels) != len(reviews):
                raise InputError(
                    f"{shown(list(levels))} does not match reviews. Give {len(reviews)}.", "levels"
                )
            self._levels[np.array(reviews, dtype=int) - 1, item] = levels
        return Briefing(numbers={"S": self._levels})

    def _at_penalties(self, penalties: Array) -> Self:
        self._penalties = penalties
        return self

    def _replanned(self, now: Observation) -> tuple[Array, Array]:
        assert self._penalties is not None
        blind = replace(now, forecast=now.forecast.unannounced(revised=True))
        problem = build_problem(blind, now.shop.periods, frozenset())
        lots, cost, _ = lots_for_batch(problem, blind, self._penalties, adapts=True)
        return lots, cost

    def _optimise(self, opening: Observation) -> Briefing:
        shop = opening.shop
        blind = replace(opening, forecast=opening.forecast.unannounced())
        seconds = (self.time_limit or _SECONDS_AN_ITEM) if self.method == "mip" else 0
        with Stopwatch() as working:
            problem = build_problem(blind, shop.periods, frozenset())
            found = [
                best_reviews(problem, blind, item, self.refine, seconds)
                for item in range(len(shop.names))
            ]
        for item, each in enumerate(found):
            self._levels[: len(each.levels), item] = each.levels
        notices = list(self._notices(opening, all(each.weighs_keeping for each in found)))
        objective = float(sum(each.cost for each in found))
        bound = float(np.minimum(sum(each.bound for each in found), objective))
        if any_approximation(notices):
            bound = np.nan
        notices += [notice for each in found for notice in each.notices]
        seconds = working.seconds - sum(each.overhead for each in found)
        solve = Solve(objective, bound, seconds, hit_time_limit(notices))
        return Briefing(tuple(distinct(notices)), solve, numbers={"S": self._levels})

    def _share_the_machine(self, opening: Observation) -> Briefing:
        blind = replace(opening, forecast=opening.forecast.unannounced())
        with Stopwatch() as working:
            found = flexible.shared_reviews(blind, self.time_limit or _SECONDS_A_MACHINE)
        if isinstance(found, SolverError):
            alone = self._optimise(opening)
            return replace(alone, notices=(solver_error(found, "items_alone"), *alone.notices))
        self._levels = found.levels
        notices = [*self._notices(opening, False, shares=True), *found.notices]
        if opening.shop.loses_time:
            notices.append(Approximation("ignores_downtime"))
        solve = Solve(found.cost, np.nan, working.seconds - found.overhead, hit_time_limit(notices))
        return Briefing(tuple(notices), solve, numbers={"S": self._levels})

    def _notices(
        self, opening: Observation, weighs_keeping: bool, shares: bool = False
    ) -> Iterator[Notice]:
        shop = opening.shop
        modelled = {Feature.CHANGING_UNIT_COSTS, Feature.INTERRUPTED_YIELD}
        if shares:
            modelled |= {Feature.CAPACITY, Feature.SHARED_MACHINE}
        if weighs_keeping:
            modelled.add(Feature.CONVEX_HOLDING)
            if not shop.keeping.decay[:, shop.lead_time > 0].any():
                modelled.add(Feature.DECAY)
        yield from ignored_by_a_rule(shop, modelled)
        if opening.forecast.known_periods and (shop.random_demand or shop.replayed_demand):
            yield Approximation("ignores_known_demand")
        if opening.forecast.branches and shop.random_demand:
            yield Approximation("ignores_branch")
        if opening.forecast.revised_items and not self.replan:
            yield Approximation("levels_ignore_revisions")
        if not self.replan:
            yield from about_flat_histories(opening)
        if shares and shop.correlated_items:
            yield Approximation("loads_taken_as_independent")
        yield from about_model(opening, adapts=True, penalties=self._penalties)
