"""A sweep's report: the gap to the best policy, who wins where, and main effects."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from rollsim.report.style import colour_of, marker_of, plain_text, styled, wrapped
from rollsim.report.sweep.findings import SweepFindings
from rollsim.report.templates import filled

# The most that are drawn.
_MOST_FACTORS = 12
_MOST_LEVELS = 60
_MOST_STEPS = 200  # of a policy's line of gaps
_MOST_LABELLED_SQUARES = 100
_LONGEST_TICK = 32


def render(findings: SweepFindings) -> str:
    factors = findings.factors[:_MOST_FACTORS]
    drawn = {"gaps": gaps(findings)}
    if factors:
        drawn["winners"] = winners(findings)
    for place, factor in enumerate(factors):
        drawn[f"effect-{place}"] = main_effect(findings, factor)
    return filled(
        "sweep.html",
        findings.manifest,
        findings.overview(),
        drawn,
        factors=factors,
        most_levels=_MOST_LEVELS,
    )


def gaps(findings: SweepFindings) -> Any:
    """A performance profile: the share of cells in which a policy is within each gap."""
    rows = findings.rows
    cells = findings.manifest["sweep"]["cells"]
    figure = go.Figure()
    for name in findings.policies:
        own = np.sort(rows.gap[rows.policy == name].dropna())
        if not len(own):
            continue
        places = np.unique(np.linspace(0, len(own) - 1, _MOST_STEPS).round().astype(int))
        figure.add_scatter(
            x=[own[0], *own[places], rows.gap.max()],
            y=np.r_[0, places + 1, len(own)] / cells,
            name=wrapped(name),
            mode="lines",
            line={"shape": "hv", "color": colour_of(findings, name)},
            showlegend=True,
        )
    figure.update_xaxes(title="extra cost over the cell's winner", tickformat=".1~%")
    figure.update_yaxes(title="share of cells within it", tickformat=".0%", range=[0, 1.02])
    return styled(figure, height=400)


def winners(findings: SweepFindings) -> Any:
    """A grid of two factors. Each square shows the policy that is most often the cheapest there."""
    x_factor, *others = findings.factors
    x_levels = findings.levels(x_factor)
    x_ticks = _ticks(x_levels.categories)
    squares = pd.DataFrame({"x": x_levels.codes, "y": 0}).join(findings.rows.policy)
    y_factor = ""
    y_ticks = [""]
    if others:
        y_factor = others[0]
        y_levels = findings.levels(y_factor)
        y_ticks = _ticks(y_levels.categories)
        squares["y"] = y_levels.codes

    cells = squares[~findings.rows.cell.duplicated()].value_counts(["x", "y"])
    leads = findings.rows.keeps & (findings.rows["rank"] == 1)
    wins = squares[leads].value_counts().rename("wins").reset_index()  # the most wins come first
    wins = wins.drop_duplicates(["x", "y"]).query(f"x < {_MOST_LEVELS} and y < {_MOST_LEVELS}")

    figure = go.Figure()
    for name in findings.policies:
        own = wins[wins.policy == name]
        if own.empty:
            continue
        words = np.full((len(y_ticks), len(x_ticks)), "", object)
        for row in own.itertuples():
            count = f"<br>{row.wins:,} of {cells[row.x, row.y]:,}" if cells.max() > 1 else ""
            words[row.y, row.x] = wrapped(name, width=18, lines=2) + count
        colour = colour_of(findings, name)
        figure.add_heatmap(
            z=[[1 if word else None for word in row] for row in words],
            text=words.tolist(),
            texttemplate="%{text}" if words.size <= _MOST_LABELLED_SQUARES else None,
            colorscale=[[0, colour], [1, colour]],
            name=wrapped(name),
            showscale=False,
            showlegend=True,
            hoverinfo="text",
            hoverongaps=False,
            xgap=2,
            ygap=2,
        )
    figure.update_xaxes(_factor_axis(x_factor, x_ticks), showgrid=False)
    figure.update_yaxes(_factor_axis(y_factor, y_ticks), showgrid=False)
    return styled(figure, height=min(150 + 55 * len(y_ticks), 800))


def main_effect(findings: SweepFindings, factor: str | None = None) -> Any:
    """Each policy's mean cost at each level of a factor.

    Cells in which a policy failed are left out, so that every line is a mean of the same cells.
    """
    factor = factor or findings.factors[0]
    rows = findings.rows.assign(level=findings.levels(factor))
    played = rows.groupby("cell").policy.transform("size")
    rows = rows[played == played.max()]
    means = rows.groupby(["level", "policy"], observed=True).cost.mean().unstack()[:_MOST_LEVELS]
    is_number = rows[factor].dtype.kind in "if"

    figure = go.Figure()
    for name in findings.policies:
        if name in means:
            figure.add_scatter(
                y=means[name].tolist(),
                name=wrapped(name),
                mode="lines+markers" if is_number else "markers",
                marker=marker_of(findings, name, size=9),
                showlegend=True,
            )
    figure.update_xaxes(_factor_axis(factor, _ticks(means.index)))
    figure.update_yaxes(title="mean total cost", tickformat=",~f", hoverformat=",.2f")
    return styled(figure, height=360)


def _ticks(levels: Any) -> list[str]:
    """Labels for levels. A long one keeps its end, where the names of files and tables differ."""
    labels = [plain_text(str(level)) for level in levels[:_MOST_LEVELS]]
    return [
        label if len(label) <= _LONGEST_TICK else f"…{label[1 - _LONGEST_TICK :]}"
        for label in labels
    ]


def _factor_axis(factor: str, ticks: list[str]) -> dict[str, Any]:
    return {
        "title": plain_text(factor),
        "tickvals": list(range(len(ticks))),
        "ticktext": ticks,
        "zeroline": False,
    }
