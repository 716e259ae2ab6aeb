"""A backtest's report.

Its item table and plots are drawn in the browser, one page and one item at a time.
"""

import math
from typing import Any

import numpy as np

from rollsim.report.backtest.findings import BacktestFindings, rule_name
from rollsim.report.style import COLOURS, plain_text
from rollsim.report.templates import filled

_MOST_POINTS = 1_200_000  # of all items' plots, which keeps the page near 12 MB at most
_EARLIER, _PLAYED = ("sales", "forecast"), ("ordered", "net_stock", "baseline_net_stock")


def render(findings: BacktestFindings) -> str:
    about, labels, items = findings.about, findings.labels, findings.tables["recommendations"]
    played, room = about["warm_up"] + about["held_out"], _MOST_POINTS // len(items)
    played = min(played, room // (len(_EARLIER) + len(_PLAYED)))
    shown = min(len(labels), (room - len(_PLAYED) * played) // len(_EARLIER))
    series = {
        name: [
            _short(row[-(shown if name in _EARLIER else played) :])
            for row in _by_item(findings, name)
        ]
        for name in (*_EARLIER, *_PLAYED)
    }
    orders = findings.tables["next_orders"]
    table = items.assign(
        rule=list(map(rule_name, items.rule, items.cycle)),
        order=orders.quantity,
        note=orders.note,
        # Folders of format 1 lack these.
        cover=orders.get("cover", math.nan),
        beyond_history=orders.get("beyond_history", False),
        set_aside=orders.get("set_aside", ""),
    )
    data = {
        "items": {
            name: _short(column.to_numpy(), 7) if column.dtype.kind in "if" else list(column)
            for name, column in table.items()
        },
        "series": series,
        "labels": list(map(plain_text, labels[-shown:])),
        "heldOut": min(about["held_out"], shown),
        "baseline": about["baseline"],
        "colours": COLOURS[:2],
    }
    return filled(
        "backtest.html",
        findings.manifest,
        findings.overview(),
        {},
        data=data,
        is_cut=shown < len(labels),
    )


def _by_item(findings: BacktestFindings, name: str) -> Any:
    return (
        findings.tables["periods"][name]
        .to_numpy()
        .reshape(len(findings.tables["recommendations"]), -1)
    )


def _short(values: Any, digits: int = 4) -> list[float | None]:
    """As few characters as a plot can tell apart."""
    size = np.nanmax(abs(values), initial=0.0)
    rounded = np.round(
        values, max(digits - 1 - math.floor(math.log10(size or 1)), 2 * (digits > 4))
    ).tolist()
    return [
        None if math.isnan(each) else int(each) if each == int(each) else each for each in rounded
    ]
