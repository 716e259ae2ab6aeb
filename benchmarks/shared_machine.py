"""The quick planners for a shared machine, as ratios in the same run.

Run from the project's root: .venv/bin/python benchmarks/shared_machine.py
"""

import statistics
import sys
import time

from targets import chosen, missed

import rollsim as rs

LONGEST = 16  # seconds


def plan(scenario, planner, **options):
    return rs.plan(scenario, rs.Static(planner, **options)).to_dict()


def many_items():
    """`mip` gets twice the time until it is as cheap.

    The ratio takes the longest time that was too short.
    """
    keys = {"items": 200, "periods": 26, "setup_time_scale": 0}
    for setup_cost in (200, 600):
        full = plan(
            rs.Generated(**keys, setup_cost=setup_cost, utilisation=1).scenario(), "lagrangian"
        )
        print(
            f"At full load and setups of {setup_cost}: {full['objective'] / full['bound'] - 1:.2%}"
            " above the bound"
        )
    scenario = rs.Generated(**keys, utilisation=0.95).scenario()  # the tightest of Trigeiro's loads
    runs = [plan(scenario, "lagrangian") for _ in range(3)]
    quick = sorted(runs, key=lambda each: each["seconds"])[1]  # the median
    gap = quick["objective"] / quick["bound"] - 1
    overtime = rs.compare(
        scenario, {"policy": rs.Static("lagrangian")}, replications=1
    ).machine.overtime.sum()
    too_short = 0.0
    limit = 1
    while limit <= LONGEST:
        slow = plan(scenario, "mip", time_limit=limit)
        if slow["objective"] <= quick["objective"]:
            break
        too_short = slow["seconds"]
        limit *= 2
    yield (
        f"lagrangian is {gap:.3%} above its bound, with {overtime:g} overtime; the target is 2%",
        gap <= 0.02,
    )
    times = (
        f"it takes {quick['seconds']:.2f} s, and mip over {too_short:.1f} s:"
        f" {too_short / quick['seconds']:.0f} times"
    )
    yield f"{times}; the target is 10", too_short >= 10 * quick["seconds"]


def rolling():
    instance = rs.Generated(
        periods=52, demand_cv=0.2, utilisation=0.8, item={"service": {"alpha": 0.95}}
    )
    scenario = instance.scenario()
    policies = {
        "frozen": rs.Static("dixon-silver"),
        "a horizon of 12": rs.Rolling("dixon-silver", horizon=12),
        "the whole run": rs.Rolling("dixon-silver"),
    }
    seconds = {name: [] for name in policies}
    for _ in range(5):
        for name, policy in policies.items():
            started = time.process_time()
            rs.compare(scenario, {name: policy}, replications=1000)
            seconds[name].append(time.process_time() - started)
    frozen = statistics.median(seconds.pop("frozen"))
    for name, times in seconds.items():
        ratio = statistics.median(times) / frozen
        yield (
            (
                f"rolling over {name} takes {ratio:.1f} times the frozen plan's {frozen:.2f} s; the"
                " target is 20"
            ),
            ratio <= 20,
        )


def main():
    return missed(chosen(rolling, many_items))


if __name__ == "__main__":
    sys.exit(main())
