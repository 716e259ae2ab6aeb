"""What a plan may still emit, and what a cleaner mix of inputs saves."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.model.carbon import in_windows
from rollsim.model.production_function import Inputs

_HALVINGS = 38


@dataclass(frozen=True)
class Budget:
    """A plan that passes it pays a fine, which is so high that the plan is then one of
    the least excess.

    A plan's mix is told by its shadow prices, by (replication, period): it is the cheapest if
    emissions cost that much.
    """

    room: Array  # by (replication, window)
    start: NDArray[np.int64]  # by window, like the next two; periods count from the problem's first
    stop: NDArray[np.int64]
    rounding: Array
    lead_time: NDArray[np.int64]  # by item
    inputs: Inputs | None  # by (item, period, input)
    usual_price: float  # cost over emissions, for a sense of scale
    penalty: float  # on each unit of excess
    evenly: bool = False  # whether only the largest excess is fined

    def part(self, rows: Any, items: slice) -> Self:
        inputs = self.inputs and self.inputs[items]
        return replace(self, room=self.room[rows], lead_time=self.lead_time[items], inputs=inputs)

    def by_window(self, made: Array, held: Array) -> Array:
        """From the emissions of lots and of the stock that they arrive to,
        each by (replication, item, period).
        """
        return in_windows(by_period(made, held, self.lead_time), self.start, self.stop)

    def excess(self, emissions: Array) -> Array:
        """What is fined, by replication."""
        excess = np.where(emissions - self.room > self.rounding, emissions - self.room, 0.0)
        return excess.max(axis=1) if self.evenly else np.cumsum(excess, axis=1)[:, -1]

    def remixed(self, lots: Array, prices: Array) -> tuple[Array, Array]:
        """What these prices' mix adds to the cost and to the emissions of the cheapest.

        Both are shaped like `lots`.
        """
        if not self.inputs:
            return 0 * lots, 0 * lots
        inputs, size = self.inputs, lots**self.inputs.power
        cheapest, chosen = (
            inputs.unit_charges(inputs.mix(each)) for each in (0.0, prices[:, None])
        )
        return size * (chosen[0] - cheapest[0]), size * (chosen[1] - cheapest[1])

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
                prices[:, span] = inside._saving(
                    needed, lots[..., span], prices[:, span], self.rounding[window] / 1e3
                )
        return prices

    def _saving(self, needed: Array, lots: Array, prices: Array, speck: float) -> Array:
        inputs = self.inputs
        assert inputs
        size = lots**inputs.power
        allowed = total(size * inputs.unit_charges(inputs.mix(0.0))[1]) - needed

        def raised(share: Array) -> Array:
            return np.minimum(
                prices + self.usual_price * (share / (1 - share))[:, None], self.penalty
            )

        def over(share: Array) -> Array:
            return (
                total(size * inputs.unit_charges(inputs.mix(raised(share)[:, None]))[1]) - allowed
            )

        low = np.zeros(len(lots))
        high = (over(low) > speck) * 2 * self.penalty / (2 * self.penalty + self.usual_price)
        high = np.minimum(high, 1 - 1e-15)
        for _ in range(_HALVINGS if high.any() else 0):
            middle = (low + high) / 2
            too_low = over(middle) > 0
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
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
    """By replication.

    A running sum keeps its order whatever the batch, so no digit depends on that.
    """
    return np.cumsum(values.reshape(len(values), -1), axis=1)[:, -1]
