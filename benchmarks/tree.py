"""Binary trees of Koca et al. (2018), section 6.1, in setting S1, against plain CVXPY with SCIP.

Run from the project's root: .venv/bin/python benchmarks/tree.py [PERIODS]
"""

import itertools
import multiprocessing
import sys
import time

import cvxpy as cp
import tree_prices

from rollsim.planners.trees.search import search
from rollsim.solvers import cvxpy_calls

PAPER = 111, 417  # seconds, at 13 periods
SETTINGS = list(itertools.product([1000, 2000, 3000], [150, 300]))


def instance(periods, setup_cost, capacity, seed):
    return tree_prices.instance(periods, setup_cost, capacity * (periods - 1), seed)


def plain(problem, data, answers):
    """LSQ as the paper writes it."""
    (demand, unit_cost, holding_cost) = data
    nodes = len(problem.period)
    lot, stock, saved = (cp.Variable(nodes, nonneg=True) for _ in range(3))
    setup = cp.Variable(problem.periods, boolean=True)
    promised = cp.Variable(problem.periods, nonneg=True)
    rules = [
        cp.hstack([stock, 0])[problem.parent] + lot == demand + stock,
        lot <= problem.capacity.regular[0, 0] * setup[problem.period] + saved,
        saved <= 0.6 * lot,
        lot >= 0.5 * promised[problem.period],
        lot <= 1.3 * promised[problem.period],
    ]
    terms = [(unit_cost, lot), (holding_cost, stock), (problem.compression_scale, cp.square(saved))]
    cost = problem.making.setup_cost @ setup + sum(
        (problem.probability * price) @ amount for price, amount in terms
    )
    model = cp.Problem(cp.Minimize(cost), rules)
    outcome = cvxpy_calls.solve_integer(model, "SCIP", lambda _: PAPER[1], None)
    found = f"cost {model.value:,.0f}" if outcome.found else "no plan"
    answers.put(
        f"{'cut off' if outcome.timed_out else 'finished'} with {found}, bound {outcome.bound:,.0f}"
    )


def plain_in_a_process(problem, data):
    """SCIP can abort, and can overrun its limit."""
    answers = multiprocessing.Queue()
    started = time.perf_counter()
    process = multiprocessing.Process(target=plain, args=(problem, data, answers))
    process.start()
    process.join(PAPER[1] + 60)
    ending = (
        "stopped with no answer"
        if process.is_alive()
        else f"crashed with status {process.exitcode}"
    )
    process.kill()
    return (
        f"{ending if answers.empty() else answers.get()}, after"
        f" {time.perf_counter() - started:.0f} s"
    )


def main():
    periods = int(sys.argv[1]) if sys.argv[1:] else 13
    missed = False
    for seed, setting in enumerate(SETTINGS):
        problem = instance(periods, *setting, seed)[0]
        started = time.perf_counter()
        plan = search((problem, 3600))
        seconds = time.perf_counter() - started
        met = not plan.flags and seconds < PAPER[1]
        print(
            "met:   " if met else "MISSED:",
            setting,
            f"{seconds:.0f} s, cost {plan.cost:,.0f}, bound {plan.bound:,.0f}",
        )
        missed |= not met
    for seed in (0, len(SETTINGS) - 1):
        print(
            "SCIP:",
            SETTINGS[seed],
            plain_in_a_process(*instance(periods, *SETTINGS[seed], seed)),
            flush=True,
        )
    return missed


if __name__ == "__main__":
    sys.exit(main())
