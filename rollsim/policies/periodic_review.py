"""(R,S): the review periods are fixed at the start, and each order fills up to that review's level."""

import time
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from rollsim.model.errors import InputError, shown
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing
from rollsim.model.shop import Shop
from rollsim.model.values import NUMBER, PERIOD, Array, by_item
from rollsim.planners.features import Feature, listed
from rollsim.planners.framing import features_at, frame
from rollsim.planners.problem import Problem
from rollsim.planners.review_cycles import best_reviews
from rollsim.planners.safety_stock import rules_of_thumb, safety_stock
from rollsim.policies.built_in import BuiltIn
from rollsim.policies.rule import Rule

MAX_OPTIMISED_PERIODS = 2_000


class RS(BuiltIn, Rule):
    """Order up to a level in fixed review periods: given, or optimised (Tarim and Kingsman 2004)."""

    kind = "RS"
    reviews: Annotated[tuple[int, ...] | dict[str, tuple[int, ...]], by_item(PERIOD.many)] | None = None
    levels: Annotated[tuple[float, ...] | dict[str, tuple[float, ...]], by_item(NUMBER.many)] | None = None
    _levels: Array  # by (period, item); NaN between reviews

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.reviews is None) != (self.levels is None):
            missing = "levels" if self.levels is None else "reviews"
            raise InputError("this key is missing. Give reviews and levels, or neither to optimise them.", missing)
        return self

    def order(self, now: Observation) -> Array:
        return np.fmax(self._levels[now.elapsed] - now.position, 0.0)

    def prepare(self, opening: Observation) -> Briefing:
        self._levels = np.full((opening.shop.periods, len(opening.shop.names)), np.nan)
        return self._optimise(opening) if self.reviews is None else self._take_given(opening.shop)

    def _take_given(self, shop: Shop) -> Briefing:
        assert self.reviews is not None
        assert self.levels is not None
        pairs = zip(shop.by_item(self.reviews, "reviews"), shop.by_item(self.levels, "levels"), strict=True)
        for item, (reviews, levels) in enumerate(pairs):
            if len(set(reviews)) < len(reviews) or max(reviews, default=0) > shop.periods:
                remedy = f"Give each period once, from 1 to {shop.periods}."
                raise InputError(f"{shown(list(reviews))} is not allowed. {remedy}", "reviews")
            if len(levels) != len(reviews):
                raise InputError(f"{shown(list(levels))} does not match reviews. Give {len(reviews)}.", "levels")
            self._levels[np.array(reviews, dtype=int) - 1, item] = levels
        return Briefing(numbers={"S": self._levels})

    def _optimise(self, opening: Observation) -> Briefing:
        started, shop = time.perf_counter(), opening.shop
        if shop.periods > MAX_OPTIMISED_PERIODS:
            problem = f"(R,S) is optimised for at most {MAX_OPTIMISED_PERIODS:,} periods, not {shop.periods:,}."
            raise InputError(f"{problem} Give reviews and levels, or use fewer periods.")
        blind = replace(opening, forecast=opening.forecast.unannounced())
        lots = frame(blind, shop.periods, frozenset())
        costs, proofs = zip(*(self._optimise_item(blind, lots, item) for item in range(len(shop.names))), strict=True)

        notes = rules_of_thumb(shop, blind.forecast, shop.periods)
        if ignored := features_at(blind, shop.periods) - {Feature.CHANGING_UNIT_COSTS, Feature.INTERRUPTED_YIELD}:
            notes.append(f"ignores {listed(ignored)}")
        if any(shop.yields):
            notes.append("ignores yield losses")
        if shop.loses_sales.any():
            notes.append("sets its levels as if lost sales waited, which errs towards more stock")
        if opening.forecast.known_periods:
            notes.append("makes no use of the demand that is known in advance")
        if not all(proofs):
            notes.append("does not buy ahead of a rise in unit cost")
        objective = float(sum(costs) + lots.sunk_cost[0])
        return Briefing(
            notes=tuple(notes),
            status="feasible" if notes else "optimal",
            objective=objective,
            bound=None if notes else objective,
            seconds=time.perf_counter() - started,
            numbers={"S": self._levels},
        )

    def _optimise_item(self, opening: Observation, problem: Problem, item: int) -> tuple[float, bool]:
        """Set one item's levels. Returns their expected cost, and whether nothing cheaper can exist."""
        shop, lead_time = opening.shop, opening.shop.lead_time[item]
        if not (periods := shop.periods - lead_time):
            return 0.0, True
        demand_to_date = np.cumsum(problem.demand[0, item, :periods])
        needed = np.zeros((periods, periods))
        for review in range(periods):
            safety = safety_stock(shop, opening.forecast.later(review), item, shop.periods - review)
            needed[review, review:] = np.maximum.accumulate(demand_to_date[review:] + safety[lead_time:])

        stock = problem.opening_stock[0, item]
        holding_cost = problem.keeping.holding_cost[item, :periods]
        unit_cost = problem.making.linear_cost[item, :periods]
        # Summing by parts moves the cost of orders onto cumulative supply.
        supply_cost = holding_cost - np.diff(unit_cost, append=0.0)
        best = best_reviews(needed, problem.making.setup_cost[item, :periods], supply_cost, stock, shop.dust[item])

        means = opening.forecast.mean(shop.periods)[0, item]
        for review, supply in best.supply.items():
            self._levels[review, item] = supply - demand_to_date[review] + means[review : review + lead_time + 1].sum()
        return best.cost - holding_cost @ demand_to_date - unit_cost[0] * stock, bool((supply_cost >= 0).all())
