"""Whether a run has made enough replications for its aims."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rollsim.metrics import targets
from rollsim.metrics.selection import survivors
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
    if select := stopping.select:
        contenders = _contenders(study, tally, policies)
        alive = contenders and survivors(costs[contenders], study.replications, select.indifference, select.confidence)
        names = [policies[contenders[place]] for place in alive]
        if len(names) == 1:
            selection = {"policy": names[0], "among": [policies[place] for place in contenders], **dict(select)}
        elif names:
            wanted = max(wanted, math.ceil(1.5 * count))
            warnings.append(f"{at_cap}, before it could select among {', '.join(map(repr, names))}.")
        else:
            warnings.append("No policy is selected, as none keeps the service target.")
    return Progress(min(wanted, study.most_replications), warnings, selection)


def _contenders(study: Study, tally: Tally, policies: Sequence[str]) -> list[int]:
    judged = targets.judge(tally.shop, policies, *tally.against_targets())
    out = set(judged["policy"][judged["standing"] == "missed"])
    return [place for place, name in enumerate(policies) if name not in out and not study.policies[name].yardstick]
