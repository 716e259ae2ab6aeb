"""The sequential selection procedure of Kim and Nelson (2001), on common futures."""

import numpy as np

from rollsim.inputs.values import Array


def survivors(costs: Array, first_stage: int, indifference: float, confidence: float) -> list[int]:
    """The policies still in the race, from costs by (policy, replication). One is the choice.

    A policy drops out when its summed cost over a rival's leaves a wedge that narrows with each
    replication. The whole path is checked, so the choice does not depend on how many replications
    are made at a time.
    """
    alive = list(range(len(costs)))
    count = costs.shape[1]
    if len(alive) == 1:
        return alive
    # The paper's h squared = 2 eta (n0 - 1).
    risk_of_a_pair = 2 * (1 - confidence) / (len(costs) - 1)
    width = (first_stage - 1) * (risk_of_a_pair ** (-2 / (first_stage - 1)) - 1)
    narrowing = indifference / 2 * np.arange(first_stage, count + 1)
    exits = []
    for one in alive:
        for other in alive[:one]:
            extra = costs[one] - costs[other]
            wedge = width * extra[:first_stage].var(ddof=1) / (2 * indifference) - narrowing
            total = np.cumsum(extra)[first_stage - 1 :]
            # Where the wedge has closed, a tie goes to the first.
            outside = abs(total) > wedge
            if outside.any():
                at = int(outside.argmax())
                exits.append((at, one, other) if total[at] >= 0 else (at, other, one))
    for _, loser, winner in sorted(exits):
        if loser in alive and winner in alive:
            alive.remove(loser)
    return alive
