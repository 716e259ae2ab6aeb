"""Keeps rounding errors out of a rule's numbers, and out of its decisions."""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.shop import Shop

MARGIN = 1e-3  # of dust


def margin(shop: Shop) -> Array:
    """By item: a position that is this little above the reorder point counts as at it."""
    return shop.dust * MARGIN


def tidy(numbers: Array) -> Array:
    """The numbers without the last digits, which sums and multiples of a step leave."""
    return np.array([float(f"{each:.12g}") for each in numbers])
