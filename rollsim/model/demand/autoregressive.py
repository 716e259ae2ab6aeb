"""Demand that follows an AR(1) process."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import PlainValidator
from scipy.special import ndtri

from rollsim.inputs.values import Array, Range, between
from rollsim.model.demand.dependent import Dependent
from rollsim.model.demand.law import Course, Expected, Uniforms
from rollsim.model.demand.spread import MeanAndSpread

_BELOW_ONE = math.nextafter(1, 0)


class Autoregressive(MeanAndSpread, Dependent):
    """Normal demand that is correlated with the last period's: AR(1). Forecasts follow it.

    `sd` is that of demand itself, in every period from the first, and not that of the fresh shock.
    """

    kind = "autoregressive"
    autocorrelation: Annotated[
        float,
        PlainValidator(Range("a correlation above -1 and below 1", -_BELOW_ONE, _BELOW_ONE).one),
    ]
    """The correlation of demand between one period and the next."""

    def _scores(self, uniforms: Array) -> Array:
        """Standard deviations above the mean, by (period, replication)."""
        scores = ndtri(uniforms)
        fresh = math.sqrt(1 - self.autocorrelation**2)
        for period in range(1, len(scores)):
            scores[period] = self.autocorrelation * scores[period - 1] + fresh * scores[period]
        return scores

    def _at(self, scores: Array, start: int) -> Array:
        """The demand at these scores, which begin in period `start`."""
        stop = start + len(scores)
        means = between(self.mean, start, stop)[:, None]
        return np.maximum(means + self.sds(start, stop)[:, None] * scores, 0.0)

    def draw(self, uniforms: Array) -> Array:
        return self._at(self._scores(uniforms), 0)

    def unfold(self, uniforms: Uniforms) -> Course:
        scores = self._scores(uniforms())
        return Course(self._at(scores, 0), self._following(scores))

    def forecasts_from(self, demand: Array) -> Callable[[int], Expected] | None:
        sds = self.sds(0, len(demand))[:, None]
        means = between(self.mean, 0, len(demand))[:, None]
        return self._following((demand - means) / np.where(sds > 0, sds, np.inf))

    def _following(self, scores: Array) -> Callable[[int], Expected] | None:
        if not (self.random and self.autocorrelation):
            return None

        def at_start_of(period: int) -> Expected:
            # A copy, since a view would lead to the later scores.
            last = scores[period - 1].copy() if period else np.zeros(1)
            return partial(self._expected, period, last)

        return at_start_of

    def _expected(self, period: int, last: Array, start: int, stop: int) -> Array:
        weights = np.array(
            [self.autocorrelation ** (each - period + 1) for each in range(start, stop)]
        )
        return self._at(weights[:, None] * last, start)

    def variances(self, origin: int, start: int, stop: int) -> tuple[Array, Array]:
        # The share of each score's variance that the last score seen does not explain.
        if origin > 0:
            unknown = 1 - (self.autocorrelation**2) ** (np.arange(start, stop) - origin + 1)
        else:
            unknown = np.ones(stop - start)
        # Each score's covariance with the sum before it.
        sds = self.sds(start, stop)
        shared = np.zeros(stop - start)
        for ahead in range(1, stop - start):
            shared[ahead] = self.autocorrelation * (
                shared[ahead - 1] + sds[ahead - 1] * unknown[ahead - 1]
            )
        own = sds**2 * unknown
        return own, np.maximum(np.cumsum(own + 2 * sds * shared), 0.0)
