"""Binary trees in setting S1, with the data of Koca et al. (2018), section 6.1, against plain CVXPY with SCIP.

Run from the project's root: .venv/bin/python benchmarks/tree.py [PERIODS]
"""

import itertools
import multiprocessing
import sys
import time
from dataclasses import replace

import cvxpy as cp
import numpy as np

import rollsim as rs
from rollsim.model.scenario_tree import ScenarioTree
from rollsim.model.shop import Shop
from rollsim.planners.cones import solvers
from rollsim.planners.trees.problem import Promise, TreeProblem, needs
from rollsim.planners.trees.search import search

PAPER = 111, 417  # seconds, at 13 periods
SETTINGS = list(itertools.product([1000, 2000, 3000], [150, 300]))


def instance(periods, setup_cost, capacity, seed):
    """The paper draws each node's own costs, which a study file cannot hold, so they are set here."""
    random, widths = np.random.default_rng(seed), 2 ** np.arange(periods)
    tree = ScenarioTree(
        tuple(np.arange(width) // 2 for width in widths),
        tuple(random.uniform(1, 1000, width) for width in widths),
        tuple(np.full(width, 0.5 if width > 1 else 1.0) for width in widths),
    )
    item = rs.Item(demand=rs.Fixed(values=0), setup_cost=random.uniform(4 * setup_cost, 6 * setup_cost, periods))
    machine = rs.Machine(capacity=capacity * (periods - 1), compression={"limit": 0.6, "scale": 1, "power": 2})
    shop = Shop.of(rs.Scenario(periods=periods, items=[item], machine=machine))
    promise = Promise(0.5, 1.3, 1, 1, np.zeros((2, periods)), np.ones((2, periods)))
    seen, free = np.arange(periods), np.zeros(periods)
    problem = TreeProblem.on(
        tree, seen, needs(tree, seen, free), shop.making[:, 0], free, shop.capacity, promise, False, 500
    )

    unit_cost, holding_cost, scale = (random.uniform(*ends, widths.sum()) for ends in [(20, 30), (1, 10), (0.04, 0.06)])
    held = problem.probability * holding_cost
    fixed_cost = -held @ np.concatenate(tree.totals(0, periods))
    for level in problem.levels[:0:-1]:
        np.add.at(held, problem.parent[level], held[level])
    costs = {"unit_cost": unit_cost + held / problem.probability, "compression_scale": scale, "fixed_cost": fixed_cost}
    return replace(problem, **costs).with_stock(0.0)[0], (np.concatenate(tree.demand), unit_cost, holding_cost)


def plain(problem, data, answers):
    """LSQ as the paper writes it."""
    (demand, unit_cost, holding_cost), nodes = data, len(problem.period)
    lot, stock, saved = (cp.Variable(nodes, nonneg=True) for _ in range(3))
    setup, promised = cp.Variable(problem.periods, boolean=True), cp.Variable(problem.periods, nonneg=True)
    rules = [
        cp.hstack([stock, 0])[problem.parent] + lot == demand + stock,
        lot <= problem.capacity.regular[0, 0] * setup[problem.period] + saved,
        saved <= 0.6 * lot,
        lot >= 0.5 * promised[problem.period],
        lot <= 1.3 * promised[problem.period],
    ]
    terms = [(unit_cost, lot), (holding_cost, stock), (problem.compression_scale, cp.square(saved))]
    cost = problem.making.setup_cost @ setup + sum((problem.probability * price) @ amount for price, amount in terms)
    model = cp.Problem(cp.Minimize(cost), rules)
    outcome = solvers.solve_integer(model, "SCIP", lambda _: PAPER[1], None)
    found = f"cost {model.value:,.0f}" if outcome.found else "no plan"
    answers.put(f"{'cut off' if outcome.timed_out else 'finished'} with {found}, bound {outcome.bound:,.0f}")


def plain_in_a_process(problem, data):
    """SCIP can abort, and can overrun its limit."""
    answers, started = multiprocessing.Queue(), time.perf_counter()
    process = multiprocessing.Process(target=plain, args=(problem, data, answers))
    process.start()
    process.join(PAPER[1] + 60)
    ending = "stopped with no answer" if process.is_alive() else f"crashed with status {process.exitcode}"
    process.kill()
    return f"{ending if answers.empty() else answers.get()}, after {time.perf_counter() - started:.0f} s"


def main():
    periods, missed = int(sys.argv[1]) if sys.argv[1:] else 13, False
    for seed, setting in enumerate(SETTINGS):
        problem, started = instance(periods, *setting, seed)[0], time.perf_counter()
        plan = search((problem, 3600))
        seconds = time.perf_counter() - started
        met = not plan.flags and seconds < PAPER[1]
        print(
            "met:   " if met else "MISSED:", setting, f"{seconds:.0f} s, cost {plan.cost:,.0f}, bound {plan.bound:,.0f}"
        )
        missed |= not met
    for seed in (0, len(SETTINGS) - 1):
        print("SCIP:", SETTINGS[seed], plain_in_a_process(*instance(periods, *SETTINGS[seed], seed)), flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main())
