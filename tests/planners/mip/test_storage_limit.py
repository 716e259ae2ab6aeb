"""A storage limit in the engine and in plans, against hand calculation and brute force."""

import itertools

import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from support import examples, means, one_item, play

import rollsim as rs

PERIODS = 4
KNOWN = one_item(4, [20, 20, 20, 20], setup_cost=500, holding_cost=1, storage_limit=25)


def test_what_is_over_the_limit_is_scrapped_after_holding_and_decay():
    scenario = one_item(
        2, [10, 50], holding_cost=1, backlog_cost=3, decay=0.1, decay_cost=2, storage_limit=45
    )
    found = means(play(scenario, rs.Static(quantities=[110, 0])))
    # Of 100 units held, 10 spoil and 45 are scrapped. The other 45 leave a backlog of 5.
    assert found[["holding_cost", "scrapped", "decay_cost", "shortage_cost"]].tolist() == (
        pytest.approx([100, 45, 2 * (10 + 45), 3 * 5])
    )


def least_cost(demand, limits, opening, setup_cost, capacity, shortage):
    """Over all plans in whole units, which hold an optimum as the data are whole."""
    costs = []
    for lots in itertools.product(range(min(capacity, sum(demand)) + 1), repeat=PERIODS):
        stock = opening
        cost = 0
        for lot, sold, limit in zip(lots, demand, limits, strict=True):
            stock += lot - sold
            cost += setup_cost * (lot > 0) + max(stock, 0) + 2 * max(stock - limit, 0)
            if stock < 0:
                cost -= stock * sum(shortage.values()) if shortage else -1e9
            stock = min(stock, limit)
            if "lost_sale_cost" in shortage:
                stock = max(stock, 0)
        costs.append(cost)
    return min(costs)


@pytest.mark.slow
@examples(25)
@given(
    demand=strategies.by_period([0, 1, 3], PERIODS),
    limits=strategies.by_period([0, 1, 2, 9], PERIODS),
    opening=st.sampled_from([0, 1, 7]),
    setup_cost=st.sampled_from([3, 12]),
    capacity=st.sampled_from([3, 6]),
    shortage=st.sampled_from([{}, {"backlog_cost": 4}, {"lost_sale_cost": 5}]),
    planner=st.sampled_from(["auto", "conic", "mip"]),
)
def test_the_plan_is_the_best_of_all(
    demand, limits, opening, setup_cost, capacity, shortage, planner
):
    scenario = one_item(
        PERIODS,
        demand,
        {"capacity": capacity},
        storage_limit=limits,
        initial_stock=opening,
        setup_cost=setup_cost,
        holding_cost=1,
        decay_cost=2,
        **shortage,
    )
    least = least_cost(demand, limits, opening, setup_cost, capacity, shortage)
    result = play(scenario, rs.Static(planner))
    assert result.solves.status.tolist() == ["optimal"]
    assert [result.solves.objective[0], means(result).total_cost] == pytest.approx(
        [least, least], rel=1e-4, abs=1e-5
    )


@pytest.mark.slow
@examples(15)
@given(
    item=strategies.items(PERIODS, convex=True, decay=True),
    demand=strategies.by_period([0, 4, 10], PERIODS),
    limits=strategies.by_period([0, 3, 12], PERIODS),
    beside_another=st.booleans(),
)
def test_the_objective_is_what_the_engine_charges(item, demand, limits, beside_another):
    items = [rs.Item(**item, demand=rs.Fixed(values=demand), storage_limit=limits)]
    if beside_another:
        items.append(rs.Item(demand=rs.Fixed(values=30), setup_cost=200, holding_cost=1))
    result = play(rs.Scenario(periods=PERIODS, items=items), rs.Static())
    assert result.solves.status.tolist() == ["optimal"]
    assert result.solves.objective[0] == pytest.approx(means(result).total_cost, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("policy", [rs.Static(), rs.Rolling(horizon=3), rs.Hindsight()])
def test_planners_keep_the_limit(policy):
    found = means(play(KNOWN, policy))
    assert found[["scrapped", "fill_rate", "setups"]].tolist() == pytest.approx([0, 1, 2])


@pytest.mark.parametrize("policy", [rs.Static("wagner-whitin"), rs.RS(), rs.SS(), rs.TreePolicy()])
def test_a_policy_that_ignores_it_says_so(policy):
    opening = rs.plan(KNOWN, policy)
    assert any("storage_limit" in each.get("features", ()) for each in opening.notices["values"])
    assert opening.status == "feasible"


def test_an_exact_planner_that_cannot_model_it_refuses():
    with pytest.raises(rs.InputError, match="cannot model storage_limit. Use conic"):
        rs.plan(KNOWN, rs.Static("dp"))


@pytest.mark.parametrize("planner", ["auto", "mip"])
def test_under_random_demand_it_is_kept_for_the_forecast_and_results_say_so(planner):
    demand = rs.Normal(mean=20, cv=0.3)
    scenario = one_item(
        4, demand, setup_cost=500, holding_cost=1, backlog_cost=90, storage_limit=25
    )
    result = play(scenario, rs.Static(planner), 50)
    assert "keys_planned_on_means" in set(result.notices.code)
    assert means(result).scrapped > 0


def test_plans_that_the_end_of_the_run_cuts_short_keep_the_limit():
    demand = rs.Normal(mean=30, cv=0.3)
    scenario = one_item(4, demand, setup_cost=100, holding_cost=1, backlog_cost=9, storage_limit=15)
    result = play(scenario, rs.Rolling(), 2)
    assert "solver_error" not in set(result.notices.code)
    assert means(result).setups == 4  # no period's demand fits under the limit


def test_a_refusal_names_the_limit_beside_the_capacity():
    scenario = one_item(2, [20, 50], {"capacity": 500}, pack_size=40, storage_limit=5)
    with pytest.raises(rs.InputError, match="may be storage_limit"):
        rs.plan(scenario, rs.Static())
