"""Yield laws: the good units in a lot, from one uniform number through the inverse distribution."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from rollsim.inputs.errors import InputError
from rollsim.inputs.kinds import Kinds
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import Amount, Array, Share


class Yield(Spec):
    kind: ClassVar[str] = ""
    counts_units: ClassVar[bool] = True

    @abstractmethod
    def good(self, started: Array, uniform: Array) -> Array:
        """The good units of each lot."""

    @abstractmethod
    def cdf(self, good: Array, started: Array) -> Array:
        """The chance of at most so many good units."""

    @property
    def largest_useful_lot(self) -> float:
        return np.inf

    @property
    @abstractmethod
    def rate(self) -> float | None:
        """The mean share of a lot that is good, or None if it depends on the lot's size."""

    def expected(self, started: Array) -> Array:
        return started * (self.rate or 1.0)


class BinomialYield(Yield):
    """Each unit is good with chance `p`. A fraction of a unit yields its mean."""

    kind = "binomial"
    p: Share
    """The chance that a unit is good. A fraction of a unit yields its mean."""

    @property
    def rate(self) -> float:
        return self.p

    def good(self, started: Array, uniform: Array) -> Array:
        from scipy.stats import binom

        units = np.floor(started + 1e-9)
        good = binom.ppf(uniform, units, self.p) + np.maximum(started - units, 0) * self.p
        return np.minimum(good, started)

    def cdf(self, good: Array, started: Array) -> Array:
        units = np.floor(started + 1e-9)
        whole = np.floor(good - (started - units) * self.p + 1e-9)
        within = special.betainc(np.maximum(units - whole, 1), np.maximum(whole, 0) + 1, 1 - self.p)
        return np.where(whole >= units, 1.0, within * (whole >= 0))


class ProportionalYield(Yield):
    """A Beta-distributed share of the lot is good."""

    kind = "proportional"
    counts_units = False
    mean: Share
    """The mean share of a lot that is good."""
    sd: Amount
    """Its standard deviation."""

    @model_validator(mode="after")
    def _is_a_beta_law(self) -> Self:
        widest = (self.mean * (1 - self.mean)) ** 0.5
        if self.sd and self.sd >= widest:
            remedy = f"Give less than {widest:.4g}." if widest else "Give 0."
            raise InputError(
                f"{self.sd:g} is too wide for a share with mean {self.mean:g}. {remedy}", "sd"
            )
        return self

    @property
    def rate(self) -> float:
        return self.mean

    def good(self, started: Array, uniform: Array) -> Array:
        if not self.sd:
            return started * self.mean
        return started * special.betaincinv(*self._shapes, uniform)

    def cdf(self, good: Array, started: Array) -> Array:
        share = np.minimum(good, started + 1e-300) / (started + 1e-300)
        return special.betainc(*self._shapes, share) if self.sd else 1.0 * (share >= self.mean)

    @property
    def _shapes(self) -> tuple[float, float]:
        weight = self.mean * (1 - self.mean) / self.sd**2 - 1
        return self.mean * weight, (1 - self.mean) * weight


class InterruptedYield(Yield):
    """Each unit is good with chance `p`, until the first bad one spoils the rest of the lot."""

    kind = "interrupted"
    p: Share
    """The chance that a unit is good, until the first bad one."""

    @property
    def rate(self) -> float | None:
        return 1.0 if self.p == 1 else None

    def good(self, started: Array, uniform: Array) -> Array:
        return (
            started
            if self.p == 1
            else np.minimum(started, np.floor(np.log1p(-uniform) / np.log(self.p)))
        )

    def cdf(self, good: Array, started: Array) -> Array:
        return np.where(good >= started, 1.0, 1 - self.p ** (np.floor(good) + 1))

    @property
    def largest_useful_lot(self) -> float:
        """A unit beyond it is good once in a thousand lots."""
        return np.inf if self.p == 1 else max(np.log(1e-3) / np.log(self.p), 1.0)

    def expected(self, started: Array) -> Array:
        if self.p == 1:
            return started
        units = np.floor(started)
        return self.p * (1 - self.p**units) / (1 - self.p) + (started - units) * self.p ** (
            units + 1
        )


YIELDS: Kinds[Yield] = Kinds(Yield, "yield law", __name__)
