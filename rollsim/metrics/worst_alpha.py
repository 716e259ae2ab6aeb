"""The lowest share of replications served in any item-period, which is no mean over them."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtri

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array, Mask
from rollsim.metrics.moments import Estimate
from rollsim.model.shop import Shop

NAME = "worst_alpha"
MEANING = (
    "alpha in the worst item and period that an order can reach: what an alpha target promises."
)


def served(ledger: Ledger) -> Mask:
    """Whether nothing was short, by (period, item, replication)."""
    return np.stack([short.T == 0 for short in ledger.rows("short")])


def count_together(served: list[Mask]) -> NDArray[np.int32]:
    """The replications with no shortage under both policies, by (policy, policy, period, item)."""
    return np.array(
        [[np.count_nonzero(one & other, axis=-1) for other in served] for one in served], np.int32
    )


def estimates(
    together: NDArray[np.int32], count: int, shop: Shop, risk: float
) -> tuple[Estimate, Estimate]:
    """The worst alpha by (policy, scope), and its differences by (policy, baseline, scope).

    The first scope is the system.
    """
    reached = np.arange(shop.periods)[-together.shape[2] :, None] >= shop.lead_time
    policies = len(together)
    own = np.stack([together[policy, policy] for policy in range(policies)])

    def least(values: Array) -> Array:
        by_item = np.fmin.reduce(np.where(reached, values, np.nan), axis=-2)
        return np.concatenate([np.fmin.reduce(by_item, axis=-1, keepdims=True), by_item], axis=-1)

    # The least of many estimates is too low, so the upper limit must hold for all of them at once.
    # Both limits are exact for a share (Clopper-Pearson).
    fewest = least(own)
    cells = np.maximum(np.append(reached.sum(), reached.sum(axis=0)), 1)
    low = np.where(fewest == 0, 0.0, betaincinv(fewest, count - fewest + 1, risk / 2))
    level = 1 - risk / 2 / cells
    high = np.where(fewest == count, 1.0, betaincinv(fewest + 1, count - fewest, level))
    mean = fewest / count

    # The difference of two minima is no less than the least paired difference.
    lower = np.empty((policies, *mean.shape))
    for policy in range(policies):
        gap = (own[policy] - own) / count
        discord = (own[policy] + own - 2 * together[policy]) / count
        error = np.sqrt(np.maximum(discord - gap**2, 0) / max(count - 1, 1))
        paired = least(gap - ndtri(1 - risk / 2) * error)
        lower[policy] = np.maximum(paired, low[policy] - high)
    upper = 0.0 - lower.swapaxes(0, 1)  # a plain minus would give -0.0
    return Estimate(mean, low, high), Estimate(mean[:, None] - mean, lower, upper)
