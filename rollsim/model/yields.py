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

_ROUNDING = 1e-9  # a quantity this close below a whole number counts as that number
_TINY = 1e-300  # keeps a divisor above zero
_HOPELESS = 1e-3  # the chance of being good below which a unit is not worth starting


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

        units = np.floor(started + _ROUNDING)
        good = binom.ppf(uniform, units, self.p) + np.maximum(started - units, 0) * self.p
        return np.minimum(good, started)

    def cdf(self, good: Array, started: Array) -> Array:
        units = np.floor(started + _ROUNDING)
        whole = np.floor(good - (started - units) * self.p + _ROUNDING)
        within = special.betainc(np.maximum(units - whole, 1), np.maximum(whole, 0) + 1, 1 - self.p)
        return np.where(whole >= units, 1.0, np.where(whole >= 0, within, 0.0))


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
        share = np.minimum(good, started + _TINY) / (started + _TINY)
        if not self.sd:
            return np.where(share >= self.mean, 1.0, 0.0)
        return special.betainc(*self._shapes, share)

    @property
    def _shapes(self) -> tuple[float, float]:
        """The two parameters of the Beta law."""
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
        if self.p == 1:
            return started
        before_first_bad = np.floor(np.log1p(-uniform) / np.log(self.p))
        return np.minimum(started, before_first_bad)

    def cdf(self, good: Array, started: Array) -> Array:
        return np.where(good >= started, 1.0, 1 - self.p ** (np.floor(good) + 1))

    @property
    def largest_useful_lot(self) -> float:
        """The lot beyond which a unit is good less than once in a thousand lots."""
        return np.inf if self.p == 1 else max(np.log(_HOPELESS) / np.log(self.p), 1.0)

    def expected(self, started: Array) -> Array:
        if self.p == 1:
            return started
        units = np.floor(started)
        of_whole_units = self.p * (1 - self.p**units) / (1 - self.p)
        of_fraction = (started - units) * self.p ** (units + 1)
        return of_whole_units + of_fraction


YIELDS: Kinds[Yield] = Kinds(Yield, "yield law", __name__)
