"""The tables of a study file, with each key's type and default from the classes that read it."""

from collections.abc import Iterator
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
from rollsim.model.policy import Policy
from rollsim.model.scenario import Scenario
from rollsim.model.yields import YIELDS
from rollsim.planners.planner import PLANNERS
from rollsim.policies.built_in import POLICIES
from rollsim.studies.definition.instances import INSTANCES, Instance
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


class _FileKeys(Spec):
    """The keys at the top of a study file that are neither the scenario's nor a stopping rule's."""

    replications: Annotated[int, PlainValidator(REPLICATIONS.one)] = DEFAULT_REPLICATIONS
    """The number of futures."""
    seed: Annotated[int, PlainValidator(SEED.one)] = 0
    """Another seed gives other futures."""
    format: Annotated[int, PlainValidator(whole(FORMAT, FORMAT).one)] = FORMAT
    """The version of this format."""
    item: tuple[Item, ...] | Item | None = None
    """Each product, under `[[item]]`."""
    policy: tuple[Policy, ...] | Policy | None = None
    """Each policy to compare, under `[[policy]]`."""
    metrics: tuple[str, ...] | None = None
    """Your own metrics, each as `"file.py:function"`."""
    instance: Instance | None = None
    """A test instance, in place of `periods`, items and machine."""
    sweep: dict[str, Any] | None = None
    """Factors and their levels, such as `"item.demand.cv" = [0.1, 0.3]`."""
    tune: dict[str, Any] | None = None
    """Ranges and limits for `rollsim tune`."""


class _PolicyName(Spec):
    name: Name | None = None
    """By default its kind."""


def keys_of(spec: type[Spec]) -> Iterator[Key]:
    for name, field in spec.model_fields.items():
        if spec is Scenario and name == "items":  # a study file has [[item]] tables for them
            continue
        assert field.description, f"{spec.__name__}.{name} needs a docstring"
        yield Key(
            name=name,
            annotation=Annotated[field.annotation, *field.metadata, None],
            default=None if field.is_required() else field.default,
            is_required=field.is_required() and name != "planner",
            meaning=" ".join(field.description.split()).removesuffix("."),
        )


def study_keys() -> Iterator[Key]:
    """The keys at the top of the file. Which of them it needs depends on `instance`."""
    for key in keys_of(Scenario):
        default = None if key.name == "name" else key.default
        yield key._replace(is_required=False, default=default)
    yield from keys_of(_FileKeys)
    yield from keys_of(Stopping)


def kind_keys(table: str, kind: str) -> list[Key]:
    own = list(keys_of(KINDS[table].known()[kind]))
    return [*keys_of(_PolicyName), *own] if table == "policy" else own


def summary(thing: type) -> str:
    first_paragraph = (thing.__doc__ or "").partition("\n\n")[0]
    return " ".join(first_paragraph.split())
