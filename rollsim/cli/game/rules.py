"""A game's rules, in words."""

import json
import textwrap
from collections.abc import Iterator

import numpy as np

from rollsim.cli.terminal import console, say
from rollsim.inputs.errors import printable
from rollsim.inputs.spec import Spec, as_keys
from rollsim.model.item import Item
from rollsim.report.ranking import counted
from rollsim.teaching.game import Game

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


def show_rules(game: Game) -> None:
    scenario = game.scenario
    say(f"{scenario.name}, seed {game.seed}", "bold")
    say(
        f"Order for {counted(scenario.periods, 'period')}, at the least total cost. Stock at the"
        " end is worth nothing."
    )
    if faults := disqualifiers(game):
        say(f"Whoever {faults} in this game ranks behind all who do not.")
    if scenario.warm_up:
        say(f"Costs and service count from period {scenario.warm_up + 1}.")
    for item in scenario.items:
        _show_section(str(item.name), _item_rules(item))
    if scenario.machine:
        _show_section("The machine", _machine_rules(game))
    if scenario.carbon:
        _show_section("Carbon", _keys_in_words(scenario.carbon))
    say()
    say(f"You play against: {', '.join(rival.name for rival in game.rivals)}.")
    say("Type ? for these rules and the whole forecast. Ctrl-C stops.")


def disqualifiers(game: Game) -> str:
    """What puts a player behind the others, in words. It is empty if nothing does."""
    faults = []
    if any(game.shop.targets):
        faults.append("misses a target")
    if game.shop.cap:
        faults.append("breaks the cap")
    return " or ".join(faults)


def _show_section(title: str, rules: Iterator[str]) -> None:
    say()
    say(title, "bold")
    width = console().width - 1
    bullets = textwrap.TextWrapper(width, initial_indent="- ", subsequent_indent="  ")
    for rule in rules:
        for line in bullets.wrap(printable(rule)):
            say(line)


def _keys_in_words(part: Spec) -> Iterator[str]:
    for key, value in as_keys(part).items():
        if key in _SHOWN_OTHERWISE:
            continue
        if getattr(part, key, None) == type(part).model_fields[key].default:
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
        if item.lead_time:
            aim += ", from the first period that an order can reach"
        yield f"Target: {aim}."


def _machine_rules(game: Game) -> Iterator[str]:
    machine = game.scenario.machine
    assert machine
    yield from _keys_in_words(machine)
    if machine.overtime_cost is None or machine.overtime_limit is not None:
        yield "What does not fit is not made."
    for process in game.scenario.processes:
        yield f"{type(process).__name__} takes time from it."
