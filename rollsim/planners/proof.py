"""Sets a search's bound against what its plan really costs."""

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.problem.level import Price


def checked_bound(price: Price, bound: Array) -> tuple[Array, Mask]:
    """The bound to report, and whether it proves the plan optimal, by replication."""
    # Rounding alone, which no relative gap forgives at a cost of 0.
    bound = np.where(abs(price.cost - bound) <= price.negligible, price.cost, bound)
    proven = abs(price.cost - bound) <= OPTIMALITY_GAP * price.gross
    # A bound far above a real plan's cost proves nothing.
    return np.where(proven | (bound < price.cost), np.minimum(bound, price.cost), np.nan), proven
