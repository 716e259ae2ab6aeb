import pytest
import strategies
from hypothesis import given
from support import lots, means, one_item, plan, play

import rollsim as rs

# A common textbook example, on which the rules disagree.
TEXTBOOK = one_item(
    12, [10, 62, 12, 130, 154, 129, 88, 52, 124, 160, 238, 41], setup_cost=54, holding_cost=0.4
)


@pytest.mark.parametrize(
    ("planner", "cost"),
    [
        ("wagner-whitin", 501.2),
        ("silver-meal", 501.2),
        ("least-unit-cost", 558.8),
        ("part-period", 600),
        ("lot-for-lot", 648),
    ],
)
def test_the_textbook_example(planner, cost):
    assert means(play(TEXTBOOK, rs.Static(planner))).total_cost == pytest.approx(cost)


def test_eoq_orders_more_for_a_large_period_and_less_at_the_end():
    # The mean demand is 25, so the economic order quantity is 50.
    scenario = one_item(6, [10, 10, 100, 0, 10, 20], setup_cost=50, holding_cost=1)
    assert lots(scenario, rs.Static("eoq")) == pytest.approx([50, 0, 70, 0, 30, 0])


def grown(demand, setup_costs, holding_costs, score):
    quantities, start = [0] * len(demand), 0
    while start < len(demand):
        stop = start + 1
        if demand[start]:

            def rating(stop, start=start):
                holding = sum(
                    demand[period] * sum(holding_costs[start:period])
                    for period in range(start, stop)
                )
                return score(setup_costs[start], holding, demand[start:stop])

            while stop < len(demand) and rating(stop + 1) <= rating(stop):
                stop += 1
        quantities[start], start = sum(demand[start:stop]), stop
    return quantities


@pytest.mark.parametrize(
    ("planner", "score"),
    [
        ("silver-meal", lambda setup, holding, covered: (setup + holding) / len(covered)),
        ("least-unit-cost", lambda setup, holding, covered: (setup + holding) / sum(covered)),
        ("part-period", lambda setup, holding, covered: abs(setup - holding)),
    ],
)
@given(
    strategies.by_period([0, 5, 10, 40], 9),
    strategies.by_period([0, 20, 90], 9),
    strategies.by_period([0, 1, 2], 9),
)
def test_batched_rules_follow_their_definitions(planner, score, demand, setup_costs, holding_costs):
    scenario = one_item(9, demand, setup_cost=setup_costs, holding_cost=holding_costs)
    assert lots(scenario, rs.Static(planner)) == grown(demand, setup_costs, holding_costs, score)


def test_a_rule_that_ignores_something_says_so_and_claims_no_proof():
    scenario = one_item(3, [10] * 3, {"capacity": 15}, setup_cost=100, unit_cost=1, decay=0.1)
    decided = plan(scenario, rs.Static("wagner-whitin"))
    assert decided["warnings"] == [
        "'p' plans with wagner-whitin, which ignores the machine's capacity and decay."
    ]
    assert (decided["status"], decided["bound"]) == ("feasible", None)


def test_an_exact_planner_refuses_and_names_one_that_can():
    with pytest.raises(rs.InputError, match="cannot model the machine's capacity. Use conic or dp"):
        plan(one_item(3, [10] * 3, {"capacity": 15}), rs.Static("zangwill"))


@pytest.mark.parametrize(
    ("keys", "planner"),
    [
        ({}, "wagner-whitin"),
        ({"backlog_cost": 1}, "zangwill"),
        ({"decay": 0.1}, "zangwill"),
        ({"machine": {"capacity": 99}}, "dp"),
        ({"production_cost": {"scale": 1, "power": 2}}, "dp"),
        ({"holding_cost": 1, "holding_power": 2}, "dp"),
    ],
)
def test_auto_takes_the_quickest_that_fits(keys, planner):
    assert plan(one_item(3, [10] * 3, **keys), rs.Static(time_limit=20))["planner"] == planner


def test_auto_takes_the_model_for_a_shared_machine_or_a_named_solver():
    alone = one_item(3, [10] * 3, {"capacity": 99})
    shared = rs.Scenario(
        periods=3, items=[rs.Item(demand=rs.Fixed(values=10))] * 2, machine={"capacity": 99}
    )
    assert (
        plan(alone, rs.Static(solver="scip"))["planner"]
        == plan(shared, rs.Static())["planner"]
        == "conic"
    )
    with pytest.raises(
        rs.InputError, match="'dp' cannot model several items on one machine. Use conic"
    ):
        plan(shared, rs.Static("dp"))


def test_free_waste_is_pointed_out():
    assert (
        "waste is free"
        in plan(one_item(3, [10] * 3, setup_cost=9, decay=0.5), rs.Static())["warnings"][0]
    )
