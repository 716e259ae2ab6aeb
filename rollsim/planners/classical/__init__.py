"""The classical lot-sizing rules, and Kian's heuristics for convex costs."""

from rollsim.planners.classical.convex_heuristics import (
    InclusionExclusion,
    NoSetup,
    PseudoWagnerWhitin,
)
from rollsim.planners.classical.eoq import EconomicOrderQuantity
from rollsim.planners.classical.lot_rules import LeastUnitCost, LotForLot, PartPeriod, SilverMeal
from rollsim.planners.classical.wagner_whitin import WagnerWhitin, Zangwill

__all__ = [
    "EconomicOrderQuantity",
    "InclusionExclusion",
    "LeastUnitCost",
    "LotForLot",
    "NoSetup",
    "PartPeriod",
    "PseudoWagnerWhitin",
    "SilverMeal",
    "WagnerWhitin",
    "Zangwill",
]
