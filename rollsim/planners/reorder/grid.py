"""One item's inventory position on a grid, and what demand does to it."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.signal import convolve

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.planners.reorder.demand_steps import STEP_DIGITS, DemandShape, DemandSteps, Law

HAIR = 1e-9  # of a step: a smaller difference is rounding
_MOST_POINTS = 20_000
# At least, across a grid whose positions can lie between the possible demands.
_POINTS_BETWEEN_GRAINS = 2_000
_MOST_ROUNDING = 2.5  # the largest factor by which `round_down` shrinks a step: from 5 to 2
_PILED = 4  # steps. A law piles up at its least demand if a sixth of its chance lies within so many
_COARSE = 8  # fine steps, which make a third of a standard deviation
_AT_POINT = 10  # a position within dust over this of a point is at it


class Grid:
    """Evenly spaced positions. Periods count from 0, and are those in which an order is placed.

    With `arrivals`, periods are those in which lots arrive, and making them costs nothing here.
    """

    exact = False  # it holds every position that can come about
    coarse = False  # its step is wide beside the spread of demand
    smooth = False  # no single position is likely, so sharing one between two points does no harm

    def __init__(
        self, shape: DemandShape, step: float, low: float, high: float, arrivals: bool
    ) -> None:
        shop = shape.opening.shop
        item = shape.item
        self.opening = shape.opening
        self.item = item
        self.step = step
        self.demand = DemandSteps(shape, step)
        self.first = int(np.floor(low / step))  # the lowest position, in steps
        self.positions = step * np.arange(self.first, np.ceil(high / step) + 1)
        self.opening_position = float(shape.opening.position[0, item])
        self.overhang = step / 2  # how far above a point the positions reach that it stands for

        zeros: Array = np.zeros(shop.periods)
        self.lead_time = 0 if arrivals else int(shop.lead_time[item])  # L
        self.setup_cost = zeros if arrivals else shop.making.setup_cost[:, item]  # K
        self.unit_cost = zeros if arrivals else shop.making.linear_cost[:, item]  # c
        self.periods = shop.periods - self.lead_time
        # With a lead time, what is lost or spoils depends on more than the position.
        self.loses_sales = bool(shop.loses_sales[item]) and not self.lead_time
        self.decay = zeros if self.lead_time else shop.keeping.decay[:, item]

    @classmethod
    def across(
        cls,
        shape: DemandShape,
        low: float,
        high: float,
        given: list[float] | None,
        arrivals: bool = False,
    ) -> Self:
        """A grid from `low` to `high`, with a step that suits the demand.

        It is exact if it holds all that demand can leave of the `given` positions, and nothing
        decays.
        """
        decays = shape.opening.shop.keeping.decay[:, shape.item].any()
        finest = (high - low) / _MOST_POINTS
        exact = bool(given and not decays and 0 < finest <= shape.grain(given))
        lumpy = 0 < finest <= shape.grain()  # the grid can hold every possible demand
        least_wanted = _MOST_ROUNDING * finest
        if exact:
            step = shape.grain(given or [])
        elif lumpy:
            wanted = min(shape.fine_step, (high - low) / _POINTS_BETWEEN_GRAINS)
            step = round_step(shape, min(max(wanted, least_wanted), shape.grain()))
        else:
            step = round_step(shape, max(shape.fine_step, least_wanted))

        grid = cls(shape, step, low - step, high + step, arrivals)
        grid.exact = exact
        grid.coarse = not (exact or lumpy) and step > _COARSE * shape.fine_step
        # A certain demand piles up too.
        piles_up = (shape.quantiles[:, 1] - shape.least < _PILED * step).any()
        grid.smooth = not (lumpy or grid.coarse or piles_up)
        if not arrivals:
            grid._move_opening_to_a_point(shape.grain() if lumpy else 0.0)
        return grid

    def _move_opening_to_a_point(self, grain: float) -> None:
        """If it were shared between two points, it could lie on both sides of a reorder point."""
        position = self.opening_position
        point = self.step * math.ceil(position / self.step - 0.5)
        is_whole = grain > 0 and abs(math.remainder(point, grain)) < self.step / 2
        if is_whole and point > position + self.opening.shop.dust[self.item] / _AT_POINT:
            # That point covers a demand which the position does not, so the one below is taken.
            self.overhang = self.step - (point - position) / 2
            point -= self.step
        self.opening_position = point

    def law(self, period: int) -> Law:
        """The law of D(t), one period's demand."""
        return self.demand.total(period, 1)

    def law_until_arrival(self, period: int) -> Law:
        """The law of D(t) + ... + D(t + L - 1), the demand while an order is on its way."""
        return self.demand.total(period, self.lead_time)

    def lead_law(self, period: int) -> Law:
        """The law of D(t) + ... + D(t + L), the demand until an order has served for a period."""
        return self.demand.total(period, self.lead_time + 1)

    def expected(self, function: Callable[[Array], Array], law: Law) -> Array:
        """E function(y - D) for each position y, where D has this law."""
        steps_left = self.first - law.lowest + np.arange(1 - len(law.chances), len(self.positions))
        return convolve(function(steps_left * self.step), law.chances, "valid")

    def expected_next(self, period: int, to_go: Array) -> Array:
        """E V(t + 1, y - D(t)) for each position y, where `to_go` is V(t + 1, x)."""
        positions = self.positions
        # Below the grid, each further unit of backlog costs as much as the last.
        slope = (to_go[1] - to_go[0]) / self.step

        def value(net_stock: Array) -> Array:
            opening = self.carried(period, net_stock)
            below_grid = np.minimum(opening - positions[0], 0.0)
            return np.interp(opening, positions, to_go) + slope * below_grid

        return self.expected(value, self.law(period))

    def less(self, chances: Array, law: Law) -> tuple[Array, Array]:
        """The net stocks that demand leaves of positions with these chances, and their chances."""
        after = convolve(chances, law.chances[::-1])
        most_demand = law.lowest + len(law.chances) - 1
        return self.step * (self.first - most_demand + np.arange(len(after))), after

    def carried(self, period: int, net_stock: Array) -> Array:
        """What opens the next period, after decay and lost sales."""
        if_short = 0.0 if self.loses_sales else net_stock
        return np.where(net_stock > 0, net_stock * (1 - self.decay[period]), if_short)

    def closing_cost(self, period: int, net_stock: Array, penalty: float = 0.0) -> Array:
        """The cost of closing with each net stock. `penalty` is added for each unit short."""
        keeping = self.opening.shop.keeping[period, self.item]
        short = backlog(net_stock)
        return money(keeping.charges(np.maximum(net_stock, 0.0), short)) + penalty * short

    def period_cost(self, period: int, penalty: float) -> Array:
        """G(t, y): the expected cost of the period in which the order arrives."""
        arrival = period + self.lead_time
        return self.expected(
            lambda net_stock: self.closing_cost(arrival, net_stock, penalty), self.lead_law(period)
        )

    def unserved(self, period: int) -> Array:
        """By position y: the expected demand that finds no stock, in the period of arrival."""
        closing_backlog = self.expected(backlog, self.lead_law(period))
        return closing_backlog - self.expected(backlog, self.law_until_arrival(period))

    def opening_chances(self) -> Array:
        return self.placed(np.array([self.opening_position]), np.ones(1))

    def placed(self, positions: Array, chances: Array) -> Array:
        """The chances on the grid. Each is shared between the points on its two sides."""
        size = len(self.positions)
        steps = np.round(positions / self.step - self.first, STEP_DIGITS)
        steps = np.clip(steps, 0, size - 1)
        below = steps.astype(int)
        share_above = chances * (steps - below)
        from_above = np.bincount(below, chances - share_above, size + 1)
        from_below = np.bincount(below + 1, share_above, size + 1)
        return (from_above + from_below)[:size].astype(float)


def backlog(net_stock: Array) -> Array:
    return np.maximum(-net_stock, 0.0)


def round_step(shape: DemandShape, wanted: float) -> float:
    """A step of at most this size that does not depend on the unit of measure.

    If it can, it divides the demand's grain: costs have their corners at the possible demands.
    Otherwise it is a multiple of their spacing, so that counts get whole numbers.
    """
    whole = shape.grain()
    if whole < wanted:
        mean_demand = shape.opening.shop.scale[shape.item]
        whole = shape.opening.forecast.step(shape.item) or mean_demand
    return float(whole * round_down(wanted / whole))


def round_down(step: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    most = step * (1 + HAIR)
    decade = 10.0 ** math.floor(math.log10(most))
    return decade * max(each for each in (1, 2, 5) if each * decade <= most)
