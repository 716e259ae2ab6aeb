"""What a user says of inputs and emissions (Kian 2016, chapter 6)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator, model_validator

from rollsim.inputs.errors import InputError, shown, under
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import (
    AMOUNT,
    POWER,
    Amount,
    Amounts,
    Array,
    Name,
    Positives,
    Share,
    SomePeriods,
    one_of,
)

MAX_INPUTS = 20
ROUNDING = 1e-6  # of a cap: an excess this small does not break it
_SCALE_OF_ZERO_CAP = 1e-3  # stands in for a cap of 0, of which no share allows for rounding
_SUM_ROUNDING = 1e-9  # by which a sum of elasticities may pass its limits


class Input(Spec):
    """Something that production uses up. Its cost and its emission are per unit of use."""

    name: Name | None = None
    """The input's name."""
    elasticity: Share
    """Together at most 1."""
    cost: Positives
    """For each unit used."""
    emission: Amounts = 0.0
    """For each unit used."""


def input_list(tables: Any) -> tuple[Input, ...]:
    if not isinstance(tables, list | tuple) or len(tables) > MAX_INPUTS:
        raise InputError(
            f"{shown(tables)} is not allowed. Give a list of up to {MAX_INPUTS} tables, "
            "each as { name = ..., elasticity = ..., cost = ..., emission = ... }."
        )
    inputs: dict[str, Input] = {}
    for place, table in enumerate(tables, start=1):
        if not isinstance(table, Input | Mapping):
            raise InputError(
                f"in entry {place}, {shown(table)} is not a table. Write it as {{ elasticity ="
                " ... }."
            )
        name = dict(table).get("name") or f"input {place}"
        with under(shown(name)):
            keys: dict[str, Any] = dict(table) | {"name": name}
            each = Input(**keys)
            if name in inputs:
                raise InputError("two inputs have this name. Rename one.", "name")
            inputs[name] = each
    total = sum(each.elasticity for each in inputs.values())
    if inputs and not 1 / POWER.high - _SUM_ROUNDING <= total <= 1 + _SUM_ROUNDING:
        raise InputError(
            f"the elasticities add up to {total:.10g}. Make their sum {1 / POWER.high:g} to 1."
        )
    return tuple(inputs.values())


def _caps(value: Any) -> float | tuple[float, ...]:
    caps = AMOUNT.varying(value)
    return tuple(caps) if isinstance(caps, tuple) else caps  # by window, and not by period


@dataclass(frozen=True)
class Cap:
    """A cap's limits, by window. Each runs from period `start` to `stop - 1`, counted from 0."""

    start: NDArray[np.int64]
    stop: NDArray[np.int64]
    limit: Array

    @property
    def rounding(self) -> Array:
        return ROUNDING * np.where(self.limit > 0, self.limit, _SCALE_OF_ZERO_CAP)


def in_windows(amounts: Array, start: NDArray[np.int64], stop: NDArray[np.int64]) -> Array:
    """Sums amounts by (replication, period) to (replication, window)."""
    to_date = np.concatenate([np.zeros((len(amounts), 1)), np.cumsum(amounts, axis=1)], axis=1)
    periods = amounts.shape[1]
    return to_date[:, stop.clip(0, periods)] - to_date[:, start.clip(0, periods)]


class Carbon(Spec):
    """A cap on the emissions of all items together, a price on them, or both."""

    cap: Annotated[float | tuple[float, ...], PlainValidator(_caps)] | None = None
    """On all items together: one number, or one for each window."""
    scheme: Annotated[str, one_of("scheme", ("cumulative", "rolling", "seasonal", "periodic"))] = (
        "cumulative"
    )
    """The windows that the cap applies to."""
    block: SomePeriods | None = None
    """The periods in a rolling or seasonal window."""
    price: Amounts | None = None
    """For each unit emitted."""
    allowance: Amount | None = None
    """With a price: so much is free over the run, and the rest is sold."""

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        has_blocks = self.scheme in ("rolling", "seasonal")
        if self.allowance is not None and self.price is None:
            problem = f"{self.allowance:g} is traded at a price, and there is none."
            raise InputError(f"{problem} Add price, or give a hard limit as cap.", "allowance")
        if self.cap is None and self.price is None:
            raise InputError("give a cap, a price or both; found neither.")
        if self.cap is None and self.scheme != "cumulative":
            raise InputError(
                f"{self.scheme!r} has no effect without a cap. Add one, or remove this key.",
                "scheme",
            )
        if has_blocks and self.block is None:
            raise InputError(
                f"a {self.scheme} cap needs it. Give the periods that each cap spans.", "block"
            )
        if self.block and not has_blocks:
            problem = f"{self.block} has no effect on a {self.scheme} cap."
            raise InputError(
                f'{problem} Remove it, or give scheme = "rolling" or "seasonal".', "block"
            )
        return self

    def windows(self, periods: int) -> Cap | None:
        if self.cap is None:
            return None
        length = self.block or (1 if self.scheme == "periodic" else periods)
        if length > periods:
            raise InputError(f"{length} is longer than the run. Give at most {periods}.", "block")
        if self.scheme == "rolling":
            start = np.arange(periods - length + 1)
        else:
            start = np.arange(0, periods, length)
        if isinstance(self.cap, tuple) and len(self.cap) != len(start):
            problem = (
                f"{shown(list(self.cap))} has {len(self.cap)} values, and a {self.scheme} cap has"
                f" {len(start)} here."
            )
            raise InputError(f"{problem} Give one number, or one for each window.", "cap")
        return Cap(start, np.minimum(start + length, periods), np.zeros(len(start)) + self.cap)
