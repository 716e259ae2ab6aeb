"""(R,S) over 120 periods: the shortest path against the mixed-integer model, in the same run.

Run from the project's root: .venv/bin/python benchmarks/reviews.py
"""

import statistics
import sys

import numpy as np

import rollsim as rs

PERIODS = 120
CUT_OFF = 600  # seconds for the mixed-integer model
REPEATS = 5
# The target: so near the model's bound, and so many times as fast.
MOST_GAP = 0.001
LEAST_RATIO = 100
AIMS = {
    "backlog": {"backlog_cost": 10},
    "lost sales": {"lost_sale_cost": 20},
    "alpha": {"service": {"alpha": 0.95}},
    "cycle fill rate": {"service": {"cycle_fill_rate": 0.95}},
    "fill rate": {"service": {"fill_rate": 0.95}},
}


def plan(scenario, **keys):
    return rs.plan(scenario, rs.RS(refine=False, **keys)).to_dict()


def main():
    demand = rs.Normal(mean=np.random.default_rng(0).uniform(10, 190, PERIODS), cv=0.3)
    results = []
    for name in sys.argv[1:] or AIMS:
        item = rs.Item(demand=demand, setup_cost=500, holding_cost=1, **AIMS[name])
        scenario = rs.Scenario(periods=PERIODS, items=[item])
        paths = [plan(scenario) for _ in range(REPEATS)]
        seconds = statistics.median(each["seconds"] for each in paths)
        mip = plan(scenario, method="mip", time_limit=CUT_OFF)

        gap = paths[0]["objective"] / mip["bound"] - 1
        ratio = min(mip["seconds"], CUT_OFF) / seconds
        met = gap <= MOST_GAP and ratio >= LEAST_RATIO
        times = f"{seconds:.3f} s against {mip['seconds']:.1f} s ({mip['status']})"
        print(
            "met:   " if met else "MISSED:",
            f"{name}: {times}, {ratio:,.0f} times; {gap:.4%} above",
            flush=True,
        )
        results.append(met)
    return not all(results)


if __name__ == "__main__":
    sys.exit(main())
