"""Lots that are sized from the distribution of their yield,
against brute force and the simulation.
"""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import stats
from support import lots, means, one_item, plan, play

import rollsim as rs

LAWS = {
    "binomial": {"kind": "binomial", "p": 0.85},
    "proportional": {"kind": "proportional", "mean": 0.8, "sd": 0.1},
    "interrupted": {"kind": "interrupted", "p": 0.998},
}
COSTS = {"setup_cost": 200, "holding_cost": 1, "unit_cost": 1}
DEMAND = [60, 90, 120, 40]


def chances(kind, lot):
    """Of 0 to `lot` good units."""
    if kind == "binomial":
        return stats.binom.pmf(range(lot + 1), lot, 0.8)
    return np.append(0.2 * 0.8 ** np.arange(lot), 0.8**lot)


@pytest.mark.parametrize("kind", ["binomial", "interrupted"])
def test_against_brute_force(kind):
    demand = (4, 2, 5)

    @cache
    def to_go(period, stock, fixed):
        if period == 3:
            return 0
        costs = []
        for lot in [fixed[period]] if fixed else range(20):
            nets = stock - demand[period] + np.arange(lot + 1)
            later = [
                max(net, -9 * net)
                + to_go(period + 1, net, fixed and (0,) * (period + 1) + fixed[period + 1 :])
                for net in nets
            ]
            costs.append(6 * (lot > 0) + 0.5 * lot + chances(kind, lot) @ later)
        return min(costs)

    costs = {"setup_cost": 6, "unit_cost": 0.5, "holding_cost": 1, "backlog_cost": 9}
    scenario = one_item(3, list(demand), lot_yield={"kind": kind, "p": 0.8}, **costs)
    frozen = plan(scenario, rs.Static())
    assert plan(scenario, rs.Rolling())["objective"] == pytest.approx(to_go(0, 0, None), rel=1e-3)
    assert frozen["objective"] == pytest.approx(
        to_go(0, 0, tuple(int(row["quantity"]) for row in frozen["rows"])), rel=1e-3
    )
    assert frozen["objective"] <= 1.02 * min(
        to_go(0, 0, each) for each in itertools.product(range(16), repeat=3)
    )


def test_one_lot_for_an_alpha_target():
    scenario = one_item(
        1, [85], holding_cost=1, lot_yield=LAWS["binomial"], service={"alpha": 0.95}
    )
    assert lots(scenario, rs.Static()) == [
        next(lot for lot in range(200) if stats.binom.sf(84, lot, 0.85) >= 0.95)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize("policy", [rs.Static(), rs.Rolling()], ids=["frozen", "rolling"])
@pytest.mark.parametrize(
    ("demand", "keys"),
    [
        (DEMAND, {"backlog_cost": 10}),
        (
            rs.Normal(mean=100, cv=0.2),
            {"service": {"fill_rate": 0.9}, "lead_time": 1, "initial_stock": 120},
        ),
        (DEMAND, {"service": {"alpha": 0.8}, "lost_sale_cost": 0}),
        (rs.Poisson(mean=8), {"service": {"delta": 0.98}}),
    ],
)
def test_the_cost_is_as_predicted_and_the_target_is_kept(law, policy, demand, keys):
    scenario = one_item(4, demand, lot_yield=law, **COSTS | keys)
    result = play(scenario, policy, 50_000)
    assert plan(scenario, policy)["objective"] == pytest.approx(means(result).total_cost, rel=0.01)
    assert (result.targets["mean"] >= result.targets.target - 0.005).all()
    assert result.warnings == []


def test_the_distribution_beats_the_mean_and_planning_again_beats_both():
    scenario = one_item(4, DEMAND, lot_yield=LAWS["proportional"], backlog_cost=20, **COSTS)
    policies = {"again": rs.Rolling(), "frozen": rs.Static(), "mean": rs.Static("dp")}
    result = rs.compare(scenario, policies, replications=20_000)
    assert (np.diff([means(result, name).total_cost for name in policies]) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("law", ["binomial", pytest.param("interrupted", marks=pytest.mark.slow)])
def test_on_a_shared_machine(law):
    keys = {"lot_yield": LAWS[law], "service": {"delta": 0.95}}
    scenario = rs.Generated(items=2, periods=4, utilisation=0.6, item=keys).scenario()
    result = play(scenario, rs.Static(), 50_000)
    assert (result.targets["mean"] >= 0.945).all()
    assert plan(scenario, rs.Static())["objective"] == pytest.approx(
        means(result).total_cost, rel=0.01
    )


def test_frozen_periods_keep_to_the_mean_and_say_so():
    scenario = one_item(4, DEMAND, lot_yield=LAWS["binomial"], backlog_cost=20, **COSTS)
    assert "mean_yield" in set(rs.plan(scenario, rs.Rolling(frozen=1)).notices.code)


def test_the_machine_may_part_lots_that_one_item_alone_would_join():
    keys = {"setup_cost": 500, "holding_cost": 1, "setup_time": 5, "service": {"fill_rate": 0.95}}
    item = rs.Item(demand=rs.Fixed(values=40), lot_yield={"kind": "binomial", "p": 0.8}, **keys)
    result = play(
        rs.Scenario(periods=4, items=[item, item], machine=rs.Machine(capacity=200)),
        rs.Static(),
        5000,
    )
    assert (result.targets["mean"] > 0.945).all()
    assert "fell_short" not in set(result.notices.code)


def test_slight_scrap_leaves_the_model_ahead_of_a_heuristic():
    item = {"backlog_cost": 10, "lot_yield": {"kind": "binomial", "p": 0.99}}
    scenario = rs.Generated(
        items=4, periods=6, utilisation=0.8, setup_cost=400, setup_time_scale=0, item=item
    ).scenario()
    model, heuristic = (
        means(play(scenario, rs.Static(planner))).total_cost for planner in ("auto", "lagrangian")
    )
    assert model < heuristic


def test_a_cycle_target_under_yield_is_said_to_be_eased():
    keys = {
        "service": {"cycle_fill_rate": 0.95},
        "lot_yield": {"kind": "binomial", "p": 0.99},
        "holding_cost": 1,
    }
    decided = rs.plan(one_item(3, rs.Poisson(mean=9), **keys), rs.Static())
    assert "cycle_target_over_whole_run" in set(decided.notices.code)
