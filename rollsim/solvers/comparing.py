"""Comparisons of costs that rounding error cannot decide,
so that a tie falls the same way in any currency.
"""

from rollsim.solvers.compiling import small_kernel

ROUNDING = 1e-12  # the share by which it can set two equal sums apart
SEARCH_ERROR = 1e-9  # the same for costs that come from an iteration


@small_kernel
def cheaper(cost: float, other: float) -> bool:
    return cost + ROUNDING * abs(cost) < other


@small_kernel
def clearly_cheaper(cost: float, other: float) -> bool:
    return cost + SEARCH_ERROR * abs(cost) < other
