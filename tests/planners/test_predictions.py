"""What every optimiser predicts, against its simulation and against brute force."""

import logging
import math

import numpy as np
import pytest
from brute_force_rules import TinyProblem, cost_of_rule, least_cost, least_cost_of_reviews
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import examples, means, one_item, plan, play

import rollsim as rs
from rollsim.model.costs import is_cost
from rollsim.planners.reorder import optimising
from rollsim.studies.results.predictions import predicts_cost
from rollsim.studies.run.trial import Trial

PERIODS = 4
OPTIMISERS = {
    "sS": rs.SS(),
    "sQ": rs.SQ(),
    "base-stock": rs.BaseStock(),
    "RS": rs.RS(),
    "static": rs.Static(),
}
TWO_VALUES = rs.Discrete(values=[20, 40], probabilities=[0.5, 0.5])


def by_period(*values):
    return st.lists(st.sampled_from(values), min_size=PERIODS, max_size=PERIODS)


def one_or_by_period(*values):
    return st.sampled_from(values) | by_period(*values)


MEANS = by_period(44, 0, 35, 67.3)
DEMANDS = st.one_of(
    st.builds(rs.Fixed, values=one_or_by_period(138, 0, 13.37, 44.1234)),
    st.builds(
        rs.Discrete,
        values=st.sampled_from([(20, 40), (0, 100), (7.5, 31)]),
        probabilities=st.just((0.7, 0.3)),
    ),
    st.builds(rs.Poisson, mean=one_or_by_period(2, 0, 0.3, 9)),
    st.builds(rs.Normal, mean=MEANS, cv=st.sampled_from([0.3, 0.7])),
    st.builds(rs.Gamma, mean=MEANS, cv=st.sampled_from([0.3, 1.8])),
    st.builds(rs.Uniform, low=st.just(0), high=MEANS),
)
TARGETS = [{"alpha": 0.9}, {"fill_rate": 0.95}, {"cycle_fill_rate": 0.9}]
BACKLOG_TARGETS = [{"delta": 0.97}, {"waiting": {"periods": 1, "share": 0.95}}]
YIELDS = [{"kind": "binomial", "p": 0.8}, {"kind": "proportional", "mean": 0.8, "sd": 0.1}]


@st.composite
def mixed_scenarios(draw):
    shortage = draw(st.sampled_from(["backlog_cost", "lost_sale_cost", None]))
    targets = TARGETS if shortage == "lost_sale_cost" else TARGETS + BACKLOG_TARGETS
    item = {
        "holding_cost": draw(one_or_by_period(1, 0.5, 2)),
        "setup_cost": draw(one_or_by_period(88, 0, 300)),
        "unit_cost": draw(one_or_by_period(0, 2, 3)),
        "decay": draw(st.sampled_from([0, 0.05, 0.2])),
        "decay_cost": draw(st.sampled_from([0, 2])),
        "initial_stock": draw(st.sampled_from([0, 40.37, 39.999, math.pi])),
        "lead_time": draw(st.sampled_from([0, 0, 1, 2])),
        "service": draw(st.none() | st.sampled_from(targets)),
        "lot_yield": draw(st.sampled_from([None] * 6 + YIELDS)),
    }
    if shortage:
        item[shortage] = draw(st.sampled_from([4, 20]))
    return one_item(PERIODS, draw(DEMANDS), **item)


def check_prediction(scenario, policy, replications=3_000):
    """Within 1% and four standard errors, wherever the objective is meant as the run's cost."""
    trial = Trial(scenario, seed=0)
    prepared, briefing = trial.prepare("p", policy)
    if not predicts_cost(policy, briefing, scenario, trial.shop):
        return False
    ledger = trial.ledger("p", prepared, range(replications if scenario.random else 1))
    costs = sum(ledger.total(column) for column in ledger.columns if is_cost(column))
    error = 4 * costs.std() / math.sqrt(len(costs))
    assert abs(briefing.solve.objective - costs.mean()) <= 0.01 * costs.mean() + error + 1e-6, (
        policy
    )
    return True


@pytest.mark.slow
@examples(25)
@given(mixed_scenarios())
def test_every_optimiser_predicts_its_simulated_cost(scenario):
    checked = {name for name, policy in OPTIMISERS.items() if check_prediction(scenario, policy)}
    assert checked >= {"sS", "sQ", "base-stock"}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"initial_stock": 12.37, "unit_cost": [1, 3, 2]},
        {"lead_time": 1, "initial_stock": 40.37},
    ],
)
def test_the_tree_policy_predicts_its_simulated_cost(keys):
    chances = [1, 0.7, 0.3, 0.5, 0.5, 0.2, 0.8]
    demand = {
        "kind": "tree",
        "parents": [-1, 0, 0, 1, 1, 2, 2],
        "values": [20, 0, 35, 10, 44, 0, 60],
    }
    scenario = one_item(
        3, demand | {"probabilities": chances}, setup_cost=50, holding_cost=1, **keys
    )
    assert check_prediction(scenario, rs.TreePolicy())


@pytest.mark.parametrize(
    ("policy", "demand", "keys"),
    [
        (rs.RS(), rs.Gamma(mean=50, cv=0.6), {"backlog_cost": 20, "service": BACKLOG_TARGETS[1]}),
        (rs.RS(), rs.Fixed(values=138), {"lost_sale_cost": 20, "decay": 0.2}),
        (rs.SS(), rs.Fixed(values=138), {"lost_sale_cost": 20, "decay": 0.2}),
        (rs.SS(), rs.Normal(mean=[0, 44, 35, 67], cv=0.3), {"service": {"alpha": 0.95}}),
        (rs.SS(), TWO_VALUES, {"service": {"alpha": 0.98}, "lead_time": 1, "initial_stock": 40.37}),
        (
            rs.SQ(),
            rs.Uniform(low=0, high=[67, 44, 35, 67]),
            {"initial_stock": 39.999, "service": TARGETS[1]},
        ),
        (
            rs.SS(),
            rs.Poisson(mean=5),
            {"backlog_cost": 9, "production_cost": {"scale": 0.2, "power": 2}},
        ),
        (
            rs.Static(),
            rs.Gamma(mean=40, cv=1),
            {"lost_sale_cost": 4, "lead_time": 2, "lot_yield": YIELDS[1]},
        ),
    ],
)
def test_predictions_off_the_grid(policy, demand, keys):
    assert check_prediction(
        one_item(PERIODS, demand, setup_cost=150, holding_cost=1, **keys), policy, 20_000
    )


@st.composite
def tiny_problems(draw):
    values = draw(st.sampled_from([(100, 200), (138, 138), (0, 40), (7.5, 31), (1, 2)]))
    most = values[1]
    return TinyProblem(
        periods=3,
        values=values,
        chances=draw(st.sampled_from([(0.5, 0.5), (0.8, 0.2)])),
        setup_cost=most * draw(st.sampled_from([3, 0.5])),
        unit_cost=draw(st.sampled_from([0, 2])),
        decay=draw(st.sampled_from([0.2, 0.05, 0])),
        initial_stock=most * draw(st.sampled_from([0, 1.00925, 0.999975, 0.31415926])),
        shortage_cost=draw(st.sampled_from([4, 15])),
        loses_sales=draw(st.booleans()),
        lowest=draw(st.sampled_from([-math.inf, most])),
    )


def decide(problem, policy):
    service = {"alpha": 0.999} if problem.lowest > 0 else None
    demand = rs.Discrete(values=problem.values, probabilities=problem.chances)
    decided = plan(
        one_item(problem.periods, demand, service=service, **problem.item_keys()), policy
    )
    levels = [row["S"] for row in decided["rows"]]
    points = [row.get("s", row["S"]) for row in decided["rows"]]
    return decided["objective"], cost_of_rule(problem, points, levels)


@examples(40)
@given(tiny_problems())
def test_scarf_is_the_best_of_all_policies_off_the_grid(problem):
    predicted, true_cost = decide(problem, rs.SS())
    assert true_cost == pytest.approx(least_cost(problem), rel=0.005)
    assert predicted == pytest.approx(true_cost, rel=0.005)


@examples(20)
@given(tiny_problems().filter(lambda problem: problem.decay))
def test_reviews_under_decay(problem):
    """Refining is a local search.

    It can miss a review that orders only after high demand, which needs chance.
    """
    predicted, true_cost = decide(problem, rs.RS())
    # The true cost is infinite if the target is missed.
    assert predicted == pytest.approx(true_cost, rel=0.005)
    assert true_cost <= 1.005 * decide(problem, rs.RS(refine=False))[1]
    if len(set(problem.values)) == 1:
        assert true_cost == pytest.approx(least_cost_of_reviews(problem), rel=0.005)


def test_stock_that_just_covers_a_certain_demand_needs_no_order():
    demand = rs.Normal(mean=[10.3, 44, 35], sd=[0, 7, 7])
    scenario = one_item(
        3, demand, initial_stock=10.3, setup_cost=50, holding_cost=1, service={"alpha": 0.9}
    )
    assert plan(scenario, rs.SS())["rows"][0]["quantity"] == 0


def test_a_level_may_be_a_demand_that_is_no_multiple_of_the_spacing():
    demand = rs.Discrete(values=[7.5, 31], probabilities=[0.5, 0.5])
    rows = plan(one_item(3, demand, holding_cost=1, backlog_cost=9), rs.RS())["rows"]
    assert [row["S"] for row in rows] == [31, 31, 31]


@pytest.mark.parametrize(
    ("policy", "demand", "keys"),
    [
        (rs.RS(), rs.Normal(mean=50, cv=0.3), {"decay": 0.2, "service": {"alpha": 0.9}}),
        (rs.RS(), rs.Uniform(low=0, high=50), {"decay": 0.2, "service": {"cycle_fill_rate": 0.9}}),
        (
            rs.RS(),
            rs.Fixed(values=44),
            {"decay": 0.2, "backlog_cost": 9, "service": {"fill_rate": 0.95}},
        ),
        (rs.SS(), TWO_VALUES, {"initial_stock": 39.999, "service": {"fill_rate": 0.95}}),
        (
            rs.SS(),
            rs.Gamma(mean=[0, 0, 0, 44, 44, 67], cv=0.3),
            {"initial_stock": 40.37, "service": TARGETS[1]},
        ),
    ],
)
def test_targets_are_kept_off_the_grid(policy, demand, keys):
    kept = play(
        one_item(6, demand, setup_cost=300, holding_cost=1, **keys), policy, 10_000
    ).targets.iloc[0]
    assert kept["mean"] >= kept["target"] - 0.005


@pytest.mark.parametrize(
    "policy", [rs.Rolling(horizon=3), rs.RS(replan=True)], ids=["rolling", "RS"]
)
@pytest.mark.parametrize(
    "service", [{"fill_rate": 0.95}, {"cycle_fill_rate": 0.95}, {"delta": 0.98}], ids=str
)
@pytest.mark.parametrize("source", ["no sales", "flat sales", "belief"])
def test_orders_go_on_when_a_forecast_without_errors_errs(policy, service, source, tmp_path):
    sales = [13, 15, 12, 15, 7, 10, 8, 7, 15, 8, 14, 14]
    keys = {
        "demand": sales,
        "believed_demand": rs.Fixed(values=10),
        "setup_cost": 100,
        "unit_cost": 5,
    }
    if source != "belief":
        earlier = [10 if source == "flat sales" else 0] * 24
        rows = [
            f"{2020 + at // 12}-{at % 12 + 1:02},{sold}" for at, sold in enumerate(earlier + sales)
        ]
        (tmp_path / "sales.csv").write_text("\n".join(["Month,jam", *rows]))
        keys = {"demand": {"kind": "history", "file": str(tmp_path / "sales.csv")}}
    scenario = one_item(12, holding_cost=1, service=service, **keys)
    plain = means(play(scenario, rs.Rolling("lot-for-lot", horizon=3))).fill_rate
    assert means(play(scenario, policy)).fill_rate >= plain - 0.05 > 0.5


def test_a_frozen_plan_names_a_history_without_errors(tmp_path):
    rows = [f"{2020 + at // 12}-{at % 12 + 1:02},{10 * (at >= 24)}" for at in range(30)]
    (tmp_path / "sales.csv").write_text("\n".join(["Month,jam", *rows]))
    demand = {"kind": "history", "file": str(tmp_path / "sales.csv")}
    result = play(one_item(6, demand, holding_cost=1, service={"fill_rate": 0.95}), rs.Static())
    assert "flat_history" in set(result.notices.code)


def test_an_objective_on_net_stock_that_is_far_from_the_cost_is_named():
    demand = rs.Normal(mean=[400, 400, 0, 400, 30, 400, 30, 30, 30], cv=0.25)
    result = play(one_item(9, demand, holding_cost=0.3, service={"alpha": 0.85}), rs.RS(), 1000)
    (values,) = result.notices.query("code == 'objective_on_net_stock'")["values"]
    assert (
        values["predicted"]
        < 0.9 * values["simulated"]
        == pytest.approx(0.9 * means(result).total_cost)
    )


def contradicted(result):
    """The notices that the run contradicts a policy's objective."""
    return result.notices.query("code == 'prediction_contradicted'").to_dict("records")


def cramped(**keys):
    """The rules ignore a capacity that is well below demand."""
    return one_item(
        8,
        rs.Poisson(mean=10),
        {"capacity": 6},
        setup_cost=30,
        holding_cost=1,
        backlog_cost=9,
        **keys,
    )


def test_a_prediction_that_the_run_contradicts_is_a_warning():
    result = rs.compare(
        cramped(),
        {"blind": rs.SS(), "frozen": rs.Static(), "given": rs.SS(s=5, S=9)},
        replications=200,
    )
    (notice,) = contradicted(result)
    assert notice["policy"] == "blind"
    assert notice["values"]["predicted"] == pytest.approx(plan(cramped(), rs.SS())["objective"])


def test_a_warm_up_cannot_explain_a_dearer_run():
    assert contradicted(play(cramped(warm_up=2), rs.SS(), 200))


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        (rs.SS(), {"backlog_cost": 9, "warm_up": 4}),
        (rs.SS(), {"backlog_cost": 9, "forecast_bias": -0.7}),
        (rs.Static(), {"service": {"alpha": 0.55}}),
        (rs.Static("wagner-whitin"), {"backlog_cost": 9}),
        (rs.Static(), {"backlog_cost": 9, "known_periods": 3}),
        (rs.Rolling(horizon=2), {"backlog_cost": 9}),
    ],
)
def test_an_objective_that_measures_something_else_is_no_warning(policy, keys):
    scenario = one_item(8, rs.Gamma(mean=50, cv=0.8), setup_cost=20, holding_cost=1, **keys)
    result = play(scenario, policy, 1_000)
    assert plan(scenario, policy)["objective"] != pytest.approx(means(result).total_cost, rel=0.1)
    assert not contradicted(result)


@pytest.mark.parametrize("keys", [{"backlog_cost": 19}, {"service": {"alpha": 0.95}}])
def test_a_long_lead_time_gets_the_quantile_of_its_demand(keys):
    mean = np.resize([3.0, 8.0, 5.0], 160)
    scenario = one_item(160, rs.Poisson(mean=mean.tolist()), lead_time=150, holding_cost=1, **keys)
    first = plan(scenario, rs.BaseStock())["rows"][0]
    assert first["S"] == stats.poisson.ppf(0.95, mean[:151].sum())


def test_a_long_search_is_announced(monkeypatch, caplog):
    scenario = one_item(6, rs.Poisson(mean=5), backlog_cost=9, holding_cost=1)
    with caplog.at_level(logging.WARNING, "rollsim"):
        plan(scenario, rs.SS())
        assert not caplog.messages
        monkeypatch.setattr(optimising, "_LONG_SECONDS", 0)
        plan(scenario, rs.SS())
    (message,) = caplog.messages
    assert message.startswith("Optimising the reorder rule may need about")


@pytest.mark.parametrize("policy", [rs.SS(), rs.BaseStock()], ids=["sS", "base-stock"])
def test_counts_too_large_for_an_exact_grid_get_whole_levels(policy):
    scenario = one_item(
        3, rs.Poisson(mean=5123.7), setup_cost=3_000, holding_cost=1, backlog_cost=9
    )
    level = plan(scenario, policy)["rows"][-1]["S"]
    assert level == round(level)
    assert level == pytest.approx(stats.poisson.ppf(0.9, 5123.7), abs=2)


def test_no_order_is_a_plain_zero():
    (row,) = plan(one_item(1, [10], initial_stock=50), rs.SS(s=5, S=20))["rows"]
    assert str(row["quantity"]) == "0.0"


@pytest.mark.parametrize("policy", [rs.SS(), rs.RS()], ids=["sS", "RS"])
@pytest.mark.parametrize(
    ("earlier", "named"), [([0] * 6, True), ([10] * 6, True), ([9, 14, 8, 11, 7, 12], False)]
)
def test_a_rule_that_is_set_once_names_a_history_without_errors(policy, earlier, named, tmp_path):
    rows = [f"2020-{at + 1:02},{sold}" for at, sold in enumerate([*earlier, 13, 15, 12])]
    (tmp_path / "sales.csv").write_text("\n".join(["Month,jam", *rows]))
    demand = {"kind": "history", "file": str(tmp_path / "sales.csv")}
    result = play(one_item(3, demand, holding_cost=1, service={"fill_rate": 0.95}), policy)
    assert ("flat_history" in set(result.notices.code)) == named
