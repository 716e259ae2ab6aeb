"""A user's demand: a law of their own, a SciPy distribution, or paths."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import means, one_item, play

import rollsim as rs

COSTS = {"setup_cost": 40, "holding_cost": 1, "backlog_cost": 9}
PATHS = np.random.default_rng(0).gamma(4, 5, (60, 5)).round(1)
needs_new_scipy = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy before 1.16")


class Seasonal(rs.DemandLaw):
    """Poisson demand, with a key that cannot be hashed."""

    rates: list[float]

    def inverse_cdf(self, level, period):
        return stats.poisson.ppf(level, self.rates[period - 1])


class Rising(rs.DemandLaw):
    def inverse_cdf(self, level, period):
        return 10 * period + 20 * level


def law_of(inverse_cdf):
    class Mine(rs.DemandLaw):
        def inverse_cdf(self, level, period):
            return inverse_cdf(level)

    return Mine()


def outlook(demand, periods):
    return one_item(periods, demand).items[0].demand.outlook(0, periods)


def scenario_of(demand, periods=5, **keys):
    return rs.Scenario(periods=periods, items=[rs.Item(demand=demand, **COSTS | keys)])


RATES = [3, 9, 0, 14, 5]


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        (Seasonal(rates=RATES), rs.Poisson(mean=RATES)),
        ([stats.poisson(rate) for rate in RATES], rs.Poisson(mean=RATES)),
        (Rising(), rs.Uniform(low=[10, 20, 30, 40, 50], high=[30, 40, 50, 60, 70])),
        (stats.gamma(4, scale=5), rs.Gamma(mean=20, sd=10)),
        (stats.norm(20, 15), rs.Normal(mean=20, sd=15)),
        (
            stats.rv_discrete(values=([0, 2, 7], [0.5, 0.3, 0.2])),
            rs.Discrete(values=[0, 2, 7], probabilities=[0.5, 0.3, 0.2]),
        ),
    ],
)
def test_a_twin_of_a_built_in_law_gives_its_results(own, built_in):
    policies = {"MRP": rs.Rolling("silver-meal", horizon=3), "(s,S)": rs.SS()}
    mine, theirs = (
        rs.compare(scenario_of(law), policies, replications=50) for law in (own, built_in)
    )
    assert mine.trace().demand.tolist() == pytest.approx(theirs.trace().demand.tolist())
    for name in policies:
        assert means(mine, name).total_cost == pytest.approx(means(theirs, name).total_cost, 2e-3)
    assert mine.notices.code.tolist() == theirs.notices.code.tolist()


@needs_new_scipy
def test_new_style_distributions_sum_as_their_closed_forms():
    levels = np.array([0.05, 0.5, 0.95])
    counts = np.arange(1, 5)
    binomial = outlook(stats.Binomial(n=10, p=0.3), 4).totals(levels, 0, 4)
    assert (binomial == stats.binom.ppf(levels[:, None], 10 * counts, 0.3)).all()
    normal = outlook(stats.Normal(mu=100, sigma=10), 4).totals(levels, 0, 4)
    assert normal == pytest.approx(
        stats.norm.ppf(levels[:, None], 100 * counts, 10 * counts**0.5), 1e-4
    )


@pytest.mark.parametrize(
    "law", [stats.lognorm(1, scale=10), stats.pareto(3), stats.poisson(2, 0.5)]
)
@pytest.mark.parametrize("is_own", [False, True])
def test_sums_of_awkward_laws_match_a_sample(law, is_own):
    believed = outlook(law_of(law.ppf) if is_own else law, 3)
    assert believed.means(0, 3) == pytest.approx(law.mean(), 1e-6)
    count = 200_000
    sums = law.ppf(np.random.default_rng(0).random(3 * count // 10))
    sums = np.random.default_rng(1).choice(sums, (count, 3)).sum(axis=1)
    quantile = believed.totals(np.array([0.9]), 0, 3)[0, -1]
    assert (sums < quantile).mean() - 0.005 < 0.9 < (sums <= quantile).mean() + 0.005


@pytest.mark.parametrize(
    ("demand", "says"),
    [
        (stats.gamma, "Give it its parameters"),
        (stats.cauchy(5), "no finite mean"),
        (stats.norm(5, -1), "no finite mean"),
        (stats.pareto(1.2), "too heavy"),
        (stats.poisson([1, 2]), "a list of distributions"),
        ([stats.poisson(1)] * 2, "2 distributions for 5 periods"),
        ([stats.poisson(1), 5], "only some"),
        (Rising, "Rising is a class"),
        (Seasonal(rates=[1]), "in period 2, Seasonal.inverse_cdf failed.*IndexError"),
        (law_of(lambda level: 5), "one number for each level"),
        (law_of(lambda level: level + np.nan), "one number for each level"),
        (law_of(lambda level: np.random.default_rng().random(len(level))), "no random numbers"),
        ([1, 2, 3, 4, 5], "use the kind 'fixed'"),
        (PATHS[:1], "at least 2 paths"),
        (PATHS[:, :4], "4 values for 5 periods"),
        (PATHS.T, "Transpose it"),
        (-PATHS, "path 1 has -.* in period 1"),
        ([[1, 2], [3]], "no table of numbers"),
    ],
)
def test_a_mistake_is_named(demand, says):
    with pytest.raises(rs.InputError, match=f"demand: .*{says}"):
        scenario_of(demand)


def test_each_replication_plays_its_own_path_whatever_the_batches():
    """Base stock without a lead time is a newsvendor in each period."""
    costs = (np.maximum(25 - PATHS, 0) + 9 * np.maximum(PATHS - 25, 0)).sum(axis=1)
    scenario = scenario_of(PATHS, setup_cost=0)
    result = play(scenario, rs.BaseStock(level=25), 60, batch_size=7, seed=5)
    assert result.replications.total_cost.tolist() == pytest.approx(costs)
    row = result.summary.set_index("metric").loc["total_cost"]
    assert (row.low, row.high) == pytest.approx(
        stats.t.interval(0.95, 59, costs.mean(), stats.sem(costs))
    )
    assert result.trace(42).demand.tolist() == PATHS[41].tolist()


def test_items_keep_the_ties_between_their_paths():
    items = [rs.Item(demand=PATHS), rs.Item(demand=pd.DataFrame(2 * PATHS))]
    trace = play(rs.Scenario(periods=5, items=items), rs.BaseStock(level=9), 9).trace(9)
    assert trace.demand.tolist() == np.outer(PATHS[8], [1, 2]).ravel().tolist()
    with pytest.raises(rs.InputError, match="factor_loading: it cannot move given paths"):
        play(scenario_of(PATHS, factor_loading=0.5), rs.BaseStock(level=9))


def test_a_forecast_is_the_paths_pooled_law_and_the_same_in_every_replication():
    class Watching(rs.Rule):
        def order(self, now):
            ahead = PATHS[:, now.elapsed :]
            assert np.allclose(now.forecast.mean(5), ahead.mean(axis=0))
            quantiles = np.quantile(ahead.cumsum(axis=1), 0.9, axis=0, method="inverted_cdf")
            assert np.allclose(now.forecast.quantile(0.9, 5), quantiles)
            return 0

    assert means(play(scenario_of(PATHS), Watching(), 60)).setups == 0


def test_the_order_of_the_paths_changes_no_policys_mean():
    policies = {"frozen": rs.Static(), "(R,S)": rs.RS(), "(s,S)": rs.SS(), "MRP": rs.Rolling()}
    forward, backward = (
        rs.compare(scenario_of(paths), policies, replications=60) for paths in (PATHS, PATHS[::-1])
    )
    for name in policies:
        assert means(forward, name).total_cost == pytest.approx(means(backward, name).total_cost)


def test_no_path_is_played_twice():
    scenario = scenario_of(PATHS)
    policy = rs.BaseStock(level=25)
    with pytest.raises(rs.InputError, match="replications: 61 are more than the 60 demand paths"):
        play(scenario, policy, 61)
    with pytest.raises(rs.InputError, match="max_replications: 99 are more"):
        play(scenario, policy, 20, precision=0.1, max_replications=99)
    result = play(scenario, policy, 20, precision=0.001)
    assert len(result.replications) == 60
    assert "precision_not_reached" in set(result.notices.code)


def test_tuning_is_judged_on_paths_that_it_did_not_see():
    policies = {"p": rs.BaseStock(level=25)}
    result = rs.tune(scenario_of(PATHS), policies, replications=30, evaluations=10)
    assert result.trace().demand.tolist() == PATHS[30].tolist()
    with pytest.raises(rs.InputError, match="the comparison 31 fresh ones"):
        rs.tune(scenario_of(PATHS), policies, replications=31)


def test_episodes_follow_the_paths():
    pytest.importorskip("gymnasium")
    environment = rs.environment(scenario_of(PATHS))
    rewards = []
    for _ in range(3):
        environment.reset()
        rewards.append(environment.step(np.zeros(1))[1])
    assert rewards == pytest.approx(-9 * PATHS[:3, 0])


def test_a_sweep_tells_its_laws_apart():
    levels = [stats.poisson(5), stats.poisson(6), PATHS]
    policies = {"p": rs.BaseStock(level=9)}
    result = rs.sweep(scenario_of(PATHS), policies, {"item.demand": levels}, replications=9)
    labels = result.cells["item.demand"]
    assert ["poisson(5)" in labels[0], "poisson(6)" in labels[1], "60 paths" in labels[2]] == [
        True
    ] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "same", "other"),
    [
        (stats.poisson(5), stats.poisson(5), stats.poisson(5.001)),
        (PATHS, PATHS.tolist(), PATHS[::-1]),
        (Seasonal(rates=RATES), Seasonal(rates=RATES), Seasonal(rates=RATES[::-1])),
    ],
)
def test_a_stored_run_goes_on_only_with_the_same_demand(demand, same, other, tmp_path):
    policy = rs.BaseStock(level=9)
    play(scenario_of(demand), policy, 5, out=tmp_path)
    stats.norm.rvs()  # moves the generator that SciPy's distributions hold
    play(scenario_of(same), policy, 9, out=tmp_path)
    assert len(json.dumps(json.loads((tmp_path / "manifest.json").read_text())["study"])) < 1500
    with pytest.raises(rs.InputError, match="holds an earlier run"):
        play(scenario_of(other), policy, 9, out=tmp_path)


LAW = """
import rollsim as rs
from scipy.stats import expon
class Waits(rs.DemandLaw):
    mean: float
    def inverse_cdf(self, level, period): return expon.ppf(level, scale=self.mean * period)
"""
STUDY = """periods = 5
replications = 20
[[item]]
demand = { kind = "law.py:Waits", mean = 4 }
backlog_cost = 1
[[item]]
demand = { kind = "paths", file = "paths.csv" }
backlog_cost = 1
[[policy]]
kind = "base-stock"
level = 20
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "law.py").write_text(LAW)
    (tmp_path / "study.toml").write_text(STUDY)
    np.savetxt(tmp_path / "paths.csv", PATHS, delimiter=",")
    return tmp_path / "study.toml"


def test_a_study_file_names_a_law_and_a_file_of_paths(study):
    trace = rs.run(study).trace(3)
    assert trace.query("item == 'item 1'").forecast.tolist() == pytest.approx([4, 8, 12, 16, 20])
    assert trace.query("item == 'item 2'").demand.tolist() == PATHS[2].tolist()
    study.with_name("paths.csv").write_text("a,b\n1,2")
    with pytest.raises(
        rs.InputError, match=r"demand.file: the first row of 'paths.csv'.*may be a header"
    ):
        rs.run(study)


@pytest.mark.slow
def test_another_process_and_its_workers_go_on_from_the_folder(study):
    folder = study.with_name("out")
    rs.run(study, replications=5, out=folder)
    words = [sys.executable, "-m", "rollsim", "run", study, "--out", folder, "--jobs", "2"]
    subprocess.run(words, check=True, capture_output=True)
    pd.testing.assert_frame_equal(rs.load(folder).replications, rs.run(study).replications)


@pytest.mark.slow
@needs_new_scipy
def test_workers_give_the_same_numbers():
    weibull = stats.make_distribution(stats.weibull_min)(c=2) * 10
    laws = [stats.gamma(4, scale=5), weibull, PATHS]
    scenario = rs.Scenario(periods=5, items=[rs.Item(demand=law, **COSTS) for law in laws])
    policy = rs.Rolling("silver-meal")
    alone = play(scenario, policy, 20).replications
    pd.testing.assert_frame_equal(play(scenario, policy, 20, jobs=2).replications, alone)
