"""Laws of a random length of time: a setup, a spell without failure, a repair."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.kinds import Kinds
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import Amounts, Array, Positive, at

_TINY = 1e-300  # keeps a logarithm finite


class Duration(Spec):
    kind: ClassVar[str] = ""
    mean: Amounts
    """The mean time."""

    def draw(self, uniform: Array, period: int) -> Array:
        """The quantiles at these levels."""
        mean = at(self.mean, period)
        return self._quantile(uniform, mean) if mean else np.zeros_like(uniform)

    @abstractmethod
    def _quantile(self, level: Array, mean: float) -> Array: ...

    @abstractmethod
    def cdf(self, time: Array, mean: float) -> Array: ...

    @abstractmethod
    def variance(self, mean: float) -> float: ...


class GammaTime(Duration):
    """Its variance is mean x scale."""

    kind = "gamma"
    scale: Positive
    """The variance is mean × scale."""

    def _quantile(self, level: Array, mean: float) -> Array:
        return special.gammaincinv(mean / self.scale, level) * self.scale

    def cdf(self, time: Array, mean: float) -> Array:
        return special.gammainc(mean / self.scale, time / self.scale)

    def variance(self, mean: float) -> float:
        return mean * self.scale


class LognormalTime(Duration):
    """By its mean and standard deviation."""

    kind = "lognormal"
    sd: Positive
    """The standard deviation."""

    def _of_logarithm(self, mean: float) -> tuple[float, float]:
        """The mean and the standard deviation of the time's logarithm."""
        variance = np.log1p((self.sd / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    def _quantile(self, level: Array, mean: float) -> Array:
        centre, spread = self._of_logarithm(mean)
        return np.exp(centre + spread * special.ndtri(level))

    def cdf(self, time: Array, mean: float) -> Array:
        centre, spread = self._of_logarithm(mean)
        return special.ndtr((np.log(np.maximum(time, _TINY)) - centre) / spread)

    def variance(self, mean: float) -> float:
        return self.sd**2


class UniformTime(Duration):
    """Anywhere within `spread` of its mean."""

    kind = "uniform"
    spread: Positive
    """From mean - spread to mean + spread."""

    @model_validator(mode="after")
    def _is_never_negative(self) -> Self:
        if any(0 < mean < self.spread for mean in np.atleast_1d(self.mean)):
            raise InputError(
                f"{self.spread:g} reaches below 0. Give at most the mean, {shown(self.mean)}.",
                "spread",
            )
        return self

    def _quantile(self, level: Array, mean: float) -> Array:
        return mean + self.spread * (2 * level - 1)

    def cdf(self, time: Array, mean: float) -> Array:
        return np.clip((time - mean) / self.spread / 2 + 0.5, 0.0, 1.0)

    def variance(self, mean: float) -> float:
        return self.spread**2 / 3


DURATIONS: Kinds[Duration] = Kinds(Duration, "law of time", __name__)
