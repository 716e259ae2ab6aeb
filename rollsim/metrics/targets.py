"""Whether each policy keeps each item's service target."""

from collections.abc import Sequence
from itertools import accumulate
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
    if not any(shop.targets):
        return Ratio(ledger.zero, ledger.zero)
    measures = np.array([target and target[0] for target in shop.targets])
    demand = ledger.rows("demand")
    # Each measure is 1 - what went wrong / what was at stake.
    wrong, at_stake = ledger.zero.copy(), ledger.zero.copy()
    rows = zip(ledger.measured, ledger.rows("short"), demand, accumulate(demand), strict=True)
    for period, short, asked, to_date in rows:
        for measure, sides in (
            ("alpha", (short > 0, 1.0)),
            ("fill_rate", (np.minimum(short, asked), asked)),
            ("delta", (short, to_date)),
        ):
            if (counts := (measures == measure) & (period >= shop.lead_time)).any():
                wrong += sides[0] * counts
                at_stake += sides[1] * counts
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
