"""Precision, selection, joint intervals, tails and the warm-up, against known truths."""

import numpy as np
import pytest
from scipy import stats
from support import means, one_item, play

import rollsim as rs
from rollsim.metrics import risk
from rollsim.metrics.selection import survivors

NEWSVENDOR = one_item(1, rs.Normal(mean=100, sd=20), holding_cost=1, backlog_cost=4)


def newsvendor_cost(level):
    z = (level - 100) / 20
    return 20 * (z + 5 * (stats.norm.pdf(z) - z * stats.norm.sf(z)))


def levels(*each):
    return {str(level): rs.BaseStock(level=level) for level in each}


def is_plausible(hits, trials, promised):
    """False once in a thousand seeds if the promise is just kept."""
    return stats.binom.cdf(hits, trials, promised) > 1e-3


def test_precision_goes_on_until_the_interval_is_tight():
    result = rs.compare(NEWSVENDOR, levels(100, 120), replications=50, precision=0.01)
    costs, count = (
        result.summary.query("metric == 'total_cost'"),
        result.replications.replication.max(),
    )
    assert 0.008 < ((costs.high - costs["mean"]) / costs["mean"]).max() <= 0.01
    assert result.summary.equals(
        rs.compare(NEWSVENDOR, levels(100, 120), replications=count).summary
    )


def test_the_cap_is_reported():
    result = rs.compare(
        NEWSVENDOR, levels(100), replications=50, precision=0.001, max_replications=300
    )
    assert len(result.replications) == 300
    assert "stopped at max_replications = 300" in result.warnings[0]


@pytest.mark.parametrize(("policies", "confidence"), [(2, 0.8), (5, 0.9), (10, 0.95)])
def test_selection_is_right_as_often_as_promised_in_the_hardest_case(policies, confidence):
    """Every rival is dearer by just the indifference, and the variances differ."""
    generator, trials, right = np.random.default_rng(0), 1000, 0
    for _ in range(trials):
        costs = generator.normal(
            0, np.linspace(3, 1, policies)[:, None], (policies, 1000)
        ) + generator.normal(size=1000)
        costs[:-1] += 1
        right += survivors(costs, 20, 1, confidence) == [policies - 1]
    assert is_plausible(right, trials, confidence)
    assert right < trials  # or the case would be too easy to show anything


@pytest.mark.slow
def test_a_study_selects_the_best_as_often_as_promised():
    select = {
        "indifference": min(map(newsvendor_cost, (108, 126))) - newsvendor_cost(117),
        "confidence": 0.9,
    }
    results = (
        rs.compare(NEWSVENDOR, levels(108, 117, 126), replications=20, select=select, seed=seed)
        for seed in range(60)
    )
    assert is_plausible(sum(result.selected == "117" for result in results), 60, 0.9)


def test_selection_passes_over_a_policy_that_misses_its_target():
    scenario = one_item(1, rs.Normal(mean=100, sd=20), holding_cost=1, service={"alpha": 0.9})
    assert (
        rs.compare(
            scenario, levels(90, 135, 160), replications=100, select={"indifference": 1}
        ).selected
        == "135"
    )


@pytest.mark.slow
def test_comparisons_hold_all_together():
    """Over enough periods for shortages to be seen, as t intervals need."""
    scenario = one_item(20, rs.Normal(mean=100, sd=20), holding_cost=1, backlog_cost=4)
    policies, seeds = levels(80, 95, 110, 125, 140, 155), range(200)
    result = rs.sweep(scenario, policies, {"seed": seeds}, replications=200)

    def all_hold(table):
        truth = newsvendor_cost(table.policy.astype(int)) - newsvendor_cost(
            table.baseline.astype(int)
        )
        return (20 * truth).between(table.low, table.high).groupby(table.cell).all().sum()

    assert is_plausible(all_hold(result.comparisons), len(seeds), 0.95)
    assert not is_plausible(all_hold(result.table("differences", "total_cost")), len(seeds), 0.95)


def test_quantiles_and_cvar_of_a_uniform_cost():
    scenario = one_item(1, rs.Uniform(low=0, high=100), backlog_cost=1)
    table = play(scenario, rs.BaseStock(level=0), 50_000).risk.set_index("measure")["mean"]
    truth = {f"quantile_{each}": each for each in (5, 50, 90, 95, 99)} | {
        "cvar_90": 95,
        "cvar_95": 97.5,
        "cvar_99": 99.5,
    }
    assert table.to_dict() == pytest.approx(truth, abs=0.75)  # 3.3 standard errors of the median


def test_the_intervals_of_the_tail_cover():
    costs = np.random.default_rng(0).normal(size=(500, 10_000))
    cuts = stats.norm.ppf([0.05, 0.5, 0.9, 0.95, 0.99])
    truth = np.concatenate([cuts, stats.norm.pdf(cuts[2:]) / stats.norm.sf(cuts[2:])])
    _, low, high = risk.estimates(costs, True, True)
    hits = ((low <= truth) & (truth <= high)).sum(axis=0)
    assert is_plausible(hits, 500, 0.95).all()
    assert hits.max() < 495


def test_a_tail_with_few_runs_has_no_interval():
    table = play(NEWSVENDOR, rs.BaseStock(level=100), 100).risk.set_index("measure")
    assert table.high.isna().to_dict() == {
        name: name.startswith("cvar") or "99" in name for name in risk.MEASURES
    }


@pytest.mark.parametrize(("warm_up", "is_short"), [(2, True), (20, False)])
def test_a_short_warm_up_is_noticed(warm_up, is_short):
    """The opening stock lasts for ten periods."""
    scenario = one_item(
        60, rs.Poisson(mean=10), warm_up=warm_up, initial_stock=100, holding_cost=1, backlog_cost=9
    )
    assert (
        any("warm-up" in each for each in play(scenario, rs.BaseStock(level=14), 500).warnings)
        == is_short
    )


@pytest.mark.parametrize("periods", range(60, 68))
def test_a_settled_order_cycle_is_not_taken_for_a_short_warm_up(periods):
    scenario = one_item(
        periods, rs.Fixed(values=100), warm_up=40, setup_cost=800, holding_cost=1, backlog_cost=10
    )
    assert not play(scenario, rs.SS(s=50, S=400)).warnings


def test_an_opening_stock_shows_through_an_order_cycle():
    costs = {"setup_cost": 800, "holding_cost": 1, "backlog_cost": 10}
    scenario = one_item(60, rs.Normal(mean=100, sd=10), warm_up=2, initial_stock=1500, **costs)
    assert "warm-up" in " ".join(play(scenario, rs.SS(s=50, S=400), 100).warnings)


RARE = one_item(
    12, rs.Discrete(values=[10, 200], probabilities=[0.998, 0.002]), holding_cost=1, backlog_cost=50
)


@pytest.fixture
def calm_start():
    """Twenty replications in which the rare demand does not come, as with three seeds in five."""
    starts = ({"replications": 20, "seed": seed} for seed in range(30))
    return next(
        start
        for start in starts
        if means(play(RARE, rs.BaseStock(level=20), **start)).total_cost == 120
    )


def test_a_cost_that_has_not_varied_is_not_taken_as_precise(calm_start):
    result = play(RARE, rs.BaseStock(level=20), precision=0.1, **calm_start)
    assert means(result)["total_cost"] == pytest.approx(
        12 * (0.998 * 10 + 0.002 * 180 * 50), rel=0.2
    )
    capped = play(RARE, rs.BaseStock(level=20), precision=0.1, max_replications=20, **calm_start)
    assert "never varied" in capped.warnings[-1]


def test_a_selection_from_a_gap_that_has_not_varied_says_so(calm_start):
    policies = {"low": rs.BaseStock(level=20), "high": rs.BaseStock(level=30)}
    assert (
        "never varied"
        in rs.compare(RARE, policies, select={"indifference": 1}, **calm_start).warnings[-1]
    )
