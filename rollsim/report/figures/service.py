"""What a cost buys: service and calm, and how both hold up through the run."""

from itertools import pairwise
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from rollsim.report.findings import Findings, label
from rollsim.report.style import (
    INK,
    SAMPLE_POLICIES,
    band,
    colour_of,
    marker_of,
    one_line,
    period_axis,
    styled,
    wrapped,
)

_MOST_MARKED_PERIODS = 30


def service(findings: Findings) -> Any:
    """Cost against service."""
    return _cost_against(findings, findings.service_metrics[0], higher_is_better=True)


def nervousness(findings: Findings) -> Any:
    """Cost against quantity nervousness."""
    return _cost_against(findings, "quantity_nervousness", higher_is_better=False)


def _cost_against(findings: Findings, metric: str, higher_is_better: bool) -> Any:
    figure = go.Figure()
    for name in findings.policies:
        share, cost = findings.value(name, metric), findings.value(name, "total_cost")
        bars = {
            axis: {
                "array": [value.high - value.mean],
                "arrayminus": [value.mean - value.low],
                "thickness": 1,
            }
            for axis, value in (("error_x", share), ("error_y", cost))
            if value.margin > 0
        }
        marker = marker_of(findings, name) | {"opacity": 0.8}
        figure.add_scatter(
            x=[share.mean], y=[cost.mean], mode="markers", name=wrapped(name), marker=marker, **bars
        )
    best = findings.unbeaten({"total_cost": False, metric: higher_is_better})
    corners = sorted(
        (findings.value(name, "total_cost").mean, findings.value(name, metric).mean)
        for name in best
    )
    for (low, left), (high, right) in pairwise(corners):
        figure.add_shape(
            type="line",
            x0=left,
            y0=low,
            x1=right,
            y1=high,
            line={"color": "#9aa5b1", "width": 1},
            layer="below",
        )
    _mark_target(findings, figure.add_vline, metric)
    figure.update_layout(
        showlegend=True,
        xaxis={"title": label(metric), "tickformat": ".2~%", "hoverformat": ".2%"},
        yaxis={"title": "total cost", "tickformat": ",~f", "hoverformat": ",.2f"},
    )
    shares = [findings.value(name, metric).mean for name in findings.policies]
    if not np.ptp(shares) and not figure.layout.shapes:  # or the axis would run to 200%, or below 0
        figure.update_xaxes(
            range=[max(shares[0] - 0.05, -0.005), min(shares[0] + 0.05, max(shares[0], 1) + 0.005)]
        )
    return styled(figure, 330 + 14 * min(len(shares), 12))


def _mark_target(findings: Findings, add_line: Any, *metrics: str) -> None:
    targets = findings.tables["targets"]
    if len(levels := targets[targets.metric.isin(metrics)].target.unique()) == 1:
        add_line(levels[0], line={"dash": "dash", "width": 1}, annotation_text="target")


def service_by_period(findings: Findings) -> Any:
    """The chance that an item ends each period with no shortage."""
    table, figure = findings.tables["periods"], go.Figure()
    mode = "lines+markers" if table.period.nunique() <= _MOST_MARKED_PERIODS else "lines"
    for name in findings.in_order:
        rows = table[table.policy == name]
        look = {
            "marker": marker_of(findings, name, 7),
            "line": {"color": colour_of(findings, name), "width": 1.5},
        }
        figure.add_scatter(
            x=rows.period, y=rows.alpha, name=wrapped(name), mode=mode, showlegend=True, **look
        )
    _mark_target(findings, figure.add_hline, "worst_alpha", "alpha")
    axis = {
        "title": "no shortage",
        "tickformat": ".1~%",
        "hoverformat": ".1%",
        "maxallowed": 1.005 + 0.04 * (1 - table.alpha.min()),
    }
    return styled(
        figure.update_layout(
            xaxis=period_axis(table.period.max()), yaxis=axis, hovermode="x unified"
        ),
        320 + 14 * min(len(findings.policies), 12),
    )


def stock(findings: Findings) -> Any:
    """A fan for each policy: the median of closing net stock,
    and the ranges that hold 50% and 90% of futures.
    """
    table, names = findings.tables["periods"], findings.in_order[:SAMPLE_POLICIES]
    figure = _panels(
        names, table.groupby("policy")[["stock_05", "stock_95"]].agg(lambda each: each.abs().max())
    )
    for row, name in enumerate(names, start=1):
        rows = table[table.policy == name]
        for low, high in (("stock_05", "stock_95"), ("stock_25", "stock_75")):
            figure.add_trace(
                band(rows.period, rows[low], rows[high], colour_of(findings, name, 0.22)),
                row=row,
                col=1,
            )
        line = {
            "mode": "lines",
            "line_color": colour_of(findings, name),
            "name": "median",
            "showlegend": False,
        }
        figure.add_scatter(x=rows.period, y=rows.stock_50, **line, row=row, col=1)
    return _finished(figure, len(names), table.period.max())


def sample(findings: Findings, item: str | None = None) -> Any:
    """One item in the first future: its lots, net stock and demand under each policy."""
    trace, names = findings.tables["sample_run"], findings.in_order[:SAMPLE_POLICIES]
    trace = trace[trace["item"] == (item or findings.items[0])]
    figure = _panels(
        names, trace.groupby("policy")[["stock", "backlog", "started", "demand"]].max()
    )
    for row, name in enumerate(names, start=1):
        figure.add_traces(
            one_run(trace[trace.policy == name], colour_of(findings, name)), rows=row, cols=1
        )
    return _finished(figure, len(names), trace.period.max())


def one_run(run: Any, colour: str) -> list[Any]:
    drawn = (
        go.Bar(y=run.started, name="made", marker={"color": colour, "opacity": 0.45}),
        go.Scatter(
            y=run.stock - run.backlog, name="net stock", mode="lines", line={"color": colour}
        ),
        go.Scatter(
            y=run.demand,
            name="demand",
            mode="lines",
            line={"color": INK, "dash": "dot", "width": 1},
        ),
    )
    return [each.update(x=run.period, showlegend=False) for each in drawn]


def _panels(names: list[str], extremes: Any) -> Any:
    """On one scale, unless it would flatten a panel."""
    titles, heights = list(map(one_line, names)), extremes.max(axis=1)
    figure = make_subplots(
        len(names), shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.25 / len(names)
    )
    for row in range(2, len(names) + 1) if heights.max() <= 3 * heights.min() else ():
        figure.update_yaxes(matches="y", row=row)
    return figure


def _finished(figure: Any, panels: int, last_period: int) -> Any:
    figure.update_xaxes(period_axis(last_period), row=panels).update_yaxes(
        zerolinecolor="#999", hoverformat=",.2~f"
    )
    figure.update_annotations(font_size=13).update_layout(hovermode="x unified")
    return styled(figure, 80 + 130 * panels)


def waiting(findings: Findings) -> Any:
    """How long demand waits.

    Those who are served at once would dwarf the rest, and are left out.
    """
    figure = go.Figure()
    for name in findings.in_order:
        within = [findings.value(name, f"served_within_{wait}").mean for wait in range(4)]
        shares, colour = np.diff([*within, 1.0]).clip(0), colour_of(findings, name)
        figure.add_bar(
            x=["1", "2", "3", "longer, or<br>to the end"],
            y=shares,
            name=wrapped(name),
            marker_color=colour,
        )
    axis = {"title": "share of demand", "tickformat": ".2~%"}
    figure.update_layout(
        xaxis={"title": "periods of waiting", "type": "category"}, yaxis=axis, showlegend=True
    )
    return styled(figure, 360)
