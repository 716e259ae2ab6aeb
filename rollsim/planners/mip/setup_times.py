"""The sum of random setup times, and the overtime that it causes (Taş et al. 2017)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rollsim.inputs.values import Array, Mask
from rollsim.model.durations import Duration, GammaTime

# The lattice, for laws whose sum has no closed form.
_POINTS = 4096
_DEVIATIONS = 40  # that it reaches beyond the mean, as a lognormal tail is long
_SLICES = 8  # of each step, over which a law's distribution is averaged
_PADDED = 4 * _POINTS  # so that the convolution does not wrap around


class Overrun(NamedTuple):
    chance: float
    mean: float  # over all futures, those with no overrun included


class SetupTimes(NamedTuple):
    laws: tuple[Duration | None, ...]  # by item
    means: Array  # by (item, period)

    @property
    def variances(self) -> Array:
        """By (item, period): equation (16)."""
        variances = np.zeros(self.means.shape)
        for item, law in enumerate(self.laws):
            if law:
                variances[item] = [law.variance(mean) if mean else 0.0 for mean in self.means[item]]
        return variances

    def quantiles(self, levels: Array, first_period: int) -> Array:
        """The times at levels by (..., item, period)."""
        times = np.broadcast_to(self.means, levels.shape).copy()
        for item, period in np.ndindex(self.means.shape):
            if law := self.laws[item]:
                own = np.s_[..., item, period]
                times[own] = law.draw(levels[own], first_period + period)
        return times

    def tails(self, period: int, setups: Mask, thresholds: Array) -> tuple[Array, Array]:
        """The chance that these setups take longer than each threshold, and E[time; that event].

        The latter is by (threshold, item), for the items that are not set up too.
        """
        means = self.means[:, period]
        laws = {
            item: law for item, law in enumerate(self.laws) if law and setups[item] and means[item]
        }
        random = list(laws)
        fixed_time = means[setups].sum() - means[random].sum()
        left = thresholds - fixed_time
        if not laws:
            chances = (left < 0).astype(float)
            return chances, np.outer(chances, means)

        scales = {law.scale if isinstance(law, GammaTime) else 0.0 for law in laws.values()}
        common_scale = scales.pop() if len(scales) == 1 else 0.0
        if common_scale:
            shape = means[random].sum() / common_scale  # (18)
            left = np.maximum(left, 0.0) / common_scale
            chances = special.gammaincc(shape, left)
            own_times = np.outer(special.gammaincc(shape + 1, left), means[random])
        else:
            chances, own_times = _on_a_lattice(list(laws.values()), means[random], left)
        times = np.outer(chances, means)  # the other items' times do not depend on the event
        times[:, random] = own_times
        return chances, times

    def beyond(self, period: int, setups: Mask, time: float) -> Overrun:
        """How these setups overrun so much time: equations (20) and (21)."""
        (chance,), (times,) = self.tails(period, setups, np.array([time]))
        return Overrun(chance, max(times[setups].sum() - chance * time, 0.0))

    def expected_overtime(self, setups: Mask, time_left: Array) -> Array:
        """By period, for setups by (item, period) and the time that making the lots leaves."""
        overruns = [
            self.beyond(period, setups[:, period], left) for period, left in enumerate(time_left)
        ]
        return np.array([overrun.mean for overrun in overruns])


def _on_a_lattice(laws: list[Duration], means: Array, thresholds: Array) -> tuple[Array, Array]:
    """`SetupTimes.tails` for these laws alone, by convolution."""
    laws_and_means = list(zip(laws, means, strict=True))
    variance = sum(law.variance(mean) for law, mean in laws_and_means)
    step = (means.sum() + _DEVIATIONS * np.sqrt(variance)) / _POINTS
    times = step * np.arange(_POINTS)
    # Time between two points is shared between them, which keeps its mean.
    within = times[:-1, None] + step * (np.arange(_SLICES) + 0.5) / _SLICES
    at_most = np.array([law.cdf(within, mean).mean(axis=1) for law, mean in laws_and_means])
    chances = np.diff(at_most, prepend=0.0, append=1.0)
    weighted_times = chances * times
    weighted_times[:, -1] += means - weighted_times.sum(axis=1)  # what lies beyond the lattice

    # A product of transforms is a convolution. Each item's weighted time meets all other laws.
    transforms = np.fft.rfft(chances, _PADDED)
    ones = np.ones((1, transforms.shape[1]))
    of_earlier = np.cumprod(np.vstack([ones, transforms[:-1]]), axis=0)
    of_later = np.cumprod(np.vstack([ones, transforms[:0:-1]]), axis=0)[::-1]
    by_item = of_earlier * of_later * np.fft.rfft(weighted_times, _PADDED)
    masses = np.fft.irfft(np.vstack([transforms.prod(axis=0), by_item]))

    tails = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
    edges = step * (np.arange(_PADDED) - 0.5)
    found = np.array([np.interp(thresholds, edges, tail, right=0.0) for tail in tails]).clip(0)
    return found[0], found[1:].T
