"""The expected overtime of random setup times (Taş et al. 2017), and the cuts that lie under it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rollsim.inputs.values import Array, Mask
from rollsim.model.durations import Duration, GammaTime
from rollsim.planners.problem.level import Problem

_POINTS = 4096  # of the lattice, for laws whose sum has no closed form


class SetupTimes(NamedTuple):
    laws: tuple[Duration | None, ...]  # by item
    means: Array  # by (item, period)

    @property
    def variances(self) -> Array:
        rows = zip(self.laws, self.means, strict=True)
        return np.array(
            [[law.variance(mean) if law and mean else 0.0 for mean in means] for law, means in rows]
        )

    def quantiles(self, levels: Array, first_period: int) -> Array:
        """At levels by (..., item, period)."""
        times = self.means + 0 * levels
        for item, period in np.ndindex(self.means.shape):
            if law := self.laws[item]:
                times[..., item, period] = law.draw(
                    levels[..., item, period], first_period + period
                )
        return times

    def tails(self, period: int, setups: Mask, thresholds: Array) -> tuple[Array, Array]:
        """For the event that these setups take longer than each threshold: its chance, and E[time;
        event] by item.
        """
        means = self.means[:, period]
        random = {
            item: law for item, law in enumerate(self.laws) if law and setups[item] and means[item]
        }
        left = thresholds - (means[setups].sum() - means[list(random)].sum())
        scales = {law.scale if isinstance(law, GammaTime) else 0.0 for law in random.values()}
        if not random:
            return 1.0 * (left < 0), np.outer(left < 0, means)
        if len(scales) == 1 and (scale := scales.pop()):
            shape, left = means[list(random)].sum() / scale, np.maximum(left, 0.0) / scale
            chances, own = (
                special.gammaincc(shape, left),
                np.outer(special.gammaincc(shape + 1, left), means[list(random)]),
            )
        else:
            chances, own = _on_a_lattice(list(random.values()), means[list(random)], left)
        times = np.outer(chances, means)  # the others do not depend on the event
        times[:, list(random)] = own
        return chances, times

    def beyond(self, period: int, setups: Mask, time: float) -> tuple[float, float]:
        """The chance that the setups take longer, and by how much on average:
        equations (20) and (21).
        """
        (chance,), (times,) = self.tails(period, setups, np.array([time]))
        return chance, max(times[setups].sum() - chance * time, 0.0)

    def overtime_cost(self, problem: Problem, lots: Array, samples: Array | None = None) -> float:
        """Expected, or else the mean over samples by (sample, item, period)."""
        assert problem.capacity
        machine, setups = problem.capacity[:, 0], lots > 0
        left = machine.regular - (problem.making.unit_time * lots).sum(axis=0)
        if samples is not None:
            return float(
                machine.overtime_cost @ ((samples * setups).sum(axis=1) - left).clip(0).mean(axis=0)
            )
        return float(
            machine.overtime_cost
            @ [self.beyond(t, setups[:, t], time)[1] for t, time in enumerate(left)]
        )


def _on_a_lattice(laws: list[Duration], means: Array, thresholds: Array) -> tuple[Array, Array]:
    variance = sum(law.variance(mean) for law, mean in zip(laws, means, strict=True))
    step = (means.sum() + 40 * np.sqrt(variance)) / _POINTS
    times = step * np.arange(_POINTS)
    # Time between two points is shared between them, which keeps its mean.
    within = times[:-1, None] + step * (np.arange(8) + 0.5) / 8
    at_most = np.array(
        [law.cdf(within, mean).mean(axis=1) for law, mean in zip(laws, means, strict=True)]
    )
    chances = np.diff(at_most, prepend=0.0, append=1.0)
    weights = chances * times
    weights[:, -1] += means - weights.sum(axis=1)  # what lies beyond the lattice
    waves, weighted = (np.fft.rfft(each, 4 * _POINTS) for each in (chances, weights))
    ones = np.ones((1, waves.shape[1]))
    before, after = (
        np.cumprod(np.vstack([ones, each[:-1]]), axis=0) for each in (waves, waves[::-1])
    )
    masses = np.fft.irfft(np.vstack([waves.prod(axis=0), before * after[::-1] * weighted]))
    tails, edges = (
        np.cumsum(masses[:, ::-1], axis=1)[:, ::-1],
        step * (np.arange(4 * _POINTS) - 0.5),
    )
    found = np.array([np.interp(thresholds, edges, tail, right=0.0) for tail in tails]).clip(0)
    return found[0], found[1:].T
