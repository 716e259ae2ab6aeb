"""Whether a run has made enough replications for its aims."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollsim.metrics import targets
from rollsim.metrics.selection import survivors
from rollsim.metrics.tables import tabulate
from rollsim.metrics.tally import RISK, Tally
from rollsim.model.values import Array
from rollsim.studies.study import Study


class Progress(NamedTuple):
    replications: int  # to have made before the next look; those that are made, if it is the last
    warnings: list[str] = []  # noqa: RUF012 - never changed
    selection: dict[str, Any] | None = None


def review(study: Study, tally: Tally, policies: Sequence[str], costs: Array) -> Progress:
    """`costs` are by (policy, replication)."""
    stopping, count = study.stopping, tally.count
    if not stopping.has_aim:
        return Progress(count)
    if not tally.random:
        return Progress(count, ["Nothing here is random, so precision and select have nothing to do."])
    wanted, warnings, selection = count, [], None
    at_cap = f"The run stopped at max_replications = {count:,}"
    if stopping.precision:
        mean, _, high = (side[:, 0] for side in tally.of("total_cost", RISK)[0])
        reached = np.divide(high - mean, abs(mean), out=np.where(high > mean, 1e9, 0.0), where=mean != 0)
        if (worst := reached.max()) > stopping.precision:
            # A tenth too many spares a further look, and an early variance is not trusted far.
            wanted = math.ceil(count * min(1.1 * (worst / stopping.precision) ** 2, 10))
            name = policies[int(reached.argmax())]
            warnings.append(f"{at_cap}, with the cost of {name!r} known to {worst:.2%}, not {stopping.precision:.2%}.")
        if unvaried := [name for name, own in zip(policies, costs, strict=True) if _is_constant(own)]:
            wanted = 10 * count  # a rare cost may be yet to come
            warnings.append(f"{at_cap}, and the cost of {unvaried[0]!r} never varied, so its precision is not known.")
    if select := stopping.select:
        contenders = _contenders(study, tally, policies, costs)
        alive = contenders and survivors(costs[contenders], study.replications, select.indifference, select.confidence)
        names = [policies[contenders[place]] for place in alive]
        if len(names) == 1:
            selection = {"policy": names[0], "among": [policies[place] for place in contenders], **dict(select)}
            warnings += _doubts(names[0], {policies[place]: costs[place, : study.replications] for place in contenders})
        elif names:
            wanted = max(wanted, math.ceil(1.5 * count))
            warnings.append(f"{at_cap}, before it could select among {', '.join(map(repr, names))}.")
        else:
            aim = "limits" if any(study.limits.each()) else "service target"
            warnings.append(f"No policy is selected, as none keeps the {aim}.")
    return Progress(min(wanted, study.most_replications), warnings, selection)


def _doubts(pick: str, first_stage: dict[str, Array]) -> Iterator[str]:
    for rival, costs in first_stage.items():
        if rival != pick and _is_constant(costs - first_stage[pick]):
            yield (
                f"The gap between {pick!r} and {rival!r} never varied in the first stage, so the confidence of the "
                "selection does not cover rare costs. Start from more replications."
            )


def _is_constant(costs: Array) -> bool:
    return bool(np.ptp(costs) <= 1e-9 * abs(costs).max())


def _contenders(study: Study, tally: Tally, policies: Sequence[str], costs: Array) -> list[int]:
    judged = targets.judge(tally.shop, policies, *tally.against_targets())
    out = set(judged["policy"][judged["standing"] == "missed"])
    if any(study.limits.each()):
        judged = study.limits.judged(pd.DataFrame(tabulate(tally, policies, costs, by_item=False)["summary"]))
        out |= set(judged["policy"][judged["standing"] == "missed"])
    return [place for place, name in enumerate(policies) if name not in out and not study.policies[name].yardstick]
