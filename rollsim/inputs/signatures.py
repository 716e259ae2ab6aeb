"""A spec's constructor as its users see it, made from its fields: for `help()` and for editors."""

import inspect
import textwrap
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

Naming = Callable[[type], str]
_TABLE = "Mapping[str, Any]"  # any spec may be given as its keys
_WIDTH = 88  # of a docstring's lines, before any indent


class _Text(str):
    """An annotation that is shown without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _own_name(kind: type) -> str:
    return kind.__name__


def accepted(annotation: Any, name_of: Naming = _own_name) -> str:
    """What may be given for a field, which is more than it holds: any list for a tuple, say."""
    return " | ".join(dict.fromkeys(_forms(annotation, name_of)))


def _forms(annotation: Any, name_of: Naming) -> list[str]:
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin is Annotated:
        return _forms(parts[0], name_of)
    if origin in (Union, UnionType):
        return [form for part in parts for form in _forms(part, name_of)]
    if origin is Literal:
        return [f"Literal{list(parts)}"]
    if origin is tuple:
        return [f"Collection[{accepted(parts[0], name_of)}]"]
    if origin is dict:
        return [f"Mapping[str, {accepted(parts[1], name_of)}]"]
    if annotation is NoneType:
        return ["None"]
    if annotation in (bool, int, float, str):
        return [annotation.__name__]
    if annotation is Path:
        return ["str", "PathLike[str]"]
    if origin is None and annotation is not Any and isinstance(annotation, type):
        return [name_of(annotation), _TABLE, *getattr(annotation, "other_forms", ())]
    return ["Any"]


def signature_of(spec: type[BaseModel], name_of: Naming = _own_name) -> inspect.Signature:
    """The signature with each field by name. One that takes a value by place takes options too."""
    own = list(inspect.signature(spec.__init__).parameters.values())[1:]
    by_place = [each for each in own if each.kind is each.POSITIONAL_OR_KEYWORD]
    parameters = [each.replace(annotation=_Text("Any")) for each in by_place]
    for name, field in spec.model_fields.items():
        if name not in [each.name for each in by_place]:
            parameters.append(_by_name(name, field, name_of))
    if by_place:
        options = inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)
        parameters.append(options.replace(annotation=_Text("Any")))
    return inspect.Signature(parameters)


def _by_name(name: str, field: FieldInfo, name_of: Naming) -> inspect.Parameter:
    default = inspect.Parameter.empty
    if not field.is_required():
        default = field.get_default(call_default_factory=True)
    annotation = _Text(accepted(field.annotation, name_of))
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def with_arguments(spec: type[BaseModel]) -> str | None:
    """The class's docstring, followed by the meaning of each field."""
    lines = []
    for name, field in spec.model_fields.items():
        if field.description:
            entry = f"{name}: {' '.join(field.description.split())}"
            lines += textwrap.wrap(entry, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
    if not lines:
        return spec.__doc__
    return "\n".join([inspect.cleandoc(spec.__doc__ or ""), "", "Args:", *lines])
