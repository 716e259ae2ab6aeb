"""A tally as tidy tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollsim.metrics import worst_alpha
from rollsim.metrics.moments import Estimate
from rollsim.metrics.tally import Tally


def tabulate(tally: Tally, policies: Sequence[str]) -> dict[str, Any]:
    estimates, items = tally.estimates(), tally.shop.names

    def table(which: int, scopes: slice, **labels: Sequence[str]) -> Any:
        values = np.array([both[which] for both in estimates.values()])[..., scopes]
        index = pd.MultiIndex.from_product([*labels.values(), list(estimates)], names=[*labels, "metric"])
        rows = np.moveaxis(values, (0, 1), (-2, -1)).reshape(-1, 3)
        frame = pd.DataFrame(rows, index=index, columns=list(Estimate._fields)).reset_index()
        return frame[frame.policy != frame.baseline].reset_index(drop=True) if "baseline" in labels else frame

    return {
        "summary": table(0, slice(1), policy=policies),
        "differences": table(1, slice(1), policy=policies, baseline=policies),
        "items": table(0, slice(1, None), policy=policies, item=items),
        "item_differences": table(1, slice(1, None), policy=policies, baseline=policies, item=items),
        "targets": _targets(tally, policies),
    }


def _targets(tally: Tally, policies: Sequence[str]) -> Any:
    """Each service target against what was reached. It counts as kept unless the run shows otherwise."""
    targets = [(item, *target) for item, target in enumerate(tally.shop.targets) if target]
    # The intervals hold together, or among many items some would be blamed for bad luck.
    estimates = tally.estimates(risk=0.05 / max(len(targets), 1))
    rows = []
    for place, policy in enumerate(policies):
        for item, measure, level in targets:
            metric = worst_alpha.NAME if measure == "alpha" and not tally.replayed else measure
            mean, low, high = (side[place, item + 1] for side in estimates[metric][0])
            kept = not np.fmax(mean, high) < level - 1e-12
            rows.append((policy, tally.shop.names[item], metric, level, mean, low, high, kept))
    return pd.DataFrame(rows, columns=["policy", "item", "metric", "target", "mean", "low", "high", "kept"])
