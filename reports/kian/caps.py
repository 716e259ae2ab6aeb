"""Chapter 6: the same allowance of emissions, shared out over time in six ways."""

import itertools

import numpy as np
import pandas as pd
from common import estimate, table

import rollsim as rs
from kian import periodic
from kian.convex import unproven

ELASTICITY, COST, EMISSION = np.array(
    [[1 / 15, 1 / 15, 3 / 15, 5 / 15], [0.1, 0.3, 0.5, 0.8], [0.9, 0.6, 0.4, 0.2]]
)
# Setup cost, and holding over marginal cost.
SETTINGS = list(itertools.product([100, 900], [0.05, 0.2]))
TIGHTNESS = 0.15  # the share by which the allowance is below the cheapest plan's emissions
PENALTY = 3  # a lost sale's cost, in mean costs of a unit
HORIZON = 4
SECONDS = 8  # for each solve
# Table 6.6 gives no emissions for setups and stock. Table 6.2 has 60 and 0.1, for another product.
BORROWED = 60  # a setup's emissions
FITTED = 400  # a round number for them, which brings the periodic cap near the thesis's
THESIS = {  # cost, emissions and lost share, at δ2 and p2 in Tables 6.7 and 6.9
    "cumulative": (1.012, 0.850, 0.000),
    "seasonal": (1.044, 0.823, 0.004),
    "rolling": (1.066, 0.799, 0.009),
    "periodic": (1.450, 0.701, 0.132),
    "seasonal, falling": (1.238, 0.794, 0.076),
    "seasonal, rising": (1.443, 0.678, 0.196),
}


def product(setup_cost, share, **keys):
    """Table 6.6."""
    inputs = [
        rs.Input(elasticity=a, cost=c, emission=e)
        for a, c, e in zip(ELASTICITY, COST, EMISSION, strict=True)
    ]
    power = 1 / ELASTICITY.sum()
    productivity = np.prod((COST / ELASTICITY) ** ELASTICITY) * (share * 50 ** (power - 1)) ** (
        1 / power
    )
    costs = {"setup_cost": setup_cost, "holding_cost": 1, "holding_emission": 0.1}
    keys = {"demand": rs.Uniform(low=0, high=100)} | costs | keys
    return rs.Item(inputs=inputs, productivity=productivity, **keys)


def caps(allowance, periods, block):
    even = allowance * block / periods
    slope = np.linspace(1, 8, periods // block)
    rising = allowance * slope / slope.sum()
    return {
        "cumulative": rs.Carbon(cap=allowance),
        "seasonal": rs.Carbon(cap=even, scheme="seasonal", block=block),
        "rolling": rs.Carbon(cap=even, scheme="rolling", block=block),
        "periodic": rs.Carbon(cap=allowance / periods, scheme="periodic"),
        "seasonal, falling": rs.Carbon(cap=rising[::-1], scheme="seasonal", block=block),
        "seasonal, rising": rs.Carbon(cap=rising, scheme="seasonal", block=block),
    }


def play(item, periods, seed, carbon=None, *, foresight=True):
    """Play one future's best plan, or a rolling one that knows only the present demand."""
    keys = (
        {"planner": "conic", "time_limit": SECONDS}
        if carbon and carbon.scheme != "cumulative"
        else {"planner": "dp"}
    )
    policy = rs.Static(**keys) if foresight else rs.Rolling(**keys, horizon=HORIZON)
    cap = {"carbon": carbon} if carbon else {}
    scenario = rs.Scenario(
        periods=periods, items=[item], known_periods=periods if foresight else 1, **cap
    )
    result = rs.compare(scenario, {"plan": policy}, replications=1, seed=seed)
    means = result.summary.set_index("metric")["mean"]
    return {
        "cost": means.total_cost,
        "emissions": means.emissions,
        "lost": 1 - means.fill_rate,
        "broken": means.get("cap_broken", 0.0),
        "excess": means.get("cap_excess", 0.0),
        "demand": result.trace().demand.sum(),
        "codes": list(result.notices.code),
    }


def uncapped(setting, periods, seed, **keys):
    """The item with its cost of a lost sale, and the plan that is the base of the ratios."""
    all_served = play(product(*setting, **keys), periods, seed)
    item = product(
        *setting, **keys, lost_sale_cost=PENALTY * all_served["cost"] / all_served["demand"]
    )
    return item, play(item, periods, seed)


def second_opinions(periods):
    """The planner's cost under a periodic cap, over that of `periodic.least_cost`."""
    for seed, (setup_emission, setting) in enumerate(
        itertools.product([BORROWED, FITTED], SETTINGS)
    ):
        demand = np.random.default_rng(seed).integers(0, 100, periods, endpoint=True)
        keys = {"demand": rs.Fixed(values=demand.tolist()), "setup_emission": setup_emission}
        item, free = uncapped(setting, periods, seed, **keys)
        cap = (1 - TIGHTNESS) * free["emissions"] / periods
        found = play(item, periods, seed, rs.Carbon(cap=cap, scheme="periodic"))
        yield {"ratio": found["cost"] / periodic.least_cost(item, demand, cap)}


def figures(quick):
    periods, block, draws, settings = (4, 2, 1, SETTINGS[:1]) if quick else (24, 4, 3, SETTINGS)
    rolled = ["none", "cumulative"] if quick else ["none", "cumulative", "seasonal"]
    rows = []
    instances = enumerate(itertools.product(range(draws), settings))
    for setup_emission, (seed, (draw, setting)) in itertools.product(
        [BORROWED] if quick else [BORROWED, FITTED], instances
    ):
        item, free = uncapped(setting, periods, seed, setup_emission=setup_emission)
        schemes = {"none": None} | caps((1 - TIGHTNESS) * free["emissions"], periods, block)
        for (scheme, carbon), foresight in itertools.product(schemes.items(), [True, False]):
            if foresight or (scheme in rolled and setup_emission == BORROWED):
                found = play(item, periods, seed, carbon, foresight=foresight)
                ratios = {key: found[key] / free[key] for key in ("cost", "emissions")}
                ratios["excess"] = found["excess"] / np.min(carbon.cap) if carbon else 0.0
                run = {
                    "setup_emission": setup_emission,
                    "draw": draw,
                    "seed": seed,
                    "scheme": scheme,
                }
                rows.append(run | {"foresight": foresight} | found | ratios)
    second = [] if quick else list(second_opinions(periods))
    return {
        "runs": pd.DataFrame(rows),
        "second": second,
        "periods": periods,
        "block": block,
        "draws": draws,
    }


def cut_off(codes):
    return "time_limit" in codes


def check(figures):
    runs = figures["runs"].query("foresight")
    instance = ["setup_emission", "seed"]
    assert not runs.broken.any(), "a plan for known demand keeps its cap"
    assert (
        runs.query("scheme in ['cumulative', 'seasonal']").emissions < 1 - TIGHTNESS + 1e-5
    ).all()
    finished = runs[~runs.codes.map(cut_off)].pivot(index=instance, columns="scheme", values="cost")
    nested = finished.reindex(columns=["none", "cumulative", "seasonal", "rolling", "periodic"])
    assert not (nested.diff(axis=1) < -2e-4).any(axis=None), (
        "each scheme's plans keep the one before, at no less cost"
    )
    rolled = (
        figures["runs"].query("not foresight and broken == 0").merge(runs, on=[*instance, "scheme"])
    )
    rolled = rolled[~rolled.codes_y.map(cut_off)]
    assert (rolled.cost_x > rolled.cost_y - 2e-4).all(), (
        "no plan that keeps the cap beats foresight"
    )
    assert all(abs(each["ratio"] - 1) < 0.01 for each in figures["second"]), (
        "a plan in whole units costs much the same"
    )


def page(figures):
    runs = figures["runs"].assign(unproven=lambda each: each.codes.map(unproven) > 0)
    known = runs.query("foresight")
    rolled = runs.query("not foresight")
    apart = max((100 * abs(each["ratio"] - 1) for each in figures["second"]), default=0)

    def ours(own, column):
        return f"{estimate(own.groupby('draw')[column].mean()):.3f}"

    def beside_thesis(setup_emission):
        rows = []
        for scheme, own in known[known.setup_emission == setup_emission].groupby(
            "scheme", sort=False
        ):
            if scheme in THESIS:
                cost, emissions, lost = THESIS[scheme]
                ratios = [
                    f"{cost:.3f}",
                    ours(own, "cost"),
                    f"{emissions:.3f}",
                    ours(own, "emissions"),
                ]
                rows.append(
                    [scheme, *ratios, f"{lost:.3f}", f"{own.lost.mean():.3f}", own.unproven.sum()]
                )
        header = [
            "Cap",
            "Cost, thesis",
            "Ours",
            "Emissions, thesis",
            "Ours",
            "Lost, thesis",
            "Ours",
            "Unproven",
        ]
        return table(header, rows)

    rolled_rows = []
    for scheme, own in rolled.groupby("scheme", sort=False):
        broken = [f"{own.broken.sum():.0f} of {len(own)}", f"{100 * own.excess.max():.2f}"]
        rolled_rows.append(
            [scheme, ours(own, "cost"), ours(own, "emissions"), *broken, own.unproven.sum()]
        )
    return [
        "## Chapter 6: kinds of cap",
        f"""One allowance, {TIGHTNESS:.0%} below what the cheapest plan emits, is shared out over
        {figures["periods"]} periods, in blocks of {figures["block"]} where a scheme has them. Cost
        and emissions are ratios to that plan's. We run one cell of Tables 6.7 and 6.9, on
        {known.seed.nunique()} instances where the thesis has 24, with intervals over
        {figures["draws"]} rounds of draws and at most {SECONDS} s a solve. We take the thesis's
        higher lost-sale cost as {PENALTY} times the mean cost of a unit, a window's cap in
        proportion to its length, and a slope as a straight line. An unproven plan keeps its cap,
        but may cost more than the optimum.""",
        f"""**The thesis does not say what a setup or stock emits in this study, and the price of a
        cap depends on it.** First, with the {BORROWED} for a setup and 0.1 for a unit of stock that
        Table 6.2 gives another product:""",
        beside_thesis(BORROWED),
        f"""Every cap costs us much less than in the thesis, most of all the periodic one. For that
        cap the planner is not the cause: on {len(figures["second"])} further instances with whole
        demand, a [dynamic program](kian/periodic.py) that shares none of its code finds the same
        cost to within {apart:.2f}%. Now the same instances, where a setup emits {FITTED}:""",
        beside_thesis(FITTED),
        f"""Every cost moves towards the thesis's. A cleaner mix of inputs cannot shrink a setup's
        emissions, so a tight window leaves less room for the lot, and more sales are lost. **We
        chose {FITTED} to bring the periodic cap near the thesis's figure.** So the missing number
        can account for most of that cap's difference, but this does not show that the thesis used
        it. That cap's interval is now very wide. All our mean costs are still below the thesis's,
        and for the cumulative and falling caps so is the whole interval.""",
        """The order is firmer than the sizes. In both tables, as in the thesis, the four level caps
        get dearer and cleaner on average as they get stricter, and a rising cap is dearer and
        cleaner than a falling one.""",
        f"""Without foresight, a plan rolls over {HORIZON} periods with a safety stock, and knows
        only the present period's demand. The futures, the caps and the base of the ratios are those
        of the first table.""",
        table(
            [
                "Cap",
                "Cost",
                "Emissions",
                "Runs that break it",
                "Worst excess, % of cap",
                "Unproven",
            ],
            rolled_rows,
        ),
        """Planning without foresight costs more than either cap did with it, and each cap then adds
        more to the cost than before. The order of the two stays. Both were broken at times, by
        little. We did not roll the other schemes.""",
    ]
