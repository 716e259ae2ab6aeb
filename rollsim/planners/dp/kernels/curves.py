"""Convex cost curves, and the straight pieces that stand in for them.

A curve is a sum of terms, each scale x (amount - origin)^power with the amount held between a start
and a stop. It is measured from an amount of 0. A piece runs from the end of the one before it.
"""

from rollsim.inputs.values import Array
from rollsim.solvers.compiling import kernel, small_kernel

SCALE, POWER, ORIGIN, START, STOP = range(5)  # of a term
END, RISE = range(2)  # of a piece
AT, HEIGHT, SLANT = range(3)  # of a tangent
_MOST_FIRST, _MOST_LATER = 120, 120  # tangents of one curve, beyond the two at each kink
WINDOW = 4  # the steps on each side of an amount, when pieces are laid around it


@small_kernel
def _raised(amount: float, power: float) -> float:
    if amount <= 0:
        return 0.0
    return amount if power == 1 else amount * amount if power == 2 else amount**power


@kernel
def cost(terms: Array, amount: float) -> float:
    total = 0.0
    for term in range(len(terms)):
        start, stop, origin, power = (
            terms[term, START],
            terms[term, STOP],
            terms[term, ORIGIN],
            terms[term, POWER],
        )
        here, zero = min(max(amount, start), stop), min(max(0.0, start), stop)
        if here != zero:
            rise = (
                here - zero
                if power == 1
                else _raised(here - origin, power) - _raised(zero - origin, power)
            )
            total += terms[term, SCALE] * rise
    return total


@small_kernel
def marginal(terms: Array, amount: float, side: float) -> float:
    """The slope at `amount`. At a kink, it is that on the side where `side` lies."""
    total = 0.0
    for term in range(len(terms)):
        if terms[term, START] <= side < terms[term, STOP]:
            power = terms[term, POWER]
            total += terms[term, SCALE] * (
                1.0 if power == 1 else power * _raised(amount - terms[term, ORIGIN], power - 1)
            )
    return total


@small_kernel
def bends(terms: Array, amount: float) -> bool:
    for term in range(len(terms)):
        if (
            terms[term, POWER] > 1
            and terms[term, SCALE]
            and terms[term, START] <= amount < terms[term, STOP]
        ):
            return True
    return False


@small_kernel
def next_kink(terms: Array, amount: float, limit: float) -> float:
    """0 counts as one, since stock decays and a backlog does not."""
    kink = min(limit, 0.0) if amount < 0 else limit
    for term in range(len(terms)):
        if terms[term, SCALE]:
            edge = terms[term, START] if terms[term, START] > amount else terms[term, STOP]
            if amount < edge < kink:
                kink = edge
    return kink


@small_kernel
def most_tangents(terms: int) -> int:
    """For a curve of so many terms. It has no more pieces than that."""
    return 2 * (2 * terms + 2) + _MOST_FIRST + _MOST_LATER


@kernel
def first_tangents(terms: Array, low: float, high: float, unit: float, tangents: Array) -> int:
    """Exact where the curve is straight.

    Where it bends, they are close at first and then ever wider apart.
    """
    count, at = 0, low
    while at < high:
        start, stop = at, next_kink(terms, at, high)
        middle, step, growth = (start + stop) / 2, min(unit, (stop - start) / 2) / 2, 1.0
        bent = bends(terms, middle)
        while True:
            tangents[count, AT], tangents[count, HEIGHT] = at, cost(terms, at)
            tangents[count, SLANT] = marginal(terms, at, middle)
            count += 1
            if at == stop or not bent:
                break
            at = min(at + step, stop) if count < _MOST_FIRST else stop
            step, growth = step * growth, growth * 1.12
        at = stop
    return count


@kernel
def add_tangent(terms: Array, at: float, tolerance: float, tangents: Array, count: int) -> int:
    """One more, unless those that are there come within `tolerance` of the curve at that amount."""
    if not (0 < count < len(tangents) and tangents[0, AT] < at):
        return count
    place = 1
    while place < count and tangents[place, AT] <= at:
        place += 1
    if place == count:
        return count
    height = cost(terms, at)
    for near in (place - 1, place):
        if (
            height - tangents[near, HEIGHT] - tangents[near, SLANT] * (at - tangents[near, AT])
            <= tolerance
        ):
            return count
    for row in range(count, place, -1):
        for column in range(3):
            tangents[row, column] = tangents[row - 1, column]
    tangents[place, AT], tangents[place, HEIGHT], tangents[place, SLANT] = (
        at,
        height,
        marginal(terms, at, at),
    )
    return count + 1


@kernel
def pieces_below(tangents: Array, count: int, high: float, pieces: Array) -> int:
    """The highest of the tangents, which lies nowhere above the curve."""
    made, start = 0, tangents[0, AT]
    for row in range(count):
        end = high
        if row + 1 < count:
            width = tangents[row + 1, AT] - tangents[row, AT]
            turn = tangents[row + 1, SLANT] - tangents[row, SLANT]
            lag = tangents[row + 1, HEIGHT] - tangents[row, HEIGHT] - tangents[row, SLANT] * width
            end = tangents[row + 1, AT] - (min(max(lag / turn, 0.0), width) if turn > 0 else 0.0)
        if end > start:
            if not made or tangents[row, SLANT] > pieces[made - 1, RISE] or start == 0:
                pieces[made, RISE] = tangents[row, SLANT]
                made += 1
            pieces[made - 1, END] = start = end
    return made


@kernel
def pieces_around(
    terms: Array, low: float, high: float, amount: float, step: float, pieces: Array
) -> int:
    """Short pieces near `amount` and long ones away from it,
    each with the curve's slope at its middle.
    """
    made, start, steps = 0, low, -WINDOW
    while start < high:
        end = next_kink(terms, start, high)
        while steps <= WINDOW and amount + steps * step <= start:
            steps += 1
        if steps <= WINDOW and bends(terms, start):
            end = min(end, amount + steps * step)
        pieces[made, END], pieces[made, RISE] = end, marginal(terms, (start + end) / 2, start)
        made, start = made + 1, end
    return made
