"""Demand from a list of values."""

import math
from fractions import Fraction
from typing import Annotated, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.values import AMOUNT, CHANCE, Array
from rollsim.model.demand.law import Distribution
from rollsim.model.demand.loss import CHANCE_ROUNDING, LEVEL_ROUNDING


class Discrete(Distribution):
    """One of the given values, each with its probability, in every period."""

    kind = "discrete"
    values: Annotated[tuple[float, ...], PlainValidator(AMOUNT.many)]
    """The possible demands."""
    probabilities: Annotated[tuple[float, ...], PlainValidator(CHANCE.many)]
    """The chance of each value."""

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        given = shown(list(self.probabilities))
        total = sum(self.probabilities)
        if len(self.probabilities) != len(self.values):
            raise InputError(
                f"{given} does not match values. Give {len(self.values)}.", "probabilities"
            )
        if abs(total - 1) > CHANCE_ROUNDING:
            raise InputError(
                f"{given} adds up to {total:.7g}. Make it add up to 1.", "probabilities"
            )
        return self

    def _sorted(self) -> tuple[Array, Array]:
        """The possible values in order, and their cumulative chances."""
        pairs = zip(self.values, self.probabilities, strict=True)
        values, chances = np.array(sorted(pair for pair in pairs if pair[1] > 0)).T
        cumulative = np.cumsum(chances)
        return values, cumulative / cumulative[-1]

    @property
    def step(self) -> float:
        """The greatest common divisor of the values' differences, as they are written."""
        exact = [Fraction(str(value)) for value in self.values]
        unit = math.lcm(*(value.denominator for value in exact))
        return math.gcd(*(int((value - exact[0]) * unit) for value in exact)) / unit

    @property
    def random(self) -> bool:
        return bool(np.ptp(self._sorted()[0]))

    def means(self, start: int, stop: int) -> Array:
        return np.full(stop - start, np.average(self.values, weights=self.probabilities))

    def quantile(self, level: Array, period: int) -> Array:
        values, cumulative = self._sorted()
        return values[np.searchsorted(cumulative, level - LEVEL_ROUNDING)]

    def cdf(self, demand: Array, period: int) -> Array:
        values, cumulative = self._sorted()
        return np.append(0.0, cumulative)[np.searchsorted(values, demand, side="right")]
