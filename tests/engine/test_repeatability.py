import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import one_item, play

import rollsim as rs
from rollsim.engine.streams import Futures, Stream

BOLT = rs.Item(
    name="bolt",
    demand=rs.Normal(mean=40, cv=0.3),
    lead_time=2,
    initial_stock=100,
    setup_cost=90,
    holding_cost=0.7,
    holding_power=1.1,
    service={"alpha": 0.9},
    lot_yield={"kind": "proportional", "mean": 0.9, "sd": 0.05},
    setup_time={"kind": "gamma", "mean": 8, "scale": 2},
)
NUT = rs.Item(
    name="nut",
    demand=rs.Uniform(low=5, high=30),
    setup_cost=50,
    holding_cost=1,
    lost_sale_cost=7,
    decay=0.03,
)
MACHINE = rs.Machine(
    capacity=110,
    overtime_cost=2,
    overtime_limit=30,
    compression={"limit": 0.2, "scale": 0.1, "power": 1.5},
)
SCENARIO = rs.Scenario(periods=14, items=[BOLT, NUT], machine=MACHINE, nervousness_window=10)
TABLES = ("summary", "differences", "items", "item_differences", "targets", "replications")


class TopUp(rs.Rule):
    def order(self, now):
        return (now.position < 90) * 70


POLICIES = {
    "mine": TopUp(),
    "MRP": rs.Rolling("silver-meal", horizon=12),
    "eoq": rs.Rolling("eoq"),
    "RS": rs.RS(),
}


def assert_same(one, other):
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)
    assert (one.warnings, one.verdict) == (other.warnings, other.verdict)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("replications", "options"),
    [(9, {"batch_size": 1}), (4200, {"batch_size": 1013}), (600, {"jobs": 2})],
)
def test_batches_and_workers_change_no_digit(replications, options):
    assert_same(
        *(
            rs.compare(SCENARIO, POLICIES, replications=replications, **each)
            for each in ({}, options)
        )
    )


@pytest.mark.slow
def test_a_rolling_solver_repeats_across_workers():
    scenario = one_item(
        5,
        rs.Poisson(mean=9),
        {"capacity": 22},
        setup_cost=20,
        holding_cost=1,
        service={"alpha": 0.9},
    )
    assert_same(*(play(scenario, rs.Rolling("conic", horizon=3), 6, jobs=jobs) for jobs in (1, 2)))


@pytest.mark.slow
def test_another_policy_changes_no_digit():
    few = rs.compare(SCENARIO, {name: POLICIES[name] for name in ("MRP", "RS")}, replications=300)
    more = rs.compare(SCENARIO, POLICIES, replications=300)
    for table in TABLES:
        rows = getattr(more, table)
        rows = rows[rows.filter(["policy", "baseline"]).isin(["MRP", "RS"]).all(axis=1)]
        pd.testing.assert_frame_equal(
            getattr(few, table), rows.reset_index(drop=True), check_exact=True
        )


def test_a_policy_against_itself_differs_by_exactly_zero():
    result = rs.compare(
        SCENARIO, {"a": TopUp(), "other": rs.Rolling("eoq"), "b": TopUp()}, replications=300
    )
    twins = result.differences.query("policy == 'b' and baseline == 'a'")
    assert len(twins) == result.summary.metric.nunique()
    defined = result.summary.dropna().metric  # a ratio over zero is null
    assert (twins.loc[twins.metric.isin(defined), ["mean", "low", "high"]] == 0).all().all()


def test_an_items_futures_follow_its_name_and_the_seed():
    def demand(items, seed=0, periods=5):
        return Futures(rs.Scenario(periods=periods, items=items), seed, range(3, 9)).demand[
            :5, :, -1
        ]

    assert np.array_equal(demand([NUT]), demand([BOLT, NUT], periods=9))
    assert not np.isin(demand([NUT]), demand([NUT], seed=1)).any()


def test_streams_are_uniform_and_independent():
    addresses = [
        (seed, source, item, period)
        for seed in (0, 1)
        for source in ("demand", "yield")
        for item in "ab"
        for period in (0, 1)
    ]
    draws = np.array(
        [Stream(*address[:3]).uniform(range(20_000), address[3]) for address in addresses]
    )
    assert len(np.unique(draws)) == draws.size
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    neighbours = np.vstack([draws[:, 1:], draws[:, :-1]])
    assert abs(np.corrcoef(neighbours) - np.eye(len(neighbours))).max() < 4.5 / 20_000**0.5


def test_a_policy_is_left_as_it_was():
    class Counting(rs.Rule):
        calls = 0

        def order(self, now):
            self.calls += 1
            return self.calls

    policy = Counting()
    # Looking ahead must leave no mark either.
    assert play(one_item(4, [0] * 4), policy).trace().ordered.tolist() == [1, 2, 3, 4]
    assert policy.calls == 0
