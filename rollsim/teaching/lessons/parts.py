"""What the lessons share, so that each shows only its own model."""

from collections.abc import Mapping, Sequence
from typing import Any

import marimo as mo
import plotly.graph_objects as go

import rollsim as rs

# Okabe and Ito's, which readers with any common colour blindness can tell apart. The report starts
# with the same.
COLOURS = ("#0072B2", "#E69F00", "#009E73")
GREY = "#555555"
_NO_MARGIN = 1e-6  # an interval this narrow is only rounding


def slider(label: str, steps: Sequence[float], value: float) -> Any:
    """A slider that reports when it is let go, so that a drag starts one run and not a queue."""
    return mo.ui.slider(steps=list(steps), value=value, label=label, show_value=True, debounce=True)


def metric(result: rs.Result, name: str) -> Any:
    """A metric's `mean`, `low` and `high`, by policy."""
    return result.summary[result.summary.metric == name].set_index("policy")


def with_margin(row: Any) -> str:
    """A mean, ± its 95% interval. A narrow column does not part them."""
    margin = (row["high"] - row["low"]) / 2
    text = f"{row['mean']:,.0f}"
    if margin >= 1:
        text += f" ± {margin:,.0f}"
    elif margin > _NO_MARGIN:
        text += f" ± {margin:.1g}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def error_bars(rows: Any) -> dict[str, Any]:
    return {
        "array": list(rows["high"] - rows["mean"]),
        "arrayminus": list(rows["mean"] - rows["low"]),
        "thickness": 1,
    }


def chart(x: str, y: str, height: int = 340) -> Any:
    """An empty figure, with the titles of its axes."""
    return go.Figure().update_layout(
        template="plotly_white",
        height=height,
        font={"family": "system-ui, sans-serif", "size": 14},
        margin={"l": 10, "r": 10, "t": 40, "b": 10},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        xaxis={"title": x, "fixedrange": True},
        yaxis={"title": y, "fixedrange": True},
    )


def table(columns: Mapping[str, Sequence[str]]) -> Any:
    """A table whose first column is words, and whose others are figures."""
    rows = [
        list(columns),
        [":--", *["--:"] * (len(columns) - 1)],
        *zip(*columns.values(), strict=True),
    ]
    return mo.md("\n".join(f"| {' | '.join(row)} |" for row in rows))


def closing(to_try: str, takeaway: str) -> Any:
    """A lesson's end. The takeaway is folded, so that a class can guess first."""
    return mo.vstack(
        [mo.md("## Try this"), mo.md(to_try), mo.accordion({"**Takeaway**": mo.md(takeaway)})]
    )
