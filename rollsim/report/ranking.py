"""The ranked table, as text for any medium."""

import math
from typing import NamedTuple

from rollsim.report.findings import Findings, Interval, amount, label, percent, with_margin


class Ranking(NamedTuple):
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
    return [
        *["cap_broken"] * findings.has_cap,
        *findings.service_metrics,
        "setup_nervousness",
        "quantity_nervousness",
    ]


def ranking(findings: Findings) -> Ranking:
    levels = findings.tables["targets"].target.unique()
    target = f"{100 * levels[0]:g}% target" if len(levels) == 1 else "targets"
    target = "limits" if "limits" in findings.tables else target
    header = [
        "",
        "policy",
        "total cost",
        *[target] * findings.has_targets,
        *map(label, shares(findings)),
    ]
    rows: list[list[str]] = []
    for name in findings.in_order:
        row = [str(len(rows) + 1), name] if name in findings.ranked else ["", f"{name} (yardstick)"]
        row += [
            with_margin(findings.value(name, "total_cost")),
            *[findings.standing(name)] * findings.has_targets,
        ]
        rows.append(
            row + [percent(findings.value(name, metric).mean) for metric in shares(findings)]
        )
    return Ranking(header, rows, 2)


def paired(findings: Findings) -> Ranking:
    """Each policy less the winner."""

    def points(share: Interval) -> str:
        if not (share.mean or share.margin > 0):
            return "0"
        if math.isnan(share.mean):
            return "-"
        smallest = 100 * (share.margin if share.margin > 1e-12 else abs(share.mean))
        decimals = next((digits for digits in (2, 3, 4) if round(smallest, digits)), 2)
        return f"{100 * share.mean:+.{decimals}f}" + f" ± {100 * share.margin:.{decimals}f}" * (
            share.margin > 0
        )

    (best, *others), rows = findings.in_order, []
    # Lopsided limits.
    metrics = [each for each in shares(findings) if each not in ("worst_alpha", "cycle_fill_rate")]
    for name in others:
        extra = findings.difference(name, best)
        rows.append([name, "+" * (extra.mean > 0) + with_margin(extra)])
        rows[-1] += [points(findings.difference(name, best, metric)) for metric in metrics]
    return Ranking(["policy", "total cost", *map(label, metrics)], rows)


def subtitle(findings: Findings) -> str:
    manifest, study = findings.manifest, findings.manifest["study"]
    periods = counted(study["periods"] - study["warm_up"], "period")
    if study["warm_up"]:
        periods += f" after a warm-up of {study['warm_up']:,}"
    if manifest["random"]:
        futures = f"{counted(study['replications'], 'future')} of {periods}, seed {study['seed']}"
        futures += (
            f". Tuned on others, of seed {manifest['search_seed']}" if "tuned" in manifest else ""
        )
        return f"{futures}." + " Means, ± their 95% interval." * (study["replications"] > 1)
    spans = {demand.get("played") for demand in manifest["demand"].values()}
    dates = f", {spans.pop()}" if len(spans) == 1 and None not in spans else ""
    return (
        f"{periods} of replayed sales{dates}."
        if manifest["replayed"]
        else f"{periods} of known demand."
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def every_metric(findings: Findings) -> Ranking:
    return _by_policy(findings, "summary", "metric")


def tails(findings: Findings) -> Ranking:
    return _by_policy(findings, "risk", "measure") if "risk" in findings.tables else Ranking([], [])


def _by_policy(findings: Findings, name: str, key: str) -> Ranking:
    """A row for each metric, a column for each policy."""
    table, rows = findings.tables[name].set_index([key, "policy"]), []
    for metric in table.index.unique(key):
        cells = []
        for mean, low, high in table.loc[metric].loc[findings.in_order].to_numpy():
            limits = (
                f" ({amount(low, mean)} to {amount(high, mean)})"
                if high - low > 1e-9 * abs(mean)
                else ""
            )
            cells.append(amount(mean) + limits)
        rows.append([metric, *cells])
    return Ranking([key, *findings.in_order], rows)
