"""One item's problem in the form that the kernels take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.solvers.compiling import inlined, small_kernel

NEED, SETUP_COST, LARGEST_LOT, FLOOR, CEILING, SURVIVAL = range(6)  # of a period
_ROUNDING = 1e-13


class Path(NamedTuple):
    """Stock is the surplus over the least that any plan holds,
    and lies between a floor and a ceiling.

    Period t has two curves: number 2t prices its lot, and number 2t + 1 its closing stock.
    """

    periods: Array
    terms: Array  # of all curves, one after the other
    first_term: NDArray[np.int64]  # by curve, and one more
    fixed_cost: float  # that every plan pays
    loses_sales: bool
    unit: float  # a typical requirement
    speck: float  # a quantity that rounding alone can explain
    price_speck: float  # the same for the cost of a unit


class Pieces(NamedTuple):
    """The straight pieces that stand in for each curve."""

    table: Array  # by (curve, piece)
    counts: NDArray[np.int64]


@small_kernel
def no_dearer(price: float, other: float, price_speck: float) -> bool:
    """For the costs of a unit.

    They are sums with both signs, so a relative tolerance would not do near 0.
    """
    return price <= other + price_speck + _ROUNDING * abs(other)


@inlined
def terms_of(path: Path, curve: int) -> Array:
    return path.terms[path.first_term[curve] : path.first_term[curve + 1]]


@inlined
def pieces_of(pieces: Pieces, curve: int) -> Array:
    return pieces.table[curve, : pieces.counts[curve]]


@inlined
def range_of(path: Path, curve: int) -> tuple[float, float]:
    period = curve // 2
    if curve % 2:
        return path.periods[period, FLOOR], path.periods[period, CEILING]
    return 0.0, path.periods[period, LARGEST_LOT]
