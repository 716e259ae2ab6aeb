"""Demand and yield laws against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import stats
from support import one_item, play

import rollsim as rs
from rollsim.engine.streams import Futures
from rollsim.model.yields import YIELDS

EVEN = (np.arange(20_000) + 0.5) / 20_000
LEVELS = np.array([0.1, 0.45, 0.9, 0.99])


@pytest.mark.parametrize(
    ("law", "mean", "sd"),
    [
        (rs.Normal(mean=[1, 50], cv=0.1), 50, 5),
        (rs.Gamma(mean=[1, 50], sd=[1, 30]), 50, 30),
        (rs.Poisson(mean=[0, 0.4]), 0.4, 0.4**0.5),
        (rs.Poisson(mean=1.6e7), 1.6e7, 4e3),
        (rs.NegativeBinomial(mean=8, sd=6), 8, 6),
        (rs.NegativeBinomial(mean=9, sd=3), 9, 3),
        (rs.Uniform(low=[0, 10], high=22), 16, 12**0.5),
        (rs.Discrete(values=[7, 2, 100], probabilities=[0.2, 0.8, 0]), 3, 2),
    ],
)
def test_draws_have_the_laws_moments(law, mean, sd):
    draws = law.draw(np.array([EVEN, EVEN]))[1]
    assert (draws.mean(), draws.std(), law.means(1, 2)[0]) == pytest.approx(
        (mean, sd, mean), rel=2e-3
    )


def test_a_negative_normal_draw_is_zero_and_the_results_say_so():
    scenario = one_item(1, rs.Normal(mean=10, sd=10))
    assert (Futures(scenario, 0, range(20_000)).demand == 0).mean() == pytest.approx(
        stats.norm.cdf(-1), abs=0.01
    )
    assert "from 10 to 10.83" in play(scenario, rs.Static()).warnings[0]


@pytest.mark.parametrize(
    ("law", "sum_of", "error"),
    [
        (
            rs.Poisson(mean=[9, 3, 0, 8, 2.5, 40]),
            lambda n: stats.poisson(sum([3, 0, 8, 2.5, 40][:n])),
            0,
        ),
        (rs.NegativeBinomial(mean=8, sd=4), lambda n: stats.nbinom(8 * n, 0.5), 0),
        (rs.NegativeBinomial(mean=1e7, sd=1e6), lambda n: stats.gamma(100 * n, scale=1e5), 1e-4),
        (rs.Gamma(mean=50, sd=25), lambda n: stats.gamma(4 * n, scale=12.5), 1e-4),
        (rs.Gamma(mean=0.01, cv=1.5), lambda n: stats.gamma(n / 2.25, scale=0.0225), 1e-2),
        (rs.Uniform(low=0, high=1), stats.irwinhall, 1e-3),
        (rs.Discrete(values=[0, 1], probabilities=[0.7, 0.3]), lambda n: stats.binom(n, 0.3), 0),
        (rs.Normal(mean=10, sd=2), lambda n: stats.norm(10 * n, 2 * n**0.5), 1e-12),
    ],
)
def test_quantiles_of_summed_demand(law, sum_of, error):
    expected = np.array([sum_of(periods).ppf(LEVELS) for periods in range(1, 6)]).T
    assert law.totals(LEVELS, 1, 6) == pytest.approx(expected, rel=error, abs=1e-12)


def test_discrete_sums_stay_on_their_values():
    law = rs.Discrete(values=[0.25, 1.0, 2.5], probabilities=[0.7, 0.2, 0.1])
    # Two periods reach 0.5, 1.25, 2 and 2.75 with chances 0.49, 0.77, 0.81 and 0.95.
    assert law.totals(np.array([0.77, 0.8, 0.9]), 0, 2).T.tolist() == [[1, 1, 1], [1.25, 2, 2.75]]


@pytest.mark.parametrize(
    ("table", "sd"),
    [
        ({"kind": "binomial", "p": 0.8}, (40 * 0.16) ** 0.5),
        ({"kind": "proportional", "mean": 0.8, "sd": 0.1}, 4.05),
        ({"kind": "interrupted", "p": 0.5}, 2**0.5),
    ],
)
def test_yields_have_their_moments(table, sd):
    law, lots = YIELDS.build(table), np.full(len(EVEN), 40.5)
    good = law.good(lots, EVEN)
    assert (good.mean(), good.std()) == pytest.approx((law.expected(lots)[0], sd), rel=2e-3)
    assert 0 <= good.min() <= good.max() <= 40.5


def test_sums_too_wide_for_their_steps_are_rounded_up():
    law = rs.Discrete(values=[5000, 12001, 30000], probabilities=[0.5, 0.3, 0.2])
    assert 42001 <= law.totals(np.array([0.9]), 0, 2)[0, 1] <= 42004


def test_small_periods_keep_their_spread_beside_a_huge_one():
    sums = rs.Gamma(mean=[5, 5, 5, 1e5, 5], cv=0.5).totals(LEVELS, 0, 5)
    assert sums[:, 2] == pytest.approx(stats.gamma(12, scale=1.25).ppf(LEVELS), rel=1e-4)
    assert sums[:, 4] == pytest.approx(20 + stats.gamma(4, scale=25_000).ppf(LEVELS), rel=1e-4)


def test_a_long_sum_stays_accurate():
    assert rs.Gamma(mean=10, cv=1).totals(LEVELS, 0, 1000)[:, -1] == pytest.approx(
        stats.gamma(1000, scale=10).ppf(LEVELS), rel=1e-4
    )
