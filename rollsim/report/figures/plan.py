"""The plan as it changes.

It is a grid of when the plan was made by the period that it is for, above the run that came of it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from plotly.subplots import make_subplots

from rollsim.report.figures.service import one_run
from rollsim.report.findings import Findings, NotKept, amount
from rollsim.report.style import INK, colour_of, one_line, period_axis, styled

_NOTHING_COLOUR = "#eef1f4"  # of a period that is planned to have no lot
_ANY_LOT = 1e-9  # the place on the colour scale where the policy's own colour starts


def plans(
    findings: Findings, policies: Sequence[str] = (), item: str | None = None, slider: bool = True
) -> Any:
    """The plan as it changes in the first future, by default for the two contrasted policies."""
    names = list(policies or contrasted(findings))
    item = item or findings.items[0]
    table = findings.tables["plans"]
    table = table[table["item"] == item]
    if table.empty:
        raise NotKept(
            f"plans are kept for the first items only, and {item!r} is none of them. Name an"
            " earlier one."
        )
    last = int(table.planned_in.max())
    table = table[table.planned_for <= last]
    trace = findings.tables["sample_run"]
    trace = trace[(trace["item"] == item) & (trace.period <= last)]

    figure = make_subplots(
        rows=2,
        cols=len(names),
        shared_xaxes=True,
        row_heights=[0.7, 0.3],
        vertical_spacing=0.04,
        column_titles=list(map(one_line, names)) if slider else None,
    )
    for column, name in enumerate(names, start=1):
        own = table[table.policy == name]
        grid = own.pivot(index="planned_in", columns="planned_for", values="quantity")
        heatmap = _heatmap(grid, findings, name, largest=table.quantity.max())
        figure.add_traces([heatmap, *_changed_setups(grid)], rows=1, cols=column)
        run = one_run(trace[trace.policy == name], colour_of(findings, name))
        figure.add_traces(run, rows=2, cols=column)
        _add_curtains(figure, column, last)
    _set_axes(figure, trace, last)
    styled(figure.update_annotations(font_size=14), height=470)
    return _with_slider(figure, last) if slider else figure


def contrasted(findings: Findings) -> list[str]:
    """The winner, and the policy whose nervousness differs most from its own."""
    best, *others = findings.ranked or findings.in_order
    if not others:
        return [best]
    nervousness = np.nan_to_num(
        [findings.value(name, "quantity_nervousness").mean for name in (best, *others)]
    )
    return [best, others[abs(nervousness[1:] - nervousness[0]).argmax()]]


def _heatmap(grid: Any, findings: Findings, name: str, largest: float) -> dict[str, Any]:
    """The lots as colours. Any lot, a planned 0 and a period beyond the plan all look different."""

    def in_words(quantity: float) -> str:
        return amount(quantity) if quantity else "nothing"

    return {
        "type": "heatmap",
        "x": grid.columns,
        "y": grid.index,
        "z": grid.to_numpy(),
        "text": grid.map(in_words, na_action="ignore").fillna("").to_numpy(),
        "hovertemplate": "in %{y}, for %{x}: %{text}<extra></extra>",
        "hoverongaps": False,
        "xgap": 1,
        "ygap": 1,
        "colorscale": [
            [0, _NOTHING_COLOUR],
            [_ANY_LOT, colour_of(findings, name, opacity=0.25)],
            [1, colour_of(findings, name)],
        ],
        "zmin": 0,
        "zmax": largest or 1,
        "showscale": False,
    }


def _changed_setups(grid: Any) -> list[dict[str, Any]]:
    """Marks on the setups that were added (+) and cancelled (×) since the plan before."""
    before = grid.shift().to_numpy()
    added = (before == 0) & (grid > 0)
    cancelled = (before > 0) & (grid == 0)
    size = int(np.clip(130 / len(grid), 3, 8))  # in pixels, to fit a square
    traces = []
    for symbol, changed in (("cross-thin-open", added), ("x-thin-open", cancelled)):
        rows, columns = np.nonzero(changed.to_numpy())
        traces.append(
            {
                "type": "scatter",
                "x": grid.columns[columns],
                "y": grid.index[rows],
                "mode": "markers",
                "marker": {"symbol": symbol, "color": INK, "size": size},
                "hoverinfo": "skip",
                "showlegend": False,
            }
        )
    return traces


def _add_curtains(figure: Any, column: int, last: int) -> None:
    """Add two open curtains, to hide the plans and the run that are still to come.

    Moving them is all that a replay takes.
    """
    end = last + 0.5
    curtain = {"type": "rect", "fillcolor": "rgba(255, 255, 255, 0.92)", "line_width": 0}
    figure.add_shape(x0=0.5, x1=end, y0=end, y1=end, row=1, col=column, **curtain)
    figure.add_shape(x0=end, x1=end, y0=0, y1=1, yref="y domain", row=2, col=column, **curtain)


def _set_axes(figure: Any, trace: Any, last: int) -> None:
    figure.update_xaxes(range=[0.5, last + 0.5], showgrid=False)
    figure.update_xaxes(period_axis(last, "planned for"), row=2)
    figure.update_yaxes(period_axis(last, ""), range=[last + 0.5, 0.5], showgrid=False, row=1)

    net_stock = trace.stock - trace.backlog
    top = max(net_stock.max(), trace.started.max(), trace.demand.max()) or 1.0
    bottom = min(net_stock.min(), 0)
    figure.update_yaxes(range=[bottom - 0.05 * top, 1.05 * top], zerolinecolor="#999", row=2)
    figure.update_yaxes(title="planned in", row=1, col=1)
    figure.update_yaxes(title="units", row=2, col=1)


def _with_slider(figure: Any, last: int) -> Any:
    """The figure with a slider that moves the curtains: down the plans, and along the run."""
    edges = []
    for place in range(0, len(figure.layout.shapes), 2):
        edges += [f"shapes[{place}].y0", f"shapes[{place + 1}].x0"]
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
