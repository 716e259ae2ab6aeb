"""The minimum over Y in equation (2), where lots have a limit or a convex cost."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.solvers.compiling import entry, kernel


@kernel
def _interpolated(point: float, points: Array, values: Array) -> float:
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
    """For each supply `before` the order, lower its `least` cost and set the supply `after` it.

    `to_go` is the cost from each of `supplies` on, and `lot_costs` that of making each of `lots`.
    The lots that are tried are none, at `idle_cost`; the `corners`; and those that reach a knot.
    """
    least_from = to_go.copy()  # the least cost to go, from each knot up
    for knot in range(len(least_from) - 2, -1, -1):
        least_from[knot] = min(least_from[knot], least_from[knot + 1])

    for row, supply in enumerate(before):
        for corner in range(-1, len(corners)):  # -1 stands for no lot
            lot = 0.0 if corner < 0 else corners[corner]
            if supplies[0] <= supply + lot <= supplies[-1]:
                cost = idle_cost if corner < 0 else _interpolated(lot, lots, lot_costs)
                cost += _interpolated(supply + lot, supplies, to_go)
                if cost < least[row]:
                    least[row] = cost
                    after[row] = supply + lot

        piece = 1  # of the table of lots, which is walked along with the knots
        for knot in range(np.searchsorted(supplies, supply, side="right"), len(supplies)):
            lot = supplies[knot] - supply
            if lot > lots[-1]:
                break
            while lots[piece] < lot:
                piece += 1
            share = (lot - lots[piece - 1]) / (lots[piece] - lots[piece - 1])
            cost = (1 - share) * lot_costs[piece - 1] + share * lot_costs[piece]
            if cost + least_from[knot] >= least[row]:  # larger lots only cost more
                break
            if cost + to_go[knot] < least[row]:
                least[row] = cost + to_go[knot]
                after[row] = supplies[knot]
