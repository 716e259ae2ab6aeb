"""A JSON Schema of study files.

It knows keys, types and ranges; how they fit together is checked by a run.
"""

from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import PlainValidator

from rollsim.inputs.spec import Spec
from rollsim.inputs.values import LARGEST, Range
from rollsim.model.demand.held import Held
from rollsim.model.machine import ConvexCost
from rollsim.policies.tree import DeviationCost
from rollsim.studies.definition.keys.tables import (
    KINDS,
    TABLES,
    Key,
    keys_of,
    kind_keys,
    study_keys,
    summary,
)

Schema = dict[str, Any]
_PLAIN = {bool: "boolean", int: "integer", float: "number", str: "string"}
_OWN_CLASS: Schema = {"type": "string", "pattern": r"\.py:"}
_SHORT_FORMS: dict[str, Schema] = {  # what a key takes beside its declared type
    "time_to_failure": {"type": "number"},
    "time_to_repair": {"type": "number"},
    "branches": {"type": "integer"},
    "processes": {"type": "object"},
}


def study_schema() -> Schema:
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "rollsim study"}
    definitions = {table: _of_kinds(table) for table in KINDS}
    body = _table(study_keys(), "study")
    return head | body | {"required": ["policy"], "definitions": definitions}


def _table(keys: Iterable[Key], table: str) -> Schema:
    keys = list(keys)
    properties = {}
    for key in keys:
        forms = [of_type(key.annotation, table, key.name)]
        if key.name in _SHORT_FORMS:
            forms.append(_SHORT_FORMS[key.name])
        default = {"default": key.default} if isinstance(key.default, int | float | str) else {}
        properties[key.name] = _any_of(forms) | {"description": key.meaning} | default
    required = [key.name for key in keys if key.is_required]
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }


def _of_kinds(table: str) -> Schema:
    """A table of any built-in kind, or of the user's own class, whose keys are its own."""
    options = {
        key.name: key for kind in KINDS["planner"].known() for key in kind_keys("planner", kind)
    }
    forms = []
    own = ("kind", "planner") if table == "policy" else ("kind",)
    for kind, spec in KINDS[table].known().items():
        form = _table(kind_keys(table, kind), table)
        if "planner" in form["properties"]:  # whose options stand beside it, and differ by planner
            form["properties"] |= {
                name: {"description": key.meaning} for name, key in options.items()
            }
        form["properties"]["kind"] = {"const": kind, "description": summary(spec)}
        forms.append(form | {"required": ["kind", *form["required"]]})
    forms += [{"type": "object", "properties": {key: _OWN_CLASS}, "required": [key]} for key in own]
    if table == "planner":  # which may be given by its name alone
        forms += [{"enum": list(KINDS[table].known())}, _OWN_CLASS]
    return _any_of(forms)


def of_type(annotation: Any, table: str, key: str) -> Schema:
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin is Annotated:
        check = next((each for each in parts[1:] if isinstance(each, PlainValidator)), None)
        if check:
            limits = getattr(check.func, "__self__", None)
            if isinstance(limits, Range):
                return _of_range(limits, check.func.__name__)
            if get_origin(check.json_schema_input_type) is Literal:
                return of_type(check.json_schema_input_type, table, key)
        return of_type(parts[0], table, key)
    if origin in (Union, UnionType):
        written = [each for each in parts if each not in (NoneType, Held)]
        return _any_of([of_type(each, table, key) for each in written])
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is tuple:
        return {"type": "array", "items": of_type(parts[0], table, key)}
    if origin is dict:
        return {"type": "object", "additionalProperties": of_type(parts[1], table, key)}
    return _of_class(annotation, table, key)


def _of_class(kind: Any, table: str, key: str) -> Schema:
    for name, kinds in KINDS.items():
        if kind is kinds.base:
            return {"$ref": f"#/definitions/{name}"}
    if isinstance(kind, type) and issubclass(kind, Spec):
        table = next((name for name, spec in TABLES.items() if spec is kind), table)
        forms: list[type[Spec]] = [kind, ConvexCost] if kind is DeviationCost else [kind]
        return _any_of([_table(keys_of(each), table) for each in forms])
    return {"type": _PLAIN[kind]} if kind in _PLAIN else {}


def _of_range(limits: Range, form: str) -> Schema:
    ends = {
        end: value
        for end, value in (("minimum", limits.low), ("maximum", limits.high))
        if abs(value) < LARGEST
    }
    one: Schema = {"type": "integer" if limits.whole else "number", "title": limits.wanted} | ends
    many: Schema = {"type": "array", "items": one}
    return {"one": one, "many": many, "varying": _any_of([one, many])}[form]


def _any_of(forms: list[Schema]) -> Schema:
    flat: list[Schema] = []
    for form in forms:
        flat += form["anyOf"] if form.keys() == {"anyOf"} else [form]
    return flat[0] if len(flat) == 1 else {"anyOf": flat}
