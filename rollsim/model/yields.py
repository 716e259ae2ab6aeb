"""Yield laws: the good units in a lot, from one uniform number through the inverse distribution."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from rollsim.model.errors import InputError
from rollsim.model.kinds import Kinds
from rollsim.model.spec import Spec
from rollsim.model.values import Amount, Array, Share


class Yield(Spec):
    kind: ClassVar[str] = ""

    @abstractmethod
    def good(self, started: Array, uniform: Array) -> Array:
        """The good units of each lot."""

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

    @property
    def rate(self) -> float:
        return self.p

    def good(self, started: Array, uniform: Array) -> Array:
        from scipy.stats import binom

        units = np.floor(started + 1e-9)
        good = binom.ppf(uniform, units, self.p) + np.maximum(started - units, 0) * self.p
        return np.minimum(good, started)


class ProportionalYield(Yield):
    """A Beta-distributed share of the lot is good."""

    kind = "proportional"
    mean: Share
    sd: Amount

    @model_validator(mode="after")
    def _is_a_beta_law(self) -> Self:
        widest = (self.mean * (1 - self.mean)) ** 0.5
        if self.sd and self.sd >= widest:
            remedy = f"Give less than {widest:.4g}." if widest else "Give 0."
            raise InputError(f"{self.sd:g} is too wide for a share with mean {self.mean:g}. {remedy}", "sd")
        return self

    @property
    def rate(self) -> float:
        return self.mean

    def good(self, started: Array, uniform: Array) -> Array:
        if not self.sd:
            return started * self.mean
        weight = self.mean * (1 - self.mean) / self.sd**2 - 1
        return started * special.betaincinv(self.mean * weight, (1 - self.mean) * weight, uniform)


class InterruptedYield(Yield):
    """Each unit is good with chance `p`, until the first bad one spoils the rest of the lot."""

    kind = "interrupted"
    p: Share

    @property
    def rate(self) -> float | None:
        return 1.0 if self.p == 1 else None

    def good(self, started: Array, uniform: Array) -> Array:
        return started if self.p == 1 else np.minimum(started, np.floor(np.log1p(-uniform) / np.log(self.p)))

    def expected(self, started: Array) -> Array:
        if self.p == 1:
            return started
        units = np.floor(started)
        return self.p * (1 - self.p**units) / (1 - self.p) + (started - units) * self.p ** (units + 1)


YIELDS: Kinds[Yield] = Kinds(Yield, "yield law", __name__)
