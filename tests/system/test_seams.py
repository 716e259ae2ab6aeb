"""A new law, planner, policy or metric is one new file in a copy of the package, and no edit."""

import json
import shutil
import subprocess
import sys

import pytest
from support import ROOT

NEW_FILES = {
    "model/demand/coin.py": """
import numpy as np
from rollsim.model.demand.law import Distribution
class Coin(Distribution):
    kind = "coin"
    step = property(lambda self: 1.0)
    def means(self, start, stop): return np.full(stop - start, 0.5)
    def quantile(self, level, period): return 1.0 * (level > 0.5)
    def cdf(self, demand, period): return 0.5 * (demand >= 0) + 0.5 * (demand >= 1)
""",
    "planners/double.py": """
from rollsim.planners.planner import Planner
class Double(Planner):
    kind = "double"
    def solve(self, problem): return 2 * problem.requirements
""",
    "policies/steady.py": """
from rollsim.policies.built_in import BuiltIn
from rollsim.policies.rule import Rule
class Steady(BuiltIn, Rule):
    kind = "steady"
    rate: float
    def order(self, now): return self.rate
""",
    "metrics/output.py": """
from rollsim.metrics.metric import metric
@metric()
def output(ledger): return ledger.total("started")
""",
}
STUDY = """periods = 3
[[item]]
demand = { kind = "coin" }
service = { alpha = 0.8 }
[[policy]]
kind = "static"
planner = "double"
[[policy]]
kind = "steady"
rate = 7
"""


@pytest.mark.slow
def test_one_new_file_each(tmp_path):
    shutil.copytree(ROOT / "rollsim", tmp_path / "rollsim")
    for name, source in NEW_FILES.items():
        (tmp_path / "rollsim" / name).write_text(source)
    (tmp_path / "study.toml").write_text(STUDY)
    words = [sys.executable, "-m", "rollsim", "run", "study.toml", "--json"]
    rows = json.loads(subprocess.run(words, cwd=tmp_path, capture_output=True, check=True).stdout)[
        "summary"
    ]
    # Three tosses give at most two heads with chance 7/8.
    assert {row["policy"]: row["mean"] for row in rows if row["metric"] == "output"} == {
        "static": 4,
        "steady": 21,
    }
