"""Koca, Yaman and Aktürk (2018), section 6.2: the price of stable plans, on a tree and off it.

Run from the project's root: python reports/koca_2018.py [--quick] [--out FILE]
"""

import io
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import estimate, main, markdown, table

import rollsim as rs

BENCHMARK = Path(__file__).parents[1] / "benchmarks" / "tree_prices.py"

# The paper's mean setup cost is 5 f, and its capacity is 12 c on 13 periods. Our shorter trees keep
# that capacity.
SHOPS = list(itertools.product([1000, 2000, 3000], [12 * 100, 12 * 150, 12 * 200]))
RANGES = {"±80%": (0.2, 1.8), "±50%": (0.5, 1.5), "±20%": (0.8, 1.2)}
BY_NODE = "Setups by node"  # the paper's STF
BY_PERIOD = "Setups by period"  # its S3
SECONDS_BY_NODE = 30  # for one tree

# The extra cost in %, for each of SHOPS: Table 5, and column S1 of Table 6.
PAPER = {
    BY_PERIOD: [6.10, 5.25, 1.22, 8.72, 5.64, 4.71, 6.56, 3.97, 4.98],
    "±80%": [0.39, 0.45, 0.49, 0.35, 0.37, 0.19, 0.22, 0.14, 0.20],
    "±50%": [3.02, 3.41, 3.24, 2.29, 2.40, 1.87, 1.43, 1.48, 1.79],
    "±20%": [18.76, 26.77, 30.79, 13.70, 19.19, 19.10, 10.56, 16.48, 17.17],
}
PAPER_GAPS = [1.37, 1.25, 1.02, 3.22, 4.42, 5.29, 6.33, 8.39, 8.02]  # of its plans by node, in %

# The ends of a period's demand.
LOW = 1
HIGH = 1000
# The means of its lower and upper halves.
BRANCHES = LOW + (HIGH - LOW) / 4, HIGH - (HIGH - LOW) / 4
UNIT_COST = 25
BUFFER = 250
ROLLING = "Rolling `dp`, no tree"
# The notices that the page explains. It names any other, such as that of an unproven plan.
EXPECTED = {"free_shortage", "tree_stands_in", "idle_setups", "held_back"}


def reproduce(quick):
    """A row for each tree and model. No scenario has costs by node, so a benchmark solves them."""
    words = [sys.executable, BENCHMARK, "--quick"] if quick else [sys.executable, BENCHMARK]
    printed = subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout
    return pd.read_csv(io.BytesIO(printed))


def shop(demand, periods, setup_cost, capacity):
    """The paper's shop at its mean costs, with κ = 1.

    As there, a period's demand is known when its lot is made.
    """
    item = rs.Item(demand=demand, setup_cost=5 * setup_cost, unit_cost=UNIT_COST, holding_cost=5.5)
    machine = rs.Machine(capacity=capacity, compression={"limit": 0.6, "scale": 0.05, "power": 2})
    return rs.Scenario(periods=periods, known_periods=1, items=[item], machine=machine)


def worlds(periods):
    """Demand that keeps to the tree, and the uniform demand from which a policy builds it."""
    first = (LOW + HIGH) / 2
    nodes = range(1, 2**periods - 1)
    tree = rs.Tree(
        parents=[-1] + [(node - 1) // 2 for node in nodes],
        values=[first] + [BRANCHES[(node - 1) % 2] for node in nodes],
        probabilities=[1] + [0.5] * len(nodes),
    )
    return {
        "on": tree,
        "off": rs.Uniform(
            low=[first] + [LOW] * (periods - 1), high=[first] + [HIGH] * (periods - 1)
        ),
    }


def policies(periods, world):
    keys = {BY_NODE: {"setups": "node", "time_limit": SECONDS_BY_NODE}, BY_PERIOD: {}}
    keys |= {name: {"range": ends} for name, ends in RANGES.items()}
    if world == "on":
        return {name: rs.TreePolicy(**own) for name, own in keys.items()}
    on_trees = {name: rs.TreePolicy(horizon=periods, **own) for name, own in keys.items()}
    buffered = {
        f"{name}, buffered": rs.TreePolicy(
            horizon=periods, safety_stock=[0] + [BUFFER] * (periods - 1), **keys[name]
        )
        for name in (BY_PERIOD, "±20%")
    }
    return on_trees | buffered | {ROLLING: rs.Rolling("dp")}


def simulate(periods, shops, futures):
    """Each replication's totals as a mean over the shops, and the notices.

    Each shop has futures of its own.
    """
    rows = []
    notices = []
    for (world, demand), (seed, costs) in itertools.product(
        worlds(periods).items(), enumerate(shops)
    ):
        result = rs.compare(
            shop(demand, periods, *costs), policies(periods, world), replications=futures, seed=seed
        )
        rows.append(result.replications.assign(world=world))
        notices.append(result.notices)
    return (
        pd.concat(rows).groupby(["world", "policy", "replication"], observed=True).mean(),
        pd.concat(notices),
    )


def figures(quick):
    shops, periods, futures = (SHOPS[:1], 3, 40) if quick else (SHOPS, 6, 300)
    played, notices = simulate(periods, shops, futures)
    solved = reproduce(quick)
    sizes = " and ".join(map(str, solved.periods.unique()))
    return {
        "solved": solved,
        "played": played,
        "notices": notices,
        "periods": periods,
        "sizes": (
            f"{solved.instance.nunique()} trees each of {sizes} periods, and"
            f" {len(shops)} shops played against {futures:,} futures each, of {periods} periods"
        ),
    }


def check(figures):
    solved = figures["solved"]
    played = figures["played"]
    cost = by_instance(solved, "cost")
    bound = by_instance(solved, "bound")
    for looser, tighter in itertools.pairwise([BY_NODE, BY_PERIOD, *RANGES]):
        assert not (bound[looser] > cost[tighter] * (1 + 1e-6)).any(), (
            f"{tighter} only takes choices away"
        )
    assert (cost["±20%"] > cost[BY_PERIOD]).all(), "a tight range has a price"
    short = played.alpha_denominator - played.alpha_numerator
    assert short["on"].max() == 0, "no node of the tree runs short"
    assert short["off", "±20%"].sum() > 0, "off the tree, demand can pass the highest branch"
    assert short["off", ROLLING].max() == 0, (
        "any period's demand is known in time, and fits the machine"
    )


def by_instance(solved, key):
    return solved.pivot(index=["periods", "instance"], columns="model", values=key)


def prices(solved):
    """By restriction and size: the paper's extra cost in %, ours, and how much is proven."""
    cost = by_instance(solved, "cost")
    proven = by_instance(solved, "proven")
    for model, base in [(BY_PERIOD, BY_NODE), *((name, BY_PERIOD) for name in RANGES)]:
        for periods, extra in (100 * (cost[model] / cost[base] - 1)).dropna().groupby("periods"):
            sure = proven.loc[periods, [model, base]].all(axis=1)
            yield model, PAPER[model], periods, estimate(extra), f"{sure.sum()} of {len(sure)}"


def ratio(top, bottom):
    """100 times the ratio of two means over the same futures, with the delta method's interval."""
    share = top.mean() / bottom.mean()
    return estimate(100 * (share + (top - share * bottom) / bottom.mean()))


def outcomes(played):
    """The extra cost over setups by period, shortages and nervousness in %, by (world, policy)."""
    found = {}
    for world, policy in played.index.droplevel("replication").unique():
        own = played.loc[world, policy]
        base = played.loc[world, BY_PERIOD].total_cost
        found[world, policy] = {
            "extra": ratio(own.total_cost - base, base),
            "short": ratio(own.alpha_denominator - own.alpha_numerator, own.alpha_denominator),
            "moved": ratio(own.setup_nervousness_numerator, own.setup_nervousness_denominator),
        }
    return found


def page(figures):
    solved = figures["solved"]
    found = outcomes(figures["played"])
    rows = list(prices(solved))
    largest = {model: ours for model, _, _, ours, _ in rows}
    against_bound = (
        100
        * (
            by_instance(solved, "cost")[BY_PERIOD] / by_instance(solved, "bound")[BY_NODE] - 1
        ).dropna()
    )
    papers_most = np.mean(
        (100 + np.array(PAPER[BY_PERIOD])) / (1 - np.array(PAPER_GAPS) / 100) - 100
    )
    off = {policy: found["off", policy] for policy in policies(figures["periods"], "off")}
    on = {policy: found["on", policy]["extra"] for policy in policies(figures["periods"], "on")}
    left_over = 100 * BUFFER * UNIT_COST / figures["played"].total_cost["off", BY_PERIOD].mean()
    notices = figures["notices"]
    unexpected = sorted(set(notices.code) - EXPECTED)
    return markdown(
        "# Koca, Yaman and Aktürk (2018): the price of stable plans",
        f"""On a scenario tree, the paper finds that fixing the setup periods costs about 5%, and
        that keeping lots near a promised amount costs 0.3, 2.3 or 19% more. On smaller trees we
        find {largest[BY_PERIOD].mean:.1f}% for the setups, and
        {", ".join(f"{largest[name].mean:.1f}%" for name in RANGES)} for the ranges. In a separate
        simulation of {figures["periods"]} periods, demand that leaves the tree changes the price of
        a range little, or raises it by about a fifth for the tightest. But the promise of no
        shortage is gone.""",
        "## The paper's figures",
        """The data are those of its section 6: binary trees, with demand from 1 to 1,000 and costs
        drawn for each node. **Our trees are shorter than its 13 periods,** to save time, and keep
        the capacities of those 13. Each of its nine shops has one tree at each of its two
        compression costs. Extra costs are in %, with 95% intervals over the trees. These include
        the spread between shops, so they err on the wide side.""",
        table(
            [
                "Restriction",
                "Paper: mean, and range of its nine rows",
                "Our periods",
                "Ours",
                "Proven optimal",
            ],
            [
                [
                    (
                        "Setups by period, against by node"
                        if model == BY_PERIOD
                        else f"Lots within {model}, against free"
                    ),
                    f"{np.mean(printed):.2f} ({min(printed):.2f} to {max(printed):.2f})",
                    *ours,
                ]
                for model, printed, *ours in rows
            ],
        ),
        f"""- **The paper's 5% for fixing setups is a lower bound.** Its Table 5 compares with plans
        by node that were cut off {min(PAPER_GAPS):.0f} to {max(PAPER_GAPS):.0f}% from their bounds.
        So its true figure lies between {np.mean(PAPER[BY_PERIOD]):.1f} and {papers_most:.1f}%, as
        ours does, though the sizes differ. Against our own bounds, ours would be
        {against_bound.mean():.2f}%. The paper's own summary says 7%, not 5.""",
        """- **The ranges agree.** On our larger trees each interval covers the paper's mean. All
        three are nearer to it than on the smaller trees.""",
        "## What is left off the tree?",
        f"""We played the nine shops for {figures["periods"]} periods at their mean costs and the
        lower compression cost. After a known first period, demand on the tree is {BRANCHES[0]:.0f}
        or {BRANCHES[1]:.0f}. Off it, demand is uniform from 1 to 1,000, and the policy plans on
        that same tree. The paper has no rule for such demand. Ours [follows the nearest
        branch](../docs/trees.md#other-demand), and corrects the lot as far as its range allows.
        Figures are in %, with 95% intervals over the futures. Extra cost is against setups by
        period on the same demand. The last two columns are off the tree; on it, nothing runs
        short.""",
        table(
            [
                "Policy",
                "Extra cost on the tree",
                "Extra cost off it",
                "Periods short",
                "Setup nervousness",
            ],
            [
                [policy]
                + [
                    "" if policy == BY_PERIOD or not x else f"{x:+.1f}"
                    for x in (on.get(policy), each["extra"])
                ]
                + [f"{x:.1f}" if x.mean else "0" for x in (each["short"], each["moved"])]
                for policy, each in off.items()
            ],
        ),
        f"""- **Stability is paid for in service.** With fixed setups,
        {off[BY_PERIOD]["short"].percent()} of periods end short, and up to
        {max(off[name]["short"].mean for name in RANGES):.1f}% with a range. The paper has no
        shortage cost, so the costs above charge nothing for that, nor for a backlog that is never
        made up.""",
        f"""- **Setups by node now buy service, not a saving.** Their {-on[BY_NODE].mean:.1f}% on
        the tree is gone, but they never run short, since they add a setup when stock runs out. So
        they also pay for demand that fixed setups leave unmet. Rolling `dp` does the same with no
        tree, at a cost within {abs(off[ROLLING]["extra"].mean - off[BY_NODE]["extra"].mean):.1f}%
        of theirs, and is the most nervous.""",
        f"""- **Buying the service back is dear.** The buffered policies hold {BUFFER} more units at
        each node, the step from the high branch to the highest demand. That ends the shortages
        under fixed setups, for {off[f"{BY_PERIOD}, buffered"]["extra"].percent()}. Of this,
        {left_over:.1f} points are the buffer's units at their unit cost, which a longer run would
        pay only once. We did not look for a cheaper buffer.""",
        """The simulation pays only for setups that are used, and the paper's model for all that are
        fixed. So these costs are not those of the first table, and free lots can skip a setup,
        which counts as nervousness.""",
        (
            "The simulations also raised these [notices](../docs/notices.md):"
            if unexpected
            else "Every tree in the simulations was solved to optimality."
        ),
        *(f"- `{code}`" for code in unexpected),
    )


if __name__ == "__main__":
    main(__file__, figures, check, page)
