"""The optimised (s,S) against stockpyl's finite_horizon_dp, in the same run.

Run from the project's root:

    .venv/bin/pip install -q -e ".[bench]"
    .venv/bin/python benchmarks/reorder_rules.py
"""

import statistics
import sys
import time

from stockpyl.finite_horizon import finite_horizon_dp
from targets import missed

import rollsim as rs

PERIODS = 24
MEAN = 100
SD = 20
SETUP = 500
HOLDING = 1
BACKLOG = 10
LEAST_RATIO = 200  # the target: so many times as fast


def main():
    item = rs.Item(
        demand=rs.Normal(mean=MEAN, sd=SD),
        setup_cost=SETUP,
        holding_cost=HOLDING,
        backlog_cost=BACKLOG,
    )
    scenario = rs.Scenario(periods=PERIODS, items=[item])
    ours = statistics.median(rs.plan(scenario, rs.SS()).to_dict()["seconds"] for _ in range(5))
    started = time.perf_counter()
    points, levels, *_ = finite_horizon_dp(PERIODS, HOLDING, BACKLOG, 0, 0, 0, SETUP, MEAN, SD)
    theirs = time.perf_counter() - started

    policies = {"ours": rs.SS(), "stockpyl": rs.SS(s=list(points[1:]), S=list(levels[1:]))}
    differences = rs.compare(scenario, policies, replications=200_000).differences
    extra = differences.query("policy == 'ours' and metric == 'total_cost'").iloc[0]
    speed = f"{ours:.3f} s against {theirs:.1f} s: {theirs / ours:,.0f} times as fast"
    cost = f"ours costs {extra['mean']:+.2f} more ({extra.low:+.2f} to {extra.high:+.2f})"
    return missed(
        [
            (f"{speed}; the target is {LEAST_RATIO}", theirs >= LEAST_RATIO * ours),
            (f"{cost}; the target is no more", extra.low <= 0),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
