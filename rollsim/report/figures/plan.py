"""The plan as it changes: a grid of when it was made by the period that it is for,
above the run that came of it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from plotly.subplots import make_subplots

from rollsim.report.figures.service import one_run
from rollsim.report.findings import Findings, NotKept, amount
from rollsim.report.style import INK, colour_of, one_line, period_axis, styled


def plans(
    findings: Findings, policies: Sequence[str] = (), item: str | None = None, slider: bool = True
) -> Any:
    """The plan as it changes in the first future,
    by default for the two that `contrasted` picks.
    """
    names, item = list(policies or contrasted(findings)), item or findings.items[0]
    table, trace = (
        each[each["item"] == item]
        for each in (findings.tables["plans"], findings.tables["sample_run"])
    )
    if table.empty:
        raise NotKept(
            f"plans are kept for the first items only, and {item!r} is none of them. Name an"
            " earlier one."
        )
    last = int(table.planned_in.max())
    trace, table = trace[trace.period <= last], table[table.planned_for <= last]
    titles = list(map(one_line, names)) if slider else None
    figure = make_subplots(
        2,
        len(names),
        shared_xaxes=True,
        row_heights=[0.7, 0.3],
        vertical_spacing=0.04,
        column_titles=titles,
    )
    for column, name in enumerate(names, start=1):
        grid = table[table.policy == name].pivot(
            index="planned_in", columns="planned_for", values="quantity"
        )
        figure.add_traces(_grid(grid, findings, name, table.quantity.max()), rows=1, cols=column)
        figure.add_traces(
            one_run(trace[trace.policy == name], colour_of(findings, name)), rows=2, cols=column
        )
        # Two curtains hide what is still to come. Moving them is all that a replay takes.
        curtain = {
            "type": "rect",
            "fillcolor": "rgba(255, 255, 255, 0.92)",
            "line_width": 0,
            "col": column,
        }
        figure.add_shape(x0=0.5, x1=last + 0.5, y0=last + 0.5, y1=last + 0.5, row=1, **curtain)
        figure.add_shape(
            x0=last + 0.5, x1=last + 0.5, y0=0, y1=1, yref="y domain", row=2, **curtain
        )
    net = trace.stock - trace.backlog
    height = max(net.max(), trace.started.max(), trace.demand.max()) or 1.0
    figure.update_xaxes(range=[0.5, last + 0.5], showgrid=False).update_xaxes(
        period_axis(last, "planned for"), row=2
    )
    figure.update_yaxes(period_axis(last, ""), range=[last + 0.5, 0.5], showgrid=False, row=1)
    figure.update_yaxes(
        range=[min(net.min(), 0) - 0.05 * height, 1.05 * height], zerolinecolor="#999", row=2
    )
    figure.update_yaxes(title="planned in", row=1, col=1).update_yaxes(title="units", row=2, col=1)
    styled(figure.update_annotations(font_size=14), 470)
    return _with_slider(figure, last) if slider else figure


def contrasted(findings: Findings) -> list[str]:
    """The winner, and the policy whose nervousness differs most from its own."""
    best, *others = findings.ranked or findings.in_order
    calm = np.nan_to_num(
        [findings.value(name, "quantity_nervousness").mean for name in (best, *others)]
    )
    return [best, others[abs(calm[1:] - calm[0]).argmax()]] if others else [best]


def _grid(grid: Any, findings: Findings, name: str, largest: float) -> list[dict[str, Any]]:
    """A lot of any size shows, and a period that is planned to have none differs from one that
    is not planned.
    """
    colours = [
        [0, "#eef1f4"],
        [1e-9, colour_of(findings, name, 0.25)],
        [1, colour_of(findings, name)],
    ]
    words = grid.map(
        lambda quantity: amount(quantity) if quantity else "nothing", na_action="ignore"
    ).fillna("")
    cells = {
        "x": grid.columns,
        "y": grid.index,
        "z": grid.to_numpy(),
        "text": words.to_numpy(),
        "xgap": 1,
        "ygap": 1,
    }
    look = {
        "colorscale": colours,
        "zmin": 0,
        "zmax": largest or 1,
        "showscale": False,
        "hoverongaps": False,
    }
    traces = [
        {"type": "heatmap", "hovertemplate": "in %{y}, for %{x}: %{text}<extra></extra>"}
        | cells
        | look
    ]
    before, size = grid.shift().to_numpy(), int(np.clip(130 / len(grid), 3, 8))
    for symbol, changed in (
        ("cross-thin-open", (before == 0) & (grid > 0)),
        ("x-thin-open", (before > 0) & (grid == 0)),
    ):
        rows, columns = np.nonzero(changed.to_numpy())
        marks = {
            "x": grid.columns[columns],
            "y": grid.index[rows],
            "marker": {"symbol": symbol, "color": INK, "size": size},
        }
        traces.append(
            {"type": "scatter", "mode": "markers", "hoverinfo": "skip", "showlegend": False} | marks
        )
    return traces


def _with_slider(figure: Any, last: int) -> Any:
    edges = [
        f"shapes[{place}].{'x0' if place % 2 else 'y0'}"
        for place in range(len(figure.layout.shapes))
    ]
    steps = [
        {"label": str(period), "method": "relayout", "args": [dict.fromkeys(edges, period + 0.5)]}
        for period in range(1, last + 1)
    ]
    slider = {
        "steps": steps,
        "active": last - 1,
        "currentvalue": {"prefix": "up to period "},
        "pad": {"t": 50},
    }
    return figure.update_layout(sliders=[slider], height=580)
