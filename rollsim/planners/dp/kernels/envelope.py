"""The least cost of reaching each stock:
the lower envelope of one convex function for each setup pattern.

It is a table of straight segments from left to right, each labelled with the pattern that gives it.
Each function writes its result to `out`, and returns the number of rows.
"""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.dp.kernels.curves import END, RISE
from rollsim.planners.dp.kernels.path import no_dearer
from rollsim.solvers.compiling import kernel, small_kernel

LEFT, RIGHT, VALUE, SLOPE, LABEL = range(5)
_TIE = 1e-12  # rounding alone must not split a segment


@small_kernel
def put(
    out: Array, size: int, left: float, right: float, value: float, slope: float, label: float
) -> int:
    """Add a segment, or lengthen the last one if this goes straight on from it."""
    if right <= left:
        return size
    last = size - 1
    if (
        size
        and out[last, LABEL] == label
        and out[last, SLOPE] == slope
        and _meets(out, last, left, value)
    ):
        out[last, RIGHT] = right
        return size
    out[size, LEFT], out[size, RIGHT], out[size, LABEL] = left, right, label
    out[size, VALUE], out[size, SLOPE] = value, slope
    return size + 1


@small_kernel
def value_at(segments: Array, row: int, stock: float) -> float:
    return segments[row, VALUE] + segments[row, SLOPE] * (stock - segments[row, LEFT])


@small_kernel
def is_below(value: float, other: float) -> bool:
    return value + _TIE * abs(value) < other


@small_kernel
def _meets(segments: Array, row: int, stock: float, value: float) -> bool:
    return segments[row, RIGHT] == stock and abs(
        value_at(segments, row, stock) - value
    ) <= _TIE * abs(value)


@kernel
def convex_run(segments: Array, first: int, size: int) -> int:
    """Where the convex stretch of one pattern ends."""
    row = first + 1
    while (
        row < size
        and segments[row, LABEL] == segments[first, LABEL]
        and segments[row, SLOPE] >= segments[row - 1, SLOPE]
        and _meets(segments, row - 1, segments[row, LEFT], segments[row, VALUE])
    ):
        row += 1
    return row


@kernel
def with_lot(
    run: Array,
    pieces: Array,
    setup_cost: float,
    top: float,
    label: float,
    price_speck: float,
    out: Array,
) -> int:
    """A convex stretch with one more lot.

    Each further unit comes from whichever of the two is cheaper.
    """
    size = row = piece = 0
    left, value, made = run[0, LEFT], run[0, VALUE] + setup_cost, 0.0
    while left < top and (row < len(run) or piece < len(pieces)):
        if row == len(run) or (
            piece < len(pieces) and no_dearer(pieces[piece, RISE], run[row, SLOPE], price_speck)
        ):
            length, slope, made = pieces[piece, END] - made, pieces[piece, RISE], pieces[piece, END]
            piece += 1
        else:
            length, slope = run[row, RIGHT] - run[row, LEFT], run[row, SLOPE]
            row += 1
        size = put(out, size, left, min(left + length, top), value, slope, label)
        left, value = left + length, value + slope * length
    return size


@kernel
def overlay(new: Array, out: Array, size: int) -> int:
    """Lower `out` by a stretch from further right.

    A lot's cost is convex, so the two cross once at most.
    """
    if not len(new):
        return size
    row = len(new) - 1
    while size and out[size - 1, RIGHT] > new[0, LEFT]:
        last, right = size - 1, out[size - 1, RIGHT]
        while new[row, LEFT] >= right:
            row -= 1
        # A tie does not end the walk: where values are huge, rounding hides a gain that shows
        # further left.
        if value_at(new, row, right) > value_at(out, last, right) + _TIE * abs(
            value_at(out, last, right)
        ):
            break
        left = max(out[last, LEFT], new[row, LEFT])
        loss = value_at(new, row, left) - value_at(out, last, left)
        crosses = loss > _TIE * abs(value_at(out, last, left))
        out[last, RIGHT] = (
            min(left + loss / max(out[last, SLOPE] - new[row, SLOPE], 0.0), right)
            if crosses
            else left
        )
        size -= out[last, RIGHT] <= out[last, LEFT]
        if crosses:
            break
    return append_from(new, out[size - 1, RIGHT] if size else -np.inf, out, size)


@small_kernel
def append_from(segments: Array, stock: float, out: Array, size: int) -> int:
    for row in range(len(segments)):
        if segments[row, RIGHT] > stock:
            left = max(segments[row, LEFT], stock)
            value = value_at(segments, row, left)
            size = put(
                out,
                size,
                left,
                segments[row, RIGHT],
                value,
                segments[row, SLOPE],
                segments[row, LABEL],
            )
    return size


@kernel
def lower(old: Array, new: Array, out: Array) -> int:
    """The lower of two functions, where either has a value. `old` wins a tie."""
    size = one = two = 0
    left = -np.inf
    while one < len(old) or two < len(new):
        old_starts = max(old[one, LEFT], left) if one < len(old) else np.inf
        new_starts = max(new[two, LEFT], left) if two < len(new) else np.inf
        left = min(old_starts, new_starts)
        if old_starts < new_starts:
            right = switch = min(old[one, RIGHT], new_starts)
            old_first = True
        elif new_starts < old_starts:
            right = switch = min(new[two, RIGHT], old_starts)
            old_first = False
        else:
            right = switch = min(old[one, RIGHT], new[two, RIGHT])
            at_left, at_right = value_at(old, one, left), value_at(old, one, right)
            gain_left, gain_right = (
                at_left - value_at(new, two, left),
                at_right - value_at(new, two, right),
            )
            tie_left, tie_right = _TIE * abs(at_left), _TIE * abs(at_right)
            old_first = gain_left <= tie_left and gain_right <= tie_right
            if (gain_left > tie_left and gain_right < -tie_right) or (
                gain_left < -tie_left and gain_right > tie_right
            ):
                old_first = gain_left < 0
                switch = min(
                    max(left + gain_left / (new[two, SLOPE] - old[one, SLOPE]), left), right
                )
        for start, stop, from_old in ((left, switch, old_first), (switch, right, not old_first)):
            if stop > start and from_old:
                size = put(
                    out,
                    size,
                    start,
                    stop,
                    value_at(old, one, start),
                    old[one, SLOPE],
                    old[one, LABEL],
                )
            elif stop > start:
                size = put(
                    out,
                    size,
                    start,
                    stop,
                    value_at(new, two, start),
                    new[two, SLOPE],
                    new[two, LABEL],
                )
        left = right
        while one < len(old) and old[one, RIGHT] <= left:
            one += 1
        while two < len(new) and new[two, RIGHT] <= left:
            two += 1
    return size


@kernel
def cheapest(segments: Array, below: float) -> tuple[float, int]:
    """The least value at a stock of `below` or less, and its row."""
    best, place = np.inf, -1
    for row in range(len(segments)):
        if segments[row, LEFT] > below:
            break
        value = min(segments[row, VALUE], value_at(segments, row, min(segments[row, RIGHT], below)))
        if place < 0 or value < best - _TIE * abs(best):
            best, place = value, row
    return best, place


@kernel
def thin(segments: Array, size: int, tolerance: float, unit: float) -> int:
    """Join neighbours in place, by a line below both, where little is lost: less near a stock of 0.

    The line takes the right one's label, as a pattern that can reach a stock can reach any less.
    """
    last = 0
    for row in range(1, size):
        start, slope, loss = _line_below(segments, last, row)
        if loss <= tolerance * (1 + abs(segments[row, LEFT]) / unit) ** 2:
            segments[last, RIGHT], segments[last, VALUE], segments[last, SLOPE] = (
                segments[row, RIGHT],
                start,
                slope,
            )
            segments[last, LABEL] = segments[row, LABEL]
        else:
            last += 1
            for column in range(5):
                segments[last, column] = segments[row, column]
    return last + 1


@small_kernel
def _line_below(segments: Array, one: int, two: int) -> tuple[float, float, float]:
    """The value at the left, the slope and the most that is lost,
    for the line that is highest in the middle.

    It often leaves the longer segment as it was, so that losses do not pile up from period to
    period.
    """
    middle, width = (
        segments[two, LEFT] - segments[one, LEFT],
        segments[two, RIGHT] - segments[one, LEFT],
    )
    first, last = segments[one, VALUE], value_at(segments, two, segments[two, RIGHT])
    before, after = value_at(segments, one, segments[two, LEFT]), segments[two, VALUE]
    lowest = min(before, after)
    slope = (last - first) / width
    if lowest < first + slope * middle:
        slope = (
            (lowest - first) / middle if 2 * middle > width else (last - lowest) / (width - middle)
        )
    start = min(first, lowest - slope * middle, last - slope * width)
    return (
        start,
        slope,
        max(first, max(before, after) - slope * middle, last - slope * width) - start,
    )
