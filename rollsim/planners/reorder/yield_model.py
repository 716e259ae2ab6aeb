"""One item with random yield: what each lot does to the distribution of its position."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.signal import fftconvolve

from rollsim.inputs.values import Array
from rollsim.model.observation import Observation
from rollsim.planners.problem.safety_stock import is_certain
from rollsim.planners.reorder.demand_steps import NEGLIGIBLE, DemandShape
from rollsim.planners.reorder.grid import Grid, backlog, round_down, round_step
from rollsim.planners.reorder.optimising import economic_quantity
from rollsim.planners.reorder.rules import MakingCost, at_stake, sunk_cost

Choice = int | NDArray[np.int64]  # a place among the lots, or one for each position

# What a period brings. Tables of these measures have them on the first axis.
COST = 0  # G(t, y)
MISSED = 1  # the shortage that a penalty is charged on; under an alpha target, its chance
RISK = 2  # the chance of a shortage
MEASURES = 3

_EOQS = 2  # in the largest lot that is tried
_PEAKS = 1.5  # times the most demand until a lot has served, which that lot covers as well
_USUAL_ROUNDING = 1.5  # the factor by which rounding shrinks a step
_POINTS_A_LOT = 2.5  # lots lie on a coarser grid than positions
_FEW_UNITS = 10  # up to which counted lots may be tried in fractions
_TARGET_ROUNDING = 1e-6
_AS_RISKY = 1e-3  # where an alpha target is out of reach, lots this near the least risk are tried


class Played(NamedTuple):
    cost: float
    missed: float  # the shortage that a target for the whole run counts
    risk: float  # the highest chance of a shortage in any period
    spilled: float  # the chance that the position left the grid
    arriving: list[Array]  # the position's chances before each lot


class Step(NamedTuple):
    chances: Array  # of the position that opens the next period
    totals: Array  # by measure
    spilled: float


class YieldModel:
    """Positions and lots on grids, and the law of each lot's good units.

    The grid of positions has about so many `points`, and is `reach` times as wide as usual.
    """

    def __init__(
        self, opening: Observation, item: int, making_cost: MakingCost, points: int, reach: float
    ) -> None:
        shop = opening.shop
        stock = opening.position[0, item]
        law = shop.yields[item]
        assert law
        self._law = law
        self.rate = law.rate or 1.0

        shape = DemandShape(opening, item)
        cycle_demand = min(_EOQS * economic_quantity(opening, item), shape.most.sum())
        lead_demand = _PEAKS * shape.most.max() * (shop.lead_time[item] + 1)
        most_needed = (cycle_demand + lead_demand) or 1.0
        self.grid = self._lay_grid(shape, most_needed * reach, points)
        self.periods = self.grid.periods
        self.positions = self.grid.positions
        self.opening = self.grid.placed(np.array([stock]), np.ones(1))
        self.sunk_cost = sunk_cost(self.grid)

        self.lots = self._lay_lots(most_needed - min(stock, 0.0), points)  # q
        self.good = self._chances_of_good_units()  # the law of Z(q)
        self._sparse_good = sparse.csr_array(self.good)
        # f(t, q)
        self.making = np.array([making_cost(period, self.lots) for period in range(self.periods)])

        self.measure, self.target = shop.targets[item] or ("", 0.0)
        self.by_run = self.measure not in ("", "alpha")
        self.allowed = (1 - self.target) * at_stake(self.grid, self.measure)
        # Unless all is in whole steps, the point 0 stands for shortages as well as for stock.
        self._risk_at_zero = 0.0 if self._is_in_whole_steps(opening, item) else 0.5
        self.closing = [self._closing(period) for period in range(self.periods)]

    def _lay_grid(self, shape: DemandShape, span: float, points: int) -> Grid:
        shop = shape.opening.shop
        stock = shape.opening.position[0, shape.item]
        stays_above_zero = shop.loses_sales[shape.item] and not shop.lead_time[shape.item]
        low = 0.0 if stays_above_zero else min(stock, 0.0) - span / 2
        high = max(stock, 0.0) + span
        wanted = _USUAL_ROUNDING * (high - low) / points
        step = round_down(wanted) if self._law.counts_units else round_step(shape, wanted)
        return Grid(shape, step, low - step, high, arrivals=False)

    def _lay_lots(self, most_good: float, points: int) -> Array:
        step = self.grid.step
        largest = min(most_good / self.rate, self._law.largest_useful_lot)
        spacing = step * np.ceil(largest / step / (points / _POINTS_A_LOT))
        is_whole = self._law.counts_units and largest > _FEW_UNITS
        return np.arange(0, largest + spacing, np.ceil(spacing) if is_whole else spacing)

    def _chances_of_good_units(self) -> Array:
        """By (lot, steps of good units). Those between two points are shared between them."""
        step = self.grid.step
        steps = np.arange(min(int(self.lots[-1] / step) + 1, len(self.positions)))
        # The mean cumulative chance over a step, from the middles of its halves.
        in_lower_half = self._law.cdf((steps + 0.25) * step, self.lots[:, None])
        in_upper_half = self._law.cdf((steps + 0.75) * step, self.lots[:, None])
        chances = np.diff((in_lower_half + in_upper_half) / 2, prepend=0.0, append=1.0)
        return np.where(chances > NEGLIGIBLE, chances, 0.0)

    def _is_in_whole_steps(self, opening: Observation, item: int) -> bool:
        if not self._law.counts_units or self.grid.step > 1:
            return False
        if opening.forecast.step(item):
            return True
        return is_certain(opening.shop, opening.forecast, item, opening.shop.periods)

    def _closing(self, period: int) -> Array:
        """By (measure, position after the lot): what the period of the lot's arrival brings."""
        grid = self.grid
        law = grid.lead_law(period)
        has_demand = law.lowest > 0 or law.chances[0] < 1
        at_zero = self._risk_at_zero if has_demand else 0.0
        risk = grid.expected(lambda net_stock: np.heaviside(-net_stock, at_zero), law)
        if self.measure == "alpha":
            missed = risk
        elif period + grid.lead_time < grid.opening.shop.warm_up:
            missed = np.zeros_like(risk)
        elif self.measure == "delta":
            missed = grid.expected(backlog, law)
        else:
            missed = grid.unserved(period)
        return np.array([grid.period_cost(period, 0.0), missed, risk])

    def extended(self, values: Array) -> Array:
        """The values, continued along their last axis for as many positions as a lot can add."""
        last = values[..., -1:]
        slope = np.maximum(last - values[..., -2:-1], 0.0)
        beyond = last + slope * np.arange(1, self.good.shape[1])
        return np.concatenate([values, beyond], axis=-1)

    def by_lot(self, values: Array, chances: Array) -> Array:
        """E values(x + Z(q)) for each lot q, where the position x has these chances."""
        rows = values.reshape(-1, values.shape[-1])
        by_good_units = fftconvolve(self.extended(rows), chances[None, ::-1], "valid", axes=-1)
        by_lot = (self._sparse_good @ by_good_units.T).T
        return by_lot.reshape(*values.shape[:-1], -1)

    def by_position(self, values: Array, choice: int) -> Array:
        """E values(x + Z(q)) for each position x, with this lot."""
        return fftconvolve(self.extended(values), self.good[choice, ::-1], "valid")

    def filled(self, chances: Array, choice: Choice) -> Array:
        """The chances of x + Z(q), the position after the lot. They run past the grid."""
        if isinstance(choice, int):
            return fftconvolve(chances, self.good[choice]).clip(0)
        # By (position, steps of good units).
        places = np.arange(len(chances))[:, None] + np.arange(self.good.shape[1])
        joint = chances[:, None] * self.good[choice]
        return np.bincount(places.ravel(), joint.ravel()).astype(float)

    def step(self, period: int, chances: Array, choice: Choice) -> Step:
        """Play one period, from positions with these chances."""
        grid = self.grid
        filled = self.filled(chances, choice)
        totals = self.extended(self.closing[period]) @ filled
        totals[COST] += chances @ np.full(len(chances), self.making[period, choice])
        left, left_chances = grid.less(filled, grid.law(period))
        left = grid.carried(period, left)
        is_off_grid = (left < self.positions[0]) | (left > self.positions[-1])
        return Step(grid.placed(left, left_chances), totals, float(left_chances[is_off_grid].sum()))

    def play(self, choices: Sequence[Choice]) -> Played:
        """Play the whole run, with a choice for each period."""
        arriving = [self.opening]
        totals = np.zeros((self.periods, MEASURES))
        spilled = 0.0
        for period, choice in enumerate(choices):
            step = self.step(period, arriving[-1], choice)
            arriving.append(step.chances)
            totals[period] = step.totals
            if period + 1 < self.periods:
                spilled += step.spilled
        sums = totals.sum(axis=0)
        return Played(
            cost=sums[COST] + self.sunk_cost,
            missed=sums[MISSED],
            risk=totals[:, RISK].max(),
            spilled=spilled,
            arriving=arriving,
        )

    def reaches_target(self, played: Played) -> bool:
        if self.measure == "alpha":
            return played.risk <= 1 - self.target + _TARGET_ROUNDING
        return not self.by_run or played.missed <= self.allowed * (1 + _TARGET_ROUNDING)

    def within_alpha(self, costs: Array, risk: Array) -> Array:
        """The costs, made infinite for the lots that miss an alpha target.

        Lots are the first axis. If all that fit miss the target, the least risky keep their cost.
        """
        if self.measure != "alpha":
            return costs
        allowed = 1 - self.target
        least = np.where(np.isfinite(costs), risk, np.inf).min(axis=0)
        most = np.where(least > allowed, least + _AS_RISKY, allowed)
        return np.where(risk <= most, costs, np.inf)
