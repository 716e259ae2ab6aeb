"""Review periods and order-up-to levels for one item (Tarim and Kingsman 2004).

A review lifts expected supply to what its cycle needs, but never lowers it, since an order cannot be
negative. That ties each cycle to those before it, so the shortest path keeps, for each period, every
pair of supply and cost that no other pair beats on both.
"""

from typing import NamedTuple

import numpy as np

from rollsim.model.values import Array


class Reviews(NamedTuple):
    supply: dict[int, float]  # opening stock plus all expected orders, after each review
    cost: float  # setups, plus `supply_cost` x supply in each period


def best_reviews(needed: Array, setup_cost: Array, supply_cost: Array, opening: float, dust: float) -> Reviews:
    """`needed[first, last]` is the supply that a cycle over those periods needs; it rises with `last`."""
    periods = len(setup_cost)
    charge = np.append(0.0, np.cumsum(supply_cost))
    # The labels: periods settled, supply and cost so far, and the label before. The first ones order nothing.
    settled = np.arange(1 + (needed[0] < opening + dust).sum())
    supply, cost, parent = (np.full(len(settled), opening), opening * charge[settled], np.full(len(settled), -1))
    for stop in range(1, periods + 1):
        earlier = np.flatnonzero(settled < stop)
        first = settled[earlier]
        lifted = np.maximum(supply[earlier], needed[first, stop - 1])
        total = cost[earlier] + setup_cost[first] + lifted * (charge[stop] - charge[first])
        order = np.lexsort((total, lifted))
        unbeaten = order[total[order] < np.minimum.accumulate(np.append(np.inf, total[order]))[:-1]]
        settled = np.append(settled, np.full(len(unbeaten), stop))
        supply, cost = np.append(supply, lifted[unbeaten]), np.append(cost, total[unbeaten])
        parent = np.append(parent, earlier[unbeaten])

    best = label = int(np.where(settled == periods, cost, np.inf).argmin())
    reviews = {}
    while parent[label] >= 0:
        reviews[int(settled[parent[label]])] = float(supply[label])
        label = parent[label]
    return Reviews(reviews, float(cost[best]))
