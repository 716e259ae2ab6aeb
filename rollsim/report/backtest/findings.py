"""The stored tables of a backtest, and what they come to in words."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from rollsim.report.findings import amount, label, percent
from rollsim.report.ranking import Overview, Ranking, counted

# The names in the summary's column `policy`.
RECOMMENDED = "recommended"
DIFFERENCE = "difference"
SMOOTHED_RULE = "smoothed rule"
PLAIN_RULE = "plain rule"
CURRENT_RULE = "current rule"

_ROUNDING = 1e-9
_SAME_SERVICE = 0.002  # between two fill rates. Near 95%, that is worth about 1% of the cost
# Of the fill rate. The mean of the futures can be off by less through chance alone.
_MISSED_BY = 0.005
_RULE_NAMES = {"normal": "normal (s,S)", "sS": "(s,S)", "MRP": "MRP", "RS": "(R,S)"}
_SHOWN: dict[str, Callable[[float], str]] = {
    "total_cost": amount,
    "fill_rate": percent,
    "setup_nervousness": percent,
    "quantity_nervousness": percent,
}


class Service(Enum):
    """The recommendation's fill rate beside the baseline's."""

    LOWER = auto()
    SAME = auto()
    HIGHER = auto()

    @classmethod
    def of(cls, difference: float) -> "Service":
        if difference < -_SAME_SERVICE:
            return cls.LOWER
        return cls.HIGHER if difference > _SAME_SERVICE else cls.SAME


@dataclass(frozen=True)
class BacktestFindings:
    tables: dict[str, Any]  # DataFrames, named as in the result folder
    manifest: dict[str, Any]

    @property
    def about(self) -> dict[str, Any]:
        return self.manifest["backtest"]

    @property
    def labels(self) -> list[str]:
        """The labels of the periods."""
        count = self.about["earlier"] + self.about["warm_up"] + self.about["held_out"]
        return list(self.tables["periods"].period[:count])

    def value(self, policy: str, metric: str) -> Any:
        return self.tables["summary"].set_index(["policy", "metric"]).loc[policy, metric]

    def overview(self) -> Overview:
        name = self.manifest["study"]["name"]
        warnings = self.manifest["warnings"]
        return Overview(name, self.subtitle(), self.comparison(), self.verdict(), warnings)

    def subtitle(self) -> str:
        about = self.about
        labels = self.labels
        return (
            f"Rules chosen on {labels[0]} to {labels[about['earlier'] - 1]}, and scored on the"
            f" {counted(about['held_out'], 'period')} from {labels[-about['held_out']]} to"
            f" {labels[-1]}. Ranges hold 95% of {self.manifest['study']['replications']:,}"
            " simulated futures."
        )

    def comparison(self) -> Ranking:
        rows = []
        for policy in (RECOMMENDED, self.about["baseline"]):
            values = [(shown, self.value(policy, metric)) for metric, shown in _SHOWN.items()]
            rows.append([policy, "replay", *(shown(value.replay) for shown, value in values)])
            rows.append(["", "futures", *(shown(value["mean"]) for shown, value in values)])
            cost_range, fill_range = (_range(shown, value) for shown, value in values[:2])
            rows.append(["", "range", cost_range, fill_range, "", ""])
        return Ranking(["policy", "", *map(label, _SHOWN)], rows, 2)

    def items(self, most: int) -> Ranking:
        """The table of the items that sold the most."""
        orders = self.tables["next_orders"]
        cover = orders.get("cover", np.nan)  # folders of format 1 lack it
        table = self.tables["recommendations"].assign(order=orders.quantity, cover=cover)
        rows = [
            {
                "item": row.item,
                "rule": rule_name(row.rule, row.cycle),
                "reorder point": quantity(row.reorder_point),
                "order up\N{NO-BREAK SPACE}to": quantity(row.order_up_to),
                "cost": quantity(row.total_cost),
                "baseline cost": quantity(row.baseline_total_cost),
                "fill rate": percent(row.fill_rate),
                "baseline fill": percent(row.baseline_fill_rate),
                "order now": quantity(row.order),
                "cover": quantity(row.cover) if row.cover > 0 else "-",
            }
            for row in table.nlargest(most, "sales").itertuples()
        ]
        return Ranking(list(rows[0]), [list(row.values()) for row in rows], 2)

    def verdict(self) -> list[str]:
        return [
            *self.shortfall(),
            self._advice(),
            *self._service(),
            *self._cost(),
            *self._surprise(),
        ]

    def shortfall(self) -> list[str]:
        """The sentence that comes first if the futures miss the target on average."""
        table = self.tables["recommendations"]
        targets = table.target.unique()
        if len(targets) == 1:
            target = targets[0]
            served = self.value(RECOMMENDED, "fill_rate")["mean"]
            wanted = f"{100 * target:g}%"
        else:
            judged = table.dropna(subset=["target", "futures_fill_rate_mean"])
            if not judged.sales.sum():
                return []
            target = np.average(judged.target, weights=judged.sales)
            served = np.average(judged.futures_fill_rate_mean, weights=judged.sales)
            wanted = f"{percent(target)}, with the items weighed by their sales"
        if not served < target - _MISSED_BY:
            return []
        return [
            "The recommendation misses its target in the simulated futures: it serves"
            f" {percent(served)} on average, against {wanted}. Ask for a higher fill rate if you"
            " must be sure of that one."
        ]

    def _advice(self) -> str:
        table = self.tables["recommendations"]
        orders = self.tables["next_orders"]
        if len(table) > 1:
            counts = table.rule.value_counts()
            mix = ", ".join(f"{rule_name(rule, 0)} for {count:,}" for rule, count in counts.items())
            due = int((orders.quantity > 0).sum())
            return (
                f"Of {len(table):,} items, {due:,} should be ordered in {orders.period[0]}. Their"
                f" rules: {mix}."
            )
        return _advice_for_one(table.iloc[0], orders.iloc[0])

    def _service(self) -> list[str]:
        table = self.tables["recommendations"]
        fill_rate = self.value(RECOMMENDED, "fill_rate").replay
        if math.isnan(fill_rate):
            return ["Nothing was sold in the held-out periods."]
        sentence = f"The held-out fill rate was {percent(fill_rate)}"
        targets = table.target.unique()
        if len(targets) == 1 and targets[0] > 0:
            sentence += f", against a target of {100 * targets[0]:g}%"
        if not self._is_the_baseline():
            baseline = self.about["baseline"]
            sentence += f"; the {baseline}"
            if baseline == SMOOTHED_RULE:
                sentence += ", with the safety stock that comes closest to that,"
            sentence += f" reached {percent(self.value(baseline, 'fill_rate').replay)}"
        sentences = [f"{sentence}."]

        judged = table.dropna(subset=["target", "fill_rate"])
        below = int((judged.fill_rate < judged.target - _ROUNDING).sum())
        if len(table) > 1 and below:
            sentences.append(
                f"One by one, {below:,} of the {len(judged):,} items with sales and a target fell"
                " short of it."
            )
        return sentences

    def _is_the_baseline(self) -> bool:
        rules = self.tables["recommendations"].rule
        return self.about["baseline"] == SMOOTHED_RULE and (rules == "normal").all()

    def _cost(self) -> list[str]:
        baseline = self.about["baseline"]
        extra = self.value(DIFFERENCE, "total_cost")
        if self._is_the_baseline():
            return [
                "The recommendation is the smoothed rule itself: the forecast, a normal safety"
                " stock and the economic lot. No other candidate was clearly cheaper. Give your"
                " current rule to see what it would save you."
            ]
        replayed = f"The recommendation {self._against(f'the {baseline}', 'replay')}"
        simulated = f"On average over the futures it {self._against('that rule', 'mean')}"
        if self._is_unearned("mean") or not (extra.low or extra.high):
            return [f"{replayed}.", f"{simulated}."]
        if extra.low < 0 < extra.high:
            return [f"{replayed}.", f"{simulated}, but it can go either way."]
        return [f"{replayed}.", f"{simulated}, and seldom is it the other way."]

    def _is_unearned(self, column: str) -> bool:
        """Whether the recommendation is cheaper but serves less, and no cost prices that."""
        is_cheaper = self.value(DIFFERENCE, "total_cost")[column] < 0
        serves_less = Service.of(self.value(DIFFERENCE, "fill_rate")[column]) is Service.LOWER
        has_target = self.tables["recommendations"].target.notna().any()
        return bool(is_cheaper and serves_less and has_target)

    def _against(self, rule: str, column: str) -> str:
        """The recommendation's cost beside the baseline's, in that column of the summary."""
        baseline = self.about["baseline"]
        if self._is_unearned(column):
            ours = percent(self.value(RECOMMENDED, "fill_rate")[column])
            theirs = percent(self.value(baseline, "fill_rate")[column])
            return (
                f"had a lower fill rate than {rule} ({ours} against {theirs}), so no saving is"
                " claimed"
            )
        extra = self.value(DIFFERENCE, "total_cost")[column]
        usual = self.value(baseline, "total_cost")[column]
        words = f"cost {_more_or_less(extra, usual)} {rule}"
        difference = self.value(DIFFERENCE, "fill_rate")[column]
        if math.isnan(difference):
            return words
        service = {Service.LOWER: "a lower", Service.SAME: "the same", Service.HIGHER: "a higher"}
        return f"{words}, at {service[Service.of(difference)]} fill rate"

    def _surprise(self) -> list[str]:
        outside = []
        for metric in ("total_cost", "fill_rate"):
            value = self.value(RECOMMENDED, metric)
            if max(value.low - value.replay, value.replay - value.high) > _ROUNDING:
                outside.append(label(metric))
        if not outside:
            return []
        return [
            f"The replay's {' and '.join(outside)} fell outside the range of the futures: the"
            " forecast's model did not foresee such sales, so take the ranges as too narrow."
        ]


def _advice_for_one(item: Any, order: Any) -> str:
    """The rule and the next order of a backtest's only item, from its rows in the tables."""
    if item.rule != "RS":
        when = f"When stock and open orders are down to {quantity(item.reorder_point)}"
    elif item.cycle == 1:
        when = "Every period"
    else:
        when = f"Every {counted(int(item.cycle), 'period')}"
    now = quantity(order.quantity) if order.quantity else "nothing"
    if order.quantity and order.get("cover", np.nan) > 0:
        periods = "period" if order.cover == 1 else "periods"
        now += f", which covers {quantity(order.cover)} {periods} of recent sales"
    if order.note:
        now += f" ({order.note})"
    return (
        f"Use {rule_name(item.rule, 0)}. {when}, order up to {quantity(item.order_up_to)}; the"
        f" numbers are today's, and move with the forecast. In {order.period}, order {now}."
    )


def rule_name(rule: str, cycle: int) -> str:
    if rule == "RS" and cycle:
        return f"{_RULE_NAMES[rule]}, R = {cycle}"
    return _RULE_NAMES[rule]


def quantity(value: float) -> str:
    """A quantity in words, with decimals only where it is small."""
    if abs(value) >= 100 or value == np.round(value):
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) < 1 else f"{value:.1f}"


def _range(shown: Callable[[float], str], value: Any) -> str:
    return "-" if math.isnan(value.low) else f"{shown(value.low)} to {shown(value.high)}"


def _more_or_less(extra: float, usual: float) -> str:
    if abs(extra) <= _ROUNDING * abs(usual):
        return "the same as"
    share = f" ({percent(abs(extra) / usual)})" if usual > 0 else ""
    return f"{amount(abs(extra))}{share} {'more' if extra > 0 else 'less'} than"
