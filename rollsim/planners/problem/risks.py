"""Which risks a planner can weigh in a study. Elsewhere it takes a mean or a rule of thumb."""

from rollsim.model.observation import Observation
from rollsim.planners.features import Feature
from rollsim.planners.problem.build import has_random_shortages

# `auto` goes no further, since a rule of thumb is then far quicker.
_HORIZON = 400  # periods, of a recursion
_WORK = 50_000  # items x periods x plans, of a recursion
_SHARED_PERIODS = 60  # of a solver's model
_SHARED_ITEM_PERIODS = 1_000
_YIELD_ITEM_PERIODS = 1_000
_MANY_SETUPS = 2_000  # item-periods on one machine


def is_planned_once(opening: Observation, plans: int) -> bool:
    """Whether all futures share one frozen plan."""
    return plans == 1 and not (opening.forecast.known_periods and opening.shop.random_demand)


def yield_items(opening: Observation, plans: int, every_period: bool) -> tuple[int, ...]:
    """The items whose lots are sized from the distribution of their yield.

    They have a reason to fear a shortage, and their plan is frozen or made anew in `every_period`.
    """
    shop = opening.shop
    forecast = opening.forecast
    announced = forecast.known_periods and shop.random_demand
    shared = shop.capacity and len(shop.names) > 1
    learns = shop.replayed_demand or forecast.branches or forecast.revised_items
    if announced or learns or (plans > 1 and (shared or not every_period)):
        return ()
    items = []
    for item, law in enumerate(shop.yields):
        if not law or shop.lead_time[item] >= shop.periods:
            continue
        if shop.targets[item] or shop.keeping.shortage_cost[:, item].any():
            items.append(item)
    return tuple(items) if len(items) * shop.periods <= _YIELD_ITEM_PERIODS else ()


def for_auto(
    opening: Observation, horizon: int, plans: int, sizes_safety_stock: bool
) -> set[Feature]:
    """The risks that the study has, and that are quick enough to weigh.

    The spread of yield is judged by `yield_items`.
    """
    shop = opening.shop
    periods = min(horizon, shop.periods)
    item_periods = periods * len(shop.names)
    shares_machine = shop.capacity is not None and len(shop.names) > 1
    is_small = item_periods <= _SHARED_ITEM_PERIODS and periods <= _SHARED_PERIODS
    suits_solver = is_small and is_planned_once(opening, plans)
    if shares_machine:
        is_quick = suits_solver
    else:
        is_short = periods <= _HORIZON and item_periods * plans <= _WORK
        is_quick = is_short and _one_recursion_serves_all(opening, plans)

    risks = set()
    # The model of cycles plays no step that has keys of its own.
    can_weigh = is_quick and sizes_safety_stock and not shop.item_keys
    if can_weigh and has_random_shortages(opening, horizon):
        risks.add(Feature.RANDOM_SHORTAGES)
    if suits_solver and shop.capacity and shop.random_setup_times:
        risks.add(Feature.RANDOM_SETUP_TIMES)
    if shares_machine and item_periods > _MANY_SETUPS:
        risks.add(Feature.MANY_SETUPS)
    return risks


def _one_recursion_serves_all(opening: Observation, plans: int) -> bool:
    """Whether all replications see the same demand ahead of each order."""
    forecast = opening.forecast
    if not opening.shop.random_demand:
        return True
    on_a_tree = forecast.branches and (plans > 1 or forecast.known_periods > 1)
    is_revised = forecast.revised_items and plans > 1
    is_announced = forecast.known_periods > opening.shop.lead_time.min() + 1
    return not (on_a_tree or is_revised or is_announced)
