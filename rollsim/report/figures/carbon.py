"""Cost against emissions."""

from typing import Any

import plotly.graph_objects as go

from rollsim.report.findings import Findings
from rollsim.report.style import colour_of, styled, symbol_of, wrapped


def frontier(findings: Findings) -> Any:
    """Costs are before any price on carbon, as the frontier's are."""
    figure, study = go.Figure(), findings.manifest["study"]
    if (best := findings.tables.get("frontier")) is not None:
        line = {"color": "#555", "width": 1.5}
        figure.add_scatter(
            x=best.emissions,
            y=best.cost,
            name="frontier",
            line=line,
            mode="lines+markers",
            marker_size=4,
        )
    for name in findings.policies:
        emissions, cost, paid = (
            findings.value(name, each) for each in ("emissions", "total_cost", "carbon_cost")
        )
        bars = {"error_x": emissions.margin, "error_y": 0 if paid.mean else cost.margin}
        figure.add_scatter(
            x=[emissions.mean],
            y=[cost.mean - paid.mean],
            mode="markers",
            name=wrapped(name),
            marker={
                "size": 12,
                "color": colour_of(findings, name),
                "symbol": symbol_of(findings, name),
            },
            **{
                axis: {"array": [margin], "thickness": 1}
                for axis, margin in bars.items()
                if margin > 0
            },
        )
    carbon = study.get("carbon") or {}
    if (
        isinstance(carbon.get("cap"), int | float)
        and carbon["scheme"] == "cumulative"
        and not study["warm_up"]
    ):
        figure.add_vline(carbon["cap"], line={"dash": "dash", "width": 1}, annotation_text="cap")
    axis = {"tickformat": ",~f", "hoverformat": ",.2f"}
    figure.update_layout(
        showlegend=True, xaxis={"title": "emissions", **axis}, yaxis={"title": "cost", **axis}
    )
    return styled(figure, 420)
