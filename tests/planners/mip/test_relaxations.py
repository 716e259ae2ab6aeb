import numpy as np
import pytest
import strategies
from hypothesis import given
from support import examples, one_item, plan

import rollsim as rs


@pytest.mark.slow
@examples(10)
@given(strategies.items(6, convex=True, decay=True), strategies.by_period([0, 2, 9], 6))
def test_each_formulation_is_at_least_as_tight_as_the_one_before(item, demand):
    scenario = one_item(6, demand, {"capacity": 8, "overtime_cost": 3}, **item)
    ladder = [
        *rs.relaxation_bounds(scenario).values(),
        plan(scenario, rs.Static("dp"))["objective"],
    ]
    assert np.diff(ladder).min() > -1e-5 * (1 + ladder[-1])


def test_at_linear_costs_the_two_extended_formulations_have_no_gap():
    scenario = one_item(
        8, [69, 29, 0, 61, 61, 26, 34, 67], setup_cost=100, holding_cost=1, decay=0.1
    )
    bounds, best = (
        rs.relaxation_bounds(scenario),
        plan(scenario, rs.Static("zangwill"))["objective"],
    )
    assert (bounds["facility-location"], bounds["shortest-path"]) == pytest.approx((best, best))
    assert bounds["plain"] == pytest.approx(bounds["perspective"])
    assert bounds["plain"] < 0.9 * best


def test_root_gaps_are_those_of_koca_et_al_table_1():
    # The paper's first row, on another draw of demand. Its objective keeps the holding of all
    # demand to date.
    demand = np.random.default_rng(0).uniform(90, 110, 50)
    machine = {"capacity": 300, "compression": {"limit": 0.3, "scale": 0.1, "power": 2}}
    keys = {"setup_cost": 1750, "holding_cost": 1, "service": {"alpha": 0.98}}
    scenario = one_item(50, rs.Normal(mean=list(demand), cv=0.1), machine, **keys)
    best, bounds = plan(scenario, rs.Static("dp"))["objective"], rs.relaxation_bounds(scenario)
    gaps = [
        100 * (best - bounds[name]) / (best + demand.cumsum().sum())
        for name in ("plain", "perspective")
    ]
    assert gaps == pytest.approx([5.43, 3.7], abs=0.15)


def test_a_problem_that_cannot_fit_is_refused():
    with pytest.raises(rs.InputError, match="machine.capacity: no plan fits"):
        rs.relaxation_bounds(one_item(2, [5, 5], {"capacity": 4}))


def test_a_long_run_has_the_bounds_that_are_asked_for():
    scenario = one_item(400, [5] * 400, setup_cost=9, holding_cost=1)
    assert list(rs.relaxation_bounds(scenario, "plain")) == ["plain"]
    with pytest.raises(rs.InputError, match="'facility-location' would have 80,200 pairs"):
        rs.relaxation_bounds(scenario)


def test_opening_stock_may_cover_all_demand():
    keys = {"setup_cost": 100, "holding_cost": 1, "production_cost": {"scale": 0.1, "power": 2}}
    bounds = rs.relaxation_bounds(one_item(4, [10, 20, 10, 0], initial_stock=100, **keys))
    assert list(bounds.values()) == pytest.approx([90 + 70 + 60 + 60] * 4)


@pytest.mark.parametrize(
    ("power", "demand"), [(3, 3e3), (3, 1e4), (2, 1e7), (2.5, 1e5), (2.5, 1e6), (5, 1e3)]
)
def test_a_convex_cost_may_dwarf_the_others(power, demand):
    scenario = one_item(
        3,
        [demand] * 3,
        setup_cost=300,
        holding_cost=1,
        production_cost={"scale": 0.1, "power": power},
    )
    lot_for_lot = 3 * (300 + 0.1 * demand**power)
    assert list(rs.relaxation_bounds(scenario).values()) == pytest.approx(
        [lot_for_lot] * 4, rel=1e-5
    )
