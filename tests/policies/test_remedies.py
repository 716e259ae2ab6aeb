"""Change costs and the value of closing stock, under `rolling`."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from support import examples, lots, means, one_item, opening_problem, plan, play

import rollsim as rs
from rollsim.planners.dp.planners import DynamicProgram
from rollsim.planners.mip.job import Job
from rollsim.planners.mip.search.priced import search
from rollsim.planners.problem.closing_stock import closing_value
from rollsim.planners.problem.remedies import Revision

CONVEX = {"setup_cost": 150, "holding_cost": 1, "production_cost": {"scale": 0.02, "power": 2}}
RANDOM = one_item(
    20, rs.Normal(mean=60, cv=0.4), lead_time=1, initial_stock=120, service={"alpha": 0.9}, **CONVEX
)


def revised(scenario, previous, setup_price, quantity_price):
    problem = opening_problem(scenario)
    previous = np.array([[previous]], dtype=float) * problem.reachable
    return replace(
        problem,
        revision=Revision(previous, 0 * previous + setup_price, 0 * previous + quantity_price),
    )


@examples(35)
@given(
    strategies.by_period([0, 1, 3], 3),
    strategies.by_period([0, 2, 5], 3),
    st.sampled_from([0, 4]),
    st.sampled_from([0, 0.4, 3]),
)
def test_dp_weighs_changes_as_brute_force_does(demand, previous, setup_price, quantity_price):
    def cost(made):
        stock = np.cumsum(np.subtract(made, demand))
        switched = sum((new > 0) != (old > 0) for new, old in zip(made, previous, strict=True))
        change = setup_price * switched + quantity_price * abs(np.subtract(made, previous)).sum()
        return np.inf if stock.min() < 0 else 5 * np.count_nonzero(made) + stock.sum() + change

    problem = revised(
        one_item(3, demand, setup_cost=5, holding_cost=1), previous, setup_price, quantity_price
    )
    found = DynamicProgram().solve(problem)
    best = min(map(cost, itertools.product(range(10), repeat=3)))
    assert (cost(found.lots[0, 0].round(9)), found.bound[0]) == pytest.approx((best, best))


@pytest.mark.slow
@examples(20)
@given(
    strategies.items(5, convex=True, decay=True),
    strategies.by_period([0, 2, 6], 5),
    strategies.by_period([0, 4, 11], 5),
    st.sampled_from([(0, 0.5), (10, 0), (90, 2)]),
    st.sampled_from([0, 6, np.nan]),
    st.sampled_from([None, {"capacity": 8, "overtime_cost": 2}]),
)
def test_dp_and_conic_agree_on_both_remedies(item, demand, previous, prices, worth, machine):
    problem = revised(one_item(5, demand, machine, **item | {"lead_time": 0}), previous, *prices)
    problem = replace(problem, must_clear=problem.may_run_short & ~problem.loses_sales)
    problem = replace(problem, closing_value=closing_value(problem, *np.array([[worth], [3], [6]])))
    twin, model = DynamicProgram().solve(problem), search(Job(problem, "perspective", cuts=True))
    assert (twin.flags, model.flags) == ({}, ())
    price = problem.price(twin.lots)
    assert problem.price(model.lots[None]).cost == pytest.approx(
        price.cost, abs=1e-4 * price.gross[0] + 1e-6
    )


@pytest.mark.parametrize("planner", ["dp", "silver-meal"])
@pytest.mark.parametrize("timing", [{}, {"frozen": 1}, {"replan_every": 2}])
def test_the_charge_is_the_price_of_what_the_metrics_count(planner, timing):
    policy = rs.Rolling(planner, horizon=6, change_cost={"setup": 30, "quantity": 0.5}, **timing)
    rows = play(RANDOM, policy, 50).replications
    expected = 30 * rows.setup_nervousness_numerator + 0.5 * rows.quantity_nervousness_numerator
    assert rows.nervousness_cost.min() > 0
    assert rows.nervousness_cost.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-3)


def test_a_dearer_change_calms_the_plan():
    policies = {
        str(price): rs.Rolling(horizon=6, change_cost={"setup": price}) for price in (0, 20, 140)
    }
    policies["units"] = rs.Rolling(horizon=6, change_cost={"quantity": 2})
    result = rs.compare(RANDOM, policies, replications=200)
    free, some, dear, units = (means(result, name) for name in policies)
    assert free.setup_nervousness > some.setup_nervousness > dear.setup_nervousness
    assert units.quantity_nervousness < free.quantity_nervousness
    assert free.nervousness_cost == 0


@pytest.mark.usefixtures("without_dp")
def test_conic_rolls_with_the_remedies_as_dp_does():
    remedies = {
        "horizon": 4,
        "frozen": 1,
        "change_cost": {"setup": 40, "quantity": 0.3},
        "closing_value": "auto",
    }
    twin, model = (
        play(RANDOM, rs.Rolling(planner, **remedies)).trace() for planner in ("dp", "conic")
    )
    assert model.started.to_numpy() == pytest.approx(twin.started.to_numpy(), abs=0.01)


def test_a_rule_pays_for_changes_that_it_does_not_weigh_and_says_so():
    warnings = play(
        RANDOM, rs.Rolling("silver-meal", horizon=6, change_cost={"setup": 9}, closing_value=2), 5
    ).warnings
    assert "ignores the cost of changing the plan and the value of closing stock" in warnings[0]
    assert "paid a nervousness_cost" in warnings[1]


def test_a_token_lot_is_really_made_and_reported():
    scenario = one_item(12, rs.Poisson(mean=0.3), known_periods=1, setup_cost=1, holding_cost=5)
    result = play(scenario, rs.Rolling(horizon=4, change_cost={"setup": 50}))
    run = result.trace()
    assert (run.setup_cost[run.started.between(1e-9, 1e-3)] == 1).sum() > 0
    assert means(result).nervousness_cost == 0
    assert "token lot" in result.warnings[-1]


@pytest.mark.parametrize("planner", ["dp", "conic"])
@pytest.mark.usefixtures("without_dp")
def test_a_closing_value_finds_the_best_cycle_that_a_short_horizon_cannot_see(planner):
    scenario = one_item(12, [100] * 12, setup_cost=800, holding_cost=1)
    assert play(scenario, rs.Rolling(planner, horizon=2)).trace().started.tolist() == pytest.approx(
        [200, 0] * 6
    )
    valued = play(scenario, rs.Rolling(planner, horizon=2, closing_value="auto"))
    assert valued.trace().started.tolist() == pytest.approx([400, 0, 0, 0] * 3)
    assert means(valued).total_cost == pytest.approx(3 * (800 + 600))  # the value is never booked


def test_each_further_period_of_closing_stock_is_worth_its_holding_less():
    # The steps are worth 4.5, 3.5, 2.5 and 1.5 a unit, and a unit from period 1 costs 2 to hold to
    # the end.
    decided = plan(
        one_item(12, [100] * 12, setup_cost=800, holding_cost=1),
        rs.Rolling(horizon=2, closing_value=4.5),
    )
    assert [row["quantity"] for row in decided["rows"]] == pytest.approx([500, 0])
    assert decided["objective"] == pytest.approx(800 + 400 + 300 - 100 * (4.5 + 3.5 + 2.5))


def test_no_stock_is_built_for_after_the_run():
    scenario = one_item(5, [10] * 5, lead_time=1, initial_stock=10, setup_cost=1)
    assert lots(scenario, rs.Rolling(horizon=2, closing_value=1e6))[0] == pytest.approx(40)


def test_batches_change_nothing():
    policy = rs.Rolling(
        horizon=3, change_cost={"setup": 30, "quantity": 0.5}, closing_value="auto", known_periods=2
    )
    whole, split = (play(RANDOM, policy, 6, batch_size=size).replications for size in (6, 1))
    assert whole.equals(split)


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"closing_value": 3}, "no use for its closing_value"),
        ({"frozen": 4, "change_cost": {"setup": 1}}, "never pays"),
    ],
)
def test_a_remedy_that_can_do_nothing_is_pointed_out(keys, note):
    assert note in play(RANDOM, rs.Rolling(**keys)).warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"change_cost": 5}, "change_cost: 5 is not a table. Write it as { setup = ... }"),
        ({"change_cost": {"setups": 5}}, "change_cost.setups: unknown key. Did you mean 'setup'?"),
        (
            {"change_cost": {"quantity": [1, 2]}},
            "change_cost.quantity: .* has 2 values for 20 periods",
        ),
        ({"change_cost": {"setup": {"bolt": 1}}}, "change_cost.setup: there is no item 'bolt'"),
        (
            {"closing_value": True},
            'closing_value: True is not allowed. Give the worth of one unit, or "auto"',
        ),
        ({"closing_value": -1}, "closing_value: -1 is not allowed"),
        (
            {"planner": "eoq", "rebalance": "yes"},
            "rebalance: 'yes' is not allowed. Give true or false",
        ),
        ({"planner": "conic", "formulation": "facility"}, "Did you mean 'facility-location'?"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(rs.InputError, match=message):
        play(RANDOM, rs.Rolling(horizon=5, **keys))


def test_the_results_say_how_much_of_the_cost_is_the_charge():
    result = play(RANDOM, rs.Rolling(horizon=6, change_cost={"quantity": 9}), 5)
    said = re.search(r"includes a nervousness_cost of ([\d.]+) for 'p'", result.warnings[-1])[1]
    assert float(said) == pytest.approx(means(result).nervousness_cost, abs=0.05)


def test_a_short_horizon_that_wins_by_running_short_is_pointed_out():
    scenario = one_item(
        6, [50, 50, 50, 50, 400, 50], {"capacity": 150}, setup_cost=800, holding_cost=1
    )
    result = rs.compare(
        scenario, {"short": rs.Rolling(horizon=2), "frozen": rs.Static()}, replications=1
    )
    assert "running short is free" in result.warnings[-1]
