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
    """`others` are items that another model sizes."""
    shop = opening.shop
    notices: list[Notice] = []
    shared = shop.capacity is not None and len(shop.names) > 1
    for item, target in enumerate(shop.targets):
        measure = target[0] if target else ""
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
        if not shop.loses_sales[item] or is_certain(shop, opening.forecast, item, shop.periods):
            continue
        weighs = "fill_rate" in measure or shop.keeping.shortage_cost[:, item].any()
        corrected = (
            penalties is None
            and not shared
            and measure in ("", "fill_rate")
            and opening.forecast.is_independent(item)
        )
        if not (weighs and (not shop.lead_time[item] if adapts else corrected)):
            notices.append(_WAITED)
    return distinct(notices)
