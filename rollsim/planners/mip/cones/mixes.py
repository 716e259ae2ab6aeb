"""A choice of inputs under a Cobb-Douglas production function, as cones."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.mip.cones.powers import FINEST_FRACTION


class Mix(NamedTuple):
    """The rule size <= the weighted geometric mean of use, which is (6.15e) of Kian (2016).

    Use is measured so that the cheapest mix takes `size` of each input. That mix spends in
    proportion to the shares.
    """

    item: int
    size: Any  # the lot to the power of its production cost, by period
    use: Any  # by (input, period)
    shares: Array  # each input's part of the sum of the elasticities

    def cones(self) -> list[Any]:
        mean = cp.geo_mean(self.use, self.shares.tolist(), max_denom=FINEST_FRACTION, axis=0)
        return [self.size <= mean]

    def slopes(self, dearness: Array) -> Array:
        """The mean's tangent at the mix that is cheapest if each input is so many times dearer.

        Both are by (..., input).
        """
        return self.shares * dearness / np.prod(dearness**self.shares, axis=-1, keepdims=True)
