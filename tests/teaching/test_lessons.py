"""The lessons run as they stand, and their takeaways hold:
at the sliders' ends, or with THOROUGH=1 at every step.
"""

import importlib
import itertools
import os
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
from support import THOROUGH

from rollsim.teaching.lessons import FOLDER, LESSONS
from rollsim.teaching.lessons.parts import metric


def settings(name):
    """What the notebook defines, by the sliders' values.

    With -s, it prints the CPU time of a setting.
    """
    notebook = importlib.import_module(f"rollsim.teaching.lessons.{name}")
    app, sliders = (
        notebook.app,
        {key: each.steps for key, each in sorted(notebook.sliders.run()[1].items())},
    )
    steps = [each if THOROUGH else [each[0], each[-1]] for each in sliders.values()]
    found, seconds = {}, []
    for values in itertools.product(*steps):
        started = time.process_time()
        found[values] = app.run(
            {key: SimpleNamespace(value=v) for key, v in zip(sliders, values, strict=True)}
        )[1]
        seconds.append(time.process_time() - started)
    first, *later = seconds  # the first loads the planners
    print(
        f"\n{name}: first {first:.2f} s, then median {np.median(later):.2f} s, slowest"
        f" {max(later):.2f} s"
    )
    return found


def grid(found, figure):
    """A row for each step of the slider whose name comes first in the alphabet,
    and a column for each of the other.
    """
    return (
        pd.Series({values: figure(lesson) for values, lesson in found.items()}).unstack().to_numpy()
    )


def mean(name):
    return lambda lesson: metric(lesson["result"], name)["mean"]


def extra(lesson, policy, baseline):
    return (
        lesson["result"]
        .differences.set_index(["policy", "baseline", "metric"])
        .loc[policy, baseline, "total_cost"]
    )


@pytest.mark.slow
def test_freezing_calms_a_plan_and_costs_more_the_worse_the_forecast():
    found = settings("nervousness")
    for (error, _), lesson in found.items():
        free, frozen = lesson["policies"]
        price = extra(lesson, frozen, free)
        for nervousness in (
            mean("setup_nervousness")(lesson),
            mean("quantity_nervousness")(lesson),
        ):
            assert nervousness[frozen] < nervousness[free] if error else not nervousness.any()
        assert price.low > 0 if error else price["mean"] == 0
    assert (
        np.diff(grid(found, lambda lesson: mean("total_cost")(lesson).diff().iloc[1]), axis=0) > 0
    ).all()


@pytest.mark.slow
def test_open_quantities_win_most_of_what_deciding_later_can():
    found = settings("strategies")
    for lesson in found.values():
        cost, moved = mean("total_cost")(lesson), mean("setup_nervousness")(lesson)
        assert extra(lesson, "Frozen", "(R,S)").low > 0
        assert extra(lesson, "(R,S)", "(s,S)")["mean"] > 0
        assert cost["Frozen"] - cost["(R,S)"] > (cost["Frozen"] - cost["(s,S)"]) / 2
        assert 0 == moved["Frozen"] <= moved["(R,S)"] < moved["(s,S)"]
        assert mean("quantity_nervousness")(lesson).max() < lesson["figure"].layout.xaxis.range[1]
    for rival in ("(R,S)", "(s,S)"):
        behind = grid(found, lambda lesson, rival=rival: extra(lesson, "Frozen", rival)["mean"])
        assert (np.diff(behind, axis=0) > 0).all()


@pytest.mark.slow
def test_each_point_of_service_costs_more_than_the_last():
    found = settings("service")
    for lesson in found.values():
        assert mean("alpha")(lesson).to_numpy() == pytest.approx(lesson["targets"], abs=0.005)
        assert (np.diff(lesson["for_a_point"]) > 0).all()
        assert (mean("fill_rate")(lesson) > mean("alpha")(lesson)).all()
        assert mean("holding_cost")(lesson).max() < lesson["figure"].layout.yaxis.range[1]
    errors, lead_times = (np.unique(each) for each in zip(*found, strict=True))
    for place in range(6):
        cost = grid(found, lambda lesson, place=place: mean("holding_cost")(lesson).iloc[place])
        assert cost / cost[0, 0] == pytest.approx(
            np.outer(errors / errors[0], (lead_times + 1) ** 0.5), rel=0.03
        )


@pytest.mark.slow
def test_the_rule_of_thumb_wins_at_some_short_horizon_and_loses_at_twelve():
    for lesson in settings("horizon").values():
        gaps = {
            each: extra(lesson, f"Wagner-Whitin {each}", f"Silver-Meal {each}")
            for each in lesson["horizons"]
        }
        assert gaps.pop(12).high < 0
        assert any(gap.low > 0 for gap in gaps.values())


@pytest.mark.slow
def test_a_plan_that_just_fits_runs_over_and_a_buffer_pays():
    found = settings("overtime")
    for lesson in found.values():
        assert 0.42 < lesson["runs_over"]["0"] < 0.5
        assert extra(lesson, "0", lesson["best"]).low > 0
        assert lesson["runs_over"][lesson["best"]] > 0.01
        # Or a larger one might be cheaper still.
        assert lesson["best"] != list(lesson["policies"])[-1]
        assert (mean("fill_rate")(lesson) == 1).all()
    assert (np.diff(grid(found, lambda lesson: mean("total_cost")(lesson).min()), axis=1) > 0).all()


@pytest.mark.slow
def test_the_same_futures_narrow_the_interval_around_the_same_truth():
    found = settings("futures")
    for lesson in found.values():
        assert lesson["margins"][0] < lesson["margins"][1]
        for each in lesson["differences"].values():
            assert abs(each.mean() - lesson["truth"]) < 3 * each.std() / each.size**0.5
    assert (
        np.diff(grid(found, lambda lesson: lesson["margins"][1] / lesson["margins"][0]), axis=1) < 0
    ).all()


def test_copies_are_the_lessons_and_replace_nothing(command, tmp_path):
    assert "marimo edit" in command("learn", "--copy", "mine").stdout
    assert len(list(tmp_path.glob("mine/*.py"))) == len(LESSONS)
    assert (tmp_path / "mine/bike-shop.toml").is_file()
    copy = tmp_path / "mine/3_service.py"
    assert copy.read_bytes() == (FOLDER / "service.py").read_bytes()
    copy.write_text("edited")
    again = command("learn", "service", "--copy", "mine")
    assert (again.exit_code, copy.read_text()) == (2, "edited")


def test_a_wrong_name_and_a_missing_extra_get_their_remedies(command, monkeypatch):
    assert "Did you mean 'overtime'?" in command("learn", "overtim").stderr
    monkeypatch.setitem(sys.modules, "marimo", None)
    answer = command("learn")
    assert answer.exit_code == 2
    assert 'pip install ".[learn]"' in answer.stderr


@pytest.fixture
def served(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    words = [
        sys.executable,
        "-m",
        "rollsim",
        "learn",
        "service",
        "--no-browser",
        "--port",
        str(port),
    ]
    with subprocess.Popen(words, env=os.environ | {"TMPDIR": str(tmp_path)}) as learn:
        try:
            deadline, listening = time.monotonic() + 60, []
            while not listening:
                assert learn.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.1)
                servers = psutil.Process(learn.pid).children()
                listening = [
                    each.laddr
                    for one in servers
                    for each in one.net_connections()
                    if each.status == "LISTEN"
                ]
            assert listening == [("127.0.0.1", port)]
            yield f"http://127.0.0.1:{port}"
        finally:
            learn.terminate()
    assert learn.returncode == 0
    assert not any(each.is_running() for each in servers)
    assert not list(tmp_path.glob("rollsim-lessons-*"))


@pytest.mark.slow
def test_a_slider_changes_the_plot_in_a_browser(served, page):
    page.set_default_timeout(90_000)
    page.goto(served)
    curve = page.locator(".scatterlayer .js-line")
    before = curve.get_attribute("d")
    page.get_by_role("slider").first.press("ArrowRight")
    page.locator(f'.scatterlayer .js-line:not([d="{before}"])').wait_for(state="attached")
    page.get_by_text("Takeaway").click()
    page.get_by_role("region", name="Takeaway").get_by_text(
        "Each point of service costs more"
    ).wait_for()
