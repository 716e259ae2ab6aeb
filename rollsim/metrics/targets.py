"""Whether each policy keeps each item's service target."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.metrics import service, waiting, worst_alpha
from rollsim.metrics.metric import Ratio, of_items
from rollsim.metrics.moments import Estimate
from rollsim.model.shop import Shop

NAME = "service where it can be reached"
# An optimised policy sits exactly on its target. At the usual 5%, chance alone would often
# disqualify it.
RISK = 0.001
_ROUNDING = 1e-12
# Half as many shortages again as a target allows are too many to put down to chance unseen.
_MOST_SHORTAGES_NEAR = 1.5
_TYPES = {"policy": "O", "item": "O", "metric": "O", "first_period": "i8"}
_TYPES |= {"target": "f8", "mean": "f8", "low": "f8", "high": "f8", "standing": "O"}
# The table, with no rows.
NONE: dict[str, Any] = {name: np.empty(0, kind) for name, kind in _TYPES.items()}


class _Row(NamedTuple):
    policy: str
    item: str
    metric: str
    first_period: int
    target: float
    mean: float
    low: float
    high: float
    standing: str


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
        reached = getattr(service, name)(ledger.from_first_arrival())
        sides += np.array(of_items(reached, measures == name))
    return Ratio(*sides)


def risk_of_each(shop: Shop) -> float:
    """The risk of each target's interval, so that bad luck blames none among many items."""
    return RISK / max(sum(map(bool, shop.targets)), 1)


def judge(
    shop: Shop, policies: Sequence[str], reached: Estimate, worst: Mapping[str, Estimate]
) -> Any:
    """The table of targets. One with nothing at stake has no row.

    `worst` holds the metrics that judge a target in each period or cycle, where that can be done.
    """
    rows = []
    for place, policy in enumerate(policies):
        for item, target in enumerate(shop.targets):
            if not target:
                continue
            measure, level = target
            metric = worst_alpha.NAME if measure == "alpha" else measure
            estimate = worst.get(metric, reached)
            if metric not in worst:
                metric = measure.removeprefix("cycle_")
            if shop.patience[item]:
                metric = waiting.served_in_time.__name__
            mean, low, high = (np.minimum(side[place, item + 1], 1.0) for side in estimate)
            if not np.isnan(mean):
                name = shop.names[item]
                first = max(shop.lead_time[item], shop.warm_up) + 1
                standing = _standing(level, mean, high)
                rows.append(_Row(policy, name, metric, first, level, mean, low, high, standing))
    if not rows:
        return NONE
    return {
        name: np.array([getattr(row, name) for row in rows], kind) for name, kind in _TYPES.items()
    }


def _standing(target: float, mean: float, high: float) -> str:
    if mean >= target - _ROUNDING:
        return "kept"
    if not high >= target:
        return "missed"
    return "near" if 1 - mean <= _MOST_SHORTAGES_NEAR * (1 - target) else "unsure"
