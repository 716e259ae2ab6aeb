"""All that a policy may know of demand to come."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rollsim.inputs.values import Array, read_only, repeated
from rollsim.model.demand.fixed import Fixed
from rollsim.model.demand.law import Distribution, Expected, Outlook
from rollsim.model.demand.loss import SLICE_LEVELS, Loss
from rollsim.model.demand.tree import TreeOutlook
from rollsim.model.scenario_tree import Nodes, ScenarioTree


class Branch(NamedTuple):
    """How far each replication is known to have come in an item's own tree."""

    tree: ScenarioTree
    period: int  # the last whose demand is known; -1 if none is
    nodes: Nodes
    means: Array  # of the periods after it, by (period, node)


class Revised:
    """The means that differ by replication, as they stand in one period.

    Each is worked out when first asked for.
    """

    def __init__(
        self, period: int, expected: Mapping[int, Expected], replications: int, usual_stop: int
    ) -> None:
        self.items, self._expected = list(expected), list(expected.values())
        # So that a look-ahead does not ask period by period.
        self._period, self._usual_stop = period, usual_stop
        self._means = np.empty((0, replications, len(expected)))

    def means(self, start: int, stop: int) -> Array:
        """By (period, replication, one of `items`)."""
        if stop > (done := self._period + len(self._means)):
            more = np.empty((max(stop, self._usual_stop) - done, *self._means.shape[1:]))
            for place, expected in enumerate(self._expected):
                more[..., place] = expected(done, done + len(more))
            self._means = read_only(
                np.concatenate([self._means, more]) if len(self._means) else more
            )
        return self._means[start - self._period : stop - self._period]


@dataclass(frozen=True)
class Forecast:
    """Demand from this period on.

    No array reaches past the end of the run, unless it is `extended`.
    """

    _outlooks: tuple[Outlook, ...]
    _elapsed: int
    _means: Array  # by (period ahead, item), to the end of the run
    _known: Array  # by (period ahead, replication, item)
    _periods: int  # of the run
    _revised: Revised | None = None
    _bias: Array | None = None  # by item. It moves every mean that is not announced, and no error
    branches: Mapping[int, Branch] = field(default_factory=dict)  # by item
    _unannounced: Self | None = None  # if there are branches

    @property
    def known_periods(self) -> int:
        """For how many periods, this one included, demand has been announced."""
        return len(self._known)

    @property
    def revised_items(self) -> list[int]:
        """Those whose forecast each replication revises in its own way, other than along a tree."""
        return self._revised.items if self._revised else []

    def is_biased(self, item: int) -> bool:
        return self._bias is not None and bool(self._bias[item])

    def mean(self, horizon: int) -> Array:
        """Expected demand by (replication, item, period ahead)."""
        if not (self.known_periods or self.branches or self._revised) and self._bias is None:
            return repeated(self._means[:horizon].T[None].copy(), self._known.shape[1])
        known, later = self._known[:horizon], self._means[self.known_periods : horizon, None].copy()
        later = np.broadcast_to(later, (len(later), *known.shape[1:]))
        later = later.copy() if self.branches or self._revised else later
        if self._revised and len(later):
            first, items = self._elapsed + self.known_periods, self._revised.items
            # A slice is far quicker.
            columns = slice(None) if len(items) == len(self._outlooks) else items
            later[..., columns] = self._revised.means(first, first + len(later))
        for item, branch in self.branches.items():
            first = self._elapsed + self.known_periods - branch.period - 1
            later[..., item] = branch.means[first : first + len(later), branch.nodes]
        if self._bias is not None:
            later = later * (1 + self._bias)
        return read_only(
            (np.concatenate([known, later]) if len(known) else later).transpose(1, 2, 0)
        )

    def quantile(self, level: float, horizon: int) -> Array:
        """The `level` quantile of demand summed from now, by (replication, item, period ahead)."""
        if not 0 < level < 1:
            raise ValueError(f"a quantile's level lies between 0 and 1, not {level}")
        errors = [
            self.errors(item, np.array([level]), horizon)[0] for item in range(len(self._outlooks))
        ]
        return np.cumsum(self.mean(horizon), axis=-1) + np.array(errors)

    def errors(self, item: int, levels: Array, horizon: int) -> Array:
        """Quantiles of one item's demand summed from now, less its mean,
        by (level, period ahead).
        """
        means = self._means[:horizon, item]
        errors = np.zeros((len(levels), len(means)))
        if (known := self.known_periods) < len(means):
            totals = self._outlooks[item].totals(
                levels, self._elapsed + known, self._elapsed + len(means)
            )
            errors[:, known:] = totals - np.cumsum(means[known:])
        return errors

    def losses(self, item: int, horizon: int) -> list[Loss]:
        """The loss functions of those errors, by period ahead."""
        horizon, known = min(horizon, len(self._means)), self.known_periods
        unknown = (
            self._outlooks[item].losses(self._elapsed + known, self._elapsed + horizon)
            if known < horizon
            else []
        )
        return [Loss.normal(0.0)] * min(known, horizon) + unknown

    def is_independent(self, item: int) -> bool:
        """Whether demand is random, and one period's says nothing of another's."""
        outlook = self._outlooks[item]
        return isinstance(outlook, Distribution) and outlook.random

    def has_fixed_law(self, item: int) -> bool:
        """Whether the demand that comes can teach nothing:
        it is known, or independent with a stated law.
        """
        return isinstance(self._outlooks[item], Distribution | Fixed)

    def cdf(self, item: int, demand: Array) -> Array:
        """The chance that this period's demand is at most so much, if it has not been announced."""
        outlook = self._outlooks[item]
        if self._bias is not None:
            demand = demand - self._bias[item] * self._means[0, item]
        if isinstance(outlook, Distribution):
            return outlook.cdf(demand, self._elapsed)
        quantiles = outlook.totals(SLICE_LEVELS, self._elapsed, self._elapsed + 1)[:, 0]
        return np.interp(demand, quantiles, SLICE_LEVELS, 0.0, 1.0)

    def step(self, item: int) -> float:
        """The spacing of the possible demands, or 0 if there is none."""
        return 0.0 if self.is_biased(item) else getattr(self._outlooks[item], "step", 0.0)

    def along(self, branches: Mapping[int, Branch]) -> Self:
        """The forecast of those who know these branches."""
        outlooks = list(self._outlooks)
        for item, branch in branches.items():
            outlooks[item] = TreeOutlook(branch.tree, branch.period + 1)
        return replace(
            self,
            _outlooks=tuple(outlooks),
            branches=branches,
            _unannounced=self.unannounced(revised=True),
        )

    def later(self, periods: int) -> Self:
        """The same beliefs about the demand that starts some periods from now."""
        rest = (
            self._means[periods:],
            self._known[periods:],
            self._periods,
            self._revised,
            self._bias,
            self.branches,
        )
        return type(self)(
            self._outlooks,
            self._elapsed + periods,
            *rest,
            self._unannounced and self._unannounced.later(periods),
        )

    def extended(self, periods: int) -> Self:
        """Reaching so many periods past the end of the run, if every outlook is `endless`.

        Otherwise as it is.
        """
        start, stop = self._elapsed + len(self._means), self._periods + periods
        if stop <= start or not all(getattr(each, "endless", False) for each in self._outlooks):
            return self
        more = np.stack([each.means(start, stop) for each in self._outlooks], axis=1)
        shared = self._unannounced and self._unannounced.extended(periods)
        return replace(
            self, _means=read_only(np.concatenate([self._means, more])), _unannounced=shared
        )

    def announcing(self, known: Array) -> Self:
        """With this demand, by (period ahead, replication, item), as the announced one."""
        return replace(self, _known=known)

    def unannounced(self, revised: bool = False) -> Self:
        """Without announced demand or a tree's branch.

        Unless it stays `revised`, all replications share it.
        """
        if self._revised and not revised:
            return self._unrevised
        return self._unannounced or replace(self, _known=self._known[:0])

    @cached_property
    def _unrevised(self) -> Self:
        own = self.unannounced(revised=True)
        return replace(
            own,
            _outlooks=tuple(getattr(each, "unrevised", each) for each in own._outlooks),
            _revised=None,
        )
