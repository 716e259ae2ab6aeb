"""Closes the gap that a price leaves, by deciding the setups on which it wavers."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.dp.carbon_pricing import Nodes, Pricing
from rollsim.planners.problem.level import Problem

_SETUPS_AT_ONCE = 20_000  # before branching multiplies them


class Capped(NamedTuple):
    lots: Array
    prices: Array  # that give the mix, by (replication, period)
    bound: Array  # on the cost with any fine, by replication, like the next
    shadow_price: Array  # of the cap, with every setup open
    solves: int
    seconds: float  # in the kernels


def capped_lots(problem: Problem, method: str, branchings: int) -> Capped:
    """For a budget of one window."""
    size = max(_SETUPS_AT_ONCE // problem.demand[0].size, 1)
    parts = (
        problem.part(slice(first, first + size), slice(None))
        for first in range(0, len(problem.demand), size)
    )
    *tables, solves, seconds = zip(
        *(_search(part, method, branchings) for part in parts), strict=True
    )
    lots, prices, bound, shadow_price = map(np.concatenate, tables)
    return Capped(lots, prices, bound + problem.sunk_cost, shadow_price, sum(solves), sum(seconds))


def _search(problem: Problem, method: str, branchings: int) -> Capped:
    """Breadth first, so that each call of the kernel has many nodes."""
    pricing, count, undecided = (
        Pricing(problem, method),
        len(problem.demand),
        np.zeros(problem.demand.shape, dtype=bool),
    )
    nodes, disputed = pricing.price(
        Nodes(np.arange(count), undecided, undecided, np.zeros(count), np.full(count, -np.inf))
    )
    shadow_price, bound, left = nodes.price, np.full(count, np.inf), np.full(count, branchings)
    while True:
        splits = pricing.is_open(nodes) & disputed.any(axis=(1, 2))
        # Where a replication cannot afford all, those with the lowest bounds go first.
        order = np.lexsort((nodes.bound, ~splits, nodes.replication))
        rank = np.arange(len(order)) - np.searchsorted(
            nodes.replication[order], nodes.replication[order]
        )
        splits[order] &= rank < left[nodes.replication[order]]
        left -= np.bincount(nodes.replication[splits], minlength=count)
        np.minimum.at(bound, nodes.replication[~splits], nodes.bound[~splits])
        if not splits.any():
            bound = np.minimum(bound, pricing.cost)
            return Capped(
                pricing.lots, pricing.prices, bound, shadow_price, pricing.solves, pricing.seconds
            )

        parents, disputed = nodes[splits], disputed[splits]
        so_far = np.cumsum(disputed.reshape(len(disputed), -1), axis=1)
        middle = disputed & (so_far == (so_far[:, -1:] + 1) // 2).reshape(disputed.shape)
        children = (
            replace(parents, barred=parents.barred | middle),
            replace(parents, paid=parents.paid | middle),
        )
        columns = ([getattr(child, field.name) for child in children] for field in fields(Nodes))
        nodes, disputed = pricing.price(Nodes(*map(np.concatenate, columns)))
