import math
from fractions import Fraction
from typing import Annotated, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.values import AMOUNT, CHANCE, Array
from rollsim.model.demand.law import Distribution


class Discrete(Distribution):
    """One of the given values, each with its probability, in every period."""

    kind = "discrete"
    values: Annotated[tuple[float, ...], PlainValidator(AMOUNT.many)]
    """The possible demands."""
    probabilities: Annotated[tuple[float, ...], PlainValidator(CHANCE.many)]
    """One for each value."""

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        given, total = shown(list(self.probabilities)), sum(self.probabilities)
        if len(self.probabilities) != len(self.values):
            raise InputError(
                f"{given} does not match values. Give {len(self.values)}.", "probabilities"
            )
        if abs(total - 1) > 1e-6:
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
        return values[np.searchsorted(cumulative, level - 1e-12)]  # 0.7 + 0.2 should reach 0.9

    def cdf(self, demand: Array, period: int) -> Array:
        values, cumulative = self._sorted()
        return np.append(0.0, cumulative)[np.searchsorted(values, demand, side="right")]
