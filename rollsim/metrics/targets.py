"""Whether each policy keeps each item's service target."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, repeat
from typing import Any

import numpy as np
import pandas as pd

from rollsim.engine.ledger import Ledger
from rollsim.metrics import worst_alpha
from rollsim.metrics.metric import Ratio
from rollsim.metrics.moments import Estimate
from rollsim.model.shop import Shop

NAME = "service where it can be reached"
# An optimised policy sits exactly on its target. At the usual 5%, chance alone would often disqualify it.
RISK = 0.001


def service_reached(ledger: Ledger) -> Ratio:
    """Each item's target measure, over the periods that an order can reach."""
    shop = ledger.shop
    measures = np.array([target and target[0] for target in shop.targets])
    short, demand = ledger.rows("short"), ledger.rows("demand")
    # Each measure is 1 - what went wrong / what was at stake. Rows are computed only if an item needs them.
    sides: dict[str, tuple[Iterable[Any], Iterable[Any]]] = {
        "alpha": ((row > 0 for row in short), repeat(1.0)),
        "fill_rate": (map(np.minimum, short, demand), demand),
        "delta": (short, accumulate(demand)),
    }
    wrong, at_stake = ledger.zero.copy(), ledger.zero.copy()
    for measure, (went_wrong, was_at_stake) in sides.items():
        if (judged := measures == measure).any():
            counts = [judged & (period >= shop.lead_time) for period in ledger.measured]
            wrong += ledger.total(map(np.multiply, went_wrong, counts))
            at_stake += ledger.total(map(np.multiply, was_at_stake, counts))
    return Ratio(at_stake - wrong, at_stake)


def risk_of_each(shop: Shop) -> float:
    """The intervals hold together, or among many items some would be blamed for bad luck."""
    return RISK / max(sum(map(bool, shop.targets)), 1)


def judge(shop: Shop, policies: Sequence[str], reached: Estimate, worst: Estimate | None, warm_up: int) -> Any:
    """`worst` judges alpha targets, unless it is None. A target with nothing at stake has no row."""
    rows = []
    for place, policy in enumerate(policies):
        for item, (measure, level) in ((item, target) for item, target in enumerate(shop.targets) if target):
            metric, estimate = (worst_alpha.NAME, worst) if worst and measure == "alpha" else (measure, reached)
            mean, low, high = (np.minimum(side[place, item + 1], 1.0) for side in estimate)
            if not np.isnan(mean):
                first = max(shop.lead_time[item], warm_up) + 1
                rows.append(
                    (policy, shop.names[item], metric, first, level, mean, low, high, _standing(level, mean, high))
                )
    columns = ["policy", "item", "metric", "first_period", "target", "mean", "low", "high", "standing"]
    return pd.DataFrame(rows, columns=columns)


def _standing(target: float, mean: float, high: float) -> str:
    if mean >= target - 1e-12:
        return "kept"
    if not high >= target:
        return "missed"
    # Half as many shortages again as the target allows are too many to put down to chance unseen.
    return "near" if 1 - mean <= 1.5 * (1 - target) else "unsure"
