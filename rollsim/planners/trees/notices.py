"""What the results say of a tree's plan."""

from collections.abc import Iterator

from rollsim.model.notices import Approximation, Notice
from rollsim.model.observation import Observation
from rollsim.planners.features import STEP_KEYS, Feature, codes, features_of
from rollsim.planners.trees.problem import TreePlan
from rollsim.planners.trees.stages import Stage

_NOT_MODELLED = {
    Feature.DECAY,
    Feature.CONVEX_HOLDING,
    Feature.CARBON_CAP,
    Feature.HOLDING_SURCHARGE,
    *STEP_KEYS,
}


def left_out(opening: Observation) -> Iterator[Notice]:
    """Where the model is not quite the scenario."""
    shop = opening.shop
    features = features_of(shop)
    ignored = features & _NOT_MODELLED
    if ignored:
        yield Approximation("ignores", features=codes(ignored))
    if Feature.SHARED_MACHINE in features:
        yield Approximation("items_planned_alone")
    if any(shop.yields):
        yield Approximation("ignores_yield_until_seen")
    if shop.loses_time:
        yield Approximation("ignores_downtime")
    if shop.random_setup_times and shop.capacity:
        yield Approximation("mean_setup_times")
    if (shop.loses_sales & (shop.lead_time > 0)).any():
        yield Approximation("lead_time_sales_taken_as_backlog")
    if opening.forecast.revised_items:
        yield Approximation("trees_ignore_revisions")


def about_plans(
    opening: Observation, plans: dict[Stage, TreePlan], cost: float
) -> Iterator[Notice]:
    """Why the simulation may differ from the objective, or another policy do better."""
    shop = opening.shop
    built = [stage for stage in plans if not stage.is_sure]
    if built:
        span = max(stage.tree.periods for stage in built)
        yield Notice("tree_stands_in", periods=span, cost=cost)
    if any(stage.is_given and opening.forecast.is_biased(stage.item) for stage in plans):
        yield Notice("tree_without_bias")
    if shop.order_sizes:
        yield Notice("range_before_rounding")
    if any(shop.targets) or shop.keeping.shortage_cost.any():
        yield Notice("tree_allows_no_shortage")
    if shop.random_demand and any(opening.forecast.known_periods > stage.known for stage in plans):
        yield Notice("ignores_demand_known_past_arrival")
    idle = sum(stage.problem.idle_setup_cost(plan) for stage, plan in plans.items())
    if idle:
        yield Notice("idle_setups", cost=idle)
