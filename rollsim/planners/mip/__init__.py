"""Mixed-integer lot sizing."""

from rollsim.planners.mip.conic import Conic
from rollsim.planners.mip.machine_models import (
    ExpectedOvertime,
    FixAndOptimize,
    Mip,
    RelaxAndFix,
    SampleAverage,
)

__all__ = ["Conic", "ExpectedOvertime", "FixAndOptimize", "Mip", "RelaxAndFix", "SampleAverage"]
