"""Cost against emissions."""

from typing import Any

import plotly.graph_objects as go

from rollsim.report.findings import Findings
from rollsim.report.style import marker_of, styled, wrapped


def frontier(findings: Findings) -> Any:
    """The policies beside the frontier. All costs are before any price on carbon."""
    figure = go.Figure()
    best = findings.tables.get("frontier")
    if best is not None:
        figure.add_scatter(
            x=best.emissions,
            y=best.cost,
            name="frontier",
            line={"color": "#555", "width": 1.5},
            mode="lines+markers",
            marker_size=4,
        )
    for name in findings.policies:
        emissions = findings.value(name, "emissions")
        cost = findings.value(name, "total_cost")
        paid = findings.value(name, "carbon_cost")
        bars = {}
        if emissions.margin > 0:
            bars["error_x"] = {"array": [emissions.margin], "thickness": 1}
        if cost.margin > 0 and not paid.mean:  # the margin of cost less carbon cost is not stored
            bars["error_y"] = {"array": [cost.margin], "thickness": 1}
        figure.add_scatter(
            x=[emissions.mean],
            y=[cost.mean - paid.mean],
            mode="markers",
            name=wrapped(name),
            marker=marker_of(findings, name),
            **bars,
        )

    study = findings.manifest["study"]
    carbon = study.get("carbon") or {}
    has_one_cap = isinstance(carbon.get("cap"), int | float) and carbon["scheme"] == "cumulative"
    if has_one_cap and not study["warm_up"]:
        figure.add_vline(carbon["cap"], line={"dash": "dash", "width": 1}, annotation_text="cap")
    axis = {"tickformat": ",~f", "hoverformat": ",.2f"}
    figure.update_layout(
        showlegend=True, xaxis={"title": "emissions", **axis}, yaxis={"title": "cost", **axis}
    )
    return styled(figure, height=420)
