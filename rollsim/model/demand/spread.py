"""The keys of a law that is given by its mean and its spread."""

from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr

from rollsim.inputs.spec import exactly_one
from rollsim.inputs.values import Amounts, Array, at, between
from rollsim.model.demand.law import Demand

# The share by which negative draws, counted as zero, may lift mean demand without a word.
NOTABLE_LIFT = 0.005
_LEAST_SD = 1e-280  # stands in for 0, and leaves any mean over it finite
_HIGHEST_SCORE = 40  # the normal density underflows before it


def mean_cut_at_zero(means: Array, sds: Array) -> Array:
    """E max(X, 0) for normal X: the mean, plus sd times the standard normal loss function."""
    score = np.minimum(means / np.maximum(sds, _LEAST_SD), _HIGHEST_SCORE)
    density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    return means + sds * (density - score * ndtr(-score))


class MeanAndSpread(Demand):
    mean: Amounts
    """Mean demand in a period."""
    sd: Amounts | None = None
    """Its standard deviation."""
    cv: Amounts | None = None
    """In place of `sd`: its share of the mean."""

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        exactly_one(self, "sd", "cv")
        return self

    @property
    def random(self) -> bool:
        return bool(np.any(self.sd or self.cv or 0))

    def means(self, start: int, stop: int) -> Array:
        return between(self.mean, start, stop)

    def sds(self, start: int, stop: int) -> Array:
        if self.cv is not None:
            return between(self.cv, start, stop) * between(self.mean, start, stop)
        return between(self.sd or 0.0, start, stop)

    def moments(self, period: int) -> tuple[float, float]:
        return at(self.mean, period), self.sds(period, period + 1)[0]
