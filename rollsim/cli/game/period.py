"""What a player sees in each period: the forecast, the stock, and what came of the order."""

import math
from collections.abc import Mapping

import numpy as np

from rollsim.cli.game.text import number, rough, show_table
from rollsim.cli.terminal import say
from rollsim.inputs.values import Array
from rollsim.model.costs import is_cost
from rollsim.model.observation import Observation
from rollsim.report.findings import label
from rollsim.teaching.game import Game

_PERIODS_A_TABLE = 7
_LIKELY_QUANTILES = np.array([0.1, 0.9])  # 8 times in 10
_ROUNDING = 1e-6  # so that rounding error does not widen a range by a whole unit
_EVENTS = {
    "cut_quantity": "did not fit the machine",
    "scrapped": "faulty",
    "stock": "left in stock",
    "backlog": "owed",
    "lost_sales": "lost",
    "spoiled": "then spoiled",
}


def show_period(now: Observation) -> None:
    shop = now.shop
    say()
    say(f"Period {now.period} of {shop.periods}", "bold reverse")
    show_forecast(now, max(_PERIODS_A_TABLE, len(now.arrivals) + 1))
    for item, name in enumerate(shop.names):
        net_stock = now.net_stock[0, item]
        if net_stock <= -shop.dust[item]:
            held = f"{number(-net_stock)} owed"
        else:
            held = f"{number(max(net_stock, 0.0))} in stock"
        on_order = number(now.on_order[0, item])
        arrival = now.period + shop.lead_time[item]
        in_time = arrival <= shop.periods
        when = f"in period {arrival}" if in_time else "after the end, too late to help"
        say(f"{name}: {held}, {on_order} on order. A new order arrives {when}.")


def show_forecast(now: Observation, horizon: int) -> None:
    names = now.shop.names
    means = now.forecast.mean(horizon)[0]
    periods = means.shape[1]
    for first in range(0, periods, _PERIODS_A_TABLE):
        span = range(first, min(first + _PERIODS_A_TABLE, periods))
        rows = []
        for item, name in enumerate(names):
            prefix = f"{name}: " if len(names) > 1 else ""
            for title, cells in _forecast_rows(now, item, means[item], span).items():
                rows.append([prefix + title, *cells])
        show_table(["period", *(str(now.period + ahead) for ahead in span)], rows, words=1)


def _forecast_rows(now: Observation, item: int, means: Array, span: range) -> dict[str, list[str]]:
    """One item's rows by their titles, for the periods that lie `span` ahead."""
    rows = {"forecast demand": [rough(means[ahead]) for ahead in span]}
    # Where periods depend on each other, a later one's range is not that of one period ahead.
    if now.forecast.is_independent(item):
        rows["8 times in 10"] = [_likely_range(now, item, ahead, means[ahead]) for ahead in span]
    if now.shop.lead_time[item] and span.start == 0:
        due = [arrival[0, item] for arrival in now.arrivals] + [0.0] * _PERIODS_A_TABLE
        rows["on order, arriving"] = [number(due[ahead]) if due[ahead] else "-" for ahead in span]
    return rows


def _likely_range(now: Observation, item: int, ahead: int, mean: float) -> str:
    if ahead < now.forecast.known_periods:
        return "known"
    errors = now.forecast.later(ahead).errors(item, _LIKELY_QUANTILES, 1)[:, 0]
    low, high = np.maximum(mean + errors, 0)
    return f"{math.floor(low + _ROUNDING):,}-{math.ceil(high - _ROUNDING):,}"


def show_outcome(game: Game, period: int, booked: Mapping[str, Array]) -> None:
    """Tell what happened in a period. `booked` are its columns of the ledger, each by item."""
    events = {**booked, "scrapped": booked["started"] - booked["good"]}
    for item, name in enumerate(game.shop.names):
        told = [
            f"{number(events[key][item])} {words}"
            for key, words in _EVENTS.items()
            if key in events and events[key][item] >= game.shop.dust[item]
        ]
        demand = number(booked["demand"][item])
        say(f"Demand for {name} was {demand}: {', '.join(told) or 'nothing left'}.", "bold")

    costs = {key: values.sum() for key, values in booked.items() if is_cost(key) and values.any()}
    sentence = f"This period cost {number(sum(costs.values()))}"
    if costs:
        parts = [f"{_cost_name(key)} {number(cost)}" for key, cost in costs.items()]
        sentence += f" ({', '.join(parts)})"
    if period <= game.shop.warm_up:
        say(f"{sentence}. It does not count.")
    else:
        say(f"{sentence}. So far: {number(game.score().cost)}.")
    if "emissions" in booked:
        say(f"It emitted {number(booked['emissions'].sum())}.")


def _cost_name(key: str) -> str:
    return "ordering" if key == "setup_cost" else label(key.removesuffix("_cost"))
