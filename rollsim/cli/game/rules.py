"""What `play` shows in a terminal."""

import json
import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rollsim.cli.views import _console, _print_table, _print_warnings
from rollsim.inputs.errors import printable
from rollsim.inputs.spec import Spec, as_keys
from rollsim.inputs.values import Array
from rollsim.model.costs import is_cost
from rollsim.model.item import Item
from rollsim.model.observation import Observation
from rollsim.report.findings import label, percent, with_margin
from rollsim.report.ranking import counted
from rollsim.teaching.game import Game, Luck, Score

_PERIODS_A_TABLE = 7
_ORDERS_A_TABLE, _MOST_ORDERS_SHOWN = 12, 24

# The keys that have words. Any other that a study sets is shown as it stands, so that no rule is
# hidden.
_RULES = {
    "setup_cost": "Each order costs {}, whatever its size.",
    "unit_cost": "Each unit ordered costs {}.",
    "holding_cost": "Each unit in stock at the end of a period costs {}.",
    "backlog_cost": (
        "Customers wait for what is short. Each unit owed at the end of a period costs {}."
    ),
    "lost_sale_cost": "Customers do not wait. Each unit short is lost, and costs {}.",
    "minimum_order": "The smallest order is {}.",
    "pack_size": "Orders come in packs of {}.",
    "setup_time": "Each order takes {} of the machine's time to set up.",
    "unit_time": "Each unit takes {} of the machine's time.",
    "capacity": "Its time in each period is {}. A unit takes 1, unless the item says otherwise.",
    "overtime_cost": "Each unit of time beyond that costs {}.",
}
_TARGETS = {
    "alpha": "end {} of the periods with nothing short",
    "fill_rate": "serve {} of demand from stock",
    "cycle_fill_rate": "serve {} of demand from stock",
    "delta": "reach a delta of {} (1 - backlog / demand to date, both summed over periods)",
}
_SHOWN_OTHERWISE = (
    "name",
    "demand",
    "believed_demand",
    "forecast_bias",
    "initial_stock",
    "lead_time",
    "service",
)
_EVENTS = {
    "cut_quantity": "did not fit the machine",
    "scrapped": "faulty",
    "stock": "left in stock",
    "backlog": "owed",
    "lost_sales": "lost",
    "spoiled": "then spoiled",
}


def _number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") if abs(value) >= 1 else f"{value + 0.0:.2g}"


def _rough(value: float) -> str:
    return _number(round(value) if abs(value) >= 100 else value)


def _say(text: str = "", style: str | None = None) -> None:
    _console().print(printable(text), style=style)


def _table(header: list[str], rows: list[list[str]], words: int) -> None:
    _print_table(_console(), header, [list(map(printable, row)) for row in rows], words)


def _keys_in_words(part: Spec) -> Iterator[str]:
    for key, value in as_keys(part).items():
        if (
            key in _SHOWN_OTHERWISE
            or getattr(part, key, None) == type(part).model_fields[key].default
        ):
            continue
        if key in _RULES and isinstance(value, int | float):
            yield _RULES[key].format(f"{value:,.12g}")
        else:
            yield f"{key} = {json.dumps(value, ensure_ascii=False)}"


def _item_rules(item: Item) -> Iterator[str]:
    when = f"{counted(item.lead_time, 'period')} later" if item.lead_time else "at once"
    yield f"An order arrives {when}, before that period's demand."
    yield from _keys_in_words(item)
    if item.lost_sale_cost is None and not np.any(item.backlog_cost):
        yield "Customers wait for what is short, at no cost."
    if item.service:
        measure, level = item.service.target
        aim = _TARGETS[measure].format(f"{100 * level:g}%")
        if waiting := item.service.waiting:
            aim = f"serve {100 * level:g}% of demand within {counted(waiting.periods, 'period')}"
        yield (
            "Target:"
            f" {aim}{', from the first period that an order can reach' * bool(item.lead_time)}."
        )


def _conditions(game: Game) -> str:
    return " or ".join(
        ["misses a target"] * any(game.shop.targets) + ["breaks the cap"] * bool(game.shop.cap)
    )


def show_rules(game: Game) -> None:
    scenario = game.scenario
    _say(f"{scenario.name}, seed {game.seed}", "bold")
    _say(
        f"Order for {counted(scenario.periods, 'period')}, at the least total cost. Stock at the"
        " end is worth nothing."
    )
    if conditions := _conditions(game):
        _say(f"Whoever {conditions} in this game ranks behind all who do not.")
    if scenario.warm_up:
        _say(f"Costs and service count from period {scenario.warm_up + 1}.")
    parts = [(str(item.name), list(_item_rules(item))) for item in scenario.items]
    if machine := scenario.machine:
        rules = list(_keys_in_words(machine))
        rules += ["What does not fit is not made."] * (
            machine.overtime_cost is None or machine.overtime_limit is not None
        )
        parts.append(
            (
                "The machine",
                rules
                + [f"{type(each).__name__} takes time from it." for each in scenario.processes],
            )
        )
    if scenario.carbon:
        parts.append(("Carbon", list(_keys_in_words(scenario.carbon))))
    for title, rules in parts:
        _say()
        _say(title, "bold")
        for rule in rules:
            for line in textwrap.wrap(
                printable(rule), _console().width - 1, initial_indent="- ", subsequent_indent="  "
            ):
                _say(line)
    _say()
    _say(f"You play against: {', '.join(each.name for each in game.rivals)}.")
    _say("Type ? for these rules and the whole forecast. Ctrl-C stops.")


def _likely(now: Observation, item: int, ahead: int, mean: float) -> str:
    if ahead < now.forecast.known_periods:
        return "known"
    low, high = np.maximum(
        mean + now.forecast.later(ahead).errors(item, np.array([0.1, 0.9]), 1)[:, 0], 0
    )
    return f"{math.floor(low + 1e-6):,}-{math.ceil(high - 1e-6):,}"


def show_forecast(now: Observation, horizon: int) -> None:
    means, names = now.forecast.mean(horizon)[0], now.shop.names
    for first in range(0, means.shape[1], _PERIODS_A_TABLE):
        span, rows = range(first, min(first + _PERIODS_A_TABLE, means.shape[1])), []
        for item, name in enumerate(names):
            lines = {"forecast demand": [_rough(means[item, ahead]) for ahead in span]}
            # Where periods depend on each other, a later one's range is not that of one period
            # ahead.
            if now.forecast.is_independent(item):
                lines["8 times in 10"] = [
                    _likely(now, item, ahead, means[item, ahead]) for ahead in span
                ]
            if now.shop.lead_time[item] and not first:
                due = [each[0, item] for each in now.arrivals] + [0.0] * _PERIODS_A_TABLE
                lines["on order, arriving"] = [
                    _number(due[ahead]) if due[ahead] else "-" for ahead in span
                ]
            rows += [
                [f"{name}: " * (len(names) > 1) + title, *cells] for title, cells in lines.items()
            ]
        _table(["period", *(str(now.period + ahead) for ahead in span)], rows, words=1)


def show_period(now: Observation) -> None:
    _say()
    _say(f"Period {now.period} of {now.shop.periods}", "bold reverse")
    show_forecast(now, max(_PERIODS_A_TABLE, len(now.arrivals) + 1))
    for item, name in enumerate(now.shop.names):
        net, arrival = now.net_stock[0, item], now.period + now.shop.lead_time[item]
        held = (
            f"{_number(-net)} owed"
            if net <= -now.shop.dust[item]
            else f"{_number(max(net, 0.0))} in stock"
        )
        when = (
            f"in period {arrival}"
            if arrival <= now.shop.periods
            else "after the end, too late to help"
        )
        _say(
            f"{name}: {held}, {_number(now.on_order[0, item])} on order. A new order arrives"
            f" {when}."
        )


def show_outcome(game: Game, period: int, booked: Mapping[str, Array]) -> None:
    events = {**booked, "scrapped": booked["started"] - booked["good"]}
    for item, name in enumerate(game.shop.names):
        amounts = {words: events[key][item] for key, words in _EVENTS.items() if key in events}
        told = [
            f"{_number(amount)} {words}"
            for words, amount in amounts.items()
            if amount >= game.shop.dust[item]
        ]
        _say(
            f"Demand for {name} was {_number(booked['demand'][item])}:"
            f" {', '.join(told) or 'nothing left'}.",
            "bold",
        )
    costs = {
        label(key.removesuffix("_cost")): each.sum()
        for key, each in booked.items()
        if is_cost(key) and each.any()
    }
    parts = ", ".join(
        f"{'ordering' if key == 'setup' else key} {_number(cost)}" for key, cost in costs.items()
    )
    total = (
        "It does not count"
        if period <= game.shop.warm_up
        else f"So far: {_number(game.score().cost)}"
    )
    _say(f"This period cost {_number(sum(costs.values()))}{f' ({parts})' * bool(costs)}. {total}.")
    if "emissions" in booked:
        _say(f"It emitted {_number(booked['emissions'].sum())}.")


def show_ranking(game: Game, hindsight: Score | None) -> None:
    ranking, luck, conditions = game.ranking(), game.luck(), _conditions(game)
    place, own = next(row for row in ranking if row[1].average is None)

    def row(rank: Any, score: Score) -> list[str]:
        name = (
            "> you"
            if score is own
            else f"{score.name} (yardstick)"
            if score is hindsight
            else score.name
        )
        cells = [str(rank), name, _number(score.cost), str(score.setups), percent(score.fill_rate)]
        cells += ["kept" if score.qualifies else "missed"] * bool(conditions)
        return cells + [with_margin(score.average) if score.average else ""] * bool(luck)

    _say()
    _say(f"{game.scenario.name}, seed {game.seed}: everyone on the same future", "bold reverse")
    rows = [row(*each) for each in [*ranking, *([("", hindsight)] if hindsight else [])]]
    header = ["", "player", "total cost", "orders", "fill rate", *["target"] * bool(conditions)]
    _table(header + ["average cost"] * bool(luck), rows, words=2)
    shared = ", shared" * (sum(rank == place for rank, _ in ranking) > 1)
    _say(
        f"You take place {place} of {len(ranking)}{shared}, at a cost of {_number(own.cost)}.",
        "bold",
    )
    if not own.qualifies:
        nearest = " Of those who miss, the nearest to the target comes first." * bool(own.shortfall)
        _say(f"Whoever {conditions} ranks behind all who do not.{nearest}")
    _say(_on_hindsight(hindsight, min(score.cost for _, score in ranking)))
    if len(game.shop.names) == 1 and game.shop.periods <= _MOST_ORDERS_SHOWN:
        best = next(score for _, score in ranking if score is not own)
        _show_orders([own, best, *filter(None, [hindsight])])
    if luck:
        _say(_on_luck(game, luck))
    _print_warnings(_console(), game.warnings)


def _on_hindsight(hindsight: Score | None, least: float) -> str:
    if not hindsight:
        return "Hindsight found no plan for this future, so there is no yardstick."
    words = "Hindsight knew all demand in advance, and is not ranked."
    if least < hindsight.cost - 1e-9 * abs(least):
        words += (
            " It is no lower bound: it foresees nothing but demand, and under a target it serves it"
            " all."
        )
    return words


def _on_luck(game: Game, luck: Luck) -> str:
    low, high = map(_rough, luck.usual_costs)
    cheaper_is_better = len(game.rivals) > 1 and not _conditions(game)
    rivals = (
        f" In {percent(luck.undercut)} of the futures, another policy beats it." * cheaper_is_better
    )
    first = f"{luck.policy!r} ranks first{', the cap aside' * bool(game.shop.cap)}"
    if (
        luck.policy
        != min(game.rivals, key=lambda each: each.average.mean if each.average else math.inf).name
    ):
        first += ", since no cheaper policy is shown to keep the target over so many futures"
    return (
        f"One game is partly luck. The averages are over {luck.futures:,} futures, ± their 95%"
        f" interval. By them, {first}. Its cost lies between {low} and {high} in 8 futures of 10,"
        f" and is higher than it was here in {percent(luck.dearer_futures)} of them.{rivals} So"
        " compare scores on one seed only."
    )


def _show_orders(scores: list[Score]) -> None:
    periods = range(len(scores[0].orders))
    for span in (periods[first : first + _ORDERS_A_TABLE] for first in periods[::_ORDERS_A_TABLE]):
        rows = [
            [each.name, *(_rough(lot) if lot else "-" for lot in each.orders[span, 0])]
            for each in scores
        ]
        _table(["orders", *(str(period + 1) for period in span)], rows, words=1)
