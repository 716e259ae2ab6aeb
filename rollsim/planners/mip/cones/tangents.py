"""Outer approximation: tangents stand in for the cones,
and are added where a plan shows them to be too low.
"""

import math
from typing import Any

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.mip.cones.carbon_rules import Mix
from rollsim.planners.mip.cones.conic_model import ConicModel
from rollsim.planners.mip.cones.powers import Power
from rollsim.planners.problem.budget import Budget

_STEEPEST = 1e7  # beyond it, HiGHS is no longer sound
# Periods on each side that also get a period's tangent, or the next plan would only move there.
_NEARBY = 6
_FIRST_POINTS = np.array([0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.05, 1.25, 1.5, 1.8, 2.2, 3, 4.5, 8])
_FIRST_PRICES = np.array([0, 0.03, 0.1, 0.3, 1, 3, 10, 100, 1e5])  # times the usual one


class OuterApproximation:
    """Amounts are a list, by the model's powers.

    A tolerance is the cost that one period's tangents may miss.
    """

    def __init__(
        self, model: ConicModel, amounts: list[Array], tolerance: float, budget: Budget | None
    ) -> None:
        """The first tangents lie around a plan's amounts, if there are any."""
        self.model, self.tangents = model, [_Tangents(power) for power in model.integer.powers]
        for place, each in enumerate(self.tangents):
            each.spread(amounts[place] if amounts else None, tolerance)
        self.mixes = [_MixTangents(mix, budget) for mix in model.integer.mixes if budget]
        self.refine(amounts, tolerance)

    def refine(self, amounts: list[Array], tolerance: float) -> bool:
        """Whether any tangent was worth adding."""
        return bool(
            sum(each.add(at, tolerance) for each, at in zip(self.tangents, amounts, strict=False))
        )

    def refine_mixes(self, prices: Array) -> bool:
        """The same, at a plan's carbon prices by period."""
        return bool(sum(each.add(prices) for each in self.mixes))

    def problem(self) -> Any:
        # Each count is a problem of its own to compile, so they come in few sizes.
        count = 32 * math.ceil(max((len(each.points) for each in self.tangents), default=0) / 32)
        mixes = 16 * math.ceil(max((len(each.dearness) for each in self.mixes), default=0) / 16)
        problem = self.model.linearised((count, mixes))
        for mix in self.mixes:
            mix.mix.touch_at(
                np.pad(mix.dearness, ((0, mixes - len(mix.dearness)), (0, 0), (0, 0)), "edge")
            )
        for each in self.tangents:
            each.power.touch_at(np.pad(each.points, ((0, count - len(each.points)), (0, 0))))
        return problem


class _Tangents:
    """The points of one power, by (tangent, period).

    A period with fewer than the others has zeros.
    """

    def __init__(self, power: Power) -> None:
        self.power, self.points = power, np.zeros((0, len(power.power)))

    def spread(self, amounts: Array | None, tolerance: float) -> None:
        scale = 2.0 if amounts is None or amounts.max() < 1e-3 else amounts.max()
        for point in _FIRST_POINTS * scale:
            self._offer(np.full(self.points.shape[1], point), tolerance)

    def add(self, amounts: Array, tolerance: float) -> bool:
        before, padded = np.count_nonzero(self.points), np.pad(amounts, _NEARBY)
        for shift in sorted(range(-_NEARBY, _NEARBY + 1), key=abs):
            self._offer(
                padded[_NEARBY + shift :][: len(amounts)], tolerance if shift else tolerance / 10
            )
        return bool(np.count_nonzero(self.points) > before)

    def _offer(self, amounts: Array, tolerance: float) -> None:
        """Take those at which the present tangents lie more than `tolerance`, in cost,
        below the curve.
        """
        power, points, amounts = self.power.power, self.points, np.maximum(amounts, 0.0)
        below = (points**power + power * points ** (power - 1) * (amounts - points)).max(
            axis=0, initial=0.0
        )
        wanted = (self.power.price.value * (amounts**power - below) > tolerance) & (
            amounts**power < _STEEPEST
        )
        if not points.shape[0] or points[-1, wanted].any():
            self.points = np.vstack([points, 0 * amounts])
        periods = np.flatnonzero(wanted)
        self.points[np.count_nonzero(self.points, axis=0)[periods], periods] = amounts[periods]


class _MixTangents:
    """Only a mix that is the cheapest at some carbon price is of any use,
    so the tangents lie at such prices.
    """

    def __init__(self, mix: Mix, budget: Budget) -> None:
        assert budget.inputs
        inputs, self.mix = budget.inputs[mix.item, :, : len(mix.shares)], mix
        self.dirt = np.pad(
            inputs.emission / inputs.cost, ((0, mix.size.size - len(inputs.cost)), (0, 0))
        )
        prices = np.minimum(_FIRST_PRICES * budget.usual_price, budget.penalty)
        self.dearness = 1 + prices[:, None, None] * self.dirt  # by (tangent, period, input)

    def add(self, prices: Array) -> bool:
        before, prices = len(self.dearness), np.pad(prices, (0, len(self.dirt) - len(prices)))
        for factor, tolerance in ((1, 1e-7), (0.8, 1e-4), (1.25, 1e-4)):
            dearness = 1 + factor * prices[:, None] * self.dirt
            use = self.mix.shares / self.mix.slopes(dearness)  # which makes a size of 1
            if (self.mix.slopes(self.dearness) * use).sum(axis=-1).min(
                axis=0
            ).max() > 1 + tolerance:
                self.dearness = np.concatenate([self.dearness, dearness[None]])
        return len(self.dearness) > before
