"""Convex cost curves, and the straight pieces that stand in for them.

A curve is a sum of terms, each scale x (amount - origin)^power with the amount held between a start
and a stop. It is measured from an amount of 0. A piece runs from the end of the one before it.
"""

from rollsim.inputs.values import Array
from rollsim.solvers.compiling import kernel, small_kernel

# The columns of a table of terms, of pieces, and of tangents.
SCALE, POWER, ORIGIN, START, STOP = range(5)
PIECE_COLUMNS = 2
END, RISE = range(PIECE_COLUMNS)
TANGENT_COLUMNS = 3
AT, HEIGHT, SLANT = range(TANGENT_COLUMNS)

# The most tangents of one curve beyond the two at each kink: at first, and added by the search.
_MOST_FIRST = 120
_MOST_LATER = 120
# The gaps between the first tangents widen ever faster, so that few of them span any range.
_ACCELERATION = 1.12
WINDOW = 4  # the steps on each side of an amount, when pieces are laid around it


@small_kernel
def _raised(amount: float, power: float) -> float:
    """max(amount, 0)^power. The usual powers are spared the slow general case."""
    if amount <= 0:
        return 0.0
    if power == 1:
        return amount
    if power == 2:
        return amount * amount
    return amount**power


@kernel
def cost(terms: Array, amount: float) -> float:
    """What `amount` costs more than an amount of 0."""
    total = 0.0
    for term in range(len(terms)):
        start = terms[term, START]
        stop = terms[term, STOP]
        here = min(max(amount, start), stop)
        zero = min(max(0.0, start), stop)
        if here == zero:
            continue
        origin = terms[term, ORIGIN]
        power = terms[term, POWER]
        if power == 1:
            rise = here - zero
        else:
            rise = _raised(here - origin, power) - _raised(zero - origin, power)
        total += terms[term, SCALE] * rise
    return total


@small_kernel
def marginal(terms: Array, amount: float, side: float) -> float:
    """The slope at `amount`. At a kink, it is that on the side where `side` lies."""
    total = 0.0
    for term in range(len(terms)):
        if terms[term, START] <= side < terms[term, STOP]:
            power = terms[term, POWER]
            slope = 1.0
            if power != 1:
                slope = power * _raised(amount - terms[term, ORIGIN], power - 1)
            total += terms[term, SCALE] * slope
    return total


@small_kernel
def is_curved(terms: Array, term: int) -> bool:
    return terms[term, POWER] > 1 and terms[term, SCALE] != 0


@small_kernel
def bends(terms: Array, amount: float) -> bool:
    """Whether the curve is strictly convex just above `amount`."""
    for term in range(len(terms)):
        if is_curved(terms, term) and terms[term, START] <= amount < terms[term, STOP]:
            return True
    return False


@small_kernel
def next_kink(terms: Array, amount: float, limit: float) -> float:
    """The first kink above `amount`, or `limit` if that comes first.

    An amount of 0 counts as a kink, since stock decays and a backlog does not.
    """
    kink = min(limit, 0.0) if amount < 0 else limit
    for term in range(len(terms)):
        if terms[term, SCALE]:
            edge = terms[term, START] if terms[term, START] > amount else terms[term, STOP]
            if amount < edge < kink:
                kink = edge
    return kink


@small_kernel
def most_tangents(terms: int) -> int:
    """The most tangents, and so pieces, that a curve of so many terms can have."""
    kinks = 2 * terms + 2
    return 2 * kinks + _MOST_FIRST + _MOST_LATER


@kernel
def first_tangents(terms: Array, low: float, high: float, unit: float, tangents: Array) -> int:
    """Write the tangents that the search starts from, and return their number.

    They are exact where the curve is straight. Where it bends, they are close at first and then
    ever wider apart.
    """
    count = 0
    start = low
    while start < high:
        stop = next_kink(terms, start, high)
        middle = (start + stop) / 2
        bent = bends(terms, middle)
        at = start
        step = min(unit, (stop - start) / 2) / 2
        growth = 1.0
        while True:
            tangents[count, AT] = at
            tangents[count, HEIGHT] = cost(terms, at)
            tangents[count, SLANT] = marginal(terms, at, middle)
            count += 1
            if at == stop or not bent:
                break
            at = min(at + step, stop) if count < _MOST_FIRST else stop
            step *= growth
            growth *= _ACCELERATION
        start = stop
    return count


@kernel
def add_tangent(terms: Array, at: float, tolerance: float, tangents: Array, count: int) -> int:
    """Insert a tangent at an amount, and return the new number of tangents.

    None is added if a neighbour comes within `tolerance` of the curve there.
    """
    if not (0 < count < len(tangents) and tangents[0, AT] < at):
        return count
    place = 1
    while place < count and tangents[place, AT] <= at:
        place += 1
    if place == count:
        return count

    height = cost(terms, at)
    for near in (place - 1, place):
        distance = at - tangents[near, AT]
        gap = height - tangents[near, HEIGHT] - tangents[near, SLANT] * distance
        if gap <= tolerance:
            return count

    for row in range(count, place, -1):
        for column in range(TANGENT_COLUMNS):
            tangents[row, column] = tangents[row - 1, column]
    tangents[place, AT] = at
    tangents[place, HEIGHT] = height
    tangents[place, SLANT] = marginal(terms, at, at)
    return count + 1


@kernel
def pieces_below(tangents: Array, count: int, high: float, pieces: Array) -> int:
    """Write the highest of the tangents as pieces, which lie nowhere above the curve."""
    size = 0
    start = tangents[0, AT]
    for row in range(count):
        slant = tangents[row, SLANT]
        end = high
        if row + 1 < count:  # then the piece ends where the next tangent crosses this one
            end = tangents[row + 1, AT]
            width = end - tangents[row, AT]
            turn = tangents[row + 1, SLANT] - slant
            lag = tangents[row + 1, HEIGHT] - tangents[row, HEIGHT] - slant * width
            if turn > 0:
                end -= min(max(lag / turn, 0.0), width)
        if end > start:
            if not size or slant > pieces[size - 1, RISE] or start == 0:
                pieces[size, RISE] = slant
                size += 1
            pieces[size - 1, END] = end
            start = end
    return size


@kernel
def pieces_around(
    terms: Array, low: float, high: float, amount: float, step: float, pieces: Array
) -> int:
    """Write short pieces near `amount`, and long ones away from it.

    Each piece has the slope that the curve has at its middle.
    """
    size = 0
    start = low
    steps = -WINDOW  # from `amount` to the next end
    while start < high:
        end = next_kink(terms, start, high)
        while steps <= WINDOW and amount + steps * step <= start:
            steps += 1
        if steps <= WINDOW and bends(terms, start):
            end = min(end, amount + steps * step)
        pieces[size, END] = end
        pieces[size, RISE] = marginal(terms, (start + end) / 2, start)
        size += 1
        start = end
    return size
