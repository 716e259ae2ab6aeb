"""The best lots for given setups, which is a convex problem."""

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.planners.dp.kernels import curves
from rollsim.planners.dp.kernels.curves import END, RISE
from rollsim.planners.dp.kernels.path import (
    CEILING,
    FLOOR,
    NEED,
    SURVIVAL,
    Path,
    Pieces,
    no_dearer,
    pieces_of,
    range_of,
    terms_of,
)
from rollsim.solvers.compiling import allocating_kernel, kernel

_LENGTH, _PRICE, _MADE_IN, _LOT_PER_UNIT = range(4)  # of an offer
# Windows that a stock may rise by in one pass. With no limit, open offers grow with the horizon.
_LEEWAY = 16


@kernel
def size_on_pieces(
    path: Path,
    pieces: Pieces,
    events: NDArray[np.bool_],
    amounts: Array,
    leeway: float,
    offers: Array,
) -> None:
    """Write each curve's amount, when every cost is made of straight pieces.

    No stock rises by more than `leeway`.

    Each piece of a lot's cost is an offer of so many units at one price. Open offers are kept in
    order of price, and grow dearer as they are carried. A need takes the cheapest.
    """
    here, merged = offers[0], offers[1]
    size, stock, periods = 0, 0.0, len(path.periods)  # the stock if no open offer is taken
    for period in range(periods):
        amounts[2 * period] = 0.0
        lot = pieces.table[2 * period, : pieces.counts[2 * period] * events[2 * period]]
        count = _merge(here[:size], lot, period, path.price_speck, merged)

        runs_out = events[2 * period + 1]
        floor = 0.0 if path.loses_sales and not runs_out else path.periods[period, FLOOR]
        ceiling = min(
            0.0 if runs_out else path.periods[period, CEILING], amounts[2 * period + 1] + leeway
        )
        stock, row = stock - path.periods[period, NEED], 0
        while stock < floor and row < count:
            taken = min(floor - stock, merged[row, _LENGTH])
            amounts[2 * int(merged[row, _MADE_IN])] += taken * merged[row, _LOT_PER_UNIT]
            merged[row, _LENGTH] -= taken
            stock, row = (floor, row) if merged[row, _LENGTH] > 0 else (stock + taken, row + 1)
        stock = max(stock, floor)  # it can be a speck short
        holding = pieces_of(pieces, 2 * period + 1)
        size = _carry(
            merged[row:count], holding, stock, ceiling, path.periods[period, SURVIVAL], here
        )

        if runs_out or period == periods - 1:
            for row in range(size):
                if here[row, _PRICE] < -path.price_speck:
                    amounts[2 * int(here[row, _MADE_IN])] += (
                        here[row, _LENGTH] * here[row, _LOT_PER_UNIT]
                    )
            size, stock = 0, 0.0

    for period in range(periods):
        stock += amounts[2 * period] - path.periods[period, NEED]
        amounts[2 * period + 1] = stock = max(stock, path.periods[period, FLOOR])
        stock = (
            stock * path.periods[period, SURVIVAL]
            if stock > 0
            else 0.0
            if path.loses_sales
            else stock
        )


@kernel
def _merge(offers: Array, lot: Array, period: int, price_speck: float, out: Array) -> int:
    row, piece, made = 0, 0, 0.0
    for place in range(len(offers) + len(lot)):
        if row == len(offers) or (
            piece < len(lot) and no_dearer(lot[piece, RISE], offers[row, _PRICE], price_speck)
        ):
            out[place, _LENGTH], out[place, _PRICE] = lot[piece, END] - made, lot[piece, RISE]
            out[place, _MADE_IN], out[place, _LOT_PER_UNIT] = period, 1.0
            piece, made = piece + 1, lot[piece, END]
        else:
            for column in range(4):
                out[place, column] = offers[row, column]
            row += 1
    return len(offers) + len(lot)


@kernel
def _carry(
    offers: Array, holding: Array, stock: float, ceiling: float, survival: float, out: Array
) -> int:
    size = piece = 0
    for row in range(len(offers)):
        rest = offers[row, _LENGTH]
        while rest > 0 and stock < ceiling:
            while holding[piece, END] <= stock:
                piece += 1
            length, kept = min(rest, holding[piece, END] - stock), survival if stock >= 0 else 1.0
            out[size, _LENGTH], out[size, _PRICE] = (
                length * kept,
                (offers[row, _PRICE] + holding[piece, RISE]) / kept,
            )
            out[size, _MADE_IN], out[size, _LOT_PER_UNIT] = (
                offers[row, _MADE_IN],
                offers[row, _LOT_PER_UNIT] / kept,
            )
            size, stock = size + 1, holding[piece, END] if length < rest else stock + length
            rest -= length
    return size


@allocating_kernel
def polish(
    path: Path,
    events: NDArray[np.bool_],
    amounts: Array,
    step: float,
    finest: float,
    pieces: Pieces,
    offers: Array,
) -> None:
    """Close in on the true curves: lay short pieces around the amounts, size again,
    and shorten them.
    """
    before, bent = amounts.copy(), np.zeros(len(amounts), np.bool_)
    for curve in range(len(amounts)):
        terms, (low, high) = terms_of(path, curve), range_of(path, curve)
        if curve % 2 or events[curve]:
            for term in range(len(terms)):
                bent[curve] |= terms[term, curves.POWER] > 1 and terms[term, curves.SCALE] != 0
            if not bent[curve]:
                pieces.counts[curve] = curves.pieces_around(
                    terms, low, high, 0.0, step, pieces.table[curve]
                )

    for _ in range(200):
        for curve in range(len(amounts)):
            before[curve] = amounts[curve]
            if bent[curve]:
                terms, (low, high) = terms_of(path, curve), range_of(path, curve)
                pieces.counts[curve] = curves.pieces_around(
                    terms, low, high, amounts[curve], step, pieces.table[curve]
                )
        size_on_pieces(path, pieces, events, amounts, _LEEWAY * curves.WINDOW * step, offers)
        move = 0.0
        for curve in range(len(amounts)):
            move = max(move, abs(amounts[curve] - before[curve]) / (1 if bent[curve] else _LEEWAY))
        if move > (curves.WINDOW - 0.5) * step:
            step *= 2
        elif step <= finest:
            return
        else:
            step = max(step / (5 if move > 1e-3 * step else 100), finest)
