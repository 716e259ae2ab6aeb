"""The conic model's cap on emissions (Kian 2016, model 6.15), and its choice of inputs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.inputs.values import Array
from rollsim.planners.mip.cones.powers import FINEST_FRACTION
from rollsim.planners.problem.level import Problem


class CarbonShape(NamedTuple):
    windows: tuple[tuple[int, int], ...]
    lead_times: tuple[int, ...]
    shares: tuple[tuple[float, ...], ...]  # by item: each input's part of the sum of elasticities

    @classmethod
    def of(cls, problem: Problem) -> "CarbonShape | None":
        if not (budget := problem.budget):
            return None
        elasticity = (
            budget.inputs.elasticity[:, 0]
            if budget.inputs
            else np.zeros((len(budget.lead_time), 0))
        )
        return cls(
            tuple(zip(budget.start.tolist(), budget.stop.tolist(), strict=True)),
            tuple(budget.lead_time.tolist()),
            tuple(tuple((row[row > 0] / (row.sum() or 1.0)).tolist()) for row in elasticity),
        )

    def members(self, periods: int, lead_time: int = 0) -> Any:
        """By (window, period): whether what happens a lead time after the period counts."""
        spans = [
            range(max(start - lead_time, 0), min(stop - lead_time, periods))
            for start, stop in self.windows
        ]
        columns, ends = (
            [period for span in spans for period in span],
            np.cumsum([0, *map(len, spans)]),
        )
        return sparse.csr_array((np.ones(len(columns)), columns, ends), shape=(len(spans), periods))


class Mix:
    """size <= the weighted geometric mean of use, by period, where size is lot^power.

    Use is measured so that the cheapest mix takes `size` of each input. That mix spends in
    proportion to the shares.
    """

    def __init__(self, item: int, size: Any, shares: tuple[float, ...]) -> None:
        self.item, self.size, self.shares = item, size, np.array(shares)
        self.use = cp.Variable((len(shares), size.size), nonneg=True)
        self._weights: dict[int, list[Any]] = {}

    def cones(self) -> list[Any]:
        return [
            self.size
            <= cp.geo_mean(self.use, self.shares.tolist(), max_denom=FINEST_FRACTION, axis=0)
        ]

    def tangents(self, count: int) -> Any:
        weights = self._weights.setdefault(
            count, [cp.Parameter((count, self.size.size)) for _ in self.shares]
        )
        terms = (
            cp.multiply(each, cp.vstack([self.use[place]] * count))
            for place, each in enumerate(weights)
        )
        return cp.vstack([self.size] * count) <= sum(terms)

    def slopes(self, dearness: Array) -> Array:
        """Of the tangent where each input is so many times dearer than at no price.

        Both are by (..., input).
        """
        return self.shares * dearness / np.prod(dearness**self.shares, axis=-1, keepdims=True)

    def touch_at(self, dearness: Array) -> None:
        """By (tangent, period, input)."""
        for weights, slopes in zip(
            self._weights[len(dearness)], np.moveaxis(self.slopes(dearness), -1, 0), strict=True
        ):
            weights.value = np.maximum(slopes, 1e-8)  # HiGHS rejects smaller coefficients


class CapRules(NamedTuple):
    cost: Any  # beyond that of the cheapest mix, with the fine
    rule: Any
    excess: Any  # by window
    mixes: list[Mix]


def cap_rules(
    shape: CarbonShape,
    setup: Any,
    lot: Any,
    surplus: Any,
    sizes: list[Any],
    given: Callable[..., Any],
) -> CapRules:
    """`sizes` are each item's lots to its production power."""
    periods, windows = lot.shape[1], len(shape.windows)
    made = cp.sum(
        cp.multiply(given("setup_emission"), setup) + cp.multiply(given("unit_emission"), lot),
        axis=0,
    )
    cost, mixes, held = 0, [], cp.multiply(given("holding_emission"), surplus)
    for item, (size, shares) in enumerate(zip(sizes, shape.shares, strict=True)):
        if len(shares) > 1:
            mixes.append(mix := Mix(item, size, shares))
            cost += given("input_cost")[item] @ (mix.shares @ mix.use - size)
        if shares:
            use = mixes[-1].use if len(shares) > 1 else cp.vstack([size])
            made += cp.sum(cp.multiply(given(f"input_emission {item}", use.shape), use), axis=0)
    emissions = shape.members(periods) @ made
    emissions += sum(
        shape.members(periods, lead) @ held[item] for item, lead in enumerate(shape.lead_times)
    )

    own, common = cp.Variable(windows, nonneg=True), cp.Variable(nonneg=True)
    cost += given("fine", (2,)) @ cp.hstack([cp.sum(own), common])
    return CapRules(
        cost, emissions <= given("room", (windows,)) + own + common, own + common, mixes
    )
