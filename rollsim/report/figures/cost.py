"""What each policy costs: for what, how surely, and in a bad future."""

from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from scipy.special import stdtrit

from rollsim.report.findings import Findings, amount, label, with_margin
from rollsim.report.style import (
    INK,
    PART_COLOURS,
    band,
    colour_of,
    marker_of,
    name_ticks,
    one_line,
    plain_text,
    styled,
)

_BINS, _TAIL = 40, 0.95
_FEWEST_FOR_AN_INTERVAL = 10


def breakdown(findings: Findings) -> Any:
    """Each policy's mean cost, by kind."""
    names = findings.in_order
    metrics = [
        metric for metric in findings.tables["summary"].metric.unique() if metric.endswith("_cost")
    ]
    parts = {
        metric: np.array([findings.value(name, metric).mean for name in names])
        for metric in metrics
    }
    total = parts.pop("total_cost")
    # A folder of format 1 has no rows for the costs that policies booked under names of their own.
    parts["other_cost"] = parts.get("other_cost", 0.0) + (total - sum(parts.values()))
    drawn = [metric for metric, costs in parts.items() if (abs(costs) > 1e-9 * abs(total)).any()]
    figure = go.Figure()
    for metric, colour in _colours_of(drawn, list(parts)).items():
        figure.add_bar(
            x=parts[metric],
            y=list(map(plain_text, names)),
            orientation="h",
            name=plain_text(label(metric.removesuffix("_cost"))),
            marker_color=colour,
            hovertext=[amount(cost) for cost in parts[metric]],
            hoverinfo="text+name",
            showlegend=True,
        )
    figure.update_layout(
        barmode="relative", xaxis_title="cost", yaxis={"type": "category", "autorange": "reversed"}
    )
    figure.update_yaxes(name_ticks(names, list(map(plain_text, names))))
    return styled(figure, 120 + 38 * len(names))


def _colours_of(drawn: list[str], parts: list[str]) -> dict[str, str]:
    """A built-in cost has the same colour in every report. The others take those that are left."""
    usual = dict(zip(parts, PART_COLOURS, strict=False))
    spare = cycle([colour for part, colour in usual.items() if part not in drawn] or PART_COLOURS)
    return {part: usual.get(part) or next(spare) for part in drawn}


def differences(findings: Findings, baseline: str | None = None) -> Any:
    """Each policy's extra cost over a baseline, by default the winner,
    paired on the same futures.
    """
    baseline = baseline or findings.in_order[0]
    names, figure = [name for name in findings.in_order if name != baseline], go.Figure()
    extras = [findings.difference(name, baseline) for name in names]
    ends = np.nan_to_num([0.0, *(end for extra in extras for end in extra)])
    for name, extra in zip(names, extras, strict=True):
        figure.add_scatter(
            x=[extra.mean],
            y=[plain_text(name)],
            mode="markers+text",
            text="+" * (extra.mean > 0) + with_margin(extra),
            textposition="top right"
            if (0 <= extra.mean < 0.6 * ends.max())
            else "top left"
            if extra.mean < 0
            else "top center",
            cliponaxis=False,
            marker=marker_of(findings, name, 10),
            error_x={"array": [extra.margin], "thickness": 1.5, "visible": bool(extra.margin > 0)},
            hoverinfo="skip",
            showlegend=False,
        )
    room = (np.ptp(ends) or 1.0) * np.array(
        [0.6 if ends.min() < 0 else 0.05, 0.25 if ends.max() > 0 else 0.05]
    )
    figure.add_vline(0, line={"color": colour_of(findings, baseline), "width": 2})
    figure.update_xaxes(
        title=f"extra cost over {one_line(baseline, 20)}",
        range=[ends.min() - room[0], ends.max() + room[1]],
    )
    figure.update_yaxes(name_ticks(names, list(map(plain_text, names))))
    return styled(
        figure.update_yaxes(type="category", range=[len(names) - 0.5, -0.8]), 100 + 46 * len(names)
    )


def costs(findings: Findings) -> Any:
    """The distribution of a run's total cost, with its dearest 5% in full colour,
    its mean and that tail's mean.
    """
    figure, names = go.Figure(), findings.in_order
    for row, name in enumerate(names):
        own, floor = findings.costs()[name], len(names) - 1 - row
        threshold, shown = (
            np.quantile(own, _TAIL),
            np.quantile(own, [0.001, 0.995], method="nearest"),
        )
        if np.ptp(shown) > 1e-9 * abs(own).max():
            counts, edges = np.histogram(own, min(_BINS, len(own) // 10 + 3), tuple(shown))
            for lowest, opacity in ((edges[0], 0.3), (threshold, 1.0)):
                x = np.maximum(edges, lowest).repeat(2)[1:-1]
                heights = floor + 0.8 * counts.repeat(2) / counts.max()
                figure.add_trace(
                    band(x, floor + 0 * x, heights, colour_of(findings, name, opacity))
                )
        tail = np.sort(own)[-max(round((1 - _TAIL) * len(own)), 1) :].mean()
        for words, value, symbol in (
            ("mean", own.mean(), "line-ns-open"),
            ("mean of the dearest 5%", tail, "x-thin-open"),
        ):
            marker = {"symbol": symbol, "color": INK, "size": 10, "line": {"width": 1.5}}
            figure.add_scatter(
                x=[value], y=[floor], name=words, mode="markers", marker=marker, showlegend=not row
            )
    figure.update_traces(hoverinfo="x+name", selector={"mode": "markers"})
    figure.update_yaxes(
        name_ticks(names[::-1], list(range(len(names)))), range=[-0.3, len(names)], zeroline=False
    )
    return styled(
        figure.update_xaxes(title="total cost of one run", hoverformat=",.1f"),
        120 + 58 * len(names),
    )


def precision(findings: Findings, policy: str | None = None, baseline: str | None = None) -> Any:
    """The running mean and interval of a policy's extra cost,
    by default the runner-up's over the winner.
    """
    baseline = baseline or next(
        name for name in [*findings.in_order, policy] if name != policy or not findings.in_order[1:]
    )
    policy = policy or next((name for name in findings.in_order if name != baseline), baseline)
    assert policy and baseline  # noqa: PT018
    values = findings.costs()[policy] - findings.costs()[baseline] * (policy != baseline)
    counts = np.unique(
        np.geomspace(min(_FEWEST_FOR_AN_INTERVAL, len(values)), len(values), 80).round().astype(int)
    )
    centred = values - values.mean()
    shift = np.cumsum(centred)[counts - 1] / counts
    variance = np.maximum(np.cumsum(centred**2)[counts - 1] / counts - shift**2, 0.0) / np.maximum(
        counts - 1, 1
    )
    mean, margin = (
        values.mean() + shift,
        stdtrit(np.maximum(counts - 1, 1), 0.975) * np.sqrt(variance),
    )
    figure = go.Figure(
        band(counts, mean - margin, mean + margin, colour_of(findings, policy, 0.25))
    )
    figure.add_scatter(
        x=counts, y=mean, mode="lines", line_color=colour_of(findings, policy), hoverinfo="x+y"
    )
    own, other = one_line(policy, 20), one_line(baseline, 20)
    title = f"cost of {own}" if policy == baseline else f"extra cost of {own}<br>over {other}"
    ticks = {"dtick": 1} if len(values) > 200 else {"tickvals": [2, 5, 10, 20, 50, 100, 200]}
    figure.update_layout(
        xaxis={"title": "futures played", "type": "log", **ticks}, yaxis_title=title
    )
    return styled(figure.update_layout(showlegend=False), 320)
