"""A tally as tidy tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollsim.metrics import machine_load, targets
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

    tables = {
        "summary": table(0, slice(1), policy=policies),
        "differences": table(1, slice(1), policy=policies, baseline=policies),
        "items": table(0, slice(1, None), policy=policies, item=items),
        "item_differences": table(1, slice(1, None), policy=policies, baseline=policies, item=items),
        "targets": targets.judge(tally.shop, policies, *tally.against_targets()),
    }
    if tally.shop.capacity:
        tables["machine"] = machine_load.tabulate(tally.machine_sums / tally.count, tally.shop, policies)
    return tables
