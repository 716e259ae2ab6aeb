from pathlib import Path

import pytest

import rollsim as rs

STUDY = """periods = 4
replications = 2

[[item]]
name = "widget"
demand = { kind = "normal", mean = 100, cv = 0.2 }
setup_cost = 100
holding_cost = 1

[[policy]]
name = "p"
kind = "static"
"""
DEMAND = '{ kind = "normal", mean = 100, cv = 0.2 }'


def item(line):
    return STUDY.replace("holding_cost = 1", f"holding_cost = 1\n{line}")


def demand(table):
    return STUDY.replace(DEMAND, table)


def policy(kind, lines=""):
    return STUDY.replace('"static"', f'"{kind}"\n{lines}')


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (item("lead_tme = 1"), "item['widget'].lead_tme: unknown key. Did you mean 'lead_time'?"),
        (item("lead_time = 1.5"), "lead_time: 1.5 is not allowed. Give a whole number"),
        (item("lead_time = true"), "lead_time: True is not a number"),
        (item('unit_cost = "2"'), "unit_cost: '2' is not a number"),
        (item("unit_cost = nan"), "unit_cost: nan is not allowed"),
        (item("unit_cost = [1, 2, -3, 4]"), "unit_cost: in entry 3, -3 is not allowed"),
        (
            item("service = { alpha = 95 }"),
            (
                "service.alpha: 95 is not allowed. Give a share above 0 and below 1: 95% is written"
                " 0.95"
            ),
        ),
        (item("service = 0.95"), "service: 0.95 is not a table. Write it as { alpha = ... }"),
        (item("service = { alpha = 0.9, fill_rate = 0.9 }"), "service: give exactly one of"),
        (
            item("backlog_cost = 1\nlost_sale_cost = 2"),
            "backlog_cost: 1.0 does not go with lost_sale_cost",
        ),
        (
            item("production_cost = { scale = 1, power = 0.5 }"),
            "production_cost.power: 0.5 is not allowed",
        ),
        (
            item('lot_yield = { kind = "proportional", mean = 0.9, sd = 0.5 }'),
            "lot_yield.sd: 0.5 is too wide",
        ),
        (
            item('setup_time = { kind = "gamma", mean = 3 }'),
            "setup_time.scale: this key is missing",
        ),
        (item("capacity = 3"), "capacity: this key belongs to the machine"),
        (policy("eoq"), "kind: 'eoq' is a planner"),
        (item("seed = 3"), "seed: this key belongs to the whole study"),
        (
            demand('{ kind = "normal", mean = [1, 2, 3], cv = 0.1 }'),
            "demand.mean: [1.0, 2.0, 3.0] has 3 values for 4 periods",
        ),
        (demand('{ kind = "normal", mean = 1 }'), "demand: give exactly one of sd, cv"),
        (
            demand('{ kind = "poison", mean = 1 }'),
            "demand.kind: 'poison' is not a known demand law. Did you mean 'poisson'?",
        ),
        (demand("100"), "demand: 100 names no kind of demand law"),
        (demand('{ kind = "negative_binomial", mean = 9, sd = 2 }'), "demand.sd: 2 is too small"),
        (demand('{ kind = "uniform", low = 9, high = 2 }'), "demand.high: 2 is below low = 9"),
        (
            demand('{ kind = "discrete", values = [1, 2], probabilities = [0.5, 0.4] }'),
            "adds up to 0.9",
        ),
        (
            demand('{ kind = "history", file = "no.csv", column = "x" }'),
            "demand.file: there is no file 'no.csv'",
        ),
        (
            STUDY.replace("periods = 4", "periods = 10000000000"),
            "periods: 10000000000 is not allowed. Give a whole number from 1 to 10,000",
        ),
        (
            STUDY.replace("periods = 4", "periods = 4\nwarm_up = 4"),
            "warm_up: 4 leaves nothing to measure",
        ),
        (STUDY.replace("periods = 4", "periods = 4\nformat = 2"), "format: 2 is not known"),
        (STUDY.replace("periods = 4", ""), "periods: this key is missing"),
        (STUDY.replace("replications = 2", "replications = 0"), "replications: 0 is not allowed"),
        (STUDY.replace("[[item]]", "[[items]]"), "items: unknown key. Did you mean 'item'?"),
        (STUDY.replace('"widget"', '"a\\u001b[2Jb"'), "is no name"),
        (
            STUDY.replace('"widget"', "widget"),
            "not valid TOML: Invalid value (at line 5, column 8): 'name = widget'",
        ),
        (STUDY.partition("[[policy]]")[0], "policy: found none"),
        (STUDY + '[[policy]]\nname = "p"\nkind = "RS"', "two policies are called 'p'"),
        (
            STUDY + "[machine]\ncapacity = 90",
            "no plan fits machine.capacity = 90: at best, 'widget' is 10 units short",
        ),
        (
            STUDY + "[machine]\ncapacity = 900\novertime_limit = 5",
            "machine.overtime_limit: 5.0 has no effect",
        ),
        (
            STUDY + "[machine]\ncapacity = 900\ncompression = { limit = 1, scale = 1, power = 2 }",
            "in no time",
        ),
        (
            policy("static", 'planner = "silver-mael"'),
            "planner: 'silver-mael' is not a known planner. Did you mean 'silver-meal'?",
        ),
        (
            policy("static", 'planner = "eoq"\ntime_limit = 5'),
            "time_limit: 5 is no option of this planner",
        ),
        (
            policy("static", 'planner = "eoq"\nquantities = 5'),
            "quantities: these leave nothing to plan",
        ),
        (policy("static", "quantities = [1, 2]"), "quantities: [1.0, 2.0] has 2 values"),
        (
            policy("static", "quantities = { widgit = 1 }"),
            "there is no item 'widgit'. Did you mean 'widget'?",
        ),
        (policy("rolling", "horizn = 3"), "horizn: unknown key. Did you mean 'horizon'?"),
        (policy("rolling", "horizon = 3\nfrozen = 3"), "horizon: 3 is too short"),
        (policy("sS", "s = 9\nS = 5"), "S: 5 is below s = 9"),
        (policy("ss"), "Did you mean 'sS'?"),
        (policy("RS", "reviews = [0]\nlevels = [1]"), "reviews: in entry 1, 0 is not allowed"),
        (policy("RS", "reviews = [1, 9]\nlevels = [1, 2]"), "reviews: [1, 9] is not allowed"),
        (policy("RS", "reviews = [1, 2]\nlevels = [1]"), "levels: [1.0] does not match reviews"),
        (policy("mine.py:Mien"), "Did you mean 'Mine'?"),
        (policy("mine.py:Mine", "lto = 3"), "lto: unknown key. Did you mean 'lot'?"),
        (
            policy("broken.py:Mine"),
            "does not load: NameError: name 'oops' is not defined (broken.py, line 1)",
        ),
    ],
    ids=lambda value: "" if "\n" in value else value[:40],
)
def test_one_message_with_file_key_value_and_remedy(command, text, says):
    Path("study.toml").write_text(text)
    Path("broken.py").write_text("oops")
    Path("mine.py").write_text(
        "import rollsim\nclass Mine(rollsim.Rule):\n def __init__(self, lot=1): pass\n def"
        " order(self, now): pass"
    )
    done = command("run", "study.toml")
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert done.stderr.startswith("Error: study.toml: ")
    assert says in done.stderr
    assert not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_opens_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes(
        STUDY.replace("widget", "café").replace("\n", "\r\n").encode(encoding)
    )
    result = rs.run(tmp_path / "study.toml")
    assert set(result.items["item"]) == {"café"}
    assert ("Windows-1252" in result.warnings[0]) == (encoding == "cp1252")


def test_python_gets_the_same_messages():
    with pytest.raises(
        rs.InputError, match="holding_cots: unknown key. Did you mean 'holding_cost'"
    ):
        rs.Item(demand=rs.Fixed(values=1), holding_cots=1)
    with pytest.raises(rs.InputError, match="Normal takes its values by name"):
        rs.Normal(100, 20)
    scenario = rs.Scenario(periods=10_000, items=[rs.Item(demand=rs.Fixed(values=1))] * 2)
    with pytest.raises(rs.InputError, match="is no policy. Give an instance"):
        rs.compare(scenario, {"p": rs.Static})
    with pytest.raises(rs.InputError, match="past the limit"):
        rs.compare(scenario, {"p": rs.Static()}, replications=10**7)
