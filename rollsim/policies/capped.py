"""How a policy that calls a planner treats the carbon cap."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import PlainValidator

from rollsim.model.observation import Observation
from rollsim.model.policy import Plan
from rollsim.model.values import LOSS, Array, Mask, Positive, Switch
from rollsim.planners.carbon.lowest_cap import refuse_if_too_low
from rollsim.planners.carbon.pacing import Pacing, budgeted, with_shortages
from rollsim.planners.features import CAPS, Feature
from rollsim.planners.planner import Solution
from rollsim.planners.problem import Problem
from rollsim.planners.safety_stock import weighs_shortages
from rollsim.policies.built_in import BuiltIn


class Capped(BuiltIn):
    keep_cap: Switch = True
    cap_reserve: Annotated[float, PlainValidator(LOSS.one)] = 0.0
    cap_penalty: Positive | None = None
    _pacing: Pacing | None = None  # if the planner keeps a cap
    _sheds: Mask  # the items that may give up uncertain demand for it

    def _cap_features(self, features: frozenset[Feature]) -> frozenset[Feature]:
        return features if self.keep_cap else features - CAPS

    def _prepare_cap(self, opening: Observation, models: frozenset[Feature], sizes_safety_stock: bool) -> None:
        shop = opening.shop
        keeps = shop.cap and self.keep_cap and Feature.CARBON_CAP in models
        self._pacing = Pacing.of(shop, self.cap_reserve, self.cap_penalty) if keeps else None
        self._sheds = weighs_shortages(shop) & sizes_safety_stock

    def _cap_notes(self, opening: Observation, problem: Problem) -> Iterator[str]:
        if opening.shop.cap and not self.keep_cap:
            yield "ignores the carbon cap, as it was told to"
        if not self._pacing and (idle := [key for key in ("cap_reserve", "cap_penalty") if getattr(self, key)]):
            yield f"has no use for its {' and '.join(idle)}: it keeps no cap"
        if self._pacing and (self._sheds & ~problem.may_run_short).any():
            yield "weighs shortages against the cap as if its safety stock were demand"

    def _budgeted(self, problem: Problem, now: Observation, firm: Array | None = None, reserve: bool = True) -> Problem:
        if not self._pacing:
            return problem
        problem = budgeted(problem, now, self._pacing if reserve else self._pacing._replace(reserve=0.0), firm)
        uncertain = self._sheds & ~problem.may_run_short
        return with_shortages(problem, uncertain, now.shop) if uncertain.any() else problem

    def _check_cap(
        self, opening: Observation, whole_run: Problem, rolls: bool, solve: Callable[[Problem], Solution]
    ) -> None:
        shop, premise = opening.shop, ""
        assert shop.cap
        if shop.random_demand or shop.replayed_demand:
            premise = ", even if demand comes as forecast" if rolls else " with this safety stock"
            whole_run = replace(whole_run, safety_stock=0 * whole_run.safety_stock) if rolls else whole_run
        refuse_if_too_low(self._budgeted(whole_run, opening, reserve=False), shop.cap, solve, premise)


def with_mix(plan: Plan, now: Observation, carbon_prices: Array | None) -> Plan:
    """The prices are by (replication, period ahead)."""
    if carbon_prices is None or not now.shop.inputs:
        return plan
    prices = carbon_prices[:, None, : now.shop.nervousness_window + 1]
    inputs = now.shop.inputs[now.elapsed + np.arange(prices.shape[2]), np.arange(len(now.shop.names))[:, None]]
    return replace(plan, mix=inputs.mix(prices))


def firm_emissions(now: Observation, lots: Array, carbon_prices: Array) -> Array:
    """Of making the next lots, by (replication, period ahead)."""
    emissions = np.zeros((len(lots), lots.shape[2]))
    for ahead in range(lots.shape[2]):
        period, inputs = now.elapsed + ahead, now.shop.inputs
        mix = inputs[period].mix(carbon_prices[:, [ahead]]) if inputs else None
        made = now.shop.accounts.for_lots(period, lots[..., ahead], mix).get("emissions", 0 * lots[..., ahead])
        emissions[:, ahead] = np.cumsum(made, axis=1)[:, -1]
    return emissions
