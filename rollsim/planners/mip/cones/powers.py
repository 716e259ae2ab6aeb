"""A cost's power, as cones."""

from typing import Any

import cvxpy as cp
import numpy as np

from rollsim.inputs.values import Array

FINEST_FRACTION = 2**16  # CVXPY's cones take a rational power


class Power:
    """The rule bound >= amount^power by period, which is (13) of Koca et al. (2015).

    With a switch it is bound x switch^(power - 1) >= amount^power, their (15). That says the same
    for a switch of 0 or 1, and is the tightest that one period's relaxation can be.
    """

    def __init__(
        self, amount: Any, power: Array, price: Any, switch: Any = None, bound: Any = None
    ) -> None:
        self.amount = amount
        self.power = power
        self.price = price
        self.switch = switch
        self.bound = cp.Variable(len(power), nonneg=True) if bound is None else bound

    def cones(self) -> list[Any]:
        switch = cp.Constant(np.ones(len(self.power))) if self.switch is None else self.switch
        cones = []
        for power in np.unique(self.power):
            periods = np.flatnonzero(self.power == power)
            mean = self.bound[periods]
            if power - 1 > 1 / FINEST_FRACTION:
                both = cp.vstack([mean, switch[periods]])
                mean = cp.geo_mean(both, [1, power - 1], max_denom=FINEST_FRACTION, axis=0)
            cones.append(self.amount[periods] <= mean)
        return cones
