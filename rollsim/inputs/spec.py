"""A table of keys, checked when it is made, whether from a study file or from Python."""

import inspect
import math
from collections.abc import Iterator, Mapping
from types import NoneType
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.signatures import signature_of, with_arguments
from rollsim.inputs.values import ByPeriod

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _WithSignature(ModelMetaclass):
    """Shows a spec's keys in `help()`. Pydantic's own signature would show their validators."""

    @property
    def __signature__(cls: Any) -> inspect.Signature:
        return signature_of(cls)

    @__signature__.setter
    def __signature__(cls, _: Any) -> None:
        pass


class Spec(BaseModel, metaclass=_WithSignature):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        super().__pydantic_init_subclass__(**keys)
        cls.__doc__ = with_arguments(cls)

    def __init__(self, /, *unnamed: Any, **keys: Any) -> None:
        known = type(self).model_fields
        if unnamed:
            raise InputError(
                f"{type(self).__name__} takes its values by name, not {shown(unnamed)}:"
                f" {', '.join(known)}."
            )
        for key in keys:
            if key not in known:
                raise InputError(f"unknown key. {suggest(key, known)}", key_text(key))
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _plain(error) from None

    def given(self) -> dict[str, Any]:
        """The keys that make it again."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def in_force(self) -> dict[str, Any]:
        """Every key with its value, defaults included. It is a quicker `dict(self)`."""
        own = vars(self)
        return {key: own[key] for key in self.__pydantic_fields__}

    def data(self) -> object:
        """What the spec has read from files, for its fingerprint."""
        return None

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, value: Any) -> Any:
        if not isinstance(value, cls | Mapping):
            required = [key for key, field in cls.model_fields.items() if field.is_required()]
            keys = required or list(cls.model_fields)[:1]
            example = ", ".join(f"{key} = ..." for key in keys)
            raise InputError(f"{shown(value)} is not a table. Write it as {{ {example} }}.")
        return value


def key_text(key: str) -> str:
    return key if key.isidentifier() else shown(key)


def _plain(error: ValidationError) -> InputError:
    """Pydantic's first complaint, as an error that names the key and the remedy."""
    first = error.errors()[0]
    steps = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"]]
    key = "".join(steps)[1:]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.under(key)
    if first["type"] == "missing":
        return InputError("this key is missing. Add it.", key)
    return InputError(f"{shown(first['input'])} is not allowed. {first['msg']}.", key)


def exactly_one(spec: Spec, *keys: str) -> None:
    given = [key for key in keys if getattr(spec, key) is not None]
    if len(given) != 1:
        found = " and ".join(f"{key} = {shown(getattr(spec, key))}" for key in given) or "none"
        raise InputError(f"give exactly one of {', '.join(keys)}; found {found}.")


def as_keys(value: Any) -> Any:
    """A spec as plain data, defaults included, in the words of a study file."""
    if isinstance(value, Spec):
        kind = {"kind": kind_of(value)} if hasattr(value, "kind") else {}
        return kind | {key: as_keys(entry) for key, entry in value if entry is not None}
    if isinstance(value, dict):
        return {str(key): as_keys(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_keys(entry) for entry in value]
    if value is None or isinstance(value, str | int | float):
        return "inf" if value == math.inf else value  # which JSON lacks
    return as_keys(value.tolist()) if hasattr(value, "tolist") else shown(value)


def kind_of(thing: object) -> str:
    """The name that study files use for a thing's class, or else the class's own."""
    return vars(type(thing)).get("kind") or type(thing).__name__


def check_lengths(spec: object, periods: int) -> None:
    """Refuse any list by period, at any depth, that does not have one value for each period."""
    for key, values in lists_by_period(spec, ""):
        if len(values) != periods:
            raise InputError(
                f"{shown(list(values))} has {len(values)} values for {periods} periods. "
                f"Give one number, or a list of {periods}.",
                key[1:],
            )


def lists_by_period(value: object, key: str = "") -> Iterator[tuple[str, ByPeriod]]:
    """Every list by period within a value, with its path after `key`."""
    if isinstance(value, ByPeriod):
        yield key, value
    elif isinstance(value, Spec | dict):
        entries = value if isinstance(value, dict) else value.in_force()
        for name, entry in entries.items():
            if not isinstance(entry, float | int | NoneType):
                yield from lists_by_period(entry, f"{key}.{key_text(name)}")
