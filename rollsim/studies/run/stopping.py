"""Whether a run has made enough replications for its aims."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollsim.inputs.values import Array
from rollsim.metrics import targets
from rollsim.metrics.selection import survivors
from rollsim.metrics.tables import tabulate
from rollsim.metrics.tally import RISK, Tally
from rollsim.model.notices import Notice
from rollsim.studies.definition.study import Study

_SPARE = 1.1  # a tenth too many replications for a precision spares a further look
_MOST_GROWTH = 10  # from one look to the next, as an early variance is not trusted far
_GROWTH_TO_SELECT = 1.5  # from one look to the next, while several policies may be the cheapest
_NO_PRECISION = 1e9  # stands for the half-width of an interval, as a share of a mean of zero
_ROUNDING = 1e-9  # of the largest cost


class Progress(NamedTuple):
    """What one look at a run decides."""

    replications: int  # to have made before the next look; those that are made, if it is the last
    notices: Sequence[Notice] = ()  # that hold if this look is the last
    selection: dict[str, Any] | None = None


def review(study: Study, tally: Tally, policies: Sequence[str], costs: Array) -> Progress:
    """Decide how many replications the study's aims need. `costs` are by (policy, replication)."""
    if not study.stopping.has_aim:
        return Progress(tally.count)
    if not tally.random:
        return Progress(tally.count, [Notice("nothing_random_to_refine")])
    for_precision = _review_precision(study.stopping.precision, tally, policies, costs)
    for_selection = _review_selection(study, tally, policies, costs)
    wanted = max(for_precision.replications, for_selection.replications)
    return Progress(
        replications=min(wanted, study.most_replications),
        notices=[*for_precision.notices, *for_selection.notices],
        selection=for_selection.selection,
    )


def _review_precision(
    precision: float | None, tally: Tally, policies: Sequence[str], costs: Array
) -> Progress:
    count = tally.count
    if not precision:
        return Progress(count)
    total_cost, _ = tally.of("total_cost", RISK)
    mean = total_cost.mean[:, 0]
    half_width = total_cost.high[:, 0] - mean
    at_zero_mean = np.where(half_width > 0, _NO_PRECISION, 0.0)
    reached = np.divide(half_width, abs(mean), out=at_zero_mean, where=mean != 0)

    wanted = count
    notices = []
    worst = reached.max()
    if worst > precision:
        # An interval narrows with the square root of the replications.
        wanted = math.ceil(count * min(_SPARE * (worst / precision) ** 2, _MOST_GROWTH))
        name = policies[int(reached.argmax())]
        notices.append(
            Notice("precision_not_reached", name, stopped_at=count, reached=worst, wanted=precision)
        )
    unvaried = [name for name, own in zip(policies, costs, strict=True) if _is_constant(own)]
    if unvaried:
        wanted = _MOST_GROWTH * count  # a rare cost may be yet to come
        notices.append(Notice("precision_unknown", unvaried[0], stopped_at=count))
    return Progress(wanted, notices)


def _review_selection(
    study: Study, tally: Tally, policies: Sequence[str], costs: Array
) -> Progress:
    count = tally.count
    select = study.stopping.select
    if not select:
        return Progress(count)
    contenders = _contenders(study, tally, policies, costs)
    among = [policies[place] for place in contenders]
    alive = []
    if contenders:
        places = survivors(
            costs[contenders], study.replications, select.indifference, select.confidence
        )
        alive = [among[place] for place in places]
    if not alive:
        if any(study.limits.each()):
            return Progress(count, [Notice("none_keeps_limits")])
        return Progress(count, [Notice("none_keeps_target")])
    if len(alive) > 1:
        notice = Notice("selection_not_reached", stopped_at=count, among=alive)
        return Progress(math.ceil(_GROWTH_TO_SELECT * count), [notice])
    pick = alive[0]
    first_stage = {policies[place]: costs[place, : study.replications] for place in contenders}
    selection = {"policy": pick, "among": among, **dict(select)}
    return Progress(count, list(_doubts(pick, first_stage)), selection)


def _doubts(pick: str, first_stage: dict[str, Array]) -> Iterator[Notice]:
    """A notice for each rival whose difference from the pick did not vary in the first stage."""
    for rival, costs in first_stage.items():
        if rival != pick and _is_constant(costs - first_stage[pick]):
            yield Notice("selection_in_doubt", pick, rival=rival)


def _is_constant(costs: Array) -> bool:
    return bool(np.ptp(costs) <= _ROUNDING * abs(costs).max())


def _contenders(study: Study, tally: Tally, policies: Sequence[str], costs: Array) -> list[int]:
    """The places of the policies that may be picked: no yardstick, and none that misses a limit."""
    judged = targets.judge(tally.shop, policies, *tally.against_targets())
    out = set(judged["policy"][judged["standing"] == "missed"])
    if any(study.limits.each()):
        summary = tabulate(tally, policies, costs, by_item=False)["summary"]
        judged = study.limits.judged(pd.DataFrame(summary))
        out |= set(judged["policy"][judged["standing"] == "missed"])
    return [
        place
        for place, name in enumerate(policies)
        if name not in out and not study.policies[name].yardstick
    ]
