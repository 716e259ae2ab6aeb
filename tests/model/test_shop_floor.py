"""Breakdowns, users' processes, fair sharing, waiting times and the machine's table."""

from collections import deque

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, means, one_item, play

import rollsim as rs

STRIKE = f"{ROOT / 'policies' / 'strike.py'}:Strike"


def failing(periods, **breakdowns):
    return one_item(periods, [100] * periods, {"capacity": 100, "breakdowns": breakdowns})


def test_exponential_breakdowns_have_the_downtime_of_their_markov_chain():
    table = play(
        failing(6, time_to_failure=300, time_to_repair=150), rs.Static(quantities=100), 100_000
    ).machine
    rate, edges = 1 / 300 + 1 / 150, 100 * np.arange(7)
    assert table.downtime.tolist() == pytest.approx(
        (100 + np.diff(np.exp(-rate * edges)) / rate) / 3, abs=0.5
    )
    assert table.cut_chance[0] == pytest.approx(1 - np.exp(-1 / 3), abs=0.005)
    assert (table.load + table.downtime).tolist() == pytest.approx([100] * 6, abs=1e-3)


def test_a_repair_runs_on_into_later_periods():
    up, down = ({"kind": "uniform", "mean": mean, "spread": 1e-9} for mean in (130, 190))
    table = play(
        failing(5, time_to_failure=up, time_to_repair=down), rs.Static(quantities=100)
    ).machine
    assert table.downtime.tolist() == pytest.approx([0, 70, 100, 20, 50])


def test_breakdowns_depend_on_neither_batches_nor_policies_and_leave_demand_alone():
    def scenario(**machine):
        return one_item(5, rs.Poisson(mean=9), {"capacity": 20, **machine})

    breaking = scenario(breakdowns={"time_to_failure": 9, "time_to_repair": 2})
    whole, split = (play(breaking, rs.BaseStock(level=14), 11, batch_size=size) for size in (11, 2))
    pd.testing.assert_frame_equal(whole.machine, split.machine, check_exact=True)
    assert play(breaking, rs.Static(quantities=0), 11).machine.downtime.equals(
        whole.machine.downtime
    )
    assert whole.trace(3).demand.equals(
        play(scenario(), rs.BaseStock(level=14), 11).trace(3).demand
    )


def with_process(process):
    return rs.Scenario(
        periods=5,
        items=failing(5, time_to_failure=1, time_to_repair=1).items,
        machine={"capacity": 100},
        processes=[process],
    )


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_strike_from_a_file(jobs):
    result = play(
        with_process({"kind": STRIKE, "period": 4, "chance": 0.3, "periods": 9}),
        rs.Static(),
        20_000,
        jobs=jobs,
    )
    assert result.machine.downtime.tolist() == pytest.approx([0, 0, 0, 30, 30], abs=1)
    assert any("does not allow for downtime" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda floor: floor.opening_of(1), "in period 2, it waits for 1"),
        (lambda floor: floor.take_time(-1), "it takes the time -1"),
        (lambda floor: 3, "it yields 3"),
        (lambda floor: 1 / 0, r"ZeroDivisionError.*test_shop_floor.py"),
    ],
)
def test_a_fault_in_a_process_is_named(act, message):
    class Faulty(rs.Process):
        def run(self, floor):
            yield floor.opening_of(2)
            yield act(floor)

    with pytest.raises(rs.InputError, match=rf"process\['Faulty'\]: .*{message}"):
        play(with_process(Faulty()), rs.Static(quantities=1))


@pytest.mark.parametrize(
    ("machine", "started"),
    [
        ({"capacity": 100}, [60, 20]),
        ({"capacity": 100, "sharing": "fair"}, [40, 40]),
        ({"capacity": 60, "sharing": "fair", "overtime_cost": 1, "overtime_limit": 20}, [30, 30]),
        (
            {
                "capacity": 60,
                "sharing": "fair",
                "compression": {"limit": 0.5, "scale": 1, "power": 2},
            },
            [40, 40],
        ),
        ({"capacity": 15, "sharing": "fair"}, [5, 0]),
        ({"capacity": 140, "sharing": "fair"}, [60, 60]),
    ],
)
def test_sharing(machine, started):
    scenario = rs.Scenario(
        periods=1, items=[rs.Item(demand=rs.Fixed(values=60), setup_time=10)] * 2, machine=machine
    )
    run = play(scenario, rs.Static(quantities=60)).trace()
    assert run.started.tolist() == pytest.approx(started)
    assert (run.started + run.cut_quantity).tolist() == pytest.approx([60, 60])


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 6)), min_size=1, max_size=8),
    st.integers(-3, 3),
)
def test_waiting_times_are_those_of_a_queue(periods, stock):
    demand, lots = map(list, zip(*periods, strict=True))
    scenario = one_item(
        len(demand), demand, initial_stock=stock, service={"waiting": {"periods": 2, "share": 0.9}}
    )
    queue, waits, stock = deque([None] * -stock), [], max(stock, 0)
    for period, (wanted, lot) in enumerate(periods):
        queue.extend([period] * wanted)
        stock += lot
        while queue and stock:
            stock, since = stock - 1, queue.popleft()
            waits += [] if since is None else [period - since]
    found = means(play(scenario, rs.Static(quantities=lots)))
    expected = [
        sum(each <= wait for each in waits) / (sum(demand) or np.nan) for wait in (0, 1, 2, 3, 2)
    ]
    names = [*(f"served_within_{wait}" for wait in range(4)), "served_in_time"]
    assert found[names].tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: failing(1, time_to_failure=0.1, time_to_repair=0.01),
            "breakdowns: they make 909 failures",
        ),
        (lambda: failing(1, time_to_failure=50), "time_to_repair: this key is missing"),
        (lambda: rs.Machine(capacity=1, sharing="equal"), "sharing: 'equal' is not a known rule"),
        (
            lambda: one_item(1, [1], setup_time={"kind": "uniform", "mean": 2, "spread": 3}),
            "spread: 3 reaches below 0",
        ),
        (
            lambda: one_item(
                1, [1], lost_sale_cost=1, service={"waiting": {"periods": 1, "share": 0.9}}
            ),
            "service.waiting",
        ),
        (
            lambda: rs.Scenario(
                periods=1, items=one_item(1, [1]).items, processes={"kind": STRIKE, "period": 1}
            ),
            "Add a",
        ),
    ],
)
def test_bad_keys(make, message):
    with pytest.raises(rs.InputError, match=message):
        make()
