"""What holds for every policy: built in, with any planner, or a user's own."""

import gc
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from support import ROOT, one_item, play

import rollsim as rs
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.model.demand.law import Demand
from rollsim.planners.planner import PLANNERS
from rollsim.policies.built_in import POLICIES
from rollsim.studies.run.trial import Trial

WORKED = ROOT / "policies"
TABLES = {
    "static": {"kind": "static"},
    "own plan": {"kind": "static", "quantities": 22},
    **{name: {"kind": "rolling", "planner": name, "horizon": 3} for name in PLANNERS.known()},
    "frozen": {
        "kind": "rolling",
        "planner": "silver-meal",
        "horizon": 5,
        "frozen": 2,
        "replan_every": 2,
    },
    "RS": {"kind": "RS"},
    "replanned RS": {"kind": "RS", "replan": True},
    "tree": {
        "kind": "tree",
        "horizon": 2,
        "range": [0.2, 2],
        "deviation_cost": {"scale": 0.1, "power": 2},
    },
    "given RS": {"kind": "RS", "reviews": [1, 4], "levels": [90, 70]},
    "sS": {"kind": "sS", "s": 30, "S": 80},
    "sQ": {"kind": "sQ", "s": 30, "Q": 40},
    "base-stock": {"kind": "base-stock", "level": 60},
    **{f"best {kind}": {"kind": kind} for kind in ("sS", "sQ", "base-stock")},
    "forecast rule": {"kind": "forecast-rule", "rule": "MRP"},
    "hindsight": {"kind": "hindsight"},
    "batched": {"kind": f"{WORKED / 'periods_of_cover.py'}:PeriodsOfCover"},
    "if/else": {"kind": f"{WORKED / 'cautious_buyer.py'}:CautiousBuyer", "lot": 50},
    "own planner": {
        "kind": "rolling",
        "planner": f"{WORKED / 'level_production.py'}:LevelProduction",
        "horizon": 3,
    },
}
WITHOUT_DECAY = ("expected-cost", "mip", "saa", "expected-overtime", "fix-and-optimize")
PERIODS, SHOCK = 6, 3
every_policy = pytest.mark.parametrize("name", TABLES)


def scenario_for(name, known_periods=0):
    shared = {"setup_cost": 40, "holding_cost": 1, "initial_stock": 25}
    items = [
        rs.Item(
            demand=rs.Gamma(mean=20, cv=0.5),
            lead_time=1,
            backlog_cost=6,
            lot_yield={"kind": "binomial", "p": 0.9},
            **shared,
        ),
        rs.Item(
            demand=rs.Poisson(mean=15),
            lost_sale_cost=9,
            decay=0.1 * (name not in WITHOUT_DECAY),
            setup_time={"kind": "gamma", "mean": 5, "scale": 1},
            **shared,
        ),
    ]
    machine = (
        None
        if name in ("zangwill", "dp", "expected-cost")
        else rs.Machine(capacity=60, overtime_cost=2, overtime_limit=10)
    )
    return rs.Scenario(periods=PERIODS, items=items, machine=machine, known_periods=known_periods)


def test_no_built_in_policy_is_left_out():
    assert {table["kind"] for table in TABLES.values()} >= POLICIES.known().keys()


@pytest.mark.slow
@every_policy
@pytest.mark.parametrize("known_periods", [0, 2])
def test_only_hindsight_sees_the_future(name, known_periods):
    scenario = scenario_for(name, known_periods)
    trial = Trial(scenario, seed=0)
    prepared, _ = trial.prepare(name, POLICIES.build(TABLES[name]))
    plans = []
    for factor in (1, 2):
        futures = Futures(scenario, 0, range(2))
        futures.demand = (
            futures.demand * np.where(np.arange(PERIODS) >= SHOCK, factor, 1)[:, None, None]
        )
        ledger = Simulation(trial.shop, futures, deepcopy(prepared), name).run()
        plans.append(np.concatenate(ledger.plans[: SHOCK + 1 - known_periods], axis=2))
    assert np.array_equal(*plans) == (name != "hindsight")


@pytest.mark.slow
@every_policy
def test_units_are_conserved(name):
    scenario = scenario_for(name)
    trace = play(scenario, POLICIES.build(TABLES[name]), 3).trace([1, 2, 3])
    assert trace.started.sum() > 0
    assert np.allclose(trace.ordered, trace.started + trace.cut_quantity)
    assert (trace.good <= trace.started).all()
    assert (trace.drop(columns=["policy", "item"]) >= 0).all().all()
    for _, run in trace.groupby(["replication", "item"]):
        assert np.allclose((run.good - run.arrived).cumsum(), run.on_order)
        flow = (
            run.arrived - run.demand + run.lost_sales - run.spoiled.shift(fill_value=0)
        ).cumsum()
        assert np.allclose(25 + flow, run.stock - run.backlog, atol=1e-4)


@pytest.mark.slow
@every_policy
def test_batches_change_nothing(name):
    whole, split = (
        play(scenario_for(name), POLICIES.build(TABLES[name]), 3, batch_size=size)
        for size in (3, 1)
    )
    pd.testing.assert_frame_equal(whole.items, split.items, check_exact=True)
    assert whole.warnings == split.warnings


@pytest.mark.parametrize("bad", [np.nan, -1.0, np.inf])
def test_a_bad_order_names_policy_and_period(bad):
    """Every policy's plan passes the same check."""

    class Spoiled(rs.Policy):
        def plan(self, now):
            quantities = np.ones((*now.position.shape, 1))
            if now.period == 2:
                quantities[:, 1, 0] = bad
            return rs.Plan(quantities)

    says = rf"policy\['spoiled'\]: in period 2, the order of 'item 2' is {bad:g}"
    with pytest.raises(rs.InputError, match=says):
        rs.compare(scenario_for("static"), {"spoiled": Spoiled()}, replications=1)


def test_nothing_that_an_observation_holds_leads_to_the_future(tmp_path):
    future = 987.65
    (tmp_path / "sales.csv").write_text("sales\n" + "\n".join(map(str, [*range(20), 5, future])))
    reached = []

    class Snoop(rs.Rule):
        def order(self, now):
            found, queue = {}, [now]
            while queue:
                thing = queue.pop()
                if id(thing) not in found and not callable(thing):
                    found[id(thing)] = thing
                    queue += (
                        [thing.base, *thing.flat]
                        if isinstance(thing, np.ndarray)
                        else gc.get_referents(thing)
                    )
            reached.extend(found.values())
            return 0

    play(one_item(2, rs.History(file=tmp_path / "sales.csv", column="sales")), Snoop())
    numbers = [thing for thing in reached if isinstance(thing, float)]
    assert 5 in numbers
    assert future not in numbers
    assert not any(isinstance(thing, Demand | Futures) for thing in reached)


@pytest.mark.parametrize(
    "path", ["position", "stock", "on_order", "last_demand", "shop.making.setup_cost"]
)
def test_an_observation_is_read_only(path):
    class Vandal(rs.Rule):
        def order(self, now):
            for name in path.split("."):
                now = getattr(now, name)
            now[...] = 0

    with pytest.raises(rs.InputError, match="read-only"):
        play(one_item(2, [1, 1], lead_time=1), Vandal())
