import numpy as np
import pytest
from scipy import stats
from support import lots, means, one_item, plan, play

import rollsim as rs

NORMAL = rs.Normal(mean=100, sd=20)
COSTS = {"setup_cost": 300, "holding_cost": 1}
AIMING = [rs.Static(), rs.RS(), rs.Rolling("lot-for-lot", horizon=5, frozen=2, replan_every=2)]


@pytest.mark.parametrize("policy", AIMING)
@pytest.mark.parametrize(
    "demand", [NORMAL, rs.Gamma(mean=[40, 90, 150, 60] * 2, cv=0.7), rs.Uniform(low=20, high=150)]
)
def test_an_alpha_target_is_met_and_not_overshot(policy, demand):
    scenario = one_item(8, demand, lead_time=2, initial_stock=50, service={"alpha": 0.9}, **COSTS)
    assert means(play(scenario, policy, 60_000)).worst_alpha == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize("policy", AIMING)
@pytest.mark.parametrize(
    "keys",
    [
        {"service": {"fill_rate": 0.97}},
        {"service": {"delta": 0.99}},
        {"service": {"alpha": 0.9}, "lost_sale_cost": 0},
    ],
)
def test_other_targets_are_kept(policy, keys):
    result = play(one_item(8, rs.Gamma(mean=100, cv=0.5), **COSTS, **keys), policy, 20_000)
    assert result.targets.standing.item() in ("kept", "near")


def test_the_fill_rate_rule_binds_in_a_single_period():
    scenario = one_item(1, rs.Gamma(mean=100, cv=0.5), service={"fill_rate": 0.97})
    (lot,) = lots(scenario, rs.Static())
    assert stats.gamma(4, scale=25).expect(lambda demand: demand - lot, lb=lot) == pytest.approx(
        3, rel=0.002
    )


@pytest.mark.parametrize("keys", [{"backlog_cost": 9}, {"lost_sale_cost": 11, "unit_cost": 2}])
def test_a_shortage_cost_gives_a_classical_rule_the_newsvendor_quantile_and_says_so(keys):
    decided = plan(one_item(1, NORMAL, holding_cost=1, **keys), rs.Static("wagner-whitin"))
    assert decided["rows"][0]["quantity"] == pytest.approx(stats.norm(100, 20).ppf(0.9))
    assert decided["status"] == "feasible"
    assert "newsvendor" in decided["warnings"][0]


def test_a_given_safety_stock_stands_in_for_the_target():
    scenario = one_item(3, NORMAL, service={"alpha": 0.99})
    assert lots(scenario, rs.Rolling("lot-for-lot", safety_stock=[10, 30, 5])) == [110, 120, 75]


def test_planners_order_nothing_that_would_arrive_too_late():
    assert lots(one_item(4, [10] * 4, lead_time=2, initial_stock=15), rs.Static("lot-for-lot")) == [
        15,
        10,
        0,
        0,
    ]


def test_sales_lost_during_the_lead_time_are_not_made_up():
    assert lots(one_item(4, [10] * 4, lead_time=2, lost_sale_cost=0), rs.Static("lot-for-lot")) == [
        10,
        10,
        0,
        0,
    ]


def test_lots_allow_for_the_mean_yield():
    scenario = one_item(2, [40, 80], lot_yield={"kind": "binomial", "p": 0.8}, holding_cost=1)
    for planner in ("lot-for-lot", "eoq", "silver-meal", "wagner-whitin", "conic"):
        assert lots(scenario, rs.Static(planner)) == pytest.approx([50, 100])


def test_frozen_periods_keep_the_old_plan():
    def nervousness(window):
        scenario = one_item(12, NORMAL, nervousness_window=window, service={"alpha": 0.9}, **COSTS)
        return means(
            play(scenario, rs.Rolling("silver-meal", horizon=8, frozen=3), 200)
        ).quantity_nervousness

    assert nervousness(3) == 0 < nervousness(4)


def test_a_frozen_order_answers_demand_late():
    run = play(one_item(8, NORMAL), rs.Rolling("lot-for-lot", horizon=4, frozen=2)).trace()
    assert run.ordered.tolist() == pytest.approx([100] * 3 + run.demand.tolist()[:5])


def test_between_plans_the_old_one_is_released():
    run = play(one_item(6, NORMAL), rs.Rolling("lot-for-lot", horizon=3, replan_every=3)).trace()
    assert run.ordered.tolist() == pytest.approx(
        [100, 100, 100, run.demand[:3].sum() - 200, 100, 100]
    )


def test_known_demand_needs_no_safety_stock_and_the_results_say_who_knew_more():
    scenario = one_item(5, NORMAL, holding_cost=1, service={"alpha": 0.95})
    result = play(scenario, rs.Rolling("lot-for-lot", known_periods=1), 50)
    assert (means(result).total_cost, means(result).alpha) == (pytest.approx(0, abs=1e-9), 1)
    assert "knew more" in result.warnings[0]


def test_a_frozen_plan_uses_each_replications_announced_demand():
    runs = play(one_item(2, NORMAL, known_periods=1), rs.Static("lot-for-lot"), 3).trace([1, 2, 3])
    assert runs.ordered.tolist() == pytest.approx(np.where(runs.period == 1, runs.demand, 100))


def test_ss_orders_at_the_reorder_point_despite_rounding():
    # In floating point, 1 - 0.1 - 0.1 - 0.1 is above 0.7.
    assert lots(one_item(5, [0.1] * 5, initial_stock=1), rs.SS(s=0.7, S=1)) == pytest.approx(
        [0, 0, 0, 0.3, 0]
    )


def test_sq_orders_whole_lots_until_above_the_reorder_point():
    assert lots(one_item(3, [30, 1, 1]), rs.SQ(s=10, Q=10)) == [20, 30, 0]


def test_the_plan_of_a_rule_is_what_it_does_if_demand_comes_as_forecast():
    items = [
        rs.Item(demand=rs.Fixed(values=[3, 9, 0, 14] * 3), lead_time=lead_time, decay=0.1, **keys)
        for lead_time, keys in [(0, {}), (3, {"lost_sale_cost": 1}), (1, {"initial_stock": -4})]
    ]
    found = means(play(rs.Scenario(periods=12, items=items), rs.SS(s=8, S=25)))
    assert (found.setup_nervousness, found.quantity_nervousness) == (0, pytest.approx(0, abs=1e-12))


@pytest.mark.parametrize("planner", ["zangwill", "conic"])
def test_a_short_horizon_cannot_escape_the_unit_cost_by_never_ordering(planner):
    scenario = one_item(
        12, [100] * 12, setup_cost=100, unit_cost=10, holding_cost=1, backlog_cost=2
    )
    run = play(scenario, rs.Rolling(planner, horizon=4)).trace()
    assert run.backlog[:8].max() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("policy", [rs.Static(), rs.Static("conic"), rs.RS()])
def test_rare_demand_needs_no_order_where_its_quantile_is_zero(policy):
    assert (
        lots(one_item(4, rs.Poisson(mean=0.01), service={"alpha": 0.95}, **COSTS), policy)
        == [0] * 4
    )


@pytest.mark.parametrize(
    ("policy", "demand", "keys", "says"),
    [
        (
            rs.RS(),
            [10, 100],
            {"backlog_cost": 1, "production_cost": {"scale": 1, "power": 2}},
            "convex",
        ),
        (
            rs.Static("dp"),
            NORMAL,
            {"unit_cost": 5, "lost_sale_cost": 3},
            "a lost sale costs no more",
        ),
        (rs.Static("dp"), [100, 5], {"service": {"fill_rate": 0.9}}, "in every period"),
        (rs.Static(), NORMAL, {"service": {"alpha": 0.6}, "decay": 0.3}, "decayed"),
    ],
)
def test_no_proof_is_claimed_where_a_cheaper_plan_may_exist(policy, demand, keys, says):
    decided = plan(one_item(2, demand, **COSTS, **keys), policy)
    assert (decided["status"], decided["bound"]) == ("feasible", None)
    assert says in decided["warnings"][0]


@pytest.mark.parametrize(
    "rule", [rs.BaseStock(level=31.7), rs.SS(s=21.3, S=47.1), rs.SQ(s=21.3, Q=13.9)], ids=repr
)
def test_looking_ahead_on_the_position_alone_gives_the_same_plans(rule):
    class Stepwise(type(rule)):
        def order(self, now):
            calls.append(now.period)
            return super().order(now)

    items = [
        rs.Item(demand=rs.Gamma(mean=[5, 12, 9] * 3, cv=0.5), lead_time=lead_time)
        for lead_time in (0, 2)
    ]
    scenario, calls = rs.Scenario(periods=9, items=items, known_periods=2), []
    quick, stepwise = (means(play(scenario, each, 50)) for each in (rule, Stepwise(**rule.given())))
    assert calls
    assert quick.to_dict() == pytest.approx(stepwise.to_dict(), nan_ok=True)
