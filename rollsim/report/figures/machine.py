"""The machine view: load against capacity, the chance of overtime, and one run's schedule."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from rollsim.report.findings import Findings
from rollsim.report.style import (
    PART_COLOURS,
    SAMPLE_POLICIES,
    colour_of,
    one_line,
    plain_text,
    styled,
    wrapped,
)

_GANTT_PERIODS, _GANTT_ITEMS = 26, 40


def _by_period(findings: Findings, column: str, **line: str) -> list[Any]:
    table = findings.tables["machine"]
    return [
        go.Scatter(
            x=rows.period,
            y=rows[column],
            name=wrapped(name),
            legendgroup=name,
            showlegend=not line,
            line={"color": colour_of(findings, name), **line},
        )
        for name, rows in table.groupby("policy", sort=False)
    ]


def load(findings: Findings) -> Any:
    rows = findings.tables["machine"].drop_duplicates("period")
    figure = go.Figure(_by_period(findings, "load"))
    limits = {
        "capacity": (rows.capacity, "dash"),
        "less downtime": (rows.capacity - rows.downtime, "dot"),
    }
    for name, (time, dash) in list(limits.items())[: 1 + rows.downtime.any()]:
        figure.add_scatter(
            x=rows.period, y=time, name=name, mode="lines", line={"color": "#222", "dash": dash}
        )
    axes = {"xaxis_title": "period", "yaxis": {"title": "mean machine time", "rangemode": "tozero"}}
    return styled(
        figure.update_layout(**axes, yaxis_hoverformat=",.1f", hovermode="x unified"), 400
    )


def overrun(findings: Findings) -> Any:
    cut = _by_period(findings, "cut_chance", dash="dot") * bool(
        findings.tables["machine"].cut_chance.any()
    )
    figure = go.Figure(_by_period(findings, "overtime_chance") + cut)
    axis = {"title": "chance", "tickformat": ".1~%", "rangemode": "nonnegative"}
    return styled(figure.update_layout(xaxis_title="period", yaxis=axis, showlegend=True), 400)


def gantt(findings: Findings) -> Any:
    """The first replication. Each period is a row, along which the lots follow each other."""
    trace, names = findings.tables["sample_run"], findings.in_order[:SAMPLE_POLICIES]
    trace, items = trace[trace.period <= _GANTT_PERIODS], list(trace["item"].unique())
    capacity = findings.tables["machine"].drop_duplicates("period").head(_GANTT_PERIODS)
    titles = list(map(one_line, names))
    figure = make_subplots(
        len(names), shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.12 / len(names)
    )
    for row, name in enumerate(names, start=1):
        run = trace[trace.policy == name]
        down = run.get("downtime", 0 * run.machine_time).groupby(run.period).transform("sum")
        start = down + run.groupby("period").machine_time.cumsum() - run.machine_time
        parts = [("downtime", run["item"] == items[0], 0 * down, down, "#D55E00")]
        parts.append(("setup", run.machine_time > 0, start, run.setup_time, "#222"))
        groups = [[item] for item in items] if len(items) <= _GANTT_ITEMS else [items]
        for place, group in enumerate(groups):
            label, colour = (
                plain_text(group[0]) if len(group) == 1 else "lots",
                PART_COLOURS[place % len(PART_COLOURS)],
            )
            making = run.machine_time - run.setup_time
            parts.append((label, run["item"].isin(group), start + run.setup_time, making, colour))
        for label, chosen, base, length, colour in parts:
            if (chosen := chosen & (length > 0)).any():
                bars = {
                    "y": run.period[chosen],
                    "x": length[chosen],
                    "base": base[chosen],
                    "orientation": "h",
                }
                new = len(items) <= len(PART_COLOURS) and all(
                    each.name != label for each in figure.data
                )
                figure.add_bar(
                    **bars,
                    width=0.8,
                    name=label,
                    marker_color=colour,
                    showlegend=new,
                    row=row,
                    col=1,
                )
        edges = np.add.outer(capacity.period.to_numpy(), [-0.5, 0.5]).ravel()
        line = {
            "mode": "lines",
            "line": {"color": "#222", "dash": "dash", "width": 1},
            "showlegend": False,
        }
        figure.add_scatter(
            x=capacity.capacity.repeat(2), y=edges, name="capacity", **line, row=row, col=1
        )
    figure.update_yaxes(title="period", autorange="reversed").update_xaxes(
        title="machine time", row=len(names)
    )
    figure.update_annotations(font_size=13).update_layout(barmode="overlay")
    figure = styled(figure, 110 + (60 + 14 * len(capacity)) * len(names))
    return figure.update_layout(legend={"yref": "container", "y": 1, "yanchor": "top"}, margin_t=70)
