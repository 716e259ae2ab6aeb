"""Mixed-integer lot sizing: one model of blocks, and the planners that are presets of it.

A planner (`conic`, `presets`) sends a `job` to the solver's process. There, an `instance` puts the
`core` together with the `blocks` and `formulations` that apply, and a `search` solves it.
"""

from rollsim.planners.mip.conic import Conic
from rollsim.planners.mip.presets import (
    ExpectedOvertime,
    FixAndOptimize,
    Mip,
    RelaxAndFix,
    SampleAverage,
)

__all__ = ["Conic", "ExpectedOvertime", "FixAndOptimize", "Mip", "RelaxAndFix", "SampleAverage"]
