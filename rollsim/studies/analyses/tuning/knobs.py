"""The numbers of a policy that are searched, and their ranges."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rollsim.engine.streams import Futures
from rollsim.inputs.errors import InputError, shown, suggest, under
from rollsim.inputs.spec import key_text
from rollsim.inputs.values import Array
from rollsim.model.item import Item
from rollsim.model.policy import Policy
from rollsim.model.scenario import Scenario
from rollsim.policies.reorder_rules import SQ, SS, BaseStock
from rollsim.policies.rolling import Rolling
from rollsim.policies.static import Static
from rollsim.studies.definition.changes import by_head
from rollsim.studies.definition.design import Span, by_path, span
from rollsim.studies.definition.study import Study

MAX_KNOBS = 24
_FUTURES_SAMPLED = 200  # for the usual ranges
_NUMBERS_SAMPLED = 2_000_000
_DIGITS = 5  # that a number keeps, counted from the first of its range's width
_USUAL: dict[type, list[str]] = {
    SS: ["s", "S"],
    SQ: ["s", "Q"],
    BaseStock: ["level"],
    Rolling: ["safety_stock"],
    Static: ["safety_stock"],
}
# The usual ranges are wide, so that the best numbers lie inside them.
_PEAKS_COVERED = 1.5  # times the most demand that was sampled over a lead time and one period
_CYCLES_A_LOT = 2  # the largest lot, in economic cycles
_LOTS_A_PERIOD = 100  # the smallest lot is a period's mean demand over this
_CYCLES_A_HORIZON = 3  # the longest horizon, in economic cycles
_SPARE_HORIZON = 8  # periods beyond those


class Knob(NamedTuple):
    """One number that is searched."""

    key: str  # a path within the policy
    span: Span
    item: str | None = None  # if the key is a table by item


def numbers(knobs: Sequence[Knob], values: Sequence[float]) -> dict[str, Any]:
    """The knobs' values as the policy's keys, rounded so that what is printed was played."""
    keys: dict[str, Any] = {}
    for knob, value in zip(knobs, values, strict=True):
        decimals = _DIGITS - 1 - math.floor(math.log10(knob.span.high - knob.span.low))
        rounded = round(value) if knob.span.is_whole else round(float(value), decimals)
        if knob.item is None:
            keys[knob.key] = rounded
        else:
            keys.setdefault(knob.key, {})[knob.item] = rounded
    return keys


def knobs_of(study: Study, ranges: Any, calms: bool) -> dict[str, list[Knob]]:
    """The knobs by policy. One that has no range of its own gets the usual ones.

    `calms` adds the frozen periods to those, for a limit on nervousness.
    """
    given = {}
    for path, table in dict(by_path(ranges)).items():
        if not path.startswith("policy."):
            raise InputError(
                'unknown key. A range has a path such as "policy.NAME.s".', key_text(path)
            )
        given[path.removeprefix("policy.")] = table
    by_policy = by_head(given, study.policies)
    for name in by_policy:
        if name not in study.policies:
            raise InputError(f"there is no policy {shown(name)}. {suggest(name, study.policies)}")
    found: dict[str, list[Knob]] = {}
    # Given paths beyond those of the search are kept for the comparison.
    futures = min(_FUTURES_SAMPLED, study.replications) if study.paths else _FUTURES_SAMPLED
    for name, policy in study.policies.items():
        if name in by_policy:
            found[name] = []
        else:
            found[name] = _usual(study.scenario, study.seed, futures, policy, calms)
        for key, table in by_policy.get(name, {}).items():
            with under(key_text(f"policy.{name}.{key}")):
                found[name].append(Knob(key, span(table)))
    return found


def _usual(scenario: Scenario, seed: int, futures: int, policy: Policy, calms: bool) -> list[Knob]:
    """Wide ranges, from a sample of demand and the economic order quantity."""
    if type(policy) not in _USUAL or getattr(policy, "quantities", None) is not None:
        return []
    affordable = _NUMBERS_SAMPLED // (scenario.periods * len(scenario.items))
    sample = range(max(min(futures, affordable), 1))
    by_item = Futures(scenario, seed, sample).demand.transpose(2, 0, 1)
    knobs = []
    longest_cycle = 1.0
    for item, demand in zip(scenario.items, by_item, strict=True):
        mean = demand.mean() or 1.0
        cycle = _economic_cycle(item, mean, scenario.periods)
        longest_cycle = max(longest_cycle, cycle)
        ends = _ends(item, demand, mean, cycle, is_frozen=isinstance(policy, Static))
        is_whole = bool((demand % 1 == 0).all())
        name = str(item.name) if len(scenario.items) > 1 else None
        for key in _USUAL[type(policy)]:
            low, high = map(math.ceil, ends[key]) if is_whole else ends[key]
            knobs.append(Knob(key, Span(low, high, is_whole), name))
    if isinstance(policy, Rolling) and scenario.periods > 1:
        horizon = math.ceil(_CYCLES_A_HORIZON * longest_cycle) + _SPARE_HORIZON
        knobs.append(Knob("horizon", Span(1, min(horizon, scenario.periods), is_whole=True)))
        if calms:
            knobs.append(Knob("frozen", Span(0, scenario.nervousness_window, is_whole=True)))
    return knobs


def _economic_cycle(item: Item, mean_demand: float, periods: int) -> float:
    """The periods that the economic order quantity lasts, and at most the whole run."""
    setup_cost = float(np.mean(item.setup_cost))
    # What it costs to hold one period's demand.
    holding_cost = float(np.mean(item.holding_cost)) * mean_demand**item.holding_power
    if holding_cost:
        return min(math.sqrt(2 * setup_cost / holding_cost), periods)
    return periods if setup_cost else 0.0


def _ends(
    item: Item, demand: Array, mean: float, cycle: float, is_frozen: bool
) -> dict[str, tuple[float, float]]:
    """The low and high end of each usual number. `demand` is by (period, future)."""
    to_date = np.cumsum(np.vstack([np.zeros_like(demand[0]), demand]), axis=0)
    reach = min(item.lead_time + 1, len(demand))
    peak = (to_date[reach:] - to_date[:-reach]).max()
    cover = _PEAKS_COVERED * peak + mean
    lot = mean * (_CYCLES_A_LOT * cycle + 1)
    # A frozen plan must cover the whole run's demand above its mean.
    drift = (to_date[-1] - to_date[-1].mean()).max() if is_frozen else 0.0
    return {
        "s": (-lot / 2, cover),
        "S": (0, cover + lot),
        "Q": (mean / _LOTS_A_PERIOD, lot + cover),
        "level": (0, cover),
        "safety_stock": (0, cover + drift),
    }
