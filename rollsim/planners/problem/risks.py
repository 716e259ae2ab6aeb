"""Which risks a planner can weigh in a study. Elsewhere it takes a mean or a rule of thumb."""

import numpy as np

from rollsim.model.observation import Observation
from rollsim.planners.features import Feature
from rollsim.planners.problem.build import has_random_shortages

# `auto` goes no further, since a rule of thumb is then far quicker.
_HORIZON, _WORK = 400, 50_000  # items x periods x plans
_SHARED_ITEM_PERIODS = 1_000
_YIELD_ITEM_PERIODS = 1_000


def is_planned_once(opening: Observation, plans: int) -> bool:
    """Whether all futures share one frozen plan."""
    return plans == 1 and not (opening.forecast.known_periods and opening.shop.random_demand)


def yield_items(opening: Observation, plans: int, every_period: bool) -> tuple[int, ...]:
    """Those with a reason to fear a shortage, if their plan is frozen,
    or made anew in `every_period`.
    """
    shop, forecast = opening.shop, opening.forecast
    announced = forecast.known_periods and shop.random_demand
    shared = shop.capacity and len(shop.names) > 1
    learns = shop.replayed_demand or forecast.branches or forecast.revised_items
    if announced or learns or (plans > 1 and (shared or not every_period)):
        return ()
    fears = shop.keeping.shortage_cost.any(axis=0) | np.array(list(map(bool, shop.targets)))
    items = np.flatnonzero(
        fears & list(map(bool, shop.yields)) & (shop.lead_time < shop.periods)
    ).tolist()
    return tuple(items) if len(items) * shop.periods <= _YIELD_ITEM_PERIODS else ()


def for_auto(
    opening: Observation, horizon: int, plans: int, sizes_safety_stock: bool
) -> set[Feature]:
    """Those that are there, and quick enough to weigh.

    The spread of yield is judged by `yield_items`.
    """
    shop, forecast = opening.shop, opening.forecast
    periods, once = min(horizon, shop.periods), is_planned_once(opening, plans)
    by_solver = once and periods * len(shop.names) <= _SHARED_ITEM_PERIODS and periods <= 60
    if shop.capacity and len(shop.names) > 1:
        quick = by_solver
    else:  # one recursion must serve all replications
        on_a_tree = forecast.branches and (plans > 1 or forecast.known_periods > 1)
        differ = on_a_tree or (forecast.revised_items and plans > 1)
        alike = not shop.random_demand or not (
            differ or forecast.known_periods > shop.lead_time.min() + 1
        )
        quick = alike and periods <= _HORIZON and periods * len(shop.names) * plans <= _WORK
    present = {
        Feature.RANDOM_SHORTAGES: quick
        and sizes_safety_stock
        and has_random_shortages(opening, horizon),
        Feature.RANDOM_SETUP_TIMES: by_solver and shop.capacity and shop.random_setup_times,
        Feature.MANY_SETUPS: shop.capacity
        and len(shop.names) > 1
        and periods * len(shop.names) > 2_000,
    }
    return {feature for feature, there in present.items() if there}
