"""Frozen plans and (R,S) under random demand:
one model of cycles. docs/expected-cost.md gives the equations.
"""

from rollsim.planners.cycles.planners import ExpectedCost

__all__ = ["ExpectedCost"]
