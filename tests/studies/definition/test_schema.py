import json
import re
import tomllib

import jsonschema
import pytest
from support import ROOT

from rollsim.studies.definition.keys.schema import study_schema

VALIDATOR = jsonschema.Draft7Validator(study_schema())
GOOD = (ROOT / "scenarios/four-families.toml").read_text("utf-8")


def test_the_command_prints_a_valid_schema(command):
    printed = json.loads(command("schema").stdout)
    jsonschema.Draft7Validator.check_schema(printed)
    assert printed["properties"]["seed"]["description"]


def test_it_takes_every_study_that_we_ship_or_show():
    texts = [path.read_text("utf-8") for path in (ROOT / "scenarios").glob("*.toml")]
    texts += re.findall(
        r"```toml\n(.*?)```",
        "".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md")),
        re.S,
    )
    assert texts
    assert [
        error.json_path for text in texts for error in VALIDATOR.iter_errors(tomllib.loads(text))
    ] == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("setup_cost", "setup_costs"),
        ("alpha = 0.95", "alpha = 95"),
        ('"normal"', '"gaussian"'),
        ('"silver-meal"', '"silver"'),
        ('kind = "RS"', 'kind = "RS"\nhorizon = 3'),
        ("periods = 12", 'periods = "12"'),
    ],
)
def test_it_marks_what_a_run_refuses(right, wrong):
    assert not VALIDATOR.is_valid(tomllib.loads(GOOD.replace(right, wrong)))
