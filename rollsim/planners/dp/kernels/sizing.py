"""The best lots for given setups, which is a convex problem."""

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.planners.dp.kernels import curves
from rollsim.planners.dp.kernels.curves import END, RISE, WINDOW
from rollsim.planners.dp.kernels.path import (
    CEILING,
    FLOOR,
    NEED,
    SURVIVAL,
    Path,
    Pieces,
    is_lot_curve,
    lot_curve,
    no_dearer,
    pieces_of,
    range_of,
    stock_curve,
    terms_of,
)
from rollsim.solvers.compiling import allocating_kernel, kernel, small_kernel

# The columns of a table of offers: so many units at one price, from the lot of one period. With
# decay, each unit that arrives takes more than a unit of that lot.
OFFER_COLUMNS = 4
_UNITS, _PRICE, _MADE_IN, _LOT_PER_UNIT = range(OFFER_COLUMNS)

# Windows that a stock may rise by in one pass. With no limit, open offers grow with the horizon.
_LEEWAY = 16
_MOST_PASSES = 200  # a safeguard: polishing ends when its step is fine enough
# After a pass the step shrinks. It shrinks fast if no amount moved by more than a share of it.
_SHRINK = 5
_SHRINK_FAST = 100
_AT_REST = 1e-3


@kernel
def size_on_pieces(
    path: Path, pieces: Pieces, events: Mask, amounts: Array, leeway: float, offers: Array
) -> None:
    """Write each curve's amount, when every cost is made of straight pieces.

    Each piece of a lot's cost is an offer of so many units at one price. Open offers are kept in
    order of price, and grow dearer as they are carried. A need takes the cheapest.

    No stock rises more than `leeway` above its present amount. `offers` is room for two tables.
    """
    carried = offers[0]
    merged = offers[1]
    size = 0  # of `carried`
    stock = 0.0  # if no open offer is taken
    periods = len(path.periods)
    for period in range(periods):
        lot = lot_curve(period)
        closing = stock_curve(period)
        amounts[lot] = 0.0
        new_offers = pieces.counts[lot] if events[lot] else 0
        lot_pieces = pieces.table[lot, :new_offers]
        count = _merge(carried[:size], lot_pieces, period, path.price_speck, merged)

        runs_out = events[closing]
        floor = 0.0 if path.loses_sales and not runs_out else path.periods[period, FLOOR]
        ceiling = 0.0 if runs_out else path.periods[period, CEILING]
        ceiling = min(ceiling, amounts[closing] + leeway)

        stock -= path.periods[period, NEED]
        row = 0
        while stock < floor and row < count:
            taken = min(floor - stock, merged[row, _UNITS])
            _take(merged, row, taken, amounts)
            if merged[row, _UNITS] > 0:
                stock = floor
            else:
                stock += taken
                row += 1
        stock = max(stock, floor)  # it can be a speck short

        holding = pieces_of(pieces, closing)
        survival = path.periods[period, SURVIVAL]
        size = _carry(merged[row:count], holding, stock, ceiling, survival, carried)

        if runs_out or period == periods - 1:
            # The offers lapse. One has a negative price if it spares a shortage or earns a closing
            # value, and is then taken.
            for row in range(size):
                if carried[row, _PRICE] < -path.price_speck:
                    _take(carried, row, carried[row, _UNITS], amounts)
            size = 0
            stock = 0.0
    _write_stocks(path, amounts)


@small_kernel
def _take(offers: Array, row: int, units: float, amounts: Array) -> None:
    """Take units from an offer, and add them to the lot that it came from."""
    lot = lot_curve(int(offers[row, _MADE_IN]))
    amounts[lot] += units * offers[row, _LOT_PER_UNIT]
    offers[row, _UNITS] -= units


@small_kernel
def _write_stocks(path: Path, amounts: Array) -> None:
    """Write the closing stocks that the lots lead to: z = (1 - δ) z' + x - d."""
    stock = 0.0
    for period in range(len(path.periods)):
        stock += amounts[lot_curve(period)] - path.periods[period, NEED]
        stock = max(stock, path.periods[period, FLOOR])
        amounts[stock_curve(period)] = stock
        if stock > 0:
            stock *= path.periods[period, SURVIVAL]
        elif path.loses_sales:
            stock = 0.0


@kernel
def _merge(offers: Array, lot: Array, period: int, price_speck: float, out: Array) -> int:
    """Write the open offers and the pieces of a new lot in order of price. The lot wins a tie."""
    row = 0
    piece = 0
    offered = 0.0  # of the lot
    for place in range(len(offers) + len(lot)):
        if row == len(offers) or (
            piece < len(lot) and no_dearer(lot[piece, RISE], offers[row, _PRICE], price_speck)
        ):
            out[place, _UNITS] = lot[piece, END] - offered
            out[place, _PRICE] = lot[piece, RISE]
            out[place, _MADE_IN] = period
            out[place, _LOT_PER_UNIT] = 1.0
            offered = lot[piece, END]
            piece += 1
        else:
            for column in range(OFFER_COLUMNS):
                out[place, column] = offers[row, column]
            row += 1
    return len(offers) + len(lot)


@kernel
def _carry(
    offers: Array, holding: Array, stock: float, ceiling: float, survival: float, out: Array
) -> int:
    """Write the offers as the next period sees them, after holding and decay.

    They are stacked on `stock`, cheapest first and up to the ceiling. Each unit pays the slope of
    `holding` at its place in the stack.
    """
    size = 0
    piece = 0
    for row in range(len(offers)):
        rest = offers[row, _UNITS]
        while rest > 0 and stock < ceiling:
            while holding[piece, END] <= stock:
                piece += 1
            units = min(rest, holding[piece, END] - stock)
            kept = survival if stock >= 0 else 1.0  # a backlog does not decay
            out[size, _UNITS] = units * kept
            out[size, _PRICE] = (offers[row, _PRICE] + holding[piece, RISE]) / kept
            out[size, _MADE_IN] = offers[row, _MADE_IN]
            out[size, _LOT_PER_UNIT] = offers[row, _LOT_PER_UNIT] / kept
            size += 1
            stock = holding[piece, END] if units < rest else stock + units
            rest -= units
    return size


@allocating_kernel
def polish(
    path: Path,
    events: Mask,
    amounts: Array,
    step: float,
    finest: float,
    pieces: Pieces,
    offers: Array,
) -> None:
    """Move the amounts to the optimum of the true curves.

    Each pass lays pieces of length `step` around the amounts and sizes the lots again. The step
    shrinks from pass to pass, down to `finest`.
    """
    before = amounts.copy()
    bent = np.zeros(len(amounts), np.bool_)
    for curve in range(len(amounts)):
        if is_lot_curve(curve) and not events[curve]:
            continue
        terms = terms_of(path, curve)
        for term in range(len(terms)):
            bent[curve] |= curves.is_curved(terms, term)
        if not bent[curve]:  # then these pieces are exact, and serve every pass
            _lay_pieces(path, curve, 0.0, step, pieces)

    for _ in range(_MOST_PASSES):
        for curve in range(len(amounts)):
            before[curve] = amounts[curve]
            if bent[curve]:
                _lay_pieces(path, curve, amounts[curve], step, pieces)
        size_on_pieces(path, pieces, events, amounts, _LEEWAY * WINDOW * step, offers)

        largest_move = 0.0
        for curve in range(len(amounts)):
            move = abs(amounts[curve] - before[curve])
            largest_move = max(largest_move, move if bent[curve] else move / _LEEWAY)
        if largest_move > (WINDOW - 0.5) * step:  # to the window's edge, so the optimum is beyond
            step *= 2
        elif step <= finest:
            return
        elif largest_move > _AT_REST * step:
            step = max(step / _SHRINK, finest)
        else:
            step = max(step / _SHRINK_FAST, finest)


@small_kernel
def _lay_pieces(path: Path, curve: int, amount: float, step: float, pieces: Pieces) -> None:
    low, high = range_of(path, curve)
    terms = terms_of(path, curve)
    pieces.counts[curve] = curves.pieces_around(terms, low, high, amount, step, pieces.table[curve])
