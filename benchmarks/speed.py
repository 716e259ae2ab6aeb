"""Speed and memory against their targets, as ratios to a baseline in the same run.

Run from the project's root: .venv/bin/python benchmarks/speed.py
"""

import os
import platform
import random
import resource
import statistics
import subprocess
import sys
import time

import simpy
from targets import missed

import rollsim as rs

PERIODS = 52
MEAN, SD, SETUP, HOLDING, BACKLOG = 100, 20, 500, 1, 10
REORDER_POINT, LEVEL = 80, 380
ROUNDS = 5

SCENARIO = rs.Scenario(
    periods=PERIODS,
    items=[
        rs.Item(
            demand=rs.Normal(mean=MEAN, sd=SD),
            setup_cost=SETUP,
            holding_cost=HOLDING,
            backlog_cost=BACKLOG,
        )
    ],
)


def bare_simpy(replications):
    """The baseline: one environment a replication, one event a period,
    and cost as the only metric.
    """
    generator, costs = random.Random(0), []

    def shop(env):
        stock = cost = 0.0
        for _ in range(PERIODS):
            if stock <= REORDER_POINT:
                stock, cost = LEVEL, cost + SETUP
            stock -= max(generator.gauss(MEAN, SD), 0.0)
            cost += HOLDING * stock if stock > 0 else -BACKLOG * stock
            yield env.timeout(1)
        costs.append(cost)

    for _ in range(replications):
        env = simpy.Environment()
        env.process(shop(env))
        env.run()
    return statistics.fmean(costs)


def study(policy):
    def run(replications):
        summary = rs.compare(SCENARIO, {"policy": policy}, replications=replications).summary
        return summary.set_index("metric").loc["total_cost", "mean"]

    return run


def speeds():
    """The median periods per CPU second of each model, over rounds that take turns."""
    models = {
        "bare SimPy (s,S)": (bare_simpy, 10_000),
        "rollsim (s,S)": (study(rs.SS(s=REORDER_POINT, S=LEVEL)), 100_000),
        "rollsim rolling Silver-Meal": (study(rs.Rolling("silver-meal", horizon=12)), 30_000),
    }
    rates, costs = {name: [] for name in models}, {}
    for model, _ in models.values():
        model(10)  # imports
    for _ in range(ROUNDS):
        for name, (model, replications) in models.items():
            started = time.process_time()
            costs[name] = model(replications)
            rates[name].append(replications * PERIODS / (time.process_time() - started))
    for name in models:
        print(
            f"{name:30} {statistics.median(rates[name]):12,.0f} periods a CPU second, mean cost"
            f" {costs[name]:,.0f}"
        )
    return [statistics.median(each) for each in rates.values()]


def peak_megabytes(replications):
    """Of a whole process that runs the (s,S) study."""
    done = subprocess.run(
        [sys.executable, __file__, str(replications)], capture_output=True, check=True
    )
    return float(done.stdout)


def main():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    # Memory first: a child process inherits its parent's peak.
    few, million = peak_megabytes(100_000), peak_megabytes(1_000_000)
    bare, rule, rolling = speeds()
    results = [
        (
            f"(s,S) runs at {rule / bare:.1f} times bare SimPy; the target is 5 or more",
            rule / bare >= 5,
        ),
        (
            f"rolling takes {rule / rolling:.1f} times (s,S); the target is 10 or less",
            rule / rolling <= 10,
        ),
        (
            (
                f"a million replications peak at {million:.0f} MB, {million / few:.2f} times a"
                " tenth as many; the target is under 1,000 MB"
            ),
            million < 1000,
        ),
    ]
    return missed(results)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        study(rs.SS(s=REORDER_POINT, S=LEVEL))(int(sys.argv[1]))
        print(
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        )
    else:
        sys.exit(main())
