"""All that release 0.1 offered to programs is still there, and its example plug-ins still run.

tests/stored/released-surface.json is `surface()` of that release.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
from pydantic import BaseModel
from typer.main import get_command

import rollsim as rs
from rollsim.cli.main import app

STORED = Path(__file__).parents[1] / "stored"
# These served the package alone. No page of that release names them.
NEVER_OFFERED = {"notes"}


def members_of(kind):
    names = {name for name in dir(kind) if not hasattr(BaseModel, name)}
    names |= set(getattr(kind, "model_fields", ()))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return [name for name in names if name[0] != "_" and name not in NEVER_OFFERED]


def keys_in(schema, path):
    """Each key and each named choice, under the path of its table."""
    if isinstance(schema, list):
        for each in schema:
            yield from keys_in(each, path)
    elif isinstance(schema, dict):
        for choice in schema.get("enum", ()):
            yield f"{path} = {choice}"
        for name, inner in (schema.get("properties", {}) | schema.get("definitions", {})).items():
            yield f"{path}.{name}"
            yield from keys_in(inner, f"{path}.{name}")
        kind = schema.get("if", {}).get("properties", {}).get("kind", {}).get("const")
        for part in ("allOf", "anyOf", "then", "items", "additionalProperties"):
            yield from keys_in(schema.get(part), f"{path}[{kind}]" if kind else path)


def surface(schema):
    entries = set(keys_in(schema, "study"))
    for name in rs.__all__:
        thing = getattr(rs, name)
        entries.add(f"rs.{name}")
        if isinstance(thing, type):
            entries |= {f"rs.{name}.{member}" for member in members_of(thing)}
            continue
        for place, each in enumerate(inspect.signature(thing).parameters.values()):
            by_place = f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
            entries.add(f"rs.{name}({each.name}{by_place})")
    for name, command in get_command(app).commands.items():
        entries |= {f"rollsim {name} {flag}" for each in command.params for flag in each.opts}
    return sorted(entries)


def test_every_released_name_flag_and_key_is_still_there(command):
    released = json.loads((STORED / "released-surface.json").read_text("utf-8"))
    present = surface(json.loads(command("schema").stdout))
    assert sorted(set(released) - set(present)) == []


def test_the_released_plug_ins_give_the_released_numbers():
    folder = STORED / "released-plug-ins"
    costs = rs.run(folder / "study.toml").summary.query("metric == 'total_cost'")
    released = json.loads((folder / "costs.json").read_text())
    assert dict(zip(costs.policy, costs["mean"], strict=True)) == pytest.approx(released)


def test_a_copied_lesson_finds_its_parts():
    from rollsim.lessons import parts

    for name in [
        "COLOURS",
        "GREY",
        "chart",
        "closing",
        "error_bars",
        "metric",
        "slider",
        "table",
        "with_margin",
    ]:
        assert hasattr(parts, name)
