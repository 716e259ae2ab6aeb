"""What a plan may still emit, and what a cleaner mix of inputs saves."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.model.carbon import in_windows
from rollsim.model.production_function import Inputs

_HALVINGS = 38  # of the range of a shadow price, which leaves about eleven digits
_SPECK = 1e3  # an excess so many times below a window's rounding needs no cleaner mix
_BELOW_ONE = 1 - 1e-15  # the highest share whose price is finite


@dataclass(frozen=True)
class Budget:
    """The room under a carbon cap.

    A plan that passes it pays a fine, which is so high that the plan is then one of least excess.

    A plan's mix is told by its shadow prices, by (replication, period): it is the cheapest if
    emissions cost that much.
    """

    room: Array  # by (replication, window)
    start: NDArray[np.int64]  # by window; periods count from the problem's first
    stop: NDArray[np.int64]  # by window
    rounding: Array  # by window: an excess that does not count
    lead_time: NDArray[np.int64]  # by item
    inputs: Inputs | None  # by (item, period, input)
    usual_price: float  # cost over emissions, for a sense of scale
    penalty: float  # on each unit of excess
    evenly: bool = False  # whether only the largest excess is fined

    def part(self, rows: Any, items: slice) -> Self:
        inputs = self.inputs and self.inputs[items]
        return replace(self, room=self.room[rows], lead_time=self.lead_time[items], inputs=inputs)

    def by_window(self, made: Array, held: Array) -> Array:
        """The emissions by (replication, window).

        `made` are those of lots, and `held` those of the stock that they arrive to, each by
        (replication, item, period).
        """
        return in_windows(by_period(made, held, self.lead_time), self.start, self.stop)

    def excess(self, emissions: Array) -> Array:
        """What is fined, by replication."""
        over = emissions - self.room
        excess = np.where(over > self.rounding, over, 0.0)
        return excess.max(axis=1) if self.evenly else np.cumsum(excess, axis=1)[:, -1]

    def remixed(self, lots: Array, prices: Array) -> tuple[Array, Array]:
        """What these prices' mix adds to the cost and to the emissions of the cheapest.

        Both are shaped like `lots`.
        """
        if not self.inputs:
            return np.zeros_like(lots), np.zeros_like(lots)
        inputs = self.inputs
        size = lots**inputs.power
        least_cost, its_emissions = inputs.unit_charges(inputs.mix(0.0))
        cost, emissions = inputs.unit_charges(inputs.mix(prices[:, None]))
        return size * (cost - least_cost), size * (emissions - its_emissions)

    def fitted(self, lots: Array, emissions: Array, prices: Array) -> Array:
        """Prices, raised until the mix keeps each window, or as far as the penalty (equation 6.10).

        `emissions` are those of the cheapest mix, by (replication, window).
        """
        prices = prices.copy()
        if not self.inputs:
            return prices
        for window, span in enumerate(map(slice, self.start, self.stop)):
            if lots[..., span].any():
                inside = replace(self, inputs=self.inputs[:, span])
                needed = emissions[:, window] - self.room[:, window]
                speck = self.rounding[window] / _SPECK
                prices[:, span] = inside._saving(needed, lots[..., span], prices[:, span], speck)
        return prices

    def _saving(self, needed: Array, lots: Array, prices: Array, speck: float) -> Array:
        """The least rise of the prices that saves the `needed` emissions.

        It bisects on a share from 0 to 1, which stands for a rise from 0 to infinity.
        """
        inputs = self.inputs
        assert inputs
        size = lots**inputs.power

        def emitted(prices: Array | float) -> Array:
            _, unit_emissions = inputs.unit_charges(inputs.mix(prices))
            return total(size * unit_emissions)

        def raised(share: Array) -> Array:
            rise = self.usual_price * (share / (1 - share))
            return np.minimum(prices + rise[:, None], self.penalty)

        allowed = emitted(0.0) - needed

        def over(share: Array) -> Array:
            return emitted(raised(share)[:, None]) - allowed

        past_penalty = 2 * self.penalty / (2 * self.penalty + self.usual_price)
        low: Array = np.zeros(len(lots))
        high = np.where(over(low) > speck, min(past_penalty, _BELOW_ONE), 0.0)
        if high.any():
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                too_low = over(middle) > 0
                low = np.where(too_low, middle, low)
                high = np.where(too_low, high, middle)
        return raised(high)


def by_period(made: Array, held: Array, lead_time: NDArray[np.int64]) -> Array:
    """All items' emissions by (replication, period in which they happen)."""
    replications, _, periods = made.shape
    emissions = np.zeros((replications, periods + lead_time.max()))
    for item, lead in enumerate(lead_time):
        emissions[:, :periods] += made[:, item]
        emissions[:, lead : lead + periods] += held[:, item]
    return emissions


def total(values: Array) -> Array:
    """The sum of all values of each replication.

    A running sum keeps its order whatever the batch, so no digit depends on that.
    """
    return np.cumsum(values.reshape(len(values), -1), axis=1)[:, -1]
