"""One item of a backtest. The page draws the same in the browser, since it may have thousands."""

from typing import Any

import plotly.graph_objects as go

from rollsim.report.backtest.findings import RECOMMENDED, BacktestFindings
from rollsim.report.style import COLOURS, INK, plain_text, styled


def sales(findings: BacktestFindings, item: str | None = None) -> Any:
    """Its sales, and their forecast one period ahead."""
    lines = {"sales": ("sales", INK, "solid"), "forecast": ("forecast", COLOURS[0], "dot")}
    return _drawn(findings, _rows(findings, item), lines)


def stock(findings: BacktestFindings, item: str | None = None) -> Any:
    """Its net stock in the replay, and the recommended orders."""
    rows = _rows(findings, item).dropna(subset="net_stock")
    lines = {
        "net_stock": (RECOMMENDED, COLOURS[0], "solid"),
        "baseline_net_stock": (findings.about["baseline"], COLOURS[1], "dash"),
    }
    bars = {"marker": {"color": COLOURS[0], "opacity": 0.35}, "name": "orders"}
    return _drawn(findings, rows, lines).add_bar(
        x=rows.period.map(plain_text), y=rows.ordered, **bars
    )


def _rows(findings: BacktestFindings, item: str | None) -> Any:
    table = findings.tables["periods"]
    return table[table["item"] == (item or table["item"].iloc[0])]


def _drawn(findings: BacktestFindings, rows: Any, lines: dict[str, tuple[str, str, str]]) -> Any:
    """With the held-out periods shaded."""
    figure, end = go.Figure(), len(rows) - 0.5
    for column, (name, colour, dash) in lines.items():
        look = {"mode": "lines", "line": {"color": colour, "dash": dash}}
        figure.add_scatter(x=rows.period.map(plain_text), y=rows[column], name=name, **look)
    figure.add_vrect(
        end - findings.about["held_out"], end, fillcolor="#f1f4f7", line_width=0, layer="below"
    )
    return styled(
        figure.update_xaxes(type="category", nticks=8).update_yaxes(
            title="units", rangemode="tozero"
        ),
        320,
    )
