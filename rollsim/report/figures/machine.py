"""The machine view: load against capacity, the chance of overtime, and one run's schedule."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from rollsim.report.findings import Findings
from rollsim.report.style import (
    INK,
    PART_COLOURS,
    SAMPLE_POLICIES,
    colour_of,
    one_line,
    plain_text,
    styled,
    wrapped,
)

_GANTT_PERIODS = 26
_GANTT_ITEMS = 40  # with more, all lots have one colour
_DOWNTIME_COLOUR = "#D55E00"


class _Bars(NamedTuple):
    """One kind of bar in a Gantt chart. The series are by row of the trace."""

    label: str
    chosen: Any
    start: Any
    length: Any
    colour: str


def _by_period(findings: Findings, column: str, **line: str) -> list[Any]:
    """A line for each policy. Those with a style of their own stay out of the legend."""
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
    """The machine's mean load in each period, against its capacity."""
    rows = findings.tables["machine"].drop_duplicates("period")
    figure = go.Figure(_by_period(findings, "load"))
    limits = [("capacity", rows.capacity, "dash")]
    if rows.downtime.any():
        limits.append(("less downtime", rows.capacity - rows.downtime, "dot"))
    for name, time, dash in limits:
        line = {"color": INK, "dash": dash}
        figure.add_scatter(x=rows.period, y=time, name=name, mode="lines", line=line)
    figure.update_layout(
        xaxis_title="period",
        yaxis={"title": "mean machine time", "rangemode": "tozero", "hoverformat": ",.1f"},
        hovermode="x unified",
    )
    return styled(figure, height=400)


def overrun(findings: Findings) -> Any:
    """The chance of overtime in each period, and dotted, the chance that a lot is cut."""
    lines = _by_period(findings, "overtime_chance")
    if findings.tables["machine"].cut_chance.any():
        lines += _by_period(findings, "cut_chance", dash="dot")
    axis = {"title": "chance", "tickformat": ".1~%", "rangemode": "nonnegative"}
    figure = go.Figure(lines).update_layout(xaxis_title="period", yaxis=axis, showlegend=True)
    return styled(figure, height=400)


def gantt(findings: Findings) -> Any:
    """The first future's schedule. Each period is a row, along which the lots follow each other."""
    names = findings.in_order[:SAMPLE_POLICIES]
    trace = findings.tables["sample_run"]
    items = list(trace["item"].unique())
    trace = trace[trace.period <= _GANTT_PERIODS]
    periods = findings.tables["machine"].drop_duplicates("period").head(_GANTT_PERIODS)
    period_edges = np.add.outer(periods.period.to_numpy(), [-0.5, 0.5]).ravel()
    colours_are_distinct = len(items) <= len(PART_COLOURS)

    titles = list(map(one_line, names))
    figure = make_subplots(
        len(names), shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.12 / len(names)
    )
    for row, name in enumerate(names, start=1):
        run = trace[trace.policy == name]
        for bars in _gantt_bars(run, items):
            chosen = bars.chosen & (bars.length > 0)
            if not chosen.any():
                continue
            is_new = all(drawn.name != bars.label for drawn in figure.data)
            figure.add_bar(
                y=run.period[chosen],
                x=bars.length[chosen],
                base=bars.start[chosen],
                orientation="h",
                width=0.8,
                name=bars.label,
                marker_color=bars.colour,
                showlegend=colours_are_distinct and is_new,
                row=row,
                col=1,
            )
        figure.add_scatter(
            x=periods.capacity.repeat(2),
            y=period_edges,
            name="capacity",
            mode="lines",
            line={"color": INK, "dash": "dash", "width": 1},
            showlegend=False,
            row=row,
            col=1,
        )
    figure.update_yaxes(title="period", autorange="reversed")
    figure.update_xaxes(title="machine time", row=len(names))
    figure.update_annotations(font_size=13).update_layout(barmode="overlay")
    figure = styled(figure, height=110 + (60 + 14 * len(periods)) * len(names))
    return figure.update_layout(legend={"yref": "container", "y": 1, "yanchor": "top"}, margin_t=70)


def _gantt_bars(run: Any, items: list[str]) -> list[_Bars]:
    """One policy's bars. A period's downtime comes first, then each item's setup and lot."""
    zero = pd.Series(0.0, index=run.index)
    downtime = run.get("downtime", zero).groupby(run.period).transform("sum")
    setup_start = downtime + run.groupby("period").machine_time.cumsum() - run.machine_time
    lot_start = setup_start + run.setup_time
    lot_time = run.machine_time - run.setup_time
    bars = [
        _Bars("downtime", run["item"] == items[0], zero, downtime, _DOWNTIME_COLOUR),
        _Bars("setup", run.machine_time > 0, setup_start, run.setup_time, INK),
    ]
    groups = [[item] for item in items] if len(items) <= _GANTT_ITEMS else [items]
    for place, group in enumerate(groups):
        label = plain_text(group[0]) if len(group) == 1 else "lots"
        colour = PART_COLOURS[place % len(PART_COLOURS)]
        bars.append(_Bars(label, run["item"].isin(group), lot_start, lot_time, colour))
    return bars
