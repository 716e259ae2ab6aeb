"""The stored tables of one run, with the look-ups that every view of them needs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

STANDINGS = ("kept", "near", "unsure", "missed")  # against a target, from best to worst
KEEPING = STANDINGS[:2]  # the standings that count as keeping it

# Figures that are apart by less than this share of their size differ by rounding error alone.
ROUNDING = 1e-9
SHARE_ROUNDING = 1e-12  # the like distance for shares, which may be 0

_DIGITS = 4  # that an amount is shown to
_MOST_DECIMALS = 8


class NotKept(ValueError):
    """A figure was asked for something that a run does not store."""


class Interval(NamedTuple):
    mean: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return (self.high - self.low) / 2


@dataclass(frozen=True)
class Findings:
    tables: dict[str, Any]  # DataFrames, named as in the result folder
    manifest: dict[str, Any]
    # By policy, each replication's total; read only for figures.
    costs: Callable[[], Mapping[str, Any]] = dict

    @cached_property
    def _summary(self) -> dict[tuple[str, str], Interval]:
        rows = self.tables["summary"].itertuples(index=False)
        return {(policy, metric): Interval(*interval) for policy, metric, *interval in rows}

    def value(self, policy: str, metric: str) -> Interval:
        """A policy's metric, which is NaN if the metric is younger than the stored run."""
        return self._summary.get((policy, metric), Interval(math.nan, math.nan, math.nan))

    def has(self, metric: str) -> bool:
        """Whether any policy has a value. With no demand or no second plan, a share has none."""
        return not all(math.isnan(self.value(name, metric).mean) for name in self.policies)

    @cached_property
    def _differences(self) -> dict[tuple[str, ...], Interval]:
        rows = self.tables["differences"].itertuples(index=False)
        return {
            (policy, baseline, metric): Interval(*interval)
            for policy, baseline, metric, *interval in rows
        }

    def difference(self, policy: str, baseline: str, metric: str = "total_cost") -> Interval:
        return self._differences[policy, baseline, metric]

    def unbeaten(self, higher_is_better: Mapping[str, bool]) -> list[str]:
        """The ranked policies that no other equals on all these metrics and betters on one."""
        signs = np.where(list(higher_is_better.values()), 1, -1)
        merit = np.array(
            [[self.value(name, metric).mean for metric in higher_is_better] for name in self.ranked]
        )
        merit = np.nan_to_num(merit.reshape(-1, len(signs)) * signs)
        equal = np.isclose(merit[:, None], merit, rtol=ROUNDING, atol=SHARE_ROUNDING)
        lead = np.where(equal, 0, merit[:, None] - merit)  # by (policy, rival, metric)
        beaten = ((lead >= 0).all(axis=2) & (lead > 0).any(axis=2)).any(axis=0)
        return [self.ranked[place] for place in np.flatnonzero(~beaten)]

    @property
    def items(self) -> list[str]:
        return [item["name"] for item in self.manifest["study"]["item"]]

    def targets(self, policy: str) -> Any:
        """A policy's service targets and the limits that it was tuned to, the worst kept first."""
        rows = self.tables["targets"]
        rows = rows.assign(slack=rows["mean"] - rows.target, side="at_least")
        if "limits" in self.tables:
            limits = self.tables["limits"].assign(item="", first_period=0)
            rows = pd.concat([rows, limits]) if len(rows) else limits
        rows = rows[rows.policy == policy]
        rows = rows.assign(severity=rows.standing.map(STANDINGS.index))
        return rows.sort_values(["severity", "slack"], ascending=[False, True], kind="stable")

    def standing(self, policy: str) -> str:
        """The standing of the policy's worst target."""
        return next(iter(self.targets(policy).standing), "kept")

    def keeps_targets(self, policy: str) -> bool:
        return self.standing(policy) in KEEPING

    @property
    def has_targets(self) -> bool:
        return not self.tables["targets"].empty or "limits" in self.tables

    @property
    def aim(self) -> str:
        return "the limits" if "limits" in self.tables else "the service target"

    @property
    def has_cap(self) -> bool:
        return (self.policies[0], "cap_broken") in self._summary

    @property
    def least_emissions(self) -> float | None:
        """The lowest mean emissions of any policy, or None if nothing emits."""
        emissions = [self.value(name, "emissions").mean for name in self.policies]
        return min(emissions) if any(emissions) else None

    @property
    def policies(self) -> list[str]:
        return list(self.manifest["policies"])

    @cached_property
    def ranked(self) -> list[str]:
        """The policies by cost, those that keep the targets first. Yardsticks are left out."""
        names = [
            name for name, about in self.manifest["policies"].items() if not about["yardstick"]
        ]
        return in_rank_order(
            {name: (self.standing(name), self.value(name, "total_cost").mean) for name in names}
        )

    @property
    def yardsticks(self) -> list[str]:
        return [name for name in self.policies if name not in self.ranked]

    @property
    def in_order(self) -> list[str]:
        """All policies, as every table and figure lists them."""
        return self.ranked + self.yardsticks

    @property
    def service_metrics(self) -> list[str]:
        """The metrics that the targets are judged by, and enough usual ones to make two."""
        limited = []
        if "limits" in self.tables:
            limited = self.tables["limits"].query("side != 'at_most'").metric
        judged = list(dict.fromkeys([*self.tables["targets"].metric, *limited]))
        return list(dict.fromkeys([*judged, "fill_rate", "alpha"]))[: max(len(judged), 2)]


def in_rank_order(policies: dict[Any, tuple[str, float]]) -> list[Any]:
    """Policies in order of their (standing, cost), where "near" is as good as "kept"."""

    def rank(policy: Any) -> tuple[int, float]:
        standing, cost = policies[policy]
        return 0 if standing in KEEPING else STANDINGS.index(standing), cost

    return sorted(policies, key=rank)


def amount(value: float, like: float | None = None) -> str:
    """A cost or a quantity, with as many decimals as suit the size of `like`."""
    if math.isnan(value):
        return "-"
    size = abs(value if like is None else like)
    decimals = 0
    if 0 < size < 10 ** (_DIGITS - 1):
        decimals = min(_DIGITS - 1 - math.floor(math.log10(size)), _MOST_DECIMALS)
    return f"{value:,.{decimals}f}"


def percent(share: float) -> str:
    """A share, with the decimals that keep it from being rounded to all or nothing."""
    if math.isnan(share):
        return "-"
    for decimals in (1, 2, 3, 4):
        if round(100 * share, decimals) not in (0, 100):
            return f"{share:.{decimals}%}"
    return f"{share:.0%}"


def with_margin(interval: Interval) -> str:
    text = amount(interval.mean)
    if not interval.margin > ROUNDING * abs(interval.mean):  # it may be NaN
        return text
    margin = amount(interval.margin, like=interval.mean)
    if not margin.strip("0."):  # it was rounded to nothing
        margin = f"{interval.margin:.1g}"
    return f"{text} ± {margin}"


def signed(difference: Interval) -> str:
    """A difference with its margin, and with a plus if it is above 0."""
    text = with_margin(difference)
    return f"+{text}" if difference.mean > 0 else text


def label(metric: str) -> str:
    return metric.replace("_", " ")
