"""Whether the valid inequalities of Koca et al. (2018), section 5, speed up the tree's search.

Run from the project's root: .venv/bin/python benchmarks/tree_cuts.py [PERIODS]
"""

import sys
import time
from unittest.mock import patch

import cvxpy as cp
import numpy as np
from scipy import sparse
from tree import SETTINGS, instance

from rollsim.planners.trees import search
from rollsim.planners.trees.tree_model import TreeModel


class Cuts:
    """In units of the capacity, as in the paper. Node n has the children 2n + 1 and 2n + 2."""

    def __init__(self, problem, demand):
        self.problem = problem
        self.capacity = problem.capacity.regular[0, 0]
        self.demand = demand / self.capacity
        self.to_date = np.append(problem.to_date(demand / self.capacity), 0)
        # (first node, nodes whose compression counts, weights of the setups, right-hand side).
        self.mixed = []

    def terms(self, model):
        """The stock before each node, and its compression."""
        problem = self.problem
        scale = self.problem.unit / self.capacity
        places = np.full(len(problem.period) + 1, len(model.nodes))
        places[model.nodes] = np.arange(len(model.nodes))
        saved = cp.hstack([model.saved, 0])[places[:-1]] * scale
        for level in problem.levels:
            places[level] = np.where(
                places[level] < len(model.nodes), places[level], places[problem.parent[level]]
            )
        return (
            cp.hstack([model.supply, 0])[places[problem.parent]] * scale
            - self.to_date[problem.parent],
            saved,
        )

    def extended(self, model):
        """(25) to (29), for the paths of two nodes that start in the first six periods."""
        (stock, saved) = self.terms(model)
        period = self.problem.period
        child = np.flatnonzero((period > 0) & (period <= 6))
        first = self.problem.parent[child]
        demand = np.array([self.demand[first], self.demand[first] + self.demand[child]])
        sides = []
        stock = stock[first]
        for ends in np.argsort(demand % 1, axis=0):  # 1 where the path goes on to the child
            whole, part = np.divmod(demand[ends, np.arange(len(child))], 1)
            setups = (
                model.setups[period[first]] + cp.multiply(ends, model.setups[period[child]]) - whole
            )
            sides.append(
                (
                    part,
                    setups,
                    saved[first] + cp.multiply(ends, saved[child]),
                    cp.Variable(len(child)),
                )
            )
        rules = []
        for rank, ((part, setups, extra, price), (other, *_, other_price)) in enumerate(
            [sides, sides[::-1]]
        ):
            arc = (
                extra + cp.multiply(part - other, setups) + (0 if rank else stock + setups - other)
            )
            rules += [arc >= price - other_price, stock + extra + setups >= part]
            rules += [stock >= part - price, extra + cp.multiply(part, setups) >= price]
        return rules

    def mixing(self, model):
        if not self.mixed:
            return []
        (stock, saved) = self.terms(model)
        (first, nodes, weights, least) = zip(*self.mixed, strict=True)
        rows = np.repeat(np.arange(len(nodes)), list(map(len, nodes)))
        summed = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.concatenate(nodes))), (len(nodes), len(self.demand))
        )
        return [
            stock[list(first)] + summed @ saved + np.array(weights) @ model.setups
            >= np.array(least)
        ]

    def separate(self, model):
        """Add up to 100 of the most violated of (34) and (35). Returns whether there were any."""
        stock, saved = (term.value for term in self.terms(model))
        found = [self._strongest(first, model.setups.value) for first in range(len(self.demand))]
        slack = [
            stock[cut[0]] + saved[cut[1]].sum() + cut[2] @ model.setups.value - cut[3]
            for cut in found
        ]
        violated = [found[each] for each in np.argsort(slack)[:100] if slack[each] < -1e-4]
        self.mixed += violated
        return bool(violated)

    def _strongest(self, first, setups):
        problem = self.problem
        start = self.problem.period[first]
        below = np.concatenate(
            [(first + 1) * 2**step - 1 + np.arange(2**step) for step in range(len(setups) - start)]
        )
        whole, part = np.divmod(self.to_date[below] - self.to_date[problem.parent[first]], 1)
        spans = (np.arange(len(setups)) >= start) & (
            np.arange(len(setups)) <= problem.period[below, None]
        )
        lacking = whole + 1 - spans @ setups
        order = np.argsort(part)
        later = np.append(np.maximum.accumulate(lacking[order][::-1])[::-1][1:], -np.inf)
        chosen = order[lacking[order] > np.maximum(later, max(lacking.max() - 1, 0))]
        steps = np.diff(part[chosen], prepend=0)
        weights = steps @ spans[chosen]
        least = steps @ (whole[chosen] + 1)
        if lacking.max() > 1:
            rest = 1 - part[chosen[-1]]
            weights = weights + rest * spans[chosen[0]]
            least = least + rest * whole[chosen[0]]
        paths = {
            ((node + 1) >> up) - 1
            for node in below[chosen]
            for up in range(problem.period[node] - start + 1)
        }
        return first, np.array(sorted(paths), dtype=int), weights, least


def solve(problem, demand, extended, mixing):
    """Returns the seconds, the root's bound and the optimum."""
    cuts = Cuts(problem, demand)
    every = np.ones(problem.periods, dtype=bool)
    started = time.perf_counter()

    class Strengthened(TreeModel):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            if self.setups.variables():
                self.rules += (cuts.extended(self) if extended else []) + cuts.mixing(self)

    def root():
        model = Strengthened(problem, cp.Variable(problem.periods, bounds=[0, 1]), every, ~every)
        return model, search._solve(model, roughly=True)

    for _ in range(15 * mixing):
        if not cuts.separate(root()[0]):
            break
    with patch.object(search, "TreeModel", Strengthened):
        cost = search.search((problem, 3600)).cost
    return time.perf_counter() - started, root()[1], cost


def main():
    periods = int(sys.argv[1]) if sys.argv[1:] else 11
    instances = [instance(periods, *setting, seed) for seed, setting in enumerate(SETTINGS)]
    plain = None
    for name, *switches in [
        ("as shipped", 0, 0),
        ("extended", 1, 0),
        ("mixing", 0, 1),
        ("both", 1, 1),
    ]:
        seconds, bounds, costs = np.array(
            [solve(problem, data[0], *switches) for problem, data in instances]
        ).T
        plain = plain or (seconds.sum(), costs)
        assert np.allclose(costs, plain[1], rtol=1e-4), "a valid inequality cuts off no optimum"
        gap = np.mean(1 - bounds / costs)
        print(
            f"{name}: {seconds.sum():.0f} s, {seconds.sum() / plain[0]:.2f} times; root gap"
            f" {gap:.2%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
