"""What a cost buys: service and stable plans, and how both hold up through the run."""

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
_MOST_FLATTENING = 3  # panels share a scale unless their heights differ by more than this factor
_LONGEST_WAIT = 3  # that has a bar of its own


def service(findings: Findings) -> Any:
    """Cost against service."""
    return _cost_against(findings, findings.service_metrics[0], higher_is_better=True)


def nervousness(findings: Findings) -> Any:
    """Cost against quantity nervousness."""
    return _cost_against(findings, "quantity_nervousness", higher_is_better=False)


def _cost_against(findings: Findings, metric: str, higher_is_better: bool) -> Any:
    figure = go.Figure()
    for name in findings.policies:
        share = findings.value(name, metric)
        cost = findings.value(name, "total_cost")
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
    _join_unbeaten(findings, figure, metric, higher_is_better)
    _mark_target(findings, figure.add_vline, metric)
    figure.update_layout(
        showlegend=True,
        xaxis={"title": label(metric), "tickformat": ".2~%", "hoverformat": ".2%"},
        yaxis={"title": "total cost", "tickformat": ",~f", "hoverformat": ",.2f"},
    )
    shares = [findings.value(name, metric).mean for name in findings.policies]
    if not np.ptp(shares) and not figure.layout.shapes:  # or the axis would run to 200%, or below 0
        left = max(shares[0] - 0.05, -0.005)
        right = min(shares[0] + 0.05, max(shares[0], 1) + 0.005)
        figure.update_xaxes(range=[left, right])
    return styled(figure, height=330 + _legend_height(findings))


def _legend_height(findings: Findings) -> int:
    return 14 * min(len(findings.policies), 12)


def _join_unbeaten(findings: Findings, figure: Any, metric: str, higher_is_better: bool) -> None:
    """Draw a line along the policies that none beats on both cost and the metric."""
    corners = sorted(
        (findings.value(name, "total_cost").mean, findings.value(name, metric).mean)
        for name in findings.unbeaten({"total_cost": False, metric: higher_is_better})
    )
    line = {"color": "#9aa5b1", "width": 1}
    for (y0, x0), (y1, x1) in pairwise(corners):
        figure.add_shape(type="line", x0=x0, y0=y0, x1=x1, y1=y1, line=line, layer="below")


def _mark_target(findings: Findings, add_line: Any, *metrics: str) -> None:
    """Draw the target on these metrics, if all items that have one have the same."""
    targets = findings.tables["targets"]
    levels = targets[targets.metric.isin(metrics)].target.unique()
    if len(levels) == 1:
        add_line(levels[0], line={"dash": "dash", "width": 1}, annotation_text="target")


def service_by_period(findings: Findings) -> Any:
    """The chance that an item ends each period with no shortage."""
    table = findings.tables["periods"]
    figure = go.Figure()
    mode = "lines+markers" if table.period.nunique() <= _MOST_MARKED_PERIODS else "lines"
    for name in findings.in_order:
        rows = table[table.policy == name]
        figure.add_scatter(
            x=rows.period,
            y=rows.alpha,
            name=wrapped(name),
            mode=mode,
            marker=marker_of(findings, name, size=7),
            line={"color": colour_of(findings, name), "width": 1.5},
            showlegend=True,
        )
    _mark_target(findings, figure.add_hline, "worst_alpha", "alpha")
    axis = {
        "title": "no shortage",
        "tickformat": ".1~%",
        "hoverformat": ".1%",
        "maxallowed": 1.005 + 0.04 * (1 - table.alpha.min()),
    }
    figure.update_layout(xaxis=period_axis(table.period.max()), yaxis=axis, hovermode="x unified")
    return styled(figure, height=320 + _legend_height(findings))


def stock(findings: Findings) -> Any:
    """Each policy's closing net stock: its median, and the ranges of 50% and 90% of futures."""
    names = findings.in_order[:SAMPLE_POLICIES]
    table = findings.tables["periods"]
    extremes = table[["stock_05", "stock_95"]].abs().groupby(table.policy).max()
    figure = _panels(names, extremes)
    for row, name in enumerate(names, start=1):
        rows = table[table.policy == name]
        shade = colour_of(findings, name, opacity=0.22)
        for low, high in (("stock_05", "stock_95"), ("stock_25", "stock_75")):
            figure.add_trace(band(rows.period, rows[low], rows[high], shade), row=row, col=1)
        figure.add_scatter(
            x=rows.period,
            y=rows.stock_50,
            name="median",
            mode="lines",
            line_color=colour_of(findings, name),
            showlegend=False,
            row=row,
            col=1,
        )
    return _finished(figure, len(names), table.period.max())


def sample(findings: Findings, item: str | None = None) -> Any:
    """One item in the first future: its lots, net stock and demand under each policy."""
    names = findings.in_order[:SAMPLE_POLICIES]
    trace = findings.tables["sample_run"]
    trace = trace[trace["item"] == (item or findings.items[0])]
    extremes = trace.groupby("policy")[["stock", "backlog", "started", "demand"]].max()
    figure = _panels(names, extremes)
    for row, name in enumerate(names, start=1):
        run = one_run(trace[trace.policy == name], colour_of(findings, name))
        figure.add_traces(run, rows=row, cols=1)
    return _finished(figure, len(names), trace.period.max())


def one_run(run: Any, colour: str) -> list[Any]:
    """The traces of one item's lots, net stock and demand in one future."""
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
    """A panel for each policy, all on one scale unless that would flatten some."""
    titles = list(map(one_line, names))
    figure = make_subplots(
        len(names), shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.25 / len(names)
    )
    heights = extremes.max(axis=1)
    if heights.max() <= _MOST_FLATTENING * heights.min():
        for row in range(2, len(names) + 1):
            figure.update_yaxes(matches="y", row=row)
    return figure


def _finished(figure: Any, panels: int, last_period: int) -> Any:
    figure.update_xaxes(period_axis(last_period), row=panels)
    figure.update_yaxes(zerolinecolor="#999", hoverformat=",.2~f")
    figure.update_annotations(font_size=13).update_layout(hovermode="x unified")
    return styled(figure, height=80 + 130 * panels)


def waiting(findings: Findings) -> Any:
    """How long demand waits. What is served at once would dwarf the rest, and is left out."""
    waits = range(_LONGEST_WAIT + 1)
    figure = go.Figure()
    for name in findings.in_order:
        within = [findings.value(name, f"served_within_{wait}").mean for wait in waits]
        figure.add_bar(
            x=[*map(str, waits[1:]), "longer, or<br>to the end"],
            y=np.diff([*within, 1.0]).clip(0),
            name=wrapped(name),
            marker_color=colour_of(findings, name),
        )
    figure.update_layout(
        xaxis={"title": "periods of waiting", "type": "category"},
        yaxis={"title": "share of demand", "tickformat": ".2~%"},
        showlegend=True,
    )
    return styled(figure, height=360)
