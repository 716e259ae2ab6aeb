"""Plans under a cap, against a general optimiser on every choice of setups,
and against each other.
"""

import itertools
import re

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import TOMATO_INPUTS, examples, means, one_item, plan, play, tomatoes

import rollsim as rs

TWO_INPUTS = [
    {"elasticity": 0.3, "cost": 0.2, "emission": 0.5},
    {"elasticity": 0.4, "cost": 0.6, "emission": 0.05},
]


def brute_force(demand, windows, lost_sale_cost):
    """Model 6.15 as the thesis writes it, in the logarithms of use, for each choice of setups."""
    elasticity, cost, emission = np.array([list(each.values()) for each in TWO_INPUTS]).T
    best = np.inf
    for setups in map(np.array, itertools.product([0, 1], repeat=3)):

        def outcome(values, setups=setups):
            use, lost = np.exp(values[:6].reshape(3, 2)) * setups[:, None], values[6:]
            stock = np.cumsum(np.prod(use**elasticity, axis=1) + lost - demand)
            emitted = 3 * setups + 0.2 * stock + use @ emission
            slack = [cap - emitted[start:stop].sum() for start, stop, cap in windows]
            return (12 * setups + stock + use @ cost + lost_sale_cost * lost).sum(), np.array(
                [*stock, *slack]
            )

        found = optimize.minimize(
            lambda values, outcome=outcome: outcome(values)[0],
            np.ones(9),
            method="SLSQP",
            bounds=[(-12, 7)] * 6 + [(0, each) for each in demand],
            constraints={"type": "ineq", "fun": lambda values, outcome=outcome: outcome(values)[1]},
            options={"ftol": 1e-10, "maxiter": 300},
        )
        if outcome(found.x)[1].min() > -1e-6:
            best = min(best, found.fun)
    return best


@pytest.mark.parametrize(
    ("carbon", "windows", "planner"),
    [
        *[
            ({"cap": cap}, [(0, 3, cap)], planner)
            for cap in (8, 14, 22)
            for planner in ("dp", "conic")
        ],
        ({"cap": 12, "scheme": "rolling", "block": 2}, [(0, 2, 12), (1, 3, 12)], "auto"),
        ({"cap": [7, 9], "scheme": "seasonal", "block": 2}, [(0, 2, 7), (2, 3, 9)], "auto"),
        ({"cap": 7, "scheme": "periodic"}, [(0, 1, 7), (1, 2, 7), (2, 3, 7)], "auto"),
    ],
)
@pytest.mark.usefixtures("without_dp")
def test_the_plan_is_the_brute_force_optimum(carbon, windows, planner):
    costs = {
        "setup_cost": 12,
        "holding_cost": 1,
        "lost_sale_cost": 8,
        "setup_emission": 3,
        "holding_emission": 0.2,
    }
    scenario = one_item(3, [6, 2, 9], carbon=carbon, inputs=TWO_INPUTS, **costs)
    best, played = plan(scenario, rs.Static(planner)), means(play(scenario, rs.Static(planner)))
    assert (best["status"], best["objective"]) == (
        "optimal",
        pytest.approx(brute_force([6, 2, 9], windows, 8), 1e-4),
    )
    assert (played.total_cost, played.cap_broken) == (pytest.approx(best["objective"]), 0)


@st.composite
def emitting_items(draw, periods):
    item = draw(strategies.items(periods, decay=draw(st.booleans())))
    item["inputs"] = draw(st.sampled_from([[], TWO_INPUTS, TWO_INPUTS[:1], TOMATO_INPUTS]))
    item["demand"] = rs.Fixed(values=draw(strategies.by_period([0, 2, 5, 9], periods)))
    return item | {
        "setup_emission": draw(strategies.varying([1, 6], periods)),
        "unit_emission": draw(strategies.varying([0, 0.5], periods)),
        "holding_emission": draw(strategies.varying([0, 0.3, 1], periods)),
    }


@pytest.mark.slow
@examples(15)
@given(st.lists(emitting_items(4), min_size=1, max_size=2), st.sampled_from([0.1, 0.5, 0.9]))
def test_the_twin_agrees_with_the_conic_model(items, tightness):
    least, most = rs.frontier(rs.Scenario(periods=4, items=items)).emissions.iloc[[0, -1]]
    scenario = rs.Scenario(
        periods=4, items=items, carbon={"cap": most - tightness * (most - least) + 1e-3}
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rollsim.planners.mip.conic.plan_of_dp", lambda *_: None)
        model = plan(scenario, rs.Static("conic"))
    for method in ("adjustive", "bisection"):
        twin = plan(scenario, rs.Static("dp", pricing=method))
        assert twin["objective"] == pytest.approx(model["objective"], rel=2e-4, abs=1e-4)
    played = means(play(scenario, rs.Static("dp")))
    assert (played.total_cost, played.cap_broken) == (
        pytest.approx(twin["objective"], rel=1e-4, abs=1e-4),
        0,
    )


def test_a_price_alone_leaves_a_gap_which_branching_closes():
    item = {"setup_cost": 100, "holding_cost": 1, "holding_emission": 1}
    scenario = one_item(2, [10, 10], carbon={"cap": 5}, **item)
    priced, branched = (plan(scenario, rs.Static("dp", branchings=count)) for count in (0, 10))
    # One lot costs 110 and emits 10; two cost 200 and emit nothing. The bound is half of each.
    assert (priced["bound"], priced["shadow_price"], priced["status"]) == (
        pytest.approx(155),
        pytest.approx(9),
        "feasible",
    )
    assert (branched["objective"], branched["status"]) == (pytest.approx(200), "optimal")


@pytest.mark.parametrize(
    "carbon",
    [
        {},
        {"scheme": "periodic"},
        {"scheme": "rolling", "block": 3},
        {"scheme": "seasonal", "block": 4},
    ],
)
def test_a_cap_too_low_is_refused_with_the_lowest(carbon):
    with pytest.raises(rs.InputError, match=r"no plan keeps carbon\.cap = 10\b") as refusal:
        plan(tomatoes(cap=10, **carbon), rs.Static())
    lowest = float(re.search(r"([\d.]+) is the lowest cap", str(refusal.value))[1])
    assert means(play(tomatoes(cap=lowest, **carbon), rs.Static())).cap_broken == 0
    with pytest.raises(rs.InputError, match="no plan keeps"):
        plan(tomatoes(cap=0.999 * lowest, **carbon), rs.Static())


def test_a_penalty_lets_a_plan_pass_the_cap():
    scenario = one_item(
        2, [10, 10], carbon={"cap": 5}, setup_cost=100, holding_cost=1, holding_emission=1
    )
    soft, firm = (play(scenario, rs.Static(cap_penalty=penalty)) for penalty in (17, 19))
    assert (
        means(soft).total_cost,
        means(soft).cap_excess,
        means(firm).total_cost,
    ) == pytest.approx((110, 5, 200))
    assert "more emissions than its carbon budget" in "".join(soft.warnings)


def test_a_tax_at_the_shadow_price_gives_the_capped_plan():
    capped = plan(tomatoes(cap=780), rs.Static())
    taxed = means(play(tomatoes(price=capped["shadow_price"]), rs.Static()))
    assert (taxed.emissions, taxed.total_cost - taxed.carbon_cost) == pytest.approx(
        (780, capped["objective"]), 1e-3
    )


@pytest.mark.parametrize("keys", [{}, {"frozen": 2}, {"replan_every": 3}])
@pytest.mark.parametrize("carbon", [{"cap": 700}, {"cap": 344, "scheme": "rolling", "block": 4}])
def test_rolling_to_the_end_on_known_demand_keeps_the_optimum(carbon, keys):
    frozen, rolling = (
        means(play(tomatoes(**carbon), policy)) for policy in (rs.Static(), rs.Rolling(**keys))
    )
    assert (rolling.total_cost, rolling.cap_broken) == (pytest.approx(frozen.total_cost, 2e-4), 0)


def test_a_short_horizon_spends_its_share_of_the_budget():
    scenario = one_item(12, [10] * 12, carbon={"cap": 120}, inputs=TWO_INPUTS, holding_cost=1)
    assert means(play(scenario, rs.Rolling(horizon=2, keep_cap=False))).emissions > 200
    assert play(scenario, rs.Rolling(horizon=2)).trace().emissions.tolist() == pytest.approx(
        [10] * 12, 1e-4
    )


def test_pacing_breaks_the_cap_less_often_and_no_digit_depends_on_the_batch():
    keys = {"inputs": TWO_INPUTS, "holding_cost": 1, "lost_sale_cost": 20, "setup_cost": 10}
    scenario = one_item(8, rs.Gamma(mean=10, cv=0.3), carbon={"cap": 130}, **keys)
    policies = {
        "blind": rs.Rolling("dp", horizon=3, keep_cap=False),
        "paced": rs.Rolling(horizon=3),
    }
    whole, parts = (
        rs.compare(scenario, policies, replications=40, batch_size=size) for size in (40, 7)
    )
    assert whole.summary.equals(parts.summary)
    assert means(whole, "paced").cap_broken < 0.1 < 0.8 < means(whole, "blind").cap_broken


def test_the_frontier_is_the_optimum_at_each_cap():
    points = rs.frontier(tomatoes())
    assert len(points) == 20
    assert (np.diff(points.cost) <= 1e-6).all()
    assert set(points.status) == {"optimal"}
    for point in points.iloc[[3, 12, 19]].itertuples():
        assert point.cost == pytest.approx(
            plan(tomatoes(cap=point.cap), rs.Static("conic"))["objective"], 2e-4
        )
    assert rs.frontier(tomatoes(), [0.99 * points.cap[0], 5000]).status.tolist() == [
        "infeasible",
        "optimal",
    ]


def test_the_frontier_of_a_shared_machine():
    item = {
        "demand": rs.Poisson(mean=5),
        "setup_cost": 30,
        "holding_cost": 1,
        "holding_emission": 1,
    }
    scenario = rs.Scenario(periods=2, items=[item, item], machine={"capacity": 15})
    assert rs.frontier(scenario, [0, 100]).cost.tolist() == pytest.approx([120, 95])


UNSURE = {
    "demand": rs.Normal(mean=50, cv=0.3),
    "setup_cost": 400,
    "holding_cost": 1,
    "unit_emission": 1,
}


@pytest.mark.parametrize("shortage", ["backlog_cost", "lost_sale_cost"])
def test_a_cap_that_never_binds_changes_nothing(shortage):
    scenario = one_item(8, carbon={"cap": 1e9}, **UNSURE, **{shortage: 25})
    kept, ignored = (
        play(scenario, rs.Rolling("dp", horizon=4, keep_cap=keep), 20) for keep in (True, False)
    )
    assert kept.replications.total_cost.tolist() == pytest.approx(
        ignored.replications.total_cost.tolist()
    )


@pytest.mark.parametrize("cap", [200, 400, 453, 600])
def test_safety_stock_that_is_given_up_takes_none_of_the_budget(cap):
    scenario = one_item(8, carbon={"cap": cap}, **UNSURE, holding_emission=1, lost_sale_cost=30)
    decided = plan(scenario, rs.Static())
    forecast = one_item(8, **UNSURE | {"demand": [50] * 8}, holding_emission=1, lost_sale_cost=30)
    played = means(
        play(forecast, rs.Static(quantities=[row["quantity"] for row in decided["rows"]]))
    )
    assert 0.7 * cap < played.emissions < cap + 1e-3
    assert played.total_cost == pytest.approx(decided["objective"])
    assert "gave up safety stock" in "".join(decided["warnings"])


def test_a_short_horizon_leaves_a_backlog_to_keep_the_cap():
    scenario = one_item(
        8, carbon={"cap": 400}, **UNSURE | {"demand": [50] * 8}, setup_emission=60, backlog_cost=10
    )
    short, whole, frozen = (
        means(play(scenario, p))
        for p in (rs.Rolling(horizon=3), rs.Rolling(horizon=8), rs.Static())
    )
    assert short.cap_broken == whole.cap_broken == 0
    assert short.total_cost > whole.total_cost == pytest.approx(frozen.total_cost)
