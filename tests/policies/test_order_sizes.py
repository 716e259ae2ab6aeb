"""Minimum orders and pack sizes."""

import itertools

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from support import examples, lots, means, one_item, plan, play
from test_conformance import TABLES

import rollsim as rs
from rollsim.model.shop import Shop
from rollsim.policies.built_in import POLICIES
from rollsim.studies.run.trial import Trial

COSTS = {"setup_cost": 40, "holding_cost": 1}
# All planners' lots pass through one rounding, so a few stand for the rest.
QUICK = [
    "own plan",
    "lot-for-lot",
    "frozen",
    "given RS",
    "sS",
    "sQ",
    "base-stock",
    "batched",
    "if/else",
    "own planner",
]
QUICK += ["forecast rule"]
OPTIMISED = ["static", "hindsight", "RS", "replanned RS", "tree", "best sS"]


def can_be_ordered(amounts, minimum, pack):
    packs = amounts / pack if pack else 0 * amounts
    return (
        (amounts == 0) | (amounts >= minimum - 1e-9) & np.isclose(packs, np.round(packs), 0, 1e-9)
    ).all()


def test_rounding():
    shop = Shop.of(one_item(1, [1], minimum_order=0.25, pack_size=0.1))
    wanted = np.array([0, 1e-9, 0.01, 0.1 * 3, 0.7 + 1e-12, 0.7001])[:, None]
    assert shop.orderable(wanted)[:, 0] == pytest.approx([0, 0, 0.3, 0.3, 0.7, 0.8])
    assert Shop.of(one_item(1, [1])).orderable(wanted) is wanted


def check_sizes(name, sizes, machine):
    items = [
        rs.Item(
            demand=rs.Normal(mean=20, sd=5),
            lead_time=place,
            backlog_cost=6,
            minimum_order=least,
            pack_size=pack,
            **COSTS,
        )
        for place, (least, pack) in enumerate(sizes)
    ]
    trial = Trial(rs.Scenario(periods=6, items=items, machine=machine), seed=0)
    policy = trial.prepare(name, POLICIES.build(TABLES[name]))[0]
    ledger, alone = trial.ledger(name, policy, range(3)), trial.ledger(name, policy, range(2, 3))
    ordered, started = np.array(ledger.rows("ordered")), np.array(ledger.rows("started"))
    for item, size in enumerate(sizes):
        assert all(can_be_ordered(each[:, item], *size) for each in ledger.plans)
        assert can_be_ordered(started[..., item], *size)
    assert ordered.any()
    assert (started <= ordered).all()
    assert not machine or (started.sum(axis=2) <= machine.capacity + 1e-4).all()
    assert np.array_equal(started[:, 2:], alone.rows("started"))
    assert not any(
        counts.any() for flag, counts in ledger.flags.items() if flag.code == "order_rounded"
    )  # none left it to the engine


SIZES = st.tuples(st.sampled_from([0, 7.5, 35]), st.sampled_from([None, 0.1, 12, 50]))
MACHINES = st.none() | st.builds(
    rs.Machine, capacity=st.sampled_from([30, 55]), sharing=st.sampled_from(["item-order", "fair"])
)


@pytest.mark.slow
@examples(12)
@given(st.lists(SIZES, min_size=2, max_size=2), MACHINES)
def test_every_policy_keeps_order_sizes(sizes, machine):
    for name in QUICK:
        check_sizes(name, sizes, machine)


@pytest.mark.parametrize("name", OPTIMISED)
def test_optimised_policies_keep_order_sizes(name):
    check_sizes(name, [(35, 12)], None)


@pytest.mark.parametrize(
    "policy",
    [
        rs.Static(quantities=10),
        rs.Static("lot-for-lot"),
        rs.Rolling("lot-for-lot", horizon=5),
        rs.Rolling("lot-for-lot", horizon=6, frozen=2),
        rs.BaseStock(level=10),
        rs.RS(reviews=range(1, 9), levels=[10] * 8),
        rs.TreePolicy(range=[1, 1]),
    ],
)
def test_surplus_does_not_pile_up_and_known_demand_is_calm(policy):
    scenario = one_item(8, [10] * 8, pack_size=25, holding_cost=1)
    result, expected = play(scenario, policy), [25, 0, 25, 0, 0, 25, 0, 25]
    assert result.trace([1]).ordered.tolist() == expected
    assert means(result).quantity_nervousness == 0
    assert lots(scenario, policy)[:5] == expected[:5]


def test_surplus_decays():
    # 30 - 10 leaves 10 after decay, which the second period takes.
    assert lots(one_item(3, [10] * 3, minimum_order=30, decay=0.5), rs.Static(quantities=10)) == [
        30,
        0,
        30,
    ]


def test_the_engine_rounds_a_users_plan_and_says_so():
    class Own(rs.Policy):
        def plan(self, now):
            return rs.Plan(np.full((1, 1, 2), 7.0))

    scenario = one_item(3, [5] * 3, pack_size=6)
    result = play(scenario, Own())
    assert result.trace([1]).started.tolist() == [12] * 3
    assert (
        "'p' had an order rounded up to its minimum or to whole packs: 3 times." in result.warnings
    )
    assert any("rounded up" in each for each in plan(scenario, Own())["warnings"])


def test_the_environment_rounds_actions():
    pytest.importorskip("gymnasium")
    environment = rs.environment(one_item(3, [5] * 3, minimum_order=8))
    environment.reset(seed=0)
    assert environment.step(np.array([1.0]))[-1]["started"] == 8


@pytest.mark.parametrize(
    ("sharing", "first", "started"),
    [
        ("item-order", {"pack_size": 30}, [90, 10]),
        ("item-order", {"minimum_order": 110}, [0, 80]),
        ("fair", {"pack_size": 40}, [40, 60]),
    ],
)
def test_a_cut_lot_is_whole_packs_and_its_time_is_not_wasted(sharing, first, started):
    items = [
        rs.Item(name=name, demand=rs.Fixed(values=1), **keys)
        for name, keys in (("a", first), ("b", {}))
    ]
    scenario = rs.Scenario(
        periods=1, items=items, machine=rs.Machine(capacity=100, sharing=sharing)
    )
    assert (
        play(scenario, rs.Static(quantities={"a": 120, "b": 80})).trace([1]).started.tolist()
        == started
    )


def test_the_objective_is_that_of_the_rounded_plan():
    scenario = one_item(4, [10, 20, 30, 20], pack_size=25, **COSTS)
    found = plan(scenario, rs.Static("dp"))
    assert (
        found["objective"]
        == found["expected_cost"]
        == means(play(scenario, rs.Static("dp"))).total_cost
    )
    assert found["bound"] == plan(one_item(4, [10, 20, 30, 20], **COSTS), rs.Static())["objective"]
    assert found["status"] == "feasible"
    assert any("rounds up" in each for each in found["warnings"])


def cheapest_of_all(scenario, sizes, must_serve):
    """The least that the engine charges for any plan of these lots, each played as a future."""
    plans = np.array(list(itertools.product(sizes, repeat=scenario.periods)), dtype=float)

    class EveryPlan(rs.Policy):
        def plan(self, now):
            return rs.Plan(plans[:, None, now.elapsed :])

    trial = Trial(scenario, seed=0)
    policy = EveryPlan()
    ledger = trial.ledger("p", policy, range(len(plans)))
    costs = sum(ledger.total(name) for name in ledger.columns if name.endswith("_cost"))
    fits = ledger.total("cut_quantity") == 0
    if must_serve:
        fits &= ledger.total("backlog") == 0
    return costs[fits].min(initial=np.inf)


@pytest.mark.slow
@examples(25)
@given(
    strategies.items(3, convex=True, decay=True),
    strategies.by_period([0, 2, 5, 9], 3),
    st.none() | strategies.machines(3),
    st.sampled_from([(0, 4), (7, 3), (10, 2.5), (6, None)]),
)
def test_under_known_demand_auto_is_the_best_of_all_orderable_plans(item, demand, machine, sizes):
    minimum, pack = sizes
    item |= {"lead_time": 0, "minimum_order": minimum, "pack_size": pack}
    if not pack:  # with these, some best plan is in whole units
        item |= {"decay": 0, "holding_power": 1, "production_cost": None}
        machine = machine and {key: machine[key] for key in machine.keys() - {"compression"}}
    scenario = one_item(3, demand, machine, **item)
    lots = [lot for lot in np.arange(0, 61, pack or 1) if lot == 0 or minimum <= lot]
    must_serve = not item.keys() & {"backlog_cost", "lost_sale_cost"}
    best = cheapest_of_all(scenario, [lot for lot in lots if pack or lot <= 30], must_serve)
    if best == np.inf:
        with pytest.raises(rs.InputError, match="no plan fits"):
            rs.plan(scenario, rs.Static())
        return
    result = play(scenario, rs.Static())
    (solve,) = result.solves.itertuples()
    assert (solve.status, solve.objective) == ("optimal", pytest.approx(best, rel=1e-4, abs=1e-6))
    assert means(result).total_cost == pytest.approx(best, rel=1e-4, abs=1e-6)
    assert not result.notices.code.str.contains("round").any()


def test_auto_rounds_where_each_future_would_need_a_solver_and_says_so():
    keys = {"pack_size": 25, "lot_yield": {"kind": "binomial", "p": 0.9}, **COSTS}
    opening = rs.plan(one_item(4, [10, 20, 30, 20], **keys), rs.Rolling(horizon=3))
    assert opening.planner == "wagner-whitin"
    assert "rounds_orders" in set(opening.notices.code)


def test_a_rolling_plan_for_known_demand_keeps_the_optimum():
    scenario = one_item(6, [10, 20, 30, 20, 35, 5], pack_size=25, minimum_order=40, **COSTS)
    rolled = play(scenario, rs.Rolling())
    assert means(rolled).total_cost == rs.plan(scenario, rs.Static()).objective
    assert means(rolled).quantity_nervousness == 0
    assert (set(rolled.solves.status), rolled.warnings) == ({"optimal"}, [])


def test_an_optimum_that_needs_no_rounding_is_still_proven():
    found = plan(one_item(4, [10, 20, 30, 20], pack_size=10, **COSTS), rs.Static())
    assert (found["status"], found["warnings"]) == ("optimal", [])


@pytest.mark.parametrize(
    "policy", [rs.Static(), rs.RS(), rs.SS(), rs.TreePolicy(horizon=2), rs.Hindsight()]
)
def test_nothing_rounded_is_called_optimal(policy):
    found = plan(
        one_item(4, rs.Normal(mean=20, sd=5), pack_size=33, backlog_cost=6, **COSTS), policy
    )
    assert found["status"] == "feasible"
    assert found["objective"] is None or policy.yardstick
    assert any("a cheaper plan may exist" in each for each in found["warnings"])


@pytest.mark.parametrize(
    ("key", "value"), [("pack_size", 0), ("minimum_order", -1), ("pack_size", [1, 2])]
)
def test_bad_sizes(key, value):
    with pytest.raises(rs.InputError, match=f"{key}: .* Give a number"):
        one_item(2, [1, 1], **{key: value})
