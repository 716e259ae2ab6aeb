"""Koca, Yaman and Aktürk (2015), section 5.2: what compression saves, frozen and rolling.

Run from the project's root: python reports/koca_2015.py [--quick] [--out FILE]
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import estimate, main, markdown, table

import rollsim as rs

PERIODS = 20
CAPACITY = 300
LENGTHS = [16, 18, 20, 22, 24]
LONG_RUN = 80, 140  # drawn for each instance, so that no one length decides how many lots fit


class Setting(NamedTuple):
    alpha: float
    setup_cost: int
    mean: int
    spread: float  # a period's mean is within this share of `mean`
    cv: float
    scale: float
    limit: float


# Table 5, with the mean demand that each tightness of capacity implies.
LEVELS = (
    [0.95, 0.99],
    [1750, 3500, 7000],
    [60, 30, 15],
    [0.1, 0.5],
    [0.1, 0.3, 0.5],
    [0.01, 0.5, 1],
    [0.1, 0.3, 0.5],
)
SETTINGS = [Setting(*levels) for levels in itertools.product(*LEVELS)]

# The saving in %, from Tables 6, 7 and 9 and section 5.2.4, by (label, power, the settings that it
# is the mean of).
PAPER = {
    ("Quadratic, all", 2, "setup_cost > 0"): 6.54,
    ("Quadratic, setup cost 1,750", 2, "setup_cost == 1750"): 1.48,
    ("Quadratic, setup cost 3,500", 2, "setup_cost == 3500"): 6.15,
    ("Quadratic, setup cost 7,000", 2, "setup_cost == 7000"): 11.99,
    ("Quadratic, κ = 0.01", 2, "scale == 0.01"): 9.64,
    ("Quadratic, κ = 0.5", 2, "scale == 0.5"): 5.55,
    ("Quadratic, κ = 1", 2, "scale == 1"): 4.43,
    ("Cubic, all", 3, "setup_cost > 0"): 3.03,
    # Each is the mean of three cells of Table 6.
    ("Quadratic, mean demand 15, cv 0.1", 2, "mean == 15 and cv == 0.1"): (0.51 + 4.63 + 8.5) / 3,
    ("Quadratic, mean demand 15, cv 0.3", 2, "mean == 15 and cv == 0.3"): (
        (1.25 + 12.05 + 23.77) / 3
    ),
    ("Quadratic, mean demand 15, cv 0.5", 2, "mean == 15 and cv == 0.5"): (0.45 + 6.32 + 15.73) / 3,
}

SHORT_PLAYS = {"Frozen": rs.Static("dp"), "Planned again each period": rs.Rolling("dp")}
LONG_PLAYS = {
    "Long run, horizon 20": rs.Rolling("dp", horizon=PERIODS),
    "The same, closing stock valued": rs.Rolling("dp", horizon=PERIODS, closing_value="auto"),
}


def shop(means, alpha, setup_cost, cv, **compression):
    """The paper's item and machine.

    Without a `limit`, `scale` and `power`, the machine cannot compress.
    """
    item = rs.Item(
        demand=rs.Normal(mean=means, cv=cv),
        setup_cost=setup_cost,
        holding_cost=1,
        service={"alpha": alpha},
    )
    machine = rs.Machine(capacity=CAPACITY, compression=compression or None)
    return rs.Scenario(periods=len(means), items=[item], machine=machine)


def instance(setting, draw, power):
    """`draw` has a number from -1 to 1 for each period.

    A `power` of None gives the shop without compression.
    """
    means = setting.mean * (1 + setting.spread * draw)
    compression = {"limit": setting.limit, "scale": setting.scale, "power": power} if power else {}
    return shop(means, setting.alpha, setting.setup_cost, setting.cv, **compression)


def optimum(scenario):
    """What `rollsim plan` gives: the frozen plan with its expected cost, and no simulation."""
    return rs.plan(scenario, rs.Static("dp")).to_dict()


def savings(setting, draw, powers, plain=None):
    """A row for each power. `plain` is the plan without compression, if it is at hand."""
    scenario = instance(setting, draw, None)
    plain = plain or optimum(scenario)
    # The paper's objective (12) charges each unit for holding to the end, and takes nothing off for
    # demand.
    left_out = np.cumsum(scenario.items[0].demand.mean).sum()
    for power in powers:
        plan = optimum(instance(setting, draw, power))
        saved = 100 * (plain["objective"] - plan["objective"])
        yield setting._asdict() | {
            "power": power,
            "of_objective": saved / (plain["objective"] + left_out),
            "of_cost": saved / plain["objective"],
            "proven": plain["status"] == plan["status"] == "optimal",
        }


def reproduce(settings, draws):
    """The savings of section 5.2. Settings of one `mean` and `spread` share each draw."""
    rows = []
    for number in range(draws):
        # These differ in compression alone.
        for _, group in itertools.groupby(settings, lambda setting: setting[:5]):
            first, *_ = alike = list(group)
            draw = np.random.default_rng(
                [0, number, first.mean, round(100 * first.spread)]
            ).uniform(-1, 1, PERIODS)
            plain = optimum(instance(first, draw, None))
            rows += [
                row | {"draw": number}
                for setting in alike
                for row in savings(setting, draw, [2, 3], plain)
            ]
    return pd.DataFrame(rows)


def play(setting, draw, policies, futures, seed):
    """A row for each policy.

    One seed gives the shops with and without compression the same futures.
    """
    plain, faster = (
        rs.compare(instance(setting, draw, power), policies, replications=futures, seed=seed)
        for power in (None, 2)
    )
    before, after = (
        each.summary.pivot_table("mean", "policy", "metric") for each in (plain, faster)
    )
    for name in policies:
        yield setting._asdict() | {
            "play": name,
            "saving": 100 * (1 - after.total_cost[name] / before.total_cost[name]),
            "cost": after.total_cost[name],
            "alpha_without": 100 * before.alpha[name],
            "alpha_with": 100 * after.alpha[name],
            "warnings": plain.warnings + faster.warnings,
        }


def figures(quick):
    settings, draws = (SETTINGS[423:432] + SETTINGS[-9:], 2) if quick else (SETTINGS, 10)
    count, short_futures, long_futures, long_run = (
        (3, 4, 2, (25, 30)) if quick else (120, 30, 3, LONG_RUN)
    )
    random = np.random.default_rng(1)
    played = []
    lengths = []
    for seed, index in enumerate(random.choice(len(SETTINGS), count, replace=False)):
        setting = SETTINGS[index]
        draw = random.uniform(-1, 1, random.integers(*long_run, endpoint=True))
        played += play(setting, draw[:PERIODS], SHORT_PLAYS, short_futures, seed)
        played += play(setting, draw, LONG_PLAYS, long_futures, seed)
        lengths += [
            row | {"periods": periods}
            for periods in LENGTHS
            for row in savings(setting, draw[:periods], [2])
        ]
    return {
        "frozen": reproduce(settings, draws),
        "played": pd.DataFrame(played),
        "lengths": pd.DataFrame(lengths),
        "sizes": (
            f"{len(settings)} settings on {draws} draws, and {count} instances played against"
            f" {short_futures} futures of {PERIODS} periods and {long_futures} of {long_run[0]} to"
            f" {long_run[1]}"
        ),
    }


def check(figures):
    frozen = figures["frozen"]
    played = figures["played"]
    slack = 0.01  # in %: how far from the optimum a proven plan may be
    proven = frozen[frozen.proven]
    assert proven.of_cost.min() > -slack, "compression is an option, so it cannot cost more"
    assert proven.of_cost.max() > slack, "it pays somewhere"
    assert (proven.of_objective.abs() <= proven.of_cost.abs()).all(), (
        "the paper's objective is the larger base"
    )
    for factor, sign in [("limit", 1), ("scale", -1)]:
        others = [name for name in (*Setting._fields, "power", "draw") if name != factor]
        steps = proven.sort_values(factor).groupby(others).of_cost.diff().dropna()
        assert len(steps), f"some instances differ in {factor} alone"
        assert (sign * steps > -slack).all(), "more compression, or cheaper, saves no less"
    assert (played.cost > 0).all()
    assert played[["alpha_without", "alpha_with"]].mean().min() > 90, "all aim at 95% or more"


def paper_table(frozen):
    rows = []
    for (label, power, chosen), printed in PAPER.items():
        by_draw = (
            frozen[frozen.power == power]
            .query(chosen)
            .groupby("draw")[["of_objective", "of_cost"]]
            .mean()
        )
        if len(by_draw):  # a quick run leaves some levels out
            rows.append([label, printed, estimate(by_draw.of_objective), estimate(by_draw.of_cost)])
    return rows


def page(figures):
    frozen = figures["frozen"]
    lengths = figures["lengths"]
    rows = paper_table(frozen)
    headline = [row for row in rows if "demand" not in row[0]]
    plays = {
        name: each.reset_index() for name, each in figures["played"].groupby("play", sort=False)
    }
    fixed, rolled, long, valued = plays.values()
    calm = frozen.query("power == 2 and mean == 15 and cv == 0.1 and spread == 0.1")
    plain_long, plain_valued = (each.cost / (1 - each.saving / 100) for each in (long, valued))
    by_length = {periods: estimate(each.of_cost) for periods, each in lengths.groupby("periods")}
    warnings = sorted({warning for each in figures["played"].warnings for warning in each})
    unproven = (~frozen.proven).sum() + (~lengths.proven).sum()
    return markdown(
        "# Koca, Yaman and Aktürk (2015): what compression saves",
        f"""The paper finds that a machine which can be hurried, at a quadratic cost, saves 6.54%.
        We find {rows[0][2].percent(".2f")}. That is a share of the paper's objective; of expected
        cost it is {rows[0][3].percent(".2f")}. The saving survives rolling. But over half of it
        goes in a long run, once the planner values the stock at its horizon's end.""",
        "## The paper's figures",
        f"""The settings are those of its Table 5: one item, {PERIODS} periods, normal demand and a
        frozen plan. The paper has 5 draws of the periods' means, and we have
        {frozen.draw.nunique()}. Savings are in %, with 95% intervals over the draws. Of
        {len(frozen) + len(lengths):,} comparisons of frozen plans on this page,
        {unproven or "none"} rest on a plan that is not proven optimal.""",
        table(
            [
                "Compression cost and settings",
                "Paper",
                "Ours, on its objective",
                "Ours, on expected cost",
            ],
            rows,
        ),
        """- **The base matters.** The paper's objective (12) leaves out a negative constant, the
        holding that demand spares, so it is larger than the cost. The paper does not say which it
        divides by. Its figures fit the objective, and the share of the real cost is larger.""",
        f"""- **The headline figures agree.** Our intervals cover
        {sum(ours.covers(it) for _, it, ours, _ in headline)} of the first {len(headline)}, and no
        mean is over {max(abs(ours.mean - it) for _, it, ours, _ in headline):.2f} points away. The
        intervals leave out the paper's own sampling error, and we do not have its draws.""",
        f"""- **At the lowest demand we disagree,** in both directions, so the mean hides it. The
        paper reports no saving at a mean of 15 with a cv of 0.1 and periods' means within 10% of
        it, since one lot serves the run. But 20 periods of 15 fill the capacity of 300 before any
        safety stock, and we find a saving in {(calm.of_cost > 0.01).sum()} of those {len(calm)}
        instances. Slightly lower demand than the paper states would explain its zero; we cannot
        confirm that.""",
        "## Does it still save once plans roll?",
        f"""We drew {len(fixed)} of the settings at random, at quadratic cost, and played each with
        and without compression against the same futures. Savings are in % of simulated cost, so
        they compare with the last column above. Intervals are 95%, over the instances. Service is
        the % of periods without a shortage.""",
        table(
            ["Plan", "Saving", "Change from frozen", "Service without", "Service with"],
            [
                [
                    name,
                    f"{estimate(each.saving):.1f}",
                    "" if each is fixed else f"{estimate(each.saving - fixed.saving):+.1f}",
                    each.alpha_without.mean(),
                    each.alpha_with.mean(),
                ]
                for name, each in plays.items()
            ],
        ),
        f"""**Yes.** On the paper's {PERIODS} periods, planning again in each period moves the
        saving by {estimate(rolled.saving - fixed.saving):+.1f} points. It stays about as large when
        the same horizon rolls through a long run.""",
        f"""**But much of it comes from where the horizon ends.** A small last lot costs a whole
        setup, which a little compression spares. So the saving swings with the length of the plan:
        on the same instances, frozen plans save
        {", ".join(f"{each.mean:.1f}% over {n}" for n, each in by_length.items())} periods. The
        paper's {PERIODS} is among the best of these lengths, probably because its mean demand is
        exactly one, two or four full lots and the safety stock spills over. A rolling horizon of
        {PERIODS} meets that edge again and again. With `closing_value = "auto"` the planner looks
        past it. That alone saves {estimate(100 * (1 - plain_valued / plain_long)).percent()} on a
        machine that cannot compress, and compression then saves a further
        {estimate(valued.saving).percent()}.""",
        (
            "The simulations warned:"
            if warnings
            else "The simulations raised no warning, as an unproven plan would."
        ),
        *(f"- {warning}" for warning in warnings),
    )


if __name__ == "__main__":
    main(__file__, figures, check, page)
