"""The least cost at each cap on a run's emissions (Kian 2016, section 6.1.3)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.errors import InputError, shown, under
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import AMOUNT, Array
from rollsim.model.carbon import ROUNDING, Carbon
from rollsim.model.demand.fixed import Fixed
from rollsim.model.item import Item
from rollsim.model.scenario import Scenario
from rollsim.model.shop import Shop
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.model.transition import item_keys_of
from rollsim.planners.carbon.pacing import Pacing, budgeted
from rollsim.planners.dp.planners import DynamicProgram
from rollsim.planners.features import Feature
from rollsim.planners.mip.conic import Conic
from rollsim.planners.planner import FELL_SHORT, OVER_BUDGET
from rollsim.planners.problem.build import build_problem, features_at

POINTS = 20
MAX_POINTS = 1_000
REPORTED_SETUPS = 200  # item-periods, up to which a report draws the frontier
_REPORTED_FROM = 0.8  # of the least emissions in a report, at which its frontier starts
Keys = TypeVar("Keys", bound=Spec)


def frontier(scenario: Scenario, caps: Iterable[float] | None = None) -> pd.DataFrame:
    """The cheapest frozen plan under each cumulative cap, if random demand comes at its mean.

    Args:
        scenario: A scenario in which something emits. Its own `carbon` is left out.
        caps: Up to 1,000 caps on a whole run's emissions, in the unit of the items' emissions.
            Default: 20, from the least emissions to those of the cheapest plan.

    Returns:
        A row for each `cap`: the plan's `emissions` and `cost`, a lower `bound` on that cost, and
            the `status`, which is "optimal", "feasible", "infeasible" or "no plan found".
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{shown(scenario)} is no scenario. Give a rollsim.Scenario.", "scenario")
    if caps is not None:
        with under("caps"):
            caps = AMOUNT.many(list(caps) if isinstance(caps, Iterable) else caps)
            if not 0 < len(caps) <= MAX_POINTS:
                raise InputError(f"there are {len(caps):,}. Give 1 to {MAX_POINTS:,}.")
    plans = _Plans(scenario)
    return plans.down_to(0.0) if caps is None else plans.under(np.array(caps, dtype=float))


def for_report(scenario: Scenario, least_seen: float) -> pd.DataFrame | str:
    """The part of the frontier near the policies, or why there is none."""
    if any(item.minimum_order or item.pack_size for item in scenario.items):
        return "it does not allow for minimum orders and pack sizes"
    if scenario.warm_up:
        return "it would count the warm-up, which the policies' figures leave out"
    shares_a_machine = scenario.machine and len(scenario.items) > 1
    needs_solver = shares_a_machine or item_keys_of(scenario.items, scenario.periods)
    if needs_solver or scenario.periods * len(scenario.items) > REPORTED_SETUPS:
        return "it would take long here, and rollsim.frontier gives it on request"
    try:
        plans = _Plans(scenario)
    except InputError:
        return "no exact planner has a plan for this scenario"
    return plans.down_to(_REPORTED_FROM * min(least_seen, plans.uncapped))


class _Plans:
    """A scenario's cheapest plans under caps. `uncapped` is what the cheapest of all emits."""

    def __init__(self, scenario: Scenario) -> None:
        items = [_at_its_mean(item, scenario.periods) for item in scenario.items]
        scenario = _changed(
            scenario, items=items, carbon=Carbon(cap=0), known_periods=scenario.periods
        )
        shop = Shop.of(scenario)
        if shop.order_sizes:
            raise InputError(
                "the frontier does not allow for it. Remove it.", "minimum_order or pack_size"
            )
        if not shop.accounts.emits:
            raise InputError(
                "nothing emits. Give an item a unit_emission, or inputs that emit.", "scenario"
            )
        opening = Simulation(shop, Futures(scenario, 0, range(1))).observe()
        features = features_at(opening, scenario.periods)
        needs_solver = Feature.SHARED_MACHINE in features or bool(shop.item_keys)
        self.planner: Conic | DynamicProgram = Conic() if needs_solver else DynamicProgram()
        if Feature.INTERRUPTED_YIELD in features:
            raise InputError(
                "interrupted yield has no mean rate to plan on. Use another law, or none.",
                "lot_yield",
            )
        free = build_problem(opening, scenario.periods, self.planner.models)
        self.problem = budgeted(free, opening, Pacing.of(shop))
        assert self.problem.budget
        self.budget = self.problem.budget
        cheapest = self.planner.solve(free)
        if FELL_SHORT in cheapest.flags:
            raise InputError(
                "no plan meets demand within it, even with no cap. Raise it.", "machine.capacity"
            )
        emissions = self.problem.price(cheapest.lots).emissions - self.budget.room
        self.uncapped = float(emissions[0, 0])

    def down_to(self, lowest: float) -> pd.DataFrame:
        """The frontier at evenly spaced caps, from `lowest` or the least that any plan emits."""
        lowest = max(lowest, self._solved(np.array([lowest]))["emissions"][0])
        return self.under(np.unique(np.linspace(min(lowest, self.uncapped), self.uncapped, POINTS)))

    def under(self, caps: Array) -> pd.DataFrame:
        table = pd.DataFrame(self._solved(caps))
        has_no_plan = table.status.isin(["infeasible", "no plan found"])
        table.loc[has_no_plan, ["emissions", "cost", "bound"]] = np.nan
        return table

    def _solved(self, caps: Array) -> dict[str, Any]:
        """One problem for each cap, as the replications of a batch."""
        rounding = np.maximum(self.budget.rounding, ROUNDING / 2 * caps.min())
        budget = replace(self.budget, room=self.budget.room + caps[:, None], rounding=rounding)
        copies = self.problem.part(np.zeros(len(caps), dtype=np.int64), slice(None))
        problem = replace(copies, budget=budget)
        solution = self.planner.solve(problem)
        price = problem.price(solution.lots, solution.carbon_prices)
        assert solution.bound is not None
        cost = price.cost + self.problem.sunk_cost
        bound = solution.bound + self.problem.sunk_cost
        in_doubt = np.zeros(len(caps), dtype=bool)
        for flag, raised in solution.flags.items():
            if flag != OVER_BUDGET:
                in_doubt |= raised > 0
        fails = (price.excess > 0) | price.shortfall.any(axis=(1, 2))
        standings = [fails & in_doubt, fails, cost - bound <= OPTIMALITY_GAP * abs(cost)]
        return {
            "cap": caps,
            "emissions": (price.emissions - self.budget.room)[:, 0],
            "cost": cost,
            "bound": bound,
            "status": np.select(standings, ["no plan found", "infeasible", "optimal"], "feasible"),
        }


def _at_its_mean(item: Item, periods: int) -> Item:
    if not item.demand.random:
        return item
    means = item.demand.outlook(0, periods).means(0, periods)
    return _changed(item, demand=Fixed(values=tuple(means.ravel().tolist())))


def _changed(spec: Keys, **changes: Any) -> Keys:
    return type(spec)(**spec.given() | changes)
