"""What each policy costs: for what, how surely, and in a bad future."""

from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from scipy.special import stdtrit

from rollsim.report.findings import ROUNDING, Findings, amount, label, signed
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

_MOST_BINS = 40
_TAIL = 0.95  # the quantile where the dear futures start
_SHOWN_QUANTILES = (0.001, 0.995)  # outliers beyond these would squeeze a histogram

_FEWEST_FOR_AN_INTERVAL = 10
_RUNNING_POINTS = 80
_UPPER_QUANTILE = 0.975  # of Student's t, for a 95% interval
_FEW_FUTURES_TICKS = [2, 5, 10, 20, 50, 100, 200]  # with more futures, the powers of ten will do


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
    drawn = [
        metric for metric, costs in parts.items() if (abs(costs) > ROUNDING * abs(total)).any()
    ]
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
    return styled(figure, height=120 + 38 * len(names))


def _colours_of(drawn: list[str], parts: list[str]) -> dict[str, str]:
    """A built-in cost has the same colour in every report. The others take those that are left."""
    usual = dict(zip(parts, PART_COLOURS, strict=False))
    spare = cycle([colour for part, colour in usual.items() if part not in drawn] or PART_COLOURS)
    return {part: usual.get(part) or next(spare) for part in drawn}


def differences(findings: Findings, baseline: str | None = None) -> Any:
    """Each policy's extra cost over a baseline, by default the winner, on the same futures."""
    baseline = baseline or findings.in_order[0]
    names = [name for name in findings.in_order if name != baseline]
    extras = [findings.difference(name, baseline) for name in names]
    ends = np.nan_to_num([0.0, *(end for extra in extras for end in extra)])
    lowest = ends.min()
    highest = ends.max()

    figure = go.Figure()
    for name, extra in zip(names, extras, strict=True):
        figure.add_scatter(
            x=[extra.mean],
            y=[plain_text(name)],
            mode="markers+text",
            text=signed(extra),
            textposition=_text_position(extra.mean, highest),
            cliponaxis=False,
            marker=marker_of(findings, name, size=10),
            error_x={"array": [extra.margin], "thickness": 1.5, "visible": bool(extra.margin > 0)},
            hoverinfo="skip",
            showlegend=False,
        )
    figure.add_vline(0, line={"color": colour_of(findings, baseline), "width": 2})

    # The text needs room on each side that has a marker.
    span = (highest - lowest) or 1.0
    left = lowest - span * (0.6 if lowest < 0 else 0.05)
    right = highest + span * (0.25 if highest > 0 else 0.05)
    figure.update_xaxes(title=f"extra cost over {one_line(baseline, 20)}", range=[left, right])
    figure.update_yaxes(name_ticks(names, list(map(plain_text, names))))
    figure.update_yaxes(type="category", range=[len(names) - 0.5, -0.8])
    return styled(figure, height=100 + 46 * len(names))


def _text_position(extra: float, highest: float) -> str:
    """The side of a marker that is away from the baseline, unless the figure's edge is near."""
    if extra < 0:
        return "top left"
    return "top right" if extra < 0.6 * highest else "top center"


def costs(findings: Findings) -> Any:
    """The distribution of a run's total cost, with its mean and that of its dearest 5%."""
    names = findings.in_order
    figure = go.Figure()
    for row, name in enumerate(names):
        totals = findings.costs()[name]
        floor = len(names) - 1 - row
        figure.add_traces(_histogram(findings, name, totals, floor))
        dearest = np.sort(totals)[-max(round((1 - _TAIL) * len(totals)), 1) :]
        for words, value, symbol in (
            ("mean", totals.mean(), "line-ns-open"),
            ("mean of the dearest 5%", dearest.mean(), "x-thin-open"),
        ):
            figure.add_scatter(
                x=[value],
                y=[floor],
                name=words,
                mode="markers",
                marker={"symbol": symbol, "color": INK, "size": 10, "line": {"width": 1.5}},
                hoverinfo="x+name",
                showlegend=row == 0,
            )
    ticks = name_ticks(names[::-1], list(range(len(names))))
    figure.update_yaxes(ticks, range=[-0.3, len(names)], zeroline=False)
    figure.update_xaxes(title="total cost of one run", hoverformat=",.1f")
    return styled(figure, height=120 + 58 * len(names))


def _histogram(findings: Findings, name: str, totals: Any, floor: int) -> list[dict[str, Any]]:
    """A pale histogram on `floor`, and its tail in full colour. Nothing if all are equal."""
    low, high = np.quantile(totals, _SHOWN_QUANTILES, method="nearest")
    if not high - low > ROUNDING * abs(totals).max():
        return []
    bins = min(_MOST_BINS, len(totals) // 10 + 3)
    counts, edges = np.histogram(totals, bins, (low, high))
    heights = floor + 0.8 * counts.repeat(2) / counts.max()
    traces = []
    for start, opacity in ((edges[0], 0.3), (np.quantile(totals, _TAIL), 1.0)):
        corners = np.maximum(edges, start).repeat(2)[1:-1]
        colour = colour_of(findings, name, opacity)
        traces.append(band(corners, np.full_like(corners, floor), heights, colour))
    return traces


def precision(findings: Findings, policy: str | None = None, baseline: str | None = None) -> Any:
    """The running mean and interval of a policy's extra cost, as futures are added.

    By default it is the runner-up's over the winner. A policy that is its own baseline shows its
    whole cost.
    """
    baseline = baseline or _best_other(findings, policy)
    policy = policy or _best_other(findings, baseline)
    values = findings.costs()[policy]
    title = f"cost of {one_line(policy, 20)}"
    if policy != baseline:
        values = values - findings.costs()[baseline]
        title = f"extra {title}<br>over {one_line(baseline, 20)}"

    fewest = min(_FEWEST_FOR_AN_INTERVAL, len(values))
    counts = np.unique(np.geomspace(fewest, len(values), _RUNNING_POINTS).round().astype(int))
    mean, margin = _running_interval(values, counts)
    figure = go.Figure(
        band(counts, mean - margin, mean + margin, colour_of(findings, policy, opacity=0.25))
    )
    figure.add_scatter(
        x=counts, y=mean, mode="lines", line_color=colour_of(findings, policy), hoverinfo="x+y"
    )
    many = len(values) > _FEW_FUTURES_TICKS[-1]
    ticks = {"dtick": 1} if many else {"tickvals": _FEW_FUTURES_TICKS}
    figure.update_layout(
        xaxis={"title": "futures played", "type": "log", **ticks},
        yaxis_title=title,
        showlegend=False,
    )
    return styled(figure, height=320)


def _best_other(findings: Findings, policy: str | None) -> str:
    """The best policy but this one, or the only one that there is."""
    others = [name for name in findings.in_order if name != policy]
    return (others or findings.in_order)[0]


def _running_interval(values: Any, counts: Any) -> tuple[Any, Any]:
    """The mean of the first so many values, and the half width of its 95% interval."""
    centred = values - values.mean()  # so that the squares lose no digits
    shift = np.cumsum(centred)[counts - 1] / counts
    mean_square = np.cumsum(centred**2)[counts - 1] / counts
    freedom = np.maximum(counts - 1, 1)
    variance_of_mean = np.maximum(mean_square - shift**2, 0.0) / freedom
    return values.mean() + shift, stdtrit(freedom, _UPPER_QUANTILE) * np.sqrt(variance_of_mean)
