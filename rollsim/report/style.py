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
_MOST_TICKED_PERIODS = 8  # with more, Plotly puts no tick between two periods by itself


class HasPolicies(Protocol):
    @property
    def policies(self) -> list[str]: ...

    @property
    def yardsticks(self) -> list[str]: ...


def plain_text(name: str) -> str:
    """A name that Plotly shows as it is: it reads tags in labels, and %{...} in templates."""
    return html.escape(name, quote=False).replace("%{", "%&#123;")


def wrapped(name: str, width: int = 36, lines: int = 4) -> str:
    """A name in lines that fit a phone.

    One that is longer still loses its middle, as names differ at their ends.
    """
    if len(name) <= width:
        return plain_text(name)
    parts = textwrap.wrap(name, width, break_on_hyphens=False)
    if len(parts) > lines:
        head = name[: width * (lines - 1)]
        rest = name[len(head) :]
        parts = [head[start : start + width] for start in range(0, len(head), width)]
        parts.append(rest if len(rest) <= width else f"…{rest[1 - width :]}")
    return "<br>".join(map(plain_text, parts))


def one_line(name: str, width: int = 40) -> str:
    """A name on one line, without its middle if it is too long."""
    if len(name) > width:
        name = f"{name[: width // 2]}…{name[1 - width // 2 :]}"
    return plain_text(name)


def name_ticks(names: list[str], places: list[Any]) -> dict[str, Any]:
    """Ticks for policies down an axis, narrow enough to leave room for the plot."""
    return {"tickvals": places, "ticktext": [wrapped(name, width=18, lines=2) for name in names]}


def colour_of(findings: HasPolicies, policy: str, opacity: float = 1.0) -> str:
    colour = COLOURS[findings.policies.index(policy) % len(COLOURS)]
    if opacity == 1:
        return colour
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red}, {green}, {blue}, {opacity})"


def symbol_of(findings: HasPolicies, policy: str) -> str:
    symbol = _SYMBOLS[findings.policies.index(policy) % len(_SYMBOLS)]
    return f"{symbol}-open" if policy in findings.yardsticks else symbol


def marker_of(findings: HasPolicies, policy: str, size: int = 12) -> dict[str, Any]:
    return {
        "size": size,
        "color": colour_of(findings, policy),
        "symbol": symbol_of(findings, policy),
    }


def styled(figure: Any, height: int) -> Any:
    """The figure in the common look. A drag scrolls the page, as a phone needs."""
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
    return {
        "type": "scatter",
        "x": [*x, *list(x)[::-1]],
        "y": [*low, *list(high)[::-1]],
        "mode": "lines",
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": colour,
        "hoverinfo": "skip",
        "showlegend": False,
    }


def period_axis(last: int, title: str = "period") -> dict[str, Any]:
    """An axis with no tick between two periods."""
    if last <= _MOST_TICKED_PERIODS:
        return {"title": title, "dtick": 1}
    return {"title": title}
