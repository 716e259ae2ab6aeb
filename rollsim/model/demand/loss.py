"""The loss function of a sum of demands: what a stock is expected to fall short by."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.special import ndtr

from rollsim.inputs.values import Array

# Slices of probability that thin out towards the tails, where expected shortage comes from.
_SCORES = np.linspace(-5.5, 5.5, 441)
SLICE_LEVELS = ndtr((_SCORES[:-1] + _SCORES[1:]) / 2)
SLICE_CHANCES = np.diff(ndtr(_SCORES))
LEVEL_ROUNDING = 1e-12  # taken off a level, so that chances of 0.7 and 0.2 reach 0.9
CHANCE_ROUNDING = 1e-6  # by which given chances may miss a sum of 1
TINY = 1e-300  # stands in for a divisor of zero
_MOST_POINTS = 1_200  # of a loss function
_LEAST_GAP = 1e-12  # of the range, so that equal values have a finite density
_WIDEST_SCORE = 6  # of the normal loss function's points


@dataclass(frozen=True)
class Loss:
    """E max(error - stock, 0), linear between points.

    The error is demand less its mean, and stock is net of it too.
    """

    stocks: Array
    shortages: Array
    density: float  # the error's highest; 0 if `points` are its only values
    gap: float = 0.0  # between its values, if it has steps but too many to list
    scale: float = 1.0

    @classmethod
    def of(cls, demand: Array, chances: Array, stepped: bool) -> Self:
        """The loss of values in rising order. Unless `stepped`, they stand for a continuous law."""
        if demand[-1] <= demand[0]:
            return cls(np.zeros(1), np.zeros(1), 0.0)
        chances = chances / chances.sum()
        errors = demand - (chances * demand).sum()
        gaps = np.diff(demand)
        beyond = np.cumsum(chances[:0:-1])
        shortages = np.append(np.cumsum(beyond * gaps[::-1])[::-1], 0.0)
        if stepped and len(errors) <= _MOST_POINTS:
            return cls(errors, shortages, 0.0)
        kept = np.unique(np.linspace(0, len(errors) - 1, _MOST_POINTS).astype(int))
        widths = np.maximum(gaps, _LEAST_GAP * np.ptp(errors))
        density = (np.maximum(chances[1:], chances[:-1]) / widths).max()
        gap = float(np.diff(errors[kept]).max()) if stepped else 0.0
        return cls(errors[kept], shortages[kept], float(density), gap)

    @classmethod
    def normal(cls, sd: float) -> "Loss":
        if not sd:
            return cls.of(np.zeros(1), np.ones(1), stepped=True)
        return replace(_standard_normal(), scale=sd)

    @property
    def points(self) -> Array:
        return self.scale * self.stocks

    def __call__(self, stock: Array) -> Array:
        return np.maximum(np.interp(stock, self.points, self.scale * self.shortages), -stock)

    def quantile(self, level: float) -> float:
        """The first point that the error stays within with this chance."""
        within = 1 + np.diff(self.shortages) / np.maximum(np.diff(self.stocks), TINY)
        return self.scale * float(self.stocks[np.count_nonzero(within < level)])

    def chord_error(self, step: float) -> float:
        """The most by which a chord of this width lies above the function.

        Any listed values must be among the chords' ends.
        """
        return self.density / self.scale * step * (step + 2 * self.gap) / 8


@cache
def _standard_normal() -> Loss:
    scores = np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, _MOST_POINTS + 1)
    density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    shortages = density - scores * ndtr(-scores)
    return Loss(scores, shortages - shortages[-1], float(density.max()))
