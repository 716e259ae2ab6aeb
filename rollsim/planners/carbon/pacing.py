"""Turns a cap, and what has been emitted so far, into the budget of one plan."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.carbon import in_windows
from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.model.shop import Shop
from rollsim.planners.problem.budget import Budget, total
from rollsim.planners.problem.level import Problem

# The highest price on carbon, as a multiple of the usual one. Any higher would spare only about the
# inverse of this as a share of emissions.
_HIGHEST_PRICE = 1e5


class Pacing(NamedTuple):
    """How a policy spends a cap over its plans."""

    reserve: float  # the share of the remaining room that a plan leaves unused
    penalty: float  # on each unit emitted beyond the budget
    usual_price: float  # cost over emissions, for a sense of scale
    emission_rate: Array  # by item: per unit, if each period's demand is made by itself

    @classmethod
    def of(cls, shop: Shop, reserve: float = 0.0, penalty: float | None = None) -> Self:
        """Takes its scales from making and holding each item's usual demand in every period."""
        usual = np.broadcast_to(shop.scale, shop.making.setup_cost.shape)  # by (period, item)
        made = shop.making.charges(usual)
        kept = shop.keeping.charges(usual, usual)
        none = np.zeros(usual.shape)
        emissions = (made.get("emissions", none) + kept.get("emissions", none)).mean(axis=0)
        costs = (money(made) + money(kept)).sum(axis=1)
        usual_cost = np.median(costs) or costs.mean() or 1.0
        usual_price = float(usual_cost / (emissions.sum() or 1.0))
        return cls(
            reserve=reserve,
            penalty=min(penalty or np.inf, _HIGHEST_PRICE * usual_price),
            usual_price=usual_price,
            emission_rate=emissions / usual[0],
        )


def budgeted(
    problem: Problem, now: Observation, pacing: Pacing, firm: Array | None = None
) -> Problem:
    """The problem with a budget: what is left of each window of the cap that its plan reaches.

    `firm` are the emissions of the lots that may not change, by (replication, period).
    """
    shop = now.shop
    cap = shop.cap
    assert cap
    first = problem.first_period
    replications, items, periods = problem.demand.shape
    reach = periods + shop.lead_time.max()  # a lot's stock emits only when it has arrived
    reached = (cap.stop > first) & (cap.start < first + reach)
    start = cap.start[reached]
    stop = cap.stop[reached]

    room = cap.limit[reached] + np.zeros((replications, 1))
    earliest = start.min()
    if past := now.emissions[earliest:]:
        emitted = np.cumsum(past, axis=2)[..., -1].T  # by (replication, period)
        room -= in_windows(emitted, start - earliest, stop - earliest)
    room -= pacing.reserve * np.maximum(room, 0.0)
    for committed in (problem.sunk_emissions, firm):
        if committed is not None:
            room -= in_windows(committed, start - now.elapsed, stop - now.elapsed)

    budget = Budget(
        room=room,
        start=(start - first).clip(0),
        stop=np.minimum(stop - first, reach),
        rounding=cap.rounding[reached] / 2,
        lead_time=shop.lead_time,
        inputs=shop.inputs and shop.inputs[first + np.arange(periods), np.arange(items)[:, None]],
        usual_price=pacing.usual_price,
        penalty=pacing.penalty,
    )
    outlasts_plan = (start <= first) & (stop > first + periods)
    if outlasts_plan.any():
        paced = _paced(problem, now, budget, pacing, ends=stop - now.elapsed)
        budget.room[:, outlasts_plan] = paced[:, outlasts_plan]
    return replace(problem, budget=budget)


def _paced(
    problem: Problem, now: Observation, budget: Budget, pacing: Pacing, ends: Array
) -> Array:
    """The horizon's share of windows that end so many periods from now, by (replication, window).

    In the symbols of docs/carbon.md, it is H + (left - H - H') x D / (D + D').
    """
    horizon = problem.firm_periods + problem.demand.shape[2]
    lead_time = now.shop.lead_time
    holding_emission = problem.keeping.holding_emission
    no_lots = np.zeros_like(problem.demand)
    held = budget.by_window(no_lots, holding_emission * problem.least_stock)  # H
    needed = total(problem.requirements * pacing.emission_rate[:, None])[:, None]  # D

    held_later = np.zeros(budget.room.shape)  # H'
    needed_later = np.zeros(budget.room.shape)  # D'
    forecast = now.forecast.mean(min(int(ends.max() + lead_time.max()), now.remaining))
    for item, lead in enumerate(lead_time):
        beyond = np.full(len(ends), horizon + lead)  # the first period that the plan does not serve
        demand = in_windows(forecast[:, item], beyond, np.maximum(ends + lead, beyond))
        needed_later += pacing.emission_rate[item] * demand
        safety_emission = (problem.safety_stock * holding_emission)[item].mean()
        held_later += safety_emission * (ends - beyond).clip(0)

    whole = np.ones(held.shape)
    share = np.divide(needed, needed + needed_later, out=whole, where=needed_later > 0)
    return held + share * (budget.room - held - held_later)
