"""Solves a penalised model with every integer free."""

import numpy as np

from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.mip.core import Breach
from rollsim.planners.mip.search.answers import gap_of
from rollsim.planners.mip.search.clock import Clock
from rollsim.planners.mip.search.penalised import Found, Penalised
from rollsim.planners.mip.search.sizing import LEAST_BREACH
from rollsim.solvers.matrices import Effort

MISFITS = (Breach.SHORTFALL, Breach.OVERLOAD)
# In the model's units, for each item and period. The penalty on more is ten times the dearest lot.
_SLIGHT_BREACH = 1e-3


def at_once(model: Penalised, found: Found, clock: Clock, share: float) -> Found:
    """Solve until that share of the time, and again as long as tangents hide the proof."""
    instance = model.instance
    while True:
        pattern = instance.pattern(found.values)
        solved = instance.solve(pattern, True, Effort(clock.until(share)), found.values)
        found = found._replace(bound=max(found.bound, solved.bound), timed_out=solved.timed_out)
        is_refined = solved.values is not None and model.refine(solved)
        found = model.better_of(found, solved)
        is_proven = gap_of(found.cost, found.bound) <= OPTIMALITY_GAP / 2
        if found.timed_out or is_proven or not is_refined:
            return found


def without_slight_breach(model: Penalised, found: Found, clock: Clock, share: float) -> Found:
    """Seek a plan that fits, since the penalty on a sliver is less than the cost of a setup.

    Cycles are left alone: closer knots may yet mend their breach.
    """
    instance = model.instance
    breach = sum(instance.breaches[misfit] @ found.values for misfit in MISFITS)
    if model.job.cycles or not LEAST_BREACH < breach < _SLIGHT_BREACH * instance.lot.size:
        return found

    upper = instance.program.upper.copy()
    instance.forbid(*MISFITS)
    solved = instance.solve(instance.pattern(found.values), True, Effort(clock.until(share)))
    fitting = None
    if solved.values is not None:
        fitting = model.with_pattern(instance.pattern(solved.values))
        fitting = fitting or model.with_pattern(instance.pattern_for_every_lot(solved.values))
    if not fitting:
        instance.program.upper = upper
        if solved.bound == np.inf:
            return found
        # With no bound, the answer does not claim that no plan fits.
        return found._replace(bound=-np.inf, timed_out=found.timed_out or solved.timed_out)

    fitting = fitting._replace(bound=max(found.bound, solved.bound), timed_out=solved.timed_out)
    if instance.has_curves and not solved.timed_out:
        return at_once(model, fitting, clock, share)
    return fitting
