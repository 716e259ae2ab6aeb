"""The exact planners against brute force, and against each other."""

import itertools

import numpy as np
import pytest
import reference
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import examples, means, one_item, opening_problem, plan, play

import rollsim as rs
from rollsim.planners.mip.conic import FORMULATIONS
from rollsim.planners.mip.job import Job
from rollsim.planners.mip.search.priced import search


def cost_of(item, demand, lots, machine=None):
    """Infinite if the lots do not fit, or leave demand open that an order could reach and
    no cost excuses.
    """
    total = reference.simulate([item], [demand], lambda _, period, __: lots[period], machine)
    if total["cut_quantity"] > 1e-6:
        return np.inf
    if not item.keys() & {"backlog_cost", "lost_sale_cost"}:
        for period in range(item["lead_time"], len(demand)):
            if (
                item["initial_stock"] + sum(lots[: period - item["lead_time"] + 1])
                < sum(demand[: period + 1]) - 1e-6
            ):
                return np.inf
    return total["total_cost"]


def brute_force(item, demand, machine=None):
    """The best plan in whole units."""
    most = max(sum(demand) - min(item["initial_stock"], 0), 0)
    plans = (
        lots for lots in itertools.product(range(most + 1), repeat=len(demand)) if sum(lots) <= most
    )
    return min(cost_of(item, demand, lots, machine) for lots in plans)


@examples(20)
@given(
    strategies.items(4), strategies.by_period([0, 1, 3], 4), strategies.by_period([0.5, 3, 12], 4)
)
def test_auto_is_the_brute_force_optimum(item, demand, shortage_costs):
    item = item | dict.fromkeys(item.keys() & {"backlog_cost", "lost_sale_cost"}, shortage_costs)
    scenario = one_item(4, demand, **item)
    best = plan(scenario, rs.Static())
    assert (best["status"], best["objective"]) == (
        "optimal",
        pytest.approx(brute_force(item, demand)),
    )
    assert means(play(scenario, rs.Hindsight())).total_cost == pytest.approx(best["objective"])


def by_model_alone(scenario, formulation="perspective", solver=None):
    """The conic search with no plan from the twin, so that the two are independent."""
    problem = opening_problem(scenario)
    answer = search(Job(problem.part(0, slice(None)), formulation, cuts=True, solver=solver))
    price = problem.price(answer.lots[None])
    return None if price.shortfall.any() else (price.cost[0], answer.bound + problem.sunk_cost[0])


@pytest.mark.slow
@examples(30)
@given(
    strategies.items(3, convex=True),
    strategies.by_period([0, 2, 5], 3),
    strategies.machines(3),
    st.sampled_from([0, 0, 2, 7]),
)
def test_dp_conic_and_brute_force_agree(item, demand, machine, setup_time):
    item = item | {"setup_time": setup_time}
    expected, scenario = brute_force(item, demand, machine), one_item(3, demand, machine, **item)
    modelled = by_model_alone(scenario)
    if modelled is None:
        assert expected == np.inf
        for planner in ("dp", "conic"):
            with pytest.raises(rs.InputError, match="no plan fits"):
                plan(scenario, rs.Static(planner))
        return
    for best in (plan(scenario, rs.Static(planner)) for planner in ("dp", "conic")):
        assert best["status"] == "optimal"
        assert best["bound"] <= best["objective"] <= expected * (1 + 2e-5) + 1e-6
        assert modelled == pytest.approx((best["objective"],) * 2, rel=1e-4, abs=1e-5)
        lots = [row["quantity"] for row in best["rows"]]
        assert cost_of(item, demand, lots, machine) == pytest.approx(
            best["objective"], rel=1e-5, abs=1e-4
        )


@pytest.mark.slow
@examples(35)
@given(
    strategies.items(4),
    strategies.by_period([0, 1, 3], 4),
    strategies.by_period([0, 1, 2, 4], 4),
    st.data(),
)
def test_both_are_the_brute_force_optimum_at_a_tight_capacity(item, demand, capacity, data):
    # At linear costs and whole numbers, some best plan is in whole units.
    shortage_costs = data.draw(strategies.by_period([0.5, 3, 12], 4))
    item = item | dict.fromkeys(item.keys() & {"backlog_cost", "lost_sale_cost"}, shortage_costs)
    machine = {"capacity": capacity}
    expected = brute_force(item, demand, machine)
    try:
        found = plan(one_item(4, demand, machine, **item), rs.Static("dp"))["objective"]
    except rs.InputError:
        found = np.inf
    assert found == pytest.approx(expected)
    modelled = by_model_alone(
        one_item(4, demand, machine, **item), data.draw(st.sampled_from(FORMULATIONS))
    )
    assert (modelled or (np.inf, np.inf)) == pytest.approx((expected, expected), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("formulation", "solver"),
    [*((name, None) for name in FORMULATIONS), ("perspective", "SCIP"), ("plain", "SCIP")],
)
@examples(5)
@given(
    strategies.items(7, convex=True, decay=True),
    strategies.by_period([0, 1.3, 4, 9], 7),
    st.none() | strategies.machines(7),
)
def test_every_formulation_has_the_twins_optimum(formulation, solver, item, demand, machine):
    scenario = one_item(7, demand, machine, **item)
    if modelled := by_model_alone(scenario, formulation, solver):
        twin = plan(scenario, rs.Static("dp"))
        assert modelled == pytest.approx((twin["objective"], twin["bound"]), rel=1e-4, abs=1e-5)
    else:
        with pytest.raises(rs.InputError, match="no plan fits"):
            plan(scenario, rs.Static("dp"))


@pytest.mark.parametrize("power", [1.0001, 1.01, np.pi, 10, [1, 2, 1.5, 3, 1, 2.5]])
@pytest.mark.parametrize("solver", [None, "SCIP"])
def test_any_power_is_solved_to_proof(power, solver):
    costs = {
        "setup_cost": 3,
        "holding_cost": 1,
        "production_cost": {"scale": [1, 2, 1, 1, 3, 1], "power": power},
    }
    machine = {"capacity": 1, "compression": {"limit": 0.5, "scale": 4, "power": power}}
    scenario = one_item(6, [0.5, 1, 0, 1.7, 0.8, 1.2], machine, **costs)
    twin = plan(scenario, rs.Static("dp"))
    assert by_model_alone(scenario, solver=solver) == pytest.approx(
        (twin["objective"], twin["bound"]), rel=1e-4
    )


def test_dp_proves_a_long_plan_whose_capacities_all_differ():
    # Such capacities make the problem NP-hard, and the recursion must give up detail to stay small.
    random = np.random.default_rng(0)
    machine = {"capacity": list(random.uniform(150, 300, 400))}
    scenario = one_item(
        400, list(random.uniform(50, 150, 400)), machine, setup_cost=2000, holding_cost=1
    )
    assert plan(scenario, rs.Static("dp"))["status"] == "optimal"


@examples(20)
@given(strategies.items(8, decay=True), strategies.by_period([0, 1.3, 7, 22], 8), st.booleans())
@pytest.mark.usefixtures("without_dp")
def test_the_shortest_path_and_the_conic_model_agree(item, demand, random):
    if random:
        item, demand = item | {"service": {"alpha": 0.9}}, rs.Normal(mean=demand, cv=0.3)
    scenario = one_item(8, demand, **item)
    twin, conic = (plan(scenario, rs.Static(planner)) for planner in ("zangwill", "conic"))
    assert conic["warnings"] == twin["warnings"]
    approximate = any(
        "decayed" in warning or "without weighing" in warning for warning in twin["warnings"]
    )
    assert conic["status"] == twin["status"] == ("feasible" if approximate else "optimal")
    assert conic["objective"] == pytest.approx(twin["objective"], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("planner", ["conic", "dp"])
@pytest.mark.parametrize("scale", [1e-3, 1e6])
@pytest.mark.usefixtures("without_dp")
def test_any_scale_of_demand_will_do(scale, planner):
    machine = {
        "capacity": 20 * scale,
        "compression": {"limit": 0.5, "scale": 0.25 / scale**2, "power": 2},
    }
    scenario = one_item(
        3, [10 * scale, 20 * scale, 10 * scale], machine, setup_cost=100, holding_cost=1 / scale
    )
    found = means(play(scenario, rs.Static(planner)))
    assert (found.total_cost, found.alpha, found.cut_quantity) == (pytest.approx(219), 1, 0)


def test_conic_shares_a_machine_among_items():
    items = [
        {"setup_cost": 9, "holding_cost": cost, "setup_time": 1, "backlog_cost": 50}
        for cost in (1, 2)
    ]
    demands, machine = [[1, 0, 3], [0, 2, 2]], {"capacity": 5}
    plans = [lots for lots in itertools.product(range(5), repeat=3) if sum(lots) == 4]
    expected = min(
        reference.simulate(
            items, demands, lambda item, period, _, both=both: both[item][period], machine
        )["total_cost"]
        for both in itertools.product(plans, repeat=2)
    )
    keys = [
        item | {"demand": rs.Fixed(values=values)}
        for item, values in zip(items, demands, strict=True)
    ]
    assert means(
        play(rs.Scenario(periods=3, items=keys, machine=machine), rs.Static())
    ).total_cost == pytest.approx(expected)


@examples(20)
@given(
    strategies.by_period([0, 2, 30, 100], 6),
    strategies.by_period([0, 20, 150], 6),
    st.integers(0, 2),
    st.sampled_from([0, 60, 400]),
    st.sampled_from([0, 2]),
)
def test_review_cycles_are_the_best_of_every_schedule(
    demand, setup_costs, lead_time, opening, unit_cost
):
    mean, score, periods = np.array(demand, dtype=float), stats.norm.ppf(0.95), 6

    def needed(review, through):
        return mean[: through + 1].sum() + score * 0.3 * np.sqrt(
            (mean[review : through + 1] ** 2).sum()
        )

    def cost(reviews):
        supply = np.full(periods, float(opening))
        ends = [*(review + lead_time for review in reviews), periods]
        if ends[0] > lead_time and opening < needed(0, ends[0] - 1) - 1e-9:
            return np.inf
        for review, end in zip(reviews, ends[1:], strict=True):
            supply[review + lead_time :] = max(supply[-1], needed(review, end - 1))
        holding = np.maximum(supply - mean.cumsum(), 0).sum()
        return (
            sum(setup_costs[review] for review in reviews)
            + holding
            + unit_cost * (supply[-1] - opening)
        )

    schedules = (
        each
        for count in range(periods + 1)
        for each in itertools.combinations(range(periods - lead_time), count)
    )
    keys = {
        "setup_cost": setup_costs,
        "lead_time": lead_time,
        "initial_stock": opening,
        "unit_cost": unit_cost,
    }
    scenario = one_item(
        periods, rs.Normal(mean=demand, cv=0.3), holding_cost=1, service={"alpha": 0.95}, **keys
    )
    assert plan(scenario, rs.RS())["objective"] == pytest.approx(
        min(map(cost, schedules)), abs=1e-6
    )


@pytest.mark.parametrize("shortage", ["backlog_cost", "lost_sale_cost"])
def test_no_policy_beats_hindsight_in_any_future(shortage):
    keys = {
        "lead_time": 1,
        "setup_cost": 60,
        "unit_cost": 1,
        "holding_cost": 1,
        "decay": 0.05,
        shortage: 4,
    }
    policies = {
        "hindsight": rs.Hindsight(),
        "MRP": rs.Rolling(),
        "rule": rs.SS(s=8, S=40),
        "none": rs.Static(quantities=0),
    }
    rows = rs.compare(
        one_item(12, rs.Poisson(mean=10), **keys), policies, replications=500
    ).replications
    costs = rows.pivot(index="replication", columns="policy", values="total_cost")
    assert (costs.hindsight <= costs.min(axis=1) + 1e-9).all()


def test_no_plan_counts_on_holding_stock_back_for_a_dearer_lost_sale():
    costs = {"setup_cost": [0, 30], "holding_cost": 0.1, "lost_sale_cost": [1, 10]}
    items = [rs.Item(demand=rs.Fixed(values=10), **costs), rs.Item(demand=rs.Fixed(values=[0, 1]))]
    decided = plan(rs.Scenario(periods=2, items=items, machine={"capacity": 15}), rs.Hindsight())
    assert (decided["status"], decided["objective"]) == ("optimal", pytest.approx(30))


@pytest.mark.parametrize(
    "planner", ["wagner-whitin", "dp", "conic", "pseudo-wagner-whitin", "inclusion-exclusion"]
)
def test_on_a_tie_a_rolling_plan_waits(planner):
    assert (
        means(play(one_item(16, [100] * 16, setup_cost=800), rs.Rolling(planner, horizon=4))).setups
        == 4
    )
