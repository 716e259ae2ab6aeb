"""Pairs of a period that makes and one, no earlier, that needs."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rollsim.inputs.values import Array
from rollsim.planners.mip.setting import Setting

# Of the logarithm of what a lot must hold for each unit that survives. Asking for less is still
# right, and keeps the coefficients within what solvers take.
_MOST_SPOILING = 10.0


class Pairs(NamedTuple):
    """Matrices by (pair, period) that mark each pair's two periods."""

    first: Any
    second: Any

    @classmethod
    def of(cls, periods: int) -> "Pairs":
        first, second = np.triu_indices(periods)
        marks = sparse.eye_array(periods, format="csr")
        return cls(marks[first], marks[second])


def lots_for_periods(setting: Setting) -> Array:
    """The good units that a lot must hold for a requirement, by (item, made in, needed in)."""
    spoiling = -np.log(1 - setting.problem.keeping.decay)
    spoiled = np.cumsum(spoiling, axis=1) - spoiling
    growth = np.exp(np.minimum(spoiled[:, None] - spoiled[..., None], _MOST_SPOILING))
    return np.triu((setting.requirements / setting.unit)[:, None] * growth)


def by_pair(table: Array) -> Array:
    """From (item, period, period) to (item, pair)."""
    first, second = np.triu_indices(table.shape[1])
    return table[:, first, second]
