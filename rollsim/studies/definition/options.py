"""How long a run goes on, and where it is done and kept."""

import os
from pathlib import Path
from typing import Annotated, Any, Self, TypedDict

from pydantic import PlainValidator, model_validator

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import Positive, Range, Target, whole

REPLICATIONS = whole(1, 10_000_000)
_CONFIDENCE = Range("a share from 0.5 to 0.9999", 0.5, 0.9999)


class Select(Spec):
    """The aim to pick the cheapest policy, whenever it is cheaper by at least `indifference`."""

    indifference: Positive
    """The least difference in cost that matters."""
    confidence: Annotated[float, PlainValidator(_CONFIDENCE.one)] = 0.95
    """The chance of picking the best."""


class Stopping(Spec):
    """When a run has enough futures. With either aim, its `replications` are only the first."""

    precision: Target | None = None
    """Go on until the intervals of cost are within this share of the mean."""
    select: Select | None = None
    """Go on until the cheapest policy can be picked."""
    max_replications: Annotated[int, PlainValidator(REPLICATIONS.one)] | None = None
    """The most futures for `precision` or `select`; by default 100,000."""

    @property
    def has_aim(self) -> bool:
        return bool(self.precision or self.select)

    @model_validator(mode="after")
    def _cap_has_an_effect(self) -> Self:
        if self.max_replications and not self.has_aim:
            problem = f"{self.max_replications:,} has no effect without precision or select."
            raise InputError(f"{problem} Add one, or give replications.", "max_replications")
        return self


def _path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{shown(value)} is no path. Name a folder.")
    return Path(value)


class Execution(Spec):
    """Where a run is done and kept, which changes no number. `compare` describes the keys."""

    jobs: Annotated[int, PlainValidator(whole(1, 256).one)] = 1
    batch_size: Annotated[int, PlainValidator(whole(1, 1_000_000).one)] | None = None
    progress: Annotated[bool, PlainValidator(bool)] = False
    scheduler: Any = None
    timeout: Positive | None = None
    out: Annotated[Path, PlainValidator(_path)] | None = None
    update: Annotated[bool, PlainValidator(bool)] = False

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.scheduler is not None and self.jobs > 1:
            raise InputError(
                f"{self.jobs} does not go with a scheduler, whose workers do the work. Remove one.",
                "jobs",
            )
        return self


class Options(TypedDict, total=False):
    """The keys of `Stopping` and `Execution`, for type checkers. `compare` describes them."""

    precision: float | None
    select: dict[str, float] | None
    max_replications: int | None
    jobs: int
    batch_size: int | None
    progress: bool
    scheduler: Any
    timeout: float | None
    out: str | os.PathLike[str] | None
    update: bool


def split(options: Options) -> tuple[dict[str, Any], Execution]:
    """The options that belong to the study, as keys of `Stopping`; and the others."""
    keys: dict[str, Any] = dict(options)
    for key in keys:
        if key not in Options.__annotations__:
            raise InputError(f"unknown key. {suggest(key, Options.__annotations__)}", key)
    stopping = {key: keys.pop(key) for key in Stopping.model_fields if key in keys}
    return stopping, Execution(**keys)
