"""The heuristics of Kian (2016), against the thesis's tables and plain statements
of their rules.
"""

import itertools

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import KIAN, examples, kian, lots, means, one_item, opening_problem, plan, play

import rollsim as rs

CLASSICAL = ["wagner-whitin", "silver-meal", "least-unit-cost", "part-period", "eoq", "lot-for-lot"]
KIANS = ["pseudo-wagner-whitin", "inclusion-exclusion", "no-setup"]
DEMAND = strategies.by_period([0, 10, 35, 90], 7)


def objective(scenario, planner, **options):
    return plan(scenario, rs.Static(planner, **options))["objective"]


@pytest.mark.parametrize(
    ("planner", "rebalance", "costs"),
    [
        ("silver-meal", False, [638, 881.25, 2280.75]),
        ("silver-meal", True, [627.75, 860.75, 1892.53]),
        ("least-unit-cost", False, [648, 933.75, 2047.25]),
        ("least-unit-cost", True, [647.88, 933.58, 1810.42]),
        ("wagner-whitin", False, [638, 880.75, 1997.75]),
        ("wagner-whitin", True, [627.75, 863.46, 1837.04]),
        # At 8 periods the table has 100 more than its own plans cost: it counts six setups for
        # five.
        ("eoq", False, [698.17, 910.52, 1871.09]),
        ("eoq", True, [627.75, 860.75, 1813.32]),
    ],
)
def test_tables_3_3_and_3_4(planner, rebalance, costs):
    found = [objective(kian(periods), planner, rebalance=rebalance) for periods in (5, 8, 12)]
    assert found == pytest.approx(costs, abs=0.011)


def test_table_3_1_with_no_setup_cost():
    costs = [
        25,
        114.88,
        114.88,
        142.75,
        197.38,
        213.38,
        233.63,
        242.63,
        296.44,
        308.69,
        629.38,
        685.63,
    ]
    assert [objective(kian(periods, 0), "no-setup") for periods in range(1, 13)] == pytest.approx(
        costs, abs=0.006
    )
    assert lots(kian(12, 0), rs.Static("no-setup")) == pytest.approx(
        [72.5, 77.5, *range(50, 95, 5), 75]
    )
    assert plan(kian(12, 0), rs.Static("no-setup"))["status"] == "optimal"


@pytest.mark.parametrize("planner", ["dp", "inclusion-exclusion"])
def test_table_3_2(planner):
    costs = {2: 314.88, 6: 701.5, 8: 860.75, 9: 1024.75, 10: 1092, 11: 1613.82, 12: 1770.06}
    assert {periods: objective(kian(periods), planner) for periods in costs} == pytest.approx(
        costs, abs=0.011
    )


def test_no_setup_says_that_it_ignores_setups():
    assert plan(KIAN, rs.Static("no-setup"))["warnings"] == [
        "'p' plans with no-setup, which ignores setup costs."
    ]


@st.composite
def convex_costs(draw, setup_costs=(0, 30, 200)):
    scale, power = strategies.varying([0, 0.01, 0.3], 7), strategies.varying([1, 1.1, 2, 2.2], 7)
    return {
        "setup_cost": draw(strategies.varying(setup_costs, 7)),
        "unit_cost": draw(strategies.varying([0, 2], 7)),
        "holding_cost": draw(strategies.varying([0, 0.1, 1], 7)),
        "production_cost": {"scale": draw(scale), "power": draw(power)},
        "lead_time": draw(st.integers(0, 1)),
        "initial_stock": draw(st.sampled_from([0, 40])),
    }


@examples(50)
@given(DEMAND, convex_costs(setup_costs=[0]))
def test_no_setup_is_exact(demand, costs):
    scenario = one_item(7, demand, **costs)
    assert objective(scenario, "no-setup") == pytest.approx(
        objective(scenario, "dp"), rel=1e-8, abs=1e-6
    )


@pytest.mark.slow
@examples(20)
@given(DEMAND, convex_costs())
def test_each_refinement_covers_demand_and_costs_no_more(demand, costs):
    scenario = one_item(7, demand, **costs)
    cost = {}
    for planner, options in [
        *((name, {}) for name in ("dp", *KIANS, *CLASSICAL)),
        *((name, {"rebalance": True}) for name in CLASSICAL),
    ]:
        decided = plan(scenario, rs.Static(planner, **options))
        made = np.cumsum([0] * costs["lead_time"] + [row["quantity"] for row in decided["rows"]])[
            :7
        ]
        assert (made + costs["initial_stock"] - np.cumsum(demand))[
            costs["lead_time"] :
        ].min() > -1e-6
        cost[planner, bool(options)] = decided["objective"]
    slack = 1e-6 + 2e-5 * cost["dp", False]
    assert cost["dp", False] <= min(cost.values()) + slack
    assert all(cost[name, True] <= cost[name, False] + slack for name in CLASSICAL)
    assert max(cost[name, False] for name in KIANS[:2]) <= cost["wagner-whitin", False] + slack


@examples(20)
@given(DEMAND, convex_costs(), st.sampled_from([1, 1.4]))
def test_wagner_whitin_is_the_best_of_all_whole_period_plans(demand, costs, holding_power):
    scenario = one_item(
        7, demand, holding_power=holding_power, **costs | {"lead_time": 0, "initial_stock": 0}
    )
    problem, plans = opening_problem(scenario), np.zeros((64, 1, 7))
    for row, breaks in enumerate(itertools.product([0, 1], repeat=6)):
        for start, stop in itertools.pairwise([0, *np.flatnonzero(breaks) + 1, 7]):
            plans[row, 0, start] = sum(demand[start:stop])
    assert objective(scenario, "wagner-whitin") == pytest.approx(
        min(problem.price(each[None]).cost[0] for each in plans)
    )


@pytest.mark.parametrize(
    ("planner", "score"),
    [
        (
            "silver-meal",
            lambda holding, making, apart, covered: (90 + holding + making) / len(covered),
        ),
        (
            "least-unit-cost",
            lambda holding, making, apart, covered: (90 + holding + making) / sum(covered),
        ),
        ("part-period", lambda holding, making, apart, covered: abs(90 - holding - making + apart)),
    ],
)
@examples(15)
@given(DEMAND, st.sampled_from([1, 1.3]), st.sampled_from([0, 0.03]))
def test_the_growing_rules_price_convex_costs(planner, score, demand, holding_power, scale):
    def rating(covered):
        holding = sum(
            0.21 * sum(covered[period + 1 :]) ** holding_power for period in range(len(covered))
        )
        return score(
            holding,
            scale * sum(covered) ** 1.7,
            sum(scale * each**1.7 for each in covered),
            covered,
        )

    expected, start = [0] * 7, 0
    while start < 7:
        stop = start + 1
        while (
            demand[start]
            and stop < 7
            and rating(demand[start : stop + 1]) <= rating(demand[start:stop]) + 1e-9
        ):
            stop += 1
        expected[start], start = sum(demand[start:stop]), stop
    costs = {"holding_power": holding_power, "production_cost": {"scale": scale, "power": 1.7}}
    assert (
        lots(one_item(7, demand, setup_cost=90, holding_cost=0.21, **costs), rs.Static(planner))
        == expected
    )


def test_eoq_has_the_least_cost_rate_at_convex_costs():
    costs = {
        "setup_cost": 900,
        "holding_cost": 0.3,
        "holding_power": 1.4,
        "production_cost": {"scale": 0.2, "power": 1.6},
    }
    best = optimize.minimize_scalar(
        lambda size: (900 + 0.2 * size**1.6) * 20 / size + 0.3 * size**1.4 / 2.4,
        bounds=(1, 600),
        method="bounded",
    )
    assert lots(one_item(30, [20] * 30, **costs), rs.Static("eoq"))[0] == pytest.approx(
        best.x, rel=1e-5
    )


@examples(20)
@given(DEMAND, st.sampled_from([20, 100]))
def test_pseudo_wagner_whitin_follows_its_definition(demand, setup_cost):
    def generation(covered):
        """At 0.01 x lot^2 and holding 0.1, each lot of a class G plan is 5 above the one before."""
        best = np.inf if sum(covered) else 0
        for count in range(1, len(covered) + 1):
            sizes = np.zeros(len(covered))
            sizes[:count] = sum(covered) / count + 5 * (np.arange(count) - (count - 1) / 2)
            stock = np.cumsum(sizes - covered)
            cost = setup_cost * count + 0.01 * (sizes**2).sum() + 0.1 * stock.sum()
            if stock.min() < -1e-9 or cost >= best:
                break
            best = cost
        return best

    before = [0]
    for end in range(1, 8):
        before.append(min(before[start] + generation(demand[start:end]) for start in range(end)))
    scenario = one_item(
        7,
        demand,
        setup_cost=setup_cost,
        holding_cost=0.1,
        production_cost={"scale": 0.01, "power": 2},
    )
    assert objective(scenario, "pseudo-wagner-whitin") == pytest.approx(before[-1])


@pytest.mark.parametrize("aim", [{"backlog_cost": 30}, {"service": {"alpha": 0.9}}])
@pytest.mark.parametrize(
    ("planner", "options"), [*((name, {}) for name in ("dp", *KIANS)), ("eoq", {"rebalance": True})]
)
def test_all_strategies_take_lead_times_and_shortages(planner, options, aim):
    costs = {"setup_cost": 80, "holding_cost": 1, "production_cost": {"scale": 0.05, "power": 1.8}}
    scenario = one_item(
        10, rs.Normal(mean=50, cv=0.2), lead_time=2, initial_stock=160, **costs | aim
    )
    policies = {
        "static": rs.Static(planner, **options),
        "rolling": rs.Rolling(planner, horizon=4, **options),
        "hindsight": rs.Hindsight(planner, **options),
    }
    result = rs.compare(scenario, policies, replications=400)
    assert "missed" not in set(result.targets.standing)
    assert means(result, "hindsight").alpha > 0.99
    assert means(result, "hindsight").total_cost < min(
        means(result, name).total_cost for name in ("static", "rolling")
    )


def test_a_horizon_past_the_limit_is_refused():
    with pytest.raises(
        rs.InputError,
        match="401 periods at once, and its limit is 400. Roll with a shorter horizon",
    ):
        play(one_item(401, [5] * 401), rs.Static("inclusion-exclusion"))
