"""Figures from papers, closed forms and independent simulations, each with its stated tolerance."""

import numpy as np
import pytest
from support import KIAN, SALES, means, needs_sales, one_item, plan, play, tomatoes

import rollsim as rs

COSTS = {"setup_cost": 100, "holding_cost": 1, "backlog_cost": 4}
NORMAL = rs.Normal(mean=100, cv=0.2)
TARIM = one_item(
    10,
    rs.Normal(mean=[800, 850, 700, 200, 800, 700, 650, 600, 500, 200], cv=1 / 3),
    setup_cost=2500,
    holding_cost=1,
    service={"alpha": 0.95},
)
WAGNER = one_item(
    12,
    [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56],
    setup_cost=[85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114],
    holding_cost=1,
)
UNEVEN = """55.68 82.31 90.64 97.49 159.37 130.97 107.11 158.45 50.14 42.43 105.76 26.15 25.0 92.08
85.27 148.4 108.09 91.98 89.56 54.65 21.65 46.94 116.88 48.08 71.74 20.52 136.21 41.62 57.46
143.25"""
ROLLING = one_item(30, [float(word) for word in UNEVEN.split()], setup_cost=333.333, holding_cost=1)


def check(scenario, policy, replications=2, **expected):
    found = means(play(scenario, policy, replications))
    assert found[list(expected)].to_dict() == {
        metric: pytest.approx(value, abs=tolerance)
        for metric, (value, tolerance) in expected.items()
    }


@pytest.mark.parametrize("policy", [rs.Static("wagner-whitin"), rs.Static("conic"), rs.Hindsight()])
@pytest.mark.usefixtures("without_dp")
def test_wagner_and_whitin_1958(policy):
    check(WAGNER, policy, total_cost=(864, 0.01), quantity_nervousness=(0, 0))
    assert plan(WAGNER, policy)["status"] == "optimal"


def test_zheng_and_federgruen_1991():
    scenario = one_item(
        1300, rs.Poisson(mean=10), warm_up=300, setup_cost=64, holding_cost=1, backlog_cost=9
    )
    check(scenario, rs.SS(s=6, S=40), 2000, total_cost=(35021.555, 28))


def test_base_stock_closed_form():
    check(
        one_item(60, NORMAL, warm_up=10, nervousness_window=1, holding_cost=1, backlog_cost=9),
        rs.BaseStock(level=125),
        10_000,
        alpha=(0.89435023, 0.002),
        fill_rate=(0.98988263, 0.00025),
        gamma=(0.98988263, 0.00025),
        waiting_time=(0.010117374, 0.00025),
        total_cost=(1755.8687, 11),
        quantity_nervousness=(0.15957691, 0.001),
    )


def test_base_stock_closed_form_with_lead_time():
    check(
        one_item(
            60,
            NORMAL,
            warm_up=10,
            nervousness_window=1,
            lead_time=2,
            holding_cost=1,
            backlog_cost=9,
        ),
        rs.BaseStock(level=330),
        10_000,
        alpha=(0.80676188, 0.0037),
        fill_rate=(0.96298979, 0.00098),
        gamma=(0.96298966, 0.00098),
        waiting_time=(0.037010335, 0.00098),
        total_cost=(3350.5168, 39),
        quantity_nervousness=(0.15957691, 0.001),
    )


def test_lost_sales_with_decay():
    costs = {
        "setup_cost": 30,
        "unit_cost": 2,
        "holding_cost": 0.5,
        "lost_sale_cost": 12,
        "decay_cost": 3,
    }
    check(
        one_item(
            40,
            rs.NegativeBinomial(mean=8, sd=6),
            lead_time=1,
            initial_stock=20,
            decay=0.05,
            **costs,
        ),
        rs.SS(s=15.5, S=45),
        20_000,
        total_cost=(1711.0997, 6.9),
        decay_cost=(105.51246, 0.25),
        lost_sales=(24.874802, 0.53),
        fill_rate=(0.92225517, 0.0015),
        alpha=(0.89731575, 0.0016),
        setups=(9.4840275, 0.028),
    )


def test_a_rule_that_asks_for_more_than_the_machine_can_make():
    check(
        one_item(30, rs.Gamma(mean=50, sd=25), {"capacity": 110}, **COSTS | {"backlog_cost": 5}),
        rs.SS(s=40, S=180),
        20_000,
        total_cost=(3278.5159, 10),
        cut_quantity=(872.69181, 4.8),
        gamma=(0.94092882, 0.0013),
        delta=(0.99618913, 8.6e-05),
    )


@pytest.mark.parametrize(
    ("kind", "p", "cost", "alpha"),
    [
        ("binomial", 0.9, (205.86183, 0.066), (0.96010947, 0.0028)),
        ("interrupted", 0.99, (487.23044, 4.2), (0.42559012, 0.007)),
    ],
)
def test_yield_closed_form(kind, p, cost, alpha):
    scenario = one_item(
        1, [85], unit_cost=2, holding_cost=1, backlog_cost=10, lot_yield={"kind": kind, "p": p}
    )
    check(scenario, rs.Static(quantities=[100]), 100_000, total_cost=cost, alpha=alpha)


def test_expected_overtime_of_tas_et_al_2017():
    items = [
        rs.Item(
            name=name,
            demand=rs.Fixed(values=demand),
            setup_time={"kind": "gamma", "mean": mean, "scale": 4},
        )
        for name, demand, mean in [("bolt", 60, 20), ("nut", 50, 24)]
    ]
    scenario = rs.Scenario(
        periods=2, items=items, machine=rs.Machine(capacity=160, overtime_cost=7)
    )
    check(
        scenario,
        rs.Static(quantities={"bolt": 60, "nut": 50}),
        100_000,
        overtime_cost=(41.996266, 0.94),
    )


@pytest.mark.parametrize(
    ("planner", "horizon", "cost", "setups", "quantities"),
    [
        ("wagner-whitin", 4, 5901.293, 0.047619048, 0.3909115),
        ("wagner-whitin", 7, 5428.553, 0.027272727, 0.20103826),
        ("silver-meal", 6, 5433.633, 0, 0.040724089),
        ("conic", 4, 5901.293, 0.047619048, 0.3909115),
    ],
)
def test_a_moving_horizon_changes_the_plan(planner, horizon, cost, setups, quantities):
    policy = rs.Rolling(planner, horizon=horizon)
    check(
        ROLLING,
        policy,
        total_cost=(cost, 0.01),
        setup_nervousness=(setups, 1e-6),
        quantity_nervousness=(quantities, 1e-6),
    )


def test_tarim_and_kingsman_2004():
    best = plan(TARIM, rs.RS())
    assert (best["status"], best["objective"]) == ("optimal", pytest.approx(19403.898, abs=0.01))
    assert best["rows"][2]["S"] == pytest.approx(1299.1572, abs=0.001)
    assert plan(TARIM, rs.Static())["objective"] == pytest.approx(22611.54, abs=0.01)
    given = rs.RS(reviews=[1, 3, 5, 8], levels=[2290.0, 1299.2, 2833.2, 1742.0])
    check(TARIM, given, 50_000, total_cost=(19323.6, 28), alpha=(0.9789642, 0.00099))


@pytest.mark.parametrize("policy", [rs.RS(), rs.Static()])
def test_the_alpha_target_binds(policy):
    check(TARIM, policy, 50_000, worst_alpha=(0.95, 0.006))


def test_koca_et_al_2015_example():
    machine = {"capacity": 20, "compression": {"limit": 0.5, "scale": 0.25, "power": 2}}
    scenario = one_item(3, [10, 20, 10], machine, setup_cost=100, holding_cost=1)
    best = plan(scenario, rs.Static("conic"))
    assert [row["quantity"] for row in best["rows"]] == pytest.approx([18, 22, 0], abs=1e-3)
    assert (best["status"], best["objective"], best["bound"]) == (
        "optimal",
        pytest.approx(219),
        pytest.approx(219, rel=1e-4),
    )
    check(scenario, rs.Static("conic"), total_cost=(219, 1e-4), compression_cost=(1, 1e-3))


def test_kian_2016_convex_production():
    check(KIAN, rs.Static(), total_cost=(1770.0625, 0.01))


@pytest.mark.usefixtures("without_dp")
def test_kian_2016_decay_and_convex_holding():
    costs = {
        "holding_cost": 0.2,
        "holding_power": 1.3,
        "production_cost": {"scale": 0.01, "power": 2},
    }
    scenario = one_item(
        8, [90, 65, 121, 36, 43, 99, 101, 119], setup_cost=400, decay=0.1, decay_cost=1.5, **costs
    )
    check(scenario, rs.Static("conic"), total_cost=(3199.8876, 0.01))


@pytest.mark.parametrize(
    ("scenario", "policy", "cost", "setups", "fill_rate"),
    [
        (
            one_item(4, [0, 0, 10, 0], setup_cost=100, holding_cost=1),
            rs.Static("wagner-whitin"),
            100,
            1,
            1,
        ),
        (
            one_item(4, [10] * 4, initial_stock=-15, **COSTS),
            rs.Static(quantities=[20, 20, 20, 5]),
            450,
            4,
            0.875,
        ),
        (
            one_item(4, [10] * 4, initial_stock=15, lead_time=6, **COSTS),
            rs.BaseStock(level=60),
            585,
            4,
            0.375,
        ),
    ],
    ids=["leading zeros", "opening backlog", "lead time past the end"],
)
def test_edges_by_inspection(scenario, policy, cost, setups, fill_rate):
    check(
        scenario, policy, total_cost=(cost, 1e-9), setups=(setups, 0), fill_rate=(fill_rate, 1e-12)
    )


@needs_sales
def test_quebec_car_sales():
    demand = rs.History(file=SALES / "monthly-car-sales.csv", column="Sales")
    scenario = one_item(
        36,
        demand,
        initial_stock=30000,
        lead_time=1,
        setup_cost=40000,
        holding_cost=1,
        backlog_cost=8,
    )
    check(
        scenario,
        rs.SS(s=30000, S=70000),
        total_cost=(1342821, 1e-6),
        fill_rate=(0.98431106, 1e-6),
        setups=(13, 0),
    )
    assert means(play(scenario, rs.Rolling("silver-meal", horizon=12))).fill_rate >= 0.8


@pytest.mark.parametrize("planner", ["auto", "conic"])
@pytest.mark.usefixtures("without_dp")
def test_cubic_compression_under_an_alpha_target(planner):
    mean = """55.2 65.6 56.6 62.1 57.6 64.5 61.9 55.6 64.1 65.3 64.8 60.8 55.7 56.3 65.1 60.6 56.2
    64.6 61.7 60.8"""
    machine = {"capacity": 300, "compression": {"limit": 0.3, "scale": 0.002, "power": 3}}
    demand = rs.Normal(mean=np.array(mean.split(), dtype=float), cv=0.1)
    scenario = one_item(
        20, demand, machine, setup_cost=3500, holding_cost=1, service={"alpha": 0.95}
    )
    decided = plan(scenario, rs.Static(planner))
    assert (decided["status"], decided["objective"]) == (
        "optimal",
        pytest.approx(17159.795, abs=3.4),
    )
    check(scenario, rs.Static(planner), 20_000, worst_alpha=(0.95, 0.008))


FIFTY = """97.5 98.2 94.8 90.8 107.5 99.4 101 96.4 105 90.5 97.4 90.6 92.5 109.3 103.2 98.6 100.5
107.5 96.9 101.8 103.7 97.1 100.4 105.3 108.2 93 108.7 90.1 105.1 106.2 92.7 98.4 106.3 90.3 102.6
105.9 100.3 104.5 94.5 94 97.3 93.6 96.9 109 101.5 96.8 95.4 109 98.9 109.6"""
HUNDRED = """
98 68 75 49 150 94 139 101 72 87 78 100 85 88 45 68 166 73 58 113 156 42 92 75 30 129 99 103 70 118
78 94 56 51 153 80 112 99 82 80 125 88 94 101 147 127 115 77 45 138 139 94 122 131 133 137 82 161 50
134 120 135 175 159 54 32 133 59 100 134 34 16 110 102 90 102 66 39 93 61 34 120 98 116 60 74 60 65
108 69 114 114 181 44 136 96 99 42 82 130"""


def test_fifty_periods_of_compression():
    machine = {"capacity": 300, "compression": {"limit": 0.3, "scale": 0.1, "power": 2}}
    demand = rs.Normal(mean=np.array(FIFTY.split(), dtype=float), cv=0.1)
    decided = plan(
        one_item(50, demand, machine, setup_cost=3500, holding_cost=1, service={"alpha": 0.95}),
        rs.Static(),
    )
    assert (decided["status"], decided["objective"]) == (
        "optimal",
        pytest.approx(66043.601, abs=13),
    )


def test_a_hundred_periods_of_convex_cost():
    costs = {"setup_cost": 450, "holding_cost": 1, "production_cost": {"scale": 0.3, "power": 1.5}}
    decided = plan(
        one_item(100, [float(word) for word in HUNDRED.split()], **costs), rs.Static("dp")
    )
    assert (decided["status"], decided["objective"]) == ("optimal", pytest.approx(66259.54, abs=13))


@pytest.mark.parametrize(
    ("keys", "optimum"),
    [
        ({}, 3121.9206),
        ({"cap": 730}, 3153.0339),
        ({"cap": 344, "scheme": "seasonal", "block": 4}, 3261.1149),
        ({"cap": 344, "scheme": "rolling", "block": 4}, 3339.8082),
        ({"cap": 129, "scheme": "periodic", "lost_sale_cost": 12}, 3907.5883),
    ],
)
def test_tomatoes_under_each_cap(keys, optimum):
    assert plan(tomatoes(**keys), rs.Static())["objective"] == pytest.approx(optimum, 2e-4)
    assert means(play(tomatoes(**keys), rs.Static())).total_cost == pytest.approx(optimum, 2e-4)
