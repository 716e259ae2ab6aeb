"""Means, ratios of sums and paired differences, from running sums."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betaincinv, stdtrit

from rollsim.model.values import Array, Mask


class Estimate(NamedTuple):
    mean: Array
    low: Array
    high: Array


def chance_interval(share: Array, count: int, risk: float) -> tuple[Array, Array]:
    """Clopper and Pearson's, which still has a width when the event never, or always, happened."""
    seen = np.round(share * count)
    low = np.where(seen > 0, betaincinv(seen, count - seen + 1, risk / 2), 0.0)
    return low, np.where(seen < count, betaincinv(seen + 1, count - seen, 1 - risk / 2), 1.0)


class Moments:
    """Of all policies. A scope is one metric, of the whole system or of one item."""

    def __init__(self, first: Array) -> None:
        # Sums are taken about the first replication: no digits cancel, and a constant has no variance at all.
        self.origin = first  # by (policy, side of the ratio, scope)
        self.count = 0
        self.sums = np.zeros(first.shape)
        self.products = np.zeros(first.shape[:2] + first.shape)

    def plus(self, values: Array) -> Self:
        """With more replications, by (policy, side, scope, replication)."""
        more, shifted = copy(self), values - self.origin[..., None]
        more.count, more.sums, more.products = self.count + values.shape[-1], self.sums.copy(), self.products.copy()
        varies = shifted.any(axis=(0, 1, 3))
        shifted = np.ascontiguousarray(shifted[:, :, varies])
        more.sums[..., varies] += shifted.sum(axis=-1)
        # Not a matrix product, whose rounding would depend on how many policies there are.
        for row in np.ndindex(shifted.shape[:2]):
            more.products[row][..., varies] += (shifted[row] * shifted).sum(axis=-1)
        return more

    def estimates(self, risk: float, conditional: Mask | bool = False) -> tuple[Estimate, Estimate]:
        """By (policy, scope), and the differences by (policy, baseline, scope). Ratios use the delta method.

        In a `conditional` scope, a mean has only as many samples as there are replications whose denominator is 1.
        """
        shift = self.sums / self.count
        means = self.origin + shift
        covariance = (self.products / self.count - shift[:, :, None, None] * shift) / max(self.count - 1, 1)
        if means.shape[1] == 1:
            mean, slopes = means[:, 0], np.ones(means.shape)
        else:
            denominator = np.where(means[:, 1] > 0, means[:, 1], np.nan)
            mean = means[:, 0] / denominator
            slopes = np.stack([1 / denominator, -mean / denominator], axis=1)
        sides = range(means.shape[1])
        joint = sum(slopes[:, None, a] * slopes[None, :, b] * covariance[:, a, :, b] for a in sides for b in sides)
        own = np.diagonal(joint).T
        samples = np.full((len(mean), 1), self.count)
        if np.any(conditional):
            samples = np.where(conditional, np.round(means[:, -1] * self.count), samples)

        def interval(centre: Array, variance: Array, samples: Array) -> Estimate:
            samples = np.where(samples > 1, samples, np.nan)
            variance = np.maximum(variance, 0.0) * ((1 - 1 / self.count) / (1 - 1 / samples))
            half = stdtrit(samples - 1, 1 - risk / 2) * np.sqrt(variance)
            return Estimate(centre, centre - half, centre + half)

        paired = mean[:, None] - mean, own[:, None] + own - 2 * joint, np.minimum(samples[:, None], samples)
        return interval(mean, own, samples), interval(*paired)
