"""A year's 53rd week takes no place in a season of 52.

It is forecast as the week before it, and teaches nothing.
"""

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Mask

Leaps = tuple[int, ...]  # the periods from now to each such week, in order

WEEKS = 52
LEAPS_AHEAD = 600  # periods past the sales in which they are sought


def leaps_of(is_leap: Mask | None, season: int) -> Leaps:
    """The 53rd weeks from the start of the sales. Any season but the year's ignores them."""
    if is_leap is None or season != WEEKS:
        return ()
    return tuple(np.flatnonzero(is_leap).tolist())


def places_in_season(steps: NDArray[np.int64], leaps: Leaps) -> NDArray[np.int64]:
    """For so many periods from now, how many places the season has moved on."""
    return steps - np.searchsorted(leaps, steps, side="right") if leaps else steps


def later(leaps: Leaps, periods: int = 1) -> Leaps:
    """The same weeks, as counted so many periods from now."""
    return tuple(each - periods for each in leaps if each >= periods)
