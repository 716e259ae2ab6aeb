"""The ranked table, as text for any medium."""

from typing import Any, NamedTuple

from rollsim.report.findings import Findings, amount, label, percent, with_margin


class Ranking(NamedTuple):
    header: list[str]
    rows: list[list[str]]  # rank and policy, then figures


def ranking(findings: Findings) -> Ranking:
    shares = [*findings.service_metrics, "setup_nervousness", "quantity_nervousness"]
    header = ["", "policy", "total cost", *map(label, shares), *["target"] * findings.has_targets]
    rows: list[list[str]] = []
    for name in findings.ranked + findings.yardsticks:
        ranked = name in findings.ranked
        row = [str(len(rows) + 1) if ranked else "", name if ranked else f"{name} (yardstick)"]
        row.append(with_margin(findings.value(name, "total_cost")))
        row += [percent(findings.value(name, metric).mean) for metric in shares]
        if findings.has_targets:
            row.append(standing(next(findings.targets(name).itertuples())))
        rows.append(row)
    return Ranking(header, rows)


def standing(target: Any) -> str:
    """'Near' is below the target by no more than the sampling error."""
    return "missed" if not target.kept else "near" if target.mean < target.target - 1e-12 else "kept"


def subtitle(findings: Findings) -> str:
    study = findings.manifest["study"]
    periods = f"{study['periods'] - study['warm_up']:,} periods"
    if study["warm_up"]:
        periods += f" after a warm-up of {study['warm_up']:,}"
    if not findings.manifest["random"]:
        return f"{periods} of {'replayed sales' if findings.manifest['replayed'] else 'known demand'}."
    futures = f"{study['replications']:,} futures of {periods}, seed {study['seed']}"
    return f"{futures}. Means, ± their 95% interval."


def every_metric(findings: Findings) -> Ranking:
    """A row for each metric, a column for each policy."""
    names = findings.ranked + findings.yardsticks
    rows = []
    for metric in findings.tables["summary"].metric.unique():
        cells = []
        for mean, low, high in (findings.value(name, metric) for name in names):
            limits = f" ({amount(low, mean)} to {amount(high, mean)})" if high - low > 1e-9 * abs(mean) else ""
            cells.append(amount(mean) + limits)
        rows.append([metric, *cells])
    return Ranking(["metric", *names], rows)
