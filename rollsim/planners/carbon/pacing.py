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

# Times the usual one. A higher price would spare about its inverse in emissions.
_HIGHEST_PRICE = 1e5


class Pacing(NamedTuple):
    reserve: float  # the share of the remaining room that a plan leaves unused
    penalty: float
    usual_price: float
    emission_rate: Array  # by item: per unit, if each period's demand is made by itself

    @classmethod
    def of(cls, shop: Shop, reserve: float = 0.0, penalty: float | None = None) -> Self:
        usual = shop.scale + 0 * shop.making.setup_cost
        made, kept = shop.making.charges(usual), shop.keeping.charges(usual, usual)
        emissions = (made.get("emissions", 0 * usual) + kept.get("emissions", 0.0)).mean(axis=0)
        costs = (money(made) + money(kept)).sum(axis=1)
        price = float((np.median(costs) or costs.mean() or 1.0) / (emissions.sum() or 1.0))
        return cls(
            reserve, min(penalty or np.inf, _HIGHEST_PRICE * price), price, emissions / usual[0]
        )


def budgeted(
    problem: Problem, now: Observation, pacing: Pacing, firm: Array | None = None
) -> Problem:
    """`firm` are the emissions of the lots that may not change, by (replication, period)."""
    shop, cap, first = now.shop, now.shop.cap, problem.first_period
    assert cap
    periods, items = problem.demand.shape[2], np.arange(len(shop.names))[:, None]
    reached = (cap.stop > first) & (cap.start < first + periods + shop.lead_time.max())
    start, stop = cap.start[reached], cap.stop[reached]

    room = cap.limit[reached] + np.zeros((len(problem.demand), 1))
    if past := now.emissions[start.min() :]:
        room -= in_windows(
            np.cumsum(past, axis=2)[..., -1].T, start - start.min(), stop - start.min()
        )
    room -= pacing.reserve * np.maximum(room, 0.0)
    for committed in (problem.sunk_emissions, firm):
        if committed is not None:
            room -= in_windows(committed, start - now.elapsed, stop - now.elapsed)

    budget = Budget(
        room=room,
        start=(start - first).clip(0),
        stop=np.minimum(stop - first, periods + shop.lead_time.max()),
        rounding=cap.rounding[reached] / 2,
        lead_time=shop.lead_time,
        inputs=shop.inputs and shop.inputs[first + np.arange(periods), items],
        usual_price=pacing.usual_price,
        penalty=pacing.penalty,
    )
    goes_on = (start <= first) & (stop > first + periods)
    if goes_on.any():
        room[:, goes_on] = _paced(problem, now, budget, pacing, stop - now.elapsed)[:, goes_on]
    return replace(problem, budget=budget)


def _paced(
    problem: Problem, now: Observation, budget: Budget, pacing: Pacing, ends: Array
) -> Array:
    """The room for the horizon: what its least stock emits,
    and of the rest its share of what is still to be made.
    """
    horizon, lead_time = problem.firm_periods + problem.demand.shape[2], now.shop.lead_time
    forecast = now.forecast.mean(min(int(ends.max() + lead_time.max()), now.remaining))
    needed = total(problem.requirements * pacing.emission_rate[:, None])[:, None]
    needed_later, held_later = np.zeros((2, *budget.room.shape))
    for item, lead in enumerate(lead_time):
        first = np.full(len(ends), horizon + lead)
        needed_later += pacing.emission_rate[item] * in_windows(
            forecast[:, item], first, np.maximum(ends + lead, first)
        )
        safety = (problem.safety_stock * problem.keeping.holding_emission)[item].mean()
        held_later += safety * (ends - first).clip(0)
    held = budget.by_window(
        0 * problem.demand, problem.keeping.holding_emission * problem.least_stock
    )
    share = np.divide(
        needed, needed + needed_later, out=np.ones(held.shape), where=needed_later > 0
    )
    return held + share * (budget.room - held - held_later)
