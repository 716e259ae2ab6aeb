"""The rounds of `dp`, which are an outer approximation.

Tangents give setups and a bound, the setups give a plan, and the plan gives more tangents.
"""

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.planners.dp.kernels import curves, sizing
from rollsim.planners.dp.kernels.path import (
    SETUP_COST,
    Path,
    Pieces,
    is_lot_curve,
    lot_curve,
    range_of,
    terms_of,
)
from rollsim.planners.dp.kernels.setups import best_setups
from rollsim.solvers.compiling import allocating_kernel, entry, kernel

_MOST_ROUNDS = 40
# The allowance of segments for F doubles whenever it is what holds the bound back.
_FEWEST_SEGMENTS = 400
_MOST_SEGMENTS = 25_600
_ROUNDS_BEFORE_DOUBLING = 3  # unless there is no tangent left to add

# The search aims at a tight gap between plan and bound. After so many rounds, or beyond so many
# segments, it settles for a loose one.
_TIGHT_GAP = 1e-8
_LOOSE_GAP = 2e-5
_PATIENT_ROUNDS = 8
_PATIENT_SEGMENTS = 1_600
_SAME_COST = _TIGHT_GAP / 10  # a share of the cost that the sizing cannot resolve

# Steps of polishing, as shares of a typical requirement. Each round goes from coarse to fine, and
# only the best plan goes on to the finest.
_COARSE_STEP = 1 / 8
_FINE_STEP = 1e-5
_FINEST_STEP = 1e-9

_NEIGHBOURS = 2  # the setups on each side of a period, up to which its tangents are copied


@allocating_kernel
def search(path: Path, width: int, lots: Array) -> float:
    """Write the best lots found, and return a lower bound on the cost of any plan.

    `width` is the most tangents that any curve can have.
    """
    count = 2 * len(path.periods)  # of curves
    tangents = np.empty((count, width, curves.TANGENT_COLUMNS))
    laid = np.zeros(count, np.int64)  # the number of tangents, by curve
    pieces = Pieces(np.empty((count, width, curves.PIECE_COLUMNS)), np.zeros(count, np.int64))
    offers = np.empty((2, count * width, sizing.OFFER_COLUMNS))
    events = np.empty(count, np.bool_)
    amounts = np.zeros(count)
    for curve in range(count):
        low, high = range_of(path, curve)
        terms = terms_of(path, curve)
        laid[curve] = curves.first_tangents(terms, low, high, path.unit, tangents[curve])

    coarse_step = path.unit * _COARSE_STEP
    fine_step = path.unit * _FINE_STEP
    best_cost = np.inf
    best_events = events.copy()
    best_amounts = amounts.copy()
    bound = -np.inf
    segments = _FEWEST_SEGMENTS
    for rounds in range(_MOST_ROUNDS):
        patient = rounds < _PATIENT_ROUNDS and segments <= _PATIENT_SEGMENTS
        gap = _TIGHT_GAP if patient else _LOOSE_GAP

        # 1. Setups and a bound, from the tangents.
        for curve in range(count):
            _, high = range_of(path, curve)
            table = pieces.table[curve]
            pieces.counts[curve] = curves.pieces_below(tangents[curve], laid[curve], high, table)
        round_bound, thinned = best_setups(path, pieces, segments, events)
        bound = max(bound, round_bound)
        if rounds and best_cost - bound <= gap * abs(best_cost):
            break

        # 2. The best lots for those setups.
        sizing.size_on_pieces(path, pieces, events, amounts, np.inf, offers)
        unpolished = amounts.copy()
        cost = _cost(path, events, amounts)
        if cost - round_bound > _SAME_COST * abs(cost):
            sizing.polish(path, events, amounts, coarse_step, fine_step, pieces, offers)
            cost = _cost(path, events, amounts)
        if cost + _SAME_COST * abs(cost) < best_cost:  # on a tie, the earlier plan
            best_cost = cost
            best_events = events.copy()
            best_amounts = amounts.copy()
        if best_cost - bound <= gap * abs(best_cost):
            break

        # 3. Tangents at the plan's lots and stocks.
        tolerance = _TIGHT_GAP * abs(best_cost) / count
        added = _add_tangents(path, events, amounts, tolerance, _NEIGHBOURS, tangents, laid)
        added += _add_tangents(path, events, unpolished, tolerance, 0, tangents, laid)
        needs_segments = thinned and (not added or rounds >= _ROUNDS_BEFORE_DOUBLING)
        if needs_segments and segments < _MOST_SEGMENTS:
            segments *= 2
        elif not added:
            break

    finest_step = path.unit * _FINEST_STEP
    sizing.polish(path, best_events, best_amounts, fine_step, finest_step, pieces, offers)
    for period in range(len(lots)):
        lots[period] = best_amounts[lot_curve(period)]
    return bound


@kernel
def _cost(path: Path, events: Mask, amounts: Array) -> float:
    """A plan's cost on the true curves. An idle setup counts only if its cost is negative."""
    total = path.fixed_cost
    for curve in range(len(amounts)):
        total += curves.cost(terms_of(path, curve), amounts[curve])
        if is_lot_curve(curve) and events[curve]:
            setup_cost = path.periods[curve // 2, SETUP_COST]
            total += setup_cost if amounts[curve] > 0 else min(setup_cost, 0.0)
    return total


@kernel
def _add_tangents(
    path: Path,
    events: Mask,
    amounts: Array,
    tolerance: float,
    neighbours: int,
    tangents: Array,
    laid: NDArray[np.int64],
) -> int:
    """Add tangents at a plan's amounts, and return how many were new.

    Nearby periods get them too, or the next plan would only move its setups there.
    """
    added = 0
    for curve in range(len(amounts)):
        if is_lot_curve(curve) and not events[curve]:
            continue
        for stride in (-2, 2):  # to the like curve of the period before, or after
            near = curve
            passed = 0  # setups for the curve of a lot, and periods for that of a stock
            while 0 <= near < len(amounts) and passed <= neighbours:
                count = curves.add_tangent(
                    terms_of(path, near), amounts[curve], tolerance, tangents[near], laid[near]
                )
                added += count - laid[near]
                laid[near] = count
                if events[near] or not is_lot_curve(curve):
                    passed += 1
                near += stride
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
    """Write lots and bounds, by replication. The other arguments are the fields of a `Path`."""
    width = 0
    for curve in range(len(first_term) - 1):
        width = max(width, curves.most_tangents(first_term[curve + 1] - first_term[curve]))
    for row in range(len(periods)):
        path = Path(
            periods=periods[row],
            terms=terms[row],
            first_term=first_term,
            fixed_cost=fixed_cost[row],
            loses_sales=loses_sales,
            unit=unit[row],
            speck=speck,
            price_speck=price_speck,
        )
        bounds[row] = search(path, width, lots[row])
