"""A long run says early how long it will be. The clock is made up, so the true time is known."""

import re
from types import SimpleNamespace

import pytest
from support import one_item, play

import rollsim as rs
from rollsim.solvers.child import Child
from rollsim.studies.run import jobs, pace, progress
from rollsim.studies.run.pace import Pace, PeriodClock, Reading


@pytest.fixture
def clock(monkeypatch):
    """Its time passes only when a test adds to `now`."""
    clock = SimpleNamespace(now=0.0)
    time = SimpleNamespace(monotonic=lambda: clock.now, perf_counter=lambda: clock.now)
    for module in (jobs, pace, progress):
        monkeypatch.setattr(module, "time", time)
    return clock


def minutes_announced(caplog):
    return [int(each) for each in re.findall(r"at this pace about (\d+) minutes", caplog.text)]


@pytest.mark.parametrize("horizon", [None, 12])
@pytest.mark.parametrize("batch_size", [None, 2])
@pytest.mark.parametrize(
    "demand", [rs.Poisson(mean=5), rs.Fixed(values=5)], ids=["random", "known"]
)
def test_a_planner_that_makes_no_guess_is_timed_within_its_first_batch(
    clock, caplog, horizon, batch_size, demand
):
    silent_until = []

    def slow_planner(problem):
        clock.now += 0.1 * problem.requirements.size
        if not caplog.text:
            silent_until.append(clock.now)
        return problem.requirements

    scenario = one_item(100, demand, holding_cost=1, backlog_cost=9)
    play(scenario, rs.Rolling(slow_planner, horizon=horizon), 6, batch_size=batch_size)
    (minutes,) = minutes_announced(caplog)
    assert silent_until[-1] < 0.1 * clock.now
    assert 60 * minutes == pytest.approx(clock.now - silent_until[-1], rel=0.1)


def test_a_short_run_says_nothing_though_its_planner_is_slow_to_load(clock, caplog):
    class Loading(rs.Rule):
        def order(self, now):
            clock.now += 10 if now.period == 2 else 0.02
            return now.last_demand

    play(one_item(200, rs.Poisson(mean=5), holding_cost=1), Loading(), 3)
    assert caplog.text == ""


def test_a_slower_policy_that_comes_later_corrects_the_notice(clock, caplog):
    def taking(seconds):
        def planner(problem):
            clock.now += seconds
            return problem.requirements

        return rs.Rolling(planner, horizon=1)

    policies = {"slow": taking(1.2), "slower": taking(12)}
    rs.compare(
        one_item(200, rs.Poisson(mean=5), holding_cost=1, backlog_cost=9), policies, replications=3
    )
    assert minutes_announced(caplog) == [4, 39]
    assert "not counting 1 policy that has yet to begin" in caplog.messages[0]
    assert "'slower' is the slowest" in caplog.messages[1]


def test_progress_has_a_time_left_before_any_batch_is_done(clock):
    watch = progress.Watch(1000, shown=False)
    watch.pace.expect("p")
    assert watch.seconds_left() is None
    watch.pace.read("p", range(250), Reading(share=0.1, seconds=60))
    assert watch.seconds_left() == pytest.approx(4 * 60 - 6)


def test_workers_share_the_batches_but_cannot_split_one():
    timed = Pace()
    timed.expect("p")
    timed.read("p", range(10), Reading(share=0.5, seconds=100))
    assert timed.outlook(100, workers=2).seconds_left == pytest.approx(950 / 2)
    assert timed.outlook(10, workers=8).seconds_left == pytest.approx(50)


def test_a_clock_reads_about_once_a_second(clock):
    readings = []
    timer = PeriodClock(rs.Static(), 1000, readings.append)
    for period in range(1000):
        clock.now += 1 / 64
        timer.close(period)
    assert [each.seconds for each in readings] == pytest.approx([1000 / 64] * 15)


def test_a_worker_passes_its_readings_on():
    child, heard = Child("os.getpid"), []
    try:
        child.ask("rollsim.solvers.child.tell_parent", Reading(0.5, 9.0), 60, heard.append)
    finally:
        child.stop()
    assert heard == [Reading(0.5, 9.0)]
