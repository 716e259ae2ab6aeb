"""The methods of Taş et al. (2017) and `expected-overtime`, at equal time on Trigeiro's files.

Run from the project's root:

    .venv/bin/python benchmarks/setup_times.py FOLDER [--all] [--seconds 20] [--log FILE]

The 36 instances take up to an hour. Each answer is added to the log, and a second run goes on from
there.
"""

import argparse
import itertools
import json
import sys
from pathlib import Path

import pandas as pd

import rollsim as rs

sys.path.append(str(Path(__file__).parents[1] / "reports"))
from tas_2017 import methods, spread_evenly


def answers(log):
    """A line that a kill cut short is left out."""
    lines = log.read_text().splitlines() if log.exists() else []
    return [json.loads(line) for line in lines if line.endswith("}")]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--log", type=Path, default=Path("results/setup_times.jsonl"))
    given = parser.parse_args()
    names = (
        sorted(path.stem for path in given.folder.glob("X*.dat"))
        if given.all
        else list(spread_evenly())
    )
    given.log.parent.mkdir(parents=True, exist_ok=True)

    done = {(row["instance"], row["method"], row["limit"]) for row in answers(given.log)}
    policies = methods("base", given.seconds)
    for name, method in itertools.product(names, policies):
        if (name, method, given.seconds) not in done:
            scenario = rs.Trigeiro(file=given.folder / f"{name}.dat").scenario()
            plan = rs.plan(scenario, policies[method]).to_dict()
            row = {"instance": name, "method": method, "limit": given.seconds}
            row |= {key: plan[key] for key in ("expected_cost", "bound", "seconds")}
            with given.log.open("a") as log:
                log.write("\n" + json.dumps(row))

    rows = pd.DataFrame(answers(given.log)).query("limit == @given.seconds and instance in @names")
    table = rows.pivot(index="instance", columns="method")
    costs = table.expected_cost
    ours = costs["expected overtime"]
    for method in policies:
        saving = 1 - costs[method].mean() / costs["mean times"].mean()
        wins = (ours < costs[method]).sum()
        seconds = table.seconds[method].mean()
        print(
            f"{method}: {costs[method].mean():,.0f}, saves {saving:.2%}, {seconds:.1f} s; dearer"
            f" than ours on {wins}"
        )
    gaps = 1 - table.bound["expected overtime"] / ours
    print(
        f"proven gap on {gaps.count()} of {len(names)}: mean {gaps.mean():.2%}, median"
        f" {gaps.median():.2%}"
    )
    return costs.mean().idxmin() != "expected overtime"


if __name__ == "__main__":
    sys.exit(main())
