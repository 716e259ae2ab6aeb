"""How time and memory grow with a study, what a sweep adds to its simulation,
and what a second worker gains.

Run from the project's root: .venv/bin/python benchmarks/sweeps.py [workers] [growth] [overhead]
"""

import resource
import statistics
import subprocess
import sys
import time

from targets import chosen, missed

import rollsim as rs
from rollsim.studies.run import jobs

RULES = {"(s,S)": rs.SS(s=80, S=380), "base-stock": rs.BaseStock(level=130)}


def scenario(items=1, periods=52):
    item = rs.Item(
        demand=rs.Normal(mean=100, sd=20), setup_cost=500, holding_cost=1, backlog_cost=10
    )
    return rs.Scenario(periods=periods, items=[item] * items)


def sweep(cells, policies=RULES, periods=12, replications=100, **options):
    factors = {"item.setup_cost": range(100, 100 + cells)}
    return rs.sweep(
        scenario(periods=periods), policies, factors, replications=replications, **options
    )


def seconds(work, rounds=1):
    def once():
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return statistics.median(once() for _ in range(rounds))


def workers():
    policies = RULES | {"MRP": rs.Rolling("wagner-whitin", horizon=12)}
    one, two = (
        seconds(lambda jobs=jobs: sweep(400, policies, 52, 2000, jobs=jobs)) for jobs in (1, 2)
    )
    yield (
        f"two workers are {one / two:.2f} times as fast as one, at {two:.0f} s; the target is 1.7",
        one >= 1.7 * two,
    )


def in_own_process(cells):
    """Seconds, and the peak in megabytes."""
    done = subprocess.run([sys.executable, __file__, str(cells)], capture_output=True, check=True)
    return tuple(map(float, done.stdout.split()))


def growth():
    (few, small), (many, large) = in_own_process(1000), in_own_process(10_000)
    yield (
        f"10,000 cells peak at {large:.0f} MB, {large / small:.2f} times 1,000; the target is 1.1",
        large < 1.1 * small,
    )

    def study(**size):
        return seconds(lambda: rs.compare(scenario(**size), RULES, replications=10_000), rounds=3)

    ratios = {"cells": many / few, "items": study(items=100) / study(items=10)}
    for noun, ratio in (ratios | {"periods": study(periods=520) / study(periods=52)}).items():
        yield f"ten times the {noun} take {ratio:.1f} times as long; the target is 12", ratio <= 12


def overhead():
    """All that is not preparing a policy, simulating it or computing its metrics by replication."""
    perform = jobs.perform
    spent = []

    def timed(job):
        outcome = perform(job)
        spent.append(outcome.opening_seconds + outcome.playing_seconds)
        return outcome

    jobs.perform = timed
    total = seconds(lambda: sweep(10_000))
    jobs.perform = perform
    share = 1 - sum(spent) / total
    yield (
        f"10,000 cells take {total:.0f} s, of which {share:.0%} is overhead; the target is a third",
        share < 1 / 3,
    )


def main():
    sweep(2)  # imports
    return missed(chosen(growth, overhead, workers))  # growth first, as a child inherits our peak


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].isdecimal():
        sweep(2)
        took = seconds(lambda: sweep(int(sys.argv[1])))
        print(
            took,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
        )
    else:
        sys.exit(main())
