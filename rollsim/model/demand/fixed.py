"""Demand without chance."""

import numpy as np

from rollsim.inputs.values import Amounts, Array, between
from rollsim.model.demand.law import Demand, Outlook
from rollsim.model.demand.loss import Loss


class Fixed(Demand):
    """Known demand."""

    kind = "fixed"
    values: Amounts
    """The demand."""

    def draw(self, uniforms: Array) -> Array:
        return np.broadcast_to(self.means(0, len(uniforms))[:, None], uniforms.shape)

    def outlook(self, period: int, periods: int) -> Outlook:
        return self

    def means(self, start: int, stop: int) -> Array:
        return between(self.values, start, stop)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        return np.tile(np.cumsum(self.means(start, stop)), (len(levels), 1))

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [Loss.normal(0.0)] * (stop - start)
