"""How a policy that calls a planner treats the carbon cap."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.values import LOSS, Array, Mask, Positive, Switch
from rollsim.model.notices import Approximation, Notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan
from rollsim.planners.carbon.concessions import GAVE_WAY, concessions
from rollsim.planners.carbon.lowest_cap import refuse_if_too_low
from rollsim.planners.carbon.pacing import Pacing, budgeted
from rollsim.planners.features import CAPS, Feature
from rollsim.planners.planner import OVER_BUDGET, Solution
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.safety_stock import weighs_shortages
from rollsim.policies.built_in import BuiltIn


class Capped(BuiltIn):
    """Gives each plan its budget under the cap, and eases a plan that cannot keep it."""

    keep_cap: Switch = True
    """False plans as if there were no carbon cap."""
    cap_reserve: Annotated[float, PlainValidator(LOSS.one)] = 0.0
    """The share of what is left of the cap that a plan does not use."""
    cap_penalty: Positive | None = None
    """Makes the cap soft, at this price."""
    _pacing: Pacing | None = None  # if the planner keeps a cap
    _sheds: Mask  # the items that may run short for it

    def _cap_features(self, features: frozenset[Feature]) -> frozenset[Feature]:
        return features if self.keep_cap else features - CAPS

    def _prepare_cap(
        self, opening: Observation, models: frozenset[Feature], sizes_safety_stock: bool
    ) -> None:
        shop = opening.shop
        keeps = shop.cap and self.keep_cap and Feature.CARBON_CAP in models
        self._pacing = Pacing.of(shop, self.cap_reserve, self.cap_penalty) if keeps else None
        self._sheds = weighs_shortages(shop) & sizes_safety_stock

    def _cap_notices(self, opening: Observation) -> Iterator[Notice]:
        if opening.shop.cap and not self.keep_cap:
            yield Approximation("ignores_cap_as_told")
        idle = [key for key in ("cap_reserve", "cap_penalty") if getattr(self, key)]
        if idle and not self._pacing:
            yield Notice("idle_without_cap", keys=idle)

    def _within_budget(
        self,
        framed: Problem,
        now: Observation,
        firm: Array | None,
        solve: Callable[[Problem], Solution],
    ) -> tuple[Problem, Solution]:
        """Solve under the budget, with no more concessions in each replication than it needs.

        `firm` are the emissions of the frozen lots. The problem that is returned is the last that
        any replication had to solve.
        """
        if not self._pacing:
            return framed, solve(framed)
        (strict, pacing), *later = concessions(framed, self._sheds, now.shop, self._pacing)
        problem = budgeted(strict, now, pacing, firm)
        solution = solve(problem)
        for eased, pacing in later:
            over = np.broadcast_to(solution.flags.get(OVER_BUDGET, False), len(framed.demand))
            if not over.any():
                break
            problem = budgeted(eased, now, pacing, firm)
            again = solve(problem.part(np.flatnonzero(over), slice(None)))
            solution = _mended(solution, over, again)
        return problem, solution

    def _check_cap(
        self,
        opening: Observation,
        whole_run: Problem,
        rolls: bool,
        solve: Callable[[Problem], Solution],
    ) -> None:
        """Refuse a cap that no plan keeps, even with every concession and no reserve."""
        shop = opening.shop
        assert shop.cap
        assert self._pacing
        if not (shop.random_demand or shop.replayed_demand):
            premise = ""
        elif rolls:
            premise = ", even if demand comes as forecast"
            whole_run = replace(whole_run, safety_stock=np.zeros_like(whole_run.safety_stock))
        else:
            premise = " with this safety stock"
        no_reserve = self._pacing._replace(reserve=0.0)
        eased, pacing = concessions(whole_run, self._sheds, shop, no_reserve)[-1]
        refuse_if_too_low(budgeted(eased, opening, pacing), shop.cap, solve, premise)


def _mended(solution: Solution, rows: Mask, other: Solution) -> Solution:
    """The solution with the other's plans in those rows.

    It has no bound, as the two solve different problems.
    """

    def merged(old: Any, new: Any) -> Any:
        values = np.array(np.broadcast_to(old, (len(rows), *np.shape(old)[1:])))
        values[rows] = new
        return values

    names = dict.fromkeys([*solution.flags, *other.flags])
    flags = {
        name: merged(solution.flags.get(name, False), other.flags.get(name, False))
        for name in names
    }
    flags[GAVE_WAY] = rows | solution.flags.get(GAVE_WAY, False)
    return replace(
        other,
        lots=merged(solution.lots, other.lots),
        carbon_prices=merged(solution.carbon_prices, other.carbon_prices),
        flags={name: raised for name, raised in flags.items() if raised.any()},
        optimal=False,
        bound=None,
        overhead=solution.overhead + other.overhead,
    )


def with_mix(plan: Plan, now: Observation, carbon_prices: Array | None) -> Plan:
    """The plan with the mix of inputs that is cheapest at its prices on carbon.

    The prices are by (replication, period ahead).
    """
    if carbon_prices is None or not now.shop.inputs:
        return plan
    prices = carbon_prices[:, None, : now.shop.nervousness_window + 1]
    periods = now.elapsed + np.arange(prices.shape[2])
    items = np.arange(len(now.shop.names))[:, None]
    return replace(plan, mix=now.shop.inputs[periods, items].mix(prices))


def firm_emissions(now: Observation, lots: Array, carbon_prices: Array) -> Array:
    """The emissions of making the next lots, by (replication, period ahead)."""
    inputs = now.shop.inputs
    emissions = np.zeros((len(lots), lots.shape[2]))
    for ahead in range(lots.shape[2]):
        period = now.elapsed + ahead
        mix = inputs[period].mix(carbon_prices[:, [ahead]]) if inputs else None
        charges = now.shop.accounts.for_lots(period, lots[..., ahead], mix)
        if "emissions" in charges:
            emissions[:, ahead] = np.cumsum(charges["emissions"], axis=1)[:, -1]
    return emissions
