"""The forward recursion over stock: the best setups when every cost is made of straight pieces."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.planners.dp.kernels import envelope
from rollsim.planners.dp.kernels.curves import END, RISE, cost
from rollsim.planners.dp.kernels.envelope import LABEL, LEFT, RIGHT, SLOPE, put, value_at
from rollsim.planners.dp.kernels.path import (
    CEILING,
    FLOOR,
    NEED,
    SETUP_COST,
    SURVIVAL,
    Path,
    Pieces,
    pieces_of,
    terms_of,
)
from rollsim.solvers.compiling import allocating_kernel, inlined, kernel

# Of a label. An event is a curve's number: a lot is made, or stock runs out.
_PARENT, _EVENT = range(2)


@allocating_kernel
def best_setups(
    path: Path, pieces: Pieces, most_segments: int, events: NDArray[np.bool_]
) -> tuple[float, bool]:
    """Mark the events of the best plan.

    Returns a lower bound on its cost, and whether detail was given up.
    """
    here, there, made = np.empty((1024, 5)), np.empty((1024, 5)), np.empty((1024, 5))
    labels, labelled, tolerance = np.empty((1024, 2), np.int64), 0, 0.0
    size = put(here, 0, 0.0, path.speck, path.fixed_cost, 0.0, -1.0)

    for period in range(len(path.periods)):
        lot = pieces_of(pieces, 2 * period)
        labels = _with_room(labels, labelled + size + 1)
        if len(lot):
            setup_cost = path.periods[period, SETUP_COST]
            top = path.periods[period, CEILING] + path.periods[period, NEED]
            first = count = 0
            while first < size:
                stop = envelope.convex_run(here, first, size)
                labels[labelled, _PARENT], labels[labelled, _EVENT] = here[first, LABEL], 2 * period
                there = _with_room(there, stop - first + len(lot))
                added = envelope.with_lot(
                    here[first:stop], lot, setup_cost, top, float(labelled), path.price_speck, there
                )
                made = _with_room(made, count + added)
                count = envelope.overlay(there[:added], made, count)
                first, labelled = stop, labelled + 1
            there = _with_room(there, 4 * (size + count))
            # A setup that costs nothing is always made, so that the sizing is free to use it. On a
            # tie the later lot wins, which a rolling plan can still enlarge.
            size = envelope.lower(made[:count], here[: size * (setup_cost > 0)], there)
            here, there = there, here

        there = _with_room(there, size + pieces.counts[2 * period + 1] + 1)
        size = _close(path, period, here[:size], pieces_of(pieces, 2 * period + 1), there)
        here, there = there, here
        if path.loses_sales and here[0, LEFT] < 0:
            value, row = envelope.cheapest(here[:size], 0.0)
            labels[labelled, _PARENT], labels[labelled, _EVENT] = here[row, LABEL], 2 * period + 1
            there = _with_room(there, size + 1)
            size = _from_floor(here[:size], 0.0, path.speck, value, float(labelled), there)
            here, there, labelled = there, here, labelled + 1

        if size > most_segments:
            tolerance = max(
                tolerance / 64, 1e-10 * abs(envelope.cheapest(here[:size], np.inf)[0]), 1e-300
            )
            while size > most_segments * 0.6:
                size, tolerance = envelope.thin(here, size, tolerance, path.unit), tolerance * 4

    bound, row = envelope.cheapest(here[:size], np.inf)
    events[:], label = False, int(here[row, LABEL])
    while label >= 0:
        events[labels[label, _EVENT]], label = True, labels[label, _PARENT]
    return bound, tolerance > 0


@kernel
def _close(path: Path, period: int, segments: Array, holding: Array, out: Array) -> int:
    """Meet the period's need, pay for the closing stock, and let it decay."""
    need, floor, ceiling = (
        path.periods[period, NEED],
        path.periods[period, FLOOR],
        path.periods[period, CEILING],
    )
    survival, speck = path.periods[period, SURVIVAL], path.speck
    start, charge, piece, size = floor, cost(terms_of(path, 2 * period + 1), floor), 0, 0

    # A pattern that just reaches the floor is left with a single point. It keeps a speck of width.
    lowest, label, left = np.inf, 0.0, max(floor, segments[0, LEFT] - need)
    for row in range(len(segments)):
        if segments[row, LEFT] - need > floor + speck:
            break
        if segments[row, RIGHT] - need >= floor - speck:
            stock = min(max(floor + need, segments[row, LEFT]), segments[row, RIGHT])
            value = value_at(segments, row, stock)
            if envelope.is_below(lowest, value):
                continue
            # On a tie the pattern further right wins, which has the later lot.
            if segments[row, RIGHT] - need > floor + speck:
                lowest = np.inf
            else:
                lowest, label = value, segments[row, LABEL]
    if lowest < np.inf:
        size, left = put(out, 0, floor, floor + speck, lowest + charge, 0.0, label), floor + speck

    carried = left
    for row in range(len(segments)):
        stop = min(segments[row, RIGHT] - need, ceiling)
        if stop <= floor + speck:
            continue
        while left < stop:
            while holding[piece, END] <= left:
                charge += holding[piece, RISE] * (holding[piece, END] - start)
                start, piece = holding[piece, END], piece + 1
            right, kept = min(stop, holding[piece, END]), survival if left >= 0 else 1.0
            value = (
                value_at(segments, row, left + need)
                + charge
                + holding[piece, RISE] * (left - start)
            )
            slope = (segments[row, SLOPE] + holding[piece, RISE]) / kept
            size = put(out, size, carried, right * kept, value, slope, segments[row, LABEL])
            left, carried = right, max(carried, right * kept)
    return size


@kernel
def _from_floor(
    segments: Array, floor: float, speck: float, value: float, label: float, out: Array
) -> int:
    """The segments above the floor, after a point on it if that is lower than they start."""
    row = 0
    while row < len(segments) and segments[row, RIGHT] <= floor:
        row += 1
    size = 0
    if row == len(segments) or value < value_at(segments, row, floor) - 1e-12 * abs(value):
        size, floor = put(out, 0, floor, floor + speck, value, 0.0, label), floor + speck
    return envelope.append_from(segments, floor, out, size)


@allocating_kernel
def _grown(table: Any, rows: int) -> Any:
    larger = np.empty((2 * rows, table.shape[1]), table.dtype)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            larger[row, column] = table[row, column]
    return larger


@inlined
def _with_room(table: Any, rows: int) -> Any:
    return table if rows <= len(table) else _grown(table, rows)
