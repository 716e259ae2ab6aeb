"""All that a policy may know of demand to come."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollsim.model.demand.law import Outlook
from rollsim.model.values import Array, read_only


@dataclass(frozen=True)
class Forecast:
    """Demand from this period on. No array reaches past the end of the run."""

    _outlooks: tuple[Outlook, ...]
    _elapsed: int
    _means: Array  # by (period ahead, item), to the end of the run
    _known: Array  # by (period ahead, replication, item)

    @property
    def known_periods(self) -> int:
        """For how many periods, this one included, demand has been announced."""
        return len(self._known)

    def mean(self, horizon: int) -> Array:
        """Expected demand by (replication, item, period ahead)."""
        known, later = self._known[:horizon], self._means[self.known_periods : horizon, None].copy()
        later = np.broadcast_to(later, (len(later), *known.shape[1:]))
        return read_only((np.concatenate([known, later]) if len(known) else later).transpose(1, 2, 0))

    def quantile(self, level: float, horizon: int) -> Array:
        """The `level` quantile of demand summed from now, by (replication, item, period ahead)."""
        if not 0 < level < 1:
            raise ValueError(f"a quantile's level lies between 0 and 1, not {level}")
        errors = [self.errors(item, np.array([level]), horizon)[0] for item in range(len(self._outlooks))]
        return np.cumsum(self.mean(horizon), axis=-1) + np.array(errors)

    def errors(self, item: int, levels: Array, horizon: int) -> Array:
        """Quantiles of one item's demand summed from now, less its mean, by (level, period ahead)."""
        means = self._means[:horizon, item]
        errors = np.zeros((len(levels), len(means)))
        if (known := self.known_periods) < len(means):
            totals = self._outlooks[item].totals(levels, self._elapsed + known, self._elapsed + len(means))
            errors[:, known:] = totals - np.cumsum(means[known:])
        return errors

    def later(self, periods: int) -> Self:
        """The same beliefs about the demand that starts some periods from now."""
        return type(self)(self._outlooks, self._elapsed + periods, self._means[periods:], self._known[periods:])

    def unannounced(self) -> Self:
        """The forecast without the demand that has been announced."""
        return replace(self, _known=self._known[:0])
