"""A person's game is scored just as a policy's is, and no way of typing ends in a traceback."""

from pathlib import Path

import pytest
from support import one_item
from typer.testing import CliRunner

import rollsim as rs
from rollsim.cli.main import app
from rollsim.studies.definition.study import Study
from rollsim.studies.definition.study_file import read_study
from rollsim.teaching.game import Game
from rollsim.teaching.lessons import GAME

STUDY = """
periods = 3
replications = 20
[[item]]
name = "[red]nuts\\u202e"
demand = { kind = "poisson", mean = 10 }
holding_cost = 1
backlog_cost = 5
pack_size = 4
decay = 0.1
[[policy]]
name = "[/bold]:smile:"
kind = "base-stock"
level = 12
"""


def play(*words, typed=()):
    text = "".join(f"{line}\n" for line in typed)
    return CliRunner().invoke(app, ["play", *map(str, words)], input=text, catch_exceptions=False)


def played(study, orders):
    game = Game(study)
    for each in orders:
        game.order(each)
    return game


@pytest.fixture
def small(tmp_path):
    Path(file := tmp_path / "small.toml").write_text(STUDY)
    return file


def test_a_policys_orders_typed_in_share_its_place_and_its_cost_in_a_run():
    result = rs.run(GAME, replications=20, seed=7)
    run = result.trace().query("policy == '(s,S)'")
    answer = play("--seed", 7, "--replications", 20, typed=run.ordered)
    assert answer.exit_code == 0
    assert f", shared, at a cost of {run.total_cost.sum():,.0f}." in answer.stdout
    assert "hindsight (yardstick)" in answer.stdout
    assert "One game is partly luck" in answer.stdout


def test_yield_setup_times_and_breakdowns_are_the_same_for_all():
    keys = {
        "setup_time": {"kind": "gamma", "mean": 5, "scale": 2},
        "lot_yield": {"kind": "binomial", "p": 0.8},
    }
    items = [
        rs.Item(demand=rs.Gamma(mean=20, cv=0.3), lead_time=each, backlog_cost=3, **keys)
        for each in (0, 2)
    ]
    machine = rs.Machine(
        capacity=50, overtime_cost=2, breakdowns={"time_to_failure": 40, "time_to_repair": 5}
    )
    scenario = rs.Scenario(periods=6, warm_up=1, items=items, machine=machine)
    game = Game(Study(scenario, {"rule": rs.BaseStock(level=45)}, 5, seed=3))
    for orders in game.rivals[0].orders:
        game.order(orders)
    in_a_run = rs.compare(
        scenario, {"rule": rs.BaseStock(level=45)}, replications=5, seed=3
    ).replications.total_cost[0]
    assert game.score().cost == game.rivals[0].cost == pytest.approx(in_a_run, rel=1e-14)


def test_the_default_game_is_fair():
    """A person can order what the policies do, and no policy always wins."""
    game = Game(read_study(GAME, 200, seed=1))
    assert all(abs(each.orders - each.orders.round()).max() < 1e-6 for each in game.rivals)
    assert game.hindsight().cost <= min(each.cost for each in game.rivals)
    assert 0.25 < game.luck().undercut < 0.6


@pytest.mark.parametrize(
    ("keys", "orders"),
    [
        ({"service": {"alpha": 0.9}}, [0, 0]),
        ({"unit_emission": 1, "carbon": {"cap": 15, "scheme": "periodic"}}, [20, 0]),
    ],
)
def test_a_missed_target_or_a_broken_cap_does_not_win_by_being_cheap(keys, orders):
    scenario = one_item(2, [10, 10], setup_cost=100, **keys)
    game = played(
        Study(scenario, {"steady": rs.Static(quantities=10)}, 1), [[each] for each in orders]
    )
    assert game.score().cost < game.rivals[0].cost
    assert [(place, each.name) for place, each in game.ranking()] == [(1, "steady"), (2, "you")]
    assert game.luck() is None


def test_of_those_who_miss_the_target_the_nearest_comes_first():
    scenario = one_item(2, [10, 10], setup_cost=100, service={"fill_rate": 0.9})
    game = played(Study(scenario, {"short": rs.Static(quantities=8)}, 1), [[0], [0]])
    assert [(place, each.name, each.qualifies) for place, each in game.ranking()] == [
        (1, "short", 0),
        (2, "you", 0),
    ]


def test_bad_input_is_asked_again_and_changes_nothing(small):
    bad = ["", "ten", "-4", "nan", "inf", "1,000", "1e99", "5", "\x1b[2J", "?"]
    answer, clean = (play(small, "--seed", 1, typed=[*more, 12, 8, 0]) for more in (bad, []))
    assert answer.stdout.count("Your order of") == len(bad) + 3
    assert "The next size that can is 8." in answer.stdout
    assert "\x1b" not in answer.stdout
    assert answer.stdout.partition("Demand for")[2] == clean.stdout.partition("Demand for")[2] != ""


def test_names_stay_text_and_no_rule_is_hidden(small):
    shown = play(small, typed=[12, 8, 0]).stdout
    assert all(
        words in shown
        for words in ("[red]nuts\\u202e", "[/bold]:smile:", "packs of 4", "decay = 0.1")
    )
    assert "\u202e" not in shown


def test_the_end_of_input_and_ctrl_c_end_cleanly(small, monkeypatch):
    ended = play(small, typed=[12])
    assert (ended.exit_code, ended.stderr) == (
        2,
        "The input ended before the last period, so there is no ranking.\n",
    )

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("builtins.input", interrupt)
    assert play(small).exit_code == 130


def test_a_bad_study_or_seed_is_refused_before_the_first_order(small):
    small.write_text(STUDY.partition('name = "[/bold]')[0] + 'kind = "hindsight"')
    for words, remedy in (
        ([small], "Add a policy to play against"),
        (["--seed", -1], "--seed: -1"),
    ):
        answer = play(*words)
        assert (answer.exit_code, answer.stdout) == (2, "")
        assert remedy in answer.stderr
