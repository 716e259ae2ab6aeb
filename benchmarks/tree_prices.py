"""Solves the trees of Koca et al. (2018), section 6, under each restriction, and prints CSV.

The paper draws each node's own costs, which an `rs.Scenario` cannot hold. So this sets them on
rollsim's internal problem. reports/koca_2018.py runs it for the first table of its page.

Run from the project's root: .venv/bin/python benchmarks/tree_prices.py [--quick]
"""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import rollsim as rs
from rollsim.model.scenario_tree import ScenarioTree
from rollsim.model.shop import Shop
from rollsim.planners.trees.problem import Promise, TreeProblem, needs
from rollsim.solvers.process import SOLVER_PROCESS

sys.path.append(str(Path(__file__).parents[1] / "reports"))
from koca_2018 import BY_NODE, BY_PERIOD, HIGH, LOW, RANGES, SECONDS_BY_NODE, SHOPS

SETTINGS = [(*shop, kappa) for shop in SHOPS for kappa in (1, 5)]
SECONDS = 600  # for one tree with setups by period
TYPICAL_DEMAND = 500


def instance(periods, setup_cost, capacity, seed, kappa=1):
    """A binary tree of section 6, with the range of section 6.1.

    Returns the problem, and its demand, unit cost and holding cost by node.
    """
    random = np.random.default_rng(seed)
    widths = 2 ** np.arange(periods)
    tree = ScenarioTree(
        tuple(np.arange(width) // 2 for width in widths),
        tuple(random.uniform(LOW, HIGH, width) for width in widths),
        tuple(np.full(width, 0.5 if width > 1 else 1.0) for width in widths),
    )
    item = rs.Item(
        demand=rs.Fixed(values=0),
        setup_cost=random.uniform(4 * setup_cost, 6 * setup_cost, periods),
    )
    machine = rs.Machine(capacity=capacity, compression={"limit": 0.6, "scale": 1, "power": 2})
    shop = Shop.of(rs.Scenario(periods=periods, items=[item], machine=machine))
    promise = Promise(0.5, 1.3, 1, 1, np.zeros((2, periods)), np.ones((2, periods)))
    seen = np.arange(periods)
    free = np.zeros(periods)
    problem = TreeProblem.on(
        tree,
        seen,
        needs(tree, seen, free),
        shop.making[:, 0],
        free,
        shop.capacity,
        promise,
        setups_by_node=False,
        unit=TYPICAL_DEMAND,
    )

    unit_cost, holding_cost, scale = (
        random.uniform(*ends, widths.sum()) for ends in [(20, 30), (1, 10), (0.04, 0.06)]
    )
    # A unit made at a node is held at every node below it, and demand spares that holding.
    held = problem.probability * holding_cost
    fixed_cost = -held @ np.concatenate(tree.totals(0, periods))
    for level in problem.levels[:0:-1]:
        np.add.at(held, problem.parent[level], held[level])
    costs = {
        "unit_cost": unit_cost + held / problem.probability,
        "compression_scale": kappa * scale,
    }
    problem = replace(problem, fixed_cost=fixed_cost, **costs).with_stock(0.0)[0]
    return problem, (np.concatenate(tree.demand), unit_cost, holding_cost)


def reproduce(periods, settings, by_node):
    """A row for each instance and model. Each instance has a draw of its own."""
    models = [BY_NODE, BY_PERIOD, *RANGES] if by_node else [BY_PERIOD, *RANGES]
    for number, (setup_cost, capacity, kappa) in enumerate(settings):
        problem, _ = instance(periods, setup_cost, capacity, [periods, number], kappa)
        for model in models:
            low, high = RANGES.get(model, (0, math.inf))
            terms = {
                "promise": problem.promise._replace(low=low, high=high),
                "setups_by_node": model == BY_NODE,
            }
            seconds = SECONDS_BY_NODE if model == BY_NODE else SECONDS
            plan = SOLVER_PROCESS.call(
                "trees.search.search", (replace(problem, **terms), seconds), seconds
            )
            found = {"cost": plan.cost, "bound": plan.bound, "proven": not plan.flags}
            yield {"periods": periods, "instance": number, "model": model} | found


def main():
    is_quick = "--quick" in sys.argv[1:]
    settings = SETTINGS[:2] if is_quick else SETTINGS
    sizes = [4] if is_quick else [7, 10]
    rows = [row for size in sizes for row in reproduce(size, settings, by_node=size == sizes[0])]
    sys.stdout.buffer.write(pd.DataFrame(rows).to_csv(index=False, lineterminator="\n").encode())


if __name__ == "__main__":
    main()
