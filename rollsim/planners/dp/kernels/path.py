"""One item's problem in one replication, in the form that the kernels take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.solvers.compiling import inlined, small_kernel

# The columns of `Path.periods`. In docs/dp.md the need is d, the setup cost K, the survival 1 - δ.
NEED, SETUP_COST, LARGEST_LOT, FLOOR, CEILING, SURVIVAL = range(6)

_ROUNDING = 1e-13  # the share by which rounding error can set two equal prices apart


class Path(NamedTuple):
    """The needs and costs of one item over the horizon.

    Stock is the surplus z over the least that any plan holds. It lies between a floor and a
    ceiling. Period t has two curves: number 2t prices its lot (f), and number 2t + 1 its closing
    stock (g). A plan is an amount for each curve.
    """

    periods: Array  # by (period, column)
    terms: Array  # of all curves, one after the other
    first_term: NDArray[np.int64]  # by curve, and one more for the end of the last
    fixed_cost: float  # that every plan pays
    loses_sales: bool
    unit: float  # a typical requirement
    speck: float  # a quantity that rounding alone can explain
    price_speck: float  # a difference in the cost of a unit that rounding alone can explain


class Pieces(NamedTuple):
    """The straight pieces that stand in for each curve."""

    table: Array  # by (curve, piece, column)
    counts: NDArray[np.int64]  # by curve


@small_kernel
def lot_curve(period: int) -> int:
    return 2 * period


@small_kernel
def stock_curve(period: int) -> int:
    return 2 * period + 1


@small_kernel
def is_lot_curve(curve: int) -> bool:
    return curve % 2 == 0


@small_kernel
def no_dearer(price: float, other: float, price_speck: float) -> bool:
    """Whether one cost of a unit is at most another, but for rounding error.

    Such costs are sums with both signs, so a relative tolerance alone would not do near 0.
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
    """The least and the most that a curve's amount can be."""
    period = curve // 2
    if is_lot_curve(curve):
        return 0.0, path.periods[period, LARGEST_LOT]
    return path.periods[period, FLOOR], path.periods[period, CEILING]
