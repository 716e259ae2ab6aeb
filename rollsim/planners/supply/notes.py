"""Where the model of cycles is not quite the scenario."""

from collections.abc import Sequence

import numpy as np

from rollsim.model.observation import Observation
from rollsim.model.values import Array
from rollsim.planners.safety_stock import IMPATIENT, is_certain

_WAITED = "reckons in part as if lost sales waited, which is a heuristic"
_WHOLE_RUN = "aims at the fill rate of the whole run under random yield, so single cycles can miss their target"


def about_model(opening: Observation, adapts: bool, penalties: Array | None, others: Sequence[int] = ()) -> list[str]:
    """`others` are items that another model sizes."""
    shop, notes = opening.shop, []
    shared = shop.capacity is not None and len(shop.names) > 1
    for item, target in enumerate(shop.targets):
        measure = target[0] if target else ""
        if item in others:
            notes += [IMPATIENT] * bool(shop.patience[item])
            notes += [_WAITED] * bool(shop.loses_sales[item] and shop.lead_time[item])
            notes += [_WHOLE_RUN] * (measure == "cycle_fill_rate")
            continue
        if penalties is not None and np.isnan(penalties[item]) and measure:
            notes.append(
                f"keeps the {measure} target from every stock that it sees, so it may serve better than it needs"
            )
        if not shop.loses_sales[item] or is_certain(shop, opening.forecast, item, shop.periods):
            continue
        weighs = "fill_rate" in measure or shop.keeping.shortage_cost[:, item].any()
        corrected = (
            penalties is None and not shared and measure in ("", "fill_rate") and opening.forecast.is_independent(item)
        )
        if not (weighs and (not shop.lead_time[item] if adapts else corrected)):
            notes.append(_WAITED)
    return list(dict.fromkeys(notes))
