"""Outer approximation: tangents stand in for the cones, and are added where they are too low."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.mip.cones.mixes import Mix
from rollsim.planners.mip.cones.powers import Power
from rollsim.planners.mip.instance import Instance

_STEEPEST = 1e7  # a power beyond which HiGHS is no longer sound
_FLATTEST = 1e-8  # a coefficient below which it is not either
# Periods on each side that also get a period's tangent, or the next plan would only move there.
_NEARBY = 6
# The first tangents lie at these shares of a plan's largest amount, or else of the usual one.
_FIRST_POINTS = np.array([0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.05, 1.25, 1.5, 1.8, 2.2, 3, 4.5, 8])
_USUAL_AMOUNT = 2.0
_NO_AMOUNT = 1e-3
_FIRST_PRICES = np.array([0, 0.03, 0.1, 0.3, 1, 3, 10, 100, 1e5])  # times the usual one of carbon
# Factors on a plan's carbon prices, each with the share that the tangents may miss there.
_PRICES_NEARBY = ((1.0, 1e-7), (0.8, 1e-4), (1.25, 1e-4))


class Tangents:
    """Adds the tangents of an instance's curves to its program.

    Amounts are a list, by the model's powers. `plan_cost` is in money, and says how close the
    tangents must be for a proof.
    """

    def __init__(self, instance: Instance, amounts: list[Array], plan_cost: float) -> None:
        """Lay the first tangents, around a plan's amounts if there are any."""
        self._problem = instance.job.problem
        model = instance.model
        self._powers = [
            _PowerTangents(instance, power, price)
            for power, price in zip(model.powers, instance.power_prices, strict=True)
        ]
        self._mixes = [_MixTangents(instance, mix) for mix in model.mixes]
        for place, tangents in enumerate(self._powers):
            tangents.spread(amounts[place] if amounts else None, self._tolerance(plan_cost))
        self.refine(amounts, plan_cost)

    def refine(self, amounts: list[Array], plan_cost: float) -> bool:
        """Add tangents at these amounts, and say whether any was worth adding."""
        tolerance = self._tolerance(plan_cost)
        pairs = zip(self._powers, amounts, strict=False)
        added = [tangents.add(at, tolerance) for tangents, at in pairs]
        return any(added)

    def refine_mixes(self, prices: Array) -> bool:
        """Add tangents at a plan's carbon prices by period, and say whether any was worth it."""
        added = [tangents.add(prices) for tangents in self._mixes]
        return any(added)

    def _tolerance(self, plan_cost: float) -> float:
        """The cost that the tangents of one item and period may miss."""
        tolerance = OPTIMALITY_GAP / 4 * abs(plan_cost) / self._problem.demand.size
        # What a tangent misses in cost, it also misses in emissions.
        return tolerance / 10 if self._problem.budget else tolerance


class _PowerTangents:
    """With a switch, these are the perspective cuts."""

    def __init__(self, instance: Instance, power: Power, price: Array) -> None:
        self._program = instance.program
        self._power = power.power
        self._price = price
        self._amount = instance.columns(power.amount)
        self._bound = instance.columns(power.bound)
        self._switch = None if power.switch is None else instance.columns(power.switch)
        # By (tangent, period). A point of 0 stands for none.
        self._points = np.zeros((0, len(price)))

    def spread(self, amounts: Array | None, tolerance: float) -> None:
        is_known = amounts is not None and amounts.max() >= _NO_AMOUNT
        largest = amounts.max() if amounts is not None and is_known else _USUAL_AMOUNT
        before = len(self._points)
        for point in _FIRST_POINTS * largest:
            self._offer(np.full(len(self._price), point), tolerance)
        self._add_rows(self._points[before:])

    def add(self, amounts: Array, tolerance: float) -> bool:
        before = len(self._points)
        padded = np.pad(amounts, _NEARBY)
        for shift in sorted(range(-_NEARBY, _NEARBY + 1), key=abs):
            shifted = padded[_NEARBY + shift :][: len(amounts)]
            self._offer(shifted, tolerance if shift else tolerance / 10)
        self._add_rows(self._points[before:])
        return len(self._points) > before

    def _offer(self, amounts: Array, tolerance: float) -> None:
        """Take the amounts at which the present tangents miss more cost than the tolerance."""
        power = self._power
        points = self._points
        amounts = np.maximum(amounts, 0.0)
        tangents = points**power + power * points ** (power - 1) * (amounts - points)
        missed = self._price * (amounts**power - tangents.max(axis=0, initial=0.0))
        wanted = (missed > tolerance) & (amounts**power < _STEEPEST)
        if wanted.any():
            self._points = np.vstack([points, np.where(wanted, amounts, 0.0)])

    def _add_rows(self, points: Array) -> None:
        """Add slope x amount - drop x switch <= bound for each of these points."""
        drops = (self._power - 1) * points**self._power
        tangent, period = np.nonzero(drops > _FLATTEST)
        if not len(period):
            return
        power = self._power[period]
        slope = power * points[tangent, period] ** (power - 1)
        drop = drops[tangent, period]
        terms = [(slope, self._amount[period]), (-1.0, self._bound[period])]
        if self._switch is None:
            self._program.add_rows(terms, at_most=drop)
        else:
            terms.append((-drop, self._switch[period]))
            self._program.add_rows(terms, at_most=np.zeros_like(drop))


class _MixTangents:
    """Only a mix that is the cheapest at some carbon price is of use, so tangents lie at those."""

    def __init__(self, instance: Instance, mix: Mix) -> None:
        budget = instance.job.problem.budget
        assert budget
        assert budget.inputs
        self._program = instance.program
        self._mix = mix
        self._size = instance.columns(mix.size)
        self._use = instance.columns(mix.use)
        inputs = budget.inputs[mix.item, :, : len(mix.shares)]
        self._dirt = inputs.emission / inputs.cost  # by (period, input)
        self._slopes = np.zeros((0, *self._dirt.shape))  # by (tangent, period, input)
        for price in np.minimum(_FIRST_PRICES * budget.usual_price, budget.penalty):
            self._touch(mix.slopes(1 + price * self._dirt))

    def add(self, prices: Array) -> bool:
        before = len(self._slopes)
        for factor, tolerance in _PRICES_NEARBY:
            slopes = self._mix.slopes(1 + factor * prices[:, None] * self._dirt)
            use = self._mix.shares / slopes  # which makes a size of 1
            size_by_tangents = (self._slopes * use).sum(axis=-1).min(axis=0)
            if size_by_tangents.max() > 1 + tolerance:
                self._touch(slopes)
        return len(self._slopes) > before

    def _touch(self, slopes: Array) -> None:
        """Add size <= the sum of slope x use, in each period."""
        self._slopes = np.concatenate([self._slopes, slopes[None]])
        terms = [(1.0, self._size), (-np.maximum(slopes.T, _FLATTEST), self._use)]
        self._program.add_rows(terms, at_most=np.zeros(len(slopes)))
