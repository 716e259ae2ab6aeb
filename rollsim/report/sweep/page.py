"""A sweep's report: the gap to the best policy, who wins where, and main effects."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from rollsim.report.style import colour_of, plain_text, styled, symbol_of, wrapped
from rollsim.report.sweep.findings import SweepFindings
from rollsim.report.templates import filled

_MOST_FACTORS, _MOST_LEVELS = 12, 60  # that are drawn


def render(findings: SweepFindings) -> str:
    factors = findings.factors[:_MOST_FACTORS]
    drawn = {"gaps": gaps(findings)} | ({"winners": winners(findings)} if factors else {})
    drawn |= {
        f"effect-{place}": main_effect(findings, factor) for place, factor in enumerate(factors)
    }
    return filled(
        "sweep.html",
        findings.manifest,
        findings.overview(),
        drawn,
        factors=factors,
        most_levels=_MOST_LEVELS,
    )


def gaps(findings: SweepFindings) -> Any:
    figure, cells = go.Figure(), findings.manifest["sweep"]["cells"]
    for name in findings.policies:
        own = np.sort(findings.rows.gap[findings.rows.policy == name].dropna())
        if len(own):
            places = np.unique(np.linspace(0, len(own) - 1, 200).round().astype(int))
            steps = {
                "x": [own[0], *own[places], findings.rows.gap.max()],
                "y": np.r_[0, places + 1, len(own)] / cells,
            }
            line = {"shape": "hv", "color": colour_of(findings, name)}
            figure.add_scatter(
                **steps, name=wrapped(name), mode="lines", line=line, showlegend=True
            )
    figure.update_xaxes(title="extra cost over the cell's winner", tickformat=".1~%")
    return styled(
        figure.update_yaxes(title="share of cells within it", tickformat=".0%", range=[0, 1.02]),
        400,
    )


def winners(findings: SweepFindings) -> Any:
    """Over the other factors, each square shows the policy that is most often the cheapest."""
    factors = findings.factors[:2]
    levels = [findings.levels(factor) for factor in factors]
    names = [
        [plain_text(str(level)) for level in each.categories[:_MOST_LEVELS]] for each in levels
    ] + [[""]]
    rows = pd.DataFrame({"x": levels[0].codes, "y": levels[1].codes if levels[1:] else 0}).join(
        findings.rows.policy
    )
    cells = rows[~findings.rows.cell.duplicated()].value_counts(["x", "y"])
    wins = (
        rows[findings.rows.keeps & (findings.rows["rank"] == 1)]
        .value_counts()
        .rename("wins")
        .reset_index()
    )
    wins = wins.drop_duplicates(["x", "y"]).query(f"x < {_MOST_LEVELS} and y < {_MOST_LEVELS}")
    figure = go.Figure()
    for name in findings.policies:
        words = np.full((len(names[1]), len(names[0])), "", object)
        for row in wins[wins.policy == name].itertuples():
            count = f"<br>{row.wins:,} of {cells[row.x, row.y]:,}" if cells.max() > 1 else ""
            words[row.y, row.x] = wrapped(name, 18, 2) + count
        if (words != "").any():
            colour = colour_of(findings, name)
            figure.add_heatmap(
                z=[[1 if word else None for word in row] for row in words],
                text=words.tolist(),
                texttemplate="%{text}" if words.size <= 100 else None,
                colorscale=[[0, colour], [1, colour]],
                name=wrapped(name),
                **{
                    "showscale": False,
                    "showlegend": True,
                    "hoverinfo": "text",
                    "hoverongaps": False,
                    "xgap": 2,
                    "ygap": 2,
                },
            )
    for update, title, ticks in zip(
        (figure.update_xaxes, figure.update_yaxes), [*factors, ""], names, strict=False
    ):
        update(title=plain_text(title), tickvals=list(range(len(ticks))), ticktext=_short(ticks))
        update(showgrid=False, zeroline=False)
    return styled(figure, min(150 + 55 * len(names[1]), 800))


def main_effect(findings: SweepFindings, factor: str | None = None) -> Any:
    """Only over the cells in which no policy failed,
    so that every line is a mean of the same ones.
    """
    factor = factor or findings.factors[0]
    rows, figure = findings.rows.assign(level=findings.levels(factor)), go.Figure()
    rows = rows[rows.groupby("cell").policy.transform("size") == rows.groupby("cell").size().max()]
    means = rows.groupby(["level", "policy"], observed=True).cost.mean().unstack()[:_MOST_LEVELS]
    mode = "lines+markers" if rows[factor].dtype.kind in "if" else "markers"
    for name in (name for name in findings.policies if name in means):
        marker = {
            "size": 9,
            "color": colour_of(findings, name),
            "symbol": symbol_of(findings, name),
        }
        figure.add_scatter(
            y=means[name].tolist(), name=wrapped(name), mode=mode, marker=marker, showlegend=True
        )
    ticks = _short([plain_text(str(level)) for level in means.index])
    figure.update_xaxes(
        title=plain_text(factor), tickvals=list(range(len(ticks))), ticktext=ticks, zeroline=False
    )
    return styled(
        figure.update_yaxes(title="mean total cost", tickformat=",~f", hoverformat=",.2f"), 360
    )


def _short(labels: list[str]) -> list[str]:
    """Files and tables differ at their ends."""
    return [label if len(label) <= 32 else f"…{label[-31:]}" for label in labels]
