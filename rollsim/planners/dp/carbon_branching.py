"""Branch and bound that closes the gap which a price on carbon leaves.

It decides, one at a time, the setups on which the plans on either side of the best price disagree.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.planners.dp.carbon_pricing import Nodes, Pricing
from rollsim.planners.problem.level import Problem

_SETUPS_AT_ONCE = 20_000  # few enough for the memory, as branching multiplies them


class Capped(NamedTuple):
    """The best plans that were found under a cap."""

    lots: Array  # by (replication, item, period)
    prices: Array  # on carbon, which give the mix of inputs, by (replication, period)
    bound: Array  # on the cost with any fine, by replication
    shadow_price: Array  # λ of the cap with no setup decided, by replication
    seconds: float  # in the kernels


def capped_lots(problem: Problem, method: str, branchings: int) -> Capped:
    """The best lots for a budget of one window, after at most `branchings` for each replication."""
    size = max(_SETUPS_AT_ONCE // problem.demand[0].size, 1)
    parts = []
    for first in range(0, len(problem.demand), size):
        part = problem.part(slice(first, first + size), slice(None))
        parts.append(_search(part, method, branchings))
    return Capped(
        lots=np.concatenate([part.lots for part in parts]),
        prices=np.concatenate([part.prices for part in parts]),
        bound=np.concatenate([part.bound for part in parts]) + problem.sunk_cost,
        shadow_price=np.concatenate([part.shadow_price for part in parts]),
        seconds=sum(part.seconds for part in parts),
    )


def _search(problem: Problem, method: str, branchings: int) -> Capped:
    """Search breadth first, so that each call of the kernel has many nodes."""
    replications = len(problem.demand)
    pricing = Pricing(problem, method)
    nodes, disputed = pricing.price(Nodes.roots(problem))
    shadow_price = nodes.price
    leaves_bound = np.full(replications, np.inf)
    branchings_left = np.full(replications, branchings)
    while True:
        wanted = pricing.is_open(nodes) & disputed.any(axis=(1, 2))
        splits = _affordable(nodes, wanted, branchings_left)
        branchings_left -= np.bincount(nodes.replication[splits], minlength=replications)
        np.minimum.at(leaves_bound, nodes.replication[~splits], nodes.bound[~splits])
        if not splits.any():
            break
        nodes, disputed = pricing.price(_children(nodes[splits], disputed[splits]))
    bound = np.minimum(leaves_bound, pricing.cost)
    return Capped(pricing.lots, pricing.prices, bound, shadow_price, pricing.seconds)


def _affordable(nodes: Nodes, wanted: Mask, branchings_left: NDArray[np.int64]) -> Mask:
    """The wanted nodes that their replication can still afford to split, lowest bounds first."""
    order = np.lexsort((nodes.bound, ~wanted, nodes.replication))
    replication = nodes.replication[order]
    rank = np.arange(len(order)) - np.searchsorted(replication, replication)
    splits = wanted.copy()
    splits[order] &= rank < branchings_left[replication]
    return splits


def _children(parents: Nodes, disputed: Mask) -> Nodes:
    """Two nodes for each parent: one bars its middle disputed setup, and one pays for it."""
    so_far = np.cumsum(disputed.reshape(len(disputed), -1), axis=1)
    halfway = (so_far[:, -1:] + 1) // 2
    middle = disputed & (so_far == halfway).reshape(disputed.shape)
    return replace(
        parents[np.tile(np.arange(len(middle)), 2)],
        barred=np.concatenate([parents.barred | middle, parents.barred]),
        paid=np.concatenate([parents.paid, parents.paid | middle]),
    )
