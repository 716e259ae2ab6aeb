"""One item of a backtest. The page draws the same in the browser, since it may have thousands."""

from typing import Any

import plotly.graph_objects as go

from rollsim.report.backtest.findings import RECOMMENDED, BacktestFindings
from rollsim.report.style import COLOURS, INK, plain_text, styled

_SHADE = "#f1f4f7"
_HEIGHT = 320  # pixels


def sales(findings: BacktestFindings, item: str | None = None) -> Any:
    """An item's sales, and their forecast one period ahead."""
    lines = {"sales": ("sales", INK, "solid"), "forecast": ("forecast", COLOURS[0], "dot")}
    return _drawn(findings, _rows(findings, item), lines)


def stock(findings: BacktestFindings, item: str | None = None) -> Any:
    """An item's net stock in the replay, and the recommended orders."""
    rows = _rows(findings, item).dropna(subset="net_stock")
    lines = {
        "net_stock": (RECOMMENDED, COLOURS[0], "solid"),
        "baseline_net_stock": (findings.about["baseline"], COLOURS[1], "dash"),
    }
    figure = _drawn(findings, rows, lines)
    marker = {"color": COLOURS[0], "opacity": 0.35}
    labels = rows.period.map(plain_text)
    return figure.add_bar(x=labels, y=rows.ordered, marker=marker, name="orders")


def _rows(findings: BacktestFindings, item: str | None) -> Any:
    table = findings.tables["periods"]
    return table[table["item"] == (item or table["item"].iloc[0])]


def _drawn(findings: BacktestFindings, rows: Any, lines: dict[str, tuple[str, str, str]]) -> Any:
    """Each column as a line with its name, colour and dash, over the shaded held-out periods."""
    figure = go.Figure()
    labels = rows.period.map(plain_text)
    for column, (name, colour, dash) in lines.items():
        line = {"color": colour, "dash": dash}
        figure.add_scatter(x=labels, y=rows[column], name=name, mode="lines", line=line)
    end = len(rows) - 0.5
    start = end - findings.about["held_out"]
    figure.add_vrect(start, end, fillcolor=_SHADE, line_width=0, layer="below")
    figure.update_xaxes(type="category", nticks=8)
    figure.update_yaxes(title="units", rangemode="tozero")
    return styled(figure, _HEIGHT)
