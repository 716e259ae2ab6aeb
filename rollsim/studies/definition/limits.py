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

SERVICE = (
    "alpha",
    "worst_alpha",
    "fill_rate",
    "gamma",
    "delta",
    *(f"served_within_{wait}" for wait in range(4)),
)
UPSETS = ("setup_nervousness", "quantity_nervousness", "cap_broken")
_EQUAL = 0.001
# A policy that is tuned to a limit sits on it, as on a target.
_WIDER = ndtri(1 - targets.RISK / 2) / ndtri(0.975)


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
    """Each by metric, for the whole system."""

    at_least: Annotated[dict[str, float], _shares(SERVICE)] = {}  # noqa: RUF012 - Pydantic copies it
    at_most: Annotated[dict[str, float], _shares(UPSETS)] = {}  # noqa: RUF012
    equal: Annotated[dict[str, float], _shares(SERVICE)] = {}  # noqa: RUF012

    def each(self) -> Iterator[tuple[str, str, float]]:
        return ((side, metric, level) for side, table in self for metric, level in table.items())

    def violation(self, means: Mapping[str, float]) -> float:
        for side, metric, _ in self.each():
            if pd.isna(means.get(metric)):
                raise InputError(
                    "this metric has no value in this scenario. Limit another.", f"{side}.{metric}"
                )
        return sum(
            max(-_slack(side, level, means[metric]), 0.0) for side, metric, level in self.each()
        )

    def judged(self, summary: Any) -> Any:
        """With a 99.9% interval, as targets are."""
        rows = []
        for side, metric, level in self.each():
            for policy, _, mean, low, high in summary[summary.metric == metric].itertuples(
                index=False
            ):
                low, high = mean + _WIDER * (low - mean), mean + _WIDER * (high - mean)
                slack, reaches = (
                    _slack(side, level, mean),
                    _slack(side, level, min(max(level, low), high)) >= 0,
                )
                standing = "kept" if slack >= 0 else "near" if reaches and low <= high else "missed"
                rows.append((policy, metric, side, level, mean, low, high, slack, standing))
        columns = ["policy", "metric", "side", "target", "mean", "low", "high", "slack", "standing"]
        return pd.DataFrame(rows, columns=columns)


def _slack(side: str, level: float, value: float) -> float:
    return {
        "at_least": value - level,
        "at_most": level - value,
        "equal": _EQUAL - abs(value - level),
    }[side] + 1e-12
