import numpy as np
import pytest
import reference
import strategies
from hypothesis import given
from hypothesis import strategies as st
from support import examples, means, one_item, play

import rollsim as rs
from rollsim.engine.simulation import Phase, Simulation
from rollsim.engine.streams import Futures
from rollsim.model.shop import Shop

PERIODS = 7


@examples(50)
@given(st.data())
def test_every_metric_agrees_with_a_plain_simulation(data):
    extras = {"setup_emission": 5, "unit_emission": 0.5, "holding_emission": 0.1}
    items = data.draw(
        st.lists(strategies.items(PERIODS, convex=True, decay=True), min_size=1, max_size=3)
    )
    for item in items:
        item |= extras | {
            "setup_time": data.draw(st.sampled_from([0, 2.3])),
            "unit_time": data.draw(st.sampled_from([1, 0.7])),
        }
    demands = [data.draw(strategies.by_period([0, 1, 3.7, 9], PERIODS)) for _ in items]
    machine = data.draw(st.none() | strategies.machines(PERIODS))
    warm_up = data.draw(st.sampled_from([0, 2]))

    keys = [
        item | {"demand": rs.Fixed(values=values)}
        for item, values in zip(items, demands, strict=True)
    ]
    scenario = rs.Scenario(periods=PERIODS, items=keys, machine=machine, warm_up=warm_up)
    found = means(play(scenario, rs.SS(s=2.123, S=12.345)))
    expected = reference.simulate(
        items, demands, lambda _, __, level: (level <= 2.123) * (12.345 - level), machine, warm_up
    )
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_dust_is_neither_a_setup_nor_a_shortage():
    found = means(
        play(one_item(2, [100, 100], setup_cost=5), rs.Static(quantities=[200 - 5e-5, 1e-5]))
    )
    assert (found.setups, found.alpha, found.fill_rate) == (1, 1, 1)


def test_a_little_more_than_dust_counts():
    found = means(play(one_item(2, [100, 100]), rs.Static(quantities=[199, 2e-4])))
    assert (found.setups, found.alpha) == (2, 0.5)


def test_the_position_counts_good_units_only():
    scenario = one_item(
        3, [0, 0, 0], lead_time=2, lot_yield={"kind": "proportional", "mean": 0.5, "sd": 0}
    )
    assert play(scenario, rs.BaseStock(level=80)).trace().started.tolist() == [80, 40, 20]


def test_overtime_is_shared_by_machine_time():
    items = [rs.Item(name=name, demand=rs.Fixed(values=0)) for name in "ab"]
    scenario = rs.Scenario(periods=1, items=items, machine=rs.Machine(capacity=60, overtime_cost=1))
    rows = play(scenario, rs.Static(quantities={"a": 75, "b": 25})).items
    assert rows.query("metric == 'overtime'")["mean"].tolist() == [30, 10]


def simulation(scenario, replications=3):
    return Simulation(Shop.of(scenario), Futures(scenario, 0, range(replications)))


def test_a_caller_can_step_with_its_own_orders():
    run = simulation(one_item(3, [5, 5, 5], lead_time=1))
    run.step([[10], [20], [0]])
    assert run.observe().position[:, 0].tolist() == [5, 15, -5]
    run.step(0)
    assert (run.observe().period, run.observe().net_stock[:, 0].tolist()) == (3, [0, 10, -10])


def test_an_added_process_acts_at_its_phase():
    run = simulation(one_item(2, [5, 5], initial_stock=30))

    def recall(period):
        run.net_stock = run.net_stock * (period != 1)

    run.every_period(Phase.ARRIVE, recall)
    run.step(0)
    run.step(0)
    assert np.array(run.ledger.rows("served"))[:, 0, 0].tolist() == [5, 0]


def test_the_trace_of_a_replication_is_the_one_that_was_scored():
    result = play(
        one_item(6, rs.Poisson(mean=9), setup_cost=9, backlog_cost=3),
        rs.SS(s=3, S=20),
        50,
        batch_size=7,
    )
    traced = result.trace([2, 44]).groupby("replication").total_cost.sum()
    assert (
        traced.to_dict()
        == result.replications.set_index("replication").total_cost[[2, 44]].to_dict()
    )
    with pytest.raises(rs.InputError, match="1 to 50"):
        result.trace(51)
