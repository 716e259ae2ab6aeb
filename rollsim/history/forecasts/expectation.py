"""What an item's next sales would ordinarily be.

It is rough, and the same whatever the method of forecasting.
"""

from dataclasses import dataclass

import numpy as np

from rollsim.history.forecasts.lumpiness import LUMPY
from rollsim.inputs.values import Array

RECENT = 6  # periods that make the level
WINDOW = 36  # periods that make the spread
_LASTING = 18  # periods that make the level which a peak or dip returns to
_CYCLES = 3  # of a season, that make its shape
_QUARTILE_IN_SPREADS = 1.15  # of the size of a normal error
_UNTRIED_SPREAD = 0.5  # after one period. It falls with the root of their number
# Of the root of a Poisson count. Sales in whole units are taken to be no steadier.
_COUNT_SPREAD = 0.5
_FEWEST_REGULAR = 4  # recent sales, before their timing can be called regular
# Of the periods that sold: so many differ from a season before in whether they sold at all.
_IRREGULAR_SHARE = 0.3


@dataclass(frozen=True)
class Expectation:
    """The ordinary sales of the periods to come, and how far chance takes them.

    Arrays are by period ahead, through one season. Spreads are of the square root of sales, which
    evens them out.
    """

    usual: Array
    least: Array  # of what the earlier seasons sold then, at today's level
    most: Array
    level: float
    seen_spread: float
    spread: float  # no less than so few periods can vouch for
    is_lumpy: bool
    largest: float  # of the recent sales
    sale_count: int

    @classmethod
    def after(cls, sales: Array, season: int, are_counts: bool) -> "Expectation":
        """What to expect after these sales, which begin with the item's first and are not empty."""
        sales = sales[-WINDOW - _CYCLES * season :]
        recent = sales[-WINDOW:]
        level = _level(sales)
        shapes = np.array([[level]])
        seen_spread = _spread(sales[1:], _means_before(sales))
        if season > 1 and len(sales) >= season + RECENT:
            fitted, coming = _by_season(sales, season)
            seasonal_spread = _spread(sales[season:], fitted)
            if seasonal_spread < seen_spread:
                seen_spread = seasonal_spread
                shapes = coming
        least = shapes.min(axis=0)
        most = shapes.max(axis=0)
        if len(shapes) == 1:  # one season may have had its own accidents
            lasting = float(_middle(sales[-_LASTING:]))  # the end of a short peak or dip is no step
            least = np.minimum(least, min(level, lasting or level))
            most = np.maximum(most, max(level, lasting))
        untried = _UNTRIED_SPREAD * np.sqrt(recent.mean() / len(recent))
        spread = max(seen_spread, untried)
        if are_counts:
            spread = max(spread, _COUNT_SPREAD)
        return cls(
            usual=_middle(shapes),
            least=least,
            most=most,
            level=level,
            seen_spread=seen_spread,
            spread=spread,
            is_lumpy=_is_lumpy(sales, season),
            largest=float(recent.max()),
            sale_count=int(np.count_nonzero(recent)),
        )

    def at(self, ahead: int) -> float:
        return float(self.usual[ahead % len(self.usual)])

    def bound(self, ahead: int, is_high: bool) -> float:
        """What a sale is measured against, to be called high or low."""
        if self.is_lumpy:
            return self.largest if is_high else 0.0
        bounds = self.most if is_high else self.least
        return float(bounds[ahead % len(bounds)])

    def score(self, ahead: int, sold: float, is_high: bool) -> float:
        """How many spreads a sale lies from its bound."""
        distance = abs(np.sqrt(sold) - np.sqrt(self.bound(ahead, is_high)))
        return float(distance / self.spread) if self.spread else np.inf


def _level(sales: Array) -> float:
    recent = sales[-RECENT:]
    if recent.all():
        return float(_middle(recent))
    return float(sales[-2 * RECENT :].mean())


def _middle(values: Array) -> Array:
    """The median along the first axis. NumPy's own takes ten times as long on so few."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def _means_before(sales: Array) -> Array:
    """For each period but the first, the mean of the few before it."""
    totals = np.append(0.0, np.cumsum(sales))
    ends = np.arange(1, len(sales))
    starts = np.maximum(ends - RECENT, 0)
    return np.maximum(totals[ends] - totals[starts], 0.0) / (ends - starts)


def _by_season(sales: Array, season: int) -> tuple[Array, Array]:
    """What the season before foretold for each period, and what the last few seasons foretell.

    The latter is by (cycle, period ahead).
    """
    cycles = min(len(sales) // season, _CYCLES)
    shapes = sales[-cycles * season :].reshape(cycles, season)
    compared = min(len(sales) - season, max(season, RECENT))
    before = sales[-compared - season : -season].sum()
    growth = sales[-compared:].sum() / before if before else 1.0
    totals = shapes.sum(axis=1, keepdims=True)
    coming = shapes * totals[-1] / np.where(totals > 0, totals, 1.0)
    if season > RECENT + 1:  # growth from one week to the next is mostly noise
        return sales[:-season] * growth, coming * growth
    return sales[:-season], coming


def _spread(sales: Array, expected: Array) -> float:
    """The spread by the upper quartile of the recent misses, which a few wild ones do not move."""
    sales = sales[-WINDOW:]
    expected = expected[-WINDOW:]
    is_open = sales + expected > 0  # a closed day is no test
    misses = np.sort(abs(np.sqrt(sales) - np.sqrt(expected))[is_open])
    if not len(misses):
        return 0.0
    upper_quartile = misses[3 * len(misses) // 4]
    return float(upper_quartile / _QUARTILE_IN_SPREADS)


def _is_lumpy(sales: Array, season: int) -> bool:
    """Whether many recent periods sold nothing, other than closed days or an off-season."""
    sold = sales > 0
    recent = sold[-WINDOW:]
    if 1 - recent.mean() < LUMPY:
        return False
    if season == 1 or len(sales) < season + RECENT:
        return True
    differs = (sold[season:] != sold[:-season])[-WINDOW:]
    is_irregular = differs.mean() >= _IRREGULAR_SHARE * recent.mean()
    return bool(recent.sum() < _FEWEST_REGULAR or is_irregular)
