"""A cost's power, as cones or as tangents."""

from typing import Any

import cvxpy as cp
import numpy as np

from rollsim.inputs.values import Array

FINEST_FRACTION = 2**16  # CVXPY's cones take a rational power


class Power:
    """bound >= amount^power, by period.

    With a switch it is bound x switch^(power - 1) >= amount^power, the inequality (15) of Koca et
    al. That says the same for a switch of 0 or 1, and is the tightest that one period's relaxation
    can be.
    """

    def __init__(self, amount: Any, power: Array, price: Any, switch: Any = None) -> None:
        self.amount, self.power, self.price = amount, power, price
        self.switch = cp.Constant(np.ones(len(power))) if switch is None else switch
        self.bound = cp.Variable(len(power), nonneg=True)
        self._lines: dict[int, tuple[Any, Any]] = {}

    def cones(self) -> list[Any]:
        cones = []
        for power in np.unique(self.power):
            periods = np.flatnonzero(self.power == power)
            mean = self.bound[periods]
            if power - 1 > 1 / FINEST_FRACTION:
                both = cp.vstack([mean, self.switch[periods]])
                mean = cp.geo_mean(both, [1, power - 1], max_denom=FINEST_FRACTION, axis=0)
            cones.append(self.amount[periods] <= mean)
        return cones

    def tangents(self, count: int) -> Any:
        """With a switch, they are the perspective cuts.

        Problems with the same count share their parameters.
        """
        shape = count, len(self.power)
        slope, drop = self._lines.setdefault(count, (cp.Parameter(shape), cp.Parameter(shape)))
        amount, switch, bound = (
            cp.vstack([row] * count) for row in (self.amount, self.switch, self.bound)
        )
        return bound >= cp.multiply(slope, amount) - cp.multiply(drop, switch)

    def touch_at(self, points: Array) -> None:
        """Set the tangents, by (tangent, period). One at 0 says nothing."""
        slope, drop = self._lines[len(points)]
        usable = points**self.power * (self.power - 1) > 1e-8  # HiGHS rejects smaller coefficients
        slope.value = self.power * points ** (self.power - 1) * (usable | (self.power == 1))
        drop.value = (self.power - 1) * points**self.power * usable
