"""What the laws have in common whose periods depend on each other,
and whose forecasts are revised.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from rollsim.inputs.values import Amounts, Array, between
from rollsim.model.demand.law import Demand, Outlook
from rollsim.model.demand.loss import SLICE_CHANCES, SLICE_LEVELS, Loss
from rollsim.model.notices import Notice


class Dependent(Demand):
    """Errors are normal, or lognormal if it is `skewed`.

    A negative draw or forecast counts as zero.
    """

    mean: Amounts
    """Mean demand in a period."""

    @abstractmethod
    def variances(self, origin: int, start: int, stop: int) -> tuple[Array, Array]:
        """Of the errors of the forecasts made in period `origin`:
        by period, and summed from `start` through each.
        """

    @property
    def skewed(self) -> bool:
        return False

    def outlook(self, period: int, periods: int) -> Outlook:
        return _Outlook(self, period)

    def _lift(self, periods: int) -> tuple[float, float]:
        """Mean demand as given, and with negative draws as zero."""
        means, sds = between(self.mean, 0, periods), np.sqrt(self.variances(0, 0, periods)[0])
        score = np.minimum(means / np.maximum(sds, 1e-280), 40)
        cut = sds * (np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) - score * ndtr(-score))
        return float(means.mean()), float((means + cut).mean())

    def has_exact_errors(self, periods: int) -> bool:
        given, played = self._lift(periods)
        return not self.skewed and played <= 1.005 * given

    def notices(self, periods: int) -> list[Notice]:
        if self.has_exact_errors(periods) or not self.random:
            return []
        if self.skewed:
            return [Notice("errors_taken_as_lognormal")]
        given, played = self._lift(periods)
        return [Notice("dependent_demand_cut_at_zero", given=given, played=played)]


@dataclass(frozen=True)
class _Outlook:
    """The errors of the forecasts made in period `origin`,
    about the means that all replications started from.
    """

    law: Dependent
    origin: int

    @property
    def unrevised(self) -> Self:
        """Whoever plans on those means has the errors of the opening forecast."""
        return replace(self, origin=0)

    def means(self, start: int, stop: int) -> Array:
        return between(self.law.mean, start, stop)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        means, variances = (
            np.cumsum(self.means(start, stop)),
            self.law.variances(self.origin, start, stop)[1],
        )
        if not self.law.skewed:
            return means + ndtri(levels)[:, None] * np.sqrt(variances)
        # The lognormal with both moments.
        of_logs = np.log1p(variances / np.where(means > 0, means, 1.0) ** 2)
        return means * np.exp(ndtri(levels)[:, None] * np.sqrt(of_logs) - of_logs / 2)

    def losses(self, start: int, stop: int) -> list[Loss]:
        if not self.law.skewed:
            return [
                Loss.normal(sd) for sd in np.sqrt(self.law.variances(self.origin, start, stop)[1])
            ]
        return [
            Loss.of(totals, SLICE_CHANCES, stepped=False)
            for totals in self.totals(SLICE_LEVELS, start, stop).T
        ]
