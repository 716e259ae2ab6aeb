"""Taş, Gendreau, Jabali and Jans (2017): lot sizing with random setup times.

What if demand is random too?

    TRIGEIRO=FOLDER python reports/tas_2017.py
    python reports/tas_2017.py --quick

FOLDER holds the files X11117A.dat ... of Trigeiro et al. (1989). A quick run needs none.
"""

import itertools
import os
from pathlib import Path

import pandas as pd
from common import estimate, main, markdown, table

import rollsim as rs

# The paper's three cases, and its best capacity buffer (H1) and percentile of setup time (H2) for
# each.
CASES = {
    "base": {},
    "high variance": {"setup_time_scale": 16},
    "dear overtime": {"overtime_factor": 500},
}
MARGINS = dict(zip(CASES, [(0.01, 0.75), (0.025, 0.75), (0.02, 0.85)], strict=True))
PAPER = pd.DataFrame(  # mean expected costs, from Tables 1, 2, 4 to 7 and 9 to 11
    [
        [66811.20, 64861.58, 64787.18, 64726.41],
        [78658.23, 70356.21, 69581.20, 68859.04],
        [90330.63, 65656.55, 65368.91, 65594.98],
    ],
    index=list(CASES),
    columns=["mean times", "H1", "H2", "SAA"],
)
FILE_SECONDS = 20
SMALL_SECONDS = 6
BACKLOG_COST = 20
REFERENCE = "frozen, expected overtime"


def methods(case, seconds):
    buffer, percentile = MARGINS[case]
    return {
        "mean times": rs.Static("mip", time_limit=seconds),
        "H1": rs.Static("mip", capacity_buffer=buffer, time_limit=seconds),
        "H2": rs.Static("mip", setup_percentile=percentile, time_limit=seconds),
        "SAA": rs.Static("saa", samples=60, time_limit=seconds),
        "expected overtime": rs.Static("expected-overtime", time_limit=seconds),
    }


def spread_evenly():
    """A third of the 108 classes, at a load that rotates.

    They are each mix of size, demand, setup cost and setup time.
    """
    mixes = itertools.product(enumerate("123"), enumerate("12"), enumerate("124"), enumerate("12"))
    for place, mix in enumerate(mixes):
        load = "789"[sum(level for level, _ in mix) % 3]
        yield f"X{''.join(digit for _, digit in mix)}{load}{'ABCDE'[place % 5]}"


def ten_item_files():
    files = [
        Path(os.environ.get("TRIGEIRO", "."), f"{name}.dat")
        for name in spread_evenly()
        if name[1] == "1"
    ]
    if missing := [file for file in files if not file.is_file()]:
        raise SystemExit(
            f"There is no {missing[0]}. Set TRIGEIRO to the folder of those files, or use --quick."
        )
    return [{"file": file} for file in files]


def small_instances(items, periods):
    """One of each class, with the files' levels of setup cost, setup time and load."""
    classes = itertools.product([50, 200, 800], [11, 43], [0.75, 0.85, 0.95])
    size = {"items": items, "periods": periods}
    return [
        size | {"setup_cost": cost, "setup_time": time, "utilisation": load, "seed": seed}
        for seed, (cost, time, load) in enumerate(classes)
    ]


def timed_out(notices):
    return "time_limit" in set(notices.code)


def known_demand(kind, instances, seconds):
    """The paper's experiment: each method's frozen plan, at its exact expected cost."""
    rows = []
    for (number, keys), case in itertools.product(enumerate(instances), CASES):
        scenario = kind(**keys, **CASES[case]).scenario()
        for name, policy in methods(case, seconds).items():
            plan = rs.plan(scenario, policy)
            found = {
                "cost": plan.expected_cost,
                "bound": plan.bound,
                "status": plan.status,
                "timed_out": timed_out(plan.notices),
            }
            rows.append({"instance": number, "case": case, "method": name} | found)
    return pd.DataFrame(rows)


def random_demand(instances, cvs, replications):
    """The base case with normal demand and backlog. All but the first policy plan for both."""
    rows = []
    for number, keys in enumerate(instances):
        frozen = methods("base", SMALL_SECONDS)
        run = rs.compare(
            rs.Generated(**keys).scenario(), {"plan": frozen["expected overtime"]}, replications=1
        )
        lots = run.trace().groupby("item").started.apply(list).to_dict()
        policies = {
            "frozen for mean demand": rs.Static(quantities=lots),
            **{
                f"frozen, {name}": frozen[name]
                for name in ("mean times", "H2", "expected overtime")
            },
            "(R,S)": rs.RS(time_limit=SMALL_SECONDS),
            "rolling, mean times": rs.Rolling("lagrangian"),
        }
        for cv in cvs:
            scenario = rs.Generated(
                **keys, demand_cv=cv, item={"backlog_cost": BACKLOG_COST}
            ).scenario()
            result = rs.compare(scenario, policies, replications=replications, seed=number)
            means = result.summary.pivot(index="policy", columns="metric", values="mean")
            for name in policies:
                found = means.loc[
                    name, ["total_cost", "overtime_cost", "shortage_cost", "fill_rate"]
                ].to_dict()
                found["timed_out"] = timed_out(result.notices[result.notices.policy == name])
                rows.append({"instance": number, "cv": cv, "method": name} | found)
    return pd.DataFrame(rows)


def figures(quick):
    items, periods, replications = (2, 3, 20) if quick else (4, 6, 500)
    small = small_instances(items, periods)[2:6:3] if quick else small_instances(items, periods)
    files = [] if quick else ten_item_files()
    known = {"small": known_demand(rs.Generated, small, SMALL_SECONDS)}
    random = random_demand(small, [0.1] if quick else [0.1, 0.3], replications)
    if files:
        known = {"files": known_demand(rs.Trigeiro, files, FILE_SECONDS)} | known
    return {
        "known": known,
        "random": random,
        "small": f"{len(small)} generated instances of {items} items and {periods} periods",
        "files": len(files),
        "sizes": (
            f"{len(files)} files and {len(small)} generated instances, with {replications} futures"
            " of demand each"
        ),
    }


def check(figures):
    for runs in figures["known"].values():
        costs, bounds = (
            runs.pivot(index=["instance", "case"], columns="method", values=v)
            for v in ("cost", "bound")
        )
        for relaxed in ("mean times", "expected overtime"):  # the first by Jensen's inequality
            assert not (bounds[relaxed].astype(float) > 1.0001 * costs.min(axis=1)).any(), (
                "no plan beats a bound"
            )
        floor = bounds["expected overtime"].astype(float).xs("base", level="case")
        assert not (floor > 1.0001 * costs.min(axis=1).groupby("instance").min()).any(), (
            "the other cases cost more"
        )
    costs = by_instance(
        figures["random"].query("method == 'frozen for mean demand'"), "cv", "total_cost"
    )
    exact = by_instance(figures["known"]["small"].query("case == 'base'"))["expected overtime"]
    assert (costs.min(axis=1) > exact).all(), "random demand makes the same plan dearer"


def by_instance(runs, columns="method", values="cost"):
    return runs.pivot(index="instance", columns=columns, values=values)


def percent(part, whole):
    """A ratio of means over instances, as in the paper, with its interval by the delta method."""
    ratio = part.mean() / whole.mean()
    return estimate(100 * (ratio + (part - ratio * whole) / whole.mean()))


def savings(known):
    rows = []
    for case, name in itertools.product(
        CASES, ["mean times", "H1", "H2", "SAA", "expected overtime"]
    ):
        theirs = (
            f"{100 * (1 - PAPER[name][case] / PAPER['mean times'][case]):.1f}"
            if name in PAPER
            else ""
        )
        row = [case, name, ""] if name == "mean times" else ["", name, theirs]
        for runs in (known.get("files"), known["small"]):
            if runs is None:
                row += ["not run", ""]
                continue
            costs = by_instance(runs[runs.case == case])
            saved = percent(costs["mean times"] - costs[name], costs["mean times"])
            cut_off = runs[(runs.case == case) & (runs.method == name)].timed_out.sum()
            row += ["" if name == "mean times" else f"{saved:.1f}", cut_off]
        rows.append(row)
    return table(
        ["Case", "Method", "Paper", "Files", "Cut off", "Small", "Cut off"], rows, labels=2
    )


def effects(known):
    rows = []
    for case, name in itertools.product(list(CASES)[1:], ["mean times", "H2", "SAA"]):
        row = [case, name, f"{100 * (PAPER[name][case] / PAPER[name]['base'] - 1):.1f}"]
        for runs in (known.get("files"), known["small"]):
            if runs is None:
                row.append("not run")
                continue
            costs = by_instance(runs[runs.method == name], "case")
            row.append(f"{percent(costs[case] - costs.base, costs.base):.1f}")
        rows.append(row)
    return table(["Case", "Method", "Paper", "Files", "Small"], rows, labels=2)


def under_random_demand(runs):
    rows = []
    for (cv, name), own in runs.groupby(["cv", "method"], sort=False):
        own = own.set_index("instance")
        best = by_instance(runs[runs.cv == cv], values="total_cost")[REFERENCE]
        extra = "" if name == REFERENCE else f"{percent(own.total_cost - best, best):.1f}"
        overtime = 100 * own.overtime_cost.sum() / own.total_cost.sum()
        served = 100 * own.fill_rate.mean()
        cut_off = "not counted" if name == "frozen for mean demand" else own.timed_out.sum()
        rows.append([f"{cv}", name, extra, f"{overtime:.1f}", f"{served:.1f}", cut_off])
    header = [
        "Demand's cv",
        "Policy",
        "Extra cost, %",
        "Overtime, % of cost",
        "Fill rate, %",
        "Cut off",
    ]
    return table(header, rows, labels=2)


def page(figures):
    base = by_instance(figures["known"]["small"].query("case == 'base'"))
    first, second = (percent(base[a] - base[b], base[a]) for a, b in [("H1", "H2"), ("H2", "SAA")])
    exact = figures["known"]["small"].query("method == 'expected overtime'")
    gaps = 100 * (1 - exact.bound.astype(float).fillna(0) / exact.cost)
    return markdown(
        "# Taş, Gendreau, Jabali and Jans (2017): random setup times",
        """Items share a machine, the plan is frozen, and long setups cause overtime. The paper
        plans on mean times, on less capacity (H1), on a percentile of each time (H2), or on 60
        samples (SAA). We take its best H1 and H2 for each case, and add [a planner for the exact
        expectation](../docs/setup-times.md).""",
        f"""The paper gives each of the 540 files of Trigeiro et al. (1989) 30 minutes in CPLEX. Our
        run is far smaller: {figures["files"]} of the ten-item files at {FILE_SECONDS} s a plan in
        HiGHS ("Files"), and {figures["small"]} at {SMALL_SECONDS} s ("Small"). The limits are by
        the clock, on a busy machine. "Cut off" counts the plans that hit one, and those may differ
        in another run. Intervals are 95%, over instances.""",
        "## The ranking of methods",
        """High variance is 16 times the base case's, and dear overtime 10 times its price. The
        table has the percent of mean expected cost that is saved against planning on mean
        times.""",
        savings(figures["known"]),
        f"""- On the small instances the paper's order holds in the base case: paired by instance,
        H2 saves {first:.1f} percent on H1, and SAA {second:.1f} on H2. The exact expectation adds
        little to SAA. Over all three cases, its plans are proven within {gaps.mean():.1f}% of the
        optimum on average, and {gaps.max():.1f}% at worst.""",
        """- There H1 and H2 trail SAA by more than in the paper, where H2 even leads at dear
        overtime. Their margins were tuned for 10 to 30 items, and we did not tune them again for
        four.""",
        """- On the files, all nine of the paper's savings lie within our intervals, which are wide.
        H1, H2 and SAA keep the paper's order only at high variance, and the exact expectation saves
        most in each case. Most plans were cut off, so the order may partly show which model a
        solver gets furthest with in seconds. [A benchmark](../docs/performance.md#a-shared-machine)
        gives the base case more files.""",
        "## Variance and the cost of overtime",
        "Percent by which mean expected cost rises from the base case:",
        effects(figures["known"]),
        """The direction is the paper's: both changes hurt a plan on mean times most, and SAA
        escapes most of the dear overtime but only part of the variance. All our estimates are above
        the paper's. The likely reasons are that the setup times of few items average out less, and
        that many plans for the files were cut off.""",
        "## What if demand is random too?",
        f"""The small instances in the base case, with normal demand and a backlog cost of
        {BACKLOG_COST} a unit and period, about {BACKLOG_COST} times that of holding. The first
        policy solves the paper's problem for the exact expectation, and ignores that demand is
        random. The next three weigh shortages, and differ in how they treat setup times. (R,S)
        fixes the setups and lets the lots follow demand. The last plans again in each period with
        `lagrangian` and a safety stock. Extra cost is against "{REFERENCE}", on the same futures.
        Under random demand no plan is proven optimal, even if it was not cut off.""",
        under_random_demand(figures["random"]),
        """Planning for random setup times still pays: at both levels of noise, a frozen plan on
        mean times costs about a tenth more. Ignoring the noise in demand costs more still on
        average, and loses service. (R,S) cannot be told apart from the frozen plan for expected
        overtime. Rolling serves best and, on average, costs most: its planner takes the safety
        stock as a requirement, and at the higher noise buys much overtime. That judges this quick
        planner, not all rolling.""",
    )


if __name__ == "__main__":
    main(__file__, figures, check, page)
