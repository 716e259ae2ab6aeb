"""The forward recursion over stock: the best setups when every cost is made of straight pieces.

    F(t, z) = g(z) + min over x ≥ 0 of { F(t-1, z') + K [x > 0] + f(x) },   (1 - δ) z' + x - d = z

That is equation 3.19 of Kian (2016), run forwards, with decay and with no grid.

A plan is a chain of events, each the number of a curve: a lot is made, or stock runs out where
sales are lost. A segment's label names the last link of its chain.
"""

from typing import Any

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.planners.dp.kernels import envelope
from rollsim.planners.dp.kernels.curves import END, RISE, cost
from rollsim.planners.dp.kernels.envelope import (
    LABEL,
    LEFT,
    RIGHT,
    SEGMENT_COLUMNS,
    SLOPE,
    TIE,
    put,
    value_at,
)
from rollsim.planners.dp.kernels.path import (
    CEILING,
    FLOOR,
    NEED,
    SETUP_COST,
    SURVIVAL,
    Path,
    Pieces,
    lot_curve,
    pieces_of,
    stock_curve,
    terms_of,
)
from rollsim.solvers.compiling import allocating_kernel, inlined, kernel

# The columns of the table of labels.
_LABEL_COLUMNS = 2
_PARENT, _EVENT = range(_LABEL_COLUMNS)
_NO_EVENT_YET = -1.0  # the label that every chain starts from

_FIRST_ROWS = 1024  # of each table, which grows when it must

# Thinning goes well below the allowance of segments, so that the next period need not thin again.
_THINNED_SHARE = 0.6
# Its tolerance grows from pass to pass. The next thinning starts three passes back, and never below
# a share of the least cost, or at 0.
_TOLERANCE_GROWTH = 4
_TOLERANCE_RESTART = _TOLERANCE_GROWTH**3
_LEAST_TOLERANCE = 1e-10
_TINY = 1e-300


@allocating_kernel
def best_setups(path: Path, pieces: Pieces, most_segments: int, events: Mask) -> tuple[float, bool]:
    """Mark the events of the best plan.

    Returns a lower bound on its cost, and whether segments were joined to keep within
    `most_segments`.
    """
    # F is the first `size` rows of `costs`. Each step writes to `spare`, and the two then swap.
    costs = np.empty((_FIRST_ROWS, SEGMENT_COLUMNS))
    spare = np.empty((_FIRST_ROWS, SEGMENT_COLUMNS))
    with_setup = np.empty((_FIRST_ROWS, SEGMENT_COLUMNS))
    labels = np.empty((_FIRST_ROWS, _LABEL_COLUMNS), np.int64)
    label = 0  # the next that is free
    tolerance = 0.0
    size = put(costs, 0, 0.0, path.speck, path.fixed_cost, 0.0, _NO_EVENT_YET)

    for period in range(len(path.periods)):
        labels = _with_room(labels, label + size + 1)

        # With a setup: K + min over x of { F + f(x) }, for one convex stretch of F at a time.
        lot = pieces_of(pieces, lot_curve(period))
        if len(lot):
            setup_cost = path.periods[period, SETUP_COST]
            top = path.periods[period, CEILING] + path.periods[period, NEED]
            first = 0
            count = 0
            while first < size:
                stop = envelope.convex_run(costs, first, size)
                labels[label, _PARENT] = costs[first, LABEL]
                labels[label, _EVENT] = lot_curve(period)
                spare = _with_room(spare, stop - first + len(lot))
                added = envelope.with_lot(
                    costs[first:stop], lot, setup_cost, top, float(label), path.price_speck, spare
                )
                with_setup = _with_room(with_setup, count + added)
                count = envelope.overlay(spare[:added], with_setup, count)
                first = stop
                label += 1

            # With a setup or without. One that costs nothing is always made, so that the sizing is
            # free to use it. On a tie the later lot wins, which a rolling plan can still enlarge.
            without_setup = costs[: size if setup_cost > 0 else 0]
            spare = _with_room(spare, 4 * (size + count))  # two ends a segment, and a crossing each
            size = envelope.lower(with_setup[:count], without_setup, spare)
            costs, spare = spare, costs

        holding = pieces_of(pieces, stock_curve(period))
        spare = _with_room(spare, size + len(holding) + 1)
        size = _close_period(path, period, costs[:size], holding, spare)
        costs, spare = spare, costs

        # A lost sale is not carried over, so the cheapest shortage becomes a stock of 0.
        if path.loses_sales and costs[0, LEFT] < 0:
            value, row = envelope.cheapest(costs[:size], 0.0)
            labels[label, _PARENT] = costs[row, LABEL]
            labels[label, _EVENT] = stock_curve(period)
            spare = _with_room(spare, size + 1)
            size = _from_zero(costs[:size], path.speck, value, float(label), spare)
            costs, spare = spare, costs
            label += 1

        if size > most_segments:
            least_cost, _ = envelope.cheapest(costs[:size], np.inf)
            least_tolerance = _LEAST_TOLERANCE * abs(least_cost)
            tolerance = max(tolerance / _TOLERANCE_RESTART, least_tolerance, _TINY)
            while size > most_segments * _THINNED_SHARE:
                size = envelope.thin(costs, size, tolerance, path.unit)
                tolerance *= _TOLERANCE_GROWTH

    bound, row = envelope.cheapest(costs[:size], np.inf)
    events[:] = False
    link = int(costs[row, LABEL])
    while link != _NO_EVENT_YET:
        events[labels[link, _EVENT]] = True
        link = labels[link, _PARENT]
    return bound, tolerance > 0


@kernel
def _close_period(path: Path, period: int, segments: Array, holding: Array, out: Array) -> int:
    """Meet the period's need d, pay g for the closing stock, and let that stock decay."""
    need = path.periods[period, NEED]
    floor = path.periods[period, FLOOR]
    ceiling = path.periods[period, CEILING]
    survival = path.periods[period, SURVIVAL]
    just_above = floor + path.speck

    # The piece of g that is in use, the stock where it starts, and g there.
    piece = 0
    start = floor
    charge = cost(terms_of(path, stock_curve(period)), floor)

    size = 0
    left = max(floor, segments[0, LEFT] - need)
    value, label = _point_on_floor(segments, need, floor, path.speck)
    if value < np.inf:
        size = put(out, 0, floor, just_above, value + charge, 0.0, label)
        left = just_above

    carried = left  # what the next period gets of a closing stock of `left`
    for row in range(len(segments)):
        stop = min(segments[row, RIGHT] - need, ceiling)
        if stop <= just_above:
            continue
        while left < stop:
            while holding[piece, END] <= left:
                charge += holding[piece, RISE] * (holding[piece, END] - start)
                start = holding[piece, END]
                piece += 1
            right = min(stop, holding[piece, END])
            rise = holding[piece, RISE]
            kept = survival if left >= 0 else 1.0  # a backlog does not decay
            value = value_at(segments, row, left + need) + charge + rise * (left - start)
            slope = (segments[row, SLOPE] + rise) / kept
            size = put(out, size, carried, right * kept, value, slope, segments[row, LABEL])
            left = right
            carried = max(carried, right * kept)
    return size


@kernel
def _point_on_floor(
    segments: Array, need: float, floor: float, speck: float
) -> tuple[float, float]:
    """The value and label of a pattern that only just reaches the floor, and is cheapest there.

    Such a pattern is left with a single point, which the caller gives a speck of width. If there is
    none, the value is infinite.
    """
    lowest = np.inf
    label = 0.0
    for row in range(len(segments)):
        if segments[row, LEFT] - need > floor + speck:
            break
        reach = segments[row, RIGHT] - need
        if reach >= floor - speck:
            stock = min(max(floor + need, segments[row, LEFT]), segments[row, RIGHT])
            value = value_at(segments, row, stock)
            if envelope.is_below(lowest, value):
                continue
            # On a tie the pattern further right wins, which has the later lot.
            if reach > floor + speck:
                lowest = np.inf
            else:
                lowest = value
                label = segments[row, LABEL]
    return lowest, label


@kernel
def _from_zero(segments: Array, speck: float, value: float, label: float, out: Array) -> int:
    """The segments above a stock of 0, after a point at 0 if `value` is lower than they start."""
    row = 0
    while row < len(segments) and segments[row, RIGHT] <= 0:
        row += 1
    size = 0
    start = 0.0
    if row == len(segments) or value < value_at(segments, row, 0.0) - TIE * abs(value):
        size = put(out, 0, 0.0, speck, value, 0.0, label)
        start = speck
    return envelope.append_from(segments, start, out, size)


@allocating_kernel
def _grown(table: Any, rows: int) -> Any:
    larger = np.empty((2 * rows, table.shape[1]), table.dtype)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            larger[row, column] = table[row, column]
    return larger


@inlined
def _with_room(table: Any, rows: int) -> Any:
    """The table, or a larger copy if it has fewer rows than that."""
    return table if rows <= len(table) else _grown(table, rows)
