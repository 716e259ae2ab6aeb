"""Cases in which a bound on the lots, a penalty or a reused shape could decide the plan."""

import numpy as np
import pytest
from scipy import stats
from support import means, one_item, play

import rollsim as rs
from rollsim.solvers import interior_point

GAMMA_TIME = {"kind": "gamma", "mean": 20, "scale": 10}
PRESETS = ["mip", "expected-overtime", "relax-and-fix", "fix-and-optimize"]


@pytest.mark.parametrize("decay", [0.001, 0.3])
@pytest.mark.parametrize("limit", [{}, {"overtime_limit": 500}])
def test_stock_that_decays_is_built_ahead_of_random_overtime(decay, limit):
    machine = {"capacity": [300, 100], "overtime_cost": 50} | limit
    scenario = one_item(2, [10, 80], machine, holding_cost=0.1, decay=decay, setup_time=GAMMA_TIME)

    def overtime(left):
        return 20 * stats.gamma.sf(left, 3, scale=10) - left * stats.gamma.sf(left, 2, scale=10)

    second = np.linspace(0, 80, 8001)
    held = (80 - second) / (1 - decay)
    hours = overtime(290 - held) + np.where(second > 0, overtime(100 - second), 0)
    least = (0.1 * held + 50 * hours).min()
    opening = rs.plan(scenario, rs.Static("expected-overtime"))
    assert opening.objective == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("overtime", [{}, {"overtime_cost": 50}])
def test_stock_that_decays_is_built_ahead_of_a_buffer(overtime):
    machine = {"capacity": [300, 100]} | overtime
    scenario = one_item(2, [10, 80], machine, holding_cost=0.1, decay=0.2, setup_time=20)
    result = play(scenario, rs.Static("mip", capacity_buffer=0.1))
    assert result.trace().started.tolist() == pytest.approx([10 + 10 / 0.8, 70])


@pytest.mark.parametrize("planner", PRESETS)
@pytest.mark.parametrize("formulation", ["standard", "transportation"])
def test_a_sliver_beyond_the_capacity_gets_its_setup(planner, formulation):
    scenario = one_item(3, [50, 50.002, 0], {"capacity": 100}, setup_cost=1000, holding_cost=0.1)
    opening = rs.plan(scenario, rs.Static(planner, formulation=formulation))
    assert (opening.status, opening.objective) == ("optimal", pytest.approx(2000))


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
@pytest.mark.parametrize("planner", ["mip", "expected-overtime"])
def test_a_sliver_before_a_dear_stock_gets_its_setup(planner, solver):
    scenario = one_item(
        2,
        [0.002, 100],
        {"capacity": 500, "overtime_cost": 0.01},
        setup_cost=1000,
        holding_cost=[20, 0],
        production_cost={"scale": 0.001, "power": 2},
        setup_time=GAMMA_TIME,
    )
    result = play(scenario, rs.Static(planner, solver=solver, formulation="standard"))
    assert result.trace().started.tolist() == pytest.approx([0.002, 100], abs=1e-4)


@pytest.mark.parametrize("planner", PRESETS)
def test_a_sliver_that_cannot_fit_is_still_refused(planner):
    scenario = one_item(2, [100, 100.002], {"capacity": 100}, setup_cost=1000, holding_cost=1)
    with pytest.raises(rs.InputError, match="0.002 units short"):
        rs.plan(scenario, rs.Static(planner))


@pytest.mark.parametrize("horizon", [3, 6])
def test_a_horizon_that_the_run_cuts_short_keeps_the_keys_of_steps(horizon):
    demand = [5, 6, 7, 5, 6, 7]
    scenario = one_item(6, demand, setup_cost=100, holding_cost=1, storage_limit=8)
    result = play(scenario, rs.Rolling("conic", horizon=horizon))
    assert result.notices.empty
    assert means(result).total_cost == pytest.approx(3 * 100 + 6 + 5 + 7)


@pytest.mark.parametrize("items", [1, 2])
def test_lost_sales_under_random_demand_are_named_once_as_an_approximation(items):
    item = {"setup_cost": 10, "holding_cost": 4, "lost_sale_cost": [1, 1, 30]}
    demand = rs.Normal(mean=[4, 13.5, 9], cv=0.2)
    plant = [rs.Item(demand=demand, **item) for _ in range(items)]
    scenario = rs.Scenario(periods=3, items=plant, machine=rs.Machine(capacity=70))
    opening = rs.plan(scenario, rs.Static("mip"))
    assert opening.notices.code.tolist() == ["lost_sales_taken_as_backlog"]


@pytest.mark.parametrize("error", [1e-4, -1e-4])
@pytest.mark.parametrize(
    ("planner", "sizes", "held"),
    [
        ("mip", {"pack_size": 4}, [3, 2]),
        ("conic", {"pack_size": 4}, [3, 2]),
        ("mip", {}, [0, 0]),
    ],
)
def test_a_rough_interior_point_spoils_no_plan(
    planner, sizes, held, error, in_process, monkeypatch
):
    exact = interior_point.solve

    def rough(*arguments):
        solved = exact(*arguments)
        return solved._replace(values=solved.values * (1 + error))

    monkeypatch.setattr(interior_point, "solve", rough)
    keys = {"setup_cost": 60, "holding_cost": 1, "holding_power": 2} | sizes
    # With two items on a machine, `conic` has no plan of `dp` to fall back on.
    items = [rs.Item(demand=rs.Fixed(values=[5, 13]), **keys) for _ in range(2)]
    scenario = rs.Scenario(periods=2, items=items, machine=rs.Machine(capacity=100))
    found = means(play(scenario, rs.Static(planner)))
    assert found.fill_rate == 1
    assert found.total_cost == pytest.approx(2 * (2 * 60 + np.square(held).sum()), rel=1e-4)


def test_making_nothing_is_proven_though_the_opening_stock_is_scrapped():
    scenario = one_item(2, [2, 2], initial_stock=20, storage_limit=8, holding_cost=4, decay_cost=1)
    opening = rs.plan(scenario, rs.Static("conic"))
    assert (opening.status, opening.objective) == ("optimal", pytest.approx(4 * (18 + 6) + 10))
