"""That `help()` and type checkers know every parameter and option that is accepted."""

import inspect
import re
import subprocess
import sys

import pytest
from support import ROOT

import rollsim as rs
from rollsim.backtesting import options as of_backtest
from rollsim.studies.analyses.sweeps.result import _TABLE_FILES
from rollsim.studies.definition.options import Execution, Options, Stopping

FUNCTIONS = [
    "compare",
    "run",
    "load",
    "sweep",
    "tune",
    "backtest",
    "frontier",
    "environment",
    "relaxation_bounds",
]
METHODS = [
    method
    for result in (rs.Result, rs.SweepResult, rs.Backtest)
    for name, method in inspect.getmembers(result, inspect.isfunction)
    if not name.startswith("_")
]
CALLS = """import rollsim as rs

rs.run("tomatoes", jobs=2, precision=0.01, out="results")
rs.backtest("sales.csv", setup_cost=50, every="week", abnormal=["2024-03"])
rs.run("tomatoes", job=2)
rs.backtest("sales.csv", setup_costs=50)
rs.backtest("sales.csv", lead_time="two")
"""


def described(function, heading):
    """The entries of one section of a docstring, by name."""
    section = inspect.getdoc(function).partition(f"\n{heading}:\n")[2].partition("\n\n")[0]
    parts = re.split(r"^    \**(\w+)(?: \(.*?\))?: ", section, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize(
    "function",
    [*(getattr(rs, name) for name in FUNCTIONS), *METHODS],
    ids=lambda function: function.__qualname__,
)
def test_every_parameter_is_described_with_its_default(function):
    entries = described(function, "Args")
    parameters = dict(inspect.signature(function).parameters)
    parameters.pop("self", None)
    if described(function, "Keyword Args"):
        del parameters["options"]
    assert list(entries) == list(parameters)
    for name, parameter in parameters.items():
        if parameter.default is not parameter.empty:
            assert "Default:" in entries[name], name
    assert "\nReturns:\n" in inspect.getdoc(function)


@pytest.mark.parametrize(
    ("function", "typed", "specs"),
    [
        (rs.compare, Options, [Stopping, Execution]),
        (rs.backtest, of_backtest.BacktestOptions, [of_backtest.Options]),
    ],
)
def test_the_options_that_are_accepted_are_typed_and_described(function, typed, specs):
    accepted = {name for spec in specs for name in spec.model_fields}
    entries = described(function, "Keyword Args")
    assert set(typed.__annotations__) == accepted
    assert set(entries) == accepted
    assert [name for name, entry in entries.items() if "Default:" not in entry] == []


@pytest.mark.parametrize("name", _TABLE_FILES)
def test_every_table_of_a_sweep_is_a_described_property(name):
    table = getattr(rs.SweepResult, name)
    assert isinstance(table, property)
    assert table.fget.__doc__


@pytest.mark.slow
def test_mypy_finds_a_wrong_option(tmp_path):
    (tmp_path / "calls.py").write_text(CALLS)
    words = [sys.executable, "-m", "mypy", tmp_path / "calls.py"]
    printed = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout
    errors = re.findall(r"(\w+\.py):(\d+): error", printed)
    assert errors == [("calls.py", line) for line in "567"], printed
