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
        self.items = list(expected)
        self._expected = list(expected.values())
        self._period = period
        # Means are worked out at least so far, so that a look-ahead does not ask period by period.
        self._usual_stop = usual_stop
        self._means = np.empty((0, replications, len(expected)))

    def means(self, start: int, stop: int) -> Array:
        """The means by (period, replication, one of `items`)."""
        done = self._period + len(self._means)
        if stop > done:
            more = np.empty((max(stop, self._usual_stop) - done, *self._means.shape[1:]))
            for place, expected in enumerate(self._expected):
                more[..., place] = expected(done, done + len(more))
            if len(self._means):
                more = np.concatenate([self._means, more])
            self._means = read_only(more)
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
        """The items whose forecast each replication revises itself, other than along a tree."""
        return self._revised.items if self._revised else []

    def is_biased(self, item: int) -> bool:
        return self._bias is not None and bool(self._bias[item])

    def mean(self, horizon: int) -> Array:
        """Expected demand by (replication, item, period ahead)."""
        if not (self.known_periods or self.branches or self._revised) and self._bias is None:
            return repeated(self._means[:horizon].T[None].copy(), self._known.shape[1])
        known = self._known[:horizon]
        means = self._after_known(horizon)
        if len(known):
            means = np.concatenate([known, means])
        return read_only(means.transpose(1, 2, 0))

    def _after_known(self, horizon: int) -> Array:
        """The means after the announced periods, by (period, replication, item)."""
        first = self._elapsed + self.known_periods
        shared = self._means[self.known_periods : horizon, None].copy()
        periods = len(shared)
        means = np.broadcast_to(shared, (periods, *self._known.shape[1:]))
        if self.branches or self._revised:
            means = means.copy()
        if self._revised and periods:
            items = self._revised.items
            # A slice is far quicker.
            columns = slice(None) if len(items) == len(self._outlooks) else items
            means[..., columns] = self._revised.means(first, first + periods)
        for item, branch in self.branches.items():
            row = first - branch.period - 1
            means[..., item] = branch.means[row : row + periods, branch.nodes]
        if self._bias is not None:
            means = means * (1 + self._bias)
        return means

    def quantile(self, level: float, horizon: int) -> Array:
        """The `level` quantile of demand summed from now, by (replication, item, period ahead)."""
        if not 0 < level < 1:
            raise ValueError(f"a quantile's level lies between 0 and 1, not {level}")
        levels = np.array([level])
        errors = [self.errors(item, levels, horizon)[0] for item in range(len(self._outlooks))]
        return np.cumsum(self.mean(horizon), axis=-1) + np.array(errors)

    def errors(self, item: int, levels: Array, horizon: int) -> Array:
        """Quantiles of an item's demand from now on, less its mean, by (level, period ahead)."""
        means = self._means[:horizon, item]
        errors = np.zeros((len(levels), len(means)))
        known = self.known_periods
        if known < len(means):
            start = self._elapsed + known
            totals = self._outlooks[item].totals(levels, start, self._elapsed + len(means))
            errors[:, known:] = totals - np.cumsum(means[known:])
        return errors

    def losses(self, item: int, horizon: int) -> list[Loss]:
        """The loss functions of an item's `errors`, by period ahead."""
        horizon = min(horizon, len(self._means))
        known = min(self.known_periods, horizon)
        losses = [Loss.normal(0.0)] * known
        if known < horizon:
            losses += self._outlooks[item].losses(self._elapsed + known, self._elapsed + horizon)
        return losses

    def is_independent(self, item: int) -> bool:
        """Whether demand is random, and one period's says nothing of another's."""
        outlook = self._outlooks[item]
        return isinstance(outlook, Distribution) and outlook.random

    def has_fixed_law(self, item: int) -> bool:
        """Whether demand can teach nothing, as it is known, or independent with a stated law."""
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
        # Every look-ahead calls this, and `replace` is several times slower.
        return type(self)(
            _outlooks=self._outlooks,
            _elapsed=self._elapsed + periods,
            _means=self._means[periods:],
            _known=self._known[periods:],
            _periods=self._periods,
            _revised=self._revised,
            _bias=self._bias,
            branches=self.branches,
            _unannounced=self._unannounced and self._unannounced.later(periods),
        )

    def extended(self, periods: int) -> Self:
        """The forecast to so many periods past the run's end, if every outlook is `endless`.

        Otherwise it stays as it is.
        """
        start = self._elapsed + len(self._means)
        stop = self._periods + periods
        if stop <= start or not all(getattr(each, "endless", False) for each in self._outlooks):
            return self
        more = np.stack([each.means(start, stop) for each in self._outlooks], axis=1)
        shared = self._unannounced and self._unannounced.extended(periods)
        means = read_only(np.concatenate([self._means, more]))
        return replace(self, _means=means, _unannounced=shared)

    def announcing(self, known: Array) -> Self:
        """The forecast once this demand is announced, by (period ahead, replication, item)."""
        return replace(self, _known=known)

    def unannounced(self, revised: bool = False) -> Self:
        """The forecast without announced demand or a tree's branch.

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
