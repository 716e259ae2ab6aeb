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


class Progress(NamedTuple):
    replications: int  # to have made before the next look; those that are made, if it is the last
    notices: Sequence[Notice] = ()
    selection: dict[str, Any] | None = None


def review(study: Study, tally: Tally, policies: Sequence[str], costs: Array) -> Progress:
    """`costs` are by (policy, replication)."""
    stopping, count = study.stopping, tally.count
    if not stopping.has_aim:
        return Progress(count)
    if not tally.random:
        return Progress(count, [Notice("nothing_random_to_refine")])
    wanted = count
    notices = []  # that hold if this look is the last
    selection = None
    if stopping.precision:
        mean, _, high = (side[:, 0] for side in tally.of("total_cost", RISK)[0])
        reached = np.divide(
            high - mean, abs(mean), out=np.where(high > mean, 1e9, 0.0), where=mean != 0
        )
        if (worst := reached.max()) > stopping.precision:
            # A tenth too many spares a further look, and an early variance is not trusted far.
            wanted = math.ceil(count * min(1.1 * (worst / stopping.precision) ** 2, 10))
            name = policies[int(reached.argmax())]
            notices.append(
                Notice(
                    "precision_not_reached",
                    name,
                    stopped_at=count,
                    reached=worst,
                    wanted=stopping.precision,
                )
            )
        if unvaried := [
            name for name, own in zip(policies, costs, strict=True) if _is_constant(own)
        ]:
            wanted = 10 * count  # a rare cost may be yet to come
            notices.append(Notice("precision_unknown", unvaried[0], stopped_at=count))
    if select := stopping.select:
        contenders = _contenders(study, tally, policies, costs)
        alive = contenders and survivors(
            costs[contenders], study.replications, select.indifference, select.confidence
        )
        names = [policies[contenders[place]] for place in alive]
        if len(names) == 1:
            selection = {
                "policy": names[0],
                "among": [policies[place] for place in contenders],
                **dict(select),
            }
            notices += _doubts(
                names[0],
                {policies[place]: costs[place, : study.replications] for place in contenders},
            )
        elif names:
            wanted = max(wanted, math.ceil(1.5 * count))
            notices.append(Notice("selection_not_reached", stopped_at=count, among=names))
        elif any(study.limits.each()):
            notices.append(Notice("none_keeps_limits"))
        else:
            notices.append(Notice("none_keeps_target"))
    return Progress(min(wanted, study.most_replications), notices, selection)


def _doubts(pick: str, first_stage: dict[str, Array]) -> Iterator[Notice]:
    for rival, costs in first_stage.items():
        if rival != pick and _is_constant(costs - first_stage[pick]):
            yield Notice("selection_in_doubt", pick, rival=rival)


def _is_constant(costs: Array) -> bool:
    return bool(np.ptp(costs) <= 1e-9 * abs(costs).max())


def _contenders(study: Study, tally: Tally, policies: Sequence[str], costs: Array) -> list[int]:
    judged = targets.judge(tally.shop, policies, *tally.against_targets())
    out = set(judged["policy"][judged["standing"] == "missed"])
    if any(study.limits.each()):
        judged = study.limits.judged(
            pd.DataFrame(tabulate(tally, policies, costs, by_item=False)["summary"])
        )
        out |= set(judged["policy"][judged["standing"] == "missed"])
    return [
        place
        for place, name in enumerate(policies)
        if name not in out and not study.policies[name].yardstick
    ]
