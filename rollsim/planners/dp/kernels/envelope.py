"""F(t, z) of docs/dp.md for one period t: the least cost of reaching each stock z.

F is the lower envelope of one convex function for each setup pattern. It is held as a table of
straight segments from left to right, each labelled with the pattern that gives it. A function with
an argument `out` writes its segments there, and returns the number of rows.
"""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.dp.kernels.curves import END, RISE
from rollsim.planners.dp.kernels.path import no_dearer
from rollsim.solvers.compiling import kernel, small_kernel

# The columns of a table of segments. The value is that at the left end.
SEGMENT_COLUMNS = 5
LEFT, RIGHT, VALUE, SLOPE, LABEL = range(SEGMENT_COLUMNS)

TIE = 1e-12  # values within this share are equal, as rounding alone must not split a segment


@small_kernel
def put(
    out: Array, size: int, left: float, right: float, value: float, slope: float, label: float
) -> int:
    """Add a segment, or lengthen the last one if this goes straight on from it."""
    if right <= left:
        return size
    last = size - 1
    alike = size > 0 and out[last, LABEL] == label and out[last, SLOPE] == slope
    if alike and _meets(out, last, left, value):
        out[last, RIGHT] = right
        return size
    out[size, LEFT] = left
    out[size, RIGHT] = right
    out[size, VALUE] = value
    out[size, SLOPE] = slope
    out[size, LABEL] = label
    return size + 1


@small_kernel
def _put_part(out: Array, size: int, segments: Array, row: int, left: float, right: float) -> int:
    """Add the part of a segment that lies between two stocks."""
    value = value_at(segments, row, left)
    return put(out, size, left, right, value, segments[row, SLOPE], segments[row, LABEL])


@small_kernel
def value_at(segments: Array, row: int, stock: float) -> float:
    return segments[row, VALUE] + segments[row, SLOPE] * (stock - segments[row, LEFT])


@small_kernel
def is_below(value: float, other: float) -> bool:
    return value + TIE * abs(value) < other


@small_kernel
def _meets(segments: Array, row: int, stock: float, value: float) -> bool:
    """Whether a segment ends at this stock and value."""
    if segments[row, RIGHT] != stock:
        return False
    return abs(value_at(segments, row, stock) - value) <= TIE * abs(value)


@kernel
def convex_run(segments: Array, first: int, size: int) -> int:
    """The row after the convex stretch of one pattern that starts in row `first`."""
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
    """K + min over x of { F(z - x) + f(x) }, for a convex stretch `run` of F and z up to `top`.

    f is given as `pieces`. Both are convex, so each further unit comes from the one whose slope is
    the lower.
    """
    size = 0
    row = 0
    piece = 0
    lot = 0.0
    left = run[0, LEFT]
    value = run[0, VALUE] + setup_cost
    while left < top and (row < len(run) or piece < len(pieces)):
        if row == len(run) or (
            piece < len(pieces) and no_dearer(pieces[piece, RISE], run[row, SLOPE], price_speck)
        ):
            length = pieces[piece, END] - lot
            slope = pieces[piece, RISE]
            lot = pieces[piece, END]
            piece += 1
        else:
            length = run[row, RIGHT] - run[row, LEFT]
            slope = run[row, SLOPE]
            row += 1
        size = put(out, size, left, min(left + length, top), value, slope, label)
        left += length
        value += slope * length
    return size


@kernel
def overlay(new: Array, out: Array, size: int) -> int:
    """Lower the first `size` segments of `out` by a stretch that starts further right.

    A lot's cost is convex, so the two cross once at most. This walks left to the crossing, and
    drops what it passes.
    """
    if not len(new):
        return size
    row = len(new) - 1
    while size and out[size - 1, RIGHT] > new[0, LEFT]:
        last = size - 1
        right = out[last, RIGHT]
        while new[row, LEFT] >= right:
            row -= 1
        # A tie does not end the walk: where values are huge, rounding hides a gain that shows
        # further left.
        if is_below(value_at(out, last, right), value_at(new, row, right)):
            break

        left = max(out[last, LEFT], new[row, LEFT])
        old_value = value_at(out, last, left)
        loss = value_at(new, row, left) - old_value
        crosses = loss > TIE * abs(old_value)
        if crosses:
            closing_rate = max(out[last, SLOPE] - new[row, SLOPE], 0.0)
            out[last, RIGHT] = min(left + loss / closing_rate, right)
        else:
            out[last, RIGHT] = left
        if out[last, RIGHT] <= out[last, LEFT]:
            size -= 1
        if crosses:
            break
    crossing = out[size - 1, RIGHT] if size else -np.inf
    return append_from(new, crossing, out, size)


@small_kernel
def append_from(segments: Array, stock: float, out: Array, size: int) -> int:
    """Add all of the segments that lies above a stock."""
    for row in range(len(segments)):
        right = segments[row, RIGHT]
        if right > stock:
            size = _put_part(out, size, segments, row, max(segments[row, LEFT], stock), right)
    return size


@kernel
def lower(first: Array, second: Array, out: Array) -> int:
    """The lower of two functions, wherever either has a value. `first` wins a tie."""
    size = 0
    one = 0  # the row of `first`
    two = 0  # the row of `second`
    left = -np.inf
    while one < len(first) or two < len(second):
        first_starts = max(first[one, LEFT], left) if one < len(first) else np.inf
        second_starts = max(second[two, LEFT], left) if two < len(second) else np.inf
        left = min(first_starts, second_starts)
        if first_starts < second_starts:
            right = min(first[one, RIGHT], second_starts)
            first_leads = True
            switch = right
        elif second_starts < first_starts:
            right = min(second[two, RIGHT], first_starts)
            first_leads = False
            switch = right
        else:
            right = min(first[one, RIGHT], second[two, RIGHT])
            first_leads, switch = _contest(first, one, second, two, left, right)

        for start, stop, from_first in (
            (left, switch, first_leads),
            (switch, right, not first_leads),
        ):
            if stop > start and from_first:
                size = _put_part(out, size, first, one, start, stop)
            elif stop > start:
                size = _put_part(out, size, second, two, start, stop)

        left = right
        while one < len(first) and first[one, RIGHT] <= left:
            one += 1
        while two < len(second) and second[two, RIGHT] <= left:
            two += 1
    return size


@small_kernel
def _contest(
    first: Array, one: int, second: Array, two: int, left: float, right: float
) -> tuple[bool, float]:
    """Whether the first of two segments is the lower at `left`, and the stock where that ends."""
    at_left = value_at(first, one, left)
    at_right = value_at(first, one, right)
    gain_left = at_left - value_at(second, two, left)  # by taking the second
    gain_right = at_right - value_at(second, two, right)
    tie_left = TIE * abs(at_left)
    tie_right = TIE * abs(at_right)

    second_then_first = gain_left > tie_left and gain_right < -tie_right
    first_then_second = gain_left < -tie_left and gain_right > tie_right
    if second_then_first or first_then_second:
        crossing = left + gain_left / (second[two, SLOPE] - first[one, SLOPE])
        return first_then_second, min(max(crossing, left), right)
    return gain_left <= tie_left and gain_right <= tie_right, right


@kernel
def cheapest(segments: Array, below: float) -> tuple[float, int]:
    """The least value at a stock of `below` or less, and its row."""
    best = np.inf
    best_row = -1
    for row in range(len(segments)):
        if segments[row, LEFT] > below:
            break
        right = min(segments[row, RIGHT], below)
        value = min(segments[row, VALUE], value_at(segments, row, right))
        if best_row < 0 or value < best - TIE * abs(best):
            best = value
            best_row = row
    return best, best_row


@kernel
def thin(segments: Array, size: int, tolerance: float, unit: float) -> int:
    """Join neighbours in place by a line below both, and return the new number of rows.

    The loss that is allowed is `tolerance` at a stock of 0, and grows with the square of the stock.
    The line takes the right one's label, as a pattern that can reach a stock can reach any less.
    """
    last = 0
    for row in range(1, size):
        value, slope, loss = _line_below(segments, last, row)
        if loss <= tolerance * (1 + abs(segments[row, LEFT]) / unit) ** 2:
            segments[last, RIGHT] = segments[row, RIGHT]
            segments[last, VALUE] = value
            segments[last, SLOPE] = slope
            segments[last, LABEL] = segments[row, LABEL]
        else:
            last += 1
            for column in range(SEGMENT_COLUMNS):
                segments[last, column] = segments[row, column]
    return last + 1


@small_kernel
def _line_below(segments: Array, one: int, two: int) -> tuple[float, float, float]:
    """The line below two neighbours that is highest in the middle.

    Returns its value at the left, its slope, and the most that it lies below them. It often leaves
    the longer segment as it was, so that losses do not pile up from period to period.
    """
    joint = segments[two, LEFT] - segments[one, LEFT]  # like the width, from the left end
    width = segments[two, RIGHT] - segments[one, LEFT]
    at_left = segments[one, VALUE]
    before_joint = value_at(segments, one, segments[two, LEFT])
    after_joint = segments[two, VALUE]
    at_joint = min(before_joint, after_joint)
    at_right = value_at(segments, two, segments[two, RIGHT])

    slope = (at_right - at_left) / width
    if at_joint < at_left + slope * joint:  # the chord would pass above the joint
        if 2 * joint > width:
            slope = (at_joint - at_left) / joint
        else:
            slope = (at_right - at_joint) / (width - joint)

    # Of the lines with this slope through the corners, the lowest and the highest.
    through_right = at_right - slope * width
    lowest = min(at_left, at_joint - slope * joint, through_right)
    highest = max(at_left, max(before_joint, after_joint) - slope * joint, through_right)
    return lowest, slope, highest - lowest
