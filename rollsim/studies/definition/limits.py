"""What a tuned policy must keep, beside its items' own service targets."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import pandas as pd
from pydantic import PlainValidator
from scipy.special import ndtri

from rollsim.inputs.errors import InputError, shown, suggest, under
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import AMOUNT, CHANCE
from rollsim.metrics import targets
from rollsim.metrics.tally import RISK

SERVICE = (
    "alpha",
    "worst_alpha",
    "fill_rate",
    "gamma",
    "delta",
    *(f"served_within_{wait}" for wait in range(4)),
)
UPSETS = ("setup_nervousness", "quantity_nervousness", "cap_broken")
ROUNDING = 1e-12  # a limit that is missed by less is kept
_EQUAL = 0.001  # how far a metric may be from the level that it should equal
# From a 95% interval to that of targets: a policy that is tuned to a limit sits on it.
_WIDER = ndtri(1 - targets.RISK / 2) / ndtri(1 - RISK / 2)


def _shares(names: tuple[str, ...]) -> PlainValidator:
    def check(table: Any) -> dict[str, float]:
        if not isinstance(table, Mapping):
            raise InputError(f"{shown(table)} is not a table. Write it as {{ {names[0]} = ... }}.")
        for name, level in table.items():
            if name not in names:
                raise InputError(
                    f"{shown(name)} cannot be limited in this way. {suggest(name, names)}"
                )
            with under(name):
                (AMOUNT if name == "quantity_nervousness" else CHANCE).one(level)
        return {name: float(level) for name, level in table.items()}

    return PlainValidator(check)


class Limits(Spec):
    """Limits on the metrics of the whole system, each a table of levels by metric."""

    at_least: Annotated[dict[str, float], _shares(SERVICE)] = {}  # noqa: RUF012 - Pydantic copies it
    at_most: Annotated[dict[str, float], _shares(UPSETS)] = {}  # noqa: RUF012
    equal: Annotated[dict[str, float], _shares(SERVICE)] = {}  # noqa: RUF012

    def each(self) -> Iterator[tuple[str, str, float]]:
        """Every limit, as its side (such as "at_least"), its metric and its level."""
        for side, table in self:
            for metric, level in table.items():
                yield side, metric, level

    def violation(self, means: Mapping[str, float]) -> float:
        """The sum of the amounts by which the metrics' means miss their limits."""
        for side, metric, _ in self.each():
            if pd.isna(means.get(metric)):
                raise InputError(
                    "this metric has no value in this scenario. Limit another.", f"{side}.{metric}"
                )
        return sum(
            max(-_slack(side, level, means[metric]), 0.0) for side, metric, level in self.each()
        )

    def judged(self, summary: Any) -> Any:
        """The standing of each policy at each limit, by a 99.9% interval as for targets."""
        rows = []
        for side, metric, level in self.each():
            estimates = summary[summary.metric == metric]
            for policy, _, mean, low, high in estimates.itertuples(index=False):
                low = mean + _WIDER * (low - mean)
                high = mean + _WIDER * (high - mean)
                slack = _slack(side, level, mean)
                nearest = min(max(level, low), high)  # the interval's point nearest to the level
                if slack >= 0:
                    standing = "kept"
                elif low <= high and _slack(side, level, nearest) >= 0:
                    standing = "near"
                else:
                    standing = "missed"
                rows.append((policy, metric, side, level, mean, low, high, slack, standing))
        columns = ["policy", "metric", "side", "target", "mean", "low", "high", "slack", "standing"]
        return pd.DataFrame(rows, columns=columns)


def _slack(side: str, level: float, value: float) -> float:
    """How far a value is within its limit; negative if it is outside."""
    if side == "at_least":
        return value - level + ROUNDING
    if side == "at_most":
        return level - value + ROUNDING
    return _EQUAL - abs(value - level) + ROUNDING
