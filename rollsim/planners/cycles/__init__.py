"""Frozen plans and (R,S) under random demand, as one model of replenishment cycles.

Symbols and equation numbers in this package are those of docs/expected-cost.md.
"""

from rollsim.planners.cycles.planners import ExpectedCost

__all__ = ["ExpectedCost"]
