import ast
import json
from string import Formatter

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support import ROOT, one_item, play

import rollsim as rs
from rollsim.model import solves
from rollsim.studies.results import backtest_wording
from rollsim.studies.results.wording import sentences

KNOWN = one_item(4, [20, 50, 10, 50], setup_cost=100, holding_cost=1)
TIGHT = one_item(
    6,
    rs.Normal(mean=100, cv=0.3),
    {"capacity": 150},
    setup_cost=400,
    holding_cost=1,
    service={"alpha": 0.9},
)


def raised_in_the_source():
    """Each call that makes a notice whose code can be read off, as (code, names of its values)."""
    for path in (ROOT / "rollsim").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") in (
                "Notice",
                "Approximation",
            ):
                first = call.args[0]
                code = (
                    first.value
                    if isinstance(first, ast.Constant)
                    else getattr(solves, getattr(first, "id", ""), "")
                )
                if code and code != solves.SOLVED:
                    yield code, {keyword.arg for keyword in call.keywords}


def words_by_code():
    """The sentences of both catalogues, with all forms of one code joined."""
    backtest = backtest_wording.sentences()
    detailed = {code: " ".join(forms.values()) for code, forms in backtest["detailed"].items()}
    sections = [sentences()[subject] for subject in ("policy", "item", "run")]
    sections += [backtest["backtest"], backtest["items"], detailed]
    words = {code: text for section in sections for code, text in section.items()}
    assert len(words) == sum(map(len, sections)), "a code has one meaning"
    return words


@pytest.mark.slow
def test_every_code_has_words_and_the_values_that_they_need():
    words = words_by_code()
    raised = list(raised_in_the_source())
    assert {code for code, _ in raised} == set(words)
    subjects = {"policy", "item", "items"}
    for code, values in raised:
        fields = {name for _, name, _, _ in Formatter().parse(words[code]) if name}
        assert fields - subjects == values - subjects, code


def test_a_harmless_notice_leaves_a_plan_optimal():
    opening = rs.plan(KNOWN, rs.Static("dp", cap_reserve=0.1))
    assert opening.notices.code.tolist() == ["idle_without_cap"]
    assert (opening.status, opening.objective, opening.bound) == (
        "optimal",
        270,
        pytest.approx(270),
    )


def test_an_approximation_takes_the_bound_away():
    opening = rs.plan(TIGHT, rs.Static("wagner-whitin"))
    (notice,) = opening.notices.query("code == 'planner_ignores'").to_dict("records")
    assert notice["values"] == {"planner": "wagner-whitin", "features": ["capacity"]}
    assert (opening.status, opening.bound) == ("feasible", None)


def test_solves_are_reported_and_counted():
    policies = {"rolling": rs.Rolling("wagner-whitin", horizon=4), "given": rs.SS(s=10, S=60)}
    table = rs.compare(KNOWN, policies, replications=5).solves
    assert table[["policy", "stage", "count", "status"]].to_numpy().tolist() == [
        ["rolling", "opening", 1, "optimal"],
        ["rolling", "run", 5 * 3, "optimal"],
    ]
    assert table.objective[0] == table.bound[0] == 270
    assert not table.timed_out.any()


class Shy(rs.Policy):
    def plan(self, now):
        return rs.Plan(
            np.zeros((*now.position.shape, 1)), flags={"held {back}": now.position[:, 0] < 0}
        )


def test_a_policys_own_phrase_is_counted_and_stays_as_it_is():
    result = play(one_item(3, [5, 5, 5], backlog_cost=1), Shy(), 4)
    assert result.notices.to_dict("records") == [
        {
            "code": "own_flag",
            "policy": "p",
            "item": None,
            "values": {"phrase": "held {back}", "times": 2, "replications": 1},
        }
    ]
    assert result.warnings == ["'p' held {back}: 2 times."]


@pytest.mark.parametrize("scenario", [KNOWN, TIGHT])
def test_the_tables_are_stored(tmp_path, scenario):
    result = rs.compare(
        scenario, {"=1": rs.Rolling("silver-meal", horizon=3), "007": rs.Static()}, replications=5
    )
    stored = rs.load(result.save(tmp_path / "out"))
    assert_frame_equal(stored.notices, result.notices, check_dtype=False)
    assert_frame_equal(stored.solves, result.solves, check_dtype=False)


def test_a_sweep_has_them_by_cell():
    result = rs.sweep(
        TIGHT, {"p": rs.Static("eoq")}, {"item.setup_cost": [100, 200]}, replications=5
    )
    assert result.notices.query("code == 'planner_ignores'").cell.tolist() == [1, 2]
    assert result.solves.cell.tolist() == [1, 2]


@pytest.mark.slow
def test_the_command_prints_them(command):
    printed = json.loads(command("run", "decay", "--replications", 20, "--json").stdout)
    assert len(printed["notices"]) == len(printed["warnings"]) > 0
    assert {row["stage"] for row in printed["solves"]} == {"opening", "run"}


def test_a_plan_from_python_is_that_of_the_command(command):
    printed = json.loads(command("plan", "decay", "--policy", "rolling", "--json").stdout)
    assert rs.plan("decay", "rolling").to_dict() | {"seconds": 0} == printed | {"seconds": 0}


@pytest.mark.parametrize(
    ("scenario", "policy", "says"), [(KNOWN, "dp", "no policy"), ("decay", "roling", "'rolling'")]
)
def test_a_plan_needs_a_policy(scenario, policy, says):
    with pytest.raises(rs.InputError, match=says):
        rs.plan(scenario, policy)


def test_a_released_folder_gives_its_warnings_as_notices():
    for name in ("released-run", "released-sweep"):
        result = rs.load(ROOT / "tests" / "stored" / name)
        assert [values["text"] for values in result.notices["values"]] == result.warnings
        assert result.solves.empty
