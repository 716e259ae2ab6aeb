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
MEAN = 100
SD = 20
SETUP = 500
HOLDING = 1
BACKLOG = 10
REORDER_POINT = 80
LEVEL = 380
ROUNDS = 5

LEAST_SPEED_UP = 5  # of (s,S) over bare SimPy
MOST_SLOWDOWN = 10  # of rolling against (s,S)
MOST_MEGABYTES = 1_000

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
    """The baseline: an environment a replication, an event a period, and no metric but cost."""
    generator = random.Random(0)
    costs = []

    def shop(env):
        stock = 0.0
        cost = 0.0
        for _ in range(PERIODS):
            if stock <= REORDER_POINT:
                stock = LEVEL
                cost += SETUP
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
    rates = {name: [] for name in models}
    costs = {}
    for model, _ in models.values():
        model(10)  # imports
    for _ in range(ROUNDS):
        for name, (model, replications) in models.items():
            started = time.process_time()
            costs[name] = model(replications)
            rates[name].append(replications * PERIODS / (time.process_time() - started))
    for name in models:
        rate = statistics.median(rates[name])
        print(f"{name:30} {rate:12,.0f} periods a CPU second, mean cost {costs[name]:,.0f}")
    return [statistics.median(each) for each in rates.values()]


def peak_megabytes(replications):
    """The peak memory of a whole process that runs the (s,S) study."""
    done = subprocess.run(
        [sys.executable, __file__, str(replications)], capture_output=True, check=True
    )
    return float(done.stdout)


def main():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    # Memory first: a child process inherits its parent's peak.
    tenth = peak_megabytes(100_000)
    million = peak_megabytes(1_000_000)
    bare, rule, rolling = speeds()
    speed_up = rule / bare
    slowdown = rule / rolling
    results = [
        (
            f"(s,S) runs at {speed_up:.1f} times bare SimPy;"
            f" the target is {LEAST_SPEED_UP} or more",
            speed_up >= LEAST_SPEED_UP,
        ),
        (
            f"rolling takes {slowdown:.1f} times (s,S); the target is {MOST_SLOWDOWN} or less",
            slowdown <= MOST_SLOWDOWN,
        ),
        (
            f"a million replications peak at {million:.0f} MB, {million / tenth:.2f} times a"
            f" tenth as many; the target is under {MOST_MEGABYTES:,} MB",
            million < MOST_MEGABYTES,
        ),
    ]
    return missed(results)


def print_own_peak(replications):
    """Run the (s,S) study, and print this process's peak memory in megabytes."""
    study(rs.SS(s=REORDER_POINT, S=LEVEL))(replications)
    unit = 1 if sys.platform == "darwin" else 1024  # bytes
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print_own_peak(int(sys.argv[1]))
    else:
        sys.exit(main())
