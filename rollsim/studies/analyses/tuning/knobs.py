"""The numbers of a policy that are searched, and their ranges."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rollsim.engine.streams import Futures
from rollsim.inputs.errors import InputError, shown, suggest, under
from rollsim.inputs.spec import key_text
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
_USUAL: dict[type, list[str]] = {SS: ["s", "S"], SQ: ["s", "Q"], BaseStock: ["level"]}
_USUAL |= {Rolling: ["safety_stock"], Static: ["safety_stock"]}


class Knob(NamedTuple):
    key: str  # a path within the policy
    span: Span
    item: str | None = None  # if the key is a table by item


def numbers(knobs: Sequence[Knob], values: Sequence[float]) -> dict[str, Any]:
    """As the policy's keys. Five digits are kept, so that what is printed is what was played."""
    keys: dict[str, Any] = {}
    for knob, value in zip(knobs, values, strict=True):
        digits = 4 - math.floor(math.log10(knob.span.high - knob.span.low))
        value = round(value) if knob.span.is_whole else round(float(value), digits)
        keys[knob.key] = value if knob.item is None else keys.get(knob.key, {}) | {knob.item: value}
    return keys


def knobs_of(study: Study, ranges: Any, calms: bool) -> dict[str, list[Knob]]:
    """By policy. One that has no range of its own gets the usual ones;
    `calms` adds frozen periods to those.
    """
    given = dict(by_path(ranges))
    for path in (path for path in given if not path.startswith("policy.")):
        raise InputError('unknown key. A range has a path such as "policy.NAME.s".', key_text(path))
    by_policy = by_head(
        {path.removeprefix("policy."): table for path, table in given.items()}, study.policies
    )
    for name in by_policy.keys() - study.policies.keys():
        raise InputError(f"there is no policy {shown(name)}. {suggest(name, study.policies)}")
    found = {}
    # Given paths beyond those of the search are kept for the comparison.
    futures = min(_FUTURES_SAMPLED, study.replications) if study.paths else _FUTURES_SAMPLED
    for name, policy in study.policies.items():
        found[name] = (
            [] if name in by_policy else _usual(study.scenario, study.seed, futures, policy, calms)
        )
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
    knobs, longest = [], 1.0
    for item, demand in zip(
        scenario.items, Futures(scenario, seed, sample).demand.transpose(2, 0, 1), strict=True
    ):
        mean, to_date = demand.mean() or 1.0, np.cumsum(np.vstack([0 * demand[0], demand]), axis=0)
        reach = min(item.lead_time + 1, scenario.periods)
        cover = 1.5 * (to_date[reach:] - to_date[:-reach]).max() + mean
        setup_cost = float(np.mean(item.setup_cost))
        # Of a period's demand.
        holding_cost = float(np.mean(item.holding_cost)) * mean**item.holding_power
        cycle = (
            math.sqrt(2 * setup_cost / holding_cost)
            if holding_cost
            else scenario.periods
            if setup_cost
            else 0.0
        )
        lot = mean * (2 * min(cycle, scenario.periods) + 1)
        drift = (to_date[-1] - to_date[-1].mean()).max() * isinstance(policy, Static)
        ends = {
            "s": (-lot / 2, cover),
            "S": (0, cover + lot),
            "Q": (mean / 100, lot + cover),
            "level": (0, cover),
        }
        ends["safety_stock"], longest = (
            (0, cover + drift),
            max(longest, min(cycle, scenario.periods)),
        )
        is_whole, name = (
            bool((demand % 1 == 0).all()),
            str(item.name) if scenario.items[1:] else None,
        )
        for key in _USUAL[type(policy)]:
            low, high = map(math.ceil, ends[key]) if is_whole else ends[key]
            knobs.append(Knob(key, Span(low, high, is_whole), name))
    if isinstance(policy, Rolling) and scenario.periods > 1:
        knobs.append(
            Knob("horizon", Span(1, min(math.ceil(3 * longest) + 8, scenario.periods), True))
        )
        knobs += [Knob("frozen", Span(0, scenario.nervousness_window, True))] * calms
    return knobs
