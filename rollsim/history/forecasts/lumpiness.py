"""How often an item sells nothing though it is open and in season, and whether it has stopped."""

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask

LUMPY = 0.25  # the share of idle periods from which an item is lumpy
LAUNCHED = 3  # first sales in a row, which show that the item was not on offer before them
_FEWEST_CYCLES = 3  # before a place in the season counts as closed
_CLOSED = 0.9  # the share of the cycles in which such a place was idle
# The most idle share of the other places. Beyond it, some will seem closed by chance.
_REGULAR = 0.15
_FEWEST_IDLE = 12  # periods, before an item counts as stopped
_TIMES_LONGEST_GAP = 2  # that a stopped item must have been idle
_HARDLY = 0.001  # the chance of so many idle periods, below which an item has stopped


def idle_shares(sales: Array, is_unseen: Mask, season: int) -> Array:
    """The share of the periods since the first sale that had none.

    It is given for the start of each period, and for after the last.
    """
    counts = (np.cumsum(sales) > 0) & ~is_unseen
    is_idle = counts & (sales == 0)
    periods = np.cumsum(counts)
    idle = np.cumsum(is_idle)
    shares = idle / np.maximum(periods, 1)
    if season > 1 and is_idle.any():
        closed, idle_when_closed = _closed(counts, is_idle, season)
        when_open = (idle - idle_when_closed) / np.maximum(periods - closed, 1)
        shares = np.where(when_open <= _REGULAR, when_open, shares)
    return np.append(0.0, shares)


def _closed(counts: Mask, is_idle: Mask, season: int) -> tuple[Array, Array]:
    """By period, how many so far fell on a closed place in the season, and how many idled."""
    is_at = np.arange(len(counts))[:, None] % season == np.arange(season)
    periods = np.cumsum(is_at & counts[:, None], axis=0)
    idle = np.cumsum(is_at & is_idle[:, None], axis=0)
    is_closed = (periods >= _FEWEST_CYCLES) & (idle >= _CLOSED * periods)
    return periods.sum(axis=1, where=is_closed), idle.sum(axis=1, where=is_closed)


def stopped_periods(sales: Array) -> NDArray[np.int64]:
    """The periods since the last sale if the item has stopped, or else 0.

    They are given for the start of each period, and for after the last.
    """
    stopped = np.zeros(len(sales) + 1, dtype=np.int64)
    sold = np.flatnonzero(sales)
    gaps = np.diff(sold, append=len(sales)) - 1  # after each sale
    for place in np.flatnonzero(gaps >= _FEWEST_IDLE):
        earlier = gaps[:place]
        idle = np.arange(1, gaps[place] + 1)
        # Laplace's rule of succession, so that few earlier sales prove little.
        without = earlier.sum() + idle
        chance = np.cumprod(without / (without + len(earlier) + 1))
        is_long = idle >= max(_FEWEST_IDLE, _TIMES_LONGEST_GAP * earlier.max(initial=0))
        stopped[sold[place] + 1 + idle] = np.where(is_long & (chance < _HARDLY), idle, 0)
    return stopped
