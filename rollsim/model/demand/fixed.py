import numpy as np

from rollsim.model.demand.law import Demand, Outlook
from rollsim.model.values import Amounts, Array, at, between


class Fixed(Demand):
    """Known demand."""

    kind = "fixed"
    values: Amounts

    def draw(self, uniform: Array, period: int, periods: int) -> Array:
        return np.full(len(uniform), at(self.values, period))

    def outlook(self, period: int, periods: int) -> Outlook:
        return self

    def means(self, start: int, stop: int) -> Array:
        return between(self.values, start, stop)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        return np.tile(np.cumsum(self.means(start, stop)), (len(levels), 1))
