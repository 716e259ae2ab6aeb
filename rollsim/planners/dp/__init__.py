"""Dynamic programming for one item at any convex cost. docs/dp.md gives the method."""

from rollsim.planners.dp.planners import DynamicProgram

__all__ = ["DynamicProgram"]
