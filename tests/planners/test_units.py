"""Units of measure and the currency change nothing:
costs, service and nervousness stay the same.
"""

from statistics import NormalDist

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize
from support import examples, lots, one_item
from units import convert_study

import rollsim as rs
from rollsim.inputs.errors import InputError
from rollsim.policies.built_in import POLICIES

PERIODS = 9
REPLICATIONS = 6
CONVERSIONS = [(1, 0.1), (1000, 1), (0.001, 7.3), (2.20462, 0.0137), (1e-4, 1e4), (12, 1e-5)]
# Round numbers and flat forecasts, since those have ties.
DEMANDS = [
    {"kind": "fixed", "values": 100},
    {"kind": "fixed", "values": [100, 50, 0, 100, 150, 50, 100, 0, 100]},
    {"kind": "normal", "mean": 100, "cv": 0.3},
    {"kind": "gamma", "mean": 100, "cv": 0.4},
    {"kind": "uniform", "low": 50, "high": 150},
    {"kind": "discrete", "values": [0, 100, 200], "probabilities": [0.25, 0.5, 0.25]},
]
AIMS = [
    {},
    {"backlog_cost": 1},
    {"backlog_cost": 9},
    {"lost_sale_cost": 12},
    {"service": {"alpha": 0.9}},
    {"service": {"fill_rate": 0.95}},
]
ITEM_FEATURES = [
    {"holding_cost": 0.01, "holding_power": 2},
    {"holding_cost": 0.1, "holding_power": 1.5},
    {"holding_cost": 0},
    {"production_cost": {"scale": 0.01, "power": 2}},
    {"production_cost": {"scale": 1, "power": 1}},
    {"unit_cost": 2},
    {"unit_cost": [1, 2, 3, 1, 2, 3, 1, 2, 3]},
    {"lead_time": 1, "initial_stock": 100},
    {"initial_stock": 250},
    {"decay": 0.1, "decay_cost": 1},
    {"minimum_order": 150, "pack_size": 50},
    {"lot_yield": {"kind": "proportional", "mean": 0.8, "sd": 0.05}},
    {"setup_time": 20},
]
ROLLING_FEATURES = [
    {"horizon": 5},
    {"frozen": 1},
    {"replan_every": 2},
    {"safety_stock": 30},
    {"change_cost": {"setup": 50, "quantity": 0.5}},
    {"horizon": 4, "closing_value": "auto"},
]
CLASSICAL = ["lot-for-lot", "eoq", "silver-meal", "least-unit-cost", "part-period", "wagner-whitin"]
HEURISTICS = [
    "no-setup",
    "pseudo-wagner-whitin",
    "inclusion-exclusion",
    "dixon-silver",
    "lagrangian",
]
RECURSIONS = ["zangwill", "dp", "expected-cost", "auto"]
SOLVERS = ["conic", "mip", "saa", "expected-overtime", "relax-and-fix", "fix-and-optimize"]
OTHER_POLICIES = {
    "hindsight": {"kind": "hindsight"},
    "rebalanced": {"kind": "rolling", "planner": "silver-meal", "rebalance": True},
    "RS": {"kind": "RS"},
    "RS replanned": {"kind": "RS", "replan": True},
    "sS": {"kind": "sS"},
    "sS given": {"kind": "sS", "s": 100, "S": 400},
    "sQ": {"kind": "sQ"},
    "sQ given": {"kind": "sQ", "s": 100, "Q": 300},
    "base-stock": {"kind": "base-stock"},
    "forecast-rule": {"kind": "forecast-rule"},
    "tree": {"kind": "tree"},
}


def mixes(features):
    chosen = st.lists(st.sampled_from(features), max_size=3)
    return chosen.map(
        lambda tables: {key: value for table in tables for key, value in table.items()}
    )


@st.composite
def items(draw, name):
    item = {"name": name, "demand": draw(st.sampled_from(DEMANDS)), "holding_cost": 1}
    item["setup_cost"] = draw(st.sampled_from([300, 807, 100, 600, 0]))
    return item | draw(st.sampled_from(AIMS)) | draw(mixes(ITEM_FEATURES))


@st.composite
def scenarios(draw):
    names = draw(st.sampled_from(["a", "a", "ab"]))
    study = {"item": [draw(items(name)) for name in names]}
    room = {"capacity": 250 * len(names)}
    surroundings = draw(
        st.sampled_from(["none", "none", "none", "machine", "overtime", "compression", "cap"])
    )
    if surroundings == "machine":
        study["machine"] = room
    elif surroundings == "overtime":
        study["machine"] = room | {"overtime_cost": 2}
    elif surroundings == "compression":
        study["machine"] = room | {"compression": {"limit": 0.3, "scale": 0.05, "power": 2}}
    elif surroundings == "cap":
        study["item"] = [
            item | {"setup_emission": 10, "holding_emission": 0.2} for item in study["item"]
        ]
        study["carbon"] = {"cap": 200 * len(names)}
    return study


def planned(planner):
    rolling = mixes(ROLLING_FEATURES).map(lambda keys: {"kind": "rolling"} | keys)
    return (rolling | st.just({"kind": "static"})).map(lambda keys: keys | {"planner": planner})


def outcome(study, replications):
    """Each metric's mean, or None if the study is refused."""
    items = [rs.Item(**keys) for keys in study["item"]]
    try:
        scenario = rs.Scenario(
            periods=PERIODS, items=items, machine=study.get("machine"), carbon=study.get("carbon")
        )
        policy = POLICIES.build(study["policy"][0])
        result = rs.compare(scenario, {"p": policy}, replications=replications)
    except InputError:
        return None
    return result.summary.set_index("metric")["mean"]


def check_invariance(study, units, money, replications=REPLICATIONS):
    before = outcome(study, replications)
    after = outcome(convert_study(study, units, money), replications)
    assert (before is None) == (after is None)
    if before is None:
        return
    # Solvers and searches size a lot to about five digits.
    for name in before.index[before.index.str.endswith("_cost")]:
        assert after[name] / money == pytest.approx(
            before[name], abs=1e-4 * before["total_cost"] + 1e-6
        ), name
    for name in ("alpha", "fill_rate", "setups", "setup_nervousness", "quantity_nervousness"):
        assert after[name] == pytest.approx(before[name], abs=1e-4, nan_ok=True), name


@pytest.mark.slow
@pytest.mark.parametrize("planner", CLASSICAL + HEURISTICS + RECURSIONS)
@examples(8)
@given(data=st.data(), scenario=scenarios(), conversion=st.sampled_from(CONVERSIONS))
def test_units_do_not_change_a_planners_results(planner, data, scenario, conversion):
    check_invariance(scenario | {"policy": [data.draw(planned(planner))]}, *conversion)


@pytest.mark.slow
@pytest.mark.parametrize("planner", SOLVERS)
@examples(4)
@given(data=st.data(), scenario=scenarios(), conversion=st.sampled_from(CONVERSIONS))
def test_units_do_not_change_a_solvers_results(planner, data, scenario, conversion):
    check_invariance(
        scenario | {"policy": [data.draw(planned(planner))]}, *conversion, replications=2
    )


@pytest.mark.slow
@pytest.mark.parametrize("policy", OTHER_POLICIES)
@examples(5)
@given(scenario=scenarios(), conversion=st.sampled_from(CONVERSIONS))
def test_units_do_not_change_a_policys_results(policy, scenario, conversion):
    check_invariance(scenario | {"policy": [OTHER_POLICIES[policy]]}, *conversion)


@pytest.mark.parametrize(
    "planner", ["auto", "silver-meal", "eoq", "inclusion-exclusion", "dixon-silver"]
)
def test_convex_holding_costs_the_same_in_grams(planner):
    item = {
        "demand": DEMANDS[2],
        "setup_cost": 100,
        "holding_cost": 0.05,
        "holding_power": 2,
        "backlog_cost": 5,
    }
    study = {"item": [item], "policy": [{"kind": "rolling", "planner": planner}]}
    assert outcome(study, REPLICATIONS) is not None
    check_invariance(study, units=1000, money=1)


@pytest.mark.parametrize(("holding_cost", "power"), [(0.05, 2), (0.4, 1.3), (1e-4, 3)])
def test_safety_stock_at_convex_holding_has_the_least_expected_cost_of_one_period(
    holding_cost, power
):
    def expected_cost(supply):
        held = integrate.quad(
            lambda demand: (supply - demand) ** power * density(demand), -100, supply
        )[0]
        short = integrate.quad(lambda demand: (demand - supply) * density(demand), supply, 300)[0]
        return holding_cost * held + 5 * short

    density = NormalDist(100, 20).pdf
    best = optimize.minimize_scalar(expected_cost, bounds=(100, 200)).x
    scenario = one_item(
        1,
        rs.Normal(mean=100, sd=20),
        holding_cost=holding_cost,
        holding_power=power,
        backlog_cost=5,
    )
    # Half a slice of demand.
    assert lots(scenario, rs.Static("lot-for-lot")) == pytest.approx([best], abs=0.25)


@pytest.mark.parametrize(
    "cost",
    [
        {"unit_cost": 4},
        {"production_cost": {"scale": 4, "power": 1}},
        {"production_cost": {"scale": 0.02, "power": 2}},
    ],
)
def test_a_lost_sale_spares_the_marginal_cost_of_production(cost):
    scenario = one_item(1, rs.Normal(mean=100, sd=20), holding_cost=1, lost_sale_cost=7, **cost)
    assert lots(scenario, rs.Static("lot-for-lot")) == pytest.approx(
        [NormalDist(100, 20).inv_cdf(3 / 4)]
    )
