"""Frozen plans, (R,S) and rolling plans against brute force, each other and the simulation."""

import itertools
import sys

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import examples, lots, means, one_item, plan, play

import rollsim as rs
from rollsim.planners.cycles import planners

COSTS = {"setup_cost": 300, "holding_cost": 1}
SEASON = [60, 90, 150, 120, 70, 40] * 2
NORMAL, GAMMA = rs.Normal(mean=SEASON, cv=0.25), rs.Gamma(mean=SEASON, cv=0.6)
FOUR = one_item(
    4, rs.Normal(mean=[20, 40, 60, 40], cv=0.25), setup_cost=100, holding_cost=1, backlog_cost=10
)
VALUES, CHANCES = (0, 1, 3), (0.3, 0.5, 0.2)
PATHS = np.array(list(itertools.product(VALUES, repeat=3)))
PATH_CHANCES = np.prod(list(itertools.product(CHANCES, repeat=3)), axis=1)
frozen_and_reviewed = pytest.mark.parametrize(
    "policy", [rs.Static(), rs.RS()], ids=["static", "RS"]
)


def test_the_example_of_xiang_et_al():
    frozen = plan(FOUR, rs.Static())
    assert (frozen["planner"], frozen["status"]) == ("expected-cost", "optimal")
    assert frozen["objective"] == pytest.approx(374.13415, abs=0.37)
    assert plan(FOUR, rs.RS())["objective"] == pytest.approx(364.8419, abs=1.1)


def expected_costs(item, order):
    """Over all 27 futures, for many candidates at once.

    `order` takes the period and the position.
    """
    stock, cost, queue = item["initial_stock"] + np.zeros(27), 0, [0] * item["lead_time"]
    for period in range(3):
        setup, unit, holding = (
            np.broadcast_to(item[f"{key}_cost"], 3)[period] for key in ("setup", "unit", "holding")
        )
        lot = order(period, stock + sum(queue))
        due, *queue = *queue, lot
        stock = stock + due - PATHS[:, period]
        short = np.maximum(-stock, 0)
        cost = cost + setup * (lot > 0) + unit * lot + holding * (stock + short)
        cost = cost + item.get("backlog_cost", item.get("lost_sale_cost")) * short
        stock = stock + short * ("lost_sale_cost" in item)
    return cost @ PATH_CHANCES


def weighing(item):
    return item if item.keys() & {"backlog_cost", "lost_sale_cost"} else item | {"backlog_cost": 4}


@examples(20)
@given(strategies.items(3).map(weighing))
def test_the_frozen_plan_is_the_best_of_all(item):
    decided = plan(
        one_item(3, rs.Discrete(values=VALUES, probabilities=CHANCES), **item), rs.Static()
    )
    candidates = np.array(
        [[row["quantity"] for row in decided["rows"]], *itertools.product(range(13), repeat=3)]
    )
    ours, *others = expected_costs(item, lambda period, _: candidates[:, period, None])
    assert decided["objective"] == pytest.approx(ours, rel=2e-3, abs=1e-3)
    assert (decided["bound"] or 0) <= min(others) + 1e-6
    assert ours <= min(others) * (1.05 if "lost_sale_cost" in item else 1.001) + 1e-3


@examples(20)
@given(
    strategies.items(3)
    .map(weighing)
    .filter(lambda item: not (item["lead_time"] and "lost_sale_cost" in item))
)
def test_the_reviews_cost_what_they_say_and_no_more_than_a_frozen_plan_of_one_order(item):
    decided = plan(one_item(3, rs.Discrete(values=VALUES, probabilities=CHANCES), **item), rs.RS())
    ours = [-99 if row["S"] is None else row["S"] for row in decided["rows"]]
    levels = np.array([ours, *([level, -99, -99] for level in range(10))])
    ours, *others = expected_costs(
        item, lambda period, position: np.maximum(levels[:, period, None] - position, 0)
    )
    assert decided["objective"] == pytest.approx(ours, rel=2e-3, abs=1e-3)
    assert ours <= min(others) * 1.001 + 1e-3


def test_a_frozen_fill_rate_plan_is_as_cheap_as_a_general_optimiser_finds():
    mean, target = np.array([60.0, 90, 150, 120]), 0.95
    to_date, spread = np.cumsum(mean), np.sqrt(np.cumsum((0.25 * mean) ** 2))

    def backlog(supply):
        score = (supply - to_date[: len(supply)]) / spread[: len(supply)]
        return spread[: len(supply)] * (stats.norm.pdf(score) - score * stats.norm.sf(score))

    costs = []
    for later in itertools.product([0, 1], repeat=3):
        cycle = np.cumsum([0, *later])
        found = optimize.minimize(
            lambda levels, cycle=cycle: (levels[cycle] - to_date + backlog(levels[cycle])).sum(),
            [to_date[cycle == each].max() for each in range(cycle[-1] + 1)],
            constraints={
                "type": "ineq",
                "fun": lambda levels, cycle=cycle: (
                    (1 - target) * to_date[-1]
                    - backlog(levels[cycle]).sum()
                    + backlog(levels[cycle[1:]]).sum()
                ),
            },
        )
        costs.append(found.fun + 150 * (cycle[-1] + 1))
    scenario = one_item(
        4,
        rs.Normal(mean=mean, cv=0.25),
        setup_cost=150,
        holding_cost=1,
        service={"fill_rate": target},
    )
    assert plan(scenario, rs.Static())["objective"] == pytest.approx(min(costs), rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("demand", [NORMAL, GAMMA, rs.Poisson(mean=[each / 10 for each in SEASON])])
@pytest.mark.parametrize(
    "keys",
    [
        {"backlog_cost": 8, "lead_time": 1, "initial_stock": 100, "unit_cost": [2, 3] * 6},
        {"lost_sale_cost": 12, "unit_cost": 1},
        {"service": {"alpha": 0.9}, "initial_stock": 250},
        {"service": {"cycle_fill_rate": 0.95}},
        {"service": {"fill_rate": 0.97}},
    ],
)
def test_the_shortest_path_reaches_the_bound_of_the_mixed_integer_model(demand, keys):
    scenario = one_item(12, demand, **COSTS | keys)
    twin, mip = (
        plan(scenario, rs.RS(method=method, refine=False)) for method in ("shortest-path", "mip")
    )
    assert mip["status"] == "optimal"
    assert mip["bound"] * (1 - 1e-4) <= twin["objective"] <= mip["bound"] * 1.002


@pytest.mark.parametrize("method", ["shortest-path", "mip"])
def test_an_order_cannot_be_negative(method):
    """The first period's safety stock covers the second, so a review there only seems to save."""
    scenario = one_item(
        2, rs.Normal(mean=[100, 1], sd=[30, 0.1]), holding_cost=1, service={"alpha": 0.95}
    )
    assert plan(scenario, rs.RS(method=method))["objective"] == pytest.approx(
        2 * 30 * 1.6449 - 1, rel=1e-3
    )


@pytest.mark.slow
@frozen_and_reviewed
@pytest.mark.parametrize(
    ("demand", "keys"),
    [
        (NORMAL, {"backlog_cost": 10, "lead_time": 2, "initial_stock": 200, "unit_cost": 3}),
        (GAMMA, {"lost_sale_cost": 9, "unit_cost": 2}),
        (rs.NegativeBinomial(mean=8, sd=6), {"backlog_cost": 5, "initial_stock": -9}),
        (rs.Uniform(low=0, high=200), {"service": {"fill_rate": 0.95}}),
        (GAMMA, {"service": {"cycle_fill_rate": 0.95}}),
        (NORMAL, {"service": {"delta": 0.98}}),
        (NORMAL, {"service": {"alpha": 0.95}}),
        (NORMAL, {"service": {"alpha": 0.8}, "backlog_cost": 2}),
    ],
)
def test_the_predicted_cost_is_the_simulated_one(policy, demand, keys):
    scenario = one_item(12, demand, **COSTS | keys)
    assert plan(scenario, policy)["objective"] == pytest.approx(
        means(play(scenario, policy, 60_000)).total_cost, rel=0.01
    )


@pytest.mark.parametrize(
    ("policy", "demand", "keys", "error"),
    [
        (rs.RS(refine=False), rs.Gamma(mean=SEASON, cv=0.8), {"backlog_cost": 10}, 0.03),
        (rs.RS(replan=True), NORMAL, {"backlog_cost": 10}, 0.03),
        (rs.Static(), GAMMA, {"service": {"alpha": 0.8}}, -0.04),
    ],
)
def test_the_approximations_are_of_the_size_that_the_manual_gives(policy, demand, keys, error):
    scenario = one_item(12, demand, **COSTS | keys)
    ratio = plan(scenario, policy)["objective"] / means(play(scenario, policy, 60_000)).total_cost
    assert ratio == pytest.approx(1 + error, abs=0.01)


def test_a_frozen_plan_weighs_shortages_against_the_machine():
    machine = {"capacity": 110, "overtime_cost": 3, "overtime_limit": 40}
    scenario = one_item(12, NORMAL, machine, backlog_cost=6, **COSTS)
    found = {name: means(play(scenario, rs.Static(name), 40_000)) for name in ("auto", "dp")}
    assert found["auto"].cut_quantity == 0
    assert plan(scenario, rs.Static())["objective"] == pytest.approx(
        found["auto"].total_cost, rel=0.01
    )
    assert found["auto"].total_cost < found["dp"].total_cost


@pytest.mark.slow
@frozen_and_reviewed
@pytest.mark.parametrize("demand", [NORMAL, GAMMA])
@pytest.mark.parametrize("keys", [{"lead_time": 1, "initial_stock": 90}, {"lost_sale_cost": 0}])
@pytest.mark.parametrize(
    ("measure", "target"), [("fill_rate", 0.95), ("cycle_fill_rate", 0.95), ("delta", 0.99)]
)
def test_a_target_binds(policy, demand, keys, measure, target):
    keys = {} if measure == "delta" and "lost_sale_cost" in keys else keys
    result = play(one_item(12, demand, service={measure: target}, **COSTS | keys), policy, 60_000)
    assert result.targets["mean"][0] == pytest.approx(target, abs=0.005)


@pytest.mark.parametrize(
    "policy", [rs.Rolling(horizon=6), rs.RS(replan=True)], ids=["rolling", "RS"]
)
@pytest.mark.parametrize("measure", ["alpha", "fill_rate", "cycle_fill_rate", "delta"])
def test_a_policy_that_plans_again_keeps_its_target(policy, measure):
    served = play(
        one_item(8, rs.Gamma(mean=100, cv=0.4), service={measure: 0.96}, **COSTS), policy, 30_000
    ).targets
    assert served["mean"][0] >= 0.955


def test_more_freedom_costs_less():
    policies = {"sS": rs.SS(), "again": rs.RS(replan=True), "RS": rs.RS(), "frozen": rs.Static()}
    result = rs.compare(
        one_item(12, GAMMA, backlog_cost=10, **COSTS), policies, replications=20_000
    )
    assert (np.diff([means(result, name).total_cost for name in policies]) > 0).all()


def test_a_rolling_plan_is_the_frozen_one_for_the_stock_that_it_sees():
    run = play(
        one_item(6, rs.Normal(mean=100, sd=30), backlog_cost=7, **COSTS), rs.Rolling()
    ).trace()
    for elapsed, stock in enumerate((run.stock - run.backlog).shift(fill_value=0)):
        rest = one_item(
            6 - elapsed, rs.Normal(mean=100, sd=30), backlog_cost=7, initial_stock=stock, **COSTS
        )
        assert run.ordered[elapsed] == pytest.approx(lots(rest, rs.Static())[0], abs=1)


def test_the_cycle_fill_rate_is_that_of_the_worst_cycle():
    scenario = one_item(5, [10] * 5, lost_sale_cost=0, service={"cycle_fill_rate": 0.9})
    found = means(play(scenario, rs.Static(quantities=[20, 0, 21, 0, 0])))
    assert (found.cycle_fill_rate, found.fill_rate) == pytest.approx((0.7, 0.82))


@given(st.sampled_from([1e-3, 1e6]), st.sampled_from([rs.Static(), rs.RS()]))
def test_any_scale_of_demand_will_do(scale, policy):
    demand = rs.Normal(mean=[scale * each for each in (20, 40, 60, 40)], cv=0.25)
    scenario = one_item(4, demand, setup_cost=100, holding_cost=1 / scale, backlog_cost=10 / scale)
    assert plan(scenario, policy)["objective"] == pytest.approx(
        plan(FOUR, policy)["objective"], rel=1e-4
    )


@pytest.mark.parametrize("policy", [rs.RS(), rs.RS(replan=True)])
def test_reviews_report_a_capacity_as_ignored(policy):
    decided = plan(one_item(12, NORMAL, {"capacity": 90}, backlog_cost=3, **COSTS), policy)
    assert decided["warnings"] == ["'p' ignores the machine's capacity."]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (
            lambda: rs.RS(reviews=[1], levels=[5], replan=True),
            "replan: it says how to find reviews",
        ),
        (lambda: rs.RS(method="mip", replan=True), "method: 'mip' is too slow"),
        (lambda: rs.RS(time_limit=5), "time_limit: only method = 'mip' or a shared machine"),
        (lambda: rs.RS(method="milp"), "method: .* 'mip'"),
        (
            lambda: rs.Static("expected-cost", safety_stock=3),
            "safety_stock: 'expected-cost' sizes its own",
        ),
    ],
)
def test_bad_keys(policy, message):
    with pytest.raises(rs.InputError, match=message):
        play(FOUR, policy())


@pytest.mark.parametrize(
    "policy", [rs.Static(), rs.RS(refine=False), rs.RS(replan=True), rs.Rolling()]
)
def test_nothing_is_ordered_where_a_unit_costs_more_than_all_its_backlog(policy):
    scenario = one_item(
        4, rs.Normal(mean=100, cv=0.2), setup_cost=50, holding_cost=1, unit_cost=10, backlog_cost=2
    )
    assert plan(scenario, policy)["objective"] == pytest.approx(2000, rel=1e-4)
    assert means(play(scenario, policy, 50)).setups == 0


@pytest.mark.parametrize("policy", [rs.RS(), rs.SS()])
@pytest.mark.parametrize(
    "keys", [{"lost_sale_cost": 10}, {"lost_sale_cost": 0, "service": {"fill_rate": 0.9}}]
)
def test_sales_that_are_lost_before_the_first_arrival_are_not_made_up(policy, keys):
    keys = keys | {"setup_cost": 200, "holding_cost": 1, "lead_time": 2}
    empty, stocked = (
        one_item(8, rs.Normal(mean=100, cv=0.25), initial_stock=stock, **keys) for stock in (0, 200)
    )
    assert lots(empty, policy) == pytest.approx(lots(stocked, policy), abs=2)
    stated = 0.05 if isinstance(policy, rs.RS) else 0.07  # in the manual
    assert plan(empty, policy)["objective"] == pytest.approx(
        means(play(empty, policy, 20_000)).total_cost, rel=stated
    )


@pytest.mark.parametrize("demand", [rs.Poisson(mean=1), rs.NegativeBinomial(mean=2, sd=2.5)])
def test_counts_get_whole_levels(demand):
    scenario = one_item(8, demand, setup_cost=1, holding_cost=1, service={"fill_rate": 0.95})
    decided, found = plan(scenario, rs.RS()), means(play(scenario, rs.RS(), 60_000))
    assert all(row["S"] is None or row["S"] % 1 == 0 for row in decided["rows"])
    assert decided["objective"] == pytest.approx(found.total_cost, rel=0.01)
    assert found.fill_rate >= 0.945


@frozen_and_reviewed
@pytest.mark.parametrize(
    ("measure", "metric"), [("alpha", "worst_alpha"), ("fill_rate", "fill_rate")]
)
def test_wide_normal_demand_is_planned_as_it_is_played(policy, measure, metric):
    scenario = one_item(24, rs.Normal(mean=100, cv=0.9), service={measure: 0.95}, **COSTS)
    assert means(play(scenario, policy, 60_000))[metric] == pytest.approx(0.95, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy", [rs.SS(), rs.SQ(), rs.BaseStock(), rs.RS(replan=True), rs.Rolling()]
)
@pytest.mark.parametrize("keys", [{}, {"lead_time": 1, "initial_stock": 90}])
def test_policies_without_fixed_cycles_keep_a_cycle_fill_rate(policy, keys):
    scenario = one_item(
        8, rs.Normal(mean=SEASON[:8], cv=0.3), service={"cycle_fill_rate": 0.95}, **COSTS | keys
    )
    assert 0.945 <= means(play(scenario, policy, 40_000)).cycle_fill_rate <= 0.98


@pytest.mark.parametrize(
    ("demand", "keys"),
    [
        (
            rs.Normal(mean=[10, 10, 60, 10, 10, 2], cv=0.3),
            {"initial_stock": 200, "service": {"fill_rate": 0.8}},
        ),
        (
            rs.Normal(mean=SEASON[:6], cv=0.3),
            {"initial_stock": 200, "lead_time": 2, "service": {"delta": 0.97}},
        ),
        (SEASON[:6], {"service": {"fill_rate": 0.9}}),
    ],
)
def test_the_mixed_integer_model_keeps_a_target_for_the_run(demand, keys):
    result = play(one_item(6, demand, **COSTS | keys), rs.RS(method="mip"), 20_000)
    assert result.targets.standing.item() in ("kept", "near")
    assert not {"no_plan_by_mip", "solver_error"} & set(result.notices.code)


def test_the_kernel_is_loaded_before_the_search_so_that_compiling_is_not_timed(monkeypatch):
    kernel = "rollsim.planners.cycles.orders"
    best_lots = planners.best_lots
    was_loaded = []

    def watched(*arguments):
        was_loaded.append(kernel in sys.modules)
        return best_lots(*arguments)

    monkeypatch.delitem(sys.modules, kernel, raising=False)
    monkeypatch.setattr(planners, "best_lots", watched)
    scenario = one_item(2, rs.Poisson(mean=5), {"capacity": 9}, backlog_cost=3, **COSTS)
    plan(scenario, rs.Static("expected-cost"))
    assert was_loaded[0]


def test_a_shortage_of_dust_is_left_out_as_in_the_simulation():
    scenario = one_item(
        6, [1e7, 0, 0, 1, 0, 1e7], setup_cost=1, holding_cost=100, backlog_cost=1000
    )
    simulated = means(play(scenario, rs.Static("dp"))).total_cost
    assert plan(scenario, rs.Static("dp"))["expected_cost"] == pytest.approx(simulated)


@pytest.mark.parametrize(
    ("demand", "setup_cost", "lead_time", "initial_stock", "unit_cost", "least"),
    [
        ([2, 30, 2, 30, 100, 30], [0, 0, 0, 20, 0, 0], 0, 60, 0, 214.364304),
        ([0, 100, 100, 0, 30, 30], [0, 0, 150, 20, 20, 0], 1, 0, 2, 842.658342),
        ([100, 30, 0, 100, 100, 0], [20, 20, 0, 150, 150, 0], 0, 400, 0, 1150),
        ([100, 30, 2, 0, 100, 30], [0, 0, 0, 150, 150, 0], 1, 60, 0, 415.619997),
    ],
)
def test_a_review_on_top_of_left_over_stock_is_considered(
    demand, setup_cost, lead_time, initial_stock, unit_cost, least
):
    """`least` is from trying every schedule of reviews."""
    scenario = one_item(
        6,
        rs.Normal(mean=demand, cv=0.3),
        setup_cost=setup_cost,
        lead_time=lead_time,
        initial_stock=initial_stock,
        unit_cost=unit_cost,
        holding_cost=1,
        service={"alpha": 0.95},
    )
    assert rs.plan(scenario, rs.RS()).objective == pytest.approx(least, abs=1e-5)
