"""The keys of the machine that the items share."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import POSITIVE, Amounts, Powers, one_of
from rollsim.model.durations import DURATIONS, Duration, GammaTime

MAX_BREAKDOWNS = 100  # a period, on average


class ConvexCost(Spec):
    """scale x amount^power."""

    scale: Amounts
    """The factor of that cost."""
    power: Powers
    """Its power."""


class Compression(ConvexCost):
    """Up to `limit` time saved per unit made, at scale x saved^power on the period's total."""

    limit: Amounts
    """The most time saved for each unit made."""


def _spell(value: Any) -> Duration:
    """A number is the mean of an exponential time."""
    if not isinstance(value, Mapping | Duration):
        return GammaTime(mean=POSITIVE.one(value), scale=value)
    law = DURATIONS.build(value)
    if not np.all(law.mean):
        raise InputError("0 is not allowed. Give a number above 0.", "mean")
    return law


class Breakdowns(Spec):
    """Both are in the machine's time, of which a period has `capacity`."""

    time_to_failure: Annotated[Duration, PlainValidator(_spell)]
    """The mean of an exponential time, or a law of time."""
    time_to_repair: Annotated[Duration, PlainValidator(_spell)]
    """Likewise."""


class Machine(Spec):
    """The time that all items share in each period."""

    capacity: Amounts
    """Time in each period, shared by all items."""
    overtime_cost: Amounts | None = None
    """For each unit of time beyond the capacity. Without it there is no overtime."""
    overtime_limit: Amounts | None = None
    """The most overtime in a period."""
    compression: Compression | None = None
    """Running faster, at scale × saved^power on the period's total."""
    breakdowns: Breakdowns | None = None
    """Both times are in the machine's time."""
    sharing: Annotated[str, one_of("rule", ("item-order", "fair"))] = "item-order"
    """Who goes short when orders do not fit."""

    @model_validator(mode="after")
    def _breakdowns_can_be_counted(self) -> Self:
        if self.breakdowns:
            cycle = sum(np.min(law.mean) for _, law in self.breakdowns)
            count = np.max(self.capacity) / cycle
            if count > MAX_BREAKDOWNS:
                problem = (
                    f"they make {count:,.0f} failures a period, and the limit is {MAX_BREAKDOWNS}."
                )
                raise InputError(
                    f"{problem} Give times in the units of capacity, not in periods.", "breakdowns"
                )
        return self

    @model_validator(mode="after")
    def _overtime_has_a_price(self) -> Self:
        if self.overtime_limit is not None and self.overtime_cost is None:
            problem = f"{shown(self.overtime_limit)} has no effect without overtime_cost."
            raise InputError(
                f"{problem} Add that key, with 0 if overtime is free.", "overtime_limit"
            )
        return self
