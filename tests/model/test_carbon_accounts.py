"""Inputs, the price of carbon and the cap, as the simulation books and reports them."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import TOMATO_INPUTS, means, one_item, plan, play, tomatoes

import rollsim as rs


def test_a_rule_gets_the_cheapest_mix():
    elasticity, cost = (
        np.array([each[key] for each in TOMATO_INPUTS]) for key in ("elasticity", "cost")
    )
    makes = {"type": "eq", "fun": lambda logs: np.log(2) + elasticity @ logs - np.log(40)}
    best = optimize.minimize(
        lambda logs: cost @ np.exp(logs), np.ones(4), constraints=makes, tol=1e-12
    )
    row = (
        play(one_item(1, [40], inputs=TOMATO_INPUTS, productivity=2), rs.BaseStock(level=40))
        .trace()
        .iloc[0]
    )
    assert row.production_cost == pytest.approx(best.fun)
    assert row.filter(like="use[").tolist() == pytest.approx(np.exp(best.x), 1e-4)


def test_a_plan_carries_its_mix():
    class Even(rs.Policy):
        def plan(self, now):
            return rs.Plan(np.full((1, 1, 1), 6.0), mix=np.ones((1, 1, 1, 2)))

    inputs = [{"elasticity": 0.25, "cost": 1, "emission": 3}, {"elasticity": 0.25, "cost": 9}]
    played = means(play(one_item(1, [6], inputs=inputs), Even()))
    assert (played.production_cost, played.emissions) == pytest.approx((36 * 10, 36 * 3))


@pytest.mark.parametrize(("allowance", "paid"), [(None, 80), (25, 30), (50, -20)])
def test_the_price_is_a_cost_of_its_own(allowance, paid):
    keys = {"setup_cost": 25, "holding_cost": 1, "unit_emission": 2, "holding_emission": 10}
    scenario = one_item(2, [10, 10], carbon={"price": 2, "allowance": allowance}, **keys)
    played = means(play(scenario, rs.Static()))
    assert (played.setups, played.carbon_cost, played.total_cost) == pytest.approx(
        (2, paid, 50 + paid)
    )
    assert plan(scenario, rs.Static())["objective"] == pytest.approx(50 + paid)


def test_the_chance_and_the_size_of_a_breach_have_a_closed_form():
    # Orders repeat the last period's demand, so emissions are 100 and a sum of four normal draws.
    scenario = one_item(5, rs.Normal(mean=100, sd=10), carbon={"cap": 520}, unit_emission=1)
    found = play(scenario, rs.BaseStock(level=100), 20_000).summary.set_index("metric")
    chance, excess = stats.norm.sf(1), 20 * (stats.norm.pdf(1) - stats.norm.sf(1))
    for metric, exact in {
        "cap_broken": chance,
        "cap_excess": excess,
        "cap_excess_if_broken": excess / chance,
    }.items():
        assert (
            abs(found["mean"][metric] - exact)
            < found.high[metric] - found.low[metric]
            < 0.1 * exact
        )


@pytest.mark.parametrize("breaches", [1, 3])
def test_a_few_breaches_have_the_interval_of_a_few_samples(breaches):
    def played(cap):
        scenario = one_item(3, rs.Normal(mean=100, sd=10), carbon={"cap": cap}, unit_emission=1)
        return play(scenario, rs.BaseStock(level=100), 50)

    emissions = np.sort(played(0).replications.emissions)
    found = (
        played(cap := emissions[-breaches - 1])
        .summary.set_index("metric")
        .loc["cap_excess_if_broken"]
    )
    expected = (
        stats.ttest_1samp(emissions[-3:] - cap, 0).confidence_interval().high
        if breaches > 1
        else np.nan
    )
    assert found.high == pytest.approx(expected, nan_ok=True)


def test_each_window_is_judged():
    scenario = one_item(
        4, [1, 5, 4, 1], carbon={"cap": 6, "scheme": "rolling", "block": 2}, unit_emission=1
    )
    played = means(play(scenario, rs.Static("lot-for-lot")))
    assert (played.cap_broken, played.cap_windows_broken, played.cap_excess) == pytest.approx(
        (1, 1 / 3, 3)
    )


def test_the_results_own_to_a_broken_cap(tmp_path):
    result = rs.compare(
        tomatoes(cap=700),
        {"rule": rs.Static("wagner-whitin"), "capped": rs.Static()},
        replications=1,
    )
    assert "But it breaks the carbon cap, by 158.9." in result.verdict
    assert "'capped' is the cheapest that keeps the cap" in result.verdict
    assert "ignores the carbon cap" in "".join(result.warnings)
    folder = result.save(tmp_path / "out")
    assert "Cost against emissions" in (folder / "report.html").read_text("utf-8")
    assert len((folder / "frontier.csv").read_text().splitlines()) == 21


def test_a_report_says_why_it_has_no_frontier(tmp_path):
    result = play(one_item(3, [1, 2, 3], warm_up=1, unit_emission=1), rs.Static())
    assert "is not drawn: it would count the warm-up" in result.report(
        tmp_path / "r.html"
    ).read_text("utf-8")


def test_a_cap_on_nothing_is_pointed_out():
    assert "Nothing emits" in "".join(
        play(one_item(2, [1, 2], carbon={"cap": 5}), rs.Static()).warnings
    )


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"carbon": {}}, "give a cap, a price or both"),
        ({"carbon": {"cap": -1}}, "carbon.cap"),
        ({"carbon": {"cap": 5, "scheme": "rolling"}}, "carbon.block"),
        ({"carbon": {"cap": 5, "scheme": "rolling", "block": 9}}, "longer than the run"),
        ({"carbon": {"cap": [5, 5], "scheme": "periodic"}}, "has 3 here"),
        ({"carbon": {"cap": 5, "allowance": 3}}, "Add price"),
        ({"inputs": [{"elasticity": 0.7, "cost": 1}] * 2}, "add up to 1.4"),
        (
            {"inputs": TOMATO_INPUTS, "production_cost": {"scale": 1, "power": 2}},
            "Remove one of the two",
        ),
        ({"productivity": 2}, "no effect without inputs"),
    ],
)
def test_bad_keys_are_refused(keys, says):
    with pytest.raises(rs.InputError, match=says):
        one_item(3, [1, 2, 3], **keys)
