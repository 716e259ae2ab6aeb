"""`dp` against the solvers and against Kian's best heuristic, as ratios in the same run.

Run from the project's root: .venv/bin/python benchmarks/convex.py [koca] [long] [rolling]
All three take about 45 minutes, most of them in SCIP.
"""

import itertools
import os
import platform
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from targets import chosen, missed

import rollsim as rs

sys.path.append(str(Path(__file__).parents[1] / "reports"))
import koca_2015

CUT_OFF = 60
SOLVERS = {
    "SCIP, the paper's model": {"solver": "SCIP", "cuts": False},
    "SCIP with cuts": {"solver": "SCIP"},
    "HiGHS with cuts": {},  # the default
}


def plan(scenario, planner, **options):
    return rs.plan(scenario, rs.Static(planner, **options)).to_dict()


def timed_dp(scenario):
    """The median of five, since one is over in milliseconds."""
    return sorted((plan(scenario, "dp") for _ in range(5)), key=lambda each: each["seconds"])[2]


def compression(means, alpha, setup_cost, scale):
    return koca_2015.shop(means, alpha, setup_cost, cv=0.1, limit=0.3, scale=scale, power=2)


def convex(demand, periods, mean, cycle, holding_share, power):
    """The costs of Kian (2016), section 3.6."""
    costs = {
        "setup_cost": cycle**2 / 2 * mean,
        "production_cost": {"scale": mean ** (1 - power) / holding_share, "power": power},
    }
    return rs.Scenario(
        periods=periods,
        items=[rs.Item(demand=demand, holding_cost=1, service={"alpha": 0.95}, **costs)],
    )


def koca():
    """The 24 settings of Koca et al. (2015), section 5.1, on one draw of demand each."""
    random = np.random.default_rng(0)
    rows = []
    for alpha, setup_cost, scale, mean in itertools.product(
        [0.98, 0.95], [1750, 3500, 7000], [0.1, 0.3], [100, 60]
    ):
        scenario = compression(random.uniform(0.9 * mean, 1.1 * mean, 50), alpha, setup_cost, scale)
        row = {
            name: plan(scenario, "conic", time_limit=CUT_OFF, **options)
            for name, options in SOLVERS.items()
        }
        rows.append(row | {"dp": timed_dp(scenario)})
        print(
            alpha,
            setup_cost,
            scale,
            mean,
            *(f"{each['seconds']:.4f}" for each in rows[-1].values()),
            flush=True,
        )

    seconds = {
        name: np.array([min(row[name]["seconds"], CUT_OFF) for row in rows]) for name in rows[0]
    }
    proven = {name: sum(row[name]["status"] == "optimal" for row in rows) for name in rows[0]}
    for name, times in seconds.items():
        ratios = (
            f"{times.sum() / seconds['dp'].sum():,.0f} times dp, and at least"
            f" {(times / seconds['dp']).min():,.0f}"
        )
        print(
            f"{name}: {proven[name]} of 24 proven, mean {times.mean():.4f} s, most"
            f" {times.max():.4f} s; {ratios}"
        )
    # The solvers start from dp's plan, so their bounds are the independent check on it.
    gap = max(
        1 - max(row[name]["bound"] for name in SOLVERS) / row["dp"]["objective"] for row in rows
    )
    ratio = seconds["SCIP, the paper's model"].sum() / seconds["dp"].sum()
    yield f"dp is at most {gap:.4%} above the solvers' bound; the target is 0.01%", gap <= 1e-4
    yield f"dp is {ratio:,.0f} times as fast as SCIP; the target is 1,000", ratio >= 1000
    yield (
        f"conic proves {proven['HiGHS with cuts']} of 24; the aim is all",
        proven["HiGHS with cuts"] == 24,
    )


def long():
    """24 of the thesis's settings, at 300 periods and at a quarter to four times that."""
    random = np.random.default_rng(0)
    horizons = [75, 150, 300, 600, 1200]
    seconds = {periods: [] for periods in horizons}
    heuristic_seconds = []
    excess = []
    for mean, *costs in itertools.product([50, 200], [2, 5], [0.02, 0.2], [1.1, 1.5, 2.2]):
        demand = np.maximum(random.normal(mean, 40, horizons[-1]), 0)
        for periods in horizons:
            scenario = convex(rs.Fixed(values=demand[:periods]), periods, mean, *costs)
            best = timed_dp(scenario)
            seconds[periods].append(best["seconds"])
            if periods == 300:
                heuristic = plan(scenario, "inclusion-exclusion")
                heuristic_seconds.append(heuristic["seconds"])
                excess.append(heuristic["objective"] / best["objective"] - 1)
    means = [statistics.fmean(seconds[periods]) for periods in horizons]
    print(
        "dp:",
        ", ".join(
            f"{mean:.4f} s at {periods}" for periods, mean in zip(horizons, means, strict=True)
        ),
    )
    print(f"inclusion-exclusion: {statistics.fmean(heuristic_seconds):.1f} s at 300")
    growth = np.polyfit(np.log(horizons), np.log(means), 1)[0]
    yield (
        f"inclusion-exclusion costs {min(excess):.1e} to {max(excess):.1e} more than dp",
        min(excess) > -1e-12,
    )
    yield (
        f"dp's time grows as the horizon to the power {growth:.2f}; the target is 2 or less",
        growth <= 2,
    )


def rolling():
    """A whole study against 100 solves of its opening problem, each on another forecast."""
    random = np.random.default_rng(0)
    models = {
        "compression": lambda means: compression(means, 0.95, 3500, 0.1),
        "convex cost": lambda means: convex(
            rs.Normal(mean=means, cv=0.2), len(means), 100, 3, 0.2, 1.5
        ),
    }
    for name, build in models.items():
        scenario = build(random.uniform(90, 110, 52))
        policies = {"policy": rs.Rolling("dp", horizon=12)}
        rs.compare(scenario, policies, replications=1)  # imports
        started = time.perf_counter()
        rs.compare(scenario, policies, replications=1000)
        study = time.perf_counter() - started
        problems = [build(random.uniform(90, 110, 12)) for _ in range(100)]
        scip = min(
            sum(plan(each, "conic", solver="SCIP", cuts=cuts)["seconds"] for each in problems)
            for cuts in (False, True)
        )
        yield (
            (
                f"{name}: the study takes {study:.1f} s, {study / scip:.2f} times the {scip:.1f} s"
                " of SCIP"
            ),
            study < scip,
        )


def main():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    return missed(chosen(koca, long, rolling))


if __name__ == "__main__":
    sys.exit(main())
