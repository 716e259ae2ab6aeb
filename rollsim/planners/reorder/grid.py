"""One item's inventory position on a grid, and what demand does to it."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.signal import convolve

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.planners.reorder.demand_steps import DemandShape, DemandSteps, Law

_MOST_POINTS = 20_000
# At least, across a grid whose positions can lie between the possible demands.
_POINTS_BETWEEN_GRAINS = 2_000
_PILED = 4  # steps. A law piles up at its least demand if a sixth of its chance lies within so many
_COARSE = 8  # fine steps, which make a third of a standard deviation


class Grid:
    """Periods count from 0, and are those in which an order is placed."""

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
        self.first = int(np.floor(low / step))
        self.positions = step * np.arange(self.first, np.ceil(high / step) + 1)
        self.opening_position = float(shape.opening.position[0, item])
        self.overhang = step / 2  # how far above a point the positions reach that it stands for
        self.lead_time = int(shop.lead_time[item]) * (not arrivals)
        self.periods = shop.periods - self.lead_time
        self.setup_cost, self.unit_cost = (
            costs[:, item] * (not arrivals)
            for costs in (shop.making.setup_cost, shop.making.linear_cost)
        )
        # With a lead time, what is lost or spoils depends on more than the position.
        self.loses_sales = bool(shop.loses_sales[item]) and not self.lead_time
        self.decay = shop.keeping.decay[:, item] * (not self.lead_time)

    @classmethod
    def across(
        cls,
        shape: DemandShape,
        low: float,
        high: float,
        given: list[float] | None,
        arrivals: bool = False,
    ) -> Self:
        """It is exact if it holds all that demand can leave of the `given` positions,
        and nothing decays.

        With `arrivals`, periods are those in which lots arrive, and making them is left out of the
        cost.
        """
        decays = shape.opening.shop.keeping.decay[:, shape.item].any()
        finest = (high - low) / _MOST_POINTS
        exact = bool(given and not decays and 0 < finest <= shape.grain(given))
        lumpy = 0 < finest <= shape.grain()
        smallest = 2.5 * finest  # before it is rounded down
        if exact:
            step = shape.grain(given or [])
        elif lumpy:
            wanted = max(min(shape.fine_step, (high - low) / _POINTS_BETWEEN_GRAINS), smallest)
            step = round_step(shape, min(wanted, shape.grain()))
        else:
            step = round_step(shape, max(shape.fine_step, smallest))

        grid = cls(shape, step, low - step, high + step, arrivals)
        grid.exact = exact
        grid.coarse = not (exact or lumpy) and step > _COARSE * shape.fine_step
        # A certain demand does so too.
        piles_up = (shape.quantiles[:, 1] - shape.least < _PILED * step).any()
        grid.smooth = not (lumpy or grid.coarse or piles_up)
        if not arrivals:
            grid._move_opening_to_a_point(shape.grain() if lumpy else 0.0)
        return grid

    def _move_opening_to_a_point(self, grain: float) -> None:
        """Shared between two points, the opening position could lie on both sides of a
        reorder point.
        """
        position = self.opening_position
        point = self.step * math.ceil(position / self.step - 0.5)
        is_whole = grain > 0 and abs(math.remainder(point, grain)) < self.step / 2
        if is_whole and point > position + self.opening.shop.dust[self.item] / 10:
            # That point covers a demand which the position does not, so the one below stands for
            # it.
            self.overhang = self.step - (point - position) / 2
            point -= self.step
        self.opening_position = point

    def law(self, period: int) -> Law:
        """Of one period's demand."""
        return self.demand.total(period, 1)

    def lead_law(self, period: int) -> Law:
        """Of the demand from an order until it has served for a period."""
        return self.demand.total(period, self.lead_time + 1)

    def total(self, start: int, periods: int) -> Law:
        """The law of the demand in so many periods."""
        return self.demand.total(start, periods)

    def expected(self, function: Callable[[Array], Array], law: Law) -> Array:
        """Of a function of the position less demand, for each position."""
        lowest, chances = law
        left = self.first - lowest + np.arange(1 - len(chances), len(self.positions))
        return convolve(function(left * self.step), chances, "valid")

    def expected_next(self, period: int, to_go: Array) -> Array:
        """Of the next period's cost to the end, for each position after ordering."""
        positions, slope = self.positions, (to_go[1] - to_go[0]) / self.step

        def value(net_stock: Array) -> Array:
            opening = self.carried(period, net_stock)
            # Below the grid, each further unit of backlog costs the same.
            return np.interp(opening, positions, to_go) + slope * np.minimum(
                opening - positions[0], 0.0
            )

        return self.expected(value, self.law(period))

    def less(self, chances: Array, law: Law) -> tuple[Array, Array]:
        """The net stocks that demand leaves of positions with these chances, and their chances."""
        after = convolve(chances, law.chances[::-1])
        return self.step * (
            self.first - law.lowest + 1 - len(law.chances) + np.arange(len(after))
        ), after

    def carried(self, period: int, net_stock: Array) -> Array:
        return np.where(
            net_stock > 0,
            net_stock * (1 - self.decay[period]),
            0.0 if self.loses_sales else net_stock,
        )

    def closing_cost(self, period: int, net_stock: Array, penalty: float = 0.0) -> Array:
        """`penalty` adds to the cost of each unit that is short."""
        keeping, short = self.opening.shop.keeping[period, self.item], np.maximum(-net_stock, 0.0)
        return money(keeping.charges(np.maximum(net_stock, 0.0), short)) + penalty * short

    def period_cost(self, period: int, penalty: float) -> Array:
        """Of the period in which the order arrives, for each position after ordering."""
        return self.expected(
            lambda net: self.closing_cost(period + self.lead_time, net, penalty),
            self.lead_law(period),
        )

    def unserved(self, period: int) -> Array:
        """The demand of that period that is expected to find no stock,
        for each position after ordering.
        """
        short = self.expected(_backlog, self.lead_law(period))
        return short - self.expected(_backlog, self.total(period, self.lead_time))

    def opening_chances(self) -> Array:
        return self.placed(np.array([self.opening_position]), np.ones(1))

    def placed(self, positions: Array, chances: Array) -> Array:
        """The chances on the grid. Each is shared between the points on its two sides."""
        steps = np.clip(np.round(positions / self.step - self.first, 9), 0, len(self.positions) - 1)
        below, size = steps.astype(int), len(self.positions) + 1
        above = chances * (steps - below)
        return (np.bincount(below, chances - above, size) + np.bincount(below + 1, above, size))[
            :-1
        ].astype(float)


def _backlog(net_stock: Array) -> Array:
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
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(step * (1 + 1e-9)))
    return decade * max(each for each in (1, 2, 5) if each * decade <= step * (1 + 1e-9))
