"""Outer approximation: tangents give setups and a bound, the setups give a plan,
and the plan gives tangents.
"""

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.planners.dp.kernels import curves, sizing
from rollsim.planners.dp.kernels.path import SETUP_COST, Path, Pieces, range_of, terms_of
from rollsim.planners.dp.kernels.setups import best_setups
from rollsim.solvers.compiling import allocating_kernel, entry, kernel

# The search aims at the first gap. After many rounds or segments it settles for the second.
_AIM, _ENOUGH, _PATIENCE = 1e-8, 2e-5, 8
_ROUNDS, _FEWEST_SEGMENTS, _MOST_SEGMENTS = 40, 400, 25_600
_NEIGHBOURS = 2


@allocating_kernel
def search(path: Path, width: int, lots: Array) -> float:
    """Write the best lots found, and return a lower bound on the cost of any plan."""
    count = 2 * len(path.periods)
    tangents, laid = np.empty((count, width, 3)), np.zeros(count, np.int64)
    pieces = Pieces(np.empty((count, width, 2)), np.zeros(count, np.int64))
    offers = np.empty((2, count * width, 4))
    events, amounts = np.empty(count, np.bool_), np.zeros(count)
    best_events, best_amounts = events.copy(), amounts.copy()
    for curve in range(count):
        low, high = range_of(path, curve)
        laid[curve] = curves.first_tangents(
            terms_of(path, curve), low, high, path.unit, tangents[curve]
        )

    best, bound, segments = np.inf, -np.inf, _FEWEST_SEGMENTS
    for rounds in range(_ROUNDS):
        for curve in range(count):
            high = range_of(path, curve)[1]
            pieces.counts[curve] = curves.pieces_below(
                tangents[curve], laid[curve], high, pieces.table[curve]
            )
        below, thinned = best_setups(path, pieces, segments, events)
        bound = max(bound, below)
        gap = _AIM if rounds < _PATIENCE and segments <= 4 * _FEWEST_SEGMENTS else _ENOUGH
        if rounds and best - bound <= gap * abs(best):
            break
        sizing.size_on_pieces(path, pieces, events, amounts, np.inf, offers)
        cost, rough = _cost(path, events, amounts), amounts.copy()
        if cost - below > 1e-9 * abs(cost):
            sizing.polish(path, events, amounts, path.unit / 8, path.unit * 1e-5, pieces, offers)
            cost = _cost(path, events, amounts)
        # Of two plans that the sizing cannot tell apart, the first.
        if cost + _AIM / 10 * abs(cost) < best:
            best, best_events, best_amounts = cost, events.copy(), amounts.copy()
        if best - bound <= gap * abs(best):
            break
        tolerance = _AIM * abs(best) / count
        added = _add_tangents(path, events, amounts, tolerance, _NEIGHBOURS, tangents, laid)
        added += _add_tangents(path, events, rough, tolerance, 0, tangents, laid)
        if thinned and (not added or rounds > 2) and segments < _MOST_SEGMENTS:
            segments *= 2
        elif not added:
            break

    sizing.polish(
        path, best_events, best_amounts, path.unit * 1e-5, path.unit * 1e-9, pieces, offers
    )
    for period in range(len(lots)):
        lots[period] = best_amounts[2 * period]
    return bound


@kernel
def _cost(path: Path, events: NDArray[np.bool_], amounts: Array) -> float:
    total = path.fixed_cost
    for curve in range(len(amounts)):
        total += curves.cost(terms_of(path, curve), amounts[curve])
        if curve % 2 == 0 and events[curve]:
            setup_cost = path.periods[curve // 2, SETUP_COST]
            total += setup_cost if amounts[curve] > 0 else min(setup_cost, 0.0)
    return total


@kernel
def _add_tangents(
    path: Path,
    events: NDArray[np.bool_],
    amounts: Array,
    tolerance: float,
    neighbours: int,
    tangents: Array,
    laid: NDArray[np.int64],
) -> int:
    """At the plan's amounts.

    Nearby periods get them too, or the next plan would only move its setups there.
    """
    added = 0
    for curve in range(len(amounts)):
        if curve % 2 == 0 and not events[curve]:
            continue
        for direction in (-2, 2):
            near, setups = curve, 0
            while 0 <= near < len(amounts) and setups <= neighbours:
                count = curves.add_tangent(
                    terms_of(path, near), amounts[curve], tolerance, tangents[near], laid[near]
                )
                added, laid[near] = added + count - laid[near], count
                near, setups = near + direction, setups + (curve % 2 or events[near])
    return added


@entry(
    "void(f8[:, :, ::1], f8[:, :, ::1], i8[::1], f8[::1], b1, f8[::1], f8, f8, f8[:, ::1],"
    " f8[::1])",
    slow_for="dp",
)
def search_batch(
    periods: Array,
    terms: Array,
    first_term: NDArray[np.int64],
    fixed_cost: Array,
    loses_sales: bool,
    unit: Array,
    speck: float,
    price_speck: float,
    lots: Array,
    bounds: Array,
) -> None:
    """Write lots and bounds, by replication."""
    width = 0
    for curve in range(len(first_term) - 1):
        width = max(width, curves.most_tangents(first_term[curve + 1] - first_term[curve]))
    for row in range(len(periods)):
        path = Path(
            periods[row],
            terms[row],
            first_term,
            fixed_cost[row],
            loses_sales,
            unit[row],
            speck,
            price_speck,
        )
        bounds[row] = search(path, width, lots[row])
