"""Where the blocks, put together, are not quite the scenario."""

from collections.abc import Sequence

from rollsim.model.notices import Approximation, Notice, distinct
from rollsim.model.observation import Observation
from rollsim.planners.problem.safety_stock import is_certain, rules_of_thumb


def about_expected_stock(
    opening: Observation, horizon: int, keeps_cap: bool, others: Sequence[int]
) -> list[Notice]:
    """Where shortages are weighed, the blocks on the stock see only its expectation.

    `others` are items that another model sizes.
    """
    shop = opening.shop
    notices: list[Notice] = []
    for item, target in enumerate(shop.targets):
        keeping = shop.keeping[:, item]
        fears_shortage = target or keeping.shortage_cost.any()
        if item in others or not fears_shortage:
            continue
        if is_certain(shop, opening.forecast, item, shop.periods):
            continue
        if shop.loses_sales[item]:  # only `expected-cost` corrects a lone item's plan for that
            notices.append(Approximation("lost_sales_taken_as_backlog"))
        if keeping.decay.any():
            notices.append(Approximation("decay_of_expected_stock"))
        if keeping.convex_scale.any():
            notices.append(Approximation("holding_of_expected_stock"))
        if keeps_cap and keeping.holding_emission.any():
            notices.append(Approximation("cap_on_expected_emissions"))
    # An item that only covers a quantile has no cycles, and gets the usual safety stock.
    of_safety_stock = rules_of_thumb(shop, opening.forecast, horizon + int(shop.lead_time.max()))
    notices += [each for each in of_safety_stock if each.code == "quantile_below_forecast"]
    return distinct(notices)
