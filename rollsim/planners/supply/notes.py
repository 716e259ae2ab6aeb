"""Where the model of cycles is not quite the scenario."""

import numpy as np

from rollsim.model.observation import Observation
from rollsim.model.values import Array
from rollsim.planners.safety_stock import is_certain


def about_model(opening: Observation, adapts: bool, penalties: Array | None) -> list[str]:
    shop, notes = opening.shop, []
    for item, target in enumerate(shop.targets):
        measure = target[0] if target else ""
        if penalties is not None and np.isnan(penalties[item]) and measure:
            notes.append(
                f"keeps the {measure} target from every stock that it sees, so it may serve better than it needs"
            )
        if not shop.loses_sales[item] or is_certain(shop, opening.forecast, item, shop.periods):
            continue
        weighs = "fill_rate" in measure or shop.keeping.shortage_cost[:, item].any()
        corrected = penalties is None and measure in ("", "fill_rate") and opening.forecast.is_independent(item)
        if not (weighs and (not shop.lead_time[item] if adapts else corrected)):
            notes.append("reckons in part as if lost sales waited, which is a heuristic")
    return list(dict.fromkeys(notes))
