"""The best order for each supply, where lots have a limit or a convex cost."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.solvers.compiling import entry, kernel


@kernel
def _between(point: float, points: Array, values: Array) -> float:
    above = min(max(int(np.searchsorted(points, point)), 1), len(points) - 1)
    if not above:
        return values[0]
    share = (point - points[above - 1]) / (points[above] - points[above - 1])
    return (1 - share) * values[above - 1] + share * values[above]


@entry("void(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, f8[::1], f8[::1])")
def best_orders(
    before: Array,
    supplies: Array,
    to_go: Array,
    lots: Array,
    lot_costs: Array,
    corners: Array,
    idle_cost: float,
    least: Array,
    after: Array,
) -> None:
    """Lower `least`, and set `after`, by trying no lot, the lots in `corners`,
    and those that reach `supplies`.
    """
    floor = to_go.copy()  # the least from each supply up
    for knot in range(len(floor) - 2, -1, -1):
        floor[knot] = min(floor[knot], floor[knot + 1])
    for row, supply in enumerate(before):
        for corner in range(-1, len(corners)):
            lot = 0.0 if corner < 0 else corners[corner]
            if supplies[0] <= supply + lot <= supplies[-1]:
                cost = idle_cost if corner < 0 else _between(lot, lots, lot_costs)
                cost += _between(supply + lot, supplies, to_go)
                if cost < least[row]:
                    least[row], after[row] = cost, supply + lot
        piece = 1
        for knot in range(np.searchsorted(supplies, supply, side="right"), len(supplies)):
            lot = supplies[knot] - supply
            if lot > lots[-1]:
                break
            while lots[piece] < lot:
                piece += 1
            share = (lot - lots[piece - 1]) / (lots[piece] - lots[piece - 1])
            cost = (1 - share) * lot_costs[piece - 1] + share * lot_costs[piece]
            if cost + floor[knot] >= least[row]:
                break
            if cost + to_go[knot] < least[row]:
                least[row], after[row] = cost + to_go[knot], supplies[knot]
