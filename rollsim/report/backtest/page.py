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
_OF_ALL_PERIODS = ("sales", "forecast")
_OF_PLAYED_PERIODS = ("ordered", "net_stock", "baseline_net_stock")


def render(findings: BacktestFindings) -> str:
    about = findings.about
    labels = findings.labels
    items = findings.tables["recommendations"]

    # Where the points of one item do not fit, its oldest periods are left out.
    room = _MOST_POINTS // len(items)
    lines = len(_OF_ALL_PERIODS) + len(_OF_PLAYED_PERIODS)
    played = min(about["warm_up"] + about["held_out"], room // lines)
    room_left = room - len(_OF_PLAYED_PERIODS) * played
    shown = min(len(labels), room_left // len(_OF_ALL_PERIODS))
    lengths = dict.fromkeys(_OF_ALL_PERIODS, shown) | dict.fromkeys(_OF_PLAYED_PERIODS, played)
    series = {
        name: [_short(row[-length:], digits=4) for row in _by_item(findings, name)]
        for name, length in lengths.items()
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
        "items": {name: _as_list(column) for name, column in table.items()},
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
    """A column of the periods' table, by (item, period)."""
    items = len(findings.tables["recommendations"])
    return findings.tables["periods"][name].to_numpy().reshape(items, -1)


def _as_list(column: Any) -> list[Any]:
    if column.dtype.kind in "if":
        return _short(column.to_numpy(), digits=7, fewest_decimals=2)
    return list(column)


def _short(values: Any, digits: int, fewest_decimals: int = 0) -> list[float | None]:
    """The values in few characters, rounded so that the largest keeps so many digits."""
    largest = np.nanmax(abs(values), initial=0.0)
    whole_digits = math.floor(math.log10(largest or 1)) + 1
    rounded = np.round(values, max(digits - whole_digits, fewest_decimals))
    return [_for_json(value) for value in rounded.tolist()]


def _for_json(value: float) -> float | None:
    if math.isnan(value):
        return None
    return int(value) if value == int(value) else value
