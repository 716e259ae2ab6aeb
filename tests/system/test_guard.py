"""The summaries of the shipped scenarios and the shared cases stay as they are stored.

After a change that is meant to move a number, store that study again, and read the diff:

    .venv/bin/python tests/system/test_guard.py scenarios/decay
"""

import json
import math
import sys
from pathlib import Path

import pytest

import rollsim as rs

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored" / "guard"
FOLDERS = {"scenarios": ROOT / "scenarios", "cases": ROOT.parent / "shared" / "cases"}
REPLICATIONS = 20
SHARE = 1e-4  # the gap at which a solver may stop
GUARDED = sorted(f"{path.parent.name}/{path.stem}" for path in STORED.glob("*/*.json"))


def file_of(study):
    folder, name = study.split("/")
    return FOLDERS[folder] / f"{name}.toml"


def cut_off(result):
    """The policies whose numbers a time limit decided."""
    return result.notices.query("code == 'time_limit'").policy


def is_close(found, stored):
    """A ratio over zero is None."""
    if found is None or stored is None:
        return found is stored
    return found == pytest.approx(stored, rel=SHARE, abs=1e-6)


def summary_of(study):
    """The means by metric, for each policy or, in a sweep, each cell and policy."""
    result = rs.run(file_of(study), replications=REPLICATIONS)
    table = result.summary
    table = table[~table.policy.isin(cut_off(result))]
    means = {}
    for row in table.itertuples():
        key = f"{row.cell}: {row.policy}" if "cell" in table else row.policy
        means.setdefault(key, {})[row.metric] = (
            None if math.isnan(row.mean) else float(f"{row.mean:.8g}")
        )
    return means


def store(study):
    lines = [f"{json.dumps(key)}: {json.dumps(means)}" for key, means in summary_of(study).items()]
    path = STORED / f"{study}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


@pytest.mark.slow
@pytest.mark.parametrize("study", GUARDED)
def test_a_summary_is_as_stored(study):
    if not file_of(study).exists():
        pytest.skip("the shared cases are not beside the checkout")
    stored = json.loads((STORED / f"{study}.json").read_text())
    found = summary_of(study)
    both = [key for key in stored if key in found]  # a slower machine may hit a further time limit
    if not both:
        pytest.skip("every policy hit its time limit")
    moved = {
        (key, metric): (mean, found[key][metric])
        for key in both
        for metric, mean in stored[key].items()
        if not is_close(found[key][metric], mean)
    }
    assert not moved


if __name__ == "__main__":
    for each in sys.argv[1:]:
        store(each)
