"""The base of the laws whose periods depend on each other, and whose forecasts are revised."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from rollsim.inputs.values import Amounts, Array, between
from rollsim.model.demand.law import Demand, Outlook
from rollsim.model.demand.loss import SLICE_CHANCES, SLICE_LEVELS, Loss
from rollsim.model.demand.spread import NOTABLE_LIFT, mean_cut_at_zero
from rollsim.model.notices import Notice


class Dependent(Demand):
    """A law whose forecast errors are normal, or lognormal if it is `skewed`.

    A negative draw or forecast counts as zero.
    """

    mean: Amounts
    """Mean demand in a period."""

    @abstractmethod
    def variances(self, origin: int, start: int, stop: int) -> tuple[Array, Array]:
        """The variances of the errors of the forecasts made in period `origin`.

        They are by period, and of the sums from `start` through each period.
        """

    @property
    def skewed(self) -> bool:
        return False

    def outlook(self, period: int, periods: int) -> Outlook:
        return _Outlook(self, period)

    def _lift(self, periods: int) -> tuple[float, float]:
        """Mean demand as given, and with negative draws as zero."""
        means = between(self.mean, 0, periods)
        sds = np.sqrt(self.variances(0, 0, periods)[0])
        return float(means.mean()), float(mean_cut_at_zero(means, sds).mean())

    def has_exact_errors(self, periods: int) -> bool:
        given, played = self._lift(periods)
        return not self.skewed and played <= (1 + NOTABLE_LIFT) * given

    def notices(self, periods: int) -> list[Notice]:
        if self.has_exact_errors(periods) or not self.random:
            return []
        if self.skewed:
            return [Notice("errors_taken_as_lognormal")]
        given, played = self._lift(periods)
        return [Notice("dependent_demand_cut_at_zero", given=given, played=played)]


@dataclass(frozen=True)
class _Outlook:
    """The errors of the forecasts made in period `origin`, about the opening means."""

    law: Dependent
    origin: int

    @property
    def unrevised(self) -> Self:
        """The outlook of whoever plans on the opening means, and so has their errors."""
        return replace(self, origin=0)

    def means(self, start: int, stop: int) -> Array:
        return between(self.law.mean, start, stop)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        means = np.cumsum(self.means(start, stop))
        variances = self.law.variances(self.origin, start, stop)[1]
        if not self.law.skewed:
            return means + ndtri(levels)[:, None] * np.sqrt(variances)
        # The lognormal with both moments.
        of_logs = np.log1p(variances / np.where(means > 0, means, 1.0) ** 2)
        return means * np.exp(ndtri(levels)[:, None] * np.sqrt(of_logs) - of_logs / 2)

    def losses(self, start: int, stop: int) -> list[Loss]:
        if not self.law.skewed:
            variances = self.law.variances(self.origin, start, stop)[1]
            return [Loss.normal(sd) for sd in np.sqrt(variances)]
        return [
            Loss.of(totals, SLICE_CHANCES, stepped=False)
            for totals in self.totals(SLICE_LEVELS, start, stop).T
        ]
