"""The tables of a study file, with each key's type and default from the classes that read it."""

import tomllib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

import rollsim.history.demand  # noqa: F401 - adds its kinds to the demand laws
from rollsim.inputs.kinds import Kinds
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import Name, whole
from rollsim.model.carbon import Carbon
from rollsim.model.demand.law import DEMANDS
from rollsim.model.durations import DURATIONS
from rollsim.model.item import Item
from rollsim.model.machine import Machine
from rollsim.model.scenario import Scenario
from rollsim.model.yields import YIELDS
from rollsim.planners.planner import PLANNERS
from rollsim.policies.built_in import POLICIES
from rollsim.studies.definition.instances import INSTANCES
from rollsim.studies.definition.options import REPLICATIONS, Stopping
from rollsim.studies.definition.study import DEFAULT_REPLICATIONS, FORMAT, SEED

TABLES: dict[str, type[Spec]] = {"item": Item, "machine": Machine, "carbon": Carbon}
KINDS: dict[str, Kinds[Any]] = {
    "demand": DEMANDS,
    "yield": YIELDS,
    "time": DURATIONS,
    "policy": POLICIES,
    "planner": PLANNERS,
    "instance": INSTANCES,
}


class Key(NamedTuple):
    name: str
    annotation: Any
    default: Any  # None if it has none
    is_required: bool
    meaning: str


@cache
def _meanings() -> dict[str, dict[str, str]]:
    return tomllib.loads(files(__package__).joinpath("meanings.toml").read_text("utf-8"))


def meaning(table: str, key: str, kind: str = "") -> str:
    known = _meanings()[table]
    return known.get(f"{kind}.{key}") or known[key]


def keys_of(spec: type[Spec], table: str, kind: str = "") -> Iterator[Key]:
    for name, field in spec.model_fields.items():
        if name != "items" or spec is not Scenario:
            annotation = Annotated[field.annotation, *field.metadata, None]  # type: ignore[name-defined]
            is_required, default = (
                field.is_required(),
                None if field.is_required() else field.default,
            )
            yield Key(
                name,
                annotation,
                default,
                is_required and name != "planner",
                meaning(table, name, kind),
            )


def study_keys() -> Iterator[Key]:
    """Those at the top of the file. Which of them it needs depends on `instance`."""
    own = {
        "replications": (Annotated[int, PlainValidator(REPLICATIONS.one)], DEFAULT_REPLICATIONS),
        "seed": (Annotated[int, PlainValidator(SEED.one)], 0),
        "format": (Annotated[int, PlainValidator(whole(FORMAT, FORMAT).one)], FORMAT),
        "item": (tuple[Item, ...] | Item, None),
        "policy": (tuple[POLICIES.base, ...] | POLICIES.base, None),  # type: ignore[name-defined]
        "instance": (INSTANCES.base, None),
        "sweep": (dict[str, Any], None),
        "tune": (dict[str, Any], None),
    }
    for key in keys_of(Scenario, "study"):
        yield key._replace(is_required=False, default=None if key.name == "name" else key.default)
    yield from (
        Key(name, kind, default, False, meaning("study", name))
        for name, (kind, default) in own.items()
    )
    yield from keys_of(Stopping, "study")


def kind_keys(table: str, kind: str) -> list[Key]:
    name = [Key("name", Name, None, False, meaning("policy", "name"))] if table == "policy" else []
    return [*name, *keys_of(KINDS[table].known()[kind], table, kind)]


def summary(thing: type) -> str:
    first_paragraph = (thing.__doc__ or "").partition("\n\n")[0]
    return " ".join(first_paragraph.split())
