"""The ranked table, as text for any medium."""

import math
from typing import NamedTuple

from rollsim.report.findings import (
    ROUNDING,
    SHARE_ROUNDING,
    Findings,
    Interval,
    amount,
    label,
    percent,
    signed,
    with_margin,
)

# The limits of these metrics are lopsided, so a ± would mislead.
_LOPSIDED = ("worst_alpha", "cycle_fill_rate")


class Ranking(NamedTuple):
    """A table whose cells are text."""

    header: list[str]
    rows: list[list[str]]
    words: int = 1  # the first columns, which are text; the others are figures


class Overview(NamedTuple):
    """What any result says first."""

    title: str
    subtitle: str
    table: Ranking
    verdict: list[str]
    warnings: list[str]


def shares(findings: Findings) -> list[str]:
    """The metrics that stand beside the cost."""
    cap = ["cap_broken"] if findings.has_cap else []
    return [*cap, *findings.service_metrics, "setup_nervousness", "quantity_nervousness"]


def ranking(findings: Findings) -> Ranking:
    metrics = shares(findings)
    header = ["", "policy", "total cost"]
    if findings.has_targets:
        header.append(_target_heading(findings))
    header += map(label, metrics)

    rows = []
    for place, name in enumerate(findings.in_order, start=1):
        row = [str(place), name] if name in findings.ranked else ["", f"{name} (yardstick)"]
        row.append(with_margin(findings.value(name, "total_cost")))
        if findings.has_targets:
            row.append(findings.standing(name))
        row += [percent(findings.value(name, metric).mean) for metric in metrics]
        rows.append(row)
    return Ranking(header, rows, words=2)


def _target_heading(findings: Findings) -> str:
    if "limits" in findings.tables:
        return "limits"
    levels = findings.tables["targets"].target.unique()
    return f"{100 * levels[0]:g}% target" if len(levels) == 1 else "targets"


def paired(findings: Findings) -> Ranking:
    """Each policy's differences from the winner."""
    best, *others = findings.in_order
    metrics = [metric for metric in shares(findings) if metric not in _LOPSIDED]
    rows = []
    for name in others:
        points = [_in_points(findings.difference(name, best, metric)) for metric in metrics]
        rows.append([name, signed(findings.difference(name, best)), *points])
    return Ranking(["policy", "total cost", *map(label, metrics)], rows)


def _in_points(difference: Interval) -> str:
    """A difference of two shares in percentage points, with the decimals that its margin needs."""
    mean = difference.mean
    margin = difference.margin
    if not (mean or margin > 0):
        return "0"
    if math.isnan(mean):
        return "-"
    smallest = 100 * (margin if margin > SHARE_ROUNDING else abs(mean))
    decimals = next((digits for digits in (2, 3, 4) if round(smallest, digits)), 2)
    text = f"{100 * mean:+.{decimals}f}"
    return f"{text} ± {100 * margin:.{decimals}f}" if margin > 0 else text


def subtitle(findings: Findings) -> str:
    """What the policies were played against."""
    manifest = findings.manifest
    study = manifest["study"]
    periods = counted(study["periods"] - study["warm_up"], "period")
    if study["warm_up"]:
        periods += f" after a warm-up of {study['warm_up']:,}"

    if manifest["random"]:
        text = f"{counted(study['replications'], 'future')} of {periods}, seed {study['seed']}."
        if "tuned" in manifest:
            text += f" Tuned on others, of seed {manifest['search_seed']}."
        if study["replications"] > 1:
            text += " Means, ± their 95% interval."
        return text
    if manifest["replayed"]:
        spans = {demand.get("played") for demand in manifest["demand"].values()}
        dates = f", {spans.pop()}" if len(spans) == 1 and None not in spans else ""
        return f"{periods} of replayed sales{dates}."
    return f"{periods} of known demand."


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def every_metric(findings: Findings) -> Ranking:
    return _by_policy(findings, "summary", "metric")


def tails(findings: Findings) -> Ranking:
    return _by_policy(findings, "risk", "measure") if "risk" in findings.tables else Ranking([], [])


def _by_policy(findings: Findings, name: str, key: str) -> Ranking:
    """A stored table with a row for each value of `key`, and a column for each policy."""
    table = findings.tables[name].set_index([key, "policy"])
    rows = []
    for metric in table.index.unique(key):
        intervals = table.loc[metric].loc[findings.in_order].to_numpy()
        rows.append([metric, *(_with_limits(*interval) for interval in intervals)])
    return Ranking([key, *findings.in_order], rows)


def _with_limits(mean: float, low: float, high: float) -> str:
    if high - low > ROUNDING * abs(mean):
        return f"{amount(mean)} ({amount(low, like=mean)} to {amount(high, like=mean)})"
    return amount(mean)
