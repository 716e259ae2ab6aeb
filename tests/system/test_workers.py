"""Real processes, on loopback: whichever is killed,
a study ends in the numbers of an undisturbed run.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from support import ROOT, means, one_item, play

import rollsim as rs
from rollsim.solvers import messages
from rollsim.studies.run import dispatcher, executors
from rollsim.studies.run import pickled as parcels
from rollsim.studies.run.pace import Pace

pytestmark = pytest.mark.slow

STUDY = """
periods = 6
replications = 40

[[item]]
demand = { kind = "poisson", mean = 100 }
setup_cost = 300
holding_cost = 1
backlog_cost = 9

[[policy]]
name = "mine"
kind = "mine.py:TopUp"

[[policy]]
kind = "sS"
s = 90
S = 300

[sweep]
"""
LOTS = [100, 200, 300, 400, 500, 600]


@pytest.fixture
def study(command):
    shutil.copy(ROOT / "tests/plug_in.py", "mine.py")
    Path("study.toml").write_text(f'{STUDY}"policy.mine.lot" = {LOTS}')
    return "study.toml"


def steering():
    return {"GATE": str(Path("gate").absolute()), "PLAYED": str(Path("played").absolute())}


def hear_ctrl_c():
    """A shell's background job, and all that it starts, would ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def held_up(*words):
    """A run whose fifth cell waits. Yields the run and the process that waits."""
    line = [sys.executable, "-m", "rollsim", "run", "study.toml", "--out", "out", *words]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        line, env=os.environ | steering(), preexec_fn=hear_ctrl_c, **pipes
    ) as run:
        try:
            deadline = time.monotonic() + 180
            while not Path("gate").exists():
                assert run.poll() is None, run.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield run, psutil.Process(int(Path("gate").read_text()))
        finally:
            run.kill()


def assert_undisturbed(folder="out"):
    found, expected = rs.load(folder), rs.run("study.toml")
    assert found.failures.empty
    for table in ("summary", "differences", "replications"):
        assert_frame_equal(getattr(found, table), getattr(expected, table), check_exact=True)


def assert_ends(process):
    with suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if process.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.05)
        process.kill()
        pytest.fail("a worker outlived its study")


def test_a_pool_worker_is_killed(study):
    with held_up("--jobs", "2") as (run, worker):
        assert worker.ppid() == run.pid
        worker.kill()
        assert run.wait(180) == 0
    assert_undisturbed()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill", "Ctrl-C"])
def test_the_main_process_is_stopped_and_started_again(study, command, monkeypatch, how):
    with held_up() as (run, worker):
        assert "another run is writing to 'out'" in command("run", study, "--out", "out").stderr
        run.send_signal(how)
        assert run.wait(60) == (130 if how == signal.SIGINT else -how)
        assert_ends(worker)
        assert how == signal.SIGKILL or b"the same command goes on" in run.stderr.read()
    with pytest.raises(rs.InputError, match="not finished"):
        rs.load("out")
    monkeypatch.setenv("PLAYED", str(Path("again").absolute()))
    assert command("run", study, "--out", "out").exit_code == 0
    again = [int(line.split()[0]) for line in Path("again").read_text().splitlines()]
    assert again[-2:] == [500, 600]
    assert min(again) > 200
    assert_undisturbed()


@contextmanager
def cluster(folder, workers, **environment):
    """Its workers start in another folder, so they cannot see the plug-in."""
    keys = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": folder,
        "env": environment,
    }
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=0, **keys) as made,
        Client(made) as client,
    ):
        client.run(os.chdir, folder)
        yield client


def test_a_dask_worker_is_killed(study, tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("far"), 2, **steering()) as client:
        workers = set(client.run(os.getpid).values())
        with held_up("--scheduler", client.scheduler.address) as (run, child):
            assert child.ppid() in workers
            child.parent().kill()
            assert run.wait(180) == 0
            assert_ends(child)
    assert_undisturbed()


def test_a_client_gets_the_users_module_and_data(command, tmp_path_factory, monkeypatch):
    with cluster(tmp_path_factory.mktemp("far"), 1) as client:
        shutil.copy(ROOT / "tests/plug_in.py", "only_here.py")
        Path("sales.csv").write_text("sold\n" + "90\n110\n" * 9)
        monkeypatch.syspath_prepend(Path.cwd())
        scenario = one_item(
            6, rs.History(file="sales.csv", column="sold"), holding_cost=1, backlog_cost=9
        )
        policies = {"mine": __import__("only_here").TopUp(250)}
        far = rs.compare(scenario, policies, scheduler=client)
    assert_frame_equal(far.summary, rs.compare(scenario, policies).summary, check_exact=True)


def test_a_cluster_tells_its_pace_and_refuses_code_of_another_python(tmp_path, monkeypatch):
    class Slow(rs.Rule):
        def order(self, now):
            time.sleep(0.3)
            return now.last_demand

    scenario, readings = one_item(9, rs.Poisson(mean=5), holding_cost=1), []
    monkeypatch.setattr(Pace, "read", lambda _, policy, batch, reading: readings.append(reading))
    with cluster(tmp_path, 1) as client:
        play(scenario, Slow(), scheduler=client)
        assert 0 < readings[0].share <= 1

        for module in (parcels, executors):
            monkeypatch.setattr(module, "python_version", lambda: "3.2")
        with pytest.raises(
            rs.InputError,
            match="scheduler: a worker has Python 3.* Start the workers with Python 3.2",
        ):
            play(scenario, Slow(), scheduler=client)
        assert means(play(scenario, rs.Static("lot-for-lot"), scheduler=client)).total_cost >= 0


ORPHANING = """
import os
from rollsim.solvers.child import Child

child = Child("os.getpid")
child.ask("builtins.exec", "import os; parent = os.getppid(); os.getppid = lambda p=parent: p", 60)
child.ask("builtins.exec", "import os, time; print(os.getpid(), flush=True); time.sleep(600)", None)
"""


def test_a_busy_child_ends_with_its_parent_where_getppid_never_changes():
    with subprocess.Popen([sys.executable, "-c", ORPHANING], stderr=subprocess.PIPE) as parent:
        try:
            child = psutil.Process(int(parent.stderr.readline()))
        finally:
            parent.kill()
    assert_ends(child)


def test_the_dispatcher_never_waits_for_long_at_a_time(monkeypatch):
    """On Windows, Ctrl-C is heard only when a wait ends."""
    waits = []

    class Queue(messages.SimpleQueue):
        def get(self, block=True, timeout=None):
            waits.append(timeout)
            if len(waits) == 3 or timeout is None:
                raise KeyboardInterrupt
            raise messages.Empty

    monkeypatch.setattr(dispatcher, "SimpleQueue", Queue)
    monkeypatch.setattr(executors.Pool, "submit", lambda *_: Future())
    with pytest.raises(KeyboardInterrupt):
        play(one_item(1, [1]), rs.Static(), jobs=2)
    assert len(waits) == 3
    assert max(waits) <= 1


def test_a_faulty_policy_fails_its_own_cell(study, command):
    Path(study).write_text(
        STUDY + '"policy.mine.fault" = ["raises", "hangs", "none", "crashes", "counts threads"]'
    )
    done = command("run", study, "--out", "out", "--jobs", 2, "--timeout", 5)
    result = rs.load("out")
    assert done.exit_code == 1
    assert result.failures[["cell", "policy"]].values.tolist() == [
        [cell, "mine"] for cell in (1, 2, 4, 5)
    ]
    causes = [
        "ZeroDivisionError: no stock",
        "no answer in 5 seconds",
        "crashed with exit status 7",
        "1 1 1",
    ]
    page = Path("out/report.html").read_text("utf-8")
    for cause, message in zip(causes, result.failures.message, strict=True):
        assert cause in message
        assert cause in done.stderr
        assert cause in page
    assert result.ranking.policy.tolist() == ["sS", "sS", "mine", "sS", "sS", "sS"]


def test_a_plain_study_goes_on_without_a_faulty_policy(study, command):
    Path(study).write_text(
        STUDY.replace('TopUp"', 'TopUp"\nfault = "raises"').removesuffix("[sweep]\n")
    )
    assert command("run", study, "--out", "out").exit_code == 2
    result = rs.load("out")
    assert set(result.summary.policy) == {"sS"}
    assert "no stock (mine.py, line" in " ".join(result.warnings)


LEVELLED = """
import threading
import time

import rollsim as rs

LEVEL, LOCK = 10, threading.Lock()


class Levelled(rs.Rule):
    def order(self, now):
        return (LEVEL - now.position).clip(0)


class Locked(Levelled):
    def order(self, now):
        with LOCK:
            return super().order(now)


class SlowToArrive(Levelled):
    def __reduce__(self):
        return lambda: time.sleep(4) or Levelled(), ()
"""


@pytest.fixture
def module(command, monkeypatch):
    Path("levelled.py").write_text(LEVELLED)
    monkeypatch.syspath_prepend(Path.cwd())
    yield __import__("levelled")
    del sys.modules["levelled"]


def holding(policy, **options):
    """With no demand, the cost of the one period is the level."""
    result = play(one_item(1, rs.Fixed(values=0), holding_cost=1), policy, 2, **options)
    result.trace(2)
    return means(result)["total_cost"]


def test_workers_get_a_module_as_it_is_in_memory_and_leave_it_so(module):
    module.LEVEL = 16
    assert holding(module.Levelled(), jobs=2) == 16
    module.LEVEL = 20
    assert holding(module.Levelled()) == 20


def test_a_module_that_cannot_be_sent_is_imported(module):
    assert holding(module.Locked(), timeout=60) == 10


def test_a_timeout_does_not_count_the_arrival_of_code(module):
    result = play(one_item(1, rs.Fixed(values=0), holding_cost=1), module.SlowToArrive(), timeout=3)
    assert means(result)["total_cost"] == 10
