"""Chapter 5: what a short horizon costs, and how often a heuristic beats the exact planner."""

import itertools

import numpy as np
import pandas as pd
from common import estimate, table

import rollsim as rs
from kian.convex import PLANNERS, SHARES, item, percent_above, play, quarter, unproven

CYCLES = [2, 3, 4, 5]
POWERS = [1.1, 1.25, 1.5, 2, 2.2]
SETTINGS = list(itertools.product(CYCLES, POWERS, SHARES))
HEURISTICS = ["GSM", "GLUC", "GEOQ", "GWW", "psdWW", "inc.ex"]
DEMANDS = {  # the law, its mean, and how many draws of it the thesis has
    "G50": (rs.Gamma(mean=50, sd=40), 50, 10),
    "G200": (rs.Gamma(mean=200, sd=100), 200, 10),
    "N50": (rs.Normal(mean=50, sd=40), 50, 10),
    "N200": (rs.Normal(mean=200, sd=40), 200, 10),
    "C50": (rs.Fixed(values=50), 50, 1),
    "C200": (rs.Fixed(values=200), 200, 1),
}
SHORT_HORIZON = {2: 7.39, 4: 1.97, 6: 0.90, 10: 0.30, 20: 0.05}  # psdWW in Table 5.2
# The same, at horizon 4.
ABOVE_EXACT = dict(zip(HEURISTICS, [16.36, 8.61, 6.72, 7.04, 0.03, 0.04], strict=True))
ERROR = 0.3  # of a forecast, as a coefficient of variation


def rolling(names, horizon):
    return {name: rs.Rolling(**PLANNERS[name], horizon=horizon) for name in names}


def short_horizons(settings, periods, draws, codes):
    """Table 5.2: percent above the optimum, by setting and draw, with a column for each horizon."""
    policies = {
        str(horizon): rs.Rolling("pseudo-wagner-whitin", horizon=horizon)
        for horizon in SHORT_HORIZON
    }
    gaps = {}
    for seed, setting in enumerate(settings):
        costs, raised = play(
            item(*DEMANDS["G50"][:2], *setting), policies, periods, draws=draws, seed=seed
        )
        gaps[seed] = percent_above(costs, "optimum")
        codes += raised
    return pd.concat(gaps, names=["setting", "draw"])


def against_exact(cells, periods, draws, codes):
    """Table 5.8: percent above the rolling exact planner, on a random sample of its cells.

    Most wins come at short horizons. Those are drawn more often, and `weight` undoes that.
    """
    random = np.random.default_rng(0)
    gaps = {}
    counts = np.array([count for *_, count in DEMANDS.values()])
    chances = dict(zip(range(2, 21, 2), np.array([2, 6, 4, 2, 1, 1, 1, 1, 1, 1]) / 20, strict=True))
    for cell in range(cells):
        demand, mean, _ = DEMANDS[random.choice(list(DEMANDS), p=counts / counts.sum())]
        setting = SETTINGS[random.integers(len(SETTINGS))]
        horizon = int(random.choice(list(chances), p=list(chances.values())))
        policies = rolling([*HEURISTICS, "exact"], horizon)
        costs, raised = play(
            item(demand, mean, *setting), policies, periods, draws=draws, seed=cell
        )
        gaps[cell, horizon, 1 / len(chances) / chances[horizon]] = percent_above(costs, "exact")
        codes += raised
    return pd.concat(gaps, names=["cell", "horizon", "weight", "draw"])


def with_forecasts(settings, periods, draws, horizons, codes):
    """Costs on the same demand, known over the horizon or only for the present period.

    Forecast and error are both gamma, and together give the mean and deviation of G50.
    """
    spread = (1 + 0.8**2) / (1 + ERROR**2) - 1  # the forecast's squared coefficient of variation
    policies = {
        f"psdWW {horizon}": rs.Rolling("pseudo-wagner-whitin", horizon=horizon)
        for horizon in SHORT_HORIZON
    }
    for horizon in horizons:
        policies |= {
            f"{name} {horizon}": each
            for name, each in rolling([*HEURISTICS, "exact"], horizon).items()
        }
    costs = {}
    for seed, setting in enumerate(settings):
        forecast = np.random.default_rng(seed).gamma(1 / spread, 50 * spread, periods)
        product = item(rs.Gamma(mean=forecast, cv=ERROR), 50, *setting)
        for demand, known in {"known": periods, "forecast": 1}.items():
            costs[demand, seed], raised = play(
                product, policies, periods, draws=draws, seed=seed, known_periods=known
            )
            codes += raised
    return pd.concat(costs, names=["demand", "setting", "draw"])


def figures(quick):
    periods, draws, cells, stride = (6, 2, 2, 80) if quick else (100, 4, 70, 1)
    codes = []
    return {
        "short": short_horizons(SETTINGS[::stride], periods, draws, codes),
        "exact": against_exact(cells, periods, draws, codes),
        "forecast": with_forecasts(
            quarter(CYCLES, POWERS, 0)[:: 19 if quick else 1], periods, draws, [4], codes
        ),
        "periods": periods,
        "draws": draws,
        "codes": codes,
    }


def check(figures):
    short = figures["short"]
    exact = figures["exact"]
    costs = figures["forecast"]
    assert (short > -0.01).all(axis=None), "no rolling plan beats the optimum"
    assert (percent_above(costs, "optimum") > -0.01).all(axis=None), (
        "nor does one that rests on forecasts"
    )
    assert (exact.min(axis=1) > exact.optimum - 0.01).all()
    assert np.allclose(costs.optimum["known"], costs.optimum["forecast"]), (
        "both meet the same demand"
    )
    assert (exact.query("horizon == 2").psdWW.abs() < 0.01).all(), (
        "over two periods psdWW tries every plan"
    )


def wins(gaps):
    """100 for each heuristic over 0.01% cheaper than the exact planner, as the thesis counts."""
    return 100 * (gaps[HEURISTICS] < -0.01).sum(axis=1)


def over_cells(values):
    by_cell = values.groupby(["cell", "weight"]).mean()
    return estimate(by_cell * by_cell.index.get_level_values("weight"))


def over_settings(values):
    return estimate(values.groupby("setting").mean())


def page(figures):
    short = figures["short"]
    exact = figures["exact"]
    costs = figures["forecast"]
    gaps = {demand: percent_above(costs.loc[demand], "optimum") for demand in ("known", "forecast")}
    beside = {
        demand: percent_above(costs.loc[demand], "exact 4").rename(
            columns=lambda name: name.removesuffix(" 4")
        )
        for demand in gaps
    }
    by_draw = short.groupby("draw").mean()
    count = wins(exact)
    horizon_rows = [
        [horizon, *(over_settings(each[f"psdWW {horizon}"]) for each in gaps.values())]
        for horizon in SHORT_HORIZON
    ]
    heuristic_rows = [
        [name, theirs, *(over_settings(each[name]) for each in beside.values())]
        for name, theirs in ABOVE_EXACT.items()
    ]
    known, forecast = (wins(each) for each in beside.values())
    return [
        "## Chapter 5: the cost of a short horizon",
        f"""Percent by which rolling psdWW is above the optimum, for demand G50 over
        {figures["periods"]} periods. Each of {len(short) // len(by_draw)} settings has
        {len(by_draw)} draws of its own; in the thesis all share ten. Warnings of unproven plans in
        this chapter: {unproven(figures["codes"])}.""",
        table(
            ["Horizon", "Thesis, Table 5.2", "Ours"],
            [
                [horizon, theirs, estimate(by_draw[str(horizon)])]
                for horizon, theirs in SHORT_HORIZON.items()
            ],
        ),
        """The first three agree. The last two are a little above our intervals, which leave out the
        chance in the thesis's own draws.""",
        "## Chapter 5: how often a heuristic beats the exact planner",
        """The thesis's 7.13% is not the chance that a given heuristic wins. It matches the 2,398
        wins of all six heuristics in Table 5.8 over the 33,600 pairs of instance and rolling
        horizon, so about 1.2% for each.""",
        f"""Counted in that way, with a win as a saving of over 0.01%, we find
        {over_cells(count):.1f} for each 100 pairs. That rests on {len(exact) // figures["draws"]}
        sampled mixes of demand, setting and horizon, at {figures["draws"]} draws each, and on only
        {count.sum() // 100} wins, so the interval is rough and may be too narrow. The largest saved
        {abs(exact[HEURISTICS].min(axis=None)):.2f}%. Heuristics do win, at short horizons, but we
        do not reach the thesis's rate. One reason is inc.ex: it has the most wins there under gamma
        demand, while ours keeps so close to the exact planner that it has
        {(exact["inc.ex"] < -0.01).sum()} here.""",
        "## What if demand is only forecast?",
        f"""Now only the present period's demand is known, so none goes short, and later periods
        have a forecast with an error of {ERROR:.0%}. Demand keeps the mean and deviation of G50,
        and both columns meet the same draws. The intervals are over
        {costs.index.get_level_values("setting").nunique()} of the settings. First, rolling psdWW in
        percent above the optimum in hindsight:""",
        table(["Horizon", "Known", "Forecast"], horizon_rows),
        "Then each heuristic in percent above the exact planner, all rolling with a horizon of 4:",
        table(["Heuristic", "Thesis, Table 5.2", "Known", "Forecast"], heuristic_rows),
        f"""A longer horizon saves about as much as before, but a gap of some 3% stays that no
        horizon here removes. The heuristics keep their order. They beat the exact planner more
        often: {forecast.mean():.1f} wins for each 100 runs against {known.mean():.1f}, a paired
        difference of {over_settings(forecast - known):.1f}. On average none of them gains on it by
        as much as 0.01%.""",
    ]
