"""Whether each policy keeps each item's service target."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.metrics import service, waiting, worst_alpha
from rollsim.metrics.metric import Ratio
from rollsim.metrics.moments import Estimate
from rollsim.model.shop import Shop

NAME = "service where it can be reached"
# An optimised policy sits exactly on its target. At the usual 5%, chance alone would often
# disqualify it.
RISK = 0.001
_TYPES = {"policy": "O", "item": "O", "metric": "O", "first_period": "i8"}
_TYPES |= {"target": "f8", "mean": "f8", "low": "f8", "high": "f8", "standing": "O"}
# The table, with no rows.
NONE: dict[str, Any] = {name: np.empty(0, kind) for name, kind in _TYPES.items()}


def service_reached(ledger: Ledger) -> Ratio:
    """Each item's target measure, over the periods that an order can reach.

    Cycles are taken together.
    """
    if not any(ledger.shop.targets):
        return Ratio(ledger.zero, ledger.zero)
    measures = np.array(
        [target and target[0].removeprefix("cycle_") for target in ledger.shop.targets], object
    )
    measures[ledger.shop.patience > 0] = None
    sides = np.array(waiting.served_in_time(ledger.from_first_arrival()))
    for name in filter(None, dict.fromkeys(measures)):
        sides += np.multiply(getattr(service, name)(ledger.from_first_arrival()), measures == name)
    return Ratio(*sides)


def risk_of_each(shop: Shop) -> float:
    """The intervals hold together, or among many items some would be blamed for bad luck."""
    return RISK / max(sum(map(bool, shop.targets)), 1)


def judge(
    shop: Shop, policies: Sequence[str], reached: Estimate, worst: Mapping[str, Estimate]
) -> Any:
    """`worst` judges the targets for each period or cycle, if it can.

    One with nothing at stake has no row.
    """
    rows = []
    for place, policy in enumerate(policies):
        for item, (measure, level) in (
            (item, target) for item, target in enumerate(shop.targets) if target
        ):
            metric = worst_alpha.NAME if measure == "alpha" else measure
            metric, estimate = (
                (metric, worst[metric])
                if metric in worst
                else (measure.removeprefix("cycle_"), reached)
            )
            metric = waiting.served_in_time.__name__ if shop.patience[item] else metric
            mean, low, high = (np.minimum(side[place, item + 1], 1.0) for side in estimate)
            if not np.isnan(mean):
                first = max(shop.lead_time[item], shop.warm_up) + 1
                rows.append(
                    (
                        policy,
                        shop.names[item],
                        metric,
                        first,
                        level,
                        mean,
                        low,
                        high,
                        _standing(level, mean, high),
                    )
                )
    columns = zip(NONE.items(), zip(*rows, strict=True), strict=True)
    return (
        {name: np.array(column, empty.dtype) for (name, empty), column in columns} if rows else NONE
    )


def _standing(target: float, mean: float, high: float) -> str:
    if mean >= target - 1e-12:
        return "kept"
    if not high >= target:
        return "missed"
    # Half as many shortages again as the target allows are too many to put down to chance unseen.
    return "near" if 1 - mean <= 1.5 * (1 - target) else "unsure"
