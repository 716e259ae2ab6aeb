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
from rollsim.planners.reorder.demand_steps import DemandShape
from rollsim.planners.reorder.grid import Grid, round_down, round_step
from rollsim.planners.reorder.optimising import economic_quantity
from rollsim.planners.reorder.rules import MakingCost, at_stake, sunk_cost

Choice = int | NDArray[np.int64]  # a place among the lots, or one for each position
COST, MISSED, RISK = range(3)


class Played(NamedTuple):
    cost: float
    missed: float  # the shortage that a target for the whole run counts
    risk: float  # the highest chance of a shortage in any period
    spilled: float  # the chance that the position left the grid
    arriving: list[Array]  # the position's chances before each lot


class YieldModel:
    """`reach` widens the grid. `points` is about how many it has."""

    def __init__(
        self, opening: Observation, item: int, making_cost: MakingCost, points: int, reach: float
    ) -> None:
        shop, stock, law = opening.shop, opening.position[0, item], opening.shop.yields[item]
        assert law
        shape = DemandShape(opening, item)
        most = shape.most
        self.cycle_demand = min(2 * economic_quantity(opening, item), most.sum())
        span = (self.cycle_demand + 1.5 * most.max() * (shop.lead_time[item] + 1) or 1.0) * reach
        low = (
            0.0
            if shop.loses_sales[item] and not shop.lead_time[item]
            else min(stock, 0.0) - span / 2
        )
        high = max(stock, 0.0) + span
        wanted = 1.5 * (high - low) / points
        step = round_down(wanted) if law.counts_units else round_step(shape, wanted)
        self.grid = grid = Grid(shape, step, low - step, high, arrivals=False)
        self.periods, self.positions, self.rate = grid.periods, grid.positions, law.rate or 1.0

        largest = min((span / reach - min(stock, 0.0)) / self.rate, law.largest_useful_lot)
        spacing = step * np.ceil(largest / step / (points / 2.5))
        self.lots = np.arange(
            0, largest + spacing, np.ceil(spacing) if law.counts_units and largest > 10 else spacing
        )
        # Good units between two points are shared between them. By (lot, steps of good units).
        steps = np.arange(min(int(self.lots[-1] / step) + 1, len(self.positions)))
        at_most = (
            sum(law.cdf((steps + share) * step, self.lots[:, None]) for share in (0.25, 0.75)) / 2
        )
        self.good = np.diff(at_most, prepend=0.0, append=1.0)
        self.good *= self.good > 1e-13
        self._band = sparse.csr_array(self.good)
        self.making = np.array([making_cost(period, self.lots) for period in range(self.periods)])

        self.measure, self.target = shop.targets[item] or ("", 0.0)
        self.by_run = self.measure not in ("", "alpha")
        self.allowed = (1 - self.target) * at_stake(grid, self.measure)
        # Unless all is in whole steps, the point 0 stands for shortages as well as for stock.
        whole = (
            law.counts_units
            and step <= 1
            and (
                opening.forecast.step(item)
                or is_certain(shop, opening.forecast, item, shop.periods)
            )
        )
        self._risk_at_zero = 0.0 if whole else 0.5
        self.closing = [self._closing(period) for period in range(self.periods)]
        self.opening = grid.placed(np.array([stock]), np.ones(1))
        self.sunk_cost = sunk_cost(grid)

    def _closing(self, period: int) -> Array:
        """By (cost, missed or risk, position after the lot),
        for the period in which the lot arrives.
        """
        grid = self.grid
        short, before = (
            grid.expected(lambda net: np.maximum(-net, 0.0), law)
            for law in (grid.lead_law(period), grid.total(period, grid.lead_time))
        )
        missed = (short if self.measure == "delta" else short - before) * (
            period + grid.lead_time >= grid.opening.shop.warm_up
        )
        first, chances = law = grid.lead_law(period)
        at_zero = self._risk_at_zero * (first > 0 or chances[0] < 1)
        risk = grid.expected(lambda net: np.heaviside(-net, at_zero), law)
        return np.array(
            [grid.period_cost(period, 0.0), risk if self.measure == "alpha" else missed, risk]
        )

    def extended(self, values: Array) -> Array:
        """Along the last axis, by as many positions as a lot can add."""
        slope = np.maximum(values[..., -1:] - values[..., -2:-1], 0.0)
        return np.concatenate(
            [values, values[..., -1:] + slope * np.arange(1, self.good.shape[1])], axis=-1
        )

    def by_lot(self, values: Array, chances: Array) -> Array:
        """The expected values after each lot, from positions with these chances."""
        shifted = fftconvolve(
            self.extended(values),
            chances[::-1].reshape((1,) * (values.ndim - 1) + (-1,)),
            "valid",
            -1,
        )
        return (self._band @ shifted.reshape(-1, shifted.shape[-1]).T).T.reshape(
            *values.shape[:-1], -1
        )

    def by_position(self, values: Array, choice: int) -> Array:
        """The expected values after this lot."""
        return fftconvolve(self.extended(values), self.good[choice, ::-1], "valid")

    def filled(self, chances: Array, choice: Choice) -> Array:
        """The chances after the lot. They run past the grid."""
        if isinstance(choice, int):
            return fftconvolve(chances, self.good[choice]).clip(0)
        places = np.arange(len(chances))[:, None] + np.arange(self.good.shape[1])
        return np.bincount(places.ravel(), (chances[:, None] * self.good[choice]).ravel()).astype(
            float
        )

    def step(self, period: int, chances: Array, choice: Choice) -> tuple[Array, Array, float]:
        """Returns the next period's chances, this one's cost, missed and risk, and what spilled."""
        grid, filled = self.grid, self.filled(chances, choice)
        totals = self.extended(self.closing[period]) @ filled
        totals[COST] += chances @ (self.making[period, choice] + 0 * chances)
        net_stock, after = grid.less(filled, grid.law(period))
        net_stock = grid.carried(period, net_stock)
        spilled = after[(net_stock < self.positions[0]) | (net_stock > self.positions[-1])].sum()
        return grid.placed(net_stock, after), totals, float(spilled)

    def play(self, choices: Sequence[Choice]) -> Played:
        arriving, totals, spilled = [self.opening], np.zeros((self.periods, 3)), 0.0
        for period, choice in enumerate(choices):
            chances, totals[period], spills = self.step(period, arriving[-1], choice)
            arriving, spilled = [*arriving, chances], spilled + spills * (period + 1 < self.periods)
        cost, missed, _ = totals.sum(axis=0)
        return Played(cost + self.sunk_cost, missed, totals[:, RISK].max(), spilled, arriving)

    def reaches_target(self, played: Played) -> bool:
        if self.measure == "alpha":
            return played.risk <= 1 - self.target + 1e-6
        return not self.by_run or played.missed <= self.allowed * (1 + 1e-6)

    def charges(self, lots_cost: Array, risk: Array) -> Array:
        """Along the first axis, lots that miss an alpha target come after all others,
        the least risky first.
        """
        if self.measure != "alpha":
            return lots_cost
        least = np.where(np.isfinite(lots_cost), risk, np.inf).min(axis=0)
        return np.where(
            risk <= np.maximum(1 - self.target, least + 1e-3 * (least > 1 - self.target)),
            lots_cost,
            np.inf,
        )
