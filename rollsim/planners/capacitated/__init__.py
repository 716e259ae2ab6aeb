"""Heuristics for the capacitated lot-sizing problem (CLSP) that take a whole batch at once."""

from rollsim.planners.capacitated.planners import DixonSilver, Lagrangian

__all__ = ["DixonSilver", "Lagrangian"]
