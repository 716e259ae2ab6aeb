"""(R,S) over 120 periods: the shortest path against the mixed-integer model, in the same run.

Run from the project's root: .venv/bin/python benchmarks/reviews.py
"""

import sys

import numpy as np

import rollsim as rs

PERIODS, CUT_OFF = 120, 600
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
    demand, missed = (
        rs.Normal(mean=np.random.default_rng(0).uniform(10, 190, PERIODS), cv=0.3),
        False,
    )
    for name in sys.argv[1:] or AIMS:
        item = rs.Item(demand=demand, setup_cost=500, holding_cost=1, **AIMS[name])
        scenario = rs.Scenario(periods=PERIODS, items=[item])
        twin = sorted((plan(scenario) for _ in range(5)), key=lambda each: each["seconds"])[2]
        mip = plan(scenario, method="mip", time_limit=CUT_OFF)
        gap, ratio = (
            twin["objective"] / mip["bound"] - 1,
            min(mip["seconds"], CUT_OFF) / twin["seconds"],
        )
        met = gap <= 0.001 and ratio >= 100
        times = f"{twin['seconds']:.3f} s against {mip['seconds']:.1f} s ({mip['status']})"
        print(
            "met:   " if met else "MISSED:",
            f"{name}: {times}, {ratio:,.0f} times; {gap:.4%} above",
            flush=True,
        )
        missed |= not met
    return missed


if __name__ == "__main__":
    sys.exit(main())
