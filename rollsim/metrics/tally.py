"""Gathers batches into estimates. What it keeps does not grow with the replications."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array, Mask
from rollsim.metrics import course, cycle_fill_rate, own_costs, targets, worst_alpha
from rollsim.metrics.metric import all_metrics, metrics_of
from rollsim.metrics.moments import Estimate, Moments, chance_interval
from rollsim.metrics.scores import JOIN, Scores
from rollsim.model.shop import Shop

# By the names of some metrics, then (policy, side of the ratio, metric, item, replication).
Values = dict[str, Array]
RISK = 0.05
_NUMBERS_A_BLOCK = 8192  # of each metric; more would fall out of the processor's cache
_SYSTEM = slice(1)  # the first scope; the others are the items


class Tally:
    def __init__(
        self,
        shop: Shop,
        random: bool,
        replayed: bool,
        policies: int,
        own_metrics: Sequence[str] = (),
    ) -> None:
        self.shop = shop
        self.random = random
        self.replayed = replayed
        # A user's metrics are a group each. The form of each is that of its first values.
        self._own_forms: dict[str, tuple[int, ...] | None] = dict.fromkeys(own_metrics)
        self.count = 0
        self.own_costs: list[str] = []  # that any policy has booked so far, in order of their names
        self.flags = [Counter[str]() for _ in range(policies)]  # by the notices' keys
        self.machine_sums: Array = np.zeros(())
        self._served_together: NDArray[np.int32] = np.zeros((), np.int32)
        # Replications are added up in blocks of a fixed size, so that no digit of a sum depends on
        # the batches.
        cycle_cells = len(cycle_fill_rate.items_of(shop)) * shop.periods
        self._block = max(_NUMBERS_A_BLOCK // (len(shop.names) + cycle_cells), 1)
        self._stock: list[Array] = []
        self._blocks: dict[str, Moments] = {}
        self._waiting: list[Values] = []
        self._found: dict[tuple[str, float], dict[str, tuple[Estimate, Estimate]]] = {}

    def per_distinct_run(self, times: int) -> tuple[int, int]:
        """A count over all replications, and their number.

        Without chance they are alike, and count as one.
        """
        if self.random or times % self.count:
            return times, self.count
        return times // self.count, 1

    def add(self, batch: Sequence[Scores]) -> dict[str, Array]:
        """Take in each policy's next scores.

        Returns the system's values, by column and (policy, replication).
        """
        vars(self).pop("_moments", None)
        self._found.clear()
        served = worst_alpha.count_together([scores.periods["served"] for scores in batch])
        self._served_together = self._served_together + served
        if self.shop.capacity:  # one replication after another, whatever the batches
            machine = np.array([scores.periods["machine"] for scores in batch])
            machine[..., 0] += self.machine_sums
            self.machine_sums = np.cumsum(machine, axis=-1)[..., -1]
        if course.STOCK in batch[0].periods and self.count < course.STOCK_REPLICATIONS:
            self._stock.append(np.array([scores.periods[course.STOCK] for scores in batch]))
        for flags, scores in zip(self.flags, batch, strict=True):
            flags.update({flag: int(counts.sum()) for flag, counts in scores.flags.items()})

        values = {group: self._stacked(group, batch) for group in batch[0].values}
        values |= self._own_costs_in(batch)
        waiting = self.count % self._block + len(batch[0].replications)
        self.count += len(batch[0].replications)
        self._waiting.append(values)
        if waiting >= self._block:
            self._add_whole_blocks(waiting)
        return self._columns(values)

    def _stacked(self, group: str, batch: Sequence[Scores]) -> Array:
        """One group's values by (policy, side, metric, scope, replication)."""
        by_policy = [scores.values[group] for scores in batch]
        if group not in self._own_forms:
            return _with_system(by_policy)
        form = self._own_forms[group] or by_policy[0].shape[:-1]
        self._own_forms[group] = form
        if any(values.shape[:-1] != form for values in by_policy):
            raise InputError(
                "its answers differ in form. Always return a rollsim.Ratio or never, and always"
                " by item or never.",
                f"metric[{group!r}]",
            )
        if form[-1] == 1:  # it is of the whole system, whose figure each item shows
            return np.array(by_policy).repeat(self._scopes, axis=3)
        return _with_system(by_policy)

    def _own_costs_in(self, batch: Sequence[Scores]) -> Values:
        """The policies' own costs, each as a group by itself.

        It is zero for a policy that does not book it, and before any did.
        """
        nothing = np.zeros((len(self.shop.names), len(batch[0].replications)))
        values = {}
        for name in sorted({*self.own_costs, *(name for each in batch for name in each.own_costs)}):
            by_policy = [each.own_costs.get(name, nothing)[None, None] for each in batch]
            values[name] = _with_system(by_policy)
            if name not in self.own_costs:
                self._add_zeros(name, values[name].shape[:-1])
        self.own_costs = list(values)
        return values

    def _add_zeros(self, group: str, shape: tuple[int, ...]) -> None:
        """Give a new group zeros for the replications so far. `shape` is one replication's."""
        for earlier in self._waiting:
            earlier[group] = np.zeros((*shape, next(iter(earlier.values())).shape[-1]))
        if self._blocks:
            self._blocks[group] = Moments(np.zeros(shape).reshape(*shape[:2], -1))
            self._blocks[group].count = self.count - self.count % self._block

    def _add_whole_blocks(self, waiting: int) -> None:
        whole = waiting - waiting % self._block
        rest = {}
        for group in self._waiting[0]:
            for start in range(0, whole, self._block):
                _add_to(self._blocks, group, self._waiting_of(group, start, start + self._block))
            if whole < waiting:
                rest[group] = self._waiting_of(group, whole, waiting).copy()
        self._waiting = [rest] if rest else []

    def _waiting_of(self, group: str, start: int, stop: int) -> Array:
        """Some of the replications that are in no block yet, counted from the first of them."""
        pieces = []
        first = 0
        for batch in self._waiting:
            values = batch[group]
            if first < stop and start < first + values.shape[-1]:
                pieces.append(values[..., max(start - first, 0) : stop - first])
            first += values.shape[-1]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)

    def _names_in(self, group: str) -> list[str]:
        return [group] if group in self.own_costs else group.split(JOIN)

    def _group_of(self, name: str) -> str:
        return next(group for group in self._moments if name in self._names_in(group))

    def _columns(self, values: Values) -> dict[str, Array]:
        """The system's values by column. A ratio has two, so that runs can be merged."""
        sides = {
            name: array[:, :, place, 0]
            for group, array in values.items()
            for place, name in enumerate(self._names_in(group))
        }
        columns: dict[str, Array] = {}
        for name in filter(sides.__contains__, self.metrics):
            labels = (
                [name]
                if sides[name].shape[1] == 1
                else [f"{name}_numerator", f"{name}_denominator"]
            )
            columns |= {label: sides[name][:, side] for side, label in enumerate(labels)}
        return columns

    @cached_property
    def _moments(self) -> dict[str, Moments]:
        if not self._waiting:
            return self._blocks
        moments = {group: each.copy() for group, each in self._blocks.items()}
        for group in self._waiting[0]:
            _add_to(moments, group, self._waiting_of(group, 0, self.count % self._block))
        return moments

    @property
    def metrics(self) -> list[str]:
        """The names of the metrics that are reported, in the order of the tables."""
        names = []
        for each in metrics_of(self.shop):
            names.append(each.name)
            if each.name == own_costs.FOLLOW:
                names += self.own_costs
            if each.name == "alpha":
                names.append(worst_alpha.NAME)
            if each.name == "fill_rate" and cycle_fill_rate.items_of(self.shop):
                names.append(cycle_fill_rate.NAME)
        return [*names, *self._own_forms]

    def of(self, name: str, risk: float = RISK) -> tuple[Estimate, Estimate]:
        """One measure by (policy, scope), and its differences by (policy, baseline, 1)."""
        group = self._group_of(name)
        own, paired = self._of_group(group, risk)[name]
        return self._honest(own), self._honest(paired)

    def estimates(self) -> dict[str, tuple[Estimate, Estimate]]:
        """Every metric's estimates and differences, as `of` gives them, at 95%."""
        found = {
            name: both
            for group in self._moments
            for name, both in self._of_group(group, RISK).items()
        }
        for each in metrics_of(self.shop):
            if each.is_chance:
                own, paired = found[each.name]
                found[each.name] = (
                    Estimate(own.mean, *chance_interval(own.mean, self.count, RISK)),
                    paired,
                )
        for name, (own, paired) in self._worst_cases().items():
            found[name] = own, Estimate(*(side[..., _SYSTEM] for side in paired))
        return {
            name: (self._honest(found[name][0]), self._honest(found[name][1]))
            for name in self.metrics
        }

    def item_differences(self) -> Iterator[Estimate]:
        """The differences in each of the `metrics`, by (policy, baseline, item).

        They are the bulk of a large study's figures.
        """
        worst_cases = self._worst_cases()
        items = len(self.shop.names)
        for name in self.metrics:
            if name in worst_cases:
                paired = worst_cases[name][1]
            else:
                group = self._group_of(name)
                first = self._names_in(group).index(name) * self._scopes
                of_metric = self._moments[group].copy(slice(first, first + self._scopes))
                paired = of_metric.differences(RISK, _traits((name,))[0])
            yield self._honest(Estimate(*(side[..., -items:] for side in paired)))

    @property
    def _scopes(self) -> int:
        """The number of scopes: the system and each item, but an only item is the system."""
        items = len(self.shop.names)
        return 1 if items == 1 else 1 + items

    def _worst_cases(self, risk: float = RISK) -> dict[str, tuple[Estimate, Estimate]]:
        """The metrics that are no means, with their differences in every scope."""
        served = self._served_together
        found = {worst_alpha.NAME: worst_alpha.estimates(served, self.count, self.shop, risk)}
        if cycle_fill_rate.items_of(self.shop):
            found[cycle_fill_rate.NAME] = cycle_fill_rate.estimates(self._moments, self.shop, risk)
        return found

    def _of_group(self, group: str, risk: float) -> dict[str, tuple[Estimate, Estimate]]:
        if (group, risk) not in self._found:
            self._found[group, risk] = _estimated(self._names_in(group), self._moments[group], risk)
        return self._found[group, risk]

    def against_targets(self) -> tuple[Estimate, dict[str, Estimate]]:
        """The service that targets are judged by, and the metrics that stand in for it, by name."""
        risk = targets.risk_of_each(self.shop)
        # One history is too little to judge each period or cycle by.
        worst_cases = {} if self.replayed else self._worst_cases(risk)
        worst = {name: self._honest(own) for name, (own, _) in worst_cases.items()}
        return self.of(targets.NAME, risk)[0], worst

    def by_period(self) -> dict[str, Array]:
        """Alpha and the quantiles of net stock, each by (policy, period after the warm-up)."""
        served = np.diagonal(self._served_together).mean(axis=1).T
        stock = np.quantile(
            np.concatenate(self._stock, axis=-1), list(course.STOCK_LEVELS.values()), axis=-1
        )
        return {"alpha": served / self.count, **dict(zip(course.STOCK_LEVELS, stock, strict=True))}

    @property
    def has_intervals(self) -> bool:
        return self.count > 1 if self.random else not self.replayed

    def _honest(self, estimate: Estimate) -> Estimate:
        """One sample has no interval, and a run without chance has no error."""
        mean = estimate.mean
        if not self.has_intervals:
            return Estimate(mean, np.full_like(mean, np.nan), np.full_like(mean, np.nan))
        return estimate if self.random else Estimate(mean, mean, mean)


def _add_to(moments: dict[str, Moments], group: str, values: Array) -> None:
    by_scope = values.reshape(*values.shape[:2], -1, values.shape[-1])
    if group not in moments:
        moments[group] = Moments(by_scope[..., 0].copy())
    moments[group].add(by_scope)


def _estimated(
    names: list[str], moments: Moments, risk: float
) -> dict[str, tuple[Estimate, Estimate]]:
    """Each measure of a group by (policy, scope), and its differences for the system."""
    scopes = moments.origin.shape[-1] // len(names)
    conditional, lowest, highest = _traits(tuple(names))
    own = np.array(moments.estimates(risk, conditional.repeat(scopes)))
    own = own.reshape(len(Estimate._fields), -1, len(names), scopes)
    if scopes == 1:  # the only item is the system
        own = own.repeat(2, axis=-1)
    mean, low, high = own
    # An interval stays within what the metric can be.
    own[1] = np.maximum(low, np.minimum(lowest, mean))
    own[2] = np.minimum(high, np.maximum(highest, mean))
    paired = np.array(moments.copy(slice(None, None, scopes)).differences(risk, conditional))
    return {
        name: (Estimate(*own[:, :, place]), Estimate(*paired[..., place, None]))
        for place, name in enumerate(names)
    }


@cache
def _traits(names: tuple[str, ...]) -> tuple[Mask, Array, Array]:
    """Whether each measure is conditional, and its least and most by (measure, 1)."""
    known = {each.name: (each.is_conditional, each.lowest, each.highest) for each in all_metrics()}
    conditional, lowest, highest = np.array(
        [known.get(name, (False, -np.inf, np.inf)) for name in names], float
    ).T
    return conditional > 0, lowest[:, None], highest[:, None]


def _with_system(by_policy: Sequence[Array]) -> Array:
    """The policies' values stacked, with the sum over items first if there are several."""
    sides, metrics, items, replications = by_policy[0].shape
    if items == 1:
        return np.array(by_policy)
    stacked = np.empty((len(by_policy), sides, metrics, 1 + items, replications))
    for place, values in enumerate(by_policy):
        stacked[place, :, :, 0] = np.cumsum(values, axis=2)[:, :, -1]
        stacked[place, :, :, 1:] = values
    return stacked
