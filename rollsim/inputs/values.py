"""The kinds of value that a key can hold, each with its check and its message."""

import math
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator

from rollsim.inputs.errors import InputError, shown, suggest, under

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]

LARGEST = 1e15  # beyond it, floating point no longer counts single units
_LONGEST_NAME = 200  # characters
_NOT_IN_NAMES = ("Cc", "Cs")  # Unicode's categories of control codes and surrogates


class ByPeriod(tuple[float, ...]):
    """A list that must have one value for each period."""


Varying = float | tuple[float, ...]


@dataclass(frozen=True)
class Range:
    """Checks numbers against their limits. `wanted` completes the sentence "Give ..."."""

    wanted: str
    low: float = -LARGEST
    high: float = LARGEST
    whole: bool = False

    def one(self, value: Any) -> Any:
        """Check one number, and return it as an int or a float."""
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{shown(value)} is not a number. Give {self.wanted}.")
        number: Any = value
        if not self.low <= number <= self.high or (self.whole and number != int(number)):
            remedy = f"Give {self.wanted}"
            if self.high <= 1 < number <= 100:
                remedy += f": {number:g}% is written {number / 100:g}"
            elif self.high == LARGEST and abs(number) > LARGEST:
                remedy += f", at most {LARGEST:g} in size"
            raise InputError(f"{value} is not allowed. {remedy}.")
        return int(number) if self.whole else float(number)

    def many(self, values: Any) -> tuple[Any, ...]:
        """Check a list of numbers."""
        if not _is_list(values):
            raise InputError(
                f"{shown(values)} is not a list. Give a list, each entry {self.wanted}."
            )
        checked = []
        for place, value in enumerate(values, start=1):
            try:
                checked.append(self.one(value))
            except InputError as error:
                raise InputError(f"in entry {place}, {error.problem}") from None
        return tuple(checked)

    def varying(self, value: Any) -> Varying:
        """Check one number for all periods, or a list with one for each."""
        return ByPeriod(self.many(value)) if _is_list(value) else self.one(value)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def whole(low: int, high: int) -> Range:
    return Range(f"a whole number from {low} to {high:,}", low, high, whole=True)


def by_item(check: Callable[[Any], Any]) -> PlainValidator:
    """One value for all items, or a table of values by item name."""

    def validate(value: Any) -> Any:
        if not isinstance(value, Mapping):
            return check(value)
        table = {}
        for name, entry in value.items():
            with under(shown(name)):
                table[name] = check(entry)
        return table

    return PlainValidator(validate)


def one_of(
    noun: str, names: tuple[str, ...], spelling: Callable[[str], str] = str.lower
) -> PlainValidator:
    def check(name: Any) -> str:
        if not isinstance(name, str) or spelling(name) not in names:
            raise InputError(f"{shown(name)} is not a known {noun}. {suggest(name, names)}")
        return spelling(name)

    spellings = tuple(dict.fromkeys([*names, *map(str.lower, names)]))
    return PlainValidator(check, json_schema_input_type=Literal[spellings])


def check_name(name: Any) -> str:
    if not isinstance(name, str):
        raise InputError(f"{shown(name)} is not text. Put it in quotes.")
    has_control_codes = any(unicodedata.category(each) in _NOT_IN_NAMES for each in name)
    if not name.strip() or len(name) > _LONGEST_NAME or has_control_codes:
        raise InputError(
            f"{shown(name)} is no name. Give 1 to {_LONGEST_NAME} characters on one line."
        )
    return name


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{shown(value)} is not allowed. Give true or false, without quotes.")
    return bool(value)


def at(value: Varying, index: int) -> float:
    """A varying number in one period, counted from 0."""
    return value[index] if isinstance(value, tuple) else value


def between(value: Varying, start: int, stop: int) -> Array:
    """A varying number in periods `start` to `stop - 1`, counted from 0."""
    if isinstance(value, tuple):
        return np.array(value[start:stop])
    return np.full(stop - start, float(value))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def repeated(array: Array, count: int) -> Array:
    """A read-only view in which a first axis of length 1 is repeated `count` times.

    `np.broadcast_to` takes longer than most of a period's arithmetic.
    """
    array = np.ascontiguousarray(array)
    shape = (count, *array.shape[1:])
    strides = (0, *array.strides[1:])
    return read_only(np.ndarray(shape, array.dtype, array, 0, strides))


MAX_PERIODS = 10_000
_ABOVE_ZERO = math.ulp(0)
_BELOW_ONE = math.nextafter(1, 0)

NUMBER = Range("a number")
AMOUNT = Range("a number that is 0 or more", 0)
POSITIVE = Range("a number above 0", _ABOVE_ZERO)
CHANCE = Range("a share from 0 to 1", 0, 1)
LOSS = Range("a share from 0 to below 1", 0, _BELOW_ONE)
CORRELATION = Range("a correlation from -1 to 1", -1, 1)
POWER = Range("a power from 1 to 10", 1, 10)
PERIOD = whole(1, MAX_PERIODS)

Name = Annotated[str, PlainValidator(check_name)]
Switch = Annotated[bool, PlainValidator(_switch)]
Number = Annotated[float, PlainValidator(NUMBER.one)]
Amount = Annotated[float, PlainValidator(AMOUNT.one)]
Positive = Annotated[float, PlainValidator(POSITIVE.one)]
Power = Annotated[float, PlainValidator(POWER.one)]
Powers = Annotated[Varying, PlainValidator(POWER.varying)]
Share = Annotated[float, PlainValidator(Range("a share above 0 and at most 1", _ABOVE_ZERO, 1).one)]
Target = Annotated[
    float, PlainValidator(Range("a share above 0 and below 1", _ABOVE_ZERO, _BELOW_ONE).one)
]
Periods = Annotated[int, PlainValidator(whole(0, MAX_PERIODS).one)]
SomePeriods = Annotated[int, PlainValidator(PERIOD.one)]
Amounts = Annotated[Varying, PlainValidator(AMOUNT.varying)]
Positives = Annotated[Varying, PlainValidator(POSITIVE.varying)]
Losses = Annotated[Varying, PlainValidator(LOSS.varying)]
ItemNumbers = Annotated[Varying | dict[str, Varying], by_item(NUMBER.varying)]
ItemAmounts = Annotated[Varying | dict[str, Varying], by_item(AMOUNT.varying)]
ItemPositives = Annotated[Varying | dict[str, Varying], by_item(POSITIVE.varying)]
