"""Plays the recommendation and the baseline on the held-out sales, and on simulated futures."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rollsim.backtesting.baseline import Baseline, SmoothedRule
from rollsim.backtesting.case import Product, Split, in_parts, scenario_of
from rollsim.backtesting.choosing import Choice, policy_keys
from rollsim.backtesting.equal_service import (
    COARSE_SHIFTS,
    FINE_SHIFTS,
    matching_shift,
    served_by_shift,
)
from rollsim.engine.ledger import Ledger
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.values import Array
from rollsim.metrics.metric import Ratio, all_metrics
from rollsim.model.policy import Policy
from rollsim.policies.built_in import POLICIES
from rollsim.policies.forecast_rule import ForecastRule
from rollsim.report.backtest.findings import RECOMMENDED
from rollsim.studies.run.trial import Trial

METRICS = (
    "total_cost",
    "setup_cost",
    "holding_cost",
    "production_cost",
    "shortage_cost",
    "setups",
    "fill_rate",
    "alpha",
    "setup_nervousness",
    "quantity_nervousness",
    "bullwhip",
)
# Over the items: the baseline can be played only once the recommendation's service is known.
PASSES = 2
_RANGE = (0.025, 0.975)  # the quantiles between which 95% of the futures lie


class Contest(NamedTuple):
    """Two sets of rules, and the stock that both start from."""

    products: Sequence[Product]
    split: Split
    stocks: Sequence[float]
    choices: Sequence[Choice]
    baseline: Baseline


class Trace(NamedTuple):
    """The course of the first replication, by (period, item)."""

    ordered: Array
    net_stock: Array
    on_order: Array

    @classmethod
    def of(cls, ledger: Ledger) -> "Trace":
        def course(name: str) -> Array:
            return np.array([row[0] for row in ledger.rows(name, range(ledger.shop.periods))])

        return cls(course("ordered"), course("stock") - course("backlog"), course("on_order"))

    def joined(self, other: "Trace") -> "Trace":
        return Trace(*(np.hstack(pair) for pair in zip(self, other, strict=True)))


class Scores(NamedTuple):
    """What one policy did. A spread is the mean, low and high of the replications."""

    by_item: Array  # by (metric, spread, item)
    sums: Array  # of all items, by (metric, numerator and denominator, replication)
    costs: Array  # by (replication, item)
    trace: Trace

    @classmethod
    def of(cls, ledger: Ledger) -> "Scores":
        # By (metric, numerator and denominator, replication, item).
        values = np.array(list(_measured(ledger)))
        by_item = _spread(*_each_and_mean(values))
        # A view would keep all the values in memory.
        costs = values[METRICS.index("total_cost"), 0].copy()
        return cls(by_item, values.sum(axis=-1), costs, Trace.of(ledger))

    def joined(self, other: "Scores") -> "Scores":
        """The scores of these items, followed by those of the other's."""
        return Scores(
            by_item=np.concatenate([self.by_item, other.by_item], axis=-1),
            sums=self.sums + other.sums,
            costs=np.concatenate([self.costs, other.costs], axis=-1),
            trace=self.trace.joined(other.trace),
        )

    @property
    def positions(self) -> Array:
        """Stock and open orders at the end of the first replication."""
        return self.trace.net_stock[-1] + self.trace.on_order[-1]


class Scoreboard(NamedTuple):
    recommended: Scores
    baseline: Scores
    baseline_played: Baseline  # the smoothed rule is shifted to the recommendation's fill rate

    def in_all(self) -> Array:
        """The totals of all items, by (recommended or baseline or difference, metric, spread)."""
        ours, our_mean = _each_and_mean(self.recommended.sums[..., None])
        theirs, their_mean = _each_and_mean(self.baseline.sums[..., None])
        sides = (
            _spread(ours, our_mean),
            _spread(theirs, their_mean),
            _spread(ours - theirs, our_mean - their_mean),
        )
        return np.array(sides)[..., 0]

    def extra_cost(self) -> Array:
        """What the recommendation costs beyond the baseline, by (spread, item)."""
        extra = (self.recommended.costs - self.baseline.costs)[None]
        return _spread(extra, extra.mean(axis=1))[0]


def score(
    contest: Contest, seed: int, futures: int | None, advance: Callable[[int], None]
) -> Scoreboard:
    """Play so many futures, or with None the sales that came."""
    baseline = contest.baseline
    is_same_rule = isinstance(baseline, SmoothedRule) and all(
        each.rule == "normal" for each in contest.choices
    )
    shifts = FINE_SHIFTS if futures is None else COARSE_SHIFTS
    served = np.zeros(len(shifts))
    recommended = None
    for part, trial, sales in _parts(contest, seed, futures):
        products = contest.products[part]
        found = _play(trial, sales, RECOMMENDED, policy_keys(products, contest.choices[part]))
        recommended = found if recommended is None else recommended.joined(found)
        if isinstance(baseline, SmoothedRule) and not is_same_rule:
            rule = _prepared(trial, baseline.name, baseline.policy_keys(products))
            assert isinstance(rule, ForecastRule)
            served += served_by_shift(trial.shop, sales, rule.terms, shifts)
        advance(len(products))
    assert recommended is not None
    if is_same_rule:
        advance(len(contest.products))
        return Scoreboard(recommended, recommended, baseline)

    our_served, demand = recommended.sums[METRICS.index("fill_rate")].sum(axis=1)
    if isinstance(baseline, SmoothedRule) and demand > 0:
        shift = matching_shift(shifts, served / demand, wanted=our_served / demand)
        baseline = baseline._replace(shift=shift)

    other = None
    for part, trial, sales in _parts(contest, seed, futures):
        products = contest.products[part]
        found = _play(trial, sales, baseline.name, baseline.policy_keys(products))
        other = found if other is None else other.joined(found)
        advance(len(products))
    assert other is not None
    return Scoreboard(recommended, other, baseline)


def _parts(
    contest: Contest, seed: int, futures: int | None
) -> Iterator[tuple[slice, Trial, Futures]]:
    split = contest.split
    replications = futures or 1
    for part in in_parts(len(contest.products), split.played * replications):
        scenario = scenario_of(
            contest.products[part],
            start=split.cut,
            periods=split.played,
            stocks=contest.stocks[part],
            drawn=futures is not None,
            warm_up=split.warm_up,
        )
        yield part, Trial(scenario, seed), Futures(scenario, seed, range(replications))


def _prepared(trial: Trial, name: str, keys: dict[str, Any]) -> Policy:
    return trial.prepare(name, POLICIES.build(keys))[0]


def _play(trial: Trial, sales: Futures, name: str, keys: dict[str, Any]) -> Scores:
    policy = _prepared(trial, name, keys)
    return Scores.of(Simulation(trial.shop, sales, policy, name).run())


def _measured(ledger: Ledger) -> Iterator[Sequence[Array]]:
    """Each metric's numerator and denominator. A total's denominator is NaN."""
    measures = {each.name: each.measure for each in all_metrics()}
    for name in METRICS:
        value = measures[name](ledger)
        yield value if isinstance(value, Ratio) else (value, np.full(value.shape, np.nan))


def _each_and_mean(values: Array) -> tuple[Array, Array]:
    """The metrics by (metric, replication, item), and their means by (metric, item)."""
    top = values[:, 0]
    bottom = np.nan_to_num(values[:, 1], nan=1.0)
    return _ratio(top, bottom), _ratio(top.sum(axis=1), bottom.sum(axis=1))


def _spread(each: Array, mean: Array) -> Array:
    """The mean, and the range that holds 95% of the replications, by (metric, spread, item)."""
    ordered = np.sort(each, axis=1)
    last = (~np.isnan(each)).sum(axis=1, keepdims=True) - 1
    ends = []
    for quantile in _RANGE:
        place = np.rint(quantile * last).astype(int)
        ends.append(np.take_along_axis(ordered, place, axis=1)[:, 0])
    return np.stack([mean, *ends], axis=1)


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)
