"""The tomatoes of Kian (2016), section 6.1.3: `dp` against SCIP, HiGHS and generalised Benders.

Run from the project's root: .venv/bin/python benchmarks/carbon.py [dp] [benders]
Both take about 20 minutes.
"""

import itertools
import statistics
import sys
import time

import cvxpy as cp
import numpy as np
from scipy import optimize
from targets import chosen, missed

import rollsim as rs

CUT_OFF = 60
ELASTICITY, COST, EMISSION = np.array(
    [[0.24, 0.19, 0.15, 0.23], [0.1278, 0.5929, 1.7172, 0.2689], [0.0197, 0.0504, 0.0398, 0.2951]]
)
POWER = 1 / ELASTICITY.sum()
SETUP_EMISSION = 60
HOLDING_EMISSION = 0.1
SETTINGS = list(itertools.product([400, 200], [0.05, 0.1, 0.15, 0.2]))


def instance(periods, seed, setup_cost, tightness):
    """Demand, the setup cost, and a cap that is a share below the cheapest plan's emissions."""
    demand = np.maximum(np.random.default_rng(seed).normal(50, 40, periods), 0)
    uncapped = rs.frontier(scenario(demand, setup_cost, 0), [1e12]).emissions[0]
    return demand, setup_cost, (1 - tightness) * uncapped


def scenario(demand, setup_cost, cap):
    inputs = [
        rs.Input(elasticity=a, cost=c, emission=e)
        for a, c, e in zip(ELASTICITY, COST, EMISSION, strict=True)
    ]
    emissions = {"setup_emission": SETUP_EMISSION, "holding_emission": HOLDING_EMISSION}
    item = rs.Item(
        demand=rs.Fixed(values=demand),
        setup_cost=setup_cost,
        holding_cost=1,
        inputs=inputs,
        **emissions,
    )
    return rs.Scenario(periods=len(demand), items=[item], carbon={"cap": cap})


def plan(data, planner, **options):
    return rs.plan(scenario(*data), rs.Static(planner, **options)).to_dict()


def gap(found):
    """A solver that is cut off may have proved nothing."""
    return 1 - (found["bound"] or 0.0) / found["objective"]


def dp():
    """All 80 instances by `dp`, and the eight of the first draw by the solvers too."""
    instances = [instance(100, seed, *setting) for seed in range(10) for setting in SETTINGS]
    for method, branchings in itertools.product(["bisection", "adjustive"], [0, 200]):
        plans = [plan(data, "dp", pricing=method, branchings=branchings) for data in instances]
        seconds = statistics.fmean(each["seconds"] for each in plans)
        worst = max(map(gap, plans))
        proven = sum(each["status"] == "optimal" for each in plans)
        print(
            f"{method}, {branchings} branchings: {seconds:.3f} s, {proven} proven, worst gap"
            f" {worst:.4%}",
            flush=True,
        )
    yield f"dp is at most {worst:.4%} above its bound; the target is 0.1%", worst <= 1e-3

    ours = sum(each["seconds"] for each in plans[: len(SETTINGS)])
    ratios = {}
    for name, options in {"HiGHS": {}, "SCIP": {"solver": "SCIP", "cuts": False}}.items():
        solved = [
            plan(data, "conic", time_limit=CUT_OFF, **options)
            for data in instances[: len(SETTINGS)]
        ]
        seconds = sum(min(each["seconds"], CUT_OFF) for each in solved)
        proven = [gap(each) <= 1e-4 for each in solved]
        above = max(
            1 - (theirs["bound"] or 0.0) / mine["objective"]
            for mine, theirs in zip(plans, solved, strict=False)
        )
        ratios[name] = seconds / ours
        print(
            f"{name}: {seconds / len(solved):.1f} s, {ratios[name]:,.0f} times dp, {sum(proven)}"
            " proven",
            end="; ",
        )
        print(f"dp is at most {above:.4%} above its bound", flush=True)
    yield (
        f"dp is {ratios['SCIP']:,.0f} times as fast as SCIP; the target is 100",
        ratios["SCIP"] >= 100,
    )


def unit_use(price):
    share = ELASTICITY / (COST + price * EMISSION)
    return share / np.prod(share**ELASTICITY) ** POWER


def by_benders(demand, setup_cost, cap):
    """Section 6.1.1.2, with the master in HiGHS.

    The thesis's cut 6.11 is not valid for other lots, so a tangent of the least emissions stands in
    for it. Returns seconds, rounds and the gap.
    """
    lot = cp.Variable(len(demand), nonneg=True)
    setup = cp.Variable(len(demand), boolean=True)
    inputs = cp.Variable()
    stock = cp.cumsum(lot - demand)
    room = cap - cp.sum(SETUP_EMISSION * setup + HOLDING_EMISSION * stock)
    cost = cp.sum(setup_cost * setup + stock)
    rules = [
        stock >= 0,
        lot <= cp.multiply(np.cumsum(demand[::-1])[::-1], setup),
        inputs >= 0,
        room >= 0,
    ]
    best = np.inf
    bound = 0.0
    rounds = 0
    started = time.perf_counter()
    while bound < (1 - 1e-4) * best and (left := CUT_OFF - time.perf_counter() + started) > 0:
        master = cp.Problem(cp.Minimize(cost + inputs), rules)
        master.solve(solver="HIGHS", time_limit=left)
        if master.status != cp.OPTIMAL:
            break
        bound = master.value
        rounds += 1
        lots = lot.value.clip(0)
        size = (lots**POWER).sum()
        tangent = size + POWER * lots ** (POWER - 1) @ (lot - lots)

        def excess(price, size=size):
            return size * EMISSION @ unit_use(price) - room.value

        if excess(1e6) > 0:
            rules.append(EMISSION @ unit_use(1e6) * tangent <= room)
            continue
        price = optimize.brentq(excess, 0, 1e6) if excess(0) > 0 else 0.0
        best = min(best, cost.value + size * COST @ unit_use(price))
        rules.append(inputs >= (COST + price * EMISSION) @ unit_use(price) * tangent - price * room)
    return time.perf_counter() - started, rounds, 1 - bound / best


def benders():
    for periods in (4, 8, 24, 100):
        data = instance(periods, 0, 400, 0.1)
        seconds, rounds, left = by_benders(*data)
        ours = plan(data, "dp")["seconds"]
        text = (
            f"{periods} periods: Benders {seconds:.2f} s, {rounds} rounds, gap {left:.2%}; dp"
            f" {ours:.3f} s"
        )
        yield text, ours < seconds


def main():
    return missed(chosen(dp, benders))


if __name__ == "__main__":
    sys.exit(main())
