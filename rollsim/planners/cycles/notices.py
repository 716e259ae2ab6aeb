"""Where the model of cycles is not quite the scenario."""

from collections.abc import Sequence

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.notices import Approximation, Notice, distinct
from rollsim.model.observation import Observation
from rollsim.planners.problem.safety_stock import IMPATIENT, is_certain

_WAITED = Approximation("lost_sales_taken_as_backlog")
_WHOLE_RUN = Approximation("cycle_target_over_whole_run")


def about_model(
    opening: Observation, adapts: bool, penalties: Array | None, others: Sequence[int] = ()
) -> list[Notice]:
    """The notices for all items. `others` are those that another model sizes."""
    shop = opening.shop
    plans_again = penalties is not None
    notices: list[Notice] = []
    for item, target in enumerate(shop.targets):
        measure, _ = target or ("", 0.0)
        if item in others:
            if shop.patience[item]:
                notices.append(IMPATIENT)
            if shop.loses_sales[item] and shop.lead_time[item]:
                notices.append(_WAITED)
            if measure == "cycle_fill_rate":
                notices.append(_WHOLE_RUN)
            continue
        if penalties is not None and np.isnan(penalties[item]) and measure:
            notices.append(Approximation("target_from_every_stock", measure=measure))
        if _takes_lost_sales_as_backlog(opening, item, measure, adapts, plans_again):
            notices.append(_WAITED)
    return distinct(notices)


def _takes_lost_sales_as_backlog(
    opening: Observation, item: int, measure: str, adapts: bool, plans_again: bool
) -> bool:
    shop = opening.shop
    if not shop.loses_sales[item] or is_certain(shop, opening.forecast, item, shop.periods):
        return False
    weighs_shortage = "fill_rate" in measure or shop.keeping.shortage_cost[:, item].any()
    if not weighs_shortage:
        return True
    if adapts:
        return bool(shop.lead_time[item])
    shares_machine = shop.capacity is not None and len(shop.names) > 1
    is_corrected = (
        not plans_again
        and not shares_machine
        and measure in ("", "fill_rate")
        and opening.forecast.is_independent(item)
    )
    return not is_corrected
