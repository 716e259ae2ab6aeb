"""The tail of a run's total cost: its quantiles, and the mean beyond them."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, stdtrit

from rollsim.inputs.values import Array

_QUANTILES = (5, 50, 90, 95, 99)  # percent
_TAILS = (90, 95, 99)  # percent
_ENDS = (0.025, 0.975)  # of a 95% interval
MEASURES = (*(f"quantile_{each}" for each in _QUANTILES), *(f"cvar_{each}" for each in _TAILS))
_FEWEST_IN_TAIL = 20  # for an interval


def estimates(costs: Array, has_intervals: bool, random: bool) -> Array:
    """From costs by (policy, replication), the estimate and its limits by (3, policy, measure)."""
    found = np.stack([_of_policy(np.sort(row)) for row in costs], axis=1)
    if not (has_intervals and random):
        found[1:] = found[0] if has_intervals else np.nan
    return found


def _of_policy(ordered: Array) -> Array:
    count = len(ordered)
    found = np.full((3, len(MEASURES)), np.nan)
    places = _places(count)
    is_sampled = (places >= 0) & (places < count)
    found[:, : len(_QUANTILES)] = np.where(is_sampled, ordered[places.clip(0, count - 1)], np.nan)
    for column, percent in enumerate(_TAILS, start=len(_QUANTILES)):
        # CVaR is the quantile plus a mean, and the quantile's own error has no first-order effect
        # on it.
        place = places[0, _QUANTILES.index(percent)]
        share = 1 - percent / 100
        beyond = (ordered[place:] - ordered[place]) / share
        mean = beyond.sum() / count
        found[0, column] = ordered[place] + mean
        if len(beyond) > _FEWEST_IN_TAIL:
            variance = ((beyond**2).sum() / count - mean**2) / (count - 1)
            half = stdtrit(len(beyond) - 2, _ENDS[1]) * np.sqrt(variance)
            found[1:, column] = found[0, column] - half, found[0, column] + half
    return found


@lru_cache(maxsize=32)
def _places(count: int) -> NDArray[np.int64]:
    """Each quantile's place among the sorted costs, and the two of its 95% interval."""
    places = []
    for percent in _QUANTILES:
        place = -(-count * percent // 100) - 1  # the share of the count, rounded up
        reach = int(2 * count**0.5) + 5  # past four standard deviations of a binomial count
        near = np.arange(max(place - reach, 0), min(place + reach, count) + 1)
        low, high = np.searchsorted(bdtr(near, count, percent / 100), _ENDS) + near[0]
        places.append((place, low - 1, high))
    return np.array(places).T
