"""Means, ratios of sums and paired differences, from running sums."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

from rollsim.inputs.values import Array, Mask

Policies = NDArray[np.intp]  # their places
_NUMBERS_AT_A_TIME = 100_000


class Estimate(NamedTuple):
    mean: Array
    low: Array
    high: Array


def chance_interval(share: Array, count: int, risk: float) -> tuple[Array, Array]:
    """Clopper and Pearson's interval, which has a width even if an event never happened."""
    seen = np.round(share * count)
    low = np.where(seen > 0, betaincinv(seen, count - seen + 1, risk / 2), 0.0)
    return low, np.where(seen < count, betaincinv(seen + 1, count - seen, 1 - risk / 2), 1.0)


class Moments:
    """Running sums of all policies. A scope is one metric, of the system or of one item."""

    def __init__(self, first: Array) -> None:
        # Sums are taken about the first replication: no digits cancel, and a constant has no
        # variance at all.
        self.origin = first  # by (policy, side of the ratio, scope)
        self.count = 0
        self.sums = np.zeros(first.shape)
        self.products = np.zeros(first.shape[:2] + first.shape)

    def copy(self, scopes: slice = slice(None)) -> "Moments":
        """A copy of all scopes, or of some."""
        copied = Moments(self.origin[..., scopes])
        copied.count = self.count
        copied.sums[...] = self.sums[..., scopes]
        copied.products[...] = self.products[..., scopes]
        return copied

    def add(self, values: Array) -> None:
        """Take in more replications, by (policy, side, scope, replication)."""
        self.count += values.shape[-1]
        # Few scopes at a time: the arrays between the steps then stay small, whatever the study.
        width = max(_NUMBERS_AT_A_TIME // values[:, :, 0].size, 1)
        for first in range(0, values.shape[2], width):
            scopes = slice(first, first + width)
            shifted = values[:, :, scopes] - self.origin[:, :, scopes, None]
            varies = shifted.any(axis=(0, 1, 3))
            shifted = np.ascontiguousarray(shifted[:, :, varies])
            self.sums[..., scopes][..., varies] += shifted.sum(axis=-1)
            # Not a matrix product, whose rounding would depend on how many policies there are.
            for row in np.ndindex(shifted.shape[:2]):
                products = (shifted[row] * shifted).sum(axis=-1)
                self.products[row][..., scopes][..., varies] += products

    def estimates(self, risk: float, conditional: Mask | bool = False) -> Estimate:
        """The means and intervals by (policy, scope). Ratios use the delta method.

        In a `conditional` scope, a mean has only as many samples as there are replications whose
        denominator is 1.
        """
        mean, slopes = self._means_and_slopes()
        policies = np.arange(len(mean))
        variance = self._covariance(slopes, policies, policies)
        return self._interval(mean, variance, self._samples(conditional), risk)

    def differences(self, risk: float, conditional: Mask | bool = False) -> Estimate:
        """Each policy less each baseline, by (policy, baseline, scope)."""
        mean, slopes = self._means_and_slopes()
        policies = np.arange(len(mean))
        joint = self._covariance(slopes, policies[:, None], policies[None, :])
        own = np.diagonal(joint).T
        samples = self._samples(conditional)
        fewer_samples = np.minimum(samples[:, None], samples)
        return self._interval(
            mean[:, None] - mean, own[:, None] + own - 2 * joint, fewer_samples, risk
        )

    def _means_and_slopes(self) -> tuple[Array, Array]:
        """The mean by (policy, scope), and its slopes by (policy, side of the ratio, scope)."""
        means = self.origin + self.sums / self.count
        if means.shape[1] == 1:
            return means[:, 0], np.ones(means.shape)
        denominator = np.where(means[:, 1] > 0, means[:, 1], np.nan)
        mean = means[:, 0] / denominator
        return mean, np.stack([1 / denominator, -mean / denominator], axis=1)

    def _covariance(self, slopes: Array, one: Policies, other: Policies) -> Array:
        """The covariance of two policies' means, for each such pair and then by scope."""
        shift = self.sums / self.count
        total: Array = np.zeros(())
        for side, other_side in np.ndindex(shift.shape[1], shift.shape[1]):
            product = self.products[one, side, other, other_side] / self.count
            centred = product - shift[one, side] * shift[other, other_side]
            of_sides = centred / max(self.count - 1, 1)
            total = total + slopes[one, side] * slopes[other, other_side] * of_sides
        return total

    def _samples(self, conditional: Mask | bool) -> Array:
        samples: Array = np.full((len(self.origin), 1), self.count)
        if not np.any(conditional):
            return samples
        denominator = self.origin[:, -1] + self.sums[:, -1] / self.count
        return np.where(conditional, np.round(denominator * self.count), samples)

    def _interval(self, centre: Array, variance: Array, samples: Array, risk: float) -> Estimate:
        samples = np.where(samples > 1, samples, np.nan)
        variance = np.maximum(variance, 0.0) * ((1 - 1 / self.count) / (1 - 1 / samples))
        half = stdtrit(samples - 1, 1 - risk / 2) * np.sqrt(variance)
        return Estimate(centre, centre - half, centre + half)
