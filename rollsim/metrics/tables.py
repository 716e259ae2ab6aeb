"""A tally as tidy tables. They are plain columns, since a sweep makes thousands."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, read_only
from rollsim.metrics import machine_load, risk, targets
from rollsim.metrics.moments import Estimate
from rollsim.metrics.tally import RISK, Tally

Columns = dict[str, NDArray[Any]]
_LARGEST_CACHED = 100_000  # numbers in a table whose labels are kept for the next


def tidy(
    values: Array, names: Sequence[str] = Estimate._fields, **labels: Sequence[Any]
) -> Columns:
    """A table from an array by (name, each label). No policy is paired with itself."""
    labelled = _labelled if values.size < _LARGEST_CACHED else _labelled.__wrapped__
    columns, kept = labelled(**{key: tuple(each) for key, each in labels.items()})
    return columns | dict(zip(names, values.reshape(len(names), -1)[:, kept], strict=True))


@lru_cache(maxsize=8)  # a sweep's cells have the same, and are small
def _labelled(**labels: tuple[Any, ...]) -> tuple[Columns, Any]:
    shape = [len(each) for each in labels.values()]
    places = dict(zip(labels, np.indices(shape).reshape(len(labels), -1), strict=True))
    kept = places["policy"] != places["baseline"] if "baseline" in labels else slice(None)
    texts = {
        key: np.array(each, object if isinstance(each[0], str) else None)
        for key, each in labels.items()
    }
    return {key: read_only(texts[key][places[key][kept]]) for key in labels}, kept


def item_differences(tally: Tally, policies: Sequence[str]) -> Columns:
    """The differences by item, kept apart for their policies x policies x items x metrics rows."""
    items = tally.shop.names
    values = np.empty(
        (len(Estimate._fields), len(policies), len(policies), len(items), len(tally.metrics))
    )
    for place, paired in enumerate(tally.item_differences()):
        values[..., place] = paired
    return tidy(values, policy=policies, baseline=policies, item=items, metric=tally.metrics)


def tabulate(
    tally: Tally, policies: Sequence[str], costs: Array, by_item: bool = True
) -> dict[str, Columns]:
    """The result's tables by name. `costs` are by (policy, replication)."""
    estimates = tally.estimates()
    shop = tally.shop
    own, paired = (
        np.moveaxis(np.array([both[which] for both in estimates.values()]), 0, -1)
        for which in range(2)
    )
    metrics = list(estimates)
    pairs = {"policy": policies, "baseline": policies}
    together = tally.of("total_cost", RISK / max(math.comb(len(policies), 2), 1))[1]
    tables = {
        "summary": tidy(own[..., 0, :], policy=policies, metric=metrics),
        "differences": tidy(paired[..., 0, :], **pairs, metric=metrics),
        "comparisons": tidy(np.array(together)[..., 0], **pairs),
        "risk": tidy(
            risk.estimates(costs, tally.has_intervals, tally.random),
            policy=policies,
            measure=risk.MEASURES,
        ),
        "targets": targets.NONE,
    }
    if any(shop.targets):
        tables["targets"] = targets.judge(shop, policies, *tally.against_targets())
    if by_item:
        tables["items"] = tidy(own[..., 1:, :], policy=policies, item=shop.names, metric=metrics)
    if shop.capacity:
        load = (tally.machine_sums / tally.count).swapaxes(0, 1)
        capacity = np.broadcast_to(shop.capacity.regular[:, 0], load[:1].shape)
        load = np.concatenate([capacity, load])
        tables["machine"] = tidy(
            load,
            ["capacity", *machine_load.MEASURES],
            policy=policies,
            period=range(1, shop.periods + 1),
        )
    return tables
