"""Of several best plans, an exact planner keeps the previous one."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import examples, lots, means, one_item, play

import rollsim as rs
from rollsim.planners.planner import PLANNERS

EXACT = [
    "wagner-whitin",
    "zangwill",
    "dp",
    "conic",
    "expected-cost",
    "mip",
    "fix-and-optimize",
    "auto",
]
CURRENCIES = [1, 0.1, 0.0137]


class Recorded(rs.Rolling):
    """Keeps each period's observation and plan in `RECORD`."""

    def plan(self, now):
        plan = super().plan(now)
        RECORD.append(
            (
                now,
                np.broadcast_to(plan.quantities, (*now.net_stock.shape, plan.quantities.shape[2])),
            )
        )
        return plan


RECORD = []


def plans(scenario, planner, replications=1, **keys):
    RECORD.clear()
    play(scenario, Recorded(planner, **keys), replications)
    return RECORD


def replannings(found, step):
    """Each row's previous plan, forecast, stock and new plan.

    A slow planner's rows come in several batches.
    """
    planned = [(now, plan) for now, plan in found if now.elapsed % step == 0]
    for (before, old), (now, new) in pairwise(planned):
        if now.elapsed == before.elapsed + step:
            forecast = np.broadcast_to(now.forecast.mean(new.shape[2]), new.shape)
            yield from zip(old[:, 0], forecast[:, 0], now.net_stock[:, 0], new[:, 0], strict=True)


def nervousness(scenario, policy):
    found = means(play(scenario, policy))
    return found["setup_nervousness"], found["quantity_nervousness"]


@pytest.mark.parametrize("planner", EXACT)
def test_a_plan_stays_when_nothing_is_learnt(planner):
    scenario = one_item(14, [100] * 14, setup_cost=80.7, holding_cost=0.1, nervousness_window=14)
    assert nervousness(scenario, rs.Rolling(planner)) == pytest.approx((0, 0), abs=1e-6)


FEATURES = {
    "lead time": ({"lead_time": 2, "initial_stock": 200}, {"frozen": 2, "replan_every": 2}),
    "backlog": ({"backlog_cost": 0.1}, {"frozen": 1}),
    "lost sales": ({"lost_sale_cost": 0.3}, {}),
    "decay": ({"decay": 0.05, "unit_cost": 0.2}, {"replan_every": 3}),
    "capacity": ({"machine": {"capacity": 350}}, {}),
    "free holding": ({"machine": {"capacity": 350}, "holding_cost": 0}, {}),
    "free setups": ({"setup_cost": 0, "unit_cost": [0.1 * period for period in range(13)]}, {}),
    "convex costs": ({"production_cost": {"scale": 1e-4, "power": 2}, "holding_power": 1.1}, {}),
    "cap": ({"setup_emission": 1, "holding_emission": 0.1, "carbon": {"cap": 130}}, {}),
    "change cost": ({}, {"change_cost": {"setup": 5, "window": 2}}),
}


@pytest.mark.parametrize("planner", ["auto", "dp"])
@pytest.mark.parametrize("feature", FEATURES)
def test_a_plan_stays_under_any_feature(planner, feature):
    item, policy = FEATURES[feature]
    scenario = one_item(
        13, [100] * 13, nervousness_window=13, **{"setup_cost": 80.7, "holding_cost": 0.1} | item
    )
    assert nervousness(scenario, rs.Rolling(planner, **policy)) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("planner", "keys"), [("mip", {}), ("mip", {"capacity_buffer": 0.1}), ("conic", {})]
)
def test_equal_items_on_a_machine_do_not_swap_their_plans(planner, keys):
    items = [
        rs.Item(name=name, demand=rs.Fixed(values=100), setup_cost=40.7, holding_cost=0.1)
        for name in "ab"
    ]
    scenario = rs.Scenario(periods=7, items=items, machine={"capacity": 500}, nervousness_window=7)
    assert nervousness(scenario, rs.Rolling(planner, **keys)) == pytest.approx((0, 0), abs=1e-6)


def cost_of(setups, needs, setup_cost):
    """At a holding cost of 1, if each lot lasts until the next setup."""
    cost, made_in = setup_cost * sum(setups), None
    for period, need in enumerate(needs):
        made_in = period if setups[period] else made_in
        if need > 1e-6:
            cost += np.inf if made_in is None else need * (period - made_in)
    return cost


def check_against_every_pattern(planner, scenario, setup_cost, replications, horizon, step):
    """Returns how often the previous setups were one of several best choices."""
    ties, found = (
        0,
        plans(scenario, planner, replications, horizon=horizon, replan_every=step, safety_stock=0),
    )
    for old, forecast, stock, new in replannings(found, step):
        to_date = np.cumsum(forecast) - stock
        needs = np.diff(np.maximum(to_date, 0), prepend=0)
        costs = {
            setups: cost_of(setups, needs, setup_cost)
            for setups in product([False, True], repeat=len(needs))
        }
        best = [setups for setups, cost in costs.items() if cost <= min(costs.values()) + 1e-6]
        previous, chosen = tuple(old[step:] > 0), tuple(new > 0)
        assert chosen in best
        if any(setups[: len(previous)] == previous for setups in best):
            assert chosen[: len(previous)] == previous
            ties += len({setups[: len(previous)] for setups in best}) > 1
    return ties


@pytest.mark.parametrize("planner", [*EXACT[:4], "mip"])
def test_a_short_horizon_keeps_the_setups_that_it_shares_with_the_last(planner):
    demand = rs.Discrete(values=[90, 100, 110], probabilities=[0.3, 0.4, 0.3])
    scenario = one_item(12, demand, setup_cost=40.7, holding_cost=0.1)
    replications = 12 if PLANNERS.find(planner).batched else 2
    assert check_against_every_pattern(planner, scenario, 407, replications, horizon=7, step=1)


@examples(25)
@given(
    planner=st.sampled_from(EXACT[:3]),
    demand=st.lists(st.sampled_from([100, 100, 100, 0, 200]), min_size=12, max_size=12),
    setup_cost=st.sampled_from([100, 200, 300, 407, 600]),
    money=st.sampled_from(CURRENCIES),
    horizon=st.integers(4, 8),
    step=st.integers(1, 3),
)
def test_previous_setups_stay_whenever_a_best_plan_has_them(
    planner, demand, setup_cost, money, horizon, step
):
    scenario = one_item(12, demand, setup_cost=setup_cost * money, holding_cost=money)
    check_against_every_pattern(planner, scenario, setup_cost, 1, horizon, step)


@pytest.mark.parametrize("planner", ["wagner-whitin", "dp", "mip"])
def test_a_cheaper_plan_is_taken_however_small_its_lead(planner):
    """Period 3 comes into view.

    Its own setup would keep the previous lot, and costs 0.02 more than holding.
    """
    scenario = one_item(4, [0, 100, 100, 0], setup_cost=100.02, holding_cost=1)
    assert plans(scenario, planner, horizon=2)[1][1][0, 0] == pytest.approx([200, 0])


@pytest.mark.parametrize("planner", ["wagner-whitin", "zangwill", "dp", "conic"])
@pytest.mark.parametrize("money", CURRENCIES)
def test_a_first_plan_has_its_setups_as_late_as_a_best_plan_can(planner, money):
    scenario = one_item(10, [100] * 10, setup_cost=407 * money, holding_cost=money)
    assert lots(scenario, rs.Static(planner)) == pytest.approx([400, 0, 0, 0, 300, 0, 0, 300, 0, 0])


@pytest.mark.parametrize("planner", ["silver-meal", "least-unit-cost", "dixon-silver"])
@pytest.mark.parametrize("money", [*CURRENCIES, 0.7, 1.1])
def test_a_rule_lengthens_a_lot_whose_cost_stays_the_same(planner, money):
    scenario = one_item(8, [100] * 8, setup_cost=600 * money, holding_cost=money)
    assert lots(scenario, rs.Static(planner)) == pytest.approx([400, 0, 0, 0] * 2)
