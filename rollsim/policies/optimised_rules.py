"""Optimises a reorder rule for every item, and says where the result is not the best there is."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rollsim.inputs.errors import InputError
from rollsim.model.notices import Approximation, Notice, any_approximation, distinct
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing
from rollsim.model.solves import Solve
from rollsim.planners.features import Feature, ignored_by_a_rule
from rollsim.planners.problem.safety_stock import IMPATIENT, about_flat_histories
from rollsim.policies.rounding import for_rounded_orders
from rollsim.solvers.stopwatch import Stopwatch

MAX_ITEM_PERIODS = 20_000
_HIGH_QUANTILE = 0.999  # with the mean, it tells whether two periods' demand has one law


def optimised(opening: Observation, rule: str) -> Briefing:
    """Find the numbers of a rule, which is "sS", "steady sS", "base-stock" or "sQ"."""
    from rollsim.planners.reorder import optimising, scarf, steady

    shop = opening.shop
    blind = replace(opening, forecast=opening.forecast.unannounced())
    _refuse_what_cannot_be(blind, rule)
    methods: dict[str, optimising.Method] = {
        "sS": scarf.best_levels,
        "steady sS": steady.steady_levels,
        "base-stock": partial(scarf.best_levels, weighs_setups=False),
        "sQ": steady.steady_lots,
    }
    with Stopwatch() as working:
        tops_up = rule == "base-stock"
        found = [
            optimising.optimise(blind, item, methods[rule], tops_up)
            for item in range(len(shop.names))
        ]
    reorder_point = np.full((shop.periods, len(found)), np.nan)
    size = np.full((shop.periods, len(found)), np.nan)
    for item, each in enumerate(found):
        periods = len(each.levels.size)  # whose orders arrive within the run
        reorder_point[:periods, item] = each.levels.reorder_point
        size[:periods, item] = each.levels.size

    notices = distinct(_notices(opening, rule))
    if any(each.coarse for each in found):
        notices.append(Approximation("coarse_grid"))
    if any(each.short_of_target for each in found):
        notices.append(Approximation("no_numbers_keep_target"))
    objective = float(sum(each.cost for each in found))
    proven = all(each.proven for each in found) and not any_approximation(notices)
    bound = float(sum(each.bound for each in found)) if proven else np.nan
    if rule == "base-stock":
        numbers = {"S": size}
    elif rule == "sQ":
        numbers = {"s": reorder_point, "Q": size}
    else:
        numbers = {"s": reorder_point, "S": size}
    solve = Solve(objective, bound, working.seconds)
    return for_rounded_orders(Briefing(notices=tuple(notices), solve=solve, numbers=numbers), shop)


def _refuse_what_cannot_be(opening: Observation, rule: str) -> None:
    shop = opening.shop
    size = shop.periods * len(shop.names)
    if size > MAX_ITEM_PERIODS:
        raise InputError(
            f"a rule is optimised for at most {MAX_ITEM_PERIODS:,} item-periods, not {size:,}."
            " Give its numbers, or use fewer."
        )
    if shop.without_forecast:
        raise InputError(
            f"{shop.without_forecast[0]!r} has no earlier sales to forecast from. Give the rule's"
            " numbers, or fewer periods."
        )
    if rule == "steady sS" and not _is_steady(opening):
        raise InputError(
            "demand or a cost varies by period. Remove it, to get s and S for each period.",
            "steady",
        )


def _is_steady(opening: Observation) -> bool:
    """Whether each item's demand and costs are the same in every period."""
    shop = opening.shop
    forecast = opening.forecast
    high_demand = [
        forecast.later(period).quantile(_HIGH_QUANTILE, 1)[0, :, 0]
        for period in range(shop.periods)
    ]
    by_period = (
        forecast.mean(shop.periods)[0].T,
        np.array(high_demand),
        shop.making.setup_cost,
        shop.making.linear_cost,
        shop.keeping.carrying_rate(shop.scale),
        shop.keeping.shortage_cost,
    )
    return all(np.allclose(table, table[0], atol=0) for table in by_period)


def _notices(opening: Observation, rule: str) -> Iterator[Notice]:
    """Where the rule's model is not quite the scenario."""
    shop = opening.shop
    long_run = rule in ("steady sS", "sQ")
    modelled = {Feature.CONVEX_HOLDING, Feature.INTERRUPTED_YIELD}
    if not long_run:
        modelled.add(Feature.CHANGING_UNIT_COSTS)
        if not shop.keeping.decay[:, shop.lead_time > 0].any():
            modelled.add(Feature.DECAY)
    yield from ignored_by_a_rule(shop, modelled)
    if (shop.loses_sales & (long_run | (shop.lead_time > 0))).any():
        yield Approximation("numbers_take_lost_sales_as_backlog")
    if opening.forecast.known_periods and (shop.random_demand or shop.replayed_demand):
        yield Approximation("ignores_known_demand")
    if shop.replayed_demand:
        yield Approximation("numbers_from_opening_forecast")
    yield from about_flat_histories(opening)
    if opening.forecast.branches and shop.random_demand:
        yield Approximation("tree_taken_as_independent")
    if opening.forecast.revised_items:
        yield Approximation("numbers_ignore_revisions")
    if rule == "base-stock" and shop.making.setup_cost.any():
        yield Approximation("levels_ignore_setup_costs")
    if rule == "sQ" and not _is_steady(opening):
        yield Approximation("periods_taken_as_lasting")
    if shop.patience.any():
        yield IMPATIENT
    for measure, _ in filter(None, shop.targets):
        if measure == "alpha":
            yield Approximation("alpha_at_every_position")
        else:
            yield Approximation("target_by_penalty", measure=measure)
