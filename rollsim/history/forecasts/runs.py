"""Unusual periods in a row, and what they amount to: large sales, a gap or a step."""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

from rollsim.history.forecasts.adjustments import Kind
from rollsim.history.forecasts.expectation import RECENT, Expectation

# Ratios of a sale to what is ordinary, or their inverses for a low one.
UNUSUAL = 1.6  # it joins a run
EXTREME = 2.5  # a large sale, or a gap
NEW_PRODUCT = 20.0  # after such a step, the earlier sales say nothing
_WILD_IN_STEP = 5.0  # a large sale among a step's first periods, against their median
# For a lumpy item, ratios to its largest recent sale.
_LUMPY_UNUSUAL = 3.0
_LUMPY_EXTREME = 20.0

_FEWEST_LUMPS = 3  # earlier sales of a lumpy item, before one more can be called too large
_ENOUGH_LUMPS = 8  # fewer say less of how large its sales can be, so the ratio grows in proportion
_SIGNIFICANT = 6.0  # spreads
_LEAST_STEP = 2.0  # spreads, however long it lasts
# Of a large sale. A forecast with a short memory takes all that is kept for the new level.
_KEPT_SPREADS = 1.0
_FLOOR = 0.25  # of the level: the least that a sale is divided by, on a day that is usually closed


@dataclass
class Run:
    """Periods in a row that sold unusually much or little.

    Marked periods and closed days do not break it.
    """

    start: int
    is_high: bool
    expected: Expectation  # at its start
    sales: dict[int, float] = field(default_factory=dict)  # by period

    def usual(self, period: int) -> float:
        return self.expected.at(period - self.start)

    def takes(self, period: int, sold: float) -> bool:
        return self._passes(period, sold, _LUMPY_UNUSUAL if self.expected.is_lumpy else UNUSUAL)

    def is_large(self, period: int, sold: float) -> bool:
        """Whether that one sale is beyond chance."""
        if self.expected.is_lumpy:
            count = self.expected.sale_count
            if count < _FEWEST_LUMPS:
                return False
            return self._passes(period, sold, _LUMPY_EXTREME * max(_ENOUGH_LUMPS / count, 1))
        is_far = self._passes(period, sold, EXTREME) and sold > UNUSUAL * self.expected.level > 0
        # An earlier peak widens the spread, but no spread explains a sale of another order.
        needed = _SIGNIFICANT / 2 if self._passes(period, sold, NEW_PRODUCT) else _SIGNIFICANT
        return is_far and self._score(period, sold) >= needed

    def weighed_down(self, period: int) -> float:
        """What a large sale counts as."""
        root = np.sqrt(self._bound(period)) + _KEPT_SPREADS * self.expected.seen_spread
        return float(root**2)

    def gap(self) -> list[int]:
        """The periods that sold next to nothing, if together they are beyond chance."""
        if self._may_be_rare:
            return []
        periods = [
            period for period, sold in self.sales.items() if self._passes(period, sold, EXTREME)
        ]
        score = sum(self._score(period, self.sales[period]) for period in periods)
        return periods if score >= _SIGNIFICANT * np.sqrt(len(periods)) else []

    def step(self, fewest: int) -> dict[int, float]:
        """The sales at a new level, if so many are beyond chance.

        A large sale among them is weighed down.
        """
        if not any(self.sales.values()):
            fewest += 1  # no sales at all are more often for want of stock
        if len(self.sales) < fewest or self._may_be_rare:
            return {}
        middle = median(map(self._ratio, self.sales))
        start = next(period for period in self.sales if self._is_nearer(period, middle))
        sales = {period: sold for period, sold in self.sales.items() if period >= start}
        score = median(self._score(period, sold) for period, sold in sales.items())
        if len(sales) < fewest or score < max(_SIGNIFICANT / np.sqrt(len(sales)), _LEAST_STEP):
            return {}
        for period in sales:
            if self.is_high and self._ratio(period) > _WILD_IN_STEP * middle:
                sales[period] *= UNUSUAL * middle / self._ratio(period)
        return sales

    def kind_of_step(self, factor: float) -> Kind:
        if self.is_high:
            return Kind.LAUNCH if factor >= NEW_PRODUCT or self.expected.is_lumpy else Kind.STEP_UP
        has_stopped = not median(self.sales.values())
        return Kind.COLLAPSE if NEW_PRODUCT * factor <= 1 or has_stopped else Kind.STEP_DOWN

    @property
    def _may_be_rare(self) -> bool:
        """Whether the run has idle periods, after too few sales to say that those are unusual."""
        return self.expected.sale_count < RECENT and not all(self.sales.values())

    def _bound(self, period: int) -> float:
        return self.expected.bound(period - self.start, self.is_high)

    def _score(self, period: int, sold: float) -> float:
        return self.expected.score(period - self.start, sold, self.is_high)

    def _passes(self, period: int, sold: float, ratio: float) -> bool:
        """Whether the sale is beyond its bound by that ratio, in the run's direction."""
        if self.is_high:
            return sold > ratio * self._bound(period)
        return ratio * sold < self._bound(period)

    def _ratio(self, period: int) -> float:
        """The period's sales as a multiple of ordinary ones.

        After a time without any, it is the sales themselves.
        """
        ordinary = max(self._bound(period), _FLOOR * self.expected.level)
        return self.sales[period] / ordinary if ordinary else self.sales[period]

    def _is_nearer(self, period: int, new_ratio: float) -> bool:
        """Whether the period is nearer the new level than the old.

        A run may have begun by chance before a step.
        """
        ratio = self._ratio(period)
        if self.is_high:
            return ratio >= min(new_ratio, new_ratio**0.5)
        return bool(2 * np.sqrt(ratio) <= np.sqrt(new_ratio) + 1)
