"""What a reader must know about an item's demand, forecast and costs, before anything is played."""

from collections.abc import Iterator

import numpy as np

from rollsim.inputs.spec import kind_of
from rollsim.model.demand.dependent import Dependent
from rollsim.model.item import Item
from rollsim.model.notices import Notice
from rollsim.model.order_sizes import OrderSizes
from rollsim.model.scenario import Scenario

FREE_SHORTAGE = Notice("free_shortage")
_SHORT_RUN = 0.05  # the error in demand's variance within a run that is worth a notice
_MANY_PATHS = 100  # of given demand. Among so many, the played one hardly moves the pooled law
_ROUNDING = 1e-9  # of the demand in the first lead time


def runs_short_for_free(item: Item) -> bool:
    return not item.service and not np.any(item.lost_sale_cost or item.backlog_cost)


def is_uncertain(item: Item) -> bool:
    return item.demand.random or item.demand.replayed


def about_item(item: Item, scenario: Scenario) -> Iterator[Notice]:
    is_skewed = isinstance(item.demand, Dependent) and item.demand.skewed
    if not (item.believed_demand and is_skewed):
        yield from item.demand.notices(scenario.periods)
    yield from _about_forecast(item, scenario)
    yield from _about_correlation(item, scenario)
    if is_uncertain(item) and runs_short_for_free(item):
        yield FREE_SHORTAGE
    if _wastes_for_free(item):
        yield Notice("free_waste")
    yield from _about_lead_time(item, scenario)
    yield from _about_storage(item)
    if not scenario.machine and (item.setup_time or item.unit_time != 1):
        yield Notice("idle_times")


def _about_forecast(item: Item, scenario: Scenario) -> Iterator[Notice]:
    if item.believed_demand:
        yield Notice("believed_demand", kind=kind_of(item.belief))
    if (paths := item.belief.most_replications) and paths < _MANY_PATHS:
        yield Notice("paths_in_sample", paths=paths)
    if bias := item.forecast_bias:
        yield Notice("biased_forecast", percent=100 * abs(bias), side="high" if bias > 0 else "low")
    if item.factor_loading and not (item.demand.random and len(scenario.items) > 1):
        yield Notice("idle_factor_loading")
    elif item.factor_loading and item.demand.kind == "resampled":
        yield Notice("factor_loading_of_resampled")
    if isinstance(item.belief, Dependent) and 0 < scenario.known_periods < scenario.periods:
        yield Notice("forecast_ignores_known_demand")


def _about_correlation(item: Item, scenario: Scenario) -> Iterator[Notice]:
    """A sample variance is biased when its periods are correlated."""
    stop = scenario.periods - item.lead_time
    periods = stop - scenario.warm_up
    if not isinstance(item.demand, Dependent) or periods <= 1:
        return
    by_period, of_sum = item.demand.variances(0, scenario.warm_up, stop)
    if not by_period.any():
        return
    missed = (of_sum[-1] / by_period.sum() - 1) / (periods - 1)
    if abs(missed) > _SHORT_RUN:
        side = "low" if missed > 0 else "high"
        yield Notice("short_correlated_run", periods=periods, share=abs(missed), side=side)


def _wastes_for_free(item: Item) -> bool:
    convex_cost = getattr(item.production_cost, "scale", 0)
    costs = (item.unit_cost, item.holding_cost, item.decay_cost, convex_cost)
    return bool(np.any(item.decay)) and not item.inputs and not any(map(np.any, costs))


def _about_lead_time(item: Item, scenario: Scenario) -> Iterator[Notice]:
    if item.lead_time >= scenario.periods:
        yield Notice("no_order_arrives", lead_time=item.lead_time)
    elif item.lead_time > scenario.warm_up:
        demand = item.demand.outlook(0, scenario.periods).means(0, item.lead_time).sum()
        if item.initial_stock < demand * (1 - _ROUNDING):
            yield Notice("opening_stock_runs_out", period=item.lead_time + 1)


def _about_storage(item: Item) -> Iterator[Notice]:
    """What is left of a lot may not fit, and then no plan that keeps the limit orders it."""
    sizes = OrderSizes.of((item,), dust=np.zeros(1))
    if item.storage_limit is None or sizes is None:
        return
    smallest = float(sizes.up(np.maximum(sizes.minimum, sizes.pack))[0])
    limit = float(np.min(item.storage_limit))
    if smallest > limit:
        yield Notice("lot_over_storage_limit", lot=smallest, limit=limit)
