"""What all figures share. Each policy keeps one colour and one symbol throughout."""

import html
import textwrap
from typing import Any, Protocol

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#555555")
PART_COLOURS = (
    "#332288",
    "#117733",
    "#88CCEE",
    "#CC6677",
    "#DDCC77",
    "#AA4499",
    "#44AA99",
    "#882255",
    "#999999",
)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star")
SAMPLE_POLICIES = 8  # the most that get a panel each
INK = "#222"


class HasPolicies(Protocol):
    @property
    def policies(self) -> list[str]: ...

    @property
    def yardsticks(self) -> list[str]: ...


def plain_text(name: str) -> str:
    """Plotly reads tags in labels, and %{...} in templates."""
    return html.escape(name, quote=False).replace("%{", "%&#123;")


def wrapped(name: str, width: int = 36, lines: int = 4) -> str:
    """A name in lines that fit a phone.

    One that is longer still loses its middle, as names differ at their ends.
    """
    if len(name) <= width:
        return plain_text(name)
    parts = textwrap.wrap(name, width, break_on_hyphens=False)
    if len(parts) > lines:
        head, rest = name[: width * (lines - 1)], name[width * (lines - 1) :]
        parts = [head[start : start + width] for start in range(0, len(head), width)]
        parts.append(rest if len(rest) <= width else f"…{rest[1 - width :]}")
    return "<br>".join(map(plain_text, parts))


def one_line(name: str, width: int = 40) -> str:
    return plain_text(
        name if len(name) <= width else f"{name[: width // 2]}…{name[1 - width // 2 :]}"
    )


def name_ticks(names: list[str], places: list[Any]) -> dict[str, Any]:
    """Policies down an axis, leaving room for the plot."""
    return {"tickvals": places, "ticktext": [wrapped(name, 18, 2) for name in names]}


def colour_of(findings: HasPolicies, policy: str, opacity: float = 1.0) -> str:
    colour = COLOURS[findings.policies.index(policy) % len(COLOURS)]
    return (
        colour
        if opacity == 1
        else f"rgba({', '.join(map(str, bytes.fromhex(colour[1:])))}, {opacity})"
    )


def symbol_of(findings: HasPolicies, policy: str) -> str:
    return _SYMBOLS[findings.policies.index(policy) % len(_SYMBOLS)] + "-open" * (
        policy in findings.yardsticks
    )


def marker_of(findings: HasPolicies, policy: str, size: int = 12) -> dict[str, Any]:
    return {
        "size": size,
        "color": colour_of(findings, policy),
        "symbol": symbol_of(findings, policy),
    }


def styled(figure: Any, height: int) -> Any:
    """A drag scrolls the page, as a phone needs, and zooms nothing."""
    return figure.update_layout(
        template="plotly_white",
        height=height,
        dragmode=False,
        font={"family": "system-ui, sans-serif", "size": 13},
        margin={"l": 10, "r": 10, "t": 30, "b": 10},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    )


def band(x: Any, low: Any, high: Any, colour: str) -> dict[str, Any]:
    """A trace that shades the range between two lines."""
    outline = {
        "x": [*x, *list(x)[::-1]],
        "y": [*low, *list(high)[::-1]],
        "mode": "lines",
        "line": {"width": 0},
    }
    return {
        "type": "scatter",
        "fill": "toself",
        "fillcolor": colour,
        "hoverinfo": "skip",
        "showlegend": False,
    } | outline


def period_axis(last: int, title: str = "period") -> dict[str, Any]:
    """With no tick between two periods."""
    return {"title": title} | ({"dtick": 1} if last <= 8 else {})
